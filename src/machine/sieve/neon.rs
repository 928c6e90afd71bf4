//! The filters in NEON.

use core::arch::aarch64::*;

use zerocopy::little_endian::U32;
use zerocopy::transmute;

use super::SPAN;
use super::filter::{Block, Filters, Nibbles, SPREAD, load};
use crate::machine::vector::neon::{Neon, bits};
use crate::table::scanners::Sieve;

impl Filters for Neon {
    #[inline(always)]
    fn by_nibbles(self, nibbles: &Nibbles) -> impl Fn(&Block) -> u32 {
        // SAFETY: this file is compiled only for targets that have NEON.
        let sixteen = |block: &Block, at: usize| unsafe {
            let mut groups = vdupq_n_u8(u8::MAX);
            for (offset, [low, high]) in nibbles.iter().enumerate() {
                let bytes = transmute!(load::<16>(block, at + offset));
                groups = vandq_u8(groups, vqtbl1q_u8(transmute!(*low), vandq_u8(bytes, vdupq_n_u8(15))));
                groups = vandq_u8(groups, vqtbl1q_u8(transmute!(*high), vshrq_n_u8::<4>(bytes)));
            }
            let passed = vtstq_u8(groups, groups);
            bits(vget_low_u8(passed)) | bits(vget_high_u8(passed)) << 8
        };
        move |block| sixteen(block, 0) | sixteen(block, 16) << 16
    }

    #[inline(always)]
    fn by_hash<const STRIDE: usize>(self, words: &[U32], width: u8) -> impl Fn(&Block) -> u32 {
        let (kept, word_shift) = (u32::MAX >> (32 - 8 * width), 32 - words.len().ilog2() as i32);
        // SAFETY: this file is compiled only for targets that have NEON, and `word_shift` leaves a place below the
        // length of `words`.
        let four = move |block: &Block, at: usize| unsafe {
            let windows = vqtbl1q_u8(transmute!(load::<16>(block, at * STRIDE)), transmute!(SPREAD[STRIDE - 1]));
            let windows = vorrq_u32(vreinterpretq_u32_u8(windows), vdupq_n_u32(Sieve::FOLD as u32));
            let hashes = vmulq_n_u32(vandq_u32(windows, vdupq_n_u32(kept)), Sieve::MULTIPLIER);
            let places: [u32; 4] = transmute!(vshlq_u32(vshlq_n_u32::<5>(hashes), vdupq_n_s32(-word_shift)));
            let word = |at: usize| words.get_unchecked(places[at] as usize).get();
            let bit = |number| vshlq_u32(vdupq_n_u32(1), vreinterpretq_s32_u32(vandq_u32(number, vdupq_n_u32(31))));
            let both =
                vorrq_u32(bit(vshrq_n_u32::<27>(hashes)), bit(vshrq_n_u32::<{ Sieve::SECOND_BIT as i32 }>(hashes)));
            vmovn_u32(vceqzq_u32(vbicq_u32(both, transmute!([word(0), word(1), word(2), word(3)]))))
        };
        move |block| {
            // SAFETY: this file is compiled only for targets that have NEON.
            let eight =
                |at: usize| bits(unsafe { vmovn_u16(vcombine_u16(four(block, at), four(block, at + 4))) }) << at;
            (0..SPAN / STRIDE).step_by(8).fold(0, |passed, at| passed | eight(at))
        }
    }
}
