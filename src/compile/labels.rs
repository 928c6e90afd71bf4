//! The names that a table gives its verdicts.

use rustc_hash::FxHashMap;

use super::lower::address;
use crate::rules::{EntryRef, Outcome, Rule, RuleSet};
use crate::table::Labels;
use crate::table::container::Writer;
use crate::table::labels::Name;

pub(super) fn write(rules: &RuleSet, outputs: &[String], table: &mut Writer) {
    let mut files = FxHashMap::default();
    for source in rules.entries.iter().map(|entry| &entry.place.source) {
        files.entry(address(source)).or_insert_with(|| source.path.file_name().unwrap_or_default().to_string_lossy());
    }
    // A label's own file has only its base name, which does not tell namesakes apart.
    let is_plain = |entry: &&EntryRef| {
        entry.given_name.is_some() || entry.place.source.name == files[&address(&entry.place.source)]
    };
    let long_names: Vec<_> = rules.entries.iter().filter(|entry| !is_plain(entry)).map(|entry| entry.name()).collect();
    let mut long_names = long_names.iter();
    let labels = rules.entries.iter().map(|entry| {
        let name = if is_plain(&entry) { entry.given_name.as_deref() } else { long_names.next().map(|name| &**name) };
        let file = &*files[&address(&entry.place.source)];
        (name.map_or(Name::Place, Name::Own), &*entry.action, file, entry.place.line)
    });

    let mut defaults = Vec::new();
    let position = |rule: &Rule| match &rule.outcome {
        Outcome::Entry(entry) => entry.0,
        Outcome::Default(action) | Outcome::Assumed(action) => {
            let known = defaults.iter().position(|known| known == action).unwrap_or(defaults.len());
            defaults.extend((known == defaults.len()).then(|| action.clone()));
            (rules.entries.len() + known) as u32
        }
    };
    let of_rule = rules.rules.iter().map(position).collect();
    let defaults = defaults.iter().chain([&rules.default]).map(|action| (Name::Default, &**action, "", 0));
    Labels::write(labels.chain(defaults), of_rule, outputs, table);
}
