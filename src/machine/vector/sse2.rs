//! The operations in SSE2, which every x86-64 processor has. It cannot shuffle by an index, so some stay scalar.

use core::arch::x86_64::*;

use zerocopy::transmute;

use super::{Group, Planes, Scalar, TESTED, Trial, Vector};
use crate::table::classes::{Line, WIDE};
use crate::table::index::{Picks, ROOT_BITS, WIDTH};
use crate::tape::{BATCH, Plane};

#[derive(Clone, Copy)]
pub(in crate::machine) struct Sse2;

impl Vector for Sse2 {
    #[inline(always)]
    fn pick<const N: usize, const PLANES: usize>(self, key: [&Plane; PLANES], picks: Picks<N>) -> usize {
        Scalar.pick(key, picks)
    }

    /// Finds the branch of every record at once: when a lane of all keys lies side by side, a test takes no shuffle.
    #[inline(always)]
    fn picker<const PLANES: usize>(self, keys: Planes<PLANES>, picks: Picks<ROOT_BITS>) -> impl Fn(usize) -> usize {
        let (mut branches, mut lanes, mut copied) = ([0_u16; BATCH], [0; BATCH], None);
        for (offset, mask) in picks.iter().rev() {
            let (lane, mask) = (offset / 2, u16::from(mask) << (offset % 2 * 8));
            if copied.replace(lane) != Some(lane) {
                lanes.iter_mut().zip(keys[lane / 8 % PLANES]).for_each(|(own, key)| *own = key[lane % 8]);
            }
            branches
                .iter_mut()
                .zip(&lanes)
                .for_each(|(branch, lane)| *branch = *branch << 1 | u16::from(lane & mask == mask));
        }
        move |record| branches[record].into()
    }

    #[inline(always)]
    fn keep(self, items: &Group, tests: &Group, flag: u32, kept: &mut Group) -> usize {
        Scalar.keep(items, tests, flag, kept)
    }

    #[inline(always)]
    fn and<'a>(self, lines: impl Iterator<Item = &'a Line>) -> ([u64; WIDE], u32) {
        Scalar.and(lines)
    }

    #[inline(always)]
    fn hits<'a>(self, rows: impl Iterator<Item = Trial<'a>>) -> u32 {
        // SAFETY: this file is compiled only for targets that have SSE2.
        unsafe {
            let (mut excess, mut tested) = ([_mm_setzero_si128(); WIDTH], transmute!(TESTED));
            for Trial { key, row, ternary } in rows {
                let (low, span): ([__m128i; WIDTH], [__m128i; WIDTH]) = (transmute!(row.low), transmute!(row.span));
                for (slot, excess) in excess.iter_mut().enumerate() {
                    let offset = _mm_sub_epi16(transmute!(*key), low[slot]);
                    let limit = _mm_andnot_si128(_mm_andnot_si128(offset, transmute!(*ternary)), span[slot]);
                    *excess = _mm_or_si128(*excess, _mm_and_si128(_mm_subs_epu16(offset, limit), tested));
                }
                tested = _mm_set1_epi8(-1);
            }
            // Packing keeps zeros apart from all else, so each round halves the bytes that stand for a box.
            let quarters =
                _mm_packs_epi16(_mm_packs_epi16(excess[0], excess[1]), _mm_packs_epi16(excess[2], excess[3]));
            let inside = _mm_cmpeq_epi32(quarters, _mm_setzero_si128());
            let inside = _mm_packs_epi32(inside, inside);
            _mm_cvtsi128_si32(_mm_packs_epi16(inside, inside)) as u32
        }
    }
}
