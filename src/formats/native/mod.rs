//! csmc's own rule language. Files are parsed one by one and resolved together, since they share their definitions.

mod conditions;
mod objects;
mod parse;
pub(crate) mod print;
mod resolve;
mod syntax;
mod token;
mod values;
mod write;

use std::sync::Arc;

use self::parse::starts_statement;
use self::resolve::File;
use super::context::Reading;
use super::edit::{self, Edit, Surroundings};
use super::format::{Format, Joined, NamedFile, Opening};
use crate::rules::text::{self, is_blank, is_one_of, same, trim};
use crate::rules::{Entry, Operand, Source, Values};

pub(crate) struct Native;

impl Format for Native {
    fn name(&self) -> &'static str {
        "csmc"
    }

    fn opens(&self, opening: &Opening) -> bool {
        is_statement(opening.lines[0], opening) || is_default(opening.lines[0])
    }

    fn marks(&self, line: &str, opening: &Opening) -> bool {
        opening.has_arrow && is_statement(line, opening)
    }

    fn resembles(&self, opening: &Opening) -> bool {
        opening.lines[0].contains("->") || starts_with_one_of(opening.lines[0], &["rule", "set"])
    }

    fn read(&self, sources: &[Arc<Source>], reading: &mut Reading) {
        resolve::resolve(&Vec::from_iter(sources.iter().map(File::parse)), reading);
    }

    fn named_files(&self, source: &Arc<Source>) -> Vec<NamedFile> {
        // Most files name none, and need not be parsed for it.
        let lower = source.text.to_ascii_lowercase();
        if lower.contains("file") || lower.contains("patterns") { File::parse(source).named_files() } else { vec![] }
    }

    /// A comment on the rule's line stays.
    fn removal(&self, entry: &Entry) -> Edit {
        let Surroundings { before, after, .. } = Surroundings::of(entry);
        if trim(before).is_empty() && trim(after).is_empty() {
            return edit::line_removal(entry);
        }
        edit::removal(entry, 0, after.len() - after.trim_start_matches(is_blank).len())
    }

    fn widening(&self, entry: &Entry, operand: &Operand, joined: &Joined) -> Option<Vec<Edit>> {
        Edit::replacing(operand, write::set_apart(write::conjunct(joined)?, entry, operand))
    }

    fn lists_any(&self, _: &Values) -> bool {
        true
    }

    fn is_plain(&self) -> bool {
        true
    }

    fn gap_between_files(&self) -> Option<usize> {
        Some(1)
    }
}

fn starts_with_one_of(line: &str, keywords: &[&str]) -> bool {
    text::words(line).next().is_some_and(|word| is_one_of(word, keywords))
}

/// Titles start with "Rule" and configuration lines with "default" too, so those words do not settle it.
fn is_statement(line: &str, opening: &Opening) -> bool {
    let is_rule = line.get(..4).is_some_and(|start| same(start, "rule"));
    starts_statement(line) && !is_default(line) && (!is_rule || opening.has_arrow)
}

fn is_default(line: &str) -> bool {
    starts_with_one_of(line, &["default", "default:"]) && !line.contains([',', ';'])
}
