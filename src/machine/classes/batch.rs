//! Runs a batch through the class index in short passes, so that no load waits on another and no branch depends on a
//! key.

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::Rows;
use super::intersect::{Columns, intersect};
use super::look_up::{Words, look_up, look_up_names};
use super::queue::{Each, Queue};
use crate::machine::Path;
use crate::machine::vector::{Vector, kernel, on_path};
use crate::table::classes::{Classes, Function, Subject};
use crate::table::index::{Outcome, Step};
use crate::tape::{BATCH, Tapes};

/// A record alone takes about this many times its share of the passes over a whole batch.
const ALONE_PRICE: usize = 8;

#[derive(FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct Buffers {
    words: Words,
    columns: Columns,
    /// 1 for each record of the batch that the header index has not settled.
    pending: Each<u32>,
    /// A bit for each function that reads an interface which the record lacks.
    unknown: Each<u32>,
    doubts: Each<u32>,
    queue: Queue,
}

pub(in crate::machine) struct Scratch<'a> {
    buffers: &'a mut Buffers,
    /// For each function, the rows that it gives.
    rows: &'a mut [Each<u32>],
}

impl<'a> Scratch<'a> {
    const FIXED_WORDS: usize = size_of::<Buffers>() / size_of::<u32>();

    pub fn words(classes: &Classes) -> usize {
        if classes.is_empty() { 0 } else { Self::FIXED_WORDS + BATCH * classes.functions.len() }
    }

    /// `words` is as long as [`Scratch::words`] says.
    pub fn within(words: &'a mut [u32]) -> Self {
        let (buffers, rows) = words.split_at_mut(Self::FIXED_WORDS);
        let buffers = Buffers::mut_from_bytes(buffers.as_mut_bytes()).expect("it has the size and the alignment");
        Self { buffers, rows: rows.as_chunks_mut().0 }
    }
}

/// Lowers each of `steps` to the least that the class index has for its record. If some record lacks an interface,
/// gives for each the step of the first rule in doubt.
pub(in crate::machine) fn first<'a>(
    classes: &Classes,
    path: Path,
    tapes: &Tapes,
    scratch: Scratch<'a>,
    steps: &mut [u32],
) -> &'a [u32] {
    on_path!(path, |vector| run(vector, classes, tapes, scratch, steps))
}

fn run<'a>(
    vector: impl Vector,
    classes: &Classes,
    tapes: &Tapes,
    scratch: Scratch<'a>,
    steps: &mut [u32],
) -> &'a [u32] {
    let Scratch { buffers: Buffers { words, columns, pending, unknown, doubts, queue }, rows } = scratch;
    let (count, functions) = (steps.len(), classes.functions);
    // A match before every rule here is final, and no doubt about those counts.
    let least = classes.least_step().0;
    let (flags, own) = (&mut *pending, &*steps);
    let left = kernel!(vector, {
        flags.iter_mut().zip(own).for_each(|(flag, &step)| *flag = u32::from(Step(step).is_try() | (step >= least)));
        flags[count..].fill(0);
        flags.iter().sum::<u32>() as usize
    });
    if ALONE_PRICE * left <= count {
        queue.fill(vector, count, pending, 1);
        doubts.fill(Step::NONE.0);
        for (record, _) in queue.entries() {
            let rows = Rows::of(classes, &tapes.tape(record));
            steps[record] = rows.first(classes).0.min(steps[record]);
            doubts[record] = rows.doubt(classes).0;
        }
        return &doubts[..count];
    }

    vector.prefetch(&tapes.keys.planes[0]);
    unknown.fill(0);
    for (at, (function, rows)) in functions.iter().zip(&mut *rows).enumerate() {
        match function.subject() {
            Some(Subject::Header(field)) => look_up(vector, classes, (function, field), tapes.keys, words, queue, rows),
            _ => look_up_names(vector, classes, at, tapes, unknown, rows),
        }
    }
    let best = intersect(vector, classes, pending, rows, columns, queue);
    kernel!(vector, steps.iter_mut().zip(best).for_each(|(step, &best)| *step = Outcome(best).step().0.min(*step)));
    if unknown.iter().fold(0, |all, unknown| all | unknown) == 0 {
        return &[];
    }

    let mut assume = |row: fn(&Function) -> u32, columns: &mut Columns| {
        for (at, (function, rows)) in functions.iter().zip(&mut *rows).enumerate() {
            let (assumed, rows) = (row(function), rows.iter_mut().zip(&*unknown));
            kernel!(vector, rows.for_each(|(row, unknown)| *row = if unknown >> at & 1 == 1 { assumed } else { *row }));
        }
        *intersect(vector, classes, pending, rows, columns, queue)
    };
    // Unless some test on an interface is negated, a rule that holds without one is sure to.
    let is_sure = functions.iter().all(|function| function.sure == function.absent);
    *doubts = if is_sure { *best } else { assume(|function| function.sure.get(), columns) };
    for (doubt, possible) in doubts.iter_mut().zip(assume(|function| function.possible.get(), columns)) {
        *doubt = super::doubt(Outcome(possible).step(), Outcome(*doubt).step()).0;
    }
    &doubts[..count]
}
