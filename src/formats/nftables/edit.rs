//! Takes rules out of a file, and joins them into sets.

use super::json::is_json;
use super::token::tokens;
use crate::formats::Joined;
use crate::formats::edit::{self, Edit, Surroundings};
use crate::rules::text::{is_blank, stretch, trim};
use crate::rules::{Entry, Operand};

pub(super) fn removal(entry: &Entry) -> Edit {
    let (text, start) = (&entry.place.source.text, entry.place.span.start as usize);
    if is_json(text) {
        // A rule follows its chain, so a comma stands before it.
        let before = text[..start].trim_end_matches(is_blank);
        return edit::removal(entry, start - before.strip_suffix(',').unwrap_or(before).len(), 0);
    }
    let Surroundings { before, after, .. } = Surroundings::of(entry);
    let rest = after.trim_start_matches(|c| is_blank(c) || c == ';');
    if trim(before).is_empty() && (rest.is_empty() || rest.starts_with('#')) {
        return edit::line_removal(entry);
    }
    edit::removal(entry, 0, after.len() - rest.len())
}

/// A match that lists values, as it is written.
pub(super) struct Listing<'a> {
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
pub(super) fn comment(entry: &Entry) -> Option<&str> {
    let tokens: Vec<_> = tokens(entry.place.text()).collect();
    if let [.., "comment", comment] = tokens[..] { Some(comment) } else { None }
}

/// The comment that an element of `guest` must carry for it not to be lost when `host` stands for both.
pub(super) fn carried(guest: &Entry, host: &Entry) -> String {
    let own = comment(guest).filter(|&own| Some(own) != comment(host));
    own.map(|own| format!(" comment {own}")).unwrap_or_default()
}

pub(super) fn widening(entry: &Entry, operand: &Operand, joined: &Joined) -> Option<Vec<Edit>> {
    let (own, mut elements) = (Listing::of(entry, operand)?, Vec::<(&str, String)>::new());
    if joined.parts.len() > Joined::MAX_PARTS {
        return None;
    }
    let mut seen = rustc_hash::FxHashSet::default();
    for &(other, operand) in &joined.parts {
        let listing = Listing::of(other, operand).filter(|listing| listing.name() == own.name())?;
        let mut comment = carried(other, entry);
        for element in listing.elements.into_iter().filter(|&element| seen.insert(element)) {
            let can_carry = !element.starts_with('$') && !element.contains("comment");
            elements.push((element, if can_carry { std::mem::take(&mut comment) } else { String::new() }));
        }
        if !comment.is_empty() {
            return None;
        }
    }
    let elements: Vec<_> = elements.into_iter().map(|(element, comment)| [element, &comment].concat()).collect();
    Edit::replacing(operand, format!("{} {}", own.selector, braces(&elements, entry)))
}

/// A set of `elements` for a rule. A long one gets lines of its own, indented as the rule is.
pub(super) fn braces(elements: &[String], entry: &Entry) -> String {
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
