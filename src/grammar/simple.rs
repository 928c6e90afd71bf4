//! Simple function grammars: productions `A -> c body`, at most one for each `(A, c)`.

use std::hash::BuildHasher;
use std::ops::Range;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

/// A byte, or [`END`].
pub(crate) type Input = u16;

/// Closes a value, which makes any set of values prefix-free.
pub(crate) const END: Input = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NonTerminal(u32);

impl NonTerminal {
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub(super) fn at(index: usize) -> Self {
        Self(index as u32)
    }
}

/// An output symbol, by its position in a list of names that the grammar's owner keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Output(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Symbol {
    NonTerminal(NonTerminal),
    Output(Output),
}

impl Symbol {
    pub fn nonterminal(self) -> Option<NonTerminal> {
        match self {
            Symbol::NonTerminal(nonterminal) => Some(nonterminal),
            Symbol::Output(_) => None,
        }
    }
}

/// The non-terminals of `word`, in order.
pub(super) fn nonterminals(word: &[Symbol]) -> impl DoubleEndedIterator<Item = NonTerminal> + Clone {
    word.iter().filter_map(|symbol| symbol.nonterminal())
}

/// The productions of one non-terminal for each input from `first` to `last`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Production<'a> {
    pub first: Input,
    pub last: Input,
    pub body: &'a [Symbol],
}

#[derive(Clone, Debug)]
struct Stored {
    first: Input,
    last: Input,
    body: Range<u32>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Grammar {
    rows: Vec<Range<u32>>,
    productions: Vec<Stored>,
    bodies: Vec<Symbol>,
    interned: HashTable<(u64, NonTerminal)>,
}

impl Grammar {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn nonterminals(&self) -> impl DoubleEndedIterator<Item = NonTerminal> + use<> {
        (0..self.rows.len() as u32).map(NonTerminal)
    }

    /// A new non-terminal without productions, so that bodies can name it before it is defined.
    pub fn declare(&mut self) -> NonTerminal {
        self.rows.push(0..0);
        NonTerminal(self.rows.len() as u32 - 1)
    }

    /// Gives `head` its productions, which must ascend and not overlap. Neighbours with one body are joined.
    pub fn define<'a>(&mut self, head: NonTerminal, productions: impl IntoIterator<Item = Production<'a>>) {
        let start = self.productions.len();
        for Production { first, last, body } in productions {
            let at = self.bodies.len();
            self.bodies.extend_from_slice(body);
            self.push(start, first, last, at);
        }
        self.rows[head.index()] = start as u32..self.productions.len() as u32;
    }

    /// The non-terminal with these productions: one that was interned before, or else a new one.
    pub fn intern<'a>(&mut self, productions: impl IntoIterator<Item = Production<'a>>) -> NonTerminal {
        let (stored, symbols) = (self.productions.len(), self.bodies.len());
        let new = self.declare();
        self.define(new, productions);
        let hash = self.productions(new).fold(0, |hash: u64, production| FxBuildHasher.hash_one((hash, production)));
        let same = |&(_, old): &(u64, NonTerminal)| self.productions(old).eq(self.productions(new));
        if let Some(&(_, old)) = self.interned.find(hash, same) {
            self.rows.pop();
            self.productions.truncate(stored);
            self.bodies.truncate(symbols);
            return old;
        }
        self.interned.insert_unique(hash, (hash, new), |&(hash, _)| hash);
        new
    }

    /// Frees what only growth needs. What is interned later is not shared with what is there.
    pub fn shrink(&mut self) {
        self.interned = HashTable::new();
        self.rows.shrink_to_fit();
        self.productions.shrink_to_fit();
        self.bodies.shrink_to_fit();
    }

    /// The productions of `head`, by ascending input.
    pub fn productions(&self, head: NonTerminal) -> impl ExactSizeIterator<Item = Production<'_>> + Clone {
        self.row(head).iter().map(|stored| Production { first: stored.first, last: stored.last, body: self.of(stored) })
    }

    /// Every non-terminal in the bodies of `head`, once for each occurrence.
    pub fn children(&self, head: NonTerminal) -> impl DoubleEndedIterator<Item = NonTerminal> + Clone {
        let row = self.row(head);
        let bodies = row.first().zip(row.last()).map_or(0..0, |(a, z)| a.body.start as usize..z.body.end as usize);
        nonterminals(&self.bodies[bodies])
    }

    /// The inputs cut into ranges on which neither non-terminal changes its body: the first input of each range that
    /// either can read, with the two bodies.
    pub(super) fn side_by_side(
        &self,
        left: NonTerminal,
        right: NonTerminal,
    ) -> impl Iterator<Item = (Input, [Option<&[Symbol]>; 2])> {
        let (mut left, mut right, mut from) = (self.row(left), self.row(right), 0);
        std::iter::from_fn(move || {
            let first = |row: &[Stored]| row.first().map_or(Input::MAX, |stored| stored.first.max(from));
            let input = Some(first(left).min(first(right))).filter(|&input| input != Input::MAX)?;
            // The body for `input`, and where that changes.
            let front = |row: &[Stored]| match row.first() {
                Some(stored) if stored.first <= input => (Some(self.of(stored)), stored.last + 1),
                later => (None, later.map_or(Input::MAX, |stored| stored.first)),
            };
            let (a, b) = (front(left), front(right));
            from = a.1.min(b.1);
            left = &left[usize::from(a.0.is_some() && a.1 == from)..];
            right = &right[usize::from(b.0.is_some() && b.1 == from)..];
            Some((input, [a.0, b.0]))
        })
    }

    /// Gives `head` the productions of `original` in `source` with their non-terminals renamed, less those that mention
    /// one without a new name.
    pub fn copy(
        &mut self,
        head: NonTerminal,
        (source, original): (&Grammar, NonTerminal),
        rename: impl Fn(NonTerminal) -> Option<NonTerminal>,
    ) {
        let start = self.productions.len();
        for Production { first, last, body } in source.productions(original) {
            let at = self.bodies.len();
            self.bodies.extend(body.iter().map_while(|&symbol| match symbol {
                Symbol::NonTerminal(child) => rename(child).map(Symbol::NonTerminal),
                Symbol::Output(_) => Some(symbol),
            }));
            if self.bodies.len() == at + body.len() {
                self.push(start, first, last, at);
            } else {
                self.bodies.truncate(at);
            }
        }
        self.rows[head.index()] = start as u32..self.productions.len() as u32;
    }

    /// What `head` becomes on reading `input`.
    pub fn body(&self, head: NonTerminal, input: Input) -> Option<&[Symbol]> {
        let row = self.row(head);
        let stored = row.get(row.partition_point(|stored| stored.last < input))?;
        (stored.first <= input).then(|| self.of(stored))
    }

    /// The value of `start` on `input`, or `None` if it does not accept exactly that input.
    pub fn evaluate(&self, start: NonTerminal, input: impl IntoIterator<Item = Input>) -> Option<Vec<Output>> {
        let (mut stack, mut value, mut input) = (vec![Symbol::NonTerminal(start)], Vec::new(), input.into_iter());
        while let Some(symbol) = stack.pop() {
            match symbol {
                Symbol::Output(output) => value.push(output),
                Symbol::NonTerminal(head) => stack.extend(self.body(head, input.next()?)?.iter().rev()),
            }
        }
        input.next().is_none().then_some(value)
    }

    /// Adds the production whose body is `bodies[at..]` to the row that begins at `productions[start]`.
    fn push(&mut self, start: usize, first: Input, last: Input, at: usize) {
        if let Some(previous) = self.productions[start..].last_mut() {
            assert!(previous.last < first, "productions overlap or are out of order");
            if previous.last + 1 == first && self.bodies[previous.body.start as usize..at] == self.bodies[at..] {
                previous.last = last;
                return self.bodies.truncate(at);
            }
        }
        self.productions.push(Stored { first, last, body: at as u32..self.bodies.len() as u32 });
    }

    fn row(&self, head: NonTerminal) -> &[Stored] {
        let row = &self.rows[head.index()];
        &self.productions[row.start as usize..row.end as usize]
    }

    fn of(&self, stored: &Stored) -> &[Symbol] {
        &self.bodies[stored.body.start as usize..stored.body.end as usize]
    }
}
