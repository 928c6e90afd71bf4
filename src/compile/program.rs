//! A rule set as the passes hand it on: a grammar, and each rule's place in it.

use std::hash::BuildHasher;
use std::ops::Index;
use std::sync::Arc;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::regex::{Literal, Positions};
use crate::grammar::{Grammar, NonTerminal};
use crate::rules::TextName;
use crate::sort::Sort;
use crate::tape::{Field, FieldSet, Slot};

pub(super) struct Program {
    pub grammar: Grammar,
    pub guards: Guards,
    pub rules: Vec<Rule>,
    pub text_rules: Vec<TextRule>,
    /// Holds for an HTTP request head; always true if no rule reads one.
    pub is_request: GuardId,
    /// The tests that were written, each pattern of a list counting as one.
    pub tests_written: usize,
    pub header_fields: FieldSet,
    /// The field of each slot.
    pub text_fields: Vec<TextName>,
    /// The name of each output symbol.
    pub outputs: Vec<String>,
}

pub(super) struct Rule {
    pub guard: GuardId,
    /// The `Parses` tests that can emit, in the order written.
    pub outputs: Vec<GuardId>,
}

/// A regular set of text values, with what the text index needs to know of it.
pub(super) struct TextRule {
    /// The whole set, unless its automaton is too large.
    pub language: Option<NonTerminal>,
    /// Whether, having no `language`, it is known to differ from every other text rule.
    pub is_distinct: bool,
    /// A value is in the set if one of these stands in it, or one of the searches succeeds.
    pub literals: Vec<Literal>,
    pub searches: Vec<Search>,
}

impl TextRule {
    /// Whether it may be equivalent to another, and yet is not merged with it.
    pub fn is_uncompared(&self) -> bool {
        self.language.is_none() && !self.is_distinct
    }
}

#[derive(Clone)]
pub(super) struct Search {
    /// A right-linear non-terminal that accepts at least the values that match.
    pub automaton: Option<NonTerminal>,
    /// The automaton is exact on values shorter than this.
    pub exact_below: u32,
    /// Whether no match depends on what follows it.
    pub ends_blind: bool,
    /// The exact form, where the automaton is not always that.
    pub positions: Option<Arc<Positions>>,
    /// Every value that matches holds a literal from each of these sets.
    pub needs: Vec<Vec<Literal>>,
}

/// A formula over sub-rules. Its parts have smaller ids than it has.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Guard {
    All(Box<[GuardId]>),
    Any(Box<[GuardId]>),
    Not(GuardId),
    /// The field is there, and the non-terminal accepts its spelling followed by `END`.
    Header(Field, NonTerminal),
    /// Some value is in one of these text rules, given by their positions.
    Matches(Slot, Box<[u32]>),
    Parses(Slot, NonTerminal),
    Present(Slot),
    Opaque,
}

impl Guard {
    pub fn parts(&self) -> &[GuardId] {
        match self {
            Self::All(parts) | Self::Any(parts) => parts,
            Self::Not(part) => std::slice::from_ref(part),
            _ => &[],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct GuardId(u32);

impl GuardId {
    /// `All` of nothing.
    pub const TRUE: Self = Self(0);
    /// `Any` of nothing.
    pub const FALSE: Self = Self(1);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Guards, each stored once.
pub(super) struct Guards {
    guards: Vec<Guard>,
    header_only: Vec<bool>,
    interned: HashTable<GuardId>,
}

impl Guards {
    /// A longer list stays a part of its own, or a chain of conditions that each extend the last would be quadratic.
    const MAX_SPLICED: usize = 16;

    pub fn new() -> Self {
        let mut guards = Self { guards: Vec::new(), header_only: Vec::new(), interned: HashTable::new() };
        guards.intern(Guard::All([].into()));
        guards.intern(Guard::Any([].into()));
        guards
    }

    /// Frees what only growth needs. No guard may be added after it.
    pub fn shrink(&mut self) {
        self.interned = HashTable::new();
        self.guards.shrink_to_fit();
    }

    pub fn len(&self) -> usize {
        self.guards.len()
    }

    /// Every guard, parts first.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (GuardId, &Guard)> {
        self.guards.iter().enumerate().map(|(at, guard)| (GuardId(at as u32), guard))
    }

    /// Whether the header key alone decides `guard`.
    pub fn is_header_only(&self, guard: GuardId) -> bool {
        self.header_only[guard.index()]
    }

    /// For each guard, how many of `roots` and of the guards that they reach name it.
    pub fn uses(&self, roots: impl IntoIterator<Item = GuardId>) -> Vec<u32> {
        let mut uses = vec![0; self.len()];
        roots.into_iter().for_each(|root| uses[root.index()] += 1);
        for (id, guard) in self.iter().rev() {
            if uses[id.index()] > 0 {
                guard.parts().iter().for_each(|part| uses[part.index()] += 1);
            }
        }
        uses
    }

    pub fn all(&mut self, parts: impl IntoIterator<Item = GuardId>) -> GuardId {
        self.join(parts, GuardId::TRUE, GuardId::FALSE, Guard::All)
    }

    pub fn any(&mut self, parts: impl IntoIterator<Item = GuardId>) -> GuardId {
        self.join(parts, GuardId::FALSE, GuardId::TRUE, Guard::Any)
    }

    pub fn not(&mut self, guard: GuardId) -> GuardId {
        match (guard, &self[guard]) {
            (GuardId::TRUE, _) => GuardId::FALSE,
            (GuardId::FALSE, _) => GuardId::TRUE,
            (_, &Guard::Not(inner)) => inner,
            _ => self.intern(Guard::Not(guard)),
        }
    }

    fn join(
        &mut self,
        given: impl IntoIterator<Item = GuardId>,
        neutral: GuardId,
        decisive: GuardId,
        make: fn(Box<[GuardId]>) -> Guard,
    ) -> GuardId {
        let mut parts = Vec::new();
        for part in given {
            let is_alike = std::mem::discriminant(&self[part]) == std::mem::discriminant(&self[neutral]);
            match self[part].parts() {
                _ if part == decisive => return decisive,
                inner if is_alike && inner.len() <= Self::MAX_SPLICED => parts.extend(inner),
                _ => parts.push(part),
            }
        }
        // Headers go first, so that text is scanned only when they leave the question open.
        parts.order_by_key(|&part| (!self.is_header_only(part), part));
        parts.dedup();
        if let [only] = parts[..] { only } else { self.intern(make(parts.into())) }
    }

    pub fn intern(&mut self, guard: Guard) -> GuardId {
        let hash = FxBuildHasher.hash_one(&guard);
        if let Some(&id) = self.interned.find(hash, |id| self.guards[id.index()] == guard) {
            return id;
        }
        self.header_only.push(match guard {
            Guard::Matches(..) | Guard::Parses(..) | Guard::Present(_) | Guard::Opaque => false,
            _ => guard.parts().iter().all(|&part| self.is_header_only(part)),
        });
        let id = GuardId(self.guards.len() as u32);
        self.guards.push(guard);
        self.interned.insert_unique(hash, id, |id| FxBuildHasher.hash_one(&self.guards[id.index()]));
        id
    }
}

impl Index<GuardId> for Guards {
    type Output = Guard;

    fn index(&self, id: GuardId) -> &Guard {
        &self.guards[id.index()]
    }
}
