//! Builds the header index: from the grammar to ranges, from ranges to boxes, and from boxes to trees.
//!
//! Invariant: for any key, the index emits `match r` only if `r` holds, and some step for each rule
//! that can hold, up to the first `match`.

mod bits;
mod bounds;
mod cover;
mod field;
mod forest;
mod gates;
mod pack;
mod piece;
mod plan;
#[cfg(test)]
mod tests;
mod values;

use self::bounds::Bounds;
use self::gates::{GateId, Gates};
use super::program::{GuardId, Program};
use super::{Error, Goal};
use crate::sort::Sort;
use crate::table::container::Writer;
use crate::table::index::{BUCKETS, Bucket, ROWS, Root, Row, SWITCHES, Step, TREES, Unit};
use crate::tape::PLANES;

/// A rule that the index must name wherever its guard can hold: with `match` only where it surely does.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub rule: u32,
    pub guard: GuardId,
}

#[derive(Default)]
pub(super) struct IndexSections {
    /// The rules that some `try` names.
    pub tried: Vec<u32>,
    roots: Vec<Root>,
    switches: Vec<Unit>,
    rows: Vec<Row>,
    buckets: Vec<Bucket>,
}

impl IndexSections {
    pub fn write(&self, table: &mut Writer) {
        table.add(TREES, &self.roots);
        table.add(SWITCHES, &self.switches);
        table.add(ROWS, &self.rows);
        table.add(BUCKETS, &self.buckets);
    }
}

/// A box on the first `N` planes, the gate that a key must also pass, and the step that it then gets.
#[derive(Clone, Copy)]
struct Entry<const N: usize = PLANES> {
    bounds: Bounds<N>,
    gate: Option<GateId>,
    step: Step,
}

pub(super) fn build(program: &Program, candidates: &[Candidate], goal: Goal) -> Result<IndexSections, Error> {
    let mut gates = Gates::default();
    let mut entries = cover::entries(program, candidates, goal, &mut gates);
    // A sort would take half as much memory again.
    if !entries.is_sorted_by_key(|entry| entry.step) {
        entries.order_by_key(|entry| entry.step);
    }
    let mut tried: Vec<u32> =
        entries.iter().filter(|entry| entry.step.is_try()).map(|entry| entry.step.rule()).collect();
    tried.dedup();

    // The same trees come out either way, but planning on one plane is much quicker.
    let sections = if entries.iter().all(|entry| entry.bounds.planes() <= 1) {
        let narrow =
            |Entry { bounds, gate, step }| Entry::<1> { bounds: Bounds::<PLANES>::truncate(&bounds), gate, step };
        let mut entries: Vec<_> = entries.into_iter().map(narrow).collect();
        entries.shrink_to_fit();
        forest::build(&entries, goal)
    } else {
        forest::build(&entries, goal)
    };
    Ok(IndexSections { tried, buckets: gates.buckets, ..sections? })
}
