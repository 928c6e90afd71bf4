//! The lists that `report` and `merge` work on, and what bounds that work.

use rustc_hash::FxHashSet;

use super::budget::{Budget, Progress};
use super::policy::{Line, Policy};
use crate::formats::Loaded;
use crate::rules::{Configuration, EntryRef, RuleSet};

#[derive(Clone, Copy)]
pub(crate) struct Job<'a, 'p> {
    pub configuration: &'a Configuration,
    pub lists: &'a [RuleSet],
    /// Only the lines of the first so many lists are judged. The others are further ways to reach those lines.
    pub chosen: usize,
    /// The digests of the entries that a merge must leave as they are.
    pub kept: Option<&'p FxHashSet<u64>>,
    pub budget: Budget,
    pub progress: Progress<'p>,
}

/// A line, and the first ACL or chain that holds it or leads to it.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub entry: &'a EntryRef,
    pub list: Option<&'a str>,
}

impl<'a, 'p> Job<'a, 'p> {
    pub fn new(loaded: &'a Loaded, budget: Budget, progress: Progress<'p>) -> Self {
        let Loaded { configuration, sets, chosen, .. } = loaded;
        Self { configuration, lists: sets, chosen: *chosen, kept: None, budget, progress }
    }

    /// The lines to judge, each with its position in `policy`.
    pub(super) fn subjects(&self, policy: &Policy<'a>) -> Vec<(usize, Subject<'a>)> {
        let subject = |(at, line): (usize, &Line<'a>)| {
            let &list = line.lists.first().filter(|&&list| list < self.chosen)?;
            let entry = line.entry.filter(|entry| entry.is_editable())?;
            Some((at, Subject { entry, list: self.lists[list].name.as_deref() }))
        };
        policy.lines.iter().enumerate().filter_map(subject).collect()
    }
}
