//! The fused states that decide a regex: dense automata, and sets of positions.

use zerocopy::little_endian::{U16, U32};

use super::container::{Section, Sections, Span, record};
use super::states::{NONE, States};
use super::{LoadError, check};

/// The most positions of one pattern.
pub(crate) const MAX_POSITIONS: usize = 100_000;

pub(crate) const PATTERNS: Section<Pattern> = Section::new(b"PATT");
pub(crate) const CLASS_MAPS: Section<[u8; 256]> = Section::new(b"CMAP");
pub(crate) const CELLS: Section<U16> = Section::new(b"CELL");
pub(crate) const POSITIONS: Section<PositionRecord> = Section::new(b"POSN");
pub(crate) const BYTE_SETS: Section<ByteSet> = Section::new(b"BSET");

/// What an assertion can tell about the byte on one side of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Neighbour {
    /// The value starts or ends here.
    Edge,
    LineFeed,
    Return,
    Word,
    Other,
}

impl Neighbour {
    #[cfg(feature = "std")]
    pub const ALL: [Self; 5] = [Self::Edge, Self::LineFeed, Self::Return, Self::Word, Self::Other];
    /// The set of all neighbours, a bit each.
    pub const ANY: u8 = 0b11111;

    #[inline]
    pub fn of(byte: Option<u8>) -> Self {
        // A table, since branches on the bytes of a value are hard to predict.
        static OF_BYTE: [Neighbour; 256] = {
            let (mut table, mut byte) = ([Neighbour::Other; 256], 0);
            while byte < 128 {
                table[byte] = match byte as u8 {
                    b'\n' => Neighbour::LineFeed,
                    b'\r' => Neighbour::Return,
                    b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' | b'_' => Neighbour::Word,
                    _ => Neighbour::Other,
                };
                byte += 1;
            }
            table
        };
        byte.map_or(Self::Edge, |byte| OF_BYTE[usize::from(byte)])
    }

    #[inline]
    pub fn is_in(self, set: u8) -> bool {
        set >> self as u8 & 1 == 1
    }
}

/// An assertion such as `^` or `\b`: a bit for each pair of neighbours between which it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Look(pub u32);

impl Look {
    pub const fn pair(before: Neighbour, after: Neighbour) -> u32 {
        1 << (5 * before as u32 + after as u32)
    }

    pub fn holds(self, before: Neighbour, after: Neighbour) -> bool {
        self.0 & Self::pair(before, after) != 0
    }
}

record! {
    struct ByteSet {
        bits: [u8; 32],
    }
}

impl ByteSet {
    #[inline]
    pub fn contains(&self, byte: u8) -> bool {
        self.bits[usize::from(byte / 8)] >> (byte % 8) & 1 == 1
    }

    #[cfg(feature = "std")]
    pub fn iter(&self) -> impl Iterator<Item = u8> {
        let occupied = (0..32).filter(|&group| self.bits[usize::from(group)] != 0);
        occupied.flat_map(|group| 8 * group..=8 * group + 7).filter(|&byte| self.contains(byte))
    }
}

impl FromIterator<u8> for ByteSet {
    fn from_iter<I: IntoIterator<Item = u8>>(bytes: I) -> Self {
        let mut set = Self::default();
        bytes.into_iter().for_each(|byte| set.bits[usize::from(byte / 8)] |= 1 << (byte % 8));
        set
    }
}

/// A place in a pattern. The numbers name a byte set, and other positions of the same pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Position {
    Accept,
    Byte {
        set: u32,
        next: u32,
    },
    /// From none to `most` bytes of the set. Only the latest entry matters, so one counter stands for them all.
    Gap {
        set: u32,
        most: u32,
        next: u32,
    },
    Look {
        look: Look,
        next: u32,
    },
    Either {
        other: u32,
        next: u32,
    },
}

record! {
    struct PositionRecord {
        kind: u8,
        operand: U32,
        /// A gap's length. In an `Either`: 0, or one more than a set that holds every byte with which it can go on.
        most: U32,
        next: U32,
    }
}

impl PositionRecord {
    #[cfg(feature = "std")]
    pub fn new(position: Position, opening: Option<u32>) -> Self {
        let (kind, operand, most, next) = match position {
            Position::Accept => (0, 0, 0, 0),
            Position::Byte { set, next } => (1, set, 0, next),
            Position::Gap { set, most, next } => (2, set, most, next),
            Position::Look { look, next } => (3, look.0, 0, next),
            Position::Either { other, next } => (4, other, opening.map_or(0, |set| set + 1), next),
        };
        Self { kind, operand: operand.into(), most: most.into(), next: next.into() }
    }

    /// For an `Either`, the set that the next byte must be in for it to lead anywhere.
    #[inline]
    pub fn opening(&self) -> Option<u32> {
        self.most.get().checked_sub(1)
    }

    #[inline]
    pub fn position(&self) -> Option<Position> {
        let (operand, next) = (self.operand.get(), self.next.get());
        Some(match self.kind {
            0 => Position::Accept,
            1 => Position::Byte { set: operand, next },
            2 => Position::Gap { set: operand, most: self.most.get(), next },
            3 => Position::Look { look: Look(operand), next },
            4 => Position::Either { other: operand, next },
            _ => return None,
        })
    }
}

record! {
    /// A regex. Its automaton, dense or plain or missing, accepts at least the values that match.
    struct Pattern {
        /// A dense automaton's rows, a cell for each class of bytes and then one for the end of the value.
        /// A cell holds the offset of a row, or `REJECT` or `ACCEPT`.
        cells: Span,
        class_map: U32,
        /// The column for the end of the value.
        end_class: U16,
        /// A plain automaton's first state, or `NONE`.
        state: U32,
        /// The automaton is exact on values shorter than this. On others the positions confirm it.
        exact_below: U32,
        /// If not 0, no match depends on what follows it. So what counts for `exact_below` is only as much of the value
        /// as the dense automaton reads.
        ends_blind: u8,
        /// The last position is the start.
        positions: Span,
    }
}

impl Pattern {
    pub const REJECT: u16 = 0;
    pub const ACCEPT: u16 = 1;
    /// The offset of the first row, after two unused cells.
    pub const START: u16 = 2;
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Patterns<'a> {
    pub patterns: &'a [Pattern],
    pub class_maps: &'a [[u8; 256]],
    pub cells: &'a [U16],
    pub positions: &'a [PositionRecord],
    pub byte_sets: &'a [ByteSet],
    /// The most positions that any one pattern has.
    pub widest: usize,
}

impl<'a> Patterns<'a> {
    pub fn load(sections: &mut Sections<'a>, states: &States) -> Result<Self, LoadError> {
        let patterns = sections.get(PATTERNS)?;
        let this = Self {
            patterns,
            class_maps: sections.get(CLASS_MAPS)?,
            cells: sections.get(CELLS)?,
            positions: sections.get(POSITIONS)?,
            byte_sets: sections.get(BYTE_SETS)?,
            widest: patterns.iter().map(|pattern| pattern.positions.range().len()).max().unwrap_or(0),
        };
        // Each pattern starts where the one before ended, so nothing is checked twice.
        let mut previous = Pattern::default();
        check(PATTERNS, patterns, "no such cell, class, state or position", |&pattern| {
            let before = core::mem::replace(&mut previous, pattern);
            (pattern.cells.start, pattern.positions.start) == (before.cells.end, before.positions.end)
                && (pattern.state == NONE || states.has(pattern.state.get()))
                && this.has_sound_cells(&pattern)
                && this.has_sound_positions(&pattern)
        })?;
        Ok(this)
    }

    fn has_sound_cells(&self, pattern: &Pattern) -> bool {
        let Some(cells) = self.cells.get(pattern.cells.range()) else { return false };
        let end_class = pattern.end_class.get();
        let is_row = |cell: u16| usize::from(cell) + usize::from(end_class) < cells.len();
        let class_map = self.class_maps.get(pattern.class_map.get() as usize);
        cells.is_empty()
            || is_row(Pattern::START)
                && cells.iter().all(|cell| is_row(cell.get()))
                && class_map.is_some_and(|map| map.iter().all(|&class| u16::from(class) < end_class))
    }

    fn has_sound_positions(&self, pattern: &Pattern) -> bool {
        let Some(positions) = self.positions.get(pattern.positions.range()) else { return false };
        let has = |position: u32| (position as usize) < positions.len();
        let has_set = |set: u32| (set as usize) < self.byte_sets.len();
        positions.len() <= MAX_POSITIONS
            && positions.iter().all(|record| match record.position() {
                Some(Position::Accept) => true,
                Some(Position::Byte { set, next } | Position::Gap { set, next, .. }) => has_set(set) && has(next),
                Some(Position::Look { next, .. }) => has(next),
                Some(Position::Either { other, next }) => {
                    has(other) && has(next) && record.opening().is_none_or(has_set)
                }
                None => false,
            })
    }
}
