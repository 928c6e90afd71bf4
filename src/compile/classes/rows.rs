//! Stores rows of bits. Equal rows and equal blocks are stored once, and empty blocks not at all.

use std::hash::{BuildHasher, Hash};

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::layout::Layout;

pub(super) struct Rows {
    width: usize,
    columns: usize,
    pub rows: Pool<u32>,
    pub blocks: Pool<u64>,
}

impl Rows {
    pub fn new(layout: &Layout) -> Self {
        let columns = layout.outcomes.len() / (64 * layout.width);
        Self { width: layout.width, columns, rows: Pool::default(), blocks: Pool::default() }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.rows.items[..]) + size_of_val(&self.blocks.items[..])
    }

    /// The position of the row of the terms that pass `allows`, given the bit of each.
    pub fn of_terms(&mut self, bits: &[u32], allows: &dyn Fn(usize) -> bool) -> u32 {
        self.flipped(None, (0..bits.len()).filter(|&term| allows(term)).map(|term| bits[term]).collect())
    }

    /// The position of the row that differs in `bits` from the row `old`, or from an empty one.
    pub fn flipped(&mut self, old: Option<u32>, mut bits: Vec<u32>) -> u32 {
        bits.sort_unstable();
        let (size, mut bits) = (64 * self.width, &bits[..]);
        let (mut summary, mut row, mut words) = (0_u64, vec![0, 0], Vec::new());
        for column in 0..self.columns {
            let mut block = old.and_then(|old| self.block(old, column));
            let count = bits.iter().take_while(|&&bit| bit as usize / size == column).count();
            if let Some(own @ [_, ..]) = bits.split_off(..count) {
                words.clear();
                words
                    .extend(block.into_iter().flat_map(|block| &self.blocks.items[block * self.width..][..self.width]));
                words.resize(self.width, 0);
                own.iter().for_each(|&bit| words[bit as usize % size / 64] ^= 1 << (bit % 64));
                block = words.iter().any(|&word| word != 0).then(|| self.blocks.position(&words) as usize / self.width);
            }
            summary |= u64::from(block.is_some()) << column;
            row.extend(block.map(|block| block as u32));
        }
        (row[0], row[1]) = (summary as u32, (summary >> 32) as u32);
        self.rows.position(&row)
    }

    pub fn has(&self, row: u32, bit: u32) -> bool {
        let word = bit as usize / 64;
        let block = self.block(row, word / self.width);
        block.is_some_and(|block| self.blocks.items[block * self.width + word % self.width] >> (bit % 64) & 1 == 1)
    }

    fn block(&self, row: u32, column: usize) -> Option<usize> {
        let row = &self.rows.items[row as usize..];
        let summary = u64::from(row[0]) | u64::from(row[1]) << 32;
        (summary >> column & 1 == 1).then(|| row[2 + (summary & ((1 << column) - 1)).count_ones() as usize] as usize)
    }
}

/// Runs of items end to end, each stored once. No run may be the start of another.
#[derive(Default)]
pub(super) struct Pool<T> {
    pub items: Vec<T>,
    /// The hash and the position of each run.
    runs: HashTable<(u64, u32)>,
}

impl<T: Copy + Eq + Hash> Pool<T> {
    fn position(&mut self, run: &[T]) -> u32 {
        let hash = FxBuildHasher.hash_one(run);
        let is_same =
            |&(other, position): &(u64, u32)| other == hash && self.items[position as usize..].starts_with(run);
        if let Some(&(_, position)) = self.runs.find(hash, is_same) {
            return position;
        }
        let position = self.items.len() as u32;
        self.items.extend_from_slice(run);
        self.runs.insert_unique(hash, (hash, position), |&(hash, _)| hash);
        position
    }
}
