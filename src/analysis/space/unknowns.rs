//! The conditions that a capture cannot decide, and which of them two rule sets have in common.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Space;
use super::diagram::Level;
use crate::import::is_managed;
use crate::rules::text::{is_one_of, words};
use crate::rules::{Condition, Format, LineKind, Passage, Place, RuleSet};

/// An opaque condition of one source line.
#[derive(Clone, Copy)]
pub struct Unknown<'a> {
    pub text: &'a str,
    pub place: &'a Place,
}

type Identity = (usize, u32, String);

impl<'a> Unknown<'a> {
    fn identity(self) -> Identity {
        (Arc::as_ptr(&self.place.source).addr(), self.place.span.start, self.text.to_owned())
    }

    fn whole_line(self) -> &'a str {
        let (text, start) = (&self.place.source.text, self.place.span.start as usize);
        text[text[..start].rfind('\n').map_or(0, |at| at + 1)..].lines().next().unwrap_or_default().trim()
    }
}

/// Whether an iptables line has a match that remembers the packets that it sees. What it does with one packet then
/// depends on which others come to it.
pub fn remembers(line: &Place) -> bool {
    const MODULES: [&str; 7] = ["recent", "limit", "hashlimit", "connlimit", "quota", "statistic", "nfacct"];
    let mut pairs = words(line.text()).zip(words(line.text()).skip(1));
    line.source.format == Format::Iptables
        && pairs.any(|(option, name)| is_one_of(option, &["-m", "--match"]) && is_one_of(name, &MODULES))
}

/// Each way to reach a line that logs, marks, counts or enters another program's chain, with the unknown of whether
/// the line acts.
pub fn observers(rules: &RuleSet) -> impl Iterator<Item = (&Passage, Unknown<'_>)> {
    let lines = rules.passages.iter().map(|passage| (passage, &rules.lines[passage.line]));
    let observers = lines.filter(|(_, line)| match &line.kind {
        LineKind::Continues => true,
        LineKind::Jump(chain) | LineKind::Goto(chain) if is_managed(chain) => true,
        _ => remembers(&line.place),
    });
    observers.map(|(passage, line)| (passage, Unknown { text: line.place.text(), place: &line.place }))
}

/// The opaque conditions of a rule set, in source order. Whether an observer acts counts as one.
pub fn unknowns(rules: &RuleSet) -> Vec<Unknown<'_>> {
    let mut found: Vec<_> = observers(rules).map(|(_, unknown)| unknown).collect();
    let observed = observers(rules).map(|(passage, _)| &passage.condition);
    let conditions = rules.rules.iter().map(|rule| &rule.condition).chain(observed);
    Condition::for_each_test(conditions, |test| {
        if let Condition::Opaque(opaque) = test {
            found.push(Unknown { text: &opaque.text, place: &opaque.place });
        }
    });
    let mut seen = FxHashSet::default();
    found.retain(|unknown| seen.insert(unknown.identity()));
    found.sort_by_key(|unknown| (&unknown.place.source.path, unknown.place.span.start));
    found
}

#[derive(Default)]
pub struct Unknowns {
    levels: FxHashMap<Identity, Level>,
    partners: FxHashMap<Identity, Identity>,
    unpaired: FxHashSet<Identity>,
}

impl Unknowns {
    pub fn level(&self, unknown: Unknown) -> Option<Level> {
        self.levels.get(&unknown.identity()).copied()
    }

    pub fn is_unpaired(&self, unknown: Unknown) -> bool {
        self.unpaired.contains(&unknown.identity())
    }

    pub fn assign(&mut self, unknown: Unknown, level: Level) {
        self.levels.extend(self.partners.get(&unknown.identity()).map(|partner| (partner.clone(), level)));
        self.levels.insert(unknown.identity(), level);
    }
}

impl Space {
    /// Gives conditions of the same text one variable, in order. The rest are doubtful.
    ///
    /// Lines that are the same go first, so that removing one line does not shift the pairs after it.
    pub fn pair<'a>(&mut self, mut old: Vec<Unknown<'a>>, mut new: Vec<Unknown<'a>>) {
        for by_line in [true, false] {
            let key = |unknown: Unknown<'a>| (unknown.text, by_line.then(|| unknown.whole_line()));
            let mut waiting: FxHashMap<_, VecDeque<_>> = FxHashMap::default();
            for &unknown in &old {
                waiting.entry(key(unknown)).or_default().push_back(unknown.identity());
            }
            let partners = &mut self.unknowns.partners;
            new.retain(|&unknown| {
                let Some(partner) = waiting.get_mut(&key(unknown)).and_then(VecDeque::pop_front) else { return true };
                partners.insert(partner.clone(), unknown.identity());
                partners.insert(unknown.identity(), partner);
                false
            });
            old.retain(|unknown| !partners.contains_key(&unknown.identity()));
        }
        self.unknowns.unpaired.extend(old.into_iter().chain(new).map(Unknown::identity));
    }
}
