//! The index as a graph, without its encodings, for showing to people.

use std::collections::hash_map::{Entry, HashMap};

use super::{Index, MAX_LEVELS, Row, State, Step, Tree, WIDTH};
use crate::sort::Sort;
use crate::tape::TERNARY;

#[derive(Default)]
pub(crate) struct Outline {
    /// The first node of each tree.
    pub trees: Vec<usize>,
    /// A node comes after those that it leads to.
    pub nodes: Vec<Node>,
}

pub(crate) enum Node {
    /// Goes on only if the source, or the destination, is one of a list of IPv4 addresses.
    Gate { is_dst: bool, addresses: usize, target: usize },
    /// Reads this many bits. Each target is listed once, and those that emit nothing not at all.
    Switch { bits: u32, targets: Vec<usize> },
    /// A block of boxes, and the rest of its leaf.
    Leaf { tests: Vec<Test>, next: Option<usize> },
}

#[derive(PartialEq)]
pub(crate) struct Test {
    pub step: Step,
    /// Only those that the box restricts.
    pub lanes: Vec<Lane>,
}

#[derive(PartialEq)]
pub(crate) struct Lane {
    pub number: usize,
    pub low: u16,
    pub span: u16,
    pub is_ternary: bool,
}

impl Index<'_> {
    pub fn outline(&self) -> Outline {
        let mut outline = Outline::default();
        for tree in self.trees() {
            let blocks = tree.rows.chunks_exact(tree.plane_count());
            // Blocks are listed backwards, so that each comes after the one that it leads to.
            let first_block = (outline.nodes.len() + blocks.len()).wrapping_sub(1);
            for (position, block) in blocks.enumerate().rev() {
                let next = block[0].outcome(0).has_more().then(|| first_block - position - 1);
                outline.nodes.push(Node::Leaf { tests: tests(&tree, block), next });
            }
            let mut reader = Reader { tree, first_block, nodes: &mut outline.nodes, switches: HashMap::new() };
            let mut start = reader.node(tree.start, 0);
            if let Some(outcome) = tree.gate.and_then(|gate| gate.outcome) {
                start = Some(outline.nodes.len());
                let tests = vec![Test { step: outcome.step(), lanes: Vec::new() }];
                outline.nodes.push(Node::Leaf { tests, next: None });
            }
            let Some(mut target) = start else { continue };
            if let Some(gate) = tree.gate {
                let mut addresses = gate.buckets.as_flattened().to_vec();
                addresses.order();
                addresses.dedup();
                outline.nodes.push(Node::Gate { is_dst: gate.is_dst, addresses: addresses.len(), target });
                target = outline.nodes.len() - 1;
            }
            outline.trees.push(target);
        }
        outline
    }
}

struct Reader<'a> {
    tree: Tree<'a>,
    first_block: usize,
    nodes: &'a mut Vec<Node>,
    switches: HashMap<usize, Option<usize>>,
}

impl Reader<'_> {
    fn node(&mut self, state: State, level: usize) -> Option<usize> {
        let position = state.position();
        if !state.is(State::SWITCH) {
            let is_leaf = state.is(State::LEAF) && self.tree.leaf(position).next().is_some();
            return is_leaf.then(|| self.first_block - position);
        }
        match self.switches.entry(position) {
            Entry::Occupied(known) => return *known.get(),
            Entry::Vacant(unknown) => unknown.insert(None),
        };
        let branches = self.tree.switch(position).filter(|_| level < MAX_LEVELS)?.targets;
        let mut targets: Vec<usize> =
            branches.iter().filter_map(|target| self.node(State(target.get()), level + 1)).collect();
        targets.order();
        targets.dedup();
        self.nodes.push(Node::Switch { bits: branches.len().ilog2(), targets });
        self.switches.insert(position, Some(self.nodes.len() - 1));
        Some(self.nodes.len() - 1)
    }
}

fn tests(tree: &Tree, block: &[Row]) -> Vec<Test> {
    let test = |slot: usize| {
        let lanes = tree.planes().zip(block).flat_map(|(plane, row)| {
            (0..8).map(move |at| Lane {
                number: 8 * plane + at,
                low: row.low[slot][at].get(),
                span: row.span[slot][at].get(),
                is_ternary: TERNARY[plane][at] != 0,
            })
        });
        let lanes = lanes.filter(|lane| lane.number != 7 && lane.span != u16::MAX).collect();
        Test { step: block[0].outcome(slot).step(), lanes }
    };
    let mut tests: Vec<Test> = (0..WIDTH).map(test).collect();
    tests.dedup();
    tests
}
