//! One thread of a replay. It classifies a chunk by itself, and waits for its turn only to write.

use anyhow::Result;
use rustc_hash::FxHashSet;

use super::changes::Differences;
use super::policy::Classifier;
use super::recorder::Recorder;
use super::{Outputs, Replay, Selection};
use crate::traffic::{Origin, Record, Tally, Traffic, Turnstile};

/// A chunk's rows are written in parts of about this size, since a few bytes of traffic can make many of them.
const MAX_ROW_BYTES: usize = 4 << 20;

/// What one thread has counted. Counts add up in any order.
#[derive(Default)]
pub(super) struct Counts {
    /// By label.
    pub hits: Vec<u64>,
    pub requests: u64,
    pub uncertain: u64,
    /// Records on which a grammar outgrew the stack.
    pub too_deep: u64,
    /// Requests that an excerpt would have taken, had their packets not passed already.
    pub too_late: u64,
    pub tally: Tally,
    pub differences: Differences,
    /// For each excerpt, the connections that it takes whole.
    pub marked: Vec<FxHashSet<u64>>,
}

impl Counts {
    pub fn join(mut self, other: Self) -> Self {
        self.hits.iter_mut().zip(other.hits).for_each(|(own, other)| *own += other);
        self.requests += other.requests;
        self.uncertain += other.uncertain;
        self.too_deep += other.too_deep;
        self.too_late += other.too_late;
        self.tally.add(&other.tally);
        self.differences.join(other.differences);
        self.marked.iter_mut().zip(other.marked).for_each(|(own, other)| own.extend(other));
        self
    }
}

pub(super) struct Worker<'a, 'o> {
    replay: &'a Replay<'a>,
    outputs: &'a Turnstile<Outputs<'o>>,
    /// That of the chunk at hand.
    sequence: u64,
    new: Classifier<'a>,
    old: Option<Classifier<'a>>,
    /// The text fields that only columns read.
    shown: Option<Recorder<'a>>,
    /// Where the records in the batch came from. Only counting does without.
    origins: Option<Vec<Origin>>,
    /// The chunk's verdicts, written out.
    rows: Vec<u8>,
    /// For each excerpt, the places of the chunk's packets that it takes.
    chosen: Vec<Vec<u32>>,
    counts: Counts,
}

impl Worker<'_, '_> {
    pub fn run(replay: &Replay, traffic: &Traffic, outputs: &Turnstile<Outputs>) -> Result<Counts> {
        let Replay { policy, against, options, rows, selections, .. } = *replay;
        let (mut scratch, mut old_scratch) = (Vec::new(), Vec::new());
        let writes = rows.is_some() || !selections.is_empty();
        let mut worker = Worker {
            replay,
            outputs,
            sequence: 0,
            new: Classifier::new(policy, options, &mut scratch)?,
            old: against.map(|old| Classifier::new(old, options, &mut old_scratch)).transpose()?,
            shown: rows.and_then(|rows| rows.recorder(options)),
            origins: (writes || against.is_some() || replay.watch.is_some()).then(Vec::new),
            rows: Vec::new(),
            chosen: vec![Vec::new(); selections.len()],
            counts: Counts {
                hits: vec![0; policy.labels.all().len()],
                marked: vec![FxHashSet::default(); selections.len()],
                ..Counts::default()
            },
        };
        let (mut reader, mut tally) = (traffic.reader(), Tally::default());
        while let Some(chunk) = reader.next() {
            worker.sequence = chunk.sequence;
            worker.old.iter_mut().chain([&mut worker.new]).for_each(|classifier| classifier.start(&chunk));
            chunk.records(
                &mut tally,
                #[inline(always)]
                |record| worker.add(record),
            );
            worker.classify();
            if writes {
                outputs.pass(chunk.sequence, |outputs| {
                    outputs.write(&worker.rows, &chunk, &worker.chosen, &replay.control)
                });
                worker.rows.clear();
                worker.chosen.iter_mut().for_each(Vec::clear);
            }
        }
        tally.add(&reader.finish());
        Ok(Counts { tally, ..worker.counts })
    }

    #[inline(always)]
    fn add(&mut self, record: &Record) {
        self.counts.requests += u64::from(record.head.is_some());
        let mut full = self.new.recorder.add(record);
        if let Some(origins) = &mut self.origins {
            origins.push(record.origin);
            if let Some(old) = &mut self.old {
                full |= old.recorder.add(record);
            }
            if let Some(shown) = &mut self.shown {
                full |= shown.add(record);
            }
        }
        if full {
            self.classify();
        }
    }

    /// Classifies the batch, takes note of its verdicts, and clears it.
    #[inline(never)]
    fn classify(&mut self) {
        let Self { new, counts, .. } = self;
        new.classify();
        let hits = &mut counts.hits[..];
        for &position in &new.positions {
            hits[position as usize] += 1;
        }
        counts.uncertain += new.uncertain() as u64;
        counts.too_deep += new.verdicts.iter().filter(|verdict| verdict.is_incomplete()).count() as u64;
        if let Some(mut origins) = self.origins.take() {
            self.report(&origins);
            origins.clear();
            self.origins = Some(origins);
        }
        let others = self.old.iter_mut().map(|old| &mut old.recorder).chain(&mut self.shown);
        others.chain([&mut self.new.recorder]).for_each(|recorder| recorder.batch.clear());
    }

    fn report(&mut self, origins: &[Origin]) {
        let Self { replay, new, old, counts, .. } = self;
        if let Some(old) = old {
            old.classify();
            counts.differences.add(origins, old, new);
        }
        if let Some(watch) = replay.watch {
            for (record, origin) in origins.iter().enumerate() {
                watch(origin.stamp.number, new.label(record), &new.recorder.batch.tape(record));
            }
        }
        if let Some(rows) = replay.rows {
            rows.write(&mut self.rows, origins, new, old.as_ref(), self.shown.as_ref().map(|shown| &shown.batch));
            if self.rows.len() >= MAX_ROW_BYTES {
                self.outputs.hold(self.sequence, |outputs| outputs.write_rows(&self.rows, &replay.control));
                self.rows.clear();
            }
        }
        for ((selection, chosen), marked) in replay.selections.iter().zip(&mut self.chosen).zip(&mut counts.marked) {
            let Selection { labels, changed } = selection;
            let has_changed = |record| old.as_ref().is_some_and(|old| old.action(record) != new.action(record));
            let taken =
                (0..origins.len()).filter(|&record| labels[new.label(record)] || *changed && has_changed(record));
            for origin in taken.map(|record| &origins[record]) {
                match origin.at {
                    _ if replay.whole_connections => drop(marked.insert(origin.connection_or_packet())),
                    Some(at) => choose(chosen, at),
                    None => counts.too_late += 1,
                }
            }
        }
    }
}

/// The second pass, in which each excerpt takes every packet of the connections that the first has `marked`.
pub(super) fn copy_connections(
    traffic: &Traffic,
    marked: &[FxHashSet<u64>],
    outputs: &Turnstile<Outputs>,
) -> Result<()> {
    let (mut reader, mut chosen) = (traffic.reader(), vec![Vec::new(); marked.len()]);
    while let Some(chunk) = reader.next() {
        chunk.records(&mut Tally::default(), |Record { origin, .. }| {
            for (marked, chosen) in marked.iter().zip(&mut chosen) {
                if let Some(at) = origin.at.filter(|_| marked.contains(&origin.connection_or_packet())) {
                    choose(chosen, at);
                }
            }
        });
        outputs.pass(chunk.sequence, |outputs| outputs.write(&[], &chunk, &chosen, traffic.control()));
        chosen.iter_mut().for_each(Vec::clear);
    }
    Ok(())
}

/// A packet is written once, however many of its records are taken.
fn choose(chosen: &mut Vec<u32>, at: u32) {
    if chosen.last() != Some(&at) {
        chosen.push(at);
    }
}
