//! The plain states that the index stands for, worked out as a run reaches them.
//!
//! The input is the key, lane after lane, each with its high byte first.

use super::{Index, State, Tree, WIDTH};
use crate::table::states::{Csm, Kind};
use crate::tape::{Key, PLANES, Plane, TERNARY};

const LANES: usize = 8 * PLANES;

pub(crate) fn input(key: &Key) -> Vec<u8> {
    key.planes.as_flattened().iter().flat_map(|lane| lane.to_be_bytes()).collect()
}

#[derive(Clone, Copy)]
pub(crate) enum Plain {
    /// This tree, and those after it.
    Trees(usize),
    /// A tree, with its gate.
    Start(usize),
    /// A fused state of a tree.
    Fused(usize, State),
    /// A leaf, from one of its slots on.
    Slots { tree: usize, leaf: usize, slot: usize },
    /// The test of one box.
    Box { tree: usize, leaf: usize, slot: usize },
    /// Part way through the key, with the high byte of the lane if that has been read.
    Reading { tree: usize, task: Task, lane: usize, high: Option<u16> },
}

#[derive(Clone, Copy)]
pub(crate) enum Task {
    /// The first plane so far.
    Gate(Plane),
    /// The branch so far.
    Switch {
        position: usize,
        branch: usize,
    },
    Box {
        leaf: usize,
        slot: usize,
    },
}

/// The final state that emits nothing.
const DONE: Plain = Plain::Trees(usize::MAX);

impl Index<'_> {
    fn tree(&self, number: usize) -> Tree<'_> {
        self.trees().nth(number).unwrap()
    }
}

impl Csm for Index<'_> {
    type State = Plain;

    fn kind(&self, &state: &Plain) -> Kind<Plain> {
        let read = |tree, task| Kind::Seek(0, Plain::Reading { tree, task, lane: 0, high: None });
        match state {
            Plain::Trees(tree) if tree >= self.roots.len() => Kind::Final(None),
            Plain::Trees(tree) => Kind::Concatenation(Plain::Start(tree), Plain::Trees(tree + 1)),
            Plain::Start(tree) if self.tree(tree).gate.is_some() => read(tree, Task::Gate([0; 8])),
            Plain::Start(tree) => Kind::Seek(0, Plain::Fused(tree, self.tree(tree).start)),
            Plain::Fused(_, State::EMPTY) => Kind::Final(None),
            Plain::Fused(tree, state) if state.is(State::SWITCH) => {
                read(tree, Task::Switch { position: state.position(), branch: 0 })
            }
            Plain::Fused(tree, state) => Kind::Seek(0, Plain::Slots { tree, leaf: state.position(), slot: 0 }),
            Plain::Slots { tree, leaf, slot } if self.tree(tree).leaf(leaf).nth(slot / WIDTH).is_some() => {
                Kind::Concatenation(Plain::Box { tree, leaf, slot }, Plain::Slots { tree, leaf, slot: slot + 1 })
            }
            Plain::Box { tree, leaf, slot } => read(tree, Task::Box { leaf, slot }),
            Plain::Slots { .. } => Kind::Final(None),
            Plain::Reading { lane: ..LANES, .. } => Kind::Switch,
            Plain::Reading { tree, task: Task::Gate(plane), .. } => {
                let Tree { gate, start, .. } = self.tree(tree);
                match gate.filter(|gate| gate.admits(&plane)).map(|gate| gate.outcome) {
                    Some(None) => Kind::Seek(0, Plain::Fused(tree, start)),
                    outcome => Kind::Final(outcome.flatten().map(|outcome| outcome.step().0)),
                }
            }
            Plain::Reading { tree, task: Task::Switch { position, branch }, .. } => Kind::Seek(
                0,
                Plain::Fused(tree, State(self.tree(tree).switch(position).unwrap().targets[branch].get())),
            ),
            Plain::Reading { tree, task: Task::Box { leaf, slot }, .. } => {
                let block = self.tree(tree).leaf(leaf).nth(slot / WIDTH).unwrap();
                Kind::Final(Some(block[0].outcome(slot % WIDTH).step().0))
            }
        }
    }

    fn next(&self, &switch: &Plain, byte: u16) -> Option<Plain> {
        let Plain::Reading { tree, mut task, lane, high } = switch else { return None };
        let Some(high) = high else { return Some(Plain::Reading { tree, task, lane, high: Some(byte) }) };
        let (value, own, at) = (high << 8 | byte, self.tree(tree), lane % 8);
        match (own.planes().position(|plane| plane == lane / 8), &mut task) {
            (Some(0), Task::Gate(plane)) => plane[at] = value,
            (Some(row), Task::Switch { position, branch }) => {
                for (place, bit) in own.switch(*position)?.bits().into_iter().enumerate() {
                    *branch |= usize::from(bit / 16 == 8 * row + at && value >> (bit % 16) & 1 == 1) << place;
                }
            }
            (Some(row), &mut Task::Box { leaf, slot }) if lane != 7 => {
                let row = &own.leaf(leaf).nth(slot / WIDTH)?[row];
                let (low, span) = (row.low[slot % WIDTH][at].get(), row.span[slot % WIDTH][at].get());
                let is_ternary = TERNARY[lane / 8][at] != 0;
                if !if is_ternary { value & !span == low } else { (low..=low + span).contains(&value) } {
                    return Some(DONE);
                }
            }
            _ => {}
        }
        Some(Plain::Reading { tree, task, lane: lane + 1, high: None })
    }
}
