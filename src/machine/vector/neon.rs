//! The operations in NEON, which every 64-bit ARM processor has.

use core::arch::aarch64::*;

use zerocopy::transmute;

use super::{Group, POSITIONS, Scalar, TESTED, Trial, Vector};
use crate::table::classes::{Line, WIDE};
use crate::table::index::{Picks, WIDTH};
use crate::tape::Plane;

#[derive(Clone, Copy)]
pub(in crate::machine) struct Neon;

/// A bit for each byte that is all ones, of bytes that are all ones or 0.
#[inline(always)]
pub(in crate::machine) fn bits(bytes: uint8x8_t) -> u32 {
    // SAFETY: this file is compiled only for targets that have NEON.
    unsafe { vaddv_u8(vand_u8(bytes, transmute!([1_u8, 2, 4, 8, 16, 32, 64, 128]))).into() }
}

impl Vector for Neon {
    #[inline(always)]
    fn pick<const N: usize, const PLANES: usize>(self, key: [&Plane; PLANES], picks: Picks<N>) -> usize {
        let (offsets, masks) = (picks.offsets.as_chunks::<8>().0, picks.masks.as_chunks::<8>().0);
        let mut branch = 0;
        for (&offsets, &masks) in offsets.iter().zip(masks).rev() {
            // SAFETY: this file is compiled only for targets that have NEON.
            let chosen = unsafe {
                let mut picked = vdup_n_u8(0);
                for (number, plane) in key.into_iter().enumerate() {
                    // An offset beyond the plane leaves its byte as it is.
                    let own = vsub_u8(transmute!(offsets), vdup_n_u8(16 * number as u8));
                    picked = vqtbx1_u8(picked, transmute!(*plane), own);
                }
                vtst_u8(picked, transmute!(masks))
            };
            branch = branch << 8 | bits(chosen) as usize;
        }
        branch
    }

    #[inline(always)]
    fn keep(self, items: &Group, tests: &Group, flag: u32, kept: &mut Group) -> usize {
        let (items, tests): ([uint8x16_t; 4], [uint32x4_t; 4]) = (transmute!(*items), transmute!(*tests));
        let mut count = 0;
        for (items, tests) in items.into_iter().zip(tests) {
            // SAFETY: this file is compiled only for targets that have NEON.
            let (chosen, packed) = unsafe {
                // Each item that stays adds its bit to the low four, and 1 to the count above them.
                let chosen =
                    vaddvq_u32(vandq_u32(vtstq_u32(tests, vdupq_n_u32(flag)), transmute!([17_u32, 18, 20, 24])));
                let words = vmovl_u16(vget_low_u16(vmovl_u8(transmute!(POSITIONS[chosen as usize % 16]))));
                let bytes = vmlaq_n_u32(vdupq_n_u32(0x0302_0100), words, 0x0404_0404);
                (chosen, vqtbl1q_u8(items, vreinterpretq_u8_u32(bytes)))
            };
            let packed: [u32; 4] = transmute!(packed);
            kept[count..count + 4].copy_from_slice(&packed);
            count += chosen as usize / 16;
        }
        count
    }

    #[inline(always)]
    fn and<'a>(self, lines: impl Iterator<Item = &'a Line>) -> ([u64; WIDE], u32) {
        // The compiler finds the vectors for this by itself.
        Scalar.and(lines)
    }

    #[inline(always)]
    fn hits<'a>(self, rows: impl Iterator<Item = Trial<'a>>) -> u32 {
        // SAFETY: this file is compiled only for targets that have NEON.
        unsafe {
            let (mut excess, mut tested) = ([vdupq_n_u16(0); WIDTH], transmute!(TESTED));
            for Trial { key, row, ternary } in rows {
                let [low, span]: [[uint16x8_t; WIDTH]; 2] = transmute!(*row);
                for (slot, excess) in excess.iter_mut().enumerate() {
                    let offset = vsubq_u16(transmute!(*key), low[slot]);
                    let limit = vandq_u16(span[slot], vornq_u16(offset, transmute!(*ternary)));
                    *excess = vorrq_u16(*excess, vandq_u16(vqsubq_u16(offset, limit), tested));
                }
                tested = vdupq_n_u16(u16::MAX);
            }
            // Each round halves the lanes that stand for a box.
            let quarters = vpmaxq_u16(vpmaxq_u16(excess[0], excess[1]), vpmaxq_u16(excess[2], excess[3]));
            let inside = vmovn_u16(vceqzq_u16(vpmaxq_u16(quarters, quarters)));
            vget_lane_u32::<0>(vreinterpret_u32_u8(inside))
        }
    }
}
