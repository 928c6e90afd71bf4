//! One tree of the index: its switches and its leaves.
//!
//! Loading cannot tell a switch from the middle of one without memory to mark them in. So every
//! read here is checked, and a state that names nothing emits nothing.

use zerocopy::little_endian::U16;

use super::{Encoding, Gate, Step, Switch, Unit};
use crate::table::container::record;
use crate::tape::PLANES;

/// The boxes in a block.
pub(crate) const WIDTH: usize = 4;

record! {
    /// One plane of a block's boxes. With `d = key - low`, an interval lane holds if `d <= span`, and a ternary lane
    /// if `d & !span == 0`. In a block's first row, the last lanes hold the halves of each box's [`Outcome`] instead.
    struct Row {
        low: [[U16; 8]; WIDTH],
        span: [[U16; 8]; WIDTH],
    }
}

impl Row {
    #[inline(always)]
    pub fn outcome(&self, slot: usize) -> Outcome {
        Outcome(u32::from(self.low[slot][7].get()) | u32::from(self.span[slot][7].get()) << 16)
    }

    #[cfg(feature = "std")]
    pub fn set_outcome(&mut self, slot: usize, Outcome(word): Outcome) {
        (self.low[slot][7], self.span[slot][7]) = ((word as u16).into(), ((word >> 16) as u16).into());
    }
}

/// A switch by its first unit, a leaf by its first block, or 0 for the machine that emits nothing.
/// The low byte is 0, which leaves room for a record's place in its batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct State(pub u32);

impl State {
    pub const EMPTY: Self = Self(0);
    pub const SWITCH: u32 = 1 << 30;
    pub const LEAF: u32 = 1 << 31;
    /// Beside `LEAF`: the leaf has several blocks.
    pub const LONG: u32 = 1 << 29;
    pub const POSITIONS: usize = 1 << 21;

    pub const fn new(kind: u32, position: usize) -> Self {
        Self(kind | (position as u32) << 8)
    }

    #[inline(always)]
    pub const fn is(self, kind: u32) -> bool {
        self.0 & kind != 0
    }

    #[inline(always)]
    pub const fn position(self) -> usize {
        (self.0 >> 8) as usize % Self::POSITIONS
    }
}

/// What a box emits: a step, and in the low byte what is left to do. Outcomes are ordered by step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Outcome(pub u32);

impl Outcome {
    /// No step yet, so every tree is a rival.
    pub const NONE: Self = Self::new(Step::NONE, 0xff);
    /// The leaf goes on in the next block.
    pub const MORE: u32 = 1;

    pub const fn new(step: Step, flags: u32) -> Self {
        Self(step.0 << 8 | flags)
    }

    /// The flag that says that this tree may have a lesser step for some key in the box. Late trees share one.
    #[inline(always)]
    pub fn rival(tree: usize) -> u32 {
        1 << tree.min(7)
    }

    #[inline(always)]
    pub const fn step(self) -> Step {
        Step(self.0 >> 8)
    }

    #[inline(always)]
    pub const fn has_more(self) -> bool {
        self.0 & Self::MORE != 0
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tree<'a> {
    pub gate: Option<Gate<'a>>,
    pub planes: u32,
    pub start: State,
    pub encoding: Encoding,
    pub switches: &'a [Unit],
    /// Blocks, each a row for every plane.
    pub rows: &'a [Row],
}

impl<'a> Tree<'a> {
    #[inline]
    pub fn planes(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        let planes = self.planes;
        (0..PLANES).filter(move |plane| planes >> plane & 1 == 1)
    }

    #[inline]
    pub fn plane_count(&self) -> usize {
        self.planes.count_ones() as usize
    }

    #[inline]
    pub fn switch(&self, position: usize) -> Option<Switch<'a>> {
        let is_root = self.start == State::new(State::SWITCH, position);
        Switch::read(self.switches.get(position..)?, self.encoding, self.plane_count(), is_root)
    }

    /// The blocks of the leaf at `position`.
    pub fn leaf(&self, position: usize) -> impl Iterator<Item = &'a [Row]> + use<'a> {
        let mut more = true;
        let blocks = self.rows.chunks_exact(self.plane_count()).skip(position);
        blocks.take_while(move |block| core::mem::replace(&mut more, block[0].outcome(0).has_more()))
    }

    /// Whether the switches fill their units, and lead only to leaves and to earlier switches.
    pub(super) fn has_sound_switches(&self) -> bool {
        let kind = |block: &[Row]| State::LEAF | if block[0].outcome(0).has_more() { State::LONG } else { 0 };
        let is_sound = |state: State, before: usize| {
            let position = state.position();
            state == State::EMPTY
                || self.leaf(position).next().is_some_and(|block| state == State::new(kind(block), position))
                || state == State::new(State::SWITCH, position) && position < before && self.switch(position).is_some()
        };
        let mut position = 0;
        while position < self.switches.len() {
            let Some(switch) = self.switch(position).filter(|own| own.is_sound(self.plane_count())) else {
                return false;
            };
            if !switch.targets.iter().all(|target| is_sound(State(target.get()), position)) {
                return false;
            }
            position += switch.units();
        }
        is_sound(self.start, position)
    }

    pub(super) fn has_sound_leaves(&self, rules: u32) -> bool {
        let blocks = self.rows.chunks_exact(self.plane_count());
        blocks.remainder().is_empty()
            && blocks.clone().last().is_none_or(|block| !block[0].outcome(0).has_more())
            && blocks.into_iter().all(|block| (0..WIDTH).all(|slot| block[0].outcome(slot).step().rule() < rules))
    }

    /// The most switches and blocks on a path.
    #[cfg(feature = "std")]
    pub fn worst_case(&self) -> usize {
        let mut blocks: Vec<usize> = Vec::new();
        for block in self.rows.chunks_exact(self.plane_count()).rev() {
            blocks.push(1 + blocks.last().filter(|_| block[0].outcome(0).has_more()).unwrap_or(&0));
        }
        blocks.reverse();
        let mut switches = vec![0; self.switches.len()];
        let steps = |state: State, switches: &[usize]| match state {
            State::EMPTY => 0,
            _ if state.is(State::LEAF) => blocks[state.position()],
            _ => switches[state.position()],
        };
        let mut position = 0;
        while let Some(switch) = self.switch(position) {
            let longest = switch.targets.iter().map(|target| steps(State(target.get()), &switches)).max();
            switches[position] = 1 + longest.unwrap_or(0);
            position += switch.units();
        }
        steps(self.start, &switches)
    }
}
