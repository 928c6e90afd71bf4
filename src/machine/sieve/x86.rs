//! The filters in AVX2 and AVX-512.

use core::arch::x86_64::*;

use zerocopy::little_endian::U32;
use zerocopy::transmute;

use super::SPAN;
use super::filter::{Block, Filters, Nibbles, SPREAD, load};
use crate::machine::vector::x86::{Avx2, Avx512};
use crate::table::scanners::Sieve;

/// SSE2 can neither shuffle by an index nor multiply words.
#[cfg(target_feature = "sse2")]
impl Filters for crate::machine::vector::Baseline {}

impl Filters for Avx512 {
    #[inline(always)]
    fn by_nibbles(self, nibbles: &Nibbles) -> impl Fn(&Block) -> u32 {
        Avx2::from(self).by_nibbles(nibbles)
    }

    #[inline(always)]
    fn by_hash<const STRIDE: usize>(self, words: &[U32], width: u8) -> impl Fn(&Block) -> u32 {
        Avx2::from(self).by_hash::<STRIDE>(words, width)
    }
}

impl Filters for Avx2 {
    #[inline(always)]
    fn by_nibbles(self, nibbles: &Nibbles) -> impl Fn(&Block) -> u32 {
        // SAFETY: `new` has checked for the features in use.
        #[inline(always)]
        move |block| unsafe {
            let mut groups = _mm256_set1_epi8(-1);
            for (offset, tables) in nibbles.iter().enumerate() {
                let bytes = transmute!(load::<32>(block, offset));
                for (table, halves) in tables.iter().zip([bytes, _mm256_srli_epi16::<4>(bytes)]) {
                    let (table, halves) = (transmute!([*table; 2]), _mm256_and_si256(halves, _mm256_set1_epi8(15)));
                    groups = _mm256_and_si256(groups, _mm256_shuffle_epi8(table, halves));
                }
            }
            !_mm256_movemask_epi8(_mm256_cmpeq_epi8(groups, _mm256_setzero_si256())) as u32
        }
    }

    #[inline(always)]
    fn by_hash<const STRIDE: usize>(self, words: &[U32], width: u8) -> impl Fn(&Block) -> u32 {
        let (kept, word_shift) = (u32::MAX >> (32 - 8 * width), 32 - words.len().ilog2());
        // SAFETY: `new` has checked for the features in use, and `word_shift` leaves a place below the length of `words`.
        #[inline(always)]
        move |block| unsafe {
            let (all, mut passed) = (|word: u32| transmute!([word; 8]), 0);
            for at in (0..SPAN / STRIDE).step_by(8) {
                let bytes = transmute!([load::<16>(block, at * STRIDE), load(block, (at + 4) * STRIDE)]);
                let windows = _mm256_shuffle_epi8(bytes, transmute!([SPREAD[STRIDE - 1]; 2]));
                let windows = _mm256_and_si256(_mm256_or_si256(windows, all(Sieve::FOLD as u32)), all(kept));
                let hashes = _mm256_mullo_epi32(windows, all(Sieve::MULTIPLIER));
                let places: [u32; 8] = transmute!(_mm256_srlv_epi32(_mm256_slli_epi32::<5>(hashes), all(word_shift)));
                // Plain loads, which on many processors are quicker than a gather.
                let word = |at: usize| words.get_unchecked(places[at] as usize).get() as i32;
                let words = _mm256_setr_epi32(word(0), word(1), word(2), word(3), word(4), word(5), word(6), word(7));
                let first = _mm256_srlv_epi32(words, _mm256_srli_epi32::<27>(hashes));
                let second = _mm256_and_si256(_mm256_srli_epi32::<{ Sieve::SECOND_BIT as i32 }>(hashes), all(31));
                let both = _mm256_slli_epi32::<31>(_mm256_and_si256(first, _mm256_srlv_epi32(words, second)));
                passed |= (_mm256_movemask_ps(_mm256_castsi256_ps(both)) as u32) << at;
            }
            passed
        }
    }
}
