//! The plain states that the functions of the class index stand for, worked out as a run reaches them.
//!
//! A function reads the words of a value, each with its high byte first, and emits its row as soon as that is known.

use super::{Classes, Target};
use crate::table::states::{Csm, Kind};

/// Part way through a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Reading {
    target: Target,
    /// How many bytes have been read.
    bytes: usize,
    /// Those of the current word, in their places.
    known: u64,
}

impl Classes<'_> {
    /// The first state of the function that starts at `target`.
    pub fn start(&self, target: Target) -> Reading {
        self.follow(Reading { target, bytes: 0, known: 0 }, u64::MAX)
    }

    /// Passes each node that goes the same way whatever the `unknown` bits of the current word are.
    fn follow(&self, mut state: Reading, unknown: u64) -> Reading {
        let word = state.bytes.saturating_sub(1) / 8;
        while let Some(node) = state.target.node().map(|node| &self.nodes[node]) {
            let branch = node.branch(state.known);
            if usize::from(node.word) > word {
                break;
            } else if unknown.leading_zeros() < node.skip.into() || branch != node.branch(state.known | unknown) {
                return state;
            }
            state.target = Target(self.targets[branch].get());
        }
        // Nothing more depends on this word, so the states that differ only in it are one.
        Reading { known: 0, bytes: if state.target.node().is_some() { state.bytes } else { 0 }, ..state }
    }
}

impl Csm for Classes<'_> {
    type State = Reading;

    fn kind(&self, state: &Reading) -> Kind<Reading> {
        if state.target.node().is_some() { Kind::Switch } else { Kind::Final(Some(state.target.0)) }
    }

    fn next(&self, switch: &Reading, symbol: u16) -> Option<Reading> {
        let shift = 8 * (7 - switch.bytes % 8);
        let known = switch.known | u64::from(u8::try_from(symbol).ok()?) << shift;
        Some(self.follow(Reading { target: switch.target, bytes: switch.bytes + 1, known }, (1 << shift) - 1))
    }
}
