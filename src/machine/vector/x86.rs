//! The indexes' operations in AVX2 and AVX-512.

use core::arch::x86_64::*;

use zerocopy::transmute;

use super::{Group, POSITIONS, TESTED, Trial, Vector};
use crate::machine::Path;
use crate::table::classes::{Line, WIDE};
use crate::table::index::Picks;
use crate::tape::Plane;

#[derive(Clone, Copy)]
pub(in crate::machine) struct Avx2(());

impl Avx2 {
    pub fn new() -> Option<Self> {
        Path::Avx2.is_available().then_some(Self(()))
    }
}

#[derive(Clone, Copy)]
pub(in crate::machine) struct Avx512(());

impl Avx512 {
    pub fn new() -> Option<Self> {
        Path::Avx512.is_available().then_some(Self(()))
    }
}

impl From<Avx512> for Avx2 {
    #[inline(always)]
    fn from(_: Avx512) -> Self {
        Self(())
    }
}

/// The byte of `key` that each pick names, and the picks' masks.
#[inline]
#[target_feature(enable = "ssse3")]
fn shuffle<const N: usize, const PLANES: usize>(key: [&Plane; PLANES], picks: Picks<N>) -> (__m128i, __m128i) {
    let widen = |bytes: [u8; N]| match *bytes.as_chunks::<8>().0 {
        [low, high] => transmute!([low, high]),
        _ => _mm_cvtsi64_si128(i64::from_le_bytes(bytes.as_chunks().0[0])),
    };
    let (offsets, mut picked) = (widen(picks.offsets), _mm_setzero_si128());
    for (number, plane) in key.into_iter().enumerate() {
        // The offsets in other planes get their top bit set, for which a shuffle gives 0.
        let own = _mm_adds_epu8(_mm_xor_si128(offsets, _mm_set1_epi8(16 * number as i8)), _mm_set1_epi8(0x70));
        picked = _mm_or_si128(picked, _mm_shuffle_epi8(transmute!(*plane), if PLANES == 1 { offsets } else { own }));
    }
    (picked, widen(picks.masks))
}

impl Vector for Avx2 {
    #[inline(always)]
    fn enable<T>(self, kernel: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
        fn enabled<T>(kernel: impl FnOnce() -> T) -> T {
            kernel()
        }
        // SAFETY: `new` has checked for the features in use.
        unsafe { enabled(kernel) }
    }

    #[inline(always)]
    fn pick<const N: usize, const PLANES: usize>(self, key: [&Plane; PLANES], picks: Picks<N>) -> usize {
        // SAFETY: `new` has checked for the features in use.
        unsafe {
            let (picked, masks) = shuffle(key, picks);
            _mm_movemask_epi8(_mm_adds_epu8(_mm_and_si128(picked, masks), _mm_set1_epi8(0x7f))) as u32 as usize
        }
    }

    #[inline(always)]
    fn extract(self, word: u64, mask: u64) -> u64 {
        // SAFETY: `new` has checked for the features in use.
        unsafe { _pext_u64(word, mask) }
    }

    #[inline(always)]
    fn keep(self, items: &Group, tests: &Group, flag: u32, kept: &mut Group) -> usize {
        let (items, tests): ([__m256i; 2], [__m256i; 2]) = (transmute!(*items), transmute!(*tests));
        let mut count = 0;
        for (items, tests) in items.into_iter().zip(tests) {
            // SAFETY: `new` has checked for the features in use.
            let (chosen, packed) = unsafe {
                let signs = _mm256_sllv_epi32(tests, _mm256_set1_epi32(flag.leading_zeros() as i32));
                let chosen = _mm256_movemask_ps(_mm256_castsi256_ps(signs)) as u8;
                let order = _mm_cvtsi64_si128(i64::from_le_bytes(POSITIONS[usize::from(chosen)]));
                (chosen, _mm256_permutevar8x32_epi32(items, _mm256_cvtepu8_epi32(order)))
            };
            let packed: [u32; 8] = transmute!(packed);
            kept[count..count + 8].copy_from_slice(&packed);
            count += chosen.count_ones() as usize;
        }
        count
    }

    #[inline(always)]
    fn and<'a>(self, lines: impl Iterator<Item = &'a Line>) -> ([u64; WIDE], u32) {
        let mut halves: [__m256i; 2] = transmute!([u64::MAX; WIDE]);
        // SAFETY: `new` has checked for the features in use.
        let empty = unsafe {
            for line in lines {
                let line: [__m256i; 2] = transmute!(*line);
                halves = [_mm256_and_si256(halves[0], line[0]), _mm256_and_si256(halves[1], line[1])];
            }
            let low = _mm256_castsi256_pd(_mm256_cmpeq_epi64(halves[0], _mm256_setzero_si256()));
            let high = _mm256_castsi256_pd(_mm256_cmpeq_epi64(halves[1], _mm256_setzero_si256()));
            _mm256_movemask_pd(low) | _mm256_movemask_pd(high) << 4
        };
        (transmute!(halves), empty as u32 ^ 0xff)
    }

    #[inline(always)]
    fn hits<'a>(self, rows: impl Iterator<Item = Trial<'a>>) -> u32 {
        // SAFETY: `new` has checked for the features in use.
        unsafe {
            let (mut excess, mut tested) = ([_mm256_setzero_si256(); 2], transmute!([TESTED; 2]));
            for Trial { key, row, ternary } in rows {
                let (low, span): ([__m256i; 2], [__m256i; 2]) = (transmute!(row.low), transmute!(row.span));
                let key = _mm256_broadcastsi128_si256(transmute!(*key));
                let ternary = _mm256_broadcastsi128_si256(transmute!(*ternary));
                for (pair, excess) in excess.iter_mut().enumerate() {
                    let offset = _mm256_sub_epi16(key, low[pair]);
                    let limit = _mm256_andnot_si256(_mm256_andnot_si256(offset, ternary), span[pair]);
                    *excess = _mm256_or_si256(*excess, _mm256_and_si256(_mm256_subs_epu16(offset, limit), tested));
                }
                tested = _mm256_set1_epi8(-1);
            }
            // Packing keeps zeros apart from all else, and leaves the middle boxes swapped.
            let excess = _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packs_epi16(excess[0], excess[1]));
            _mm256_movemask_epi8(_mm256_cmpeq_epi64(excess, _mm256_setzero_si256())) as u32
        }
    }
}

impl Vector for Avx512 {
    #[inline(always)]
    fn enable<T>(self, kernel: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "avx512f,avx512bw,avx512vl,bmi1,bmi2,popcnt")]
        fn enabled<T>(kernel: impl FnOnce() -> T) -> T {
            kernel()
        }
        // SAFETY: `new` has checked for the features in use.
        unsafe { enabled(kernel) }
    }

    #[inline(always)]
    fn pick<const N: usize, const PLANES: usize>(self, key: [&Plane; PLANES], picks: Picks<N>) -> usize {
        // SAFETY: `new` has checked for the features in use.
        unsafe {
            let (picked, masks) = shuffle(key, picks);
            _mm_test_epi8_mask(picked, masks).into()
        }
    }

    #[inline(always)]
    fn extract(self, word: u64, mask: u64) -> u64 {
        // SAFETY: `new` has checked for the features in use.
        unsafe { _pext_u64(word, mask) }
    }

    #[inline(always)]
    fn keep(self, items: &Group, tests: &Group, flag: u32, kept: &mut Group) -> usize {
        // SAFETY: `new` has checked for the features in use.
        let (chosen, packed) = unsafe {
            let chosen = _mm512_test_epi32_mask(transmute!(*tests), _mm512_set1_epi32(flag as i32));
            (chosen, _mm512_maskz_compress_epi32(chosen, transmute!(*items)))
        };
        *kept = transmute!(packed);
        chosen.count_ones() as usize
    }

    #[inline(always)]
    fn and<'a>(self, lines: impl Iterator<Item = &'a Line>) -> ([u64; WIDE], u32) {
        let mut words: __m512i = transmute!([u64::MAX; WIDE]);
        // SAFETY: `new` has checked for the features in use.
        let filled = unsafe {
            for line in lines {
                words = _mm512_and_si512(words, transmute!(*line));
            }
            _mm512_test_epi64_mask(words, words)
        };
        (transmute!(words), filled.into())
    }

    #[inline(always)]
    fn hits<'a>(self, rows: impl Iterator<Item = Trial<'a>>) -> u32 {
        // SAFETY: `new` has checked for the features in use.
        unsafe {
            let (mut excess, mut tested) = (_mm512_setzero_si512(), transmute!([TESTED; 4]));
            for Trial { key, row, ternary } in rows {
                let offset = _mm512_sub_epi16(_mm512_broadcast_i32x4(transmute!(*key)), transmute!(row.low));
                let ternary = _mm512_broadcast_i32x4(transmute!(*ternary));
                let limit = _mm512_andnot_si512(_mm512_andnot_si512(offset, ternary), transmute!(row.span));
                excess = _mm512_or_si512(excess, _mm512_and_si512(_mm512_subs_epu16(offset, limit), tested));
                tested = _mm512_set1_epi8(-1);
            }
            let inside = _mm512_testn_epi16_mask(excess, excess);
            // A carry reaches the top of a byte only through seven ones.
            ((inside & 0x7f7f_7f7f) + 0x0101_0101) & inside & 0x8080_8080
        }
    }
}
