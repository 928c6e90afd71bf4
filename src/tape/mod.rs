//! One record as the machine reads it: a fixed header key, then text fields, each a list of values.

mod batch;
mod field;
mod key;
mod text;

#[cfg(feature = "std")]
pub use batch::Batch;
pub use batch::{BATCH, Keys, Tapes};
pub use field::{CtState, Field, FieldSet, Fragment, TextField};
#[cfg(feature = "std")]
pub(crate) use key::Family;
pub use key::Key;
pub(crate) use key::{Bits, IP4, IP6, PLANES, Plane, TERNARY, place};
pub(crate) use text::Value;
pub use text::{Slot, Text, TextBuffer, TextSink};

/// One record: a packet, or one HTTP request head with the header fields of its packet.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tape<'a> {
    pub(crate) key: Key,
    pub(crate) text: Text<'a>,
}

impl<'a> Tape<'a> {
    /// Joins a record's header fields and text values.
    pub fn new(key: Key, text: Text<'a>) -> Self {
        Self { key, text }
    }
}
