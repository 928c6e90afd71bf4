//! A rule file as it was written. Every `&str` is a slice of the file, and so knows its place.

use crate::rules::{Forbidden, Trust};

pub(super) enum Statement<'a> {
    Default(&'a str),
    /// What a name stands for; `None` if that could not be read.
    Set(&'a str, Option<Value<'a>>),
    Let(&'a str, Option<Formula<'a>>),
    Grammar(&'a str, Option<&'a str>),
    Rule(Rule<'a>),
}

pub(super) struct Rule<'a> {
    pub text: &'a str,
    pub name: Option<&'a str>,
    pub condition: Written<'a>,
    pub clauses: Vec<Clause<'a>>,
    /// `None` after `observe`.
    pub action: Option<&'a str>,
}

/// What follows `with`: a restraint and its reason, or else an effect.
pub(super) struct Clause<'a> {
    pub forbids: Option<Forbidden>,
    pub text: Quoted<'a>,
}

pub(super) const CLAUSES: [(&str, Option<Forbidden>); 4] = [
    ("effect", None),
    ("no-edits", Some(Forbidden::Edits)),
    ("no-moves", Some(Forbidden::Moves)),
    ("no-removal", Some(Forbidden::Removal)),
];

/// A formula and its text.
pub(super) type Written<'a> = (&'a str, Formula<'a>);

pub(super) enum Formula<'a> {
    All(Vec<Written<'a>>),
    Any(Vec<Written<'a>>),
    Not(Box<Formula<'a>>),
    Opaque(Quoted<'a>),
    Assumed(Quoted<'a>, Box<Formula<'a>>, Trust),
    Test(Box<Test<'a>>),
}

/// `field["key"] & mask operator value`, of which only the field is always there.
pub(super) struct Test<'a> {
    pub field: &'a str,
    pub key: Option<Quoted<'a>>,
    pub mask: Option<&'a str>,
    pub comparison: Option<Comparison<'a>>,
}

pub(super) struct Comparison<'a> {
    pub operator: Operator,
    pub sign: &'a str,
    pub value: Value<'a>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Operator {
    /// `==` and `in`.
    In,
    NotIn,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Contains,
    Matches,
    Parses,
}

pub(super) enum Value<'a> {
    /// A number, an address, a range or a name: the field decides which.
    Word(&'a str),
    Quoted(Quoted<'a>),
    Regex {
        body: &'a str,
        flags: &'a str,
    },
    List(Vec<Value<'a>>),
    File(Quoted<'a>),
    Patterns(Quoted<'a>),
}

pub(super) struct Quoted<'a> {
    /// With its quotes and escapes.
    pub text: &'a str,
    pub bytes: Vec<u8>,
}

impl Quoted<'_> {
    pub fn string(&self) -> String {
        String::from_utf8_lossy(&self.bytes).into_owned()
    }
}

impl<'a> Statement<'a> {
    /// The values in the statement, with lists opened.
    pub fn values(&self) -> Vec<&Value<'a>> {
        match self {
            Self::Set(_, Some(value)) => value.members().iter().collect(),
            Self::Let(_, Some(condition)) | Self::Rule(Rule { condition: (_, condition), .. }) => {
                condition.tests().into_iter().flat_map(Test::values).collect()
            }
            _ => vec![],
        }
    }
}

impl<'a> Formula<'a> {
    pub fn tests(&self) -> Vec<&Test<'a>> {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(|(_, part)| part.tests()).collect(),
            Self::Not(part) | Self::Assumed(_, part, _) => part.tests(),
            Self::Test(test) => vec![test],
            Self::Opaque(_) => vec![],
        }
    }
}

impl<'a> Test<'a> {
    pub fn values(&self) -> &[Value<'a>] {
        self.comparison.as_ref().map_or(&[], |comparison| comparison.value.members())
    }
}

impl<'a> Value<'a> {
    /// The values in a list, which are no lists themselves; or else this one.
    pub fn members(&self) -> &[Self] {
        if let Self::List(members) = self { members } else { std::slice::from_ref(self) }
    }

    /// The text of a word or a string.
    pub fn text(&self) -> Option<&'a str> {
        if let Self::Word(text) | Self::Quoted(Quoted { text, .. }) = *self { Some(text) } else { None }
    }

    pub fn path(&self) -> Option<&Quoted<'a>> {
        if let Self::File(path) | Self::Patterns(path) = self { Some(path) } else { None }
    }
}
