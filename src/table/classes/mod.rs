//! The class index: a function for each field, from its value to a row with a bit for each term that allows it.
//!
//! A term is a conjunction of tests, and emits a step. The terms that hold are the AND of a record's rows.
//!
//! Loading cannot tell a row from the middle of one without memory to mark them in. So every read of a row is
//! checked, and a row that names nothing allows nothing.

#[cfg(feature = "std")]
pub(crate) mod expand;
pub(crate) mod names;

use core::hint::select_unpredictable;

use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::transmute;

use self::names::Name;
use super::container::{Section, Sections, record};
use super::fields::TextFields;
use super::index::{Outcome, Step};
use super::{LoadError, check};
use crate::tape::{Field, Slot};

pub(crate) const WIDTH: Section<U32> = Section::new(b"CWID");
pub(crate) const FUNCTIONS: Section<Function> = Section::new(b"CFUN");
pub(crate) const NODES: Section<Node> = Section::new(b"CNOD");
pub(crate) const TARGETS: Section<U32> = Section::new(b"CTGT");
pub(crate) const ROWS: Section<U32> = Section::new(b"CROW");
pub(crate) const BLOCKS: Section<U64> = Section::new(b"CBLK");
pub(crate) const TERMS: Section<U32> = Section::new(b"CTRM");
pub(crate) const NAMES: Section<Name> = Section::new(b"CNAM");

/// A row is cut into at most this many columns, so that one word says which of them are not empty.
pub(crate) const MAX_COLUMNS: usize = 64;
/// The 64-bit words in the block of one column: this few, or a power of two of cache lines.
pub(crate) const NARROW: usize = 2;
pub(crate) const WIDE: usize = 8;
pub(crate) const MAX_WIDTH: usize = 1 << 10;
pub(crate) const MAX_FUNCTIONS: usize = 32;
/// The bytes of a name that go in one word. Its last byte counts them.
pub(crate) const NAME_BYTES: usize = 7;

pub(crate) type Line = [U64; WIDE];

/// A field that the class index can read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Subject {
    Header(Field),
    Interface(Slot),
}

/// A node by its number, or a row by its position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Target(pub u32);

impl Target {
    pub const NODE: u32 = 1 << 31;

    #[inline(always)]
    pub fn node(self) -> Option<usize> {
        (self.0 & Self::NODE != 0).then_some((self.0 & !Self::NODE) as usize)
    }
}

record! {
    /// Where the look-up of one field starts.
    struct Function {
        is_interface: u8,
        /// Whether each block of its rows allows every term of its column, so that their summaries say it all.
        has_full_blocks: u8,
        /// A header field's number, or an interface's slot.
        field: U16,
        /// The target for a number, a name or an IPv4 address, and that for an IPv6 address.
        starts: [U32; 2],
        /// The row of a record without the field.
        absent: U32,
        /// For an interface that is not known: the terms that might hold, and those that hold whatever it is.
        possible: U32,
        sure: U32,
    }
}

impl Function {
    #[inline]
    pub fn subject(&self) -> Option<Subject> {
        match self.is_interface {
            0 => Field::ALL.get(usize::from(self.field.get())).copied().map(Subject::Header),
            _ => Some(Subject::Interface(Slot(self.field.get()))),
        }
    }
}

record! {
    /// A switch on some bits of one 64-bit word of a value. Only a range of their values has targets: the first also
    /// serves all below it, and the last all above. So one node passes over a long prefix that its values share.
    struct Node {
        low: U64,
        /// The first target's position, and how many follow it.
        first: U32,
        last: U32,
        word: u8,
        /// The bits are what is left of the word after shifting it left by `skip` and then right by `shift`.
        skip: u8,
        shift: u8,
    }
}

impl Node {
    /// The position of the target for `word`.
    #[inline(always)]
    pub fn branch(&self, word: u64) -> usize {
        let bits = word.wrapping_shl(self.skip.into()).wrapping_shr(self.shift.into());
        // Written as a `clamp`, this becomes two branches that cannot be predicted.
        let ((above, is_below), last) = (bits.overflowing_sub(self.low.get()), u64::from(self.last.get()));
        let edge = last & u64::from(is_below).wrapping_sub(1);
        self.first.get() as usize + select_unpredictable(above < last, above, edge) as usize
    }
}

/// Word `number` of a name: its next bytes, high first and padded with zeros, and then their count.
#[inline]
pub(crate) fn name_word(name: &[u8], number: u8) -> u64 {
    let rest = name.get(NAME_BYTES * usize::from(number)..).unwrap_or_default();
    match rest.first_chunk() {
        Some(bytes) => u64::from_be_bytes(*bytes) & !0xff | NAME_BYTES as u64,
        None => rest.iter().rfold(0, |word, &byte| word >> 8 | u64::from(byte) << 56) | rest.len() as u64,
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Classes<'a> {
    /// The words in a block: a power of two.
    pub width: usize,
    pub functions: &'a [Function],
    pub nodes: &'a [Node],
    pub targets: &'a [U32],
    /// A row is a 64-bit summary, with a bit for each column that is not empty, and then the block of each of those.
    pub rows: &'a [U32],
    pub blocks: &'a [U64],
    /// The [`Outcome`] of each bit of a row. They ascend within a column, and the low byte of each counts the columns
    /// that start with a lesser step.
    pub terms: &'a [U32],
    pub names: &'a [Name],
}

impl<'a> Classes<'a> {
    pub fn load(sections: &mut Sections<'a>, fields: &TextFields, rules: u32) -> Result<Self, LoadError> {
        let this = Self {
            width: sections.get(WIDTH)?.first().map_or(NARROW, |width| width.get() as usize),
            functions: sections.get(FUNCTIONS)?,
            nodes: sections.get(NODES)?,
            targets: sections.get(TARGETS)?,
            rows: sections.get(ROWS)?,
            blocks: sections.get(BLOCKS)?,
            terms: sections.get(TERMS)?,
            names: sections.get(NAMES)?,
        };
        check(WIDTH, [this.width], "no such width", |width| {
            width == NARROW || width.is_power_of_two() && (WIDE..=MAX_WIDTH).contains(&width)
        })?;
        if !this.terms.len().is_multiple_of(64 * this.width) || this.columns() > MAX_COLUMNS {
            return Err(TERMS.invalid(this.terms.len(), "too many columns, or one is cut short"));
        }
        check(TERMS, this.terms, "no such rule", |term| {
            let step = Outcome(term.get()).step();
            step.rule() < rules || step == Step::NONE
        })?;
        this.check_rows()?;
        // Each node has targets of its own, which keeps this linear. They name earlier nodes, so every look-up ends.
        let mut next = 0;
        check(NODES, this.nodes.iter().enumerate(), "no such bits, target, row or earlier node", |(at, node)| {
            let targets = this.targets.get(next..).and_then(|rest| rest.get(..=node.last.get() as usize));
            let is_next = node.first.get() as usize == next;
            next += targets.map_or(0, <[_]>::len);
            is_next
                && node.low.get().checked_add(node.last.get().into()).is_some()
                && node.skip.max(node.shift) < 64
                && targets.is_some_and(|targets| targets.iter().all(|&target| this.is_sound(target, at)))
        })?;
        check(FUNCTIONS, this.functions.iter().enumerate(), "no such field, node or row", |(at, function)| {
            let has_field = function.subject().is_some_and(|subject| match subject {
                Subject::Header(_) => true,
                Subject::Interface(slot) => usize::from(slot.0) < fields.len(),
            });
            at < MAX_FUNCTIONS
                && has_field
                && function.starts.iter().all(|&start| this.is_sound(start, this.nodes.len()))
                && [function.absent, function.possible, function.sure].iter().all(|&row| this.is_sound(row, 0))
        })?;
        check(NAMES, this.names, "no such function or row", |name| {
            let has_function = (name.function.get() as usize) < this.functions.len();
            name.function == Name::NO_FUNCTION || has_function && this.is_sound(name.row, 0)
        })?;
        Ok(this)
    }

    fn check_rows(&self) -> Result<(), LoadError> {
        let mut position = 0;
        while position < self.rows.len() {
            let blocks = self.row(position as u32).filter(|(summary, blocks)| {
                summary.unbounded_shr(self.columns() as u32) == 0
                    && blocks.iter().all(|block| (block.get() as usize) < self.blocks.len() / self.width)
            });
            position += 2 + blocks.ok_or(ROWS.invalid(position, "no such column or block"))?.1.len();
        }
        Ok(())
    }

    /// Whether `target` names a row or one of the first `nodes` nodes.
    fn is_sound(&self, target: U32, nodes: usize) -> bool {
        Target(target.get()).node().map_or((target.get() as usize) + 2 <= self.rows.len(), |node| node < nodes)
    }

    pub fn is_empty(&self) -> bool {
        self.functions.is_empty()
    }

    pub fn columns(&self) -> usize {
        self.terms.len() / (64 * self.width)
    }

    /// The row that the function with the number `at` gives `name`, if that is stored whole.
    #[inline(always)]
    pub fn listed_row(&self, at: usize, name: &[u8]) -> Option<u32> {
        names::find(self.names, at as u32, name)
    }

    /// The step of the first term, which no other is before.
    pub fn least_step(&self) -> Step {
        self.terms.first().map_or(Step::NONE, |term| Outcome(term.get()).step())
    }

    /// The columns in which the row at `position` is not empty.
    #[inline(always)]
    pub fn summary(&self, position: u32) -> u64 {
        let halves =
            self.rows.get(position as usize..(position as usize).saturating_add(2)).and_then(<[_]>::first_chunk::<2>);
        halves.map_or(0, |&halves| U64::get(transmute!(halves)))
    }

    /// The summary of the row at `position`, and the numbers of its blocks.
    pub fn row(&self, position: u32) -> Option<(u64, &'a [U32])> {
        let summary = self.summary(position);
        Some((summary, self.rows.get(position as usize + 2..)?.get(..summary.count_ones() as usize)?))
    }

    /// The number of a row's block in one of its columns, given a bit for each column `before` that one.
    #[inline(always)]
    pub fn block(&self, position: u32, before: u64) -> Option<u32> {
        let rank = (self.summary(position) & before).count_ones() as usize;
        Some(self.rows.get(position as usize + 2 + rank)?.get())
    }

    /// The step of each term.
    #[cfg(feature = "std")]
    pub fn steps(&self) -> impl Iterator<Item = Step> {
        self.terms.iter().map(|term| Outcome(term.get()).step()).filter(|&step| step != Step::NONE)
    }

    /// The most nodes and columns, together, that any record passes through in one intersection.
    #[cfg(feature = "std")]
    pub fn worst_case(&self) -> usize {
        let depth = |depths: &[usize], target: &U32| Target(target.get()).node().map_or(0, |node| depths[node]);
        let mut depths = Vec::with_capacity(self.nodes.len());
        for node in self.nodes {
            let targets = &self.targets[node.first.get() as usize..][..=node.last.get() as usize];
            depths.push(1 + targets.iter().map(|target| depth(&depths, target)).max().unwrap_or(0));
        }
        let deepest = |function: &Function| function.starts.iter().map(|start| depth(&depths, start)).max();
        self.functions.iter().filter_map(deepest).sum::<usize>() + self.columns()
    }
}
