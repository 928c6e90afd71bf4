//! A rule as it is written, in text or in JSON, with its variables filled in.

use std::rc::Rc;

use crate::rules::{Diagnostic, Place};

#[derive(Clone)]
pub(super) struct Word {
    /// Without quotes. A prefix or a range is one word.
    pub text: Box<str>,
    pub place: Place,
}

impl Word {
    pub fn fault(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::at(&self.place, message)
    }
}

#[derive(Clone)]
pub(super) enum Value {
    Word(Word),
    /// `syn | ack`.
    Bits(Rc<[Word]>),
    /// `syn,ack`.
    List(Rc<[Word]>),
    Concatenation(Rc<[Value]>),
    /// An element may be a set itself, as in `{ $office, $home }`.
    Set(Rc<Vec<Element>>),
    /// `@name`.
    Named(Word),
}

#[derive(Clone)]
pub(super) struct Element {
    pub key: Value,
    pub place: Place,
    /// What a verdict map gives for the key.
    pub verdict: Option<Verdict>,
    pub lifetime: Lifetime,
}

impl Element {
    pub fn of(key: Value, place: Place) -> Self {
        Self { key, place, verdict: None, lifetime: Lifetime::Lasting }
    }
}

/// How far the presence of an element can be relied on.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Lifetime {
    #[default]
    Lasting,
    /// It expires, or a program comes to add and delete such elements.
    Passing,
    /// It has a limit or a quota of its own, so the packets so far decide whether it matches.
    Stateful,
}

#[derive(Clone)]
pub(super) enum Verdict {
    Accept,
    Drop,
    Continue,
    Return,
    Jump(Word),
    Goto(Word),
}

impl Verdict {
    pub fn chain(&self) -> Option<&Word> {
        if let Self::Jump(chain) | Self::Goto(chain) = self { Some(chain) } else { None }
    }

    /// Its keyword, and the name of its chain if it has one.
    pub fn words(&self) -> (&'static str, &str) {
        match self {
            Self::Accept => ("accept", ""),
            Self::Drop => ("drop", ""),
            Self::Continue => ("continue", ""),
            Self::Return => ("return", ""),
            Self::Jump(chain) => ("jump", &chain.text),
            Self::Goto(chain) => ("goto", &chain.text),
        }
    }
}

/// Something that is read from a packet. A key is one of these, or a concatenation of several.
#[derive(Clone)]
pub(super) struct Selector {
    /// In full, as `meta iifname` for `iifname`, and with any arithmetic other than one mask.
    pub name: String,
    pub mask: Option<Value>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Operator {
    /// None is written. For flags that means any of them, and otherwise equality.
    Implied,
    Equal,
    Unequal,
    /// `!`: none of the flags.
    Without,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Operator {
    /// Each with its symbol and its keyword.
    pub const ALL: [(Self, &str, &str); 7] = [
        (Self::Equal, "==", "eq"),
        (Self::Unequal, "!=", "ne"),
        (Self::Without, "!", "not"),
        (Self::Less, "<", "lt"),
        (Self::AtMost, "<=", "le"),
        (Self::Greater, ">", "gt"),
        (Self::AtLeast, ">=", "ge"),
    ];
}

pub(super) struct Match {
    pub key: Vec<Selector>,
    pub operator: Operator,
    pub value: Value,
}

pub(super) struct Statement {
    pub place: Place,
    pub kind: Kind,
}

pub(super) enum Kind {
    Match(Match),
    /// The key, and the map that it is looked up in.
    VerdictMap(Match),
    Verdict(Verdict),
    /// It ends the packet's walk in another way: `reject`, `queue` or a translation.
    Final {
        action: &'static str,
        /// All of it, with single blanks.
        text: String,
    },
    /// A counter without a name, which is the rule's own affair.
    Counter,
    Effect(Effect),
    /// It matches or not by the packets that came before, as `limit` does.
    Stateful {
        kind: &'static str,
        text: String,
    },
    /// The rest of the rule is not understood.
    Unknown(String),
}

/// A statement that logs, counts, marks, rewrites or records a packet.
#[derive(Default)]
pub(super) struct Effect {
    /// All of it, with single blanks.
    pub text: String,
    /// What it reads or writes. The rule matches only packets that have these.
    pub selectors: Vec<Selector>,
    /// It changes what the first of them reads.
    pub rewrites: bool,
    /// The set that it adds to or deletes from.
    pub set: Option<Word>,
    /// It ends the rule for some packets, as a look-up in a map does.
    pub may_fail: bool,
}

pub(super) struct Rule {
    /// With the command before it, if it has one.
    pub place: Place,
    pub statements: Vec<Statement>,
    /// The variables that it names, as positions in its ruleset.
    pub variables: Vec<usize>,
}

impl Rule {
    pub fn needs_tracking(&self) -> bool {
        self.statements.iter().any(|statement| match &statement.kind {
            Kind::Match(own) | Kind::VerdictMap(own) => own.key.iter().any(|selector| selector.name.starts_with("ct ")),
            Kind::Effect(Effect { text, .. }) | Kind::Stateful { text, .. } => text.split(' ').any(|word| word == "ct"),
            Kind::Final { action, .. } => matches!(*action, "accept" | "synproxy"),
            Kind::Verdict(_) | Kind::Counter | Kind::Unknown(_) => false,
        })
    }
}
