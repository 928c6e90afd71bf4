//! Writes conditions and rule sets in the native language.
//!
//! Invariant: the text, read back, gives every record the same action, and allows no edit that its source forbids.

mod phrase;
mod printer;

use std::fmt::Write;

use rustc_hash::{FxHashMap, FxHashSet};

use self::phrase::{Binding, quote};
use self::printer::Printer;
use super::syntax::CLAUSES;
use crate::escape;
use crate::formats::of;
use crate::rules::{Condition, Entry, EntryRef, Forbidden, NO_MATCH, Outcome, RuleSet, text};

/// `condition` as one part of a conjunction: in parentheses, if it needs them there.
pub(super) fn conjunct(condition: &Condition) -> String {
    Printer::default().phrase(condition).within(Binding::And).text
}

/// A whole file. Long sets and shared conditions are named, so that the text is no larger than the rules.
pub(crate) fn rule_set(set: &RuleSet) -> String {
    let observers = || set.passages.iter().filter(|passage| passage.entry.observes());
    let conditions = set.rules.iter().map(|rule| &rule.condition).chain(observers().map(|passage| &passage.condition));
    let mut printer = Printer::naming(conditions.collect());
    if *set.default != *NO_MATCH || set.rules.is_empty() {
        printer.file = format!("default {}\n\n", set.default);
    }
    let given = set.entries.iter().filter_map(|entry| entry.given_name.as_deref());
    let mut names = Names { taken: given.filter(|name| is_name(name)).map(Into::into).collect(), ..Names::default() };
    let mut observers = observers().peekable();
    for (position, rule) in set.rules.iter().map(Some).chain([None]).enumerate() {
        while let Some(passage) = observers.next_if(|passage| passage.after <= position) {
            let (condition, entry) = (printer.phrase(&passage.condition).text, &passage.entry);
            _ = writeln!(printer.file, "{}observe {}: {condition}{}", origin(entry), names.of(entry), clauses(entry));
        }
        let Some(rule) = rule else { break };
        let condition = printer.phrase(&rule.condition).text;
        let (comment, name, clauses) = match &rule.outcome {
            Outcome::Entry(id) => (origin(set.entry(*id)), names.of(set.entry(*id)), clauses(set.entry(*id))),
            fallback => {
                let clauses = if let Outcome::Assumed(_) = fallback { ASSUMED } else { "" };
                ("\n# What no entry decides.\n".into(), names.fresh("implicit".into()), clauses.into())
            }
        };
        _ = writeln!(printer.file, "{comment}rule {name}: {condition}{clauses} -> {}", set.action(&rule.outcome));
    }
    printer.file.trim_start().replace("\n\n\n", "\n\n")
}

const ASSUMED: &str = r#" with no-moves "another device may have another default", no-edits "it is a default""#;

/// A comment that says where an entry comes from, unless the rule says it all.
fn origin(entry: &EntryRef) -> String {
    if of(&entry.list.source).is_plain() {
        return String::new();
    }
    let words = text::words(entry.place.text()).collect::<Vec<_>>().join(" ");
    format!("\n# {}\n", escape::terminal(&format!("{}  {words}", entry.place.label())))
}

/// The effects and restraints of an entry.
fn clauses(entry: &EntryRef) -> String {
    // That one of several entries must stay cannot be said, so each stays. That a list must not be empty is a matter
    // of its syntax, and is left behind.
    let own = entry.restraints.iter().map(|restraint| match restraint.forbids {
        Forbidden::RemovalOfAll(_) => (Forbidden::Removal, restraint),
        forbids => (forbids, restraint),
    });
    let restraints = own.chain(entry.list.restraints.iter().map(|restraint| (restraint.forbids, restraint)));
    let restraints = restraints.map(|(forbids, restraint)| (Some(forbids), &*restraint.reason.message));
    let effect = entry.effects.as_deref().map(|effects| (None, effects));
    let clause = |(kind, text): (_, &str)| {
        let (keyword, _) = CLAUSES.iter().find(|(_, forbids)| *forbids == kind)?;
        Some(format!("{keyword} {}", quote(text.as_bytes())))
    };
    let clauses: Vec<_> = effect.into_iter().chain(restraints).filter_map(clause).collect();
    if clauses.is_empty() { String::new() } else { format!(" with {}", clauses.join(", ")) }
}

fn is_name(name: &str) -> bool {
    name.starts_with(char::is_alphabetic) && name.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '.' | '-'))
}

#[derive(Default)]
struct Names {
    taken: FxHashSet<String>,
    /// How often each name has been asked for.
    counts: FxHashMap<String, usize>,
}

impl Names {
    fn of(&mut self, entry: &Entry) -> String {
        let given = entry.given_name.as_deref().unwrap_or_default();
        if is_name(given) && self.counts.insert(given.into(), 1).is_none() {
            return given.into();
        }
        let words = given.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        let plain = words.collect::<Vec<_>>().join("-");
        self.fresh(if is_name(&plain) { plain } else { format!("line-{}", entry.place.line) })
    }

    fn fresh(&mut self, base: String) -> String {
        let count = self.counts.entry(base.clone()).or_default();
        loop {
            *count += 1;
            let name = if *count == 1 { base.clone() } else { format!("{base}.{count}") };
            if self.taken.insert(name.clone()) {
                return name;
            }
        }
    }
}
