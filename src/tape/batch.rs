//! Many tapes side by side, laid out for the batched interpreter.

use super::key::{PLANES, Plane};
use super::text::Value;
use super::{Key, Slot, Tape, Text};

/// The most records in a batch.
pub const BATCH: usize = 256;

/// The keys of a batch, plane by plane, so that a table never touches the planes that it does not read.
#[derive(Clone, Debug)]
#[repr(C, align(64))]
pub struct Keys {
    pub(crate) planes: [[Plane; BATCH]; PLANES],
    len: usize,
}

impl Keys {
    /// No keys.
    pub const fn new() -> Self {
        Self { planes: [[[0; 8]; BATCH]; PLANES], len: 0 }
    }

    /// Appends a key.
    ///
    /// # Panics
    /// If there are [`BATCH`] keys already.
    #[inline]
    pub fn push(&mut self, key: &Key) {
        let record = self.len;
        for (planes, plane) in self.planes.iter_mut().zip(key.planes) {
            planes[record] = plane;
        }
        self.len = record + 1;
    }

    /// Removes all keys.
    pub fn clear(&mut self) {
        self.len = 0;
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) fn get(&self, record: usize) -> Key {
        Key { planes: core::array::from_fn(|plane| self.planes[plane][record]) }
    }
}

impl Default for Keys {
    fn default() -> Self {
        Self::new()
    }
}

/// A view of up to [`BATCH`] records.
#[derive(Clone, Copy, Debug)]
pub struct Tapes<'a> {
    pub(crate) keys: &'a Keys,
    /// Where each record's values end in `text`. Empty if no record has any.
    ends: &'a [u32],
    text: Text<'a>,
}

impl<'a> Tapes<'a> {
    #[inline]
    pub(crate) fn tape(&self, record: usize) -> Tape<'a> {
        Tape { key: self.keys.get(record), text: self.text(record) }
    }

    #[inline]
    pub(crate) fn text(&self, record: usize) -> Text<'a> {
        let end = |record: usize| self.ends.get(record).map_or(0, |&end| end as usize);
        let values: &[Value] = &self.text.values[end(record.wrapping_sub(1))..end(record)];
        Text { values, ..self.text }
    }

    pub(crate) fn has_text(&self) -> bool {
        !self.text.values.is_empty()
    }

    /// The first value of one field in each record, if the batch [has text](Self::has_text).
    #[inline(always)]
    pub(crate) fn first_values(&self, slot: Slot) -> impl Iterator<Item = Option<&'a [u8]>> {
        let (text, mut start) = (self.text, 0);
        self.ends.iter().map(move |&end| {
            let values = &text.values[core::mem::replace(&mut start, end) as usize..end as usize];
            Text { values, ..text }.values(slot).next()
        })
    }
}

impl<'a> From<&'a Keys> for Tapes<'a> {
    fn from(keys: &'a Keys) -> Self {
        Self { keys, ends: &[], text: Text::default() }
    }
}

#[cfg(feature = "std")]
pub use owned::Batch;

#[cfg(feature = "std")]
mod owned {
    use super::{BATCH, Key, Keys, Tape, Tapes, Text, Value};
    use crate::tape::{Slot, TextSink};

    /// Storage for a batch. Add a record's text through [`TextSink`], then close the record with [`Batch::push`].
    #[derive(Clone, Debug, Default)]
    pub struct Batch {
        keys: Box<Keys>,
        ends: Vec<u32>,
        values: Vec<Value>,
        bytes: Vec<u8>,
    }

    impl Batch {
        /// Closes a record, with the text added since the one before.
        ///
        /// # Panics
        /// If the batch holds [`BATCH`] records already.
        #[inline]
        pub fn push(&mut self, key: &Key) {
            self.keys.push(key);
            self.ends.push(self.values.len() as u32);
        }

        /// The number of records.
        pub fn len(&self) -> usize {
            self.keys.len()
        }

        /// Whether there is no record.
        pub fn is_empty(&self) -> bool {
            self.len() == 0
        }

        /// Whether it is time to classify the batch and clear it.
        pub fn is_full(&self) -> bool {
            // Offsets are 32 bits wide, and text that outgrows the cache gains nothing from batching.
            self.len() == BATCH || self.bytes.len() >= 1 << 20
        }

        /// Removes all records, and keeps the memory.
        pub fn clear(&mut self) {
            self.keys.clear();
            self.ends.clear();
            self.values.clear();
            self.bytes.clear();
        }

        /// All records, for the batched interpreter.
        pub fn tapes(&self) -> Tapes<'_> {
            Tapes { keys: &self.keys, ends: &self.ends, text: Text { values: &self.values, bytes: &self.bytes } }
        }

        /// One record.
        pub fn tape(&self, record: usize) -> Tape<'_> {
            self.tapes().tape(record)
        }
    }

    impl TextSink for Batch {
        #[inline]
        fn begin(&mut self, slot: Slot) {
            let at = self.bytes.len() as u32;
            self.values.push(Value { slot, start: at, end: at });
        }

        #[inline]
        fn append(&mut self, bytes: &[u8]) {
            self.bytes.extend_from_slice(bytes);
            if let Some(value) = self.values.last_mut() {
                value.end = self.bytes.len() as u32;
            }
        }
    }
}
