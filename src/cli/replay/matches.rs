//! Under `-v`, says which line of a `patterns` file matched. A table does not know, so this needs the rules.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::analysis::{self, Packet};
use crate::escape;
use crate::rules::{Condition, Entry, Node, Outcome, Pattern, RuleSet, TextName, TextTest};
use crate::table::Table;
use crate::tape::Tape;

/// Finding the line is thousands of times slower than the verdict, so only this many records are looked into.
const MOST: usize = 100;

pub(super) struct MatchLog<'a> {
    rules: &'a RuleSet,
    fields: Vec<TextName>,
    /// For each entry, whether it tests a `patterns` file.
    has_file: Vec<bool>,
    count: AtomicUsize,
}

impl<'a> MatchLog<'a> {
    pub fn new(rules: &'a RuleSet, table: &Table) -> Self {
        let mut has_file = vec![false; rules.entries.len()];
        for rule in &rules.rules {
            let Outcome::Entry(id) = rule.outcome else { continue };
            Condition::for_each_test([&rule.condition], |test| {
                if let Node::Text(_, TextTest::Matches(patterns)) = &**test {
                    has_file[id.0 as usize] |= patterns.iter().any(|pattern| is_elsewhere(pattern, rules.entry(id)));
                }
            });
        }
        let fields = table.text_fields().map(|(_, field)| field.map(|&name| name.into())).collect();
        Self { rules, fields, has_file, count: AtomicUsize::new(0) }
    }

    /// Takes a record of this packet, and the position of its label.
    pub fn note(&self, packet: u64, label: usize, tape: &Tape) {
        if self.has_file.get(label) != Some(&true) {
            return;
        }
        match self.count.fetch_add(1, Relaxed) {
            ..MOST => self.log(packet, &self.rules.entries[label], tape),
            MOST => tracing::info!("no more matches are logged; `csmc explain --packet N` tells of any"),
            _ => {}
        }
    }

    fn log(&self, packet: u64, entry: &Entry, tape: &Tape) {
        let Ok(explanation) = analysis::explain(self.rules, &Packet::from_tape(tape, &self.fields)) else { return };
        for Pattern { place, .. } in explanation.patterns.into_iter().filter(|pattern| is_elsewhere(pattern, entry)) {
            let line = format!("packet {packet}: rule `{}` matched {}  {}", entry.name(), place.label(), place.text());
            tracing::info!("{}", escape::terminal(&line));
        }
    }
}

fn is_elsewhere(pattern: &Pattern, entry: &Entry) -> bool {
    !Arc::ptr_eq(&pattern.place.source, &entry.place.source)
}
