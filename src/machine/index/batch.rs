//! Runs a batch through each tree breadth first, so that no load waits on another and no branch depends on a key.

use core::hint::{cold_path, select_unpredictable};

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use crate::machine::vector::{self, GROUP, Planes, Queue, RECORDS, Trial, Vector, group_at, kernel};
use crate::table::index::{Encoding, Gate, Index, MAX_LEVELS, Outcome, Picks, Row, State, Switch, Tree, Unit};
use crate::tape::{BATCH, Keys, Plane, TERNARY};

const _: () = assert!(BATCH == 1 << u8::BITS);

/// How many records ahead a leaf is fetched.
const AHEAD: usize = 8;

/// A record is in one state of one tree at a time, so no queue outgrows the batch.
#[derive(FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
pub(super) struct Queues {
    /// The least [`Outcome`] of each record so far.
    best: [u32; BATCH],
    /// Entries are a [`State`] with a record in the low byte.
    switches: Queue,
    leaves: Queue,
}

impl Queues {
    pub fn within(scratch: &mut [u32]) -> &mut Self {
        Self::mut_from_prefix(scratch.as_mut_bytes()).expect("the machine has checked the size of its scratch").0
    }

    /// Queues the records to which tree `number` could give a lesser step, and counts them.
    #[inline(always)]
    fn admit(&mut self, vector: impl Vector, number: usize) -> usize {
        let mut live = 0;
        for (best, records) in self.best.as_chunks().0.iter().zip(RECORDS.as_chunks().0) {
            live += vector.keep(records, best, Outcome::rival(number), group_at(&mut self.switches, live));
        }
        live
    }

    /// Moves the entries that have reached a leaf to that queue, and drops those that have reached nothing.
    #[inline(always)]
    fn sift(&mut self, vector: impl Vector, count: usize, mut landed: usize) -> (usize, usize) {
        let mut live = 0;
        *group_at(&mut self.switches, count) = [State::EMPTY.0; GROUP];
        for group in 0..count.min(BATCH).div_ceil(GROUP) {
            let entries = *group_at(&mut self.switches, group * GROUP);
            landed += vector.keep(&entries, &entries, State::LEAF, group_at(&mut self.leaves, landed));
            live += vector.keep(&entries, &entries, State::SWITCH, group_at(&mut self.switches, live));
        }
        (live, landed.min(BATCH))
    }
}

#[inline(always)]
fn record(entry: u32) -> usize {
    usize::from(entry as u8)
}

pub(super) fn first(vector: impl Vector, index: &Index, keys: &Keys, queues: &mut Queues, steps: &mut [u32]) {
    // The keys may have been written long ago, or by another core.
    let planes = index.roots.iter().fold(0, |planes, root| planes | root.planes.get());
    for (_, plane) in keys.planes.iter().enumerate().filter(|(number, _)| planes >> number & 1 == 1) {
        vector.prefetch(plane);
    }
    let best = &mut queues.best;
    kernel!(vector, best.fill(Outcome::NONE.0));
    queues.best[keys.len()..].fill(0);
    for (number, tree) in index.trees().enumerate() {
        let queues = &mut *queues;
        match tree.plane_count() {
            1 => Run::<_, 1>::new(vector, &tree, keys).through(&tree, number, queues),
            2 => Run::<_, 2>::new(vector, &tree, keys).through(&tree, number, queues),
            3 => Run::<_, 3>::new(vector, &tree, keys).through(&tree, number, queues),
            _ => Run::<_, 4>::new(vector, &tree, keys).through(&tree, number, queues),
        }
    }
    let outcomes = &queues.best[..keys.len()];
    kernel!(vector, steps.iter_mut().zip(outcomes).for_each(|(step, &best)| *step = Outcome(best).step().0));
}

/// A batch in a tree that reads `PLANES` planes.
#[derive(Clone, Copy)]
struct Run<'a, V, const PLANES: usize> {
    vector: V,
    switches: &'a [Unit],
    blocks: &'a [[Row; PLANES]],
    keys: Planes<'a, PLANES>,
    ternary: [Plane; PLANES],
}

impl<'a, V: Vector, const PLANES: usize> Run<'a, V, PLANES> {
    fn new(vector: V, tree: &Tree<'a>, keys: &'a Keys) -> Self {
        let mut numbers = tree.planes();
        let planes: [usize; PLANES] = core::array::from_fn(|_| numbers.next().unwrap_or(0));
        let (keys, ternary) = (planes.map(|plane| &keys.planes[plane]), planes.map(|plane| TERNARY[plane]));
        Self { vector, switches: tree.switches, blocks: tree.rows.as_chunks().0, keys, ternary }
    }

    fn through(self, tree: &Tree, number: usize, queues: &mut Queues) {
        let (vector, all) = (self.vector, &mut *queues);
        let (mut live, mut landed) = (kernel!(vector, all.admit(vector, number)), 0);
        let all = &mut *queues;
        match tree.gate {
            _ if live == 0 => return,
            Some(gate @ Gate { outcome: Some(outcome), .. }) => {
                return kernel!(vector, self.emit(gate, outcome, all, live));
            }
            Some(gate) => live = kernel!(vector, self.pass(gate, all, live)),
            None => {}
        }
        let records = &mut queues.switches[..live];
        match tree.switch(tree.start.position()).filter(|_| tree.start.is(State::SWITCH)) {
            Some(root @ Switch { encoding: Encoding::Picks, .. }) => _ = kernel!(vector, self.enter(root, records)),
            _ => records.iter_mut().for_each(|record| *record |= tree.start.0),
        }
        for _ in 0..=MAX_LEVELS {
            let all = &mut *queues;
            (live, landed) = kernel!(vector, all.sift(vector, live, landed));
            if live == 0 {
                break;
            }
            let entries = &mut queues.switches[..live];
            match tree.encoding {
                Encoding::Picks => kernel!(vector, self.switch_all(entries)),
                Encoding::Masks => kernel!(vector, self.switch_all_by_masks(entries)),
            };
        }
        let (entries, best) = (&queues.leaves[..landed], &mut queues.best);
        kernel!(vector, self.test_all(entries, best));
    }

    /// Gives `outcome` to the records that the gate lets through.
    #[inline(always)]
    fn emit(self, gate: Gate, outcome: Outcome, Queues { switches: records, best, .. }: &mut Queues, count: usize) {
        for record in records[..count].iter().copied().map(record) {
            let best = &mut best[record];
            *best = select_unpredictable(gate.admits(&self.keys[0][record]), outcome.0.min(*best), *best);
        }
    }

    /// Keeps the records that the gate lets through, and counts them.
    #[inline(always)]
    fn pass(self, gate: Gate, Queues { switches: records, leaves: verdicts, .. }: &mut Queues, count: usize) -> usize {
        for (verdict, &entry) in verdicts.iter_mut().zip(&records[..count]) {
            *verdict = gate.admits(&self.keys[0][record(entry)]).into();
        }
        *group_at(verdicts, count) = [0; GROUP];
        let mut passed = 0;
        for at in (0..count).step_by(GROUP) {
            let entries = *group_at(records, at);
            passed += self.vector.keep(&entries, group_at(verdicts, at), 1, group_at(records, passed));
        }
        passed
    }

    #[inline(always)]
    fn key(self, entry: u32) -> [&'a Plane; PLANES] {
        vector::key(self.keys, record(entry))
    }

    /// Adds to each record the state that the tree's first switch gives it.
    #[inline(always)]
    fn enter(self, root: Switch, records: &mut [u32]) -> Option<()> {
        let branch = self.vector.picker(self.keys, Picks::joined(root.head));
        for entry in records {
            *entry |= root.targets.get(branch(record(*entry)))?.get();
        }
        Some(())
    }

    /// Only a table that names the middle of a switch fails a check here, and its records come to nothing.
    #[inline(always)]
    fn switch_all(self, entries: &mut [u32]) -> Option<()> {
        for entry in entries {
            let position = State(*entry).position();
            let branch = self.vector.pick(self.key(*entry), Picks::of(self.switches.get(position)?));
            *entry = self.switches.as_flattened().get(4 * (position + 1) + branch)?.get() | record(*entry) as u32;
        }
        Some(())
    }

    #[inline(always)]
    fn switch_all_by_masks(self, entries: &mut [u32]) -> Option<()> {
        for entry in entries {
            let position = State(*entry).position();
            let masks: &[Unit; PLANES] = self.switches.get(position..)?.first_chunk()?;
            let branch = vector::masked_branch(self.vector, self.key(*entry).into_iter().zip(masks));
            *entry = self.switches.as_flattened().get(4 * (position + PLANES) + branch)?.get() | record(*entry) as u32;
        }
        Some(())
    }

    #[inline(always)]
    fn test_all(self, entries: &[u32], best: &mut [u32; BATCH]) -> Option<()> {
        for (at, &entry) in entries.iter().enumerate() {
            // Blocks of several rows outgrow the caches near the core. For those of one, fetching ahead only costs.
            let ahead = entries.get(at + AHEAD).filter(|_| PLANES > 1);
            if let Some(block) = ahead.and_then(|&ahead| self.blocks.get(State(ahead).position())) {
                self.vector.prefetch(block);
            }
            let position = State(entry).position();
            let mut block = self.blocks.get(position)?;
            let mut hits = self.hits(block, entry);
            if State(entry).is(State::LONG) {
                cold_path();
                let mut rest = self.blocks[position + 1..].iter();
                while hits == 0 && block[0].outcome(0).has_more() {
                    block = rest.next()?;
                    hits = self.hits(block, entry);
                }
            }
            let (outcome, best) = (block[0].outcome(vector::first_slot(hits)).0, &mut best[record(entry)]);
            *best = select_unpredictable(hits == 0, *best, outcome.min(*best));
        }
        Some(())
    }

    #[inline(always)]
    fn hits(self, block: &[Row; PLANES], entry: u32) -> u32 {
        let (key, ternary) = (self.key(entry), &self.ternary);
        self.vector.hits((0..PLANES).map(|at| Trial { key: key[at], row: &block[at], ternary: &ternary[at] }))
    }
}
