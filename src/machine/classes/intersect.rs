//! Finds the least term that the rows of each record of a batch have in common, a column at a time.

use core::hint::select_unpredictable;

use zerocopy::native_endian::U64;
use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::queue::{Each, Queue};
use super::rival_columns;
use crate::machine::vector::{Vector, kernel};
use crate::table::classes::{Classes, Line, NARROW, WIDE};
use crate::table::index::Outcome;

/// Stands for no term. It is beyond any that a table has.
const NO_TERM: u32 = u32::MAX;
/// Rows of up to this many words in all stay in a cache near the core.
const CACHED_WORDS: usize = 1 << 17;
const LINE_WORDS: u32 = 16;
const EMPTY_LINE: Line = [zerocopy::little_endian::U64::ZERO; WIDE];

#[derive(FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
pub(super) struct Columns {
    /// For each record, the columns that are still to be intersected.
    open: Each<U64>,
    best: Each<u32>,
}

/// The least [`Outcome`] of each of `count` records. `rows` has their rows from each function, and room for as many
/// blocks.
pub(super) fn intersect<'a>(
    vector: impl Vector,
    classes: &Classes,
    count: usize,
    rows: &mut [[Each<u32>; 2]],
    Columns { open, best }: &'a mut Columns,
    queue: &mut Queue,
) -> &'a Each<u32> {
    let classes = *classes;
    best.fill(Outcome::NONE.0);
    open.fill(u64::MAX.into());
    for [rows, _] in &*rows {
        if classes.rows.len() > CACHED_WORDS {
            // A row seldom starts a cache line, so the numbers of its blocks often lie in the next.
            let next_lines = rows.iter().filter_map(|&row| classes.rows.get(row.wrapping_add(LINE_WORDS - 1) as usize));
            next_lines.for_each(|word| vector.prefetch(word));
        }
        let records = open.iter_mut().zip(rows);
        kernel!(vector, records.for_each(|(open, &row)| *open &= classes.summary(row)));
    }
    let all = &*open;
    queue.fill(vector, count, &kernel!(vector, core::array::from_fn(|record| u32::from(all[record] != 0))), 1);

    while !queue.is_empty() {
        // The blocks of the functions that need them gather at the front.
        let mut needed = 0;
        for (at, _) in classes.functions.iter().enumerate().filter(|(_, function)| function.has_full_blocks == 0) {
            let (queue, open, rows) = (&mut *queue, &*open, &mut *rows);
            kernel!(vector, {
                for (entry, (record, _)) in queue.entries().enumerate() {
                    let before = !open[record].get() & open[record].get().wrapping_sub(1);
                    rows[needed][1][entry] = classes.block(rows[at][0][record], before).unwrap_or(0);
                }
            });
            needed += 1;
        }
        let (blocks, all) = (&rows[..needed], &mut *queue);
        if classes.width == NARROW {
            kernel!(vector, first_bits(&classes, blocks, all));
        } else {
            kernel!(vector, first_bits_in_lines(vector, &classes, blocks, all));
        }
        let (queue, open, best) = (&mut *queue, &mut *open, &mut *best);
        kernel!(vector, {
            for (record, test) in queue.entries() {
                let columns = open[record].get();
                let term = 64 * classes.width * columns.trailing_zeros() as usize
                    + (*test as usize & (64 * classes.width - 1));
                let outcome = classes.terms.get(term).map_or(Outcome::NONE.0, |term| term.get());
                let outcome = select_unpredictable(*test == NO_TERM, Outcome::NONE.0, outcome);
                let left = columns & columns.wrapping_sub(1) & rival_columns(Outcome(outcome));
                (best[record], open[record], *test) = (outcome.min(best[record]), left.into(), u32::from(left != 0));
            }
            queue.retain(vector, 1);
        });
    }
    best
}

/// Stores, as each entry's test, the first bit that its narrow blocks have in common.
#[inline(always)]
fn first_bits(classes: &Classes, blocks: &[[Each<u32>; 2]], queue: &mut Queue) {
    let table = classes.blocks.as_bytes().as_chunks().0;
    for (entry, (_, test)) in queue.entries().enumerate() {
        let block =
            |[_, blocks]: &[Each<u32>; 2]| table.get(blocks[entry] as usize).copied().map_or(0, u128::from_le_bytes);
        let common = blocks.iter().map(block).fold(u128::MAX, |common, block| common & block);
        *test = select_unpredictable(common == 0, NO_TERM, common.trailing_zeros());
    }
}

/// The same for blocks of whole lines.
#[inline(always)]
fn first_bits_in_lines(vector: impl Vector, classes: &Classes, blocks: &[[Each<u32>; 2]], queue: &mut Queue) {
    let (lines, table) = (classes.width / WIDE, classes.blocks.as_chunks().0);
    for line in (0..lines).rev() {
        for (entry, (_, test)) in queue.entries().enumerate() {
            let own = |[_, blocks]: &[Each<u32>; 2]| {
                table.get((blocks[entry] as usize).wrapping_mul(lines).wrapping_add(line))
            };
            let (common, filled) = vector.and(blocks.iter().map(|blocks| own(blocks).unwrap_or(&EMPTY_LINE)));
            let word = filled.trailing_zeros() as usize % WIDE;
            let bit = 64 * (WIDE * line + word) as u32 + common[word].trailing_zeros();
            *test = select_unpredictable(filled == 0, if line + 1 == lines { NO_TERM } else { *test }, bit);
        }
    }
}
