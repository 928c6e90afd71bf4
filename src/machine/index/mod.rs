//! Runs the header index: a batch for the least step of each key, or one key for all of its steps.

mod batch;

use super::Path;
use super::vector::{self, Baseline, Trial, Vector, on_path};
use crate::table::index::{Encoding, Gate, Index, MAX_LEVELS, Picks, State, Step, Switch, Tree, WIDTH};
use crate::tape::{Key, Keys, PLANES, TERNARY};

/// The words of scratch that [`first`] needs.
pub(crate) const BATCH_WORDS: usize = size_of::<batch::Queues>() / size_of::<u32>();

/// Stores the least step of each key, or [`Step::NONE`].
pub(crate) fn first(index: &Index, path: Path, keys: &Keys, scratch: &mut [u32], steps: &mut [u32]) {
    let queues = batch::Queues::within(scratch);
    on_path!(path, |vector| batch::first(vector, index, keys, queues, steps));
}

/// Gives every step that applies to `key` up to the least `match`, and maybe later ones, in any order.
pub(crate) fn walk(index: &Index, key: &Key, mut each: impl FnMut(Step)) {
    for tree in index.trees() {
        match tree.gate {
            Some(gate) if !gate.admits(&key.planes[0]) => continue,
            Some(Gate { outcome: Some(outcome), .. }) => each(outcome.step()),
            _ => {}
        }
        let Some(leaf) = descend(&tree, key) else { continue };
        'leaf: for block in tree.leaf(leaf) {
            let trial = |(plane, row): (usize, _)| Trial { key: &key.planes[plane], row, ternary: &TERNARY[plane] };
            let hits = Baseline.hits(tree.planes().zip(block).map(trial));
            let mut previous = Step::NONE;
            for slot in (0..WIDTH).filter(|&slot| hits.to_le_bytes()[slot] != 0) {
                let step = block[0].outcome(slot).step();
                if step != previous {
                    each(step);
                }
                if !step.is_try() {
                    break 'leaf;
                }
                previous = step;
            }
        }
    }
}

/// The leaf that `key` reaches.
fn descend(tree: &Tree, key: &Key) -> Option<usize> {
    let (mut state, mut planes) = (tree.start, [[0; 8]; PLANES]);
    planes.iter_mut().zip(tree.planes()).for_each(|(plane, number)| *plane = key.planes[number]);
    let (lanes, keys) = (planes.as_flattened(), planes.iter());
    for _ in 0..MAX_LEVELS {
        if !state.is(State::SWITCH) {
            break;
        }
        let Switch { encoding, head, targets } = tree.switch(state.position())?;
        let branch = match encoding {
            Encoding::Picks => Picks::joined(head).iter().rfold(0, |branch, (offset, mask)| {
                branch << 1 | usize::from(lanes[offset / 2 % lanes.len()].to_le_bytes()[offset % 2] & mask != 0)
            }),
            Encoding::Masks => vector::masked_branch(Baseline, keys.clone().zip(head)),
        };
        state = State(targets.get(branch)?.get());
    }
    state.is(State::LEAF).then_some(state.position())
}
