//! Lists as one flat first-match list, with their jumps followed.

use std::ops::Deref;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Arena, Change, Condition, Entry, Forbidden, List, ListId, Opaque, Restraint};

/// The action of a record that no rule and no default decides.
pub(crate) const NO_MATCH: &str = "no-match";

/// An ordered list of rules. The first that matches a record decides it.
#[derive(Clone, Debug)]
pub struct RuleSet {
    /// The name of the list or binding; `None` for plain files.
    pub(crate) name: Option<String>,
    /// The lists that it was made from, with those that they jump to.
    pub(crate) lists: Vec<Arc<List>>,
    /// Their entries that decide.
    pub(crate) entries: Vec<EntryRef>,
    pub(crate) rules: Vec<Rule>,
    /// The action where no rule matches.
    pub(crate) default: Arc<str>,
    /// Each way to reach an entry that decides nothing itself, in the order of `rules`.
    pub(crate) passages: Vec<Passage>,
    /// The chains were too tangled to copy, so each rule's condition already leaves out what earlier entries decide.
    /// Taking a rule away then says nothing of what taking its entry away would do.
    pub(crate) is_unordered: bool,
    /// The lists that must all accept a packet, if it was made of several such.
    pub(crate) stages: Vec<ListId>,
}

impl RuleSet {
    pub(crate) fn new(name: Option<String>) -> Self {
        let (lists, entries, rules, passages, stages) = Default::default();
        Self { name, lists, entries, rules, default: NO_MATCH.into(), passages, is_unordered: false, stages }
    }

    pub(crate) fn entry(&self, id: EntryId) -> &EntryRef {
        &self.entries[id.0 as usize]
    }

    /// Puts in the rules the `value` of each opaque condition that has one.
    pub(crate) fn settle(&mut self, arena: &Arena, value: &dyn Fn(&Opaque) -> Option<Condition>) {
        let mut images = FxHashMap::default();
        self.rules.iter_mut().for_each(|rule| rule.condition = arena.settled(&rule.condition, value, &mut images));
    }

    pub(crate) fn action<'a>(&'a self, outcome: &'a Outcome) -> &'a str {
        match outcome {
            Outcome::Entry(id) => &self.entry(*id).action,
            Outcome::Default(action) | Outcome::Assumed(action) => action,
        }
    }
}

/// An entry, with the list that holds it.
#[derive(Clone, Debug)]
pub(crate) struct EntryRef {
    pub list: Arc<List>,
    pub position: u32,
}

impl EntryRef {
    /// Its own restraints, and those of its list.
    pub fn all_restraints(&self) -> impl Iterator<Item = &Arc<Restraint>> {
        self.restraints.iter().chain(&self.list.restraints)
    }

    pub fn change(&self) -> Option<Change> {
        self.list.change(self.position as usize)
    }

    pub fn is_editable(&self) -> bool {
        self.all_restraints().all(|restraint| restraint.forbids != Forbidden::Edits)
    }
}

impl Deref for EntryRef {
    type Target = Entry;

    fn deref(&self) -> &Entry {
        &self.list.entries[self.position as usize]
    }
}

/// A position in [`RuleSet::entries`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct EntryId(pub u32);

/// One step of the first-match list. An entry has several where its chain is entered in several ways.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub condition: Condition,
    pub outcome: Outcome,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Outcome {
    Entry(EntryId),
    /// The action of a fallback.
    Default(Arc<str>),
    /// That of an assumed one.
    Assumed(Arc<str>),
}

/// An entry that decides nothing is hit by the records that pass `condition` and none of the first `after` rules.
#[derive(Clone, Debug)]
pub(crate) struct Passage {
    pub entry: EntryRef,
    pub after: usize,
    pub condition: Condition,
}
