//! Stores the reduced functions as nodes, each of which reads many bytes at once. Equal nodes are stored once.

use rustc_hash::FxHashMap;

use super::budget::Budget;
use crate::compile::Goal;
use crate::grammar::{END, Grammar, NonTerminal, Symbol};
use crate::table::classes::{NAME_BYTES, Node, Target};

/// The most targets of one node.
const MAX_TARGETS: u64 = 1 << 21;
/// A node with more targets than this is seldom in the cache, so each further one costs as much as several more.
const CACHED_TARGETS: u64 = 1 << 16;
const UNCACHED_PRICE: u64 = 4;
/// For speed, the targets that it is worth to spare one interval one more node on its way.
const STEP_PRICE: u64 = 40;
/// A node's own record, in targets.
const NODE_SIZE: u64 = size_of::<Node>().div_ceil(size_of::<u32>()) as u64;

/// How the bytes of a value lie in its words.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Spelling {
    /// This many in each, at its low end.
    Number(usize),
    Name,
}

/// The words from this one up to that of the next interval lead to the target.
type Interval = (u64, Target);

pub(super) struct Nodes<'a> {
    functions: &'a Grammar,
    budget: &'a mut Budget,
    step_price: u64,
    pub nodes: Vec<Node>,
    pub targets: Vec<u32>,
    of_word: FxHashMap<(NonTerminal, Spelling, u8), Target>,
    /// By the word, its bits that are left, and the intervals of those.
    of_intervals: FxHashMap<(u8, u32, Vec<Interval>), Target>,
}

impl<'a> Nodes<'a> {
    pub fn new(functions: &'a Grammar, goal: Goal, budget: &'a mut Budget) -> Self {
        let (nodes, targets, of_word, of_intervals) = Default::default();
        let step_price = if goal == Goal::Speed { STEP_PRICE } else { 0 };
        Self { functions, budget, step_price, nodes, targets, of_word, of_intervals }
    }

    /// Where `function` starts, if its input starts with word number `word`. `None` if the budget runs out.
    pub fn word(&mut self, function: Symbol, spelling: Spelling, word: u8) -> Option<Target> {
        let head = match function {
            Symbol::Output(row) => return Some(Target(row.0)),
            Symbol::NonTerminal(head) => head,
        };
        if let Some(&target) = self.of_word.get(&(head, spelling, word)) {
            return Some(target);
        }
        let mut intervals = Vec::new();
        self.list(function, (spelling, word), 0, 0, &mut intervals)?;
        let target = self.node(word, u64::BITS, intervals)?;
        Some(*self.of_word.entry((head, spelling, word)).or_insert(target))
    }

    /// Lists the intervals of `function`, which has read the first `read` bytes of the words from `first` on.
    fn list(
        &mut self,
        function: Symbol,
        place @ (spelling, word): (Spelling, u8),
        first: u64,
        read: usize,
        intervals: &mut Vec<Interval>,
    ) -> Option<()> {
        let (bytes, count_bytes) = match spelling {
            Spelling::Number(bytes) => (bytes, 0),
            Spelling::Name => (NAME_BYTES, 1),
        };
        let Some(head) = function.nonterminal().filter(|_| read < bytes) else {
            let target = self.word(function, spelling, word + 1)?;
            intervals.extend(intervals.last().is_none_or(|last| last.1 != target).then_some((first, target)));
            return self.budget.store(size_of::<Interval>());
        };
        // A name that ends here is padded with zeros. Only its count puts it before those that go on with a zero.
        let (prefix, mut zero) = (first >> (8 * count_bytes) << (8 * count_bytes), first);
        if let Some(&[row]) = self.functions.body(head, END) {
            self.list(row, place, first, bytes, intervals)?;
            zero = prefix | (read as u64 + 1);
        }
        for production in self.functions.productions(head).filter(|production| production.first < END) {
            let rest = production.body[0];
            let last = if rest.nonterminal().is_some() { production.last } else { production.first };
            for byte in (production.first..=last).map(u64::from) {
                let first = if byte == 0 { zero } else { prefix | byte << (8 * (bytes + count_bytes - 1 - read)) };
                self.list(rest, place, first, read + 1, intervals)?;
            }
        }
        Some(())
    }

    /// The target that tells apart `intervals` of the low `bits` bits of a word. The first starts at 0.
    fn node(&mut self, word: u8, bits: u32, intervals: Vec<Interval>) -> Option<Target> {
        let key = (word, bits, intervals);
        let intervals = &key.2;
        if let Some(&known) = if let [(_, only)] = &intervals[..] { Some(only) } else { self.of_intervals.get(&key) } {
            return Some(known);
        }
        let shift = self.best_shift(&intervals[1..], bits);
        let (low, high) = branches(&intervals[1..], bits, shift);
        let (mut targets, mut rest) = (Vec::new(), &intervals[..]);
        for first in (low..=high).map(|branch| branch << shift) {
            while rest.get(1).is_some_and(|next| next.0 <= first) {
                rest = &rest[1..];
            }
            let own = rest.iter().take_while(|interval| interval.0 >> shift <= first >> shift);
            targets.push(match own.clone().count() {
                1 => rest[0].1.0,
                _ => self.node(word, shift, own.map(|&(from, to)| (from.saturating_sub(first), to)).collect())?.0,
            });
        }
        self.budget.store(size_of_val(&targets[..]) + size_of_val(&intervals[..]))?;
        let skip = u64::BITS - bits;
        self.nodes.push(Node {
            low: low.into(),
            first: (self.targets.len() as u32).into(),
            last: ((high - low) as u32).into(),
            word,
            skip: skip as u8,
            shift: (skip + shift) as u8,
        });
        self.targets.extend(targets);
        Some(*self.of_intervals.entry(key).or_insert(Target(Target::NODE | (self.nodes.len() as u32 - 1))))
    }

    /// How many low bits a node leaves to those below it, given where the target changes.
    fn best_shift(&self, changes: &[Interval], bits: u32) -> u32 {
        let cost = |shift: u32| {
            let groups = changes.chunk_by(|a, b| a.0 >> shift == b.0 >> shift);
            let below = groups.map(|group| &group[usize::from(group[0].0.trailing_zeros() >= shift)..]);
            let own = size(changes, bits, shift);
            own + UNCACHED_PRICE * own.saturating_sub(CACHED_TARGETS)
                + below.filter(|own| !own.is_empty()).map(|own| self.estimate(own, bits)).sum::<u64>()
        };
        let least =
            (finest(changes)..bits).find(|&shift| size(changes, bits, shift) <= MAX_TARGETS).unwrap_or(bits - 1);
        // Any further, and the changes would all fall in one branch.
        let most = (changes[0].0 ^ changes[changes.len() - 1].0).checked_ilog2().unwrap_or(0).max(least);
        (least..=most).min_by_key(|&shift| cost(shift)).unwrap_or(least)
    }

    /// The cost of the nodes for `changes` below some node: one that tells them all apart, or else two levels.
    fn estimate(&self, changes: &[Interval], bits: u32) -> u64 {
        let count = changes.len() as u64;
        self.step_price * count + size(changes, bits, finest(changes)).min((NODE_SIZE + 1 + self.step_price) * count)
    }
}

/// The most low bits that none of `changes` depends on.
fn finest(changes: &[Interval]) -> u32 {
    changes.iter().fold(0, |all, change| all | change.0).trailing_zeros()
}

/// The first and the last branch that a node needs. Each is the end of its range, or has one target all the way to it.
fn branches(changes: &[Interval], bits: u32, shift: u32) -> (u64, u64) {
    let greatest = u64::MAX >> (u64::BITS - bits) >> shift;
    ((changes[0].0 >> shift).saturating_sub(1), changes[changes.len() - 1].0.div_ceil(1 << shift).min(greatest))
}

fn size(changes: &[Interval], bits: u32, shift: u32) -> u64 {
    let (low, high) = branches(changes, bits, shift);
    (high - low).saturating_add(1 + NODE_SIZE)
}
