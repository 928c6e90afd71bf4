//! The first stage of a search: a sieve's filter, on every window of every piece.

use zerocopy::little_endian::U32;

use super::{Passed, Piece, SPAN};
use crate::machine::vector::{Scalar, Vector, kernel};
use crate::table::scanners::{Sieve, word_at};

/// A piece's bytes, and room for the last vector load.
pub(super) type Block = [u8; SPAN + 16];

/// For each byte of a window, and for its low half and its high one: the groups of literals that allow each value.
pub(super) type Nibbles = [[[u8; 16]; 2]; 4];

/// For each stride: the bytes of a 128-bit lane that make its four windows.
#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), expect(dead_code, reason = "it is for vectors"))]
pub(super) const SPREAD: [[u8; 16]; 2] =
    [[0, 1, 2, 3, 1, 2, 3, 4, 2, 3, 4, 5, 3, 4, 5, 6], [0, 1, 2, 3, 2, 3, 4, 5, 4, 5, 6, 7, 6, 7, 8, 9]];

/// The filters in an instruction set. Each gives a bit for each window of a piece, set if the window passes.
pub(super) trait Filters: Vector {
    #[inline(always)]
    fn by_nibbles(self, nibbles: &Nibbles) -> impl Fn(&Block) -> u32 {
        let groups: [u32; 32] = core::array::from_fn(|half| {
            u32::from_le_bytes(core::array::from_fn(|offset| nibbles[offset][half / 16][half % 16]))
        });
        move |block| {
            // Byte `i` of `live` has the groups that allow the `i + 1` bytes up to here.
            let step = |(passed, live): (u64, u32), (at, byte): (usize, &u8)| {
                let live = (live << 8 | 0xff) & groups[usize::from(byte % 16)] & groups[usize::from(16 + byte / 16)];
                (passed | u64::from(live >> 24 != 0) << at, live)
            };
            (block[..SPAN + 3].iter().enumerate().fold((0, 0), step).0 >> 3) as u32
        }
    }

    /// For windows of up to four bytes, at every `STRIDE` bytes.
    #[inline(always)]
    fn by_hash<const STRIDE: usize>(self, words: &[U32], width: u8) -> impl Fn(&Block) -> u32 {
        by_any_hash(words, width.min(4), STRIDE)
    }
}

impl Filters for Scalar {}

#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), expect(dead_code, reason = "it is for vectors"))]
#[inline(always)]
pub(super) fn load<const BYTES: usize>(block: &Block, at: usize) -> [u8; BYTES] {
    block[at..].first_chunk().copied().unwrap_or([0; BYTES])
}

#[inline(always)]
fn by_any_hash(words: &[U32], width: u8, stride: usize) -> impl Fn(&Block) -> u32 {
    move |block| {
        (0..SPAN / stride).rev().fold(0, |passed, window| {
            let (word, bits) =
                Sieve::filter_bits(Sieve::hash(word_at(block, window * stride % SPAN), width), words.len());
            passed << 1 | u32::from(words.get(word).is_some_and(|word| word.get() & bits == bits))
        })
    }
}

pub(super) struct Filter<'a> {
    pub sieve: Sieve,
    pub words: &'a [U32],
    pub text: &'a [u8],
    pub pieces: &'a [Piece],
    pub passed: &'a mut [Passed],
}

impl Filter<'_> {
    pub fn apply(self, vector: impl Filters) {
        let (Sieve { width, stride, by_nibbles, .. }, words) = (self.sieve, self.words);
        match (words.first_chunk::<{ Sieve::SMALL_FILTER }>(), width, stride) {
            (Some(halves), ..) if by_nibbles != 0 => {
                let mut nibbles = Nibbles::default();
                for (half, word) in halves.iter().enumerate() {
                    for (offset, groups) in word.to_bytes().into_iter().enumerate() {
                        nibbles[offset][half / 16][half % 16] = groups;
                    }
                }
                kernel!(vector, self.run(vector.by_nibbles(&nibbles)));
            }
            (_, ..=4, 1) => kernel!(vector, self.run(vector.by_hash::<1>(words, width))),
            (_, ..=4, _) => kernel!(vector, self.run(vector.by_hash::<2>(words, width))),
            // Wide windows are rare.
            _ => self.run(by_any_hash(words, width, stride.into())),
        }
    }

    #[inline(always)]
    fn run(self, pass: impl Fn(&Block) -> u32) {
        let (shift, mut padded) = (self.sieve.stride / 2, None);
        for (number, (&Piece { at, length, .. }, passed)) in self.pieces.iter().zip(self.passed).enumerate() {
            let onward = &self.text[at as usize..];
            let block = onward.first_chunk().unwrap_or_else(|| padded.insert(pad(onward)));
            let count = (length + u16::from(shift)) >> shift;
            *passed = Passed { first: (number * SPAN) as u32, windows: pass(block) & ((1_u64 << count) - 1) as u32 };
        }
    }
}

#[cold]
fn pad(bytes: &[u8]) -> Block {
    let mut block = [0; size_of::<Block>()];
    block[..bytes.len()].copy_from_slice(bytes);
    block
}
