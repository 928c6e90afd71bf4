//! Sets as decision diagrams whose nodes branch on intervals of a 16-bit value.
//!
//! Diagrams are ordered, reduced and hash-consed, so equal sets have equal handles.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::analysis::budget::{Bounded, Budget};

/// A variable's place in the order; lower levels are nearer the root.
pub type Level = i32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Set(u32);

impl Set {
    pub const EMPTY: Self = Self(0);
    pub const FULL: Self = Self(1);
}

/// Where the values up to `last` lead. A node's final edge ends at `u16::MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Edge {
    pub last: u16,
    pub to: Set,
}

#[derive(Clone, Copy)]
struct Node {
    level: Level,
    /// Where the node's edges end; they start where those of the node before it end.
    end: u32,
    hash: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operation {
    And,
    Or,
    Minus,
}

/// The room for all diagrams, counted in edges. It is about 600 MB.
const MAX_EDGES: usize = 60_000_000;
/// The room that a node takes besides its edges.
const NODE_EDGES: usize = 3;
/// The most pairs of nodes that one operation visits.
const MAX_PAIRS: usize = 3_000_000;
/// Operations recurse once for each variable on a path.
const MAX_DEPTH: usize = 4096;
/// What visiting a node costs, where passing an edge costs one step.
const NODE_STEPS: usize = 8;
/// A result that took so many pairs is kept for later operations.
const COSTLY_PAIRS: usize = 2000;

pub struct Diagrams {
    nodes: Vec<Node>,
    edges: Vec<Edge>,
    /// Each node with its hash, so that a search seldom has to look at a stranger.
    unique: HashTable<(u32, u32)>,
    /// The edges of the nodes under construction, innermost last.
    pending: Vec<Edge>,
    memo: FxHashMap<(Set, Set), Set>,
    /// Many rules join the same large set with the same test, below parts that are each rule's own.
    costly: FxHashMap<(Operation, Set, Set), Set>,
    /// No handle in `costly` is higher.
    newest_costly: Set,
    pub budget: Budget,
}

impl Diagrams {
    pub fn new(budget: Budget) -> Self {
        let nodes = vec![Node { level: Level::MAX, end: 0, hash: 0 }; 2];
        // Doubling from a power of two ends just past the limit, and not at twice that.
        let edges = Vec::with_capacity(1 << 16);
        let (unique, pending, memo, costly) = Default::default();
        Self { nodes, edges, unique, pending, memo, costly, newest_costly: Set::EMPTY, budget }
    }

    /// The level that `set` branches on first; `Level::MAX` for the two constants.
    #[inline]
    pub fn level(&self, set: Set) -> Level {
        self.nodes[set.0 as usize].level
    }

    #[inline]
    pub fn edges(&self, set: Set) -> &[Edge] {
        &self.edges[span(&self.nodes, set.0)]
    }

    #[inline]
    pub fn child(&self, set: Set, value: u16) -> Set {
        let edges = self.edges(set);
        edges[edges.partition_point(|edge| edge.last < value)].to
    }

    /// The set that branches on `level`, whose values end at `max`. `arms` ascend; other values lead to nothing.
    pub fn branch(&mut self, level: Level, max: u16, arms: impl IntoIterator<Item = (u16, u16, Set)>) -> Bounded<Set> {
        let start = self.pending.len();
        let mut next = 0;
        for (first, last, to) in arms.into_iter().take_while(|&(first, ..)| first <= max) {
            if u32::from(first) > next {
                self.push(start, first - 1, Set::EMPTY);
            }
            let last = if last >= max { u16::MAX } else { last };
            self.push(start, last, to);
            next = u32::from(last) + 1;
        }
        if next <= u32::from(u16::MAX) {
            self.push(start, u16::MAX, Set::EMPTY);
        }
        self.finish(level, start)
    }

    pub fn apply(&mut self, operation: Operation, a: Set, b: Set) -> Bounded<Set> {
        self.operate(|this| this.combine(operation, a, b, 0))
    }

    /// Joins sets in a balanced order, so that no large result is copied once for each.
    pub fn fold(&mut self, operation: Operation, sets: &[Set]) -> Bounded<Set> {
        match *sets {
            [] => Ok(if operation == Operation::And { Set::FULL } else { Set::EMPTY }),
            [set] => Ok(set),
            _ => {
                let (left, right) = sets.split_at(sets.len() / 2);
                let (left, right) = (self.fold(operation, left)?, self.fold(operation, right)?);
                self.apply(operation, left, right)
            }
        }
    }

    /// `set`, with `constant` wherever the answer depends on a level from `cut` on.
    pub fn prune(&mut self, set: Set, cut: Level, constant: Set) -> Bounded<Set> {
        self.operate(|this| this.replace(set, cut, constant, 0))
    }

    /// Whether the room that is left should be kept for questions.
    pub fn is_crowded(&self) -> bool {
        room(&self.nodes, &self.edges) > MAX_EDGES / 4 * 3
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Forgets the sets made since [`Self::len`] was `length`.
    pub fn truncate(&mut self, length: usize) {
        if self.newest_costly.0 as usize >= length {
            let newest = |&(_, a, b): &(Operation, Set, Set), result: Set| a.max(b).max(result);
            self.costly.retain(|operands, result| (newest(operands, *result).0 as usize) < length);
            self.newest_costly = Set(length as u32 - 1);
        }
        for (id, node) in (length as u32..).zip(self.nodes.drain(length..)) {
            if let Ok(entry) = self.unique.find_entry(spread(node.hash), |&(other, _)| other == id) {
                entry.remove();
            }
        }
        self.edges.truncate(self.nodes[length - 1].end as usize);
    }

    /// An operation that is abandoned leaves no nodes behind.
    fn operate(&mut self, operation: impl FnOnce(&mut Self) -> Bounded<Set>) -> Bounded<Set> {
        let length = self.len();
        self.pending.clear();
        self.memo.clear();
        self.memo.shrink_to(256);
        operation(self).inspect_err(|_| self.truncate(length))
    }

    fn combine(&mut self, operation: Operation, a: Set, b: Set, depth: usize) -> Bounded<Set> {
        use Operation::{And, Minus, Or};
        match (operation, a, b) {
            (And | Minus, Set::EMPTY, _) | (And, _, Set::EMPTY) | (Minus, _, Set::FULL) => return Ok(Set::EMPTY),
            (Or, Set::FULL, _) | (Or, _, Set::FULL) => return Ok(Set::FULL),
            (And, Set::FULL, set) | (And, set, Set::FULL) | (Or, Set::EMPTY, set) => return Ok(set),
            (Or | Minus, set, Set::EMPTY) => return Ok(set),
            _ if a == b => return Ok(if operation == Minus { Set::EMPTY } else { a }),
            _ if depth > MAX_DEPTH || self.memo.len() > MAX_PAIRS => return Err(self.budget.abandon()),
            _ => {}
        }
        if let Some(&known) = self.memo.get(&(a, b)).or_else(|| self.costly.get(&(operation, a, b))) {
            return Ok(known);
        }
        let (level, pairs) = (self.level(a).min(self.level(b)), self.memo.len());
        let (start, mut at, mut steps) = (self.pending.len(), [0, 0], NODE_STEPS);
        loop {
            let (left, right) = (self.edge(a, level, at[0]), self.edge(b, level, at[1]));
            let last = left.last.min(right.last);
            let to = self.combine(operation, left.to, right.to, depth + 1)?;
            self.push(start, last, to);
            if last == u16::MAX {
                break;
            }
            at = [at[0] + usize::from(left.last == last), at[1] + usize::from(right.last == last)];
            steps += 1;
        }
        self.budget.spend(steps)?;
        // The result is often one of the two, and then it need not be looked up.
        let result =
            match [a, b].into_iter().find(|&own| self.level(own) == level && *self.edges(own) == self.pending[start..])
            {
                Some(same) => same,
                None => self.finish(level, start)?,
            };
        self.pending.truncate(start);
        self.memo.insert((a, b), result);
        if self.memo.len() > pairs + COSTLY_PAIRS {
            self.costly.insert((operation, a, b), result);
            self.newest_costly = self.newest_costly.max(a).max(b).max(result);
        }
        Ok(result)
    }

    fn replace(&mut self, set: Set, cut: Level, constant: Set, depth: usize) -> Bounded<Set> {
        let level = self.level(set);
        if level >= cut {
            return Ok(if level == Level::MAX { set } else { constant });
        }
        if let Some(&known) = self.memo.get(&(set, set)) {
            return Ok(known);
        }
        if depth > MAX_DEPTH {
            return Err(self.budget.abandon());
        }
        let (start, count) = (self.pending.len(), self.edges(set).len());
        self.budget.spend(NODE_STEPS + count)?;
        for at in 0..count {
            let edge = self.edges(set)[at];
            let to = self.replace(edge.to, cut, constant, depth + 1)?;
            self.push(start, edge.last, to);
        }
        let result = self.finish(level, start)?;
        self.memo.insert((set, set), result);
        Ok(result)
    }

    /// An edge of `set` at `level`. A set that does not branch there has one edge, to itself.
    #[inline]
    fn edge(&self, set: Set, level: Level, at: usize) -> Edge {
        if self.level(set) == level { self.edges(set)[at] } else { Edge { last: u16::MAX, to: set } }
    }

    #[inline]
    fn push(&mut self, start: usize, last: u16, to: Set) {
        match self.pending[start..].last_mut() {
            Some(previous) if previous.to == to => previous.last = last,
            _ => self.pending.push(Edge { last, to }),
        }
    }

    fn finish(&mut self, level: Level, start: usize) -> Bounded<Set> {
        let Self { nodes, edges, unique, pending, .. } = self;
        let set = if let [only] = pending[start..] {
            only.to
        } else {
            let own = &pending[start..];
            let hash = FxBuildHasher.hash_one((level, own)) as u32;
            let same = |&(id, its_hash): &(u32, u32)| {
                its_hash == hash && nodes[id as usize].level == level && edges[span(nodes, id)] == *own
            };
            match unique.find(spread(hash), same) {
                Some(&(id, _)) => Set(id),
                None if room(nodes, edges) > MAX_EDGES => return Err(self.budget.abandon()),
                None => {
                    let id = nodes.len() as u32;
                    edges.extend_from_slice(own);
                    nodes.push(Node { level, end: edges.len() as u32, hash });
                    unique.insert_unique(spread(hash), (id, hash), |&(_, hash)| spread(hash));
                    Set(id)
                }
            }
        };
        pending.truncate(start);
        Ok(set)
    }
}

fn room(nodes: &[Node], edges: &[Edge]) -> usize {
    NODE_EDGES * nodes.len() + edges.len()
}

#[inline]
fn span(nodes: &[Node], id: u32) -> std::ops::Range<usize> {
    nodes[id as usize - 1].end as usize..nodes[id as usize].end as usize
}

/// The table looks at both ends of a hash.
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}
