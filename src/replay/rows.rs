//! Verdicts as rows of CSV or JSON Lines. What a row says of a rule is spelt once, beforehand.

use super::Policy;
use super::columns::{Cell, Column};
use super::policy::Classifier;
use super::recorder::{Recorder, TextFields};
use super::spelt::{Counter, Spelt};
use crate::escape;
use crate::tape::{Batch, Slot, Text};
use crate::traffic::capture::Input;
use crate::traffic::{Needs, Options, Origin};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RowFormat {
    Csv,
    JsonLines,
}

impl RowFormat {
    fn cell(self, out: &mut Vec<u8>, name: &str, kind: Cell, value: &str) {
        out.push(b',');
        if self == Self::JsonLines {
            json_string(out, name);
            out.push(b':');
        }
        match (self, kind) {
            (Self::Csv, Cell::Absent) => {}
            (Self::Csv, Cell::Text) => out.extend_from_slice(escape::csv(value).as_bytes()),
            (Self::JsonLines, Cell::Absent) => out.extend_from_slice(b"null"),
            (Self::JsonLines, Cell::Text) => json_string(out, value),
            (_, Cell::Number) => out.extend_from_slice(value.as_bytes()),
        }
    }

    /// The cells of each label under these names, and then `end`.
    fn labels(self, policy: &Policy, [rule, action]: [&str; 2], end: &[u8]) -> Spelt {
        Spelt::new(policy.labels.all(), |out, label| {
            let kind = if label.rule.is_some() { Cell::Text } else { Cell::Absent };
            self.cell(out, rule, kind, label.rule.as_deref().unwrap_or_default());
            self.cell(out, action, Cell::Text, &label.action);
            out.extend_from_slice(end);
        })
    }

    fn end(self) -> &'static [u8] {
        if self == Self::Csv { b"\n" } else { b"}\n" }
    }
}

fn json_string(out: &mut Vec<u8>, text: &str) {
    serde_json::to_writer(out, text).expect("a string can be written to memory");
}

const OLD_COLUMNS: [&str; 2] = ["old_rule", "old_action"];

pub(crate) struct Rows<'a> {
    format: RowFormat,
    columns: &'a [Column],
    /// Those of the columns, each in the slot of its column's position.
    text_fields: Box<TextFields<'a>>,
    inputs: &'a [Input],
    new: Spelt,
    old: Option<Spelt>,
    /// Nothing follows the action but an empty output, so `new` holds the whole end of each row.
    plain: bool,
}

impl<'a> Rows<'a> {
    pub fn new(
        format: RowFormat,
        columns: &'a [Column],
        policy: &Policy,
        against: Option<&Policy>,
        inputs: &'a [Input],
    ) -> Self {
        let plain = columns.is_empty() && against.is_none() && policy.labels.outputs.is_empty();
        let mut end = Vec::new();
        if plain {
            format.cell(&mut end, "output", Cell::Text, "");
            end.extend_from_slice(format.end());
        }
        let text_field =
            |(slot, column): (u16, &'a Column)| Some((Slot(slot), column.text_field()?.map(|name| &**name)));
        Self {
            format,
            columns,
            text_fields: (0..=u16::MAX).zip(columns).filter_map(text_field).collect(),
            inputs,
            new: format.labels(policy, ["rule", "action"], &end),
            old: against.map(|old| format.labels(old, OLD_COLUMNS, &[])),
            plain,
        }
    }

    pub(super) fn needs(&self) -> Needs {
        let header_fields = self.columns.iter().flat_map(Column::header_fields).copied().collect();
        Needs::of(header_fields, self.text_fields.iter().map(|&(_, field)| field))
    }

    /// What collects the text of the columns, if they have any.
    pub(super) fn recorder<'s>(&'s self, options: &'s Options) -> Option<Recorder<'s>> {
        (!self.text_fields.is_empty()).then(|| Recorder::new(&self.text_fields, options))
    }

    pub(super) fn header(&self) -> String {
        let old = self.old.iter().flat_map(|_| OLD_COLUMNS);
        let names = ["packet", "request", "rule", "action", "output"].into_iter().chain(old);
        let names: Vec<_> = names.chain(self.columns.iter().map(|column| &*column.name)).map(escape::csv).collect();
        if self.format == RowFormat::Csv { names.join(",") + "\n" } else { String::new() }
    }

    /// Appends a row for each record of a classified batch.
    pub(super) fn write(
        &self,
        out: &mut Vec<u8>,
        origins: &[Origin],
        new: &mut Classifier,
        old: Option<&Classifier>,
        shown: Option<&Batch>,
    ) {
        self.new.fetch(&new.positions);
        let (mut numbers, mut cell) = (Counter::default(), String::new());
        for (record, origin) in origins.iter().enumerate() {
            if self.format == RowFormat::JsonLines {
                out.extend_from_slice(b"{\"packet\":");
            }
            numbers.append(out, origin.stamp.number);
            match (self.format, origin.request) {
                (RowFormat::Csv, 0) => out.push(b','),
                (RowFormat::JsonLines, 0) => out.extend_from_slice(b",\"request\":null"),
                (format, request) => format.cell(out, "request", Cell::Number, itoa::Buffer::new().format(request)),
            }
            self.new.append(out, new.label(record));
            if self.plain {
                continue;
            }
            let tape = new.recorder.batch.tape(record);
            cell.clear();
            new.machine.outputs(&tape, new.verdicts[record], |symbol| {
                cell.extend([if cell.is_empty() { "" } else { " " }, new.labels.output(symbol)]);
            });
            self.format.cell(out, "output", Cell::Text, &cell);
            if let Some((spelt, old)) = self.old.as_ref().zip(old) {
                spelt.append(out, old.label(record));
            }
            let text = shown.map_or(Text::default(), |shown| shown.tape(record).text);
            for (slot, column) in (0..=u16::MAX).map(Slot).zip(self.columns) {
                cell.clear();
                let kind =
                    column.fill(&mut cell, origin, (&tape.key, new.is_uncertain(record)), (text, slot), self.inputs);
                self.format.cell(out, &column.name, kind, &cell);
            }
            out.extend_from_slice(self.format.end());
        }
    }
}
