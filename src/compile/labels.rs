//! The names that a table gives its verdicts.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::lower::address;
use crate::rules::{Entry, EntryRef, Outcome, RuleSet};
use crate::table::{Label, Labels};

pub(super) fn labels(rules: &RuleSet, outputs: Vec<String>) -> Labels {
    let mut files: FxHashMap<usize, Arc<str>> = FxHashMap::default();
    let label = |entry: &EntryRef| {
        let Entry { action, place, .. } = &**entry;
        let base_name = || place.source.path.file_name().unwrap_or_default().to_string_lossy().into();
        let file = files.entry(address(&place.source)).or_insert_with(base_name).clone();
        Label { rule: Some(entry.name().into()), action: action.clone(), file, line: place.line }
    };
    let mut labels: Vec<_> = rules.entries.iter().map(label).collect();
    let default = |action: &Arc<str>| Label { rule: None, action: action.clone(), file: "".into(), line: 0 };
    let mut defaults = FxHashMap::default();
    let position = |outcome: &Outcome| match outcome {
        Outcome::Entry(entry) => entry.0,
        Outcome::Default(action) | Outcome::Assumed(action) => *defaults.entry(action.clone()).or_insert_with(|| {
            labels.push(default(action));
            labels.len() as u32 - 1
        }),
    };
    let of_rule = rules.rules.iter().map(|rule| &rule.outcome).map(position).collect();
    labels.push(default(&rules.default));
    Labels { labels, of_rule, outputs }
}
