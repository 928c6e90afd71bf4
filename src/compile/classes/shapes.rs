//! Measures sub-rules as tries: which of them the class index can read, and how many ranges of values they list.

use rustc_hash::FxHashSet;

use crate::grammar::{END, Grammar, NonTerminal, Production, Symbol};
use crate::table::classes::Subject;

/// The most bytes of a value that a sub-rule may depend on.
const MAX_LENGTH: usize = 255;
/// Up to this many ranges, a sub-rule is listed however small its grammar is.
const FEW_RANGES: u64 = 1024;
/// One with more ranges than this to each production is a pattern, such as a mask with holes.
const RANGES_PER_PRODUCTION: u64 = 16;

#[derive(Clone, Copy)]
struct Shape {
    ranges: u64,
    /// The bytes that decide; 0 if whatever is left of a value is accepted.
    length: usize,
}

#[derive(Clone, Copy)]
enum Known {
    Nothing,
    /// It has a loop, an output or a concatenation, or is too long.
    NoTrie,
    Trie(Shape),
}

pub(super) struct Shapes<'a> {
    pub grammar: &'a Grammar,
    /// For header values, whose length is fixed, and for names.
    known: [Vec<Known>; 2],
}

impl<'a> Shapes<'a> {
    pub fn new(grammar: &'a Grammar) -> Self {
        Self { grammar, known: Default::default() }
    }

    /// About how many ranges `sub_rule` lists; `None` if the class index cannot read it.
    pub fn ranges(&mut self, subject: Subject, sub_rule: NonTerminal) -> Option<u64> {
        let is_name = matches!(subject, Subject::Interface(_));
        self.known[usize::from(is_name)].resize(self.grammar.len(), Known::Nothing);
        let ranges = self.shape(is_name, sub_rule, MAX_LENGTH)?.ranges;
        (ranges <= FEW_RANGES || ranges <= RANGES_PER_PRODUCTION * self.productions_under(sub_rule)).then_some(ranges)
    }

    /// Whether `head`, a part of a sub-rule that has [`Shapes::ranges`], is decided by its next `bytes` bytes. With
    /// none, it accepts whatever is left of a value.
    pub fn is_decided_by(&self, subject: Subject, head: NonTerminal, bytes: usize) -> bool {
        let known = &self.known[usize::from(matches!(subject, Subject::Interface(_)))];
        matches!(known[head.index()], Known::Trie(shape) if shape.length <= bytes)
    }

    fn shape(&mut self, is_name: bool, head: NonTerminal, room: usize) -> Option<Shape> {
        let known = &mut self.known[usize::from(is_name)][head.index()];
        match *known {
            Known::Trie(shape) => return (shape.length <= room).then_some(shape),
            Known::NoTrie => return None,
            // Until it is measured, so that a loop finds it so.
            Known::Nothing => *known = Known::NoTrie,
        }
        let shape = self.measure(is_name, head, room)?;
        self.known[usize::from(is_name)][head.index()] = Known::Trie(shape);
        Some(shape)
    }

    fn measure(&mut self, is_name: bool, head: NonTerminal, room: usize) -> Option<Shape> {
        const ALL: Shape = Shape { ranges: 1, length: 0 };
        let productions = self.grammar.productions(head);
        let loops = |own: Production| (own.first, own.last, own.body) == (0, 255, &[Symbol::NonTerminal(head)]);
        if self.grammar.body(head, END) == Some(&[]) && (!is_name || productions.clone().next().is_some_and(loops)) {
            return Some(ALL);
        }
        let mut shape = Shape { ranges: 0, length: 1 };
        for Production { first, last, body } in productions {
            let rest = match *body {
                [] if is_name && first == END => ALL,
                [Symbol::NonTerminal(rest)] if last < END => self.shape(is_name, rest, room.checked_sub(1)?)?,
                _ => return None,
            };
            if !is_name && (first, last, rest.length) == (0, 255, 0) {
                return Some(ALL);
            }
            let copies = if rest.length == 0 { 1 } else { u64::from(last - first) + 1 };
            shape.ranges = shape.ranges.saturating_add(rest.ranges.saturating_mul(copies));
            shape.length = shape.length.max(rest.length + 1);
        }
        Some(shape)
    }

    fn productions_under(&self, start: NonTerminal) -> u64 {
        let (mut seen, mut open, mut count) = (FxHashSet::default(), vec![start], 0);
        while let Some(head) = open.pop() {
            count += self.grammar.productions(head).len() as u64;
            open.extend(self.grammar.children(head).filter(|&child| seen.insert(child)));
        }
        count
    }
}
