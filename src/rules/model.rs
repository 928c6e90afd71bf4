//! A rule set, whatever format it was read from.

use std::ops::Range;
use std::sync::Arc;

use super::{Condition, Place, Source};

/// The action of a record that no rule and no default decides.
pub(crate) const NO_MATCH: &str = "no-match";

/// An ordered list of rules. The first that matches a record decides it.
#[derive(Clone, Debug)]
pub struct RuleSet {
    /// The name of the ACL or chain; `None` for a plain rule set.
    pub(crate) name: Option<String>,
    pub(crate) entries: Vec<Entry>,
    pub(crate) rules: Vec<Rule>,
    /// The action where no rule matches.
    pub(crate) default: Arc<str>,
    /// Each line of the iptables chains that the rules were flattened from, in the order of its chain.
    pub(crate) lines: Vec<Line>,
    /// Each way to reach a line that decides nothing itself, in the order of `rules`.
    pub(crate) passages: Vec<Passage>,
    /// The chains were too tangled to copy, so each rule's condition already leaves out what earlier lines decide.
    /// Taking a rule away then says nothing of what taking its line away would do.
    pub(crate) is_unordered: bool,
}

impl RuleSet {
    pub(crate) fn new(name: Option<String>) -> Self {
        Self {
            name,
            entries: vec![],
            rules: vec![],
            default: NO_MATCH.into(),
            lines: vec![],
            passages: vec![],
            is_unordered: false,
        }
    }

    /// Adds an entry that is one step of the list.
    pub(crate) fn push(&mut self, entry: Entry, condition: Condition) {
        let outcome = Outcome::Entry(self.add_entry(entry));
        self.rules.push(Rule { condition, outcome });
    }

    pub(crate) fn add_entry(&mut self, entry: Entry) -> EntryId {
        self.entries.push(entry);
        EntryId(self.entries.len() as u32 - 1)
    }

    /// Puts the rules of `other` after these.
    pub(crate) fn append(&mut self, mut other: Self) {
        let (entries, rules, lines) = (self.entries.len() as u32, self.rules.len(), self.lines.len());
        for rule in &mut other.rules {
            if let Outcome::Entry(id) = &mut rule.outcome {
                id.0 += entries;
            }
        }
        for line in &mut other.lines {
            if let LineKind::Decides(id) = &mut line.kind {
                id.0 += entries;
            }
        }
        for passage in &mut other.passages {
            (passage.line, passage.after) = (passage.line + lines, passage.after + rules);
        }
        self.is_unordered |= other.is_unordered;
        self.entries.append(&mut other.entries);
        self.rules.append(&mut other.rules);
        self.lines.append(&mut other.lines);
        self.passages.append(&mut other.passages);
    }

    pub(crate) fn entry(&self, id: EntryId) -> &Entry {
        &self.entries[id.0 as usize]
    }

    pub(crate) fn action<'a>(&'a self, outcome: &'a Outcome) -> &'a str {
        match outcome {
            Outcome::Entry(id) => &self.entry(*id).action,
            Outcome::Default(action) | Outcome::Assumed(action) => action,
        }
    }
}

/// A rule as its author wrote it: what verdicts and findings name.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub name: String,
    pub action: Arc<str>,
    pub place: Place,
    pub sequence: Option<u64>,
    /// What the line does besides its action, such as `log`, spelt so that equal effects compare equal.
    pub effects: Option<Arc<str>>,
    pub operands: Box<[Operand]>,
    /// The line names an object, a group or an ipset, whose members are kept elsewhere.
    pub uses_group: bool,
    /// The line means more than first-match filtering shows, so it is neither judged nor changed.
    pub is_fixed: bool,
    pub dialect: Option<Dialect>,
}

impl Entry {
    /// An entry called `FILE:LINE`.
    pub fn new(place: Place, action: Arc<str>) -> Self {
        Self {
            name: place.label(),
            action,
            place,
            sequence: None,
            effects: None,
            operands: Box::default(),
            uses_group: false,
            is_fixed: false,
            dialect: None,
        }
    }
}

/// A conjunct of an entry's condition, and the text that says it.
#[derive(Clone, Debug)]
pub(crate) struct Operand {
    /// Byte offsets in the entry's source.
    pub span: Range<u32>,
    pub test: Condition,
    /// It names a set, a file or a condition.
    pub named: bool,
}

impl Operand {
    pub fn new(source: &Source, text: &str, test: &Condition) -> Self {
        Self { span: source.span(text), test: test.clone(), named: false }
    }
}

/// The kind of Cisco list that an entry is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dialect {
    /// A source address and nothing else, with a wildcard mask.
    IosStandard,
    Ios,
    Nxos,
    /// A destination address and nothing else, with a netmask.
    AsaStandard,
    Asa,
}

/// A position in [`RuleSet::entries`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct EntryId(pub u32);

/// One step of the first-match list. An entry has several where a chain is entered in several ways.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub condition: Condition,
    pub outcome: Outcome,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Outcome {
    Entry(EntryId),
    /// An action that names no rule and holds for some records only, such as an ACL's implicit deny for its own family.
    Default(Arc<str>),
    /// A default that the text leaves to the device, and that another device may not have. No rule can be left to it.
    Assumed(Arc<str>),
}

/// One line of an iptables chain, before flattening.
#[derive(Clone, Debug)]
pub(crate) struct Line {
    pub place: Place,
    pub chain: Arc<str>,
    /// What the line itself asks.
    pub condition: Condition,
    pub kind: LineKind,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum LineKind {
    Decides(EntryId),
    Jump(Arc<str>),
    Goto(Arc<str>),
    Return,
    /// Logs, marks or only counts.
    Continues,
}

/// A line that decides nothing is hit by the records that pass `condition` and none of the first `after` rules.
#[derive(Clone, Debug)]
pub(crate) struct Passage {
    /// A position in [`RuleSet::lines`].
    pub line: usize,
    pub after: usize,
    pub condition: Condition,
}
