//! An ACL, a chain or a file of rules, as its author wrote it.

use std::borrow::Cow;
use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxBuildHasher;

use super::{Assumption, Change, Condition, Diagnostic, Family, Forbidden, Log, Node, Place, Restraint, Source};

/// A position among the lists of a configuration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ListId(pub u32);

/// A position among its objects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ObjectId(pub u32);

#[derive(Debug)]
pub(crate) struct List {
    /// `None` for a plain file of rules.
    pub name: Option<String>,
    /// What chooses it too, where no other list has the same.
    pub short_name: Option<String>,
    pub source: Arc<Source>,
    /// The address families that it decides. With none, it decides any record.
    pub families: &'static [Family],
    /// In the order in which they apply.
    pub entries: Vec<Entry>,
    /// What happens at its end, in order. A packet that none of these takes goes on.
    pub fallbacks: Vec<Fallback>,
    /// Packets start here. Any other list is reached by a jump, or chosen by its name.
    pub is_root: bool,
    /// The files hold it. Otherwise it stands in for one that they only name.
    pub is_defined: bool,
    /// It is of a kind that jumps to others.
    pub is_chain: bool,
    /// Its entries are addresses with one action, so their order does not matter.
    pub is_address_list: bool,
    /// What its entries change, by their positions, which ascend. Only a replay reads these.
    pub changes: Vec<(usize, Change)>,
    /// Those that hold for all its entries.
    pub restraints: Vec<Arc<Restraint>>,
    pub assumptions: Vec<Assumption>,
    /// Errors and warnings that count only if the list is chosen.
    pub log: Log,
}

impl List {
    pub fn new(name: Option<String>, source: &Arc<Source>) -> Self {
        Self {
            name,
            short_name: None,
            source: source.clone(),
            families: &[],
            entries: vec![],
            fallbacks: vec![],
            is_root: true,
            is_defined: true,
            is_chain: false,
            is_address_list: false,
            changes: vec![],
            restraints: vec![],
            assumptions: vec![],
            log: Log::default(),
        }
    }

    pub fn change(&self, position: usize) -> Option<Change> {
        self.changes.binary_search_by_key(&position, |&(own, _)| own).ok().map(|at| self.changes[at].1)
    }

    /// Keeps findings and merges from the whole list.
    pub fn leave_alone(&mut self, reason: Diagnostic) {
        self.restraints.push(Restraint::new(Forbidden::Edits, reason));
    }

    /// Forbids removing the last of the entries that it has now.
    pub fn keep_one(&mut self, why: &str) {
        self.restraints.push(Restraint::new(Forbidden::RemovalOfAll(self.entries.len()), Diagnostic::new(why)));
    }
}

/// An action that no entry gives, such as an implicit deny or a policy.
#[derive(Clone, Debug)]
pub(crate) struct Fallback {
    pub condition: Condition,
    pub action: Arc<str>,
    /// The text leaves it to the device, and another device may differ. So no edit may leave packets to it.
    pub is_assumed: bool,
}

/// One rule of a list: what verdicts and findings name.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    /// `None` if it goes by its place.
    pub given_name: Option<Box<str>>,
    pub place: Place,
    /// Tells apart the entries that one stretch of text makes.
    pub part: u32,
    /// A hash of its text, by which it is known again after other lines have been edited.
    pub digest: u64,
    pub sequence: Option<u64>,
    /// What the entry itself asks, whatever the way to it.
    pub condition: Condition,
    pub flow: Flow,
    /// Empty unless it decides.
    pub action: Arc<str>,
    /// What it does besides, such as `log`, spelt so that equal effects compare equal.
    pub effects: Option<Arc<str>>,
    pub operands: Box<[Operand]>,
    /// The objects that it names, whose members are kept elsewhere.
    pub objects: Box<[ObjectId]>,
    pub restraints: Box<[Arc<Restraint>]>,
}

impl Entry {
    pub fn new(place: Place, condition: Condition, action: Arc<str>) -> Self {
        Self {
            given_name: None,
            digest: FxBuildHasher.hash_one(place.text()),
            place,
            part: 0,
            sequence: None,
            condition,
            flow: Flow::Decide,
            action,
            effects: None,
            operands: Box::default(),
            objects: Box::default(),
            restraints: Box::default(),
        }
    }

    pub fn name(&self) -> Cow<'_, str> {
        self.given_name.as_deref().map_or_else(|| self.place.label().into(), Cow::from)
    }

    pub fn restrain(&mut self, restraint: Arc<Restraint>) {
        self.restraints = self.restraints.iter().cloned().chain([restraint]).collect();
    }

    /// Whether it matters which packets come to the entry, although it may decide none of them.
    pub fn observes(&self) -> bool {
        self.flow == Flow::Continue || self.restraints.iter().any(|restraint| restraint.forbids == Forbidden::Moves)
    }

    /// The text of one of its operands.
    pub fn written(&self, operand: &Operand) -> &str {
        &self.place.source.text[operand.span.start as usize..operand.span.end as usize]
    }
}

/// Where a packet goes that matches an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flow {
    Decide,
    /// Into another list, and on to the next entry if that does not decide.
    Jump(ListId),
    /// Into another list, and out of this one if that does not decide.
    Goto(ListId),
    Return,
    /// On to the next entry. This one only logs, marks or counts.
    Continue,
}

impl Flow {
    pub fn callee(self) -> Option<ListId> {
        if let Self::Jump(list) | Self::Goto(list) = self { Some(list) } else { None }
    }

    /// Whether the packet is out of the entry's own list for good, with or without a verdict.
    pub fn leaves(self) -> bool {
        matches!(self, Self::Return | Self::Goto(_))
    }
}

/// A conjunct of an entry's condition, and the text that says it.
#[derive(Clone, Debug)]
pub(crate) struct Operand {
    /// Byte offsets in the entry's source.
    pub span: Range<u32>,
    pub test: Condition,
    /// The part of the test whose values the text lists, where the test has more: the ports of `tcp/443`.
    pub listed: Option<Condition>,
    pub notation: Notation,
}

impl Operand {
    pub fn new(source: &Source, text: &str, test: &Condition, notation: Notation) -> Self {
        Self { span: source.span(text), test: test.clone(), listed: None, notation }
    }

    /// The test whose values the text lists.
    pub fn values(&self) -> &Condition {
        self.listed.as_ref().unwrap_or(&self.test)
    }

    /// The conjunct that grows when values are added.
    pub fn conjunct(&self) -> &Condition {
        if matches!(*self.test, Node::All(_)) { self.values() } else { &self.test }
    }
}

/// How an operand is written, which an edit keeps to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Notation {
    /// Values, whose field the format tells by their place or a keyword.
    Values,
    /// Likewise, and a name among them may stand for several.
    NamedValues,
    /// The two ends of a range.
    Range,
    /// An address, and a mask with ones where bits are free.
    Wildcard,
    /// An address, and a mask with ones where bits must agree.
    Netmask,
    /// A condition that can be read by itself.
    Condition,
    /// Likewise, and it names a set, a file or another condition.
    NamedCondition,
}

/// `accept`, `drop` or `reject` if `action` is another word for that, or else `action` itself.
pub(crate) fn plain_action(action: &str) -> &str {
    match &*action.to_ascii_lowercase() {
        "accept" | "permit" | "allow" | "pass" => "accept",
        "drop" | "deny" | "block" | "discard" => "drop",
        "reject" => "reject",
        _ => action,
    }
}
