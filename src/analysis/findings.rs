//! What is wrong with each line of a policy.

use std::collections::BTreeSet;

use super::budget::{Bounded, OverBudget};
use super::caveats::{self, Reliance};
use super::example::{self, Example, Sought};
use super::job::{Job, Subject};
use super::plan::{Dead, Plan};
use super::policy::{Alike, Policy};
use super::space::Space;
use crate::rules::{EntryRef, Forbidden};
use crate::sort::Sort;

/// Why a line could go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flaw {
    Unmatchable,
    Duplicate,
    Shadowed,
    Covered,
    Redundant,
}

pub(crate) struct Finding<'a> {
    pub flaw: Flaw,
    pub subject: Subject<'a>,
    /// The lines that take its packets, or would. `None` stands for the default.
    pub related: Vec<Option<&'a EntryRef>>,
    pub conflict: Option<Conflict<'a>>,
}

/// A packet of a shadowed line that gets another action.
pub(crate) struct Conflict<'a> {
    pub entry: Option<&'a EntryRef>,
    pub action: &'a str,
    /// `None` if no such packet could be built, so that there may be none.
    pub example: Option<Example>,
}

pub(crate) struct Review<'a> {
    pub findings: Vec<Finding<'a>>,
    /// The lines that passed the budget.
    pub not_analysed: Vec<Subject<'a>>,
    pub plan: Plan<'a>,
    /// How many entries were read, whether or not they could be judged.
    pub entries: usize,
}

pub(crate) fn review<'a>(job: &Job<'a, '_>) -> Result<Review<'a>, OverBudget> {
    let mut space = Space::new(job.budget, job.lists);
    let mut policy = Policy::new(&mut space, job.lists, Alike::Behaviour, job.progress)?;
    let (mut findings, mut not_analysed, mut known) = (Vec::new(), Vec::new(), Dead::default());
    let (subjects, mut reliance) = (job.subjects(&policy), Reliance::default());
    for (done, &(line, subject)) in subjects.iter().enumerate() {
        job.progress.report("judging rules", done, subjects.len());
        space.budget().renew();
        match judge(&policy, &mut space, line, subject, &mut known) {
            Ok(Some(finding)) => {
                reliance.add(subject.entry, finding.related.iter().flatten().copied());
                findings.push(finding);
            }
            Ok(None) => {}
            Err(OverBudget) => not_analysed.push(subject),
        }
    }
    let by_policy = || Plan::of_policy(job, &mut policy, &mut space, Some(known), reliance);
    let plan = Plan::of_addresses(job).unwrap_or_else(by_policy);
    Ok(Review { findings, not_analysed, plan, entries: caveats::count_entries(job) })
}

fn judge<'a>(
    policy: &Policy<'a>,
    space: &mut Space,
    line: usize,
    subject: Subject<'a>,
    dead: &mut Dead,
) -> Bounded<Option<Finding<'a>>> {
    let finding = |flaw, related: BTreeSet<usize>, conflict| {
        let mut related: Vec<_> = related.into_iter().map(|line| policy.lines[line].entry).collect();
        related.order_by_key(Option::is_none);
        related.dedup_by(|a, b| a.is_none() && b.is_none());
        Ok(Some(Finding { flaw, subject, related, conflict }))
    };
    if policy.lines[line].too_large {
        return Err(OverBudget);
    }
    let Some(mut cover) = dead.examine(policy, space, line)? else {
        let is_last = subject.entry.all_restraints().any(|own| own.forbids == Forbidden::RemovalOfAll(1));
        let heirs = if is_last { None } else { policy.heirs(space, line)? };
        return heirs.map_or(Ok(None), |heirs| finding(Flaw::Redundant, heirs, None));
    };
    if cover.is_empty() {
        return finding(Flaw::Unmatchable, cover, None);
    }
    if let Some(twin) = policy.twin(space, line)? {
        return finding(Flaw::Duplicate, [twin].into(), None);
    }
    let conflict = conflict(policy, space, line, &cover)?;
    policy.minimise(space, line, &mut cover)?;
    finding(if conflict.is_some() { Flaw::Shadowed } else { Flaw::Covered }, cover, conflict)
}

/// Looks for an earlier line that gives a packet of `line` another action; in its `cover` first.
fn conflict<'a>(
    policy: &Policy<'a>,
    space: &mut Space,
    line: usize,
    cover: &BTreeSet<usize>,
) -> Bounded<Option<Conflict<'a>>> {
    let (own, mut conflict) = (&policy.lines[line], None);
    for &step in &own.steps {
        let earlier = policy.lists[policy.steps[step].list].steps.start..step;
        let mut is_shown_by = |rival: usize| {
            let other = policy.line(rival);
            let Some(action) = other.action.filter(|_| other.action != own.action) else { return Ok(false) };
            let sets = [policy.steps[step].set, policy.steps[rival].set];
            let example = match example::seek(space, &sets, &[policy.ahead(rival)], 0)? {
                Sought::Found(example) => Some(*example),
                Sought::Unsure => None,
                Sought::Nothing => return Ok(false),
            };
            let is_shown = example.is_some();
            conflict = Some(Conflict { entry: other.entry, action, example });
            Ok(is_shown)
        };
        let mut likely = cover.iter().flat_map(|&other| &policy.lines[other].steps).filter(|at| earlier.contains(at));
        if likely.try_fold(false, |shown, &rival| Ok(shown || is_shown_by(rival)?))?
            || policy.rival((&policy.steps[step].bounds, own.effect), earlier, is_shown_by)?.is_some()
        {
            break;
        }
    }
    Ok(conflict)
}
