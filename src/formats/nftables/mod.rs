//! nftables, in its own syntax and as JSON.
//!
//! `parse` carries out a file's commands on a `ruleset`, and `model` makes a list of each of its chains and a binding
//! of each hook.

mod describe;
mod edit;
mod json;
mod model;
mod parse;
mod ruleset;
mod subject;
mod syntax;
mod token;
mod write;

use std::path::PathBuf;
use std::sync::Arc;

pub(crate) use self::write::convert;
use super::Options;
use super::context::Reading;
use super::edit::Edit;
use super::format::{Format, Joined, Opening, Row, Tabulation};
use crate::rules::{Entry, Log, Operand, Source, Values};

pub(crate) struct Nftables;

impl Format for Nftables {
    fn name(&self) -> &'static str {
        "nftables"
    }

    fn opens(&self, opening: &Opening) -> bool {
        self.marks(opening.lines[0], opening)
    }

    fn opens_document(&self, text: &str) -> bool {
        token::tokens(text).filter(|token| !matches!(*token, "\n" | "\r")).take(2).eq(["{", "\"nftables\""])
    }

    /// JSON that is cut short is best read for its error.
    fn resembles(&self, opening: &Opening) -> bool {
        self.opens_document(opening.unmarked)
    }

    fn marks(&self, line: &str, _: &Opening) -> bool {
        let family = |word| ruleset::TableFamily::named(word).is_some();
        if !["table", "flush", "add", "create", "delete", "destroy", "include", "define"]
            .iter()
            .any(|own| line.starts_with(own))
        {
            return false;
        }
        match Vec::from_iter(token::tokens(line).take(4))[..] {
            ["table", "<", ..] => false,
            ["table", _, "{", ..] | ["table", _, _, "{"] | ["flush", "ruleset", ..] | ["define", _, "=", ..] => true,
            ["table", first, _, ..] => family(first),
            ["add" | "create" | "delete" | "destroy" | "flush", "table" | "chain" | "rule", _, ..] => true,
            ["include", path] => path.starts_with('"'),
            _ => false,
        }
    }

    /// Each file is a ruleset of its own.
    fn read(&self, sources: &[Arc<Source>], reading: &mut Reading) {
        for source in sources {
            let errors = reading.log.errors.len();
            let (ruleset, included) = parse::ruleset(source, reading.options, &mut reading.log);
            let (mut copied, mut editable) = included.within_folder();
            if sources.len() > 1 || reading.options.spares_included {
                (copied, editable) = Default::default();
            }
            if reading.log.errors.len() == errors {
                model::add(&ruleset, &editable, &mut reading.context(source));
            }
            reading.included.extend(included.sources.iter().map(|source| source.path.clone()));
            reading.copied.extend(copied);
        }
    }

    fn included_files(&self, source: &Arc<Source>) -> Vec<PathBuf> {
        let read = || parse::ruleset(source, &Options::default(), &mut Log::default()).1.sources;
        let included = if source.text.contains("include") { read() } else { Vec::new() };
        included.iter().map(|source| source.path.clone()).collect()
    }

    fn removal(&self, entry: &Entry) -> Edit {
        edit::removal(entry)
    }

    fn widening(&self, entry: &Entry, operand: &Operand, joined: &Joined) -> Option<Vec<Edit>> {
        edit::widening(entry, operand, joined)
    }

    fn tabulates(&self) -> bool {
        true
    }

    fn tabulation(&self, rows: &[Row]) -> Option<Tabulation> {
        edit::concatenation(rows)
    }

    /// The text of some conditions only describes them, or names what the table declares.
    fn restated(&self, opaque: &str) -> Option<String> {
        let is_match =
            ["limit rate ", "fib ", "meta ", "ether ", "ct ", "rt ", "tcp "].iter().any(|own| opaque.starts_with(own));
        (is_match && !["@", ": ", "digest", " set "].iter().any(|sign| opaque.contains(sign))).then(|| opaque.into())
    }

    fn lists_any(&self, _: &Values) -> bool {
        true
    }
}
