//! Cuts CSV into cells that are slices of the text, so that faults can underline them and `merge` can rewrite them.

use crate::formats::lines::without_pager;
use crate::rules::Fault;
use crate::rules::text::{is_blank, trim};

pub(super) const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];

/// The most columns, which is as many as Excel has.
pub(super) const MAX_COLUMNS: usize = 1 << 14;

pub(super) struct Row<'a> {
    pub text: &'a str,
    /// With their quotes.
    pub cells: Vec<&'a str>,
}

impl<'a> Row<'a> {
    /// The cell with its quotes. A row may stop short of it.
    pub fn cell(&self, position: usize) -> &'a str {
        self.cells.get(position).copied().unwrap_or(self.end())
    }

    pub fn value(&self, position: usize) -> &'a str {
        content(self.cell(position))
    }

    /// What stands for a cell that is not there.
    pub fn end(&self) -> &'a str {
        &self.text[self.text.len()..]
    }
}

/// What a cell holds, less its quotes and the blanks around it.
pub(super) fn content(cell: &str) -> &str {
    let cell = trim(cell);
    // A spreadsheet writes `="80"` to keep a value as text.
    let quoted = cell.strip_prefix('"').or(cell.strip_prefix("=\"")).and_then(|rest| rest.strip_suffix('"'));
    quoted.map_or(cell, trim)
}

/// The rows of `text`. They end at the first fault.
pub(super) fn rows(mut text: &str, delimiter: char) -> impl Iterator<Item = Result<Row<'_>, Fault<'_>>> {
    std::iter::from_fn(move || {
        let input = std::mem::take(&mut text);
        let line = input.split('\n').next().unwrap_or(input);
        let input = &input[line.len() - without_pager(line).len()..];
        (!input.is_empty()).then(|| {
            row(input, delimiter)
                .inspect(|row| text = input[row.text.len()..].split_once('\n').map_or("", |(_, rest)| rest))
        })
    })
}

fn row(text: &str, delimiter: char) -> Result<Row<'_>, Fault<'_>> {
    let (mut cells, mut start) = (Vec::new(), 0);
    loop {
        let rest = &text[start..];
        let opening = rest.trim_start_matches(|c| is_blank(c) && c != delimiter && c != '\n');
        let quoted = match opening.starts_with('"') {
            true => {
                rest.len() - opening.len()
                    + quoted_length(opening).ok_or_else(|| Fault::new(&opening[..1], "this quotation is not closed"))?
            }
            false => 0,
        };
        let end = start + rest[quoted..].find([delimiter, '\n']).map_or(rest.len(), |length| quoted + length);
        if !text[end..].starts_with(delimiter) {
            cells.push(text[start..end].trim_end_matches('\r'));
            return Ok(Row { text: text[..end].trim_end_matches('\r'), cells });
        }
        cells.push(&text[start..end]);
        start = end + 1;
    }
}

/// The length of the quotation that `text` starts with, in which a quote is written twice.
fn quoted_length(text: &str) -> Option<usize> {
    let mut length = 0;
    while text[length..].starts_with('"') {
        length += text[length + 1..].find('"')? + 2;
    }
    Some(length)
}
