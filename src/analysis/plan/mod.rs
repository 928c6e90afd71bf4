//! Works out which lines to drop and which to join, so that every packet is treated as before.

mod addresses;
mod join;
mod rows;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::join::{Direction, Joiner};
use super::budget::{Bounded, OverBudget};
use super::caveats::{Caveats, Reliance};
use super::job::{Job, Subject};
use super::judge::Reach;
use super::policy::{Alike, Policy};
use super::space::{Set, Space};
use crate::formats::edit::Edit;
use crate::formats::{self, edit};
use crate::rules::{Entry, EntryRef, Forbidden, Restraint};

/// Lines that become fewer.
pub(crate) struct Join<'a> {
    /// In the order of the file.
    pub members: Vec<Subject<'a>>,
    /// The one that is rewritten.
    pub host: &'a EntryRef,
    pub text: String,
}

#[derive(Default)]
pub(crate) struct Plan<'a> {
    pub before: usize,
    pub after: usize,
    pub joins: Vec<Join<'a>>,
    /// The entries that go, without another being rewritten for them.
    pub dropped: Vec<&'a EntryRef>,
    /// Those that could go but for a restraint, each with the reason.
    pub spared: Vec<(&'a EntryRef, &'a str)>,
    pub edits: Vec<(&'a Entry, Edit)>,
    pub caveats: Caveats,
}

pub(super) fn plan<'a>(job: &Job<'a, '_>) -> Result<Plan<'a>, OverBudget> {
    if let Some(plan) = Plan::of_addresses(job) {
        return Ok(plan);
    }
    let mut space = Space::new(job.budget, job.lists);
    let mut policy = Policy::new(&mut space, job.lists, Alike::Behaviour, job.progress)?;
    Ok(Plan::of_policy(job, &mut policy, &mut space, None, Reliance::default()))
}

impl<'a> Plan<'a> {
    /// `dead` are the lines that no packet reaches, if they are known. A line that passes the budget stays.
    pub(super) fn of_policy(
        job: &Job<'a, '_>,
        policy: &mut Policy<'a>,
        space: &mut Space,
        dead: Option<Dead>,
        reliance: Reliance<'a>,
    ) -> Self {
        let subjects = job.subjects(policy);
        let is_free = |entry: &Entry| job.kept.is_none_or(|kept| !kept.contains(&entry.digest));
        let lines = subjects.iter().filter(|(_, subject)| is_free(subject.entry)).map(|&(line, _)| line).collect();
        let (removals, spared, blockers) = Default::default();
        let mut planner = Planner { job, policy, space, lines, removals, spared, blockers, reliance };
        let Dead { mut covers, fragments_only } = dead.unwrap_or_else(|| planner.dead());
        let mut joiner = Joiner::new();
        loop {
            covers.iter().rev().for_each(|(line, cover)| _ = planner.remove(*line, cover));
            while planner.remove_redundant() {}
            if !joiner.join_all(&mut planner) {
                break;
            }
            covers = planner.dead().covers;
        }
        joiner.join_rows(&mut planner);
        let policy = &*planner.policy;
        let subject: FxHashMap<_, _> = subjects.iter().copied().collect();
        let mut plan = Self { before: subjects.len(), caveats: Caveats::of_edits(job), ..Self::default() };
        plan.caveats.assume(planner.reliance.sentences(job));
        for &(line, Subject { entry, .. }) in &subjects {
            let members = || joiner.members(line).into_iter().map(|member| subject[&member]);
            if policy.lines[line].removed {
                plan.edits.push((entry, formats::of(&entry.place.source).removal(entry)));
                plan.dropped.extend(members().map(|member| member.entry));
                continue;
            }
            plan.after += 1;
            let spared = planner.spared.get(&line).map(|restraint| &*restraint.reason.message);
            plan.spared.extend(spared.map(|why| (entry, why)));
            let unproved = (!is_free(entry)).then_some("a result without it could not be proved");
            if let Some(why) = spared.or(unproved).or(fragments_only.get(&line).map(String::as_str)) {
                plan.caveats.leave(&entry.list, Some(entry), why.into());
            }
            if members().len() > 1 {
                let edits = joiner.edits(line);
                let text = edit::edited(entry, edits.clone());
                plan.joins.push(Join { members: members().collect(), host: entry, text });
                plan.edits.extend(edits.map(|edit| (&**entry, edit.clone())));
            }
        }
        plan
    }
}

/// The lines that no packet reaches.
#[derive(Default)]
pub(super) struct Dead {
    /// Each with the lines that take its packets.
    covers: Vec<(usize, BTreeSet<usize>)>,
    /// Those that only later fragments keep from being such, each with a sentence that says so.
    fragments_only: BTreeMap<usize, String>,
}

impl Dead {
    /// Takes note of `line` if it is dead, and then gives the lines that take its packets.
    pub fn examine(&mut self, policy: &Policy, space: &mut Space, line: usize) -> Bounded<Option<BTreeSet<usize>>> {
        match policy.cover(space, line, Set::FULL)? {
            Reach::Covered(cover) => {
                self.covers.push((line, cover.clone()));
                return Ok(Some(cover));
            }
            Reach::Reached { by_later_fragment: true } => {
                self.fragments_only.extend(policy.fragments_only(space, line)?.map(|why| (line, why)));
            }
            Reach::Reached { .. } => {}
        }
        Ok(None)
    }
}

struct Planner<'p, 'a> {
    job: &'p Job<'a, 'p>,
    policy: &'p mut Policy<'a>,
    space: &'p mut Space,
    /// The lines that may be changed.
    lines: Vec<usize>,
    /// How many of the entries that share each restraint have gone.
    removals: FxHashMap<*const Restraint, usize>,
    /// The lines that would have gone but for a restraint.
    spared: BTreeMap<usize, &'a Restraint>,
    /// A step that was in the way when another was last to move. It most likely is for the next partner too.
    blockers: FxHashMap<(usize, Direction), usize>,
    reliance: Reliance<'a>,
}

impl<'a> Planner<'_, 'a> {
    fn dead(&mut self) -> Dead {
        let mut dead = Dead::default();
        for (done, &line) in self.lines.iter().enumerate().filter(|(_, line)| !self.policy.lines[**line].removed) {
            self.job.progress.report("looking for unreachable rules", done, self.lines.len());
            self.space.budget().renew();
            if !self.policy.lines[line].too_large {
                _ = dead.examine(self.policy, self.space, line);
            }
        }
        dead
    }

    /// Removes redundant lines one by one, since each may rely on another. Returns whether there were any.
    fn remove_redundant(&mut self) -> bool {
        let mut any = false;
        for done in 0..self.lines.len() {
            self.job.progress.report("looking for redundant rules", done, self.lines.len());
            self.space.budget().renew();
            let line = self.lines[self.lines.len() - 1 - done];
            if !self.policy.lines[line].removed
                && let Ok(Some(heirs)) = self.policy.heirs(self.space, line)
                && self.remove(line, &heirs)
            {
                heirs.iter().for_each(|&heir| self.move_packets(line, heir));
                any = true;
            }
        }
        any
    }

    /// The restraint that keeps `line` from going now, if one does.
    fn obstacle(&self, line: usize) -> Option<&'a Restraint> {
        let obstacle = self.policy.lines[line].entry?.all_restraints().find(|&own| match own.forbids {
            Forbidden::Edits | Forbidden::Removal => true,
            Forbidden::RemovalOfAll(all) => self.removals.get(&Arc::as_ptr(own)).unwrap_or(&0) + 1 >= all,
            Forbidden::Moves => false,
        });
        obstacle.map(|own| &**own)
    }

    /// Removes a line that `others` make needless, unless a restraint forbids it.
    fn remove(&mut self, line: usize, others: &BTreeSet<usize>) -> bool {
        let (Some(entry), None) = (self.policy.lines[line].entry, self.obstacle(line)) else {
            self.spared.extend(self.obstacle(line).map(|obstacle| (line, obstacle)));
            return false;
        };
        entry.all_restraints().for_each(|own| *self.removals.entry(Arc::as_ptr(own)).or_default() += 1);
        self.reliance.add(entry, others.iter().filter_map(|&other| self.policy.lines[other].entry));
        self.policy.lines[line].removed = true;
        true
    }

    /// Notes the jumps that lie between two lines, as packets move from one to the other.
    fn move_packets(&mut self, early: usize, late: usize) {
        let Policy { lines, steps, .. } = &*self.policy;
        for &list in lines[early].lists.iter().filter(|&&list| !self.job.lists[list].passages.is_empty()) {
            let positions =
                |line: usize| lines[line].steps.iter().map(|&step| &steps[step]).filter(|own| own.list == list);
            if let Some((first, last)) = positions(early).next().zip(positions(late).next_back()) {
                self.reliance.cross(list, first.position..last.position);
            }
        }
    }
}
