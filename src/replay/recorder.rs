//! Collects records as tapes with certain text fields.

use std::iter::Copied;
use std::slice;

use crate::tape::{Batch, FieldSet, Key, Slot, TextField};
use crate::traffic::{Decoder, Options, Record};

type SlotField<'a> = (Slot, TextField<&'a str>);
pub(super) type TextFields<'a> = [SlotField<'a>];

pub(super) struct Recorder<'a> {
    decoder: Decoder<'a, Copied<slice::Iter<'a, SlotField<'a>>>>,
    pub batch: Batch,
}

impl<'a> Recorder<'a> {
    pub fn new(fields: &'a TextFields<'a>, options: &'a Options) -> Self {
        Self::between(fields, options.iif.as_deref(), options.oif.as_deref())
    }

    pub fn between(fields: &'a TextFields<'a>, iif: Option<&'a str>, oif: Option<&'a str>) -> Self {
        let decoder = Decoder::new(FieldSet::default(), fields.iter().copied());
        Self { decoder: decoder.interfaces(iif, oif), batch: Batch::default() }
    }

    /// Adds a record that has no text but its interfaces.
    #[inline]
    pub fn add_key(&mut self, key: &Key) {
        self.decoder.add_text(&[], None, &mut self.batch);
        self.batch.push(key);
    }

    /// Returns whether the batch is full.
    #[inline(always)]
    pub fn add(&mut self, record: &Record) -> bool {
        self.decoder.add_text(record.payload, record.head, &mut self.batch);
        self.batch.push(&record.key);
        self.batch.is_full()
    }
}
