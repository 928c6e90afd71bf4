//! Finds a sheet's header row.

use super::headings::{self, Column, Part};
use super::rows::{self, DELIMITERS, Row};
use crate::rules::address::looks_like_address;
use crate::rules::{Fault, text};

/// How many lines after a likely header are searched for a likelier one, since a title may read `Source,CMDB`.
const LOOK_AHEAD: usize = 20;

pub(super) struct Header<'a> {
    pub row: Row<'a>,
    pub delimiter: char,
    /// What each heading says, or `None` if it is not known.
    pub headings: Vec<Option<(Column, Part)>>,
}

impl<'a> Header<'a> {
    pub fn of(row: Row<'a>, delimiter: char) -> Self {
        Self { headings: row.cells.iter().map(|cell| headings::read(cell)).collect(), row, delimiter }
    }

    /// The header of a text that is known to be a sheet.
    pub fn of_sheet(text: &'a str) -> Option<Self> {
        Self::find(text, usize::MAX, 2).or_else(|| Self::find(text, usize::MAX, 1))
    }

    /// The first row that has a weight of at least `least`, within so many `lines` of the top.
    pub fn find(text: &'a str, lines: usize, least: usize) -> Option<Self> {
        let mut lines = text::lines(text).take(lines);
        let first = lines.find_map(|line| Self::at(text, line, least))?;
        let has_values = |line: &str| line.split([',', ';', '\t', '|', '"', ' ']).any(looks_like_address);
        let near = lines.take(LOOK_AHEAD).take_while(|line| !has_values(line));
        let is_title = first.headings.contains(&None) && !first.has(Column::Action);
        let better = near.take_while(|_| is_title).find_map(|line| Self::at(text, line, first.weight() + 1));
        better.or(Some(first))
    }

    fn at(text: &'a str, line: &str, least: usize) -> Option<Self> {
        // Empty cells may come first.
        let start = text[..text::offset(text, line)].rfind('\n').map_or(0, |end| end + 1);
        let delimiters = DELIMITERS.into_iter().rev().filter(|&c| least == 1 || line.contains([c, '"']));
        let header = |delimiter| Some(Self::of(rows::rows(&text[start..], delimiter).next()?.ok()?, delimiter));
        delimiters.filter_map(header).max_by_key(Self::weight).filter(|header| header.weight() >= least)
    }

    /// How many of its columns make up a rule; none if it tests no more than an address list does.
    pub fn weight(&self) -> usize {
        let known = || self.headings.iter().flatten();
        let starts_with_name = self.headings.first() == Some(&Some((Column::Name, Part::Whole)));
        let tests = |&(column, part): &(Column, Part)| match column {
            Column::Local | Column::Remote => part == Part::Last && (self.has(Column::Action) || starts_with_name),
            _ => column.is_test(),
        };
        let counts = |column: Column| column.is_test() || matches!(column, Column::Action | Column::Name);
        if known().any(tests) { known().filter(|(column, _)| counts(*column)).count() } else { 0 }
    }

    pub fn has(&self, column: Column) -> bool {
        self.headings.contains(&Some((column, Part::Whole)))
    }

    /// The rows below it in `text`, up to the first fault.
    pub fn rows(&self, text: &'a str) -> impl Iterator<Item = Result<Row<'a>, Fault<'a>>> + use<'a> {
        rows::rows(&text[text::offset(text, self.row.text)..], self.delimiter).skip(1)
    }
}
