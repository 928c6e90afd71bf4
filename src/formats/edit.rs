//! Edits rule files in place. What no edit touches stays as it was, byte for byte.

use std::ops::Range;

use crate::rules::{Entry, Operand, Prefix};
use crate::sort::Sort;

/// New text for a stretch of a source.
#[derive(Clone, Debug)]
pub(crate) struct Edit {
    pub span: Range<u32>,
    pub text: String,
}

impl Edit {
    /// The one edit that puts `text` in the place of an operand.
    pub(super) fn replacing(operand: &Operand, text: String) -> Option<Vec<Self>> {
        Some(vec![Self { span: operand.span.clone(), text }])
    }
}

/// The stretch `span` of `text`, with `edits` made. They lie within it and do not overlap.
pub(crate) fn apply<'a>(text: &str, span: Range<u32>, edits: impl IntoIterator<Item = &'a Edit>) -> String {
    let mut edits: Vec<_> = edits.into_iter().collect();
    edits.order_by_key(|edit| (edit.span.start, edit.span.end));
    let (mut result, mut done) = (String::new(), span.start as usize);
    for edit in edits {
        result.extend([&text[done..edit.span.start as usize], &edit.text]);
        done = edit.span.end as usize;
    }
    result + &text[done..span.end as usize]
}

/// The text of `entry`, with `edits` made.
pub(crate) fn edited<'a>(entry: &Entry, edits: impl IntoIterator<Item = &'a Edit>) -> String {
    apply(&entry.place.source.text, entry.place.span.clone(), edits)
}

/// What shares a line with an entry.
pub(super) struct Surroundings<'a> {
    pub before: &'a str,
    pub after: &'a str,
    pub line_end: &'a str,
}

impl<'a> Surroundings<'a> {
    pub fn of(entry: &'a Entry) -> Self {
        let (text, span) = (&entry.place.source.text, &entry.place.span);
        let before = text[..span.start as usize].rsplit(['\n', '\r']).next().unwrap_or_default();
        let rest = &text[span.end as usize..];
        let (after, rest) = rest.split_at(rest.find(['\n', '\r']).unwrap_or(rest.len()));
        let line_end = ["\r\r\n", "\r\n", "\n", "\r"].into_iter().find(|end| rest.starts_with(end)).unwrap_or_default();
        Self { before, after, line_end }
    }
}

/// The edit that takes an entry out, with so many bytes before it and after it.
pub(super) fn removal(entry: &Entry, before: usize, after: usize) -> Edit {
    Edit { span: entry.place.span.start - before as u32..entry.place.span.end + after as u32, text: String::new() }
}

/// The edit that takes an entry out, with all of its line.
pub(super) fn line_removal(entry: &Entry) -> Edit {
    let Surroundings { before, after, line_end } = Surroundings::of(entry);
    removal(entry, before.len(), after.len() + line_end.len())
}

/// The edits that make an entry of an address list stand for `prefixes`, each on a line of its own.
pub(crate) fn relisting(entry: &Entry, prefixes: &[Prefix]) -> Vec<Edit> {
    let (Surroundings { before, after, line_end }, span) = (Surroundings::of(entry), &entry.place.span);
    let line_end = if line_end.is_empty() { "\n" } else { line_end };
    let Some(((first, rest), operand)) = prefixes.split_first().zip(entry.operands.first()) else {
        return vec![line_removal(entry)];
    };
    let end = span.end + after.len() as u32;
    let more = rest.iter().map(|prefix| format!("{line_end}{before}{prefix}")).collect();
    vec![Edit { span: operand.span.clone(), text: first.to_string() }, Edit { span: end..end, text: more }]
}

/// Each range as a number, or as its ends with `dash` between them.
pub(super) fn ranges(numbers: &[(u16, u16)], dash: &str) -> Vec<String> {
    let range =
        |&(first, last): &(u16, u16)| if first == last { first.to_string() } else { format!("{first}{dash}{last}") };
    numbers.iter().map(range).collect()
}
