//! Questions about rule sets: which lines can go or be joined, where two sets differ, and why a rule decides.
//!
//! One diagram of a whole policy would explode. Each question is asked within one rule's packets instead: pick a packet,
//! look up the rule that takes it, subtract that rule, and pick again. Most questions end at the first packet.

mod bounds;
mod budget;
mod diff;
mod example;
mod explain;
mod findings;
mod index;
mod judge;
mod packet;
mod plan;
mod policy;
mod sharing;
mod space;
mod terms;
mod text;

use rustc_hash::FxHashSet;

pub(crate) use self::budget::{Budget, OverBudget};
pub(crate) use self::diff::{Comparison, Decision, Doubt, diff, prove};
pub(crate) use self::example::{Example, write_witnesses};
pub(crate) use self::explain::{Explanation, Miss, explain};
pub(crate) use self::findings::{Finding, Flaw, Review, review};
pub(crate) use self::packet::{Packet, Reads};
pub(crate) use self::plan::{Join, Plan, plan};
pub(crate) use self::sharing::{Shared, shared};

use self::policy::Policy;
use crate::rules::{Entry, RuleSet};

/// Hears how far a stage of the work has come.
#[derive(Clone, Copy)]
pub(crate) struct Progress<'a>(pub &'a dyn Fn(&'static str, usize, usize));

impl Progress<'_> {
    fn report(self, stage: &'static str, done: usize, total: usize) {
        if done.is_multiple_of(64) {
            self.0(stage, done, total);
        }
    }
}

/// The lists of one configuration, to be reviewed or merged.
pub(crate) struct Job<'a, 'p> {
    pub lists: &'a [RuleSet],
    /// Only the lines of the first so many lists are judged. The others are further ways to reach those lines.
    pub chosen: usize,
    /// The text of the lines that a merge must leave as they are.
    pub kept: Option<&'p FxHashSet<String>>,
    pub budget: Budget,
    pub progress: Progress<'p>,
}

/// A line, and the first ACL or chain that holds it or leads to it.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub entry: &'a Entry,
    pub list: Option<&'a str>,
}

impl<'a> Job<'a, '_> {
    /// The lines to judge, each with its position in `policy`.
    fn subjects(&self, policy: &Policy<'a>) -> Vec<(usize, Subject<'a>)> {
        let subject = |(at, line): (usize, &policy::Line<'a>)| {
            let &list = line.lists.first().filter(|&&list| list < self.chosen)?;
            let entry = line.entry.filter(|entry| !entry.is_fixed)?;
            Some((at, Subject { entry, list: self.lists[list].name.as_deref() }))
        };
        policy.lines.iter().enumerate().filter_map(subject).collect()
    }
}
