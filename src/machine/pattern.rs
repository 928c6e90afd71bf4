//! Decides one pattern on one value, in time linear in the value.

use super::plain::{self, Halt};
use crate::table::Table;
use crate::table::patterns::{ByteSet, Neighbour, Pattern, Patterns, Position, PositionRecord};
use crate::table::states::NONE;

/// The scratch for the widest set of positions: three numbers and a list entry for each, on two bytes at a time.
pub(super) fn words(patterns: &Patterns) -> usize {
    5 * patterns.widest
}

pub(super) fn matches(table: &Table, pattern: u32, value: &[u8], stack: &mut [u32], scratch: &mut [u32]) -> bool {
    let patterns = &table.patterns;
    let pattern = &patterns.patterns[pattern as usize];
    let accepted = match pattern.state.get() {
        NONE if pattern.cells.range().is_empty() => Some(value.len()),
        NONE => dense(patterns, pattern, value).map(|read| if pattern.ends_blind == 0 { value.len() } else { read }),
        state => {
            let halt = plain::run(&table.states, state, value, stack, plain::fuel(table.needs, value), |_| ());
            (halt != Halt::Reject).then_some(value.len())
        }
    };
    accepted.is_some_and(|length| {
        length < pattern.exact_below.get() as usize
            || PositionSet::new(&patterns.positions[pattern.positions.range()], patterns.byte_sets, scratch).run(value)
    })
}

/// How many bytes the automaton read before it accepted, if it did.
#[inline]
fn dense(patterns: &Patterns, pattern: &Pattern, value: &[u8]) -> Option<usize> {
    let (cells, classes) =
        (&patterns.cells[pattern.cells.range()], &patterns.class_maps[pattern.class_map.get() as usize]);
    let (mut row, mut at) = (Pattern::START, 0);
    let next = |row: u16, byte: u8| cells[usize::from(row) + usize::from(classes[usize::from(byte)])].get();
    // Most bytes leave the row as it is, and then no load waits for the one before.
    while let Some(stayed) = value[at..].iter().position(|&byte| next(row, byte) != row) {
        at += stayed + 1;
        row = next(row, value[at - 1]);
        if matches!(row, Pattern::REJECT | Pattern::ACCEPT) {
            return (row == Pattern::ACCEPT).then_some(at);
        }
    }
    (cells[usize::from(row) + usize::from(pattern.end_class.get())] == Pattern::ACCEPT).then_some(value.len())
}

/// All the places in a pattern that the bytes so far can have led to.
struct PositionSet<'a> {
    positions: &'a [PositionRecord],
    sets: &'a [ByteSet],
    /// The positions reached at this offset, and those that the next starts from.
    lists: [&'a mut [u32]; 2],
    /// For each position and each list: one more than the last offset for which it was put there.
    stamps: [&'a mut [u32]; 2],
    counts: [usize; 2],
    /// For each gap, the offset at which it was last entered.
    entered: &'a mut [u32],
}

impl<'a> PositionSet<'a> {
    fn new(positions: &'a [PositionRecord], sets: &'a [ByteSet], mut scratch: &'a mut [u32]) -> Self {
        let [list, next_list, stamps, next_stamps, entered] =
            [(); 5].map(|()| scratch.split_off_mut(..positions.len()).unwrap_or_default());
        stamps.fill(0);
        next_stamps.fill(0);
        entered.fill(0);
        Self { positions, sets, lists: [list, next_list], stamps: [stamps, next_stamps], counts: [0; 2], entered }
    }

    #[inline(never)]
    fn run(mut self, value: &[u8]) -> bool {
        let Some(start) = (self.positions.len() as u32).checked_sub(1) else { return false };
        let mut before = Neighbour::Edge;
        for at in 0..=value.len() as u32 {
            let (byte, side) = (value.get(at as usize).copied(), at as usize % 2);
            let after = Neighbour::of(byte);
            self.go(start, at, byte);
            let mut done = 0;
            while let Some(&position) = self.lists[side][..self.counts[side]].get(done) {
                match self.positions[position as usize].position() {
                    Some(Position::Accept) => return true,
                    Some(Position::Byte { .. }) => self.go(position, at, byte),
                    Some(Position::Either { other, next }) => {
                        self.go(other, at, byte);
                        self.go(next, at, byte);
                    }
                    Some(Position::Look { look, next }) if look.holds(before, after) => self.go(next, at, byte),
                    Some(Position::Gap { next, .. }) => self.go(next, at, byte),
                    _ => {}
                }
                done += 1;
            }
            // Gaps read last, so that each knows its latest entry.
            if let Some(byte) = byte {
                self.widen_gaps(byte, at);
            }
            (self.counts[side], before) = (0, after);
        }
        false
    }

    /// Goes to a position at the offset in hand. One that reads `byte` does so at once, and mostly ends there.
    #[inline(always)]
    fn go(&mut self, position: u32, at: u32, byte: Option<u8>) {
        let record = &self.positions[position as usize];
        let reads = |set: u32| byte.is_some_and(|byte| self.sets[set as usize].contains(byte));
        match record.position() {
            Some(Position::Byte { set, next }) if reads(set) => self.enter(next, at + 1),
            Some(Position::Byte { .. }) => {}
            Some(Position::Either { .. }) if !record.opening().is_none_or(reads) => {}
            _ => self.enter(position, at),
        }
    }

    fn widen_gaps(&mut self, byte: u8, at: u32) {
        let side = at as usize % 2;
        for listed in 0..self.counts[side] {
            let position = self.lists[side][listed];
            if let Some(Position::Gap { set, most, .. }) = self.positions[position as usize].position()
                && self.sets[set as usize].contains(byte)
                && at.saturating_sub(self.entered[position as usize]) < most
            {
                self.keep(position, at + 1);
            }
        }
    }

    #[inline]
    fn enter(&mut self, position: u32, at: u32) {
        self.entered[position as usize] = at.max(self.entered[position as usize]);
        self.keep(position, at);
    }

    #[inline]
    fn keep(&mut self, position: u32, at: u32) {
        let side = at as usize % 2;
        if core::mem::replace(&mut self.stamps[side][position as usize], at + 1) != at + 1 {
            self.lists[side][self.counts[side]] = position;
            self.counts[side] += 1;
        }
    }
}
