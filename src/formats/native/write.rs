//! Spells a test that several rules are joined in.

use super::print;
use crate::formats::Joined;
use crate::rules::alternation::alternation;
use crate::rules::{Arena, Entry, Notation, Operand, Pattern, PatternKind, Values};

/// A joined test stays short enough to read, and to prove.
const MAX_PATTERNS: usize = 2048;
const MAX_REGEX: usize = 200;

pub(super) fn conjunct(joined: &Joined) -> Option<String> {
    // A name must stay a name, and a comment inside a set must stay too.
    let is_kept = |&(entry, operand): &(&Entry, &Operand)| {
        operand.notation == Notation::NamedCondition || entry.written(operand).contains('\n')
    };
    if joined.parts.iter().any(is_kept) {
        let parts: Vec<_> = joined.parts.iter().map(|&(entry, operand)| entry.written(operand)).collect();
        return (parts.len() <= Joined::MAX_PARTS).then(|| format!("({})", parts.join(" or ")));
    }
    let values = packed(&joined.values).filter(|values| values.patterns().len() <= MAX_PATTERNS)?;
    Some(print::conjunct(&values.condition(&joined.topic, &Arena::default())))
}

/// The values, with their regexes made one if that is short.
fn packed(values: &Values) -> Option<Values> {
    fn source(pattern: &Pattern) -> Option<&str> {
        if let PatternKind::Regex { source, .. } = &pattern.kind { Some(source) } else { None }
    }
    let patterns = values.patterns();
    let Some(first) = patterns.iter().find(|pattern| source(pattern).is_some()) else {
        return Some(values.clone());
    };
    let length: usize = patterns.iter().filter_map(source).map(str::len).sum();
    let kind = (length <= MAX_REGEX).then(|| alternation(patterns.iter().filter_map(source)))??;
    let others = patterns.iter().filter(|pattern| source(pattern).is_none()).cloned();
    Some(Values::Patterns(others.chain([Pattern { kind, place: first.place.clone() }]).collect()))
}

/// `text` with the spaces that it needs in the place of `operand`, whose brackets may have been all that parted it from a word.
pub(super) fn set_apart(text: String, entry: &Entry, operand: &Operand) -> String {
    let (all, span) = (&entry.place.source.text, &operand.span);
    let space = |touches: bool| if touches { " " } else { "" };
    let before = space(all[..span.start as usize].ends_with(char::is_alphanumeric));
    let after = space(all[span.end as usize..].starts_with(char::is_alphanumeric));
    format!("{before}{text}{after}")
}
