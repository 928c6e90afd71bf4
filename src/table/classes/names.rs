//! Whole names by their hash. It is a short cut past the nodes, which give the same row and know every other name.

use core::hint::select_unpredictable;

use zerocopy::little_endian::{U32, U64};

use crate::table::container::record;

/// The longest name that has a key. It is the longest that Linux allows.
pub(crate) const MAX_KEY_BYTES: usize = 15;

record! {
    struct Name {
        key: [U64; 2],
        /// The number of the function that gives the name its row. An empty place has [`Name::NO_FUNCTION`].
        function: U32,
        row: U32,
    }
}

impl Name {
    pub const NO_FUNCTION: u32 = u32::MAX;
}

/// The bytes of a name, lowest first and padded with zeros, and in the top byte their count.
#[inline(always)]
pub(crate) fn key(name: &[u8]) -> Option<[u64; 2]> {
    let length = name.len();
    // Two loads that overlap take the place of a loop.
    let [low, high] = match length {
        0..4 => [name.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)), 0],
        4..8 => {
            let [front, back] = [*name.first_chunk()?, *name.last_chunk()?].map(u32::from_le_bytes).map(u64::from);
            [front | back << (8 * (length - 4)), 0]
        }
        8..=MAX_KEY_BYTES => {
            let [front, back] = [*name.first_chunk()?, *name.last_chunk()?].map(u64::from_le_bytes);
            [front, back >> 8 >> (8 * (MAX_KEY_BYTES - length))]
        }
        _ => return None,
    };
    Some([low, high | (length as u64) << 56])
}

/// The two places, among `count`, where a function's key may be.
#[inline(always)]
pub(crate) fn places(function: u32, [low, high]: [u64; 2], count: usize) -> [usize; 2] {
    let mix = |word: u64| (word ^ word >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let hash = mix(mix(low).wrapping_add(function.into()) ^ high);
    [hash, mix(hash)].map(|hash| (((hash >> 32) * count as u64) >> 32) as usize)
}

/// The row that `function` gives `name`, if that is among `names`.
#[inline(always)]
pub(super) fn find(names: &[Name], function: u32, name: &[u8]) -> Option<u32> {
    let key @ [low, high] = key(name)?;
    let differs = |own: &Name| {
        (own.key[0].get() ^ low) | (own.key[1].get() ^ high) | u64::from(own.function.get() ^ function) != 0
    };
    let [first, second] = places(function, key, names.len());
    let (first, second) = (names.get(first)?, names.get(second)?);
    let own = select_unpredictable(differs(first), second, first);
    (!differs(own)).then(|| own.row.get())
}
