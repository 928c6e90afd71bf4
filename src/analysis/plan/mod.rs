//! Works out which lines to drop and which to join, so that every packet is treated as before.

mod addresses;
mod join;

use std::ptr;

use rustc_hash::{FxHashMap, FxHashSet};

use self::join::Joiner;
use super::budget::OverBudget;
use super::policy::{Alike, List, Policy};
use super::space::Space;
use super::{Job, Subject};
use crate::import::write::{self, Edit};
use crate::rules::Entry;

/// Lines that become fewer.
pub(crate) struct Join<'a> {
    /// In the order of the file.
    pub members: Vec<Subject<'a>>,
    /// The one that is rewritten.
    pub host: &'a Entry,
    pub text: String,
}

#[derive(Default)]
pub(crate) struct Plan<'a> {
    pub before: usize,
    pub after: usize,
    pub joins: Vec<Join<'a>>,
    /// The entries that go, without another being rewritten for them.
    pub dropped: Vec<&'a Entry>,
    pub edits: Vec<(&'a Entry, Edit)>,
}

pub(crate) fn plan<'a>(job: &Job<'a, '_>) -> Result<Plan<'a>, OverBudget> {
    if let Some(plan) = Plan::of_addresses(job) {
        return Ok(plan);
    }
    let mut space = Space::new(job.budget);
    let mut policy = Policy::new(&mut space, job.lists, Alike::Behaviour, job.progress)?;
    Ok(Plan::of_policy(job, &mut policy, &mut space, None))
}

impl<'a> Plan<'a> {
    /// `dead` are the lines that no packet reaches, if they are known. A line that passes the budget stays.
    pub(super) fn of_policy(
        job: &Job<'a, '_>,
        policy: &mut Policy<'a>,
        space: &mut Space,
        mut dead: Option<Vec<usize>>,
    ) -> Self {
        let subjects = job.subjects(policy);
        let is_free = |entry: &Entry| job.kept.is_none_or(|kept| !kept.contains(entry.place.text()));
        let lines = subjects.iter().filter(|(_, subject)| is_free(subject.entry)).map(|&(line, _)| line).collect();
        let spare = |list: &List| list.rules.entries.len() - usize::from(!write::may_be_empty(list.rules));
        let spare = policy.lists.iter().map(spare).collect();
        let rows: FxHashSet<_> = job.lists.iter().flat_map(write::spelling_rows).map(ptr::from_ref).collect();
        let needed = subjects.iter().filter(|(_, subject)| rows.contains(&ptr::from_ref(subject.entry)));
        let needed = needed.map(|&(line, _)| line).collect();
        let mut planner = Planner { job, policy, space, lines, needed, spare };
        let mut joiner = Joiner::default();
        loop {
            for line in dead.take().unwrap_or_else(|| planner.dead()).into_iter().rev() {
                planner.remove(line);
            }
            while planner.remove_redundant() {}
            if !joiner.join_all(&mut planner) {
                break;
            }
        }
        let policy = &*planner.policy;
        let subject: FxHashMap<_, _> = subjects.iter().copied().collect();
        let mut plan = Self { before: subjects.len(), ..Self::default() };
        for &(line, Subject { entry, .. }) in &subjects {
            let members = || joiner.members(line).into_iter().map(|member| subject[&member]);
            if policy.lines[line].removed {
                plan.edits.push((entry, write::removal(entry)));
                plan.dropped.extend(members().map(|member| member.entry));
                continue;
            }
            plan.after += 1;
            if members().len() > 1 {
                let edits = joiner.edits(line);
                let text = write::apply(&entry.place.source.text, entry.place.span.clone(), edits.clone());
                plan.joins.push(Join { members: members().collect(), host: entry, text });
                plan.edits.extend(edits.map(|edit| (entry, edit.clone())));
            }
        }
        plan
    }
}

struct Planner<'p, 'a> {
    job: &'p Job<'a, 'p>,
    policy: &'p mut Policy<'a>,
    space: &'p mut Space,
    /// The lines that may be changed.
    lines: Vec<usize>,
    /// Those of them that may be rewritten, but not removed.
    needed: FxHashSet<usize>,
    /// How many more lines each list can lose.
    spare: Vec<usize>,
}

impl Planner<'_, '_> {
    fn dead(&mut self) -> Vec<usize> {
        let mut dead = Vec::new();
        for (done, &line) in self.lines.iter().enumerate().filter(|(_, line)| !self.policy.lines[**line].removed) {
            self.job.progress.report("looking for unreachable rules", done, self.lines.len());
            self.space.budget().renew();
            if !self.policy.lines[line].too_large && matches!(self.policy.cover(self.space, line), Ok(Some(_))) {
                dead.push(line);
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
            if !self.policy.lines[line].removed && matches!(self.policy.heirs(self.space, line), Ok(Some(_))) {
                any |= self.remove(line);
            }
        }
        any
    }

    /// Removes a line, unless it is needed, or the last of a list that needs one.
    fn remove(&mut self, line: usize) -> bool {
        if self.needed.contains(&line) {
            return false;
        }
        let line = &mut self.policy.lines[line];
        line.removed = line.lists.iter().all(|&list| self.spare[list] > 0);
        line.lists.iter().filter(|_| line.removed).for_each(|&list| self.spare[list] -= 1);
        line.removed
    }
}
