//! The conditions that a capture cannot decide, and which of them two rule sets have in common.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Space;
use super::diagram::Level;
use crate::formats;
use crate::rules::{Condition, Entry, Opaque, Passage, Place, RuleSet, Trust};
use crate::sort::Sort;

/// An opaque condition of one source line.
#[derive(Clone, Copy)]
pub struct Unknown<'a> {
    pub text: &'a str,
    pub place: &'a Place,
    /// Tells apart the ways into a chain, on each of which it may have another answer.
    visit: u32,
    /// The entry that it is written in, if that has been looked for and there is one.
    pub entry: Option<&'a Entry>,
}

type Identity = (usize, u32, u32, String);

impl<'a> Unknown<'a> {
    pub fn of(opaque: &'a Opaque) -> Self {
        Self { text: &opaque.text, place: &opaque.place, visit: opaque.visit.unwrap_or(0), entry: None }
    }

    fn identity(self) -> Identity {
        let (source, start) = start_of(self.place);
        (source, start, self.visit, self.text.to_owned())
    }
}

fn start_of(place: &Place) -> (usize, u32) {
    (Arc::as_ptr(&place.source).addr(), place.span.start)
}

/// Each way to reach an entry that decides nothing and yet must see the same packets, with the unknown of whether it
/// acts.
pub fn observers(rules: &RuleSet) -> impl Iterator<Item = (&Passage, Unknown<'_>)> {
    let mut visits = FxHashMap::default();
    rules.passages.iter().filter(|passage| passage.entry.observes()).map(move |passage| {
        let entry = &*passage.entry;
        let visit = *visits.entry(start_of(&entry.place)).and_modify(|visits| *visits += 1).or_default();
        (
            passage,
            Unknown { text: entry.effects.as_deref().unwrap_or_default(), place: &entry.place, visit, entry: None },
        )
    })
}

/// What is unknown in a rule set at `trust`, in the order of its rules, which `convert` keeps. Edits must also hold
/// whether or not an observer acts.
pub fn unknowns(rules: &RuleSet, trust: Trust) -> Vec<Unknown<'_>> {
    let observers = || observers(rules).filter(|_| trust == Trust::Edits);
    let mut found: Vec<_> = observers().map(|(_, unknown)| unknown).collect();
    let conditions = rules.rules.iter().map(|rule| &rule.condition).chain(observers().map(|(own, _)| &own.condition));
    Condition::for_each_leaf(conditions, trust, |leaf| found.extend(leaf.unknown(trust).map(Unknown::of)));
    let mut seen = FxHashSet::default();
    found.retain(|unknown| seen.insert((start_of(unknown.place), unknown.visit, unknown.text)));
    if !found.is_empty() {
        let mut entries: Vec<_> = rules.lists.iter().flat_map(|list| &list.entries).collect();
        entries.order_by_key(|entry| start_of(&entry.place));
        for unknown in &mut found {
            let (source, start) = start_of(unknown.place);
            let before = &entries[..entries.partition_point(|entry| start_of(&entry.place) <= (source, start))];
            unknown.entry = before
                .last()
                .copied()
                .filter(|entry| start_of(&entry.place).0 == source && start < entry.place.span.end);
        }
    }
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
    /// Lines that are the same go first, so that removing one line does not shift the pairs after it. Last come
    /// those that say the same in the words of two formats.
    pub fn pair<'a>(&mut self, mut old: Vec<Unknown<'a>>, mut new: Vec<Unknown<'a>>) {
        for (by_line, is_restated) in [(true, false), (false, false), (false, true)] {
            let key = |unknown: Unknown<'a>| {
                let restated = is_restated.then(|| formats::of(&unknown.place.source).restated(unknown.text)).flatten();
                let line = unknown.entry.filter(|_| by_line).map(|entry| entry.digest);
                (restated.map_or(Cow::from(unknown.text), Cow::from), line)
            };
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
