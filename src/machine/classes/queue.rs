//! The records of a batch that still have work to do.
//!
//! They are sifted in a pass of their own. A loop that also packed the queue would store to places that depend on its
//! loads, and each load would wait for the last.

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use crate::machine::vector::{GROUP, Queue as Entries, RECORDS, Vector, group_at, kernel};
use crate::tape::BATCH;

/// Something for each record of a batch.
pub(super) type Each<T> = [T; BATCH];

#[derive(FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
pub(super) struct Queue {
    records: Entries,
    /// For each entry, what says whether it stays.
    tests: Entries,
    count: u32,
}

impl Queue {
    /// Queues those of the first `count` records whose test has `flag`.
    pub fn fill(&mut self, vector: impl Vector, count: usize, tests: &Each<u32>, flag: u32) {
        kernel!(vector, {
            let mut kept = 0;
            for (records, tests) in RECORDS.as_chunks().0.iter().zip(tests.as_chunks().0).take(count.div_ceil(GROUP)) {
                kept += vector.keep(records, tests, flag, group_at(&mut self.records, kept));
            }
            // The last group may reach past the count.
            while self.records[..kept].last().is_some_and(|&record| record as usize >= count) {
                kept -= 1;
            }
            self.count = kept as u32;
        });
    }

    /// Keeps the records whose test has `flag`.
    #[inline(always)]
    pub fn retain(&mut self, vector: impl Vector, flag: u32) {
        let (count, mut kept) = (self.len(), 0);
        *group_at(&mut self.tests, count) = [0; GROUP];
        for at in (0..count).step_by(GROUP) {
            let records = *group_at(&mut self.records, at);
            kept += vector.keep(&records, group_at(&mut self.tests, at), flag, group_at(&mut self.records, kept));
        }
        self.count = kept as u32;
    }

    /// Each record, with the place for its test.
    #[inline(always)]
    pub fn entries(&mut self) -> impl Iterator<Item = (usize, &mut u32)> {
        let count = self.len();
        self.records[..count].iter().map(|&record| record as usize % BATCH).zip(&mut self.tests)
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    #[inline(always)]
    fn len(&self) -> usize {
        BATCH.min(self.count as usize)
    }
}
