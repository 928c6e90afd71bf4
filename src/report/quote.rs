//! The operator's own lines.

use std::io::{self, Write};
use std::sync::Arc;

use serde::Serialize;

use crate::escape;
use crate::rules::{Entry, Place, RuleSet};

#[derive(Debug, Serialize)]
pub(crate) struct Quote {
    pub name: String,
    pub file: String,
    pub line: u32,
    pub sequence: Option<u64>,
    pub text: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hits: Option<u64>,
    /// What a sentence calls it.
    #[serde(skip)]
    pub title: String,
    /// `FILE:LINE`.
    #[serde(skip)]
    pub place: String,
}

/// Quotes lines. Where they come from one file, a line number is enough to name them.
#[derive(Clone, Copy)]
pub(super) struct Quoter {
    pub names_files: bool,
}

impl Quoter {
    pub fn new(lists: &[RuleSet]) -> Self {
        let mut sources = lists.iter().flat_map(|list| &list.entries).map(|entry| &entry.place.source);
        let first = sources.next();
        Self { names_files: first.is_some_and(|first| sources.any(|source| !Arc::ptr_eq(source, first))) }
    }

    pub fn entry(self, entry: &Entry) -> Quote {
        let quote = self.place(&entry.place);
        let title = match entry.sequence {
            _ if entry.given_name.is_some() => format!("rule `{}`", entry.name()),
            Some(sequence) => format!("entry {sequence} ({})", quote.title),
            None => quote.title.clone(),
        };
        Quote { name: entry.name().into(), sequence: entry.sequence, title, ..quote }
    }

    pub fn place(self, place: &Place) -> Quote {
        Quote {
            name: place.label(),
            file: place.source.path.display().to_string(),
            line: place.line,
            sequence: None,
            text: place.text().to_owned(),
            hits: None,
            title: if self.names_files { place.label() } else { format!("line {}", place.line) },
            place: place.label(),
        }
    }
}

impl Quote {
    /// Prints the line under a sentence, after `mark`.
    pub(super) fn write(&self, out: &mut impl Write, mark: &str) -> io::Result<()> {
        let hits = self.hits.map(|hits| format!("   [{}]", super::count(hits as usize, "hit"))).unwrap_or_default();
        say(out, &format!("    {mark}{}  {}{hits}", self.place, super::clipped(&self.text, 400)))
    }
}

/// Prints a line that may hold users' text.
pub(super) fn say(out: &mut impl Write, line: &str) -> io::Result<()> {
    writeln!(out, "{}", escape::terminal(line))
}

/// `title` at the start of a sentence. A file's name keeps its case.
pub(super) fn opening(title: &str) -> String {
    match title.split_once(' ') {
        Some(("line", rest)) => format!("Line {rest}"),
        Some(("rule", rest)) => format!("Rule {rest}"),
        Some(("entry", rest)) => format!("Entry {rest}"),
        Some(("the", rest)) => format!("The {rest}"),
        _ => title.to_owned(),
    }
}
