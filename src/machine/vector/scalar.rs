//! The operations in plain Rust: for processors without vectors, and as the definition of each.

use super::{GROUP, Group, TESTED, Trial, Vector, bytes};
use crate::table::classes::{Line, WIDE};
use crate::table::index::{Picks, WIDTH};
use crate::tape::Plane;

#[derive(Clone, Copy)]
pub(in crate::machine) struct Scalar;

impl Vector for Scalar {
    #[inline(always)]
    fn pick<const N: usize, const PLANES: usize>(self, key: [&Plane; PLANES], picks: Picks<N>) -> usize {
        let mut branch = 0;
        for at in (0..N).rev() {
            let offset = usize::from(picks.offsets[at]);
            let byte =
                bytes(key[(offset / 16).min(PLANES - 1)])[(offset % 16) ^ usize::from(cfg!(target_endian = "big"))];
            branch = branch << 1 | usize::from(byte & picks.masks[at] != 0);
        }
        branch
    }

    #[inline(always)]
    fn keep(self, items: &Group, tests: &Group, flag: u32, kept: &mut Group) -> usize {
        let mut count = 0;
        for (&item, test) in items.iter().zip(tests) {
            kept[count % GROUP] = item;
            count += usize::from(test & flag != 0);
        }
        count
    }

    #[inline(always)]
    fn and<'a>(self, lines: impl Iterator<Item = &'a Line>) -> ([u64; WIDE], u32) {
        let words = lines.fold([u64::MAX; WIDE], |words, line| core::array::from_fn(|at| words[at] & line[at].get()));
        (words, words.into_iter().rfold(0, |filled, word| filled << 1 | u32::from(word != 0)))
    }

    #[inline(always)]
    fn hits<'a>(self, rows: impl Iterator<Item = Trial<'a>>) -> u32 {
        let mut excess = [0; WIDTH];
        for (number, Trial { key, row, ternary }) in rows.enumerate() {
            for ((excess, low), span) in excess.iter_mut().zip(&row.low).zip(&row.span) {
                for lane in (0..8).filter(|&lane| number > 0 || TESTED[lane] != 0) {
                    let offset = key[lane].wrapping_sub(low[lane].get());
                    *excess |= offset.saturating_sub(span[lane].get() & (offset | !ternary[lane]));
                }
            }
        }
        u32::from_le_bytes(excess.map(|excess| (excess == 0).into()))
    }
}
