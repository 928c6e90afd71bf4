//! The operations that the indexes need from an instruction set. Each other file here has them for one.

#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
pub(super) mod neon;
mod scalar;
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
mod sse2;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
pub(super) mod x86;

use zerocopy::little_endian::U64;
use zerocopy::{transmute, transmute_ref};

pub(super) use self::scalar::Scalar;
use crate::table::classes::{Line, WIDE};
use crate::table::index::{Picks, ROOT_BITS, Row, Unit, WIDTH, masks};
use crate::tape::{BATCH, Plane};

// `Baseline` is what every processor of the target has: the portable path.
cfg_select! {
    all(target_arch = "x86_64", target_feature = "sse2") => { pub(super) use self::sse2::Sse2 as Baseline; }
    all(target_arch = "aarch64", target_feature = "neon", target_endian = "little") => { pub(super) use self::neon::Neon as Baseline; }
    _ => { pub(super) use self::scalar::Scalar as Baseline; }
}

/// The queue entries that are sifted at once.
pub(super) const GROUP: usize = 16;
pub(super) type Group = [u32; GROUP];

/// Some planes of the keys of a batch.
pub(super) type Planes<'a, const PLANES: usize> = [&'a [Plane; BATCH]; PLANES];

/// An entry for each record of a batch. The spare group takes what a vector store spills.
pub(super) type Queue = [u32; BATCH + GROUP];

pub(super) static RECORDS: [u32; BATCH] = {
    let (mut records, mut at) = ([0; BATCH], 0);
    while at < BATCH {
        records[at] = at as u32;
        at += 1;
    }
    records
};

/// For each byte, the positions of its set bits.
#[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", target_feature = "neon", target_endian = "little")))]
static POSITIONS: [[u8; 8]; 256] = {
    let (mut table, mut at) = ([[0; 8]; 256], 0);
    while at < 256 * 8 {
        let (byte, bit) = (at / 8, at % 8);
        table[byte][(byte & ((1 << bit) - 1)).count_ones() as usize] = bit as u8;
        at += 1;
    }
    table
};

#[inline(always)]
pub(super) fn group_at(queue: &mut Queue, at: usize) -> &mut Group {
    queue[at.min(BATCH)..].first_chunk_mut().expect("a queue has a spare group")
}

/// One plane of a key, and the row of a block to test it against.
#[derive(Clone, Copy)]
pub(super) struct Trial<'a> {
    pub key: &'a Plane,
    pub row: &'a Row,
    /// The plane's [`TERNARY`](crate::tape::TERNARY) lanes.
    pub ternary: &'a Plane,
}

/// The lanes that count in a block's first row. The last holds outcomes.
const TESTED: Plane = [!0, !0, !0, !0, !0, !0, !0, 0];

/// An instruction set. Having a value of the type proves that the processor has it.
pub(super) trait Vector: Copy {
    /// Runs `kernel`, which must be inlined, with the instruction set enabled.
    #[inline(never)]
    fn enable<T>(self, kernel: impl FnOnce() -> T) -> T {
        kernel()
    }

    /// Starts to bring `value` into the cache.
    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables, reason = "only x86 has a stable prefetch"))]
    fn prefetch<T>(self, value: &T) {
        #[cfg(target_arch = "x86_64")]
        for line in (0..size_of::<T>()).step_by(64) {
            use core::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            // SAFETY: every x86-64 processor has SSE, and a prefetch reads nothing.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(core::ptr::from_ref(value).cast::<i8>().wrapping_add(line)) };
        }
    }

    /// The number that the picked bits of `key` spell, the first one lowest.
    fn pick<const N: usize, const PLANES: usize>(self, key: [&Plane; PLANES], picks: Picks<N>) -> usize;

    /// [`Vector::pick`] by record, for picks that many records of a batch share.
    #[inline(always)]
    fn picker<const PLANES: usize>(self, keys: Planes<PLANES>, picks: Picks<ROOT_BITS>) -> impl Fn(usize) -> usize {
        #[inline(always)]
        move |record| self.pick(key(keys, record), picks)
    }

    /// The bits of `word` that `mask` selects, moved together at the low end. Only switches of masks need it.
    #[inline]
    fn extract(self, word: u64, mut mask: u64) -> u64 {
        let (mut bits, mut next) = (0, 1_u64);
        while mask != 0 {
            let rest = mask & (mask - 1);
            bits |= next * u64::from(word & (mask ^ rest) != 0);
            (mask, next) = (rest, next << 1);
        }
        bits
    }

    /// Copies each item whose test has `flag` to the front of `kept`, and counts them. The rest of `kept` is spoilt.
    fn keep(self, items: &Group, tests: &Group, flag: u32, kept: &mut Group) -> usize;

    /// The AND of `lines`, and a bit for each of its words that is not 0.
    fn and<'a>(self, lines: impl Iterator<Item = &'a Line>) -> ([u64; WIDE], u32);

    /// A byte for each box of a block, which is not 0 if the key lies in the box.
    fn hits<'a>(self, rows: impl Iterator<Item = Trial<'a>>) -> u32;
}

/// Runs `$loop` in a function of its own, which has the instruction set enabled and the registers to itself.
macro_rules! kernel {
    ($vector:expr, $loop:expr) => {
        $vector.enable(
            #[inline(always)]
            move || $loop,
        )
    };
}
pub(super) use kernel;

/// Evaluates `$body` with the instruction set of `$path` as `$vector`.
macro_rules! on_path {
    ($path:expr, |$vector:ident| $body:expr) => {
        match $path {
            #[cfg(target_arch = "x86_64")]
            $crate::machine::Path::Avx512 if let Some($vector) = $crate::machine::vector::x86::Avx512::new() => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::machine::Path::Avx2 if let Some($vector) = $crate::machine::vector::x86::Avx2::new() => $body,
            _ => {
                let $vector = $crate::machine::vector::Baseline;
                $body
            }
        }
    };
}
pub(super) use on_path;

/// The branch that a switch of masks takes: the key's masked bits, in order of plane, lane and significance, lowest first.
#[inline(always)]
pub(super) fn masked_branch<'a>(vector: impl Vector, planes: impl Iterator<Item = (&'a Plane, &'a Unit)>) -> usize {
    let (mut branch, mut bits) = (0, 0);
    for (key, unit) in planes {
        for (word, mask) in words(key).into_iter().zip(masks(unit)) {
            branch |= vector.extract(word, mask).wrapping_shl(bits);
            bits += mask.count_ones();
        }
    }
    branch as u32 as usize
}

/// The first box of a block that has a hit.
#[inline(always)]
pub(super) fn first_slot(hits: u32) -> usize {
    hits.trailing_zeros() as usize / 8 % WIDTH
}

/// One record's key.
#[inline(always)]
pub(super) fn key<const PLANES: usize>(keys: Planes<'_, PLANES>, record: usize) -> [&Plane; PLANES] {
    let mut key = [&keys[0][0]; PLANES];
    key.iter_mut().zip(keys).for_each(|(plane, keys)| *plane = &keys[record]);
    key
}

#[inline(always)]
fn bytes(plane: &Plane) -> &[u8; 16] {
    transmute_ref!(plane)
}

/// A plane's lanes, four to a word, with the first one lowest.
#[inline(always)]
fn words(plane: &Plane) -> [u64; 2] {
    let words: [U64; 2] = transmute!(plane.map(u16::to_le));
    words.map(U64::get)
}
