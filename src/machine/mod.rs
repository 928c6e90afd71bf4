//! The interpreter. It needs no allocator: the caller lends it a table and scratch memory.
#![allow(unsafe_code)]

pub(crate) mod classes;
mod driver;
mod early;
pub(crate) mod index;
mod path;
mod pattern;
pub(crate) mod plain;
mod scan;
mod sieve;
mod truth;
mod vector;
mod verdict;

use self::classes::Rows;
use self::driver::Driver;
use self::early::{Early, GROUP};
pub use self::path::Path;
pub use self::verdict::Verdict;
use crate::table::Table;
use crate::table::index::Step;
use crate::tape::{Tape, Tapes};

/// Why a [`Machine`] cannot be had as asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message describes its variant")]
pub enum SetupError {
    #[error("the table needs {needed} words of scratch, and there are {given}")]
    Scratch { needed: usize, given: usize },
    #[error("this processor cannot run the {0} path")]
    Unsupported(Path),
    #[error("the paths are portable, avx2 and avx512")]
    UnknownPath,
}

/// The header index has finished with its scratch before the text index needs any.
const BATCH_WORDS: usize = GROUP * Early::WORDS;
const _: () = assert!(BATCH_WORDS >= index::BATCH_WORDS);

impl Table<'_> {
    /// The scratch, in 32-bit words, with which a [`Machine`] runs this table at full speed.
    pub fn scratch_words(&self) -> usize {
        self.least_scratch_words() + BATCH_WORDS + classes::Scratch::words(&self.classes)
    }

    /// The least scratch that a [`Machine`] accepts. With it, a batch is classified one record at a time.
    pub fn least_scratch_words(&self) -> usize {
        Driver::words(self)
    }
}

/// Classifies records by a table. It remembers nothing from one record to the next.
#[derive(Debug)]
pub struct Machine<'a> {
    table: Table<'a>,
    driver: Driver<'a>,
    /// Both are empty unless there is room for both.
    batch_scratch: &'a mut [u32],
    class_scratch: &'a mut [u32],
}

impl<'a> Machine<'a> {
    /// A machine on the fastest path that this processor has. `scratch` may hold anything.
    ///
    /// # Errors
    /// If `scratch` is shorter than [`Table::least_scratch_words`].
    pub fn new(table: &Table<'a>, scratch: &'a mut [u32]) -> Result<Self, SetupError> {
        if scratch.len() < table.least_scratch_words() {
            return Err(SetupError::Scratch { needed: table.least_scratch_words(), given: scratch.len() });
        }
        let (driver_scratch, rest) = scratch.split_at_mut(Driver::words(table));
        let both = rest.get_mut(..table.scratch_words() - table.least_scratch_words());
        let (batch_scratch, class_scratch) = both.map(|both| both.split_at_mut(BATCH_WORDS)).unwrap_or_default();
        Ok(Self { table: *table, driver: Driver::new(table, driver_scratch), batch_scratch, class_scratch })
    }

    /// The instruction set in use.
    pub fn path(&self) -> Path {
        self.driver.scans.path
    }

    /// Forces an instruction set. Verdicts are the same on each.
    ///
    /// # Errors
    /// If this processor lacks it.
    pub fn set_path(&mut self, path: Path) -> Result<(), SetupError> {
        if !path.is_available() {
            return Err(SetupError::Unsupported(path));
        }
        self.driver.scans.path = path;
        Ok(())
    }

    /// The verdict on one record.
    pub fn classify(&mut self, tape: &Tape) -> Verdict {
        let (mut first, mut doubt) = (Step::NONE, Step::NONE);
        if !self.table.classes.is_empty() {
            let rows = Rows::of(&self.table.classes, tape);
            (first, doubt) = (rows.first(&self.table.classes), rows.doubt(&self.table.classes));
        }
        index::walk(&self.table.index, &tape.key, |step| first = first.min(step));
        if first.is_try() { self.driver.decide(tape, first, None) } else { Verdict(first.0) }.with_doubt(doubt)
    }

    /// Stores the verdict on each record at the start of `verdicts`.
    ///
    /// # Panics
    /// If there are more records than `verdicts`.
    pub fn classify_batch(&mut self, tapes: Tapes, verdicts: &mut [Verdict]) {
        let verdicts = &mut verdicts[..tapes.keys.len()];
        if self.batch_scratch.is_empty() {
            return verdicts.iter_mut().enumerate().for_each(|(at, verdict)| *verdict = self.classify(&tapes.tape(at)));
        }
        // A `match` step is already its own verdict.
        let (steps, path, mut doubts) = (Verdict::words(verdicts), self.path(), &[][..]);
        index::first(&self.table.index, path, tapes.keys, self.batch_scratch, steps);
        if !self.table.classes.is_empty() {
            doubts =
                classes::first(&self.table.classes, path, &tapes, classes::Scratch::within(self.class_scratch), steps);
        }
        for (first, steps) in (0..).step_by(GROUP).zip(steps.chunks_mut(GROUP)) {
            if Step(steps.iter().fold(0, |all, step| all | step)).is_try() {
                self.driver.try_group(&tapes, first, steps, self.batch_scratch);
            }
        }
        verdicts.iter_mut().zip(doubts).for_each(|(verdict, &doubt)| *verdict = verdict.with_doubt(Step(doubt)));
    }

    /// Gives the output symbols of the rule that decided `tape`, in order.
    pub fn outputs(&mut self, tape: &Tape, verdict: Verdict, emit: impl FnMut(u32)) {
        if let Some(rule) = verdict.rule() {
            self.driver.outputs(tape, rule, emit);
        }
    }
}
