//! The table: a concatenation state machine as little-endian arrays that are used in place.
//!
//! Invariant: a [`Table`] has passed [`Table::load`], so every number in it that names something is in range.

pub(crate) mod classes;
pub(crate) mod container;
mod error;
#[cfg(feature = "std")]
pub(crate) mod expand;
pub(crate) mod fields;
pub(crate) mod guards;
pub(crate) mod index;
#[cfg(feature = "std")]
pub(crate) mod labels;
pub(crate) mod patterns;
pub(crate) mod scanners;
pub(crate) mod states;
#[cfg(feature = "std")]
mod storage;

use zerocopy::little_endian::U32;

use self::classes::Classes;
#[cfg(feature = "std")]
pub(crate) use self::container::is_table;
use self::container::{Section, Sections, record};
pub use self::error::LoadError;
pub(crate) use self::error::check;
use self::fields::TextFields;
use self::guards::Guards;
use self::index::Index;
#[cfg(feature = "std")]
pub use self::labels::{Label, Labels};
use self::patterns::Patterns;
use self::scanners::Scanners;
use self::states::States;
#[cfg(feature = "std")]
pub use self::storage::Storage;
use crate::tape::{Field, FieldSet, Slot, TextField};

/// The most rules in a table.
pub(crate) const MAX_RULES: u32 = (1 << 23) - 1;
/// The deepest stack that a table may ask for.
pub(crate) const MAX_STACK: u32 = 1 << 20;
/// The most steps that a table may ask for on each input symbol.
pub(crate) const MAX_PACE: u32 = 1 << 18;
/// The deepest nesting of guards.
pub(crate) const MAX_DEPTH: u32 = 600;

pub(crate) const NEEDS: Section<Needs> = Section::new(b"NEED");
/// Names and actions. The tag is in lower case because a table runs without them.
#[cfg(feature = "std")]
pub(crate) const LABELS: Section<u8> = Section::new(b"name");

record! {
    /// What a run needs from its caller.
    struct Needs {
        rules: U32,
        /// A bit for each header field that is read.
        header_fields: U32,
        /// Entries of the machine's stack.
        stack: U32,
        /// Steps allowed for each input symbol, so that no table can hang a run.
        pace: U32,
        /// How deeply guards nest.
        depth: U32,
    }
}

/// A validated view of a compiled table.
#[derive(Clone, Copy, Debug)]
pub struct Table<'a> {
    pub(crate) sections: Sections<'a>,
    pub(crate) needs: &'a Needs,
    pub(crate) fields: TextFields<'a>,
    pub(crate) states: States<'a>,
    pub(crate) patterns: Patterns<'a>,
    pub(crate) scanners: Scanners<'a>,
    pub(crate) guards: Guards<'a>,
    pub(crate) index: Index<'a>,
    pub(crate) classes: Classes<'a>,
}

impl<'a> Table<'a> {
    /// Checks the table at the start of `bytes`, which may lie at any address, and borrows it.
    ///
    /// # Errors
    /// If it is no table, is cut short or damaged, or comes from a later version of csmc.
    pub fn load(bytes: &'a [u8]) -> Result<Self, LoadError> {
        let mut sections = Sections::open(bytes)?;
        let [needs] = sections.get(NEEDS)? else { return Err(NEEDS.invalid(0, "there must be exactly one record")) };
        check(NEEDS, [needs], "a need is above its limit", |needs| {
            needs.rules <= MAX_RULES
                && needs.header_fields < 1 << Field::ALL.len()
                && needs.stack <= MAX_STACK
                && needs.pace <= MAX_PACE
                && needs.depth <= MAX_DEPTH
        })?;
        let fields = TextFields::load(&mut sections)?;
        let states = States::load(&mut sections)?;
        let patterns = Patterns::load(&mut sections, &states)?;
        let scanners = Scanners::load(&mut sections, &fields, &patterns, needs.rules.get())?;
        let guards = Guards::load(&mut sections, &states, &scanners)?;
        let index = Index::load(&mut sections, needs.rules.get())?;
        let classes = Classes::load(&mut sections, &fields, needs.rules.get())?;
        sections.refuse_unknown()?;
        Ok(Self { sections, needs, fields, states, patterns, scanners, guards, index, classes })
    }

    /// The number of rules. A verdict names one by its position.
    pub fn rule_count(&self) -> usize {
        self.needs.rules.get() as usize
    }

    /// The header fields that the rules read.
    pub fn header_fields(&self) -> FieldSet {
        FieldSet(self.needs.header_fields.get())
    }

    /// The text fields that the rules read, each with the slot in which a tape must hold its values.
    pub fn text_fields(&self) -> impl Iterator<Item = (Slot, TextField<&'a str>)> + Clone + use<'a> {
        self.fields.iter()
    }

    /// The CRC-32 that the table carries, which tells it from other tables.
    pub fn checksum(&self) -> u32 {
        self.sections.checksum()
    }

    /// How deeply the rules' conditions nest. The interpreter takes a frame of the caller's own stack for each level.
    pub fn depth(&self) -> usize {
        self.needs.depth.get() as usize
    }
}
