//! What a result takes on trust, and what it has left alone.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

use super::job::Job;
use super::space::unknowns;
use crate::rules::{Diagnostic, Entry, EntryRef, Forbidden, List, ObjectId, Results, RuleSet, Trust};
use crate::sort::Sort;

#[derive(Debug, Default, Serialize)]
pub(crate) struct Caveats {
    pub assumptions: Vec<String>,
    pub left_alone: Vec<LeftAlone>,
}

#[derive(Debug, Serialize)]
pub(crate) struct LeftAlone {
    pub list: Option<String>,
    /// `None` for the whole list.
    pub line: Option<u32>,
    pub why: String,
    pub file: String,
}

impl Caveats {
    /// Those of any finding or merge in the lists of `job`.
    pub(super) fn of_edits(job: &Job) -> Self {
        let mut caveats = Self::default();
        caveats.assume(assumptions(lists(job.lists), Results::Edits));
        for list in lists(&job.lists[..job.chosen]) {
            if let Some(restraint) = list.restraints.iter().find(|restraint| restraint.forbids == Forbidden::Edits) {
                caveats.leave(list, None, quoted(&restraint.reason));
                continue;
            }
            for entry in &list.entries {
                let find = |forbids| entry.restraints.iter().find(|restraint| restraint.forbids == forbids);
                let fixed = find(Forbidden::Edits).map(|restraint| restraint.reason.message.clone());
                let watched =
                    || Some(format!("{}, so no packet is moved to or from it", find(Forbidden::Moves)?.reason.message));
                fixed.or_else(watched).into_iter().for_each(|why| caveats.leave(list, Some(entry), why));
            }
        }
        uncalled(job).for_each(|list| caveats.leave(list, None, "no chain that packets start in leads to it".into()));
        caveats
    }

    pub(crate) fn of_comparison(sets: [&RuleSet; 2]) -> Self {
        let (mut caveats, all) = (Self::default(), || sets.into_iter().flat_map(|set| &set.lists).map(|list| &**list));
        if sets.iter().any(|set| !unknowns(set, Trust::Comparisons).is_empty()) {
            caveats.assume(["Any two opaque conditions of the same text agree on each packet.".into()]);
        }
        if all().flat_map(|list| &list.entries).any(|entry| entry.effects.is_some()) {
            caveats.assume(["Only actions matter: logs and other effects are not compared.".into()]);
        }
        caveats.assume(assumptions(all(), Results::Comparisons));
        for list in all().filter(|list| !list.is_chain) {
            let doubts = list.restraints.iter().filter(|restraint| restraint.forbids == Forbidden::Edits);
            let name = list.name.as_ref().unwrap_or(&list.source.name);
            let sentence = |why| format!("`{name}` is a first-match filter, just as it is listed, although {why}.");
            caveats.assume(doubts.map(|restraint| sentence(quoted(&restraint.reason))));
        }
        caveats
    }

    /// Adds those of `sentences` that are new.
    pub(super) fn assume(&mut self, sentences: impl IntoIterator<Item = String>) {
        let mut sentences = sentences.into_iter().peekable();
        if sentences.peek().is_some() {
            let mut known: FxHashSet<_> = self.assumptions.iter().cloned().collect();
            self.assumptions.extend(sentences.filter(|sentence| known.insert(sentence.clone())));
        }
    }

    pub(super) fn leave(&mut self, list: &List, entry: Option<&Entry>, why: String) {
        let source = entry.map_or(&list.source, |entry| &entry.place.source);
        let (line, file) = (entry.map(|entry| entry.place.line), source.path.display().to_string());
        self.left_alone.push(LeftAlone { list: list.name.clone(), line, why, file });
    }
}

/// The lists that `sets` were made from, each once.
fn lists(sets: &[RuleSet]) -> impl Iterator<Item = &List> {
    let mut seen = FxHashSet::default();
    sets.iter().flat_map(|set| &set.lists).filter(move |&list| seen.insert(Arc::as_ptr(list))).map(|list| &**list)
}

fn assumptions<'a>(lists: impl Iterator<Item = &'a List>, results: Results) -> impl Iterator<Item = String> {
    let all = lists.flat_map(|list| &list.assumptions);
    all.filter(move |own| own.bears_on == results || own.bears_on == Results::All).map(|own| own.sentence.clone())
}

/// The chains with entries that no root leads to, unless only some roots were chosen.
fn uncalled<'a>(job: &Job<'a, '_>) -> impl Iterator<Item = &'a List> {
    let reached: FxHashSet<_> = lists(&job.lists[..job.chosen]).map(std::ptr::from_ref).collect();
    let others = job.configuration.lists.iter().filter(|list| !reached.contains(&Arc::as_ptr(list)));
    let others: Vec<_> = others.filter(|list| list.is_chain && list.is_defined).map(|list| &**list).collect();
    let is_all = others.iter().all(|list| !list.is_root);
    others.into_iter().filter(move |list| is_all && !list.entries.is_empty())
}

/// How many entries the lists of `job` have, whether or not they can be judged.
pub(super) fn count_entries(job: &Job) -> usize {
    let defined = lists(&job.lists[..job.chosen]).filter(|list| list.is_defined);
    defined.chain(uncalled(job)).map(|list| list.entries.len()).sum()
}

/// A reason, with the text that gives it.
fn quoted(reason: &Diagnostic) -> String {
    let Some(place) = &reason.place else { return reason.message.clone() };
    let text = place.text().split_whitespace().collect::<Vec<_>>().join(" ");
    format!("{} ({}: `{}`)", reason.message, place.label(), &text[..text.floor_char_boundary(200)])
}

/// What some findings or edits rest on, besides the lists that they are in.
#[derive(Default)]
pub(super) struct Reliance<'a> {
    chains: BTreeSet<&'a str>,
    objects: BTreeSet<ObjectId>,
    /// The chains that were edited, and which therefore rest on the jumps to them.
    called: FxHashSet<*const List>,
    /// In each rule set, the stretches of rules that packets were moved over.
    crossed: Vec<(usize, Range<usize>)>,
}

impl<'a> Reliance<'a> {
    /// Notes that `entry` can go or change, because of `others`.
    pub fn add(&mut self, entry: &'a EntryRef, others: impl Iterator<Item = &'a EntryRef>) {
        self.objects.extend(&entry.objects);
        self.called.extend(entry.list.is_chain.then_some(Arc::as_ptr(&entry.list)));
        for other in others {
            self.objects.extend(&other.objects);
            if other.list.is_chain && !Arc::ptr_eq(&other.list, &entry.list) {
                self.chains.extend(other.list.name.as_deref());
            }
        }
    }

    /// Notes that packets of a rule set now pass the jumps after the first of `rules`, up to the last.
    pub fn cross(&mut self, set: usize, rules: Range<usize>) {
        self.crossed.push((set, rules));
    }

    pub fn sentences(mut self, job: &Job<'a, '_>) -> Vec<String> {
        self.add_crossed(job);
        self.add_callers(job);
        let chain =
            |name| format!("The chain `{name}` keeps the lines that it has: no other program fills or empties it.");
        let mut waiting = Vec::from_iter(self.objects.iter().copied());
        while let Some(object) = waiting.pop() {
            waiting
                .extend(job.configuration.object(object).includes.iter().filter(|&&inner| self.objects.insert(inner)));
        }
        let names: BTreeSet<_> = self.objects.iter().map(|&object| &*job.configuration.object(object).name).collect();
        let objects = format!("These keep the members that they have now: `{}`.", Vec::from_iter(names).join("`, `"));
        self.chains.iter().map(chain).chain((!self.objects.is_empty()).then_some(objects)).collect()
    }

    fn add_crossed(&mut self, job: &Job<'a, '_>) {
        self.crossed.order_by_key(|(set, rules)| (*set, rules.start));
        let mut done = (0, 0);
        for (set, rules) in &self.crossed {
            let passages = &job.lists[*set].passages;
            let [start, end] = [rules.start, rules.end].map(|rule| passages.partition_point(|own| own.after <= rule));
            let (_, start) = done.max((*set, start));
            let callees = passages.get(start..end).unwrap_or_default().iter().filter_map(|own| own.entry.flow.callee());
            self.chains.extend(callees.filter_map(|callee| job.configuration.list(callee).name.as_deref()));
            done = done.max((*set, end));
        }
    }

    fn add_callers(&mut self, job: &Job<'a, '_>) {
        let mut callers = FxHashMap::<_, Vec<&List>>::default();
        for list in lists(job.lists).filter(|list| list.is_chain) {
            for callee in list.entries.iter().filter_map(|entry| entry.flow.callee()) {
                callers.entry(Arc::as_ptr(job.configuration.list(callee))).or_default().push(list);
            }
        }
        let mut waiting = Vec::from_iter(self.called.iter().copied());
        while let Some(called) = waiting.pop() {
            for caller in callers.remove(&called).unwrap_or_default() {
                self.chains.extend(caller.name.as_deref());
                waiting.push(caller);
            }
        }
    }
}
