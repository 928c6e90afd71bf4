//! Turns a list, and those that it jumps to, into one first-match list.
//!
//! While that is cheap, a chain is copied for each way into it, and the order of the rules does the rest. Past a
//! budget each entry becomes one rule, whose condition says exactly when the walk ends there.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::outline::Outline;
use super::rule_set::EntryId;
use super::{
    Arena, Condition, Configuration, Diagnostic, Entry, EntryRef, Family, Flow, List, ListId, Node, Outcome, Passage,
    Rule, RuleSet,
};
use crate::tape::Field;

/// How deep chains may call each other. It keeps conditions within [`Condition::MAX_DEPTH`].
const MAX_NESTING: usize = 100;
/// How many entries may be copied, unless that is under [`COPIES_PER_ENTRY`].
const MAX_COPIES: usize = 100_000;
const COPIES_PER_ENTRY: usize = 4;

/// Adds the rules of the list `root` to `set`.
pub(super) fn flatten(configuration: &Configuration, root: ListId, set: &mut RuleSet) -> Result<(), Diagnostic> {
    let mut walk = Walk { configuration, heights: FxHashMap::default(), path: vec![], order: vec![] };
    walk.visit(root)?;
    let (mut sizes, mut total) = (FxHashMap::<_, usize>::default(), 0);
    for &id in &walk.order {
        let entries = &configuration.list(id).entries;
        let size = |entry: &Entry| entry.flow.callee().map_or(0, |callee| sizes[&callee]).saturating_add(1);
        sizes.insert(id, entries.iter().map(size).fold(0, usize::saturating_add));
        total += entries.len();
    }
    let (arena, list) = (&configuration.arena, configuration.list(root));
    let scope = match list.families {
        [] => arena.constant(true),
        families => arena.addresses(Field::Src, families.iter().map(|family| family.everything())),
    };
    let mut flat = Flat::new(configuration, &walk.order, set);
    if sizes[&root] <= MAX_COPIES.max(total * COPIES_PER_ENTRY) {
        flat.copy(root, &scope, true);
    } else {
        flat.one_rule_an_entry(&walk.order, &scope);
    }
    for fallback in &list.fallbacks {
        let outcome = if fallback.is_assumed { Outcome::Assumed } else { Outcome::Default };
        let condition = arena.all([scope.clone(), fallback.condition.clone()]);
        set.rules.push(Rule { condition, outcome: outcome(fallback.action.clone()) });
    }
    Ok(())
}

/// Finds the lists that one reaches, and refuses loops, as devices do.
struct Walk<'c> {
    configuration: &'c Configuration,
    /// How deep the calls from each finished list go.
    heights: FxHashMap<ListId, usize>,
    path: Vec<ListId>,
    /// Each list after all that it calls.
    order: Vec<ListId>,
}

impl Walk<'_> {
    fn visit(&mut self, id: ListId) -> Result<usize, Diagnostic> {
        self.path.push(id);
        let (configuration, mut height) = (self.configuration, 0);
        for entry in &configuration.list(id).entries {
            let Some(callee) = entry.flow.callee() else { continue };
            if let Some(start) = self.path.iter().position(|&caller| caller == callee) {
                let name = |&id: &ListId| configuration.list(id).name.as_deref().unwrap_or_default();
                let names: Vec<_> = self.path[start..].iter().chain([&callee]).map(name).collect();
                return Err(Diagnostic::at(&entry.place, format!("these chains form a loop: {}", names.join(" -> "))));
            }
            let known = self.heights.get(&callee).copied();
            if self.path.len() + known.unwrap_or(0) > MAX_NESTING {
                return Err(Diagnostic::at(&entry.place, format!("chains nest at most {MAX_NESTING} deep")));
            }
            height = height.max(1 + known.map_or_else(|| self.visit(callee), Ok)?);
        }
        self.path.pop();
        self.heights.insert(id, height);
        self.order.push(id);
        Ok(height)
    }
}

struct Flat<'c> {
    configuration: &'c Configuration,
    /// For each entry of each list: it matches, and no earlier entry of the list has returned. Those that decide come
    /// with their place in the rule set.
    local: FxHashMap<ListId, Vec<(Condition, Option<EntryId>)>>,
    /// How often each list has been copied, after the first time.
    visits: FxHashMap<ListId, u32>,
    set: &'c mut RuleSet,
}

impl<'c> Flat<'c> {
    fn new(configuration: &'c Configuration, reached: &[ListId], set: &'c mut RuleSet) -> Self {
        let (mut reached, mut local) = (reached.to_vec(), FxHashMap::default());
        reached.sort_unstable();
        for id in reached {
            let list = configuration.list(id);
            set.lists.push(list.clone());
            let ids = (0..).zip(&list.entries).map(|(position, entry)| {
                (entry.flow == Flow::Decide).then(|| {
                    set.entries.push(EntryRef { list: Arc::clone(list), position });
                    EntryId(set.entries.len() as u32 - 1)
                })
            });
            local.insert(id, unless_returned(&list.entries, &configuration.arena).into_iter().zip(ids).collect());
        }
        Self { configuration, local, visits: FxHashMap::default(), set }
    }

    fn copy(&mut self, id: ListId, entered: &Condition, is_root: bool) {
        let (arena, list) = (&self.configuration.arena, self.configuration.list(id));
        let visit = *self.visits.entry(id).and_modify(|visits| *visits += 1).or_default();
        let mut images = FxHashMap::default();
        for (position, entry) in list.entries.iter().enumerate() {
            let local = &self.local[&id][position].0;
            let local = if visit == 0 { local.clone() } else { arena.revisited(local, visit, &mut images) };
            let condition =
                if is_root && is_within_families(entry, list) { local } else { arena.all([entered.clone(), local]) };
            self.emit(id, position, condition.clone(), self.set.rules.len());
            if let Some(callee) = entry.flow.callee() {
                self.copy(callee, &condition, false);
            }
        }
    }

    /// `order` has each list after those that it calls, and so ends with the root.
    fn one_rule_an_entry(&mut self, order: &[ListId], scope: &Condition) {
        let (configuration, arena) = (self.configuration, &self.configuration.arena);
        // What a list does once entered depends on the packet alone: whether it decides, and which entries are hit.
        let (mut decides, mut hits) = (FxHashMap::<_, Condition>::default(), FxHashMap::<_, Vec<_>>::default());
        for &id in order {
            let mut stops = Union::new(arena);
            for (entry, (local, _)) in configuration.list(id).entries.iter().zip(&self.local[&id]) {
                hits.entry(id).or_default().push(arena.all([local.clone(), stops.none()]));
                match (entry.flow, entry.flow.callee()) {
                    (Flow::Decide, _) => stops.push(local.clone()),
                    (_, Some(callee)) => stops.push(arena.all([local.clone(), decides[&callee].clone()])),
                    _ => {}
                }
            }
            decides.insert(id, arena.any(stops.all));
        }
        let mut ways_in: FxHashMap<_, _> = order.last().map(|&root| (root, vec![scope.clone()])).into_iter().collect();
        let before = self.set.rules.len();
        for &id in order.iter().rev() {
            let entered = arena.any(ways_in.remove(&id).unwrap_or_default());
            for (position, hit) in hits.remove(&id).unwrap_or_default().into_iter().enumerate() {
                let condition = arena.all([entered.clone(), hit]);
                if let Some(callee) = configuration.list(id).entries[position].flow.callee() {
                    ways_in.entry(callee).or_default().push(condition.clone());
                }
                self.emit(id, position, condition, before);
            }
        }
        self.set.is_unordered = true;
    }

    fn emit(&mut self, id: ListId, position: usize, condition: Condition, after: usize) {
        match self.local[&id][position].1 {
            Some(entry) => self.set.rules.push(Rule { condition, outcome: Outcome::Entry(entry) }),
            None => {
                let entry = EntryRef { list: self.configuration.list(id).clone(), position: position as u32 };
                self.set.passages.push(Passage { entry, after, condition });
            }
        }
    }
}

/// Whether the entry's own tests confine it to the families of its list.
fn is_within_families(entry: &Entry, list: &List) -> bool {
    let is_foreign = |family: &Family| !list.families.contains(family);
    let confines = |test: &Condition| matches!(&**test, Node::Address(_, set) if !Family::BOTH.into_iter().filter(is_foreign).any(|f| set.has(f)));
    list.families.is_empty() || entry.condition.conjuncts().iter().any(confines)
}

/// The condition of each entry, less the packets that an earlier return or goto took out of the list.
fn unless_returned(entries: &[Entry], arena: &Arena) -> Vec<Condition> {
    let (mut returns, mut conditions) = (Exits::new(arena), Vec::with_capacity(entries.len()));
    // The entries that one rule makes, for the verdicts of its map, share no packet that leaves.
    let is_same_rule = |one: &Entry, next: &Entry| one.part != next.part && one.place.is(&next.place);
    for entries in entries.chunk_by(is_same_rule) {
        conditions.extend(entries.iter().map(|entry| returns.unless_left(&entry.condition)));
        entries.iter().filter(|entry| entry.flow.leaves()).for_each(|entry| returns.push(&entry.condition));
    }
    conditions
}

/// The conditions under which packets have left a list so far.
pub(super) struct Exits<'a> {
    union: Union<'a>,
    outlines: Vec<Outline<'a>>,
}

impl<'a> Exits<'a> {
    /// Up to this many exits are checked against each condition, and up to this few of them are listed in it.
    const CHECKED: usize = 4096;
    const LISTED: usize = 8;

    pub fn new(arena: &'a Arena) -> Self {
        Self { union: Union::new(arena), outlines: Vec::new() }
    }

    pub fn push(&mut self, condition: &'a Condition) {
        self.union.push(condition.clone());
        self.outlines.push(Outline::of(condition));
    }

    /// `condition`, less the packets that have left.
    pub fn unless_left(&self, condition: &Condition) -> Condition {
        if self.outlines.is_empty() {
            return condition.clone();
        }
        // Most exits are for one address, port or interface, and cannot concern a condition on another.
        let (own, arena) = (Outline::of(condition), self.union.arena);
        let relevant = self.outlines.iter().zip(&self.union.all).filter(|(other, _)| own.meets(other));
        let few = (self.outlines.len() <= Self::CHECKED)
            .then(|| relevant.map(|(_, earlier)| earlier.clone()).take(Self::LISTED + 1).collect::<Vec<_>>())
            .filter(|few| few.len() <= Self::LISTED);
        arena.all([condition.clone(), few.map_or_else(|| self.union.none(), |few| arena.not(arena.any(few)))])
    }
}

/// A growing disjunction. Its states share their parts, so that all of them together stay small and shallow.
struct Union<'c> {
    arena: &'c Arena,
    all: Vec<Condition>,
    /// Each part of a level stands for [`Union::WIDTH`] of the level before.
    levels: Vec<Vec<Condition>>,
}

impl<'c> Union<'c> {
    const WIDTH: usize = 8;

    fn new(arena: &'c Arena) -> Self {
        Self { arena, all: vec![], levels: vec![] }
    }

    fn push(&mut self, mut part: Condition) {
        self.all.push(part.clone());
        for level in &mut self.levels {
            level.push(part);
            if level.len() < Self::WIDTH {
                return;
            }
            part = self.arena.any(level.drain(..));
        }
        self.levels.push(vec![part]);
    }

    /// That no part so far holds.
    fn none(&self) -> Condition {
        self.arena.not(self.arena.any(self.levels.iter().rev().flatten().cloned()))
    }
}
