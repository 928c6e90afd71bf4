//! Runs the header index: a batch for the least step of each key, or one key for all of its steps.

mod batch;
mod root;

use super::Path;
#[cfg(target_arch = "x86_64")]
use super::vector::x86;
use super::vector::{self, Portable, Vector};
use crate::table::index::{Gate, Index, MAX_LEVELS, State, Step, Tree};
use crate::tape::{Key, Keys, TERNARY};

/// The words of scratch that [`first`] needs.
pub(crate) const BATCH_WORDS: usize = size_of::<batch::Queues>() / size_of::<u32>();

/// Stores the least step of each key, or [`Step::NONE`].
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables, reason = "there is only one path"))]
pub(crate) fn first(index: &Index, path: Path, keys: &Keys, scratch: &mut [u32], steps: &mut [u32]) {
    let queues = batch::Queues::within(scratch);
    #[cfg(target_arch = "x86_64")]
    match (path, x86::Avx512::new(), x86::Avx2::new()) {
        (Path::Avx512, Some(vector), _) => return batch::first(vector, index, keys, queues, steps),
        (Path::Avx2, _, Some(vector)) => return batch::first(vector, index, keys, queues, steps),
        _ => {}
    }
    batch::first(Portable, index, keys, queues, steps);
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
            let inside = |(plane, row): (usize, _)| Portable.inside(&key.planes[plane], row, &TERNARY[plane]);
            let mut hits = vector::hits(tree.planes().zip(block).map(inside));
            let mut previous = Step::NONE;
            while hits != 0 {
                let step = block[0].outcome(vector::first_slot(hits)).step();
                if step != previous {
                    each(step);
                }
                if !step.is_try() {
                    break 'leaf;
                }
                (hits, previous) = (hits & (hits - 1), step);
            }
        }
    }
}

/// The leaf that `key` reaches.
fn descend(tree: &Tree, key: &Key) -> Option<usize> {
    let mut state = tree.start;
    for _ in 0..MAX_LEVELS {
        if !state.is(State::SWITCH) {
            break;
        }
        let (masks, targets) = tree.switch(state.position())?;
        let branch = vector::branch(Portable, tree.planes().map(|plane| &key.planes[plane]).zip(masks));
        state = State(targets.get(branch)?.get());
    }
    state.is(State::LEAF).then_some(state.position())
}
