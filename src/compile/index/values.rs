//! Reads the values of a header sub-rule back from the grammar, as ranges of numbers.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::grammar::{END, Grammar, Input, NonTerminal, Symbol};

/// Up to this many ranges, an address set is listed however small its grammar is.
const FEW_RANGES: u64 = 64;
/// One with more ranges than this to each edge is a pattern, such as a mask with holes, and is only bounded.
const RANGES_PER_EDGE: u64 = 4;

/// What is left to read: a word of non-terminals.
type Stack = SmallVec<[NonTerminal; 4]>;

/// A set of byte strings of one length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Set(u32);

impl Set {
    const NONE: Self = Self(0);
    const ALL: Self = Self(1);
}

/// The strings that start with a byte up to `last`, and after the edge before, go on in `rest`.
#[derive(Clone, Copy)]
struct Edge {
    last: u8,
    rest: Set,
}

#[derive(Clone, Default)]
struct Node {
    edges: SmallVec<[Edge; 3]>,
    /// No fewer than the ranges in the set and in its complement together.
    ranges: u64,
}

/// Ranges that ascend, and whether they are a set itself or only hold it.
pub(super) struct Listing {
    pub ranges: Vec<(u128, u128)>,
    pub is_exact: bool,
}

pub(super) struct Values<'a> {
    grammar: &'a Grammar,
    nodes: Vec<Node>,
    known: FxHashMap<(Stack, u32), Set>,
}

impl<'a> Values<'a> {
    pub fn new(grammar: &'a Grammar) -> Self {
        let constant = Node { ranges: 1, ..Node::default() };
        Self { grammar, nodes: vec![constant; 2], known: FxHashMap::default() }
    }

    /// Forgets what has been read, if that is much. Few rules of a long list have a part in common.
    pub fn limit_memory(&mut self) {
        if self.nodes.len() > 1 << 18 {
            *self = Self::new(self.grammar);
        }
    }

    /// The numbers of `bytes` bytes, after `tag` if there is one, on which `start` gives the answer `accepts`.
    pub fn list(&mut self, start: NonTerminal, tag: Option<u8>, bytes: u32, accepts: bool) -> Listing {
        let stack = match tag {
            Some(tag) => self.grammar.body(start, tag.into()).map(|body| push(body, &[])),
            None => Some(Stack::from_slice(&[start])),
        };
        let set = stack.map_or(Set::NONE, |stack| self.set(stack, bytes));
        let ranges = self.nodes[set.0 as usize].ranges;
        let is_exact = tag.is_none() || ranges <= FEW_RANGES || ranges <= RANGES_PER_EDGE * self.edges_under(set);
        let mut lister = Lister {
            nodes: &self.nodes,
            unwanted: if accepts { Set::NONE } else { Set::ALL },
            most: if is_exact { u64::MAX } else { FEW_RANGES },
            ranges: Vec::new(),
        };
        lister.list(set, 0, bytes, 1);
        Listing { ranges: lister.ranges, is_exact }
    }

    /// The strings of `bytes` bytes that `stack` accepts with `END` after them.
    fn set(&mut self, stack: Stack, bytes: u32) -> Set {
        let grammar = self.grammar;
        // Each non-terminal reads at least one symbol.
        let Some((&top, below)) = stack.split_first().filter(|_| stack.len() <= bytes as usize + 1) else {
            return Set::NONE;
        };
        if bytes == 0 {
            let ends = grammar.body(top, END).is_some_and(|body| push(body, below).is_empty());
            return if ends { Set::ALL } else { Set::NONE };
        }
        if let Some(&set) = self.known.get(&(stack.clone(), bytes)) {
            return set;
        }
        let (mut node, mut next) = (Node::default(), 0);
        for production in grammar.productions(top).filter(|production| production.first < END) {
            let rest = self.set(push(production.body, below), bytes - 1);
            self.extend(&mut node, &mut next, production.first, Set::NONE);
            self.extend(&mut node, &mut next, END.min(production.last + 1), rest);
        }
        self.extend(&mut node, &mut next, END, Set::NONE);
        let set = match node.edges[..] {
            [Edge { rest: constant @ (Set::NONE | Set::ALL), .. }] => constant,
            _ => {
                self.nodes.push(node);
                Set(self.nodes.len() as u32 - 1)
            }
        };
        self.known.insert((stack, bytes), set);
        set
    }

    /// Leads the bytes from `next` up to `end` to `rest`.
    fn extend(&self, node: &mut Node, next: &mut Input, end: Input, rest: Set) {
        let count = end - std::mem::replace(next, end);
        if count == 0 {
            return;
        }
        let each = self.nodes[rest.0 as usize].ranges;
        let copies = if matches!(rest, Set::NONE | Set::ALL) { 1 } else { count.into() };
        node.ranges = node.ranges.saturating_add(each.saturating_mul(copies));
        if node.edges.last().is_some_and(|edge| edge.rest == rest) {
            node.edges.pop();
        }
        node.edges.push(Edge { last: (end - 1) as u8, rest });
    }

    fn edges_under(&self, set: Set) -> u64 {
        let (mut seen, mut open, mut count) = (FxHashSet::default(), vec![set], 0);
        while let Some(set) = open.pop() {
            let edges = &self.nodes[set.0 as usize].edges;
            count += edges.len() as u64;
            open.extend(edges.iter().map(|edge| edge.rest).filter(|&rest| seen.insert(rest)));
        }
        count
    }
}

fn push(body: &[Symbol], below: &[NonTerminal]) -> Stack {
    let nonterminals = body.iter().filter_map(|symbol| match symbol {
        Symbol::NonTerminal(nonterminal) => Some(*nonterminal),
        Symbol::Output(_) => None,
    });
    nonterminals.chain(below.iter().copied()).collect()
}

struct Lister<'a> {
    nodes: &'a [Node],
    unwanted: Set,
    /// A set is taken whole where telling its members apart could take more ranges than this.
    most: u64,
    ranges: Vec<(u128, u128)>,
}

impl Lister<'_> {
    /// Lists `set`, whose strings have `bytes` bytes and start at the number `base`. It is one of `peers` like it.
    fn list(&mut self, set: Set, base: u128, bytes: u32, peers: u64) {
        let edges = &self.nodes[set.0 as usize].edges;
        if edges.is_empty() {
            return self.add(set, base, base | u128::MAX >> (128 - 8 * bytes));
        }
        let (shift, mut first) = (8 * (bytes - 1), 0);
        for &Edge { last, rest } in edges {
            let bytes_here = std::mem::replace(&mut first, u128::from(last) + 1)..=u128::from(last);
            let peers = peers.saturating_mul(edges.len() as u64).saturating_mul(bytes_here.clone().count() as u64);
            if self.nodes[rest.0 as usize].edges.is_empty() || peers > self.most {
                self.add(
                    rest,
                    base | bytes_here.start() << shift,
                    base | bytes_here.end() << shift | ((1 << shift) - 1),
                );
            } else {
                bytes_here.for_each(|byte| self.list(rest, base | byte << shift, bytes - 1, peers));
            }
        }
    }

    fn add(&mut self, set: Set, first: u128, last: u128) {
        match self.ranges.last_mut() {
            _ if set == self.unwanted => {}
            Some((_, end)) if *end + 1 == first => *end = last,
            _ => self.ranges.push((first, last)),
        }
    }
}
