//! Finds the least term that the rows of each record of a batch have in common, a column at a time.

use core::hint::select_unpredictable;

use zerocopy::native_endian::U64;
use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::queue::{Each, Queue};
use super::rival_columns;
use crate::machine::vector::{Vector, kernel};
use crate::table::classes::{Classes, Line, MAX_FUNCTIONS, NARROW, WIDE};
use crate::table::index::Outcome;
use crate::tape::BATCH;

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

/// Runs `$loop` as a kernel on the slice `$rows`. For the usual lengths, its loop over them is unrolled.
macro_rules! unrolled {
    ($vector:expr, $rows:ident, $loop:expr) => {
        unrolled!($vector, $rows, $loop, [a, b], [a, b, c], [a, b, c, d])
    };
    ($vector:expr, $rows:ident, $loop:expr, $([$($own:ident),*]),*) => {
        match *$rows {
            $([$($own),*] => kernel!($vector, {
                let $rows = &[$($own),*];
                $loop
            }),)*
            _ => kernel!($vector, $loop),
        }
    };
}

/// The least [`Outcome`] of each record that is `pending`, given the `rows` from each function.
pub(super) fn intersect<'a>(
    vector: impl Vector,
    classes: &Classes,
    pending: &Each<u32>,
    rows: &[Each<u32>],
    Columns { open, best }: &'a mut Columns,
    queue: &mut Queue,
) -> &'a Each<u32> {
    let classes = *classes;
    best.fill(Outcome::NONE.0);
    let mut lists = [pending; MAX_FUNCTIONS];
    lists.iter_mut().zip(rows).for_each(|(list, rows)| *list = rows);
    let (every, all) = (&lists[..rows.len()], &mut *open);
    unrolled!(vector, every, common_columns(vector, &classes, every, all));
    let all = &*open;
    let tests = kernel!(vector, core::array::from_fn(|record| u32::from(all[record] != 0) & pending[record]));
    queue.fill(vector, BATCH, &tests, 1);

    let mut count = 0;
    for (_, rows) in classes.functions.iter().zip(rows).filter(|(function, _)| function.has_full_blocks == 0) {
        lists[count] = rows;
        count += 1;
    }
    while !queue.is_empty() {
        let (needed, all, entries) = (&lists[..count], &*open, &mut *queue);
        unrolled!(vector, needed, first_bits(vector, &classes, needed, all, entries));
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

/// Stores the columns in which none of a record's rows is empty.
#[inline(always)]
fn common_columns(vector: impl Vector, classes: &Classes, rows: &[&Each<u32>], open: &mut Each<U64>) {
    for (record, open) in open.iter_mut().enumerate() {
        let rows = rows.iter().map(|rows| rows[record]);
        if classes.rows.len() > CACHED_WORDS {
            // A row seldom starts a cache line, so the numbers of its blocks often lie in the next.
            let next_lines = rows.clone().filter_map(|row| classes.rows.get(row.wrapping_add(LINE_WORDS - 1) as usize));
            next_lines.for_each(|word| vector.prefetch(word));
        }
        *open = rows.fold(u64::MAX, |open, row| open & classes.summary(row)).into();
    }
}

/// Stores, as each entry's test, the first bit that its rows have in common in its first open column.
#[inline(always)]
fn first_bits(vector: impl Vector, classes: &Classes, rows: &[&Each<u32>], open: &Each<U64>, queue: &mut Queue) {
    let blocks = |record: usize| {
        let before = !open[record].get() & open[record].get().wrapping_sub(1);
        rows.iter().map(move |rows| classes.block(rows[record], before).unwrap_or(0) as usize)
    };
    if classes.width == NARROW {
        let table = classes.blocks.as_bytes().as_chunks().0;
        for (record, test) in queue.entries() {
            let own = blocks(record).map(|block| table.get(block).copied().map_or(0, u128::from_le_bytes));
            let common = own.fold(u128::MAX, |common, block| common & block);
            *test = select_unpredictable(common == 0, NO_TERM, common.trailing_zeros());
        }
        return;
    }
    let (lines, table) = (classes.width / WIDE, classes.blocks.as_chunks().0);
    for line in (0..lines).rev() {
        for (record, test) in queue.entries() {
            let own = |block: usize| table.get(block.wrapping_mul(lines).wrapping_add(line)).unwrap_or(&EMPTY_LINE);
            let (common, filled) = vector.and(blocks(record).map(own));
            let word = filled.trailing_zeros() as usize % WIDE;
            let bit = 64 * (WIDE * line + word) as u32 + common[word].trailing_zeros();
            *test = select_unpredictable(filled == 0, if line + 1 == lines { NO_TERM } else { *test }, bit);
        }
    }
}
