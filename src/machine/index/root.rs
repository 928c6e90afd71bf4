//! The first switch of a tree. It is the same for all records, so it reads only the key words that it has bits in.

use zerocopy::little_endian::{U32, U64};
use zerocopy::{transmute, transmute_ref};

use crate::machine::vector::{Vector, kernel};
use crate::table::index::{State, Tree};
use crate::tape::{BATCH, PLANES, Plane};

/// Half a plane of a batch's keys, and the bits of a branch that come from it.
#[derive(Clone, Copy)]
struct Source<'a> {
    /// Every other word is a record's, from the first on.
    words: &'a [[u16; 4]; 2 * BATCH - 1],
    mask: u64,
    shift: u32,
}

/// Adds to each record the state that it reaches first. `keys` are the planes that the tree reads.
pub(super) fn enter(vector: impl Vector, tree: &Tree, keys: &[&[Plane; BATCH]], records: &mut [u32]) {
    let start = tree.start;
    let Some((masks, targets)) = tree.switch(start.position()).filter(|_| start.is(State::SWITCH)) else {
        return kernel!(vector, records.iter_mut().for_each(|record| *record |= start.0));
    };
    let half = |plane: usize, half: usize| {
        keys[plane].as_flattened().as_chunks().0[half..].first_chunk().expect("a plane has two words")
    };
    let mut sources = [Source { words: half(0, 0), mask: 0, shift: 0 }; 2 * PLANES];
    let (mut count, mut shift) = (0, 0);
    for (plane, masks) in masks.iter().enumerate() {
        let masks: &[U64; 2] = transmute_ref!(masks);
        for (at, mask) in masks.iter().map(|mask| mask.get()).enumerate().filter(|&(_, mask)| mask != 0) {
            sources[count] = Source { words: half(plane, at), mask, shift };
            (count, shift) = (count + 1, shift + mask.count_ones());
        }
    }
    match count {
        1 => switch::<1>(vector, &sources, targets, records),
        2 => switch::<2>(vector, &sources, targets, records),
        3 => switch::<3>(vector, &sources, targets, records),
        4 => switch::<4>(vector, &sources, targets, records),
        5 | 6 => switch::<6>(vector, &sources, targets, records),
        _ => switch::<{ 2 * PLANES }>(vector, &sources, targets, records),
    }
}

fn switch<const COUNT: usize>(vector: impl Vector, sources: &[Source], targets: &[U32], records: &mut [u32]) {
    let sources: [Source; COUNT] = core::array::from_fn(|at| sources[at]);
    kernel!(vector, {
        for record in records {
            let mut branch = 0;
            for (at, Source { words, mask, shift }) in sources.into_iter().enumerate() {
                let word: U64 = transmute!(words[2 * usize::from(*record as u8)].map(u16::to_le));
                branch |= vector.extract(word.get(), mask) << if at == 0 { 0 } else { shift };
            }
            let Some(target) = targets.get(branch as usize) else { return };
            *record |= target.get();
        }
    });
}
