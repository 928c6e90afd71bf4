//! Takes rules out of a file, and joins them into sets.

mod concatenation;

use std::sync::Arc;

use rustc_hash::FxHashSet;

pub(super) use self::concatenation::concatenation;
use super::json::is_json;
use super::token::tokens;
use crate::formats::Joined;
use crate::formats::edit::{self, Edit, Surroundings};
use crate::rules::text::{is_blank, stretch, trim};
use crate::rules::{Entry, Notation, Operand};

/// A `#` comment on the rule's line stays.
pub(super) fn removal(entry: &Entry) -> Edit {
    let (text, start) = (&entry.place.source.text, entry.place.span.start as usize);
    if is_json(text) {
        // A rule follows its chain, so a comma stands before it.
        let before = text[..start].trim_end_matches(is_blank);
        return edit::removal(entry, start - before.strip_suffix(',').unwrap_or(before).len(), 0);
    }
    let Surroundings { before, after, .. } = Surroundings::of(entry);
    let rest = after.trim_start_matches(|c| is_blank(c) || c == ';');
    if trim(before).is_empty() && rest.is_empty() {
        return edit::line_removal(entry);
    }
    edit::removal(entry, 0, after.len() - rest.len())
}

/// A match that lists values, as it is written.
struct Listing<'a> {
    pub selector: &'a str,
    pub elements: Vec<&'a str>,
}

impl<'a> Listing<'a> {
    /// `None` if its text has what a set of such elements would lose, or would read otherwise.
    pub fn of(entry: &'a Entry, operand: &Operand) -> Option<Self> {
        let text = entry.written(operand);
        let tokens: Vec<_> = tokens(text).filter(|token| !matches!(*token, "\n" | "\r")).collect();
        let length = if matches!(tokens[0], "iif" | "oif" | "iifname" | "oifname") { 1 } else { 2 };
        let (selector, values) = tokens.split_at_checked(length)?;
        let values = if let ["==" | "eq", rest @ ..] = values { rest } else { values };
        let values = if let ["{", inside @ .., "}"] = values { inside } else { values };
        let is_plain = |token: &&str| !matches!(*token, "(" | "|" | "or" | "{");
        let elements = values.split(|token| *token == ",");
        let elements = elements.filter_map(|own| Some(stretch(text, own.first()?, own.last()?))).collect();
        let selector = stretch(text, selector[0], selector[length - 1]);
        (!text.contains('#')
            && tokens.iter().filter(|token| !is_plain(token)).count() <= usize::from(tokens.last() == Some(&"}")))
        .then_some(Self { selector, elements })
    }

    /// The selector in full.
    pub fn name(&self) -> String {
        let words = Vec::from_iter(tokens(self.selector)).join(" ");
        if words.contains(' ') { words } else { format!("meta {words}") }
    }
}

/// The string after a rule's `comment`, with its quotes.
fn comment(entry: &Entry) -> Option<&str> {
    let tokens: Vec<_> = tokens(entry.place.text()).collect();
    if let [.., "comment", comment] = tokens[..] { Some(comment) } else { None }
}

/// Whether a comment stands within a rule, and outside the part of it that is `kept`.
fn has_inner_comment(entry: &Entry, kept: &str) -> bool {
    let count = |text| tokens(text).filter(|token| *token == "comment").count();
    let text = entry.place.text();
    count(text) > count(kept) + usize::from(comment(entry).is_some()) || text.contains('\n') && text.contains('#')
}

/// Whether the variables of `other`, if it has any, mean the same where `host` stands.
fn shares_variables(host: &Entry, other: &Entry) -> bool {
    let (own, theirs) = (&host.place, &other.place);
    let between = own.span.start.min(theirs.span.start) as usize..own.span.start.max(theirs.span.start) as usize;
    let changes = |token| matches!(token, "define" | "redefine" | "undefine" | "include");
    !theirs.text().contains('$')
        || Arc::ptr_eq(&own.source, &theirs.source) && !tokens(&own.source.text[between]).any(changes)
}

/// The comment of a rule that goes is carried by one of its elements.
pub(super) fn widening(entry: &Entry, operand: &Operand, joined: &Joined) -> Option<Vec<Edit>> {
    let (own, own_comment) = (Listing::of(entry, operand)?, comment(entry));
    let is_lost =
        |other: &&Entry| comment(other).is_some_and(|text| Some(text) != own_comment) || has_inner_comment(other, "");
    if joined.parts.len() > Joined::MAX_PARTS || joined.absorbed.iter().any(is_lost) {
        return None;
    }
    let (name, mut elements, mut seen) = (own.name(), Vec::new(), FxHashSet::default());
    for &(other, operand) in &joined.parts {
        let listing =
            Listing::of(other, operand).filter(|listing| listing.name() == name && shares_variables(entry, other))?;
        let mut carried = comment(other).filter(|&text| Some(text) != own_comment);
        for element in listing.elements.into_iter().filter(|&element| seen.insert(element)) {
            let is_set = operand.notation == Notation::NamedValues && element.starts_with('$');
            let text = carried.take_if(|_| !is_set && !element.contains("comment"));
            elements.push(text.map_or(element.into(), |text| format!("{element} comment {text}")));
        }
        if carried.is_some() || !std::ptr::eq(other, entry) && has_inner_comment(other, other.written(operand)) {
            return None;
        }
    }
    Edit::replacing(operand, format!("{} {}", own.selector, braces(&elements, entry)))
}

/// A set of `elements` for a rule. A long one gets lines of its own, indented as the rule is.
fn braces(elements: &[String], entry: &Entry) -> String {
    const WIDTH: usize = 100;
    let one_line = format!("{{ {} }}", elements.join(", "));
    let Surroundings { before, line_end, .. } = Surroundings::of(entry);
    if one_line.len() <= WIDTH || line_end.is_empty() {
        return one_line;
    }
    let indent = &before[..before.len() - before.trim_start().len()];
    let step = if indent.starts_with(' ') { "    " } else { "\t" };
    let mut lines = Vec::<String>::new();
    for element in elements {
        match lines.last_mut().filter(|line| line.len() + element.len() < WIDTH && !element.contains(" . ")) {
            Some(line) => line.extend([", ", element]),
            None => lines.push(format!("{line_end}{indent}{step}{element}")),
        }
    }
    format!("{{{}{line_end}{indent}}}", lines.join(","))
}
