//! What a rule asks of a record.

use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use regex_syntax::hir::Hir;
use rustc_hash::FxHashSet;

use super::{AddressSet, Block, Place, Question, Ranges};
use crate::grammar::{Grammar, NonTerminal};
use crate::tape::{Field, FieldSet, TextField};

pub(crate) type TextName = TextField<Arc<str>>;

/// A formula over tests. A test holds if some value of its field passes it, so never where the field is absent.
///
/// It is the handle of a node in an arena, and compares and hashes as that. The tree that the shared nodes spell may
/// be exponentially large, so a pass must remember the conditions that it has seen. None is nested deeper than
/// [`Condition::MAX_DEPTH`].
#[derive(Clone, Debug)]
pub(crate) struct Condition(Arc<Node>);

#[derive(Debug)]
pub(crate) enum Node {
    /// True if empty.
    All(Box<[Condition]>),
    /// False if empty.
    Any(Box<[Condition]>),
    Not(Condition),
    Address(Field, Arc<AddressSet>),
    /// The source or the destination is in the block. It is one node because a list may have millions of these.
    EitherAddress(Block),
    Number(Field, Arc<Ranges<u16>>),
    Text(TextName, TextTest),
    Opaque(Box<Opaque>),
    /// It is `value` as far as `trust` goes, and `opaque` beyond.
    Assumed {
        opaque: Box<Opaque>,
        value: Condition,
        trust: Trust,
    },
}

/// What an assumed value is good for. Each use takes less on trust than the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Trust {
    Replays,
    /// Comparing two files as they stand.
    Comparisons,
    /// Findings and merges, which must outlast the day. No assumed value is good for these.
    Edits,
}

impl Condition {
    pub const MAX_DEPTH: usize = 256;

    pub(super) fn new(node: Node) -> Self {
        Self(Arc::new(node))
    }

    /// The value of a condition that has no parts.
    pub fn as_constant(&self) -> Option<bool> {
        match &**self {
            Node::All(parts) if parts.is_empty() => Some(true),
            Node::Any(parts) if parts.is_empty() => Some(false),
            _ => None,
        }
    }

    pub fn parts(&self) -> &[Self] {
        match &**self {
            Node::All(parts) | Node::Any(parts) => parts,
            Node::Not(part) | Node::Assumed { value: part, .. } => std::slice::from_ref(part),
            _ => &[],
        }
    }

    /// The parts of a conjunction, or else the condition itself.
    pub fn conjuncts(&self) -> &[Self] {
        if let Node::All(parts) = &**self { parts } else { std::slice::from_ref(self) }
    }

    /// The header fields that this very node tests.
    pub fn own_fields(&self) -> FieldSet {
        match **self {
            Node::Address(field, _) | Node::Number(field, _) => FieldSet::from_iter([field]),
            Node::EitherAddress(_) => FieldSet::from_iter([Field::Src, Field::Dst]),
            _ => FieldSet::default(),
        }
    }

    /// What is not known of this very node, to a use that needs `trust`.
    pub fn unknown(&self, trust: Trust) -> Option<&Opaque> {
        match &**self {
            Node::Opaque(opaque) => Some(opaque),
            Node::Assumed { opaque, trust: own, .. } if *own < trust => Some(opaque),
            _ => None,
        }
    }

    /// Calls `visit` on the tests that a replay of `conditions` makes.
    pub fn for_each_test<'a>(conditions: impl IntoIterator<Item = &'a Self>, visit: impl FnMut(&'a Self)) {
        Self::for_each_leaf(conditions, Trust::Replays, visit);
    }

    /// Calls `visit` on the tests in `conditions`, and on what is unknown at `trust`. It enters a shared part once.
    pub fn for_each_leaf<'a>(
        conditions: impl IntoIterator<Item = &'a Self>,
        trust: Trust,
        mut visit: impl FnMut(&'a Self),
    ) {
        // Most rules are a few tests, which are quicker to visit again than to remember.
        const FEW: usize = 8;
        let is_test = |own: &Self| {
            matches!(**own, Node::Address(..) | Node::EitherAddress(_) | Node::Number(..) | Node::Text(..))
        };
        let (mut seen, mut stack) = (FxHashSet::default(), Vec::new());
        for condition in conditions {
            stack.push(condition);
            while let Some(condition) = stack.pop() {
                if is_test(condition) || condition.unknown(trust).is_some() {
                    visit(condition);
                } else if condition.parts().len() <= FEW && condition.parts().iter().all(is_test) {
                    condition.parts().iter().for_each(&mut visit);
                } else if seen.insert(condition) {
                    stack.extend(condition.parts().iter().rev());
                }
            }
        }
    }
}

impl Deref for Condition {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.0
    }
}

impl PartialEq for Condition {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Condition {}

impl Hash for Condition {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

#[derive(Clone, Debug)]
pub(crate) enum TextTest {
    Present,
    /// Some pattern matches the value.
    Matches(Arc<[Pattern]>),
    Parses(Arc<RuleGrammar>),
}

#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    pub kind: PatternKind,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub(crate) enum PatternKind {
    Equals(Box<[u8]>),
    Contains(Box<[u8]>),
    /// Unanchored and on bytes. `source` has its flags inline and no delimiters.
    Regex {
        source: Box<str>,
        hir: Box<Hir>,
    },
}

/// A grammar that a rule names, in simple form. Each input that `start` accepts ends with `END`.
#[derive(Debug)]
pub(crate) struct RuleGrammar {
    pub name: String,
    pub grammar: Grammar,
    pub start: NonTerminal,
    /// The name of each output symbol.
    pub outputs: Vec<String>,
    pub place: Place,
}

/// A condition that a capture cannot decide.
#[derive(Clone, Debug)]
pub(crate) struct Opaque {
    /// What sort of condition it is, such as `limit` or `time-range`.
    pub kind: String,
    pub text: String,
    pub place: Place,
    /// Which way into its chain this is for, if its answer can change while a packet walks the rules.
    pub visit: Option<u32>,
    pub question: Option<Question>,
}
