//! The rule-merge report. Its JSON is these types as they stand.

use std::rc::Rc;

use serde::Serialize;

use super::packet::Shown;
use super::quote::Quote;
use super::{count, grouped};
use crate::analysis::Caveats;

/// Worst first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    Shadowed,
    Unmatchable,
    Duplicate,
    Covered,
    Redundant,
    Mergeable,
    Unused,
    Shared,
}

impl Kind {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub fn meaning(self) -> &'static str {
        match self {
            Self::Shadowed => "earlier rules take all its packets, some with another action: probably a mistake",
            Self::Unmatchable => "no packet can match the rule",
            Self::Duplicate => "an earlier rule matches exactly the same packets, with the same action",
            Self::Covered => "earlier rules take all its packets, with the same action",
            Self::Redundant => "later rules or the default would decide its packets the same",
            Self::Mergeable => "these rules can be written as fewer",
            Self::Unused => "no packet of the traffic hit the rule",
            Self::Shared => "these rules hold equivalent tests, which the table stores once",
        }
    }

    /// Whether `--check` fails on it.
    pub fn is_flaw(self) -> bool {
        self <= Self::Redundant
    }

    /// Whether the related rules keep packets from the rule.
    pub fn hides(self) -> bool {
        matches!(self, Self::Shadowed | Self::Duplicate | Self::Covered)
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct Item {
    pub kind: Kind,
    pub list: Option<String>,
    pub rule: Rc<Quote>,
    pub related: Vec<Rc<Quote>>,
    pub message: String,
    pub advice: String,
    /// The rule that gives `example` another action.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decided_by: Option<Rc<Quote>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub example: Option<Shown>,
    /// What the rules of a merge become.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub merged: Option<String>,
}

impl Item {
    /// The related rules, with the one that decides the example.
    pub fn others(&self) -> impl Iterator<Item = &Rc<Quote>> {
        let decider = self.decided_by.iter().filter(|own| !self.related.iter().any(|other| Rc::ptr_eq(own, other)));
        decider.chain(&self.related)
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct ListSize {
    pub name: Option<String>,
    pub rules: usize,
}

#[derive(Debug, Serialize)]
pub(crate) struct Skipped {
    pub rule: Rc<Quote>,
    pub reason: &'static str,
}

/// What deduplication saves in the tables of all the lists.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Saving {
    pub sub_rules: usize,
    pub distinct_sub_rules: usize,
    pub nonterminals_before: usize,
    pub nonterminals_after: usize,
    /// The tests named in `shared` findings, and the classes that they fall into.
    pub shared_tests: usize,
    pub classes: usize,
}

#[derive(Debug, Serialize)]
pub(crate) struct Report {
    pub files: Vec<String>,
    pub lists: Vec<ListSize>,
    /// All that were read, with jumps and those that were left alone.
    pub entries: usize,
    /// The entries that were judged. One that several chains lead to counts once.
    pub rules: usize,
    pub rules_after_merge: usize,
    pub findings: Vec<Item>,
    pub not_analysed: Vec<Skipped>,
    pub sharing: Saving,
    #[serde(flatten)]
    pub caveats: Caveats,
    /// Those of reading the files, each on one line.
    pub warnings: Vec<String>,
}

impl Report {
    /// The findings of each kind that has any.
    pub fn kinds(&self) -> impl Iterator<Item = (Kind, &[Item])> {
        self.findings.chunk_by(|a, b| a.kind == b.kind).map(|items| (items[0].kind, items))
    }

    pub fn has_flaws(&self) -> bool {
        self.kinds().any(|(kind, _)| kind.is_flaw())
    }

    /// Whether something was read that might have had a flaw, and nothing could be judged or something was given up.
    pub fn is_undecided(&self) -> bool {
        !self.not_analysed.is_empty() || self.rules == 0 && self.entries > 0
    }

    pub fn headline(&self) -> String {
        let rules = count(self.rules, "rule");
        match self.rules.saturating_sub(self.rules_after_merge) {
            0 if self.rules == 0 && self.entries > 0 => {
                format!("{} read; none could be judged.", count(self.entries, "rule"))
            }
            0 => format!("{rules}; none could go."),
            gone => format!("{} of {rules} could go, leaving {}.", grouped(gone), grouped(self.rules_after_merge)),
        }
    }
}
