//! Rules kept in a spreadsheet: saved as CSV or TSV, or in a workbook.

mod addresses;
mod conditions;
mod header;
mod headings;
mod layout;
mod marks;
mod markup;
mod notes;
mod order;
mod ports;
mod read;
mod rows;
mod services;
mod state;
mod unread;
mod vocabulary;
mod words;
pub(super) mod workbook;
mod write;

use std::sync::Arc;

use self::header::Header;
use self::headings::Column;
use super::context::Reading;
use super::edit::{self, Edit};
use super::format::{Format, Joined, Opening};
use crate::rules::{Entry, Operand, Source, Values};

/// How far down two known headings make a sheet. Further down it takes three, or an action in a file like no other.
const TOP_LINES: usize = 21;

#[derive(PartialEq, Eq)]
pub(super) enum Sheet {
    Text,
    /// A worksheet, which [`workbook::read`] has made text with a line for each row.
    Workbook,
}

impl Format for Sheet {
    fn name(&self) -> &'static str {
        if *self == Self::Text { "csv" } else { workbook::FORMAT }
    }

    /// With tabs for spaces, the `--source` and `--protocol` of a firewall's line would look like headings.
    fn opens(&self, opening: &Opening) -> bool {
        let find = |lines, least| Header::find(opening.unmarked, lines, least).is_some();
        *self == Self::Text && (find(TOP_LINES, 2) || find(usize::MAX, 3))
    }

    fn resembles(&self, opening: &Opening) -> bool {
        *self == Self::Text
            && Header::find(opening.unmarked, usize::MAX, 2).is_some_and(|header| header.has(Column::Action))
    }

    fn read(&self, sources: &[Arc<Source>], reading: &mut Reading) {
        // `--select` has already picked the worksheet.
        let name = reading.options.select.as_ref().filter(|_| *self == Self::Workbook);
        sources.iter().for_each(|source| read::read(name.cloned(), &mut reading.context(source)));
    }

    /// A workbook's row leaves an empty line, so that the others keep their numbers.
    fn removal(&self, entry: &Entry) -> Edit {
        if *self == Self::Text { edit::line_removal(entry) } else { edit::removal(entry, 0, 0) }
    }

    fn widening(&self, _: &Entry, operand: &Operand, joined: &Joined) -> Option<Vec<Edit>> {
        Edit::replacing(operand, write::cell(operand, joined)?)
    }

    fn lists_any(&self, _: &Values) -> bool {
        true
    }

    fn edits_by_hand(&self, old: &str, new: &str) -> Option<Vec<String>> {
        (*self == Self::Workbook).then(|| workbook::changes(old, new))
    }
}
