//! The operations that the indexes need from an instruction set, and their portable forms.

#[cfg(target_arch = "x86_64")]
pub(super) mod x86;

use zerocopy::little_endian::U64;
use zerocopy::{transmute, transmute_ref};

use crate::table::classes::{Line, WIDE};
use crate::table::index::{Row, Unit, WIDTH};
use crate::tape::{BATCH, Plane};

/// The queue entries that are sifted at once.
pub(super) const GROUP: usize = 16;
pub(super) type Group = [u32; GROUP];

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

#[inline(always)]
pub(super) fn group_at(queue: &mut Queue, at: usize) -> &mut Group {
    queue[at.min(BATCH)..].first_chunk_mut().expect("a queue has a spare group")
}

/// An instruction set. Having a value of the type proves that the processor has it.
pub(super) trait Vector: Copy {
    /// Runs `kernel`, which must be inlined, with the instruction set enabled.
    fn enable<T>(self, kernel: impl FnOnce() -> T) -> T;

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

    /// The bits of `word` that `mask` selects, moved together at the low end.
    fn extract(self, word: u64, mask: u64) -> u64;

    /// Copies each item whose test has `flag` to the front of `kept`, and counts them. The rest of `kept` is spoilt.
    fn keep(self, items: &Group, tests: &Group, flag: u32, kept: &mut Group) -> usize;

    /// The AND of `lines`, and a bit for each of its words that is not 0.
    fn and<'a>(self, lines: impl Iterator<Item = &'a Line>) -> ([u64; WIDE], u32);

    /// A byte for each box of the row, with its top bit set if the last lane of `key`
    /// lies in the box, and all its other bits set if all other lanes do.
    fn inside(self, key: &Plane, row: &Row, ternary: &Plane) -> u32;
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

/// The branch that a switch takes: the key's masked bits, in order of plane, lane and significance, lowest first.
#[inline(always)]
pub(super) fn branch<'a>(vector: impl Vector, planes: impl Iterator<Item = (&'a Plane, &'a Unit)>) -> usize {
    let (mut branch, mut bits) = (0, 0);
    for (key, masks) in planes {
        let masks: &[U64; 2] = transmute_ref!(masks);
        for (word, mask) in words(key).into_iter().zip(masks) {
            branch |= vector.extract(word, mask.get()).wrapping_shl(bits);
            bits += mask.get().count_ones();
        }
    }
    branch as u32 as usize
}

/// The top bit of a byte for each box of a block that a key lies in, from [`Vector::inside`] on each row.
#[inline(always)]
pub(super) fn hits(rows: impl IntoIterator<Item = u32>) -> u32 {
    const LAST_LANES: u32 = 0x8080_8080;
    let mut rows = rows.into_iter();
    // The first row keeps outcomes in its last lanes.
    let first = rows.next().unwrap_or(0);
    let others = rows.fold(!0, |all, row| all & row);
    // A carry reaches the top of a byte only through seven ones.
    ((first & others & !LAST_LANES) + 0x0101_0101) & others & LAST_LANES
}

#[inline(always)]
pub(super) fn first_slot(hits: u32) -> usize {
    hits.trailing_zeros() as usize / 8 % WIDTH
}

#[derive(Clone, Copy)]
pub(super) struct Portable;

impl Vector for Portable {
    #[inline]
    fn enable<T>(self, kernel: impl FnOnce() -> T) -> T {
        kernel()
    }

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

    #[inline]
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
    fn inside(self, key: &Plane, row: &Row, ternary: &Plane) -> u32 {
        let mut bytes = [0; WIDTH];
        for ((byte, low), span) in bytes.iter_mut().zip(&row.low).zip(&row.span) {
            let mut excess = [0_u16; 8];
            for lane in 0..8 {
                let offset = key[lane].wrapping_sub(low[lane].get());
                excess[lane] = offset.saturating_sub(span[lane].get() & (offset | !ternary[lane]));
            }
            let [front, back] = words(&excess);
            *byte = (0x7f * u8::from(front | back << 16 == 0)) | (u8::from(back >> 48 == 0) << 7);
        }
        u32::from_le_bytes(bytes)
    }
}

/// A plane's lanes, four to a word, with the first one lowest.
#[inline(always)]
fn words(plane: &Plane) -> [u64; 2] {
    let words: [U64; 2] = transmute!(plane.map(u16::to_le));
    words.map(U64::get)
}
