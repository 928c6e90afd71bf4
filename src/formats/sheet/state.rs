//! Whether a row is in force.

use super::headings::Column;
use super::layout::Layout;
use super::rows::{Row, content};
use super::vocabulary::{DISABLED, ENABLED, NO, YES};
use crate::rules::text::is_one_of;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum State<'a> {
    On,
    /// A word that is neither yes nor no.
    Odd(&'a str),
    Off,
}

impl<'a> State<'a> {
    /// The least favourable that any column gives the row.
    pub fn of(layout: &Layout, row: &Row<'a>) -> Self {
        let state = |(at, column): (usize, &Option<(Column, _)>)| {
            let cell = row.cell(at);
            let (off, on) = match column {
                Some((Column::Enabled, _)) => (NO, YES),
                Some((Column::Disabled, _)) => (YES, NO),
                Some((Column::Remark, _)) => return Self::On,
                // Palo Alto and Check Point mark the cells themselves.
                _ if cell.contains("[Disabled]") => return Self::Off,
                _ => return Self::On,
            };
            match content(cell) {
                word if is_one_of(word, &off) || is_one_of(word, &DISABLED) => Self::Off,
                "" if layout.has_ticks && off == NO => Self::Odd(content(cell)),
                word if word.is_empty() || is_one_of(word, &on) || is_one_of(word, &ENABLED) => Self::On,
                word => Self::Odd(word),
            }
        };
        layout.columns.iter().enumerate().map(state).max().unwrap_or(Self::On)
    }
}
