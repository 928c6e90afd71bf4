//! The columns that can be added to verdicts.

use std::fmt::Write;
use std::str::FromStr;

use crate::rules::fields::{self, Fact, Subject};
use crate::rules::{Family, TextName};
use crate::tape::{CtState, Field, Key, Slot, Text};
use crate::traffic::Origin;
use crate::traffic::capture::{Input, NANOSECONDS};

#[derive(Clone)]
pub(crate) struct Column {
    /// As the user wrote it.
    pub name: String,
    content: Content,
}

#[derive(Clone)]
enum Content {
    File,
    Time,
    Uncertain,
    Subject(Subject),
}

/// How a cell's text is to be written.
#[derive(Clone, Copy)]
pub(super) enum Cell {
    Absent,
    /// Or another word that JSON writes without quotes.
    Number,
    Text,
}

impl FromStr for Column {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let name = text.trim();
        let keyed = name.strip_suffix(']').and_then(|name| name.split_once('['));
        let (field, key) =
            keyed.map_or((name, None), |(field, key)| (field, Some(key.trim().trim_matches(['"', '\'']))));
        let content = match &*name.to_ascii_lowercase() {
            "file" => Content::File,
            "time" => Content::Time,
            "uncertain" => Content::Uncertain,
            "packet" | "request" | "rule" | "action" | "output" => {
                return Err("verdicts always have this column".into());
            }
            _ => Content::Subject(fields::subject(field, key).map_err(|fault| {
                format!(
                    "{}; {}",
                    fault.message,
                    fault.help.as_deref().unwrap_or("a column is `file`, `time`, `uncertain` or a field")
                )
            })?),
        };
        Ok(Self { name: name.into(), content })
    }
}

impl Column {
    pub(super) fn header_fields(&self) -> &[Field] {
        match &self.content {
            Content::Subject(Subject::Header(fields)) => fields,
            Content::Subject(Subject::Fact(Fact::Between(field, ..))) => std::slice::from_ref(field),
            _ => &[],
        }
    }

    pub fn reads_requests(&self) -> bool {
        self.header_fields().contains(&Field::Http) || self.text_field().is_some_and(TextName::is_http)
    }

    pub(super) fn text_field(&self) -> Option<&TextName> {
        if let Content::Subject(Subject::Text(field)) = &self.content { Some(field) } else { None }
    }

    /// Appends the column's value for a record to `cell`. Text is that of `slot`.
    pub(super) fn fill(
        &self,
        cell: &mut String,
        origin: &Origin,
        (key, is_uncertain): (&Key, bool),
        (text, slot): (Text, Slot),
        inputs: &[Input],
    ) -> Cell {
        match &self.content {
            Content::File => {
                cell.push_str(&inputs[origin.stamp.file as usize].path.to_string_lossy());
                Cell::Text
            }
            Content::Time => {
                let _ = write!(cell, "{}.{:09}", origin.stamp.time / NANOSECONDS, origin.stamp.time % NANOSECONDS);
                Cell::Number
            }
            Content::Uncertain => {
                cell.push_str(if is_uncertain { "true" } else { "false" });
                Cell::Number
            }
            Content::Subject(Subject::Fact(fact)) => {
                cell.push(if holds(*fact, key) { '1' } else { '0' });
                Cell::Number
            }
            Content::Subject(Subject::Header([field])) => header(cell, key, *field),
            Content::Subject(Subject::Header(fields)) => {
                list(cell, fields.iter().filter(|&&field| has(key, field)), |cell, &field| {
                    header(cell, key, field);
                })
            }
            Content::Subject(Subject::Text(_)) => list(cell, text.values(slot), spell_bytes),
        }
    }
}

fn has(key: &Key, field: Field) -> bool {
    key.address(field).is_some() || key.number(field).is_some()
}

fn holds(fact: Fact, key: &Key) -> bool {
    match fact {
        Fact::Any => true,
        Fact::Family(family) => {
            key.address(Field::Src).is_some_and(|address| address.is_ipv4() == (family == Family::V4))
        }
        Fact::Between(field, first, last) => key.number(field).is_some_and(|value| (first..=last).contains(&value)),
        Fact::TcpFlag(flag) => key.number(Field::TcpFlags).is_some_and(|flags| flags & flag != 0),
    }
}

fn header(cell: &mut String, key: &Key, field: Field) -> Cell {
    match (key.address(field), key.number(field)) {
        (Some(address), _) => _ = write!(cell, "{address}"),
        (_, Some(state)) if field == Field::CtState => cell.push_str(CtState::NAMES[usize::from(state)]),
        (_, Some(number)) => {
            cell.push_str(itoa::Buffer::new().format(number));
            return Cell::Number;
        }
        (None, None) => return Cell::Absent,
    }
    Cell::Text
}

/// Joins several values as HTTP itself does.
fn list<T>(cell: &mut String, values: impl Iterator<Item = T>, spell: impl Fn(&mut String, T)) -> Cell {
    values.fold(Cell::Absent, |before, value| {
        cell.push_str(if matches!(before, Cell::Absent) { "" } else { ", " });
        spell(cell, value);
        Cell::Text
    })
}

fn spell_bytes(cell: &mut String, bytes: &[u8]) {
    for part in bytes.utf8_chunks() {
        cell.push_str(part.valid());
        cell.extend(part.invalid().escape_ascii().map(char::from));
    }
}
