//! Whether a row is in force.

use super::header::{Column, Header};
use super::rows::{Row, content};
use super::{NO, YES};
use crate::rules::text::is_one_of;

/// What says that a rule is in force, or is not, under either heading.
pub(super) const ENABLED: [&str; 3] = ["enabled", "enable", "active"];
pub(super) const DISABLED: [&str; 3] = ["disabled", "disable", "inactive"];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum State<'a> {
    On,
    /// A word that is neither yes nor no.
    Odd(&'a str),
    Off,
}

impl<'a> State<'a> {
    /// The least favourable that any column gives the row.
    pub fn of(header: &Header, row: &Row<'a>) -> Self {
        let state = |(column, cell): (&Option<Column>, &&'a str)| {
            let (off, on) = match column {
                Some(Column::Enabled) => (NO, YES),
                Some(Column::Disabled) => (YES, NO),
                _ => return Self::On,
            };
            match content(cell) {
                word if is_one_of(word, &off) || is_one_of(word, &DISABLED) => Self::Off,
                word if word.is_empty() || is_one_of(word, &on) || is_one_of(word, &ENABLED) => Self::On,
                word => Self::Odd(word),
            }
        };
        header.columns.iter().zip(&row.cells).map(state).max().unwrap_or(Self::On)
    }
}
