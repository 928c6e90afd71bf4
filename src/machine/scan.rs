//! Scans each text field of a record at most once, and runs each pattern that the scan points to at most once.

use core::ops::Range;

use zerocopy::{FromBytes, IntoBytes};

use super::early::{Early, GROUP};
use super::sieve::{Queues, Search};
use super::{Path, pattern};
use crate::table::Table;
use crate::table::index::Step;
use crate::table::scanners::Scanners;
use crate::table::states::NONE;
use crate::tape::{Slot, Tapes, Text, Value};

/// A finding is a member's number, and below it one of these.
const UNTRIED: u32 = 0;
const HOLDS: u32 = 1;
const FAILS: u32 = 2;
const STATUS_BITS: u32 = 2;

#[derive(Debug)]
pub(super) struct Scans<'a> {
    table: Table<'a>,
    /// Always one that this processor has.
    pub path: Path,
    /// For each slot: 0 until it is scanned, then one more than the number of its findings.
    counts: &'a mut [u32],
    /// Each scanner's findings, in order, in the place of its members.
    findings: &'a mut [u32],
    /// A bit for each member that the scan under way has found.
    seen: &'a mut [u32],
    pattern_scratch: &'a mut [u32],
    queues: &'a mut [u32],
}

impl<'a> Scans<'a> {
    fn sizes(table: &Table) -> [usize; 5] {
        let members = table.scanners.members.len();
        let queues = if table.scanners.sieves.is_empty() { 0 } else { Queues::WORDS };
        [table.fields.len(), members, members.div_ceil(32), pattern::words(&table.patterns), queues]
    }

    pub fn words(table: &Table) -> usize {
        Self::sizes(table).iter().sum()
    }

    /// `scratch` is zeroed, and as long as [`Scans::words`] says.
    pub fn new(table: &Table<'a>, mut scratch: &'a mut [u32]) -> Self {
        let [counts, findings, seen, pattern_scratch, queues] =
            Self::sizes(table).map(|size| scratch.split_off_mut(..size).unwrap_or_default());
        Self { table: *table, path: Path::fastest(), counts, findings, seen, pattern_scratch, queues }
    }

    #[inline]
    pub fn forget(&mut self) {
        self.counts.fill(0);
    }

    /// Where the findings in a field lie.
    #[inline]
    pub fn findings(&mut self, text: Text, slot: Slot, early: Option<&Early>) -> Range<usize> {
        let at = usize::from(slot.0);
        if self.counts[at] == 0 {
            self.counts[at] = 1 + self.scan(text, slot, early.and_then(|early| early.members(at))) as u32;
        }
        let start = self.table.scanners.scanners[at].members.start.get() as usize;
        start..start + self.counts[at] as usize - 1
    }

    pub fn member(&self, finding: usize) -> usize {
        (self.findings[finding] >> STATUS_BITS) as usize
    }

    /// Whether some member of `test` matches.
    pub fn holds(&mut self, test: u32, text: Text, slot: Slot, stack: &mut [u32]) -> bool {
        let (findings, members) = (self.findings(text, slot, None), self.table.scanners.tests[test as usize].range());
        let own = &self.findings[findings.clone()];
        let [start, end] = [members.start, members.end]
            .map(|member| findings.start + own.partition_point(|&found| ((found >> STATUS_BITS) as usize) < member));
        (start..end).any(|finding| self.confirm(finding, text, slot, stack))
    }

    /// Whether the member that was found matches.
    #[inline]
    pub fn confirm(&mut self, finding: usize, text: Text, slot: Slot, stack: &mut [u32]) -> bool {
        if self.findings[finding] % (1 << STATUS_BITS) == UNTRIED {
            let pattern = self.table.scanners.members[self.member(finding)].pattern.get();
            let mut matches = |value| pattern::matches(&self.table, pattern, value, stack, self.pattern_scratch);
            self.findings[finding] |=
                if pattern == NONE || text.values(slot).any(&mut matches) { HOLDS } else { FAILS };
        }
        self.findings[finding] & HOLDS != 0
    }

    /// Searches each record from `first` on, in the slots that its `early` names.
    pub fn search_early(&mut self, tapes: &Tapes, first: usize, early: &mut [Early]) {
        let wanted: [u32; GROUP] = core::array::from_fn(|at| early.get(at).map_or(0, |early| early.slots));
        let mut slots = wanted.iter().fold(0, |all, slots| all | slots);
        while slots != 0 {
            let slot = Slot(slots.trailing_zeros() as u16);
            let records = (0..).zip(wanted).filter(|(_, slots)| slots >> slot.0 & 1 == 1);
            let values = records.flat_map(|(at, _)| tagged(tapes.text(first + at as usize), slot, at));
            let found = &mut |record, member| early[record as usize].add(member);
            search(&self.table, self.path, slot, tapes.text(first).bytes, values, self.queues, found);
            slots &= slots - 1;
        }
    }

    /// The first rule that the scanners of these `slots` lead to, if what was found early is enough to tell.
    #[inline]
    pub fn settled(&self, slots: u32, early: &Early) -> Option<u32> {
        let Scanners { scanners, members, anchors, .. } = &self.table.scanners;
        let slot = slots.is_power_of_two().then(|| slots.trailing_zeros() as usize)?;
        let least = early.least(slot).filter(|_| scanners[slot].unsieved.range().is_empty())?;
        // Members are in the order of their first anchors.
        let Some(member) = members.get(least as usize) else { return Some(Step::NONE.rule()) };
        let first = anchors[member.anchors.range()].first()?;
        (member.pattern == NONE && first.settled != 0).then_some(first.rule.get())
    }

    #[inline]
    fn scan(&mut self, text: Text, slot: Slot, early: Option<&[u32]>) -> usize {
        let scanners = &self.table.scanners;
        let scanner = &scanners.scanners[usize::from(slot.0)];
        let own = scanner.members.range();
        let mut found = Found { list: &mut self.findings[own.clone()], count: 0, seen: self.seen };
        if let Some(members) = early {
            members.iter().filter(|&&member| own.contains(&(member as usize))).for_each(|&member| found.add(member));
        } else {
            let add = &mut |_, member| found.add(member);
            search(&self.table, self.path, slot, text.bytes, tagged(text, slot, 0), self.queues, add);
        }
        scanners.unsieved[scanner.unsieved.range()].iter().for_each(|member| found.add(member.get()));

        let findings = &mut found.list[..found.count];
        findings.iter().for_each(|finding| found.seen[(finding >> STATUS_BITS) as usize / 32] = 0);
        findings.sort_unstable();
        findings.len()
    }
}

/// A record's values in `slot`, each with the record's number.
fn tagged(text: Text<'_>, slot: Slot, record: u32) -> impl Iterator<Item = (u32, &Value)> {
    text.values.iter().filter(move |value| value.slot == slot).map(move |value| (record, value))
}

#[inline]
fn search<'v>(
    table: &Table,
    path: Path,
    slot: Slot,
    text: &[u8],
    values: impl Iterator<Item = (u32, &'v Value)>,
    queues: &mut [u32],
    found: &mut dyn FnMut(u32, u32),
) {
    let scanners = &table.scanners;
    let sieves = &scanners.sieves[scanners.scanners[usize::from(slot.0)].sieves.range()];
    // A table without sieves has no queues either.
    if let Ok(queues) = Queues::mut_from_bytes(queues.as_mut_bytes()) {
        Search { scanners, sieves, path, text, queues, found }.run(values);
    }
}

/// The members that a scan has found so far, each once.
struct Found<'a> {
    list: &'a mut [u32],
    count: usize,
    seen: &'a mut [u32],
}

impl Found<'_> {
    #[inline]
    fn has(&self, member: u32) -> bool {
        self.seen[member as usize / 32] >> (member % 32) & 1 == 1
    }

    #[inline]
    fn add(&mut self, member: u32) {
        if !self.has(member)
            && let Some(finding) = self.list.get_mut(self.count)
        {
            *finding = member << STATUS_BITS | UNTRIED;
            self.count += 1;
            self.seen[member as usize / 32] |= 1 << (member % 32);
        }
    }
}
