//! The tables of a ruleset, as a file's commands leave them.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::syntax::{Element, Lifetime, Rule, Word};
use crate::rules::{Diagnostic, Family, Place};

pub(super) const HOOKS: [&str; 7] = ["ingress", "prerouting", "input", "forward", "output", "postrouting", "egress"];

#[derive(Default)]
pub(super) struct Ruleset {
    /// By family and name, as in `inet filter`.
    pub tables: Named<Table>,
    pub variables: Vec<Variable>,
    /// The wildcards of `include` lines that match no file here.
    pub empty_includes: Vec<Word>,
}

pub(super) struct Variable {
    pub name: Word,
    /// The variables that its value names.
    pub includes: Vec<usize>,
    /// How many variables lie within one another in it.
    pub depth: usize,
}

pub(super) struct Table {
    pub family: TableFamily,
    pub name: Word,
    pub is_dormant: bool,
    /// A running program holds it, and no other may change it.
    pub is_owned: bool,
    pub chains: Named<Chain>,
    pub sets: Named<Set>,
    /// What each named limit or quota says, by kind and name.
    pub objects: FxHashMap<String, String>,
}

impl Table {
    /// Its family and name.
    pub fn key(&self) -> String {
        format!("{} {}", self.family.name(), self.name.text)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum TableFamily {
    Ip,
    Ip6,
    Inet,
    Arp,
    Bridge,
    Netdev,
}

impl TableFamily {
    const ALL: [Self; 6] = [Self::Ip, Self::Ip6, Self::Inet, Self::Arp, Self::Bridge, Self::Netdev];

    pub fn name(self) -> &'static str {
        ["ip", "ip6", "inet", "arp", "bridge", "netdev"][self as usize]
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|family| family.name() == name)
    }

    /// The packets that its chains see. With none, they see frames.
    pub fn families(self) -> &'static [Family] {
        match self {
            Self::Ip => Family::V4.alone(),
            Self::Ip6 => Family::V6.alone(),
            Self::Inet => &Family::BOTH,
            Self::Arp | Self::Bridge | Self::Netdev => &[],
        }
    }
}

pub(super) struct Chain {
    pub name: Word,
    /// It is the braces of a `jump { … }`.
    pub is_anonymous: bool,
    pub base: Option<Base>,
    pub drops_by_policy: bool,
    pub rules: std::collections::VecDeque<Rule>,
}

impl Chain {
    pub fn new(name: Word) -> Self {
        Self { name, is_anonymous: false, base: None, drops_by_policy: false, rules: Default::default() }
    }
}

/// Where packets enter a base chain.
pub(super) struct Base {
    /// Its type is `nat`, so it sees only the first packet of a connection.
    pub translates: bool,
    pub hook: &'static str,
    pub priority: i64,
    /// The interfaces of an `ingress` or `egress` hook.
    pub devices: Vec<String>,
}

/// A named set or map.
pub(super) struct Set {
    pub name: Word,
    pub elements: Rc<Vec<Element>>,
    pub lifetime: Lifetime,
    /// What each element does on a hit, such as `counter` or a limit, as it is written.
    pub statements: String,
}

impl Set {
    pub fn members(&self) -> Vec<Place> {
        self.elements.iter().map(|element| element.place.clone()).collect()
    }
}

/// Things with names, in the order in which they were made. One that is deleted leaves a gap.
pub(super) struct Named<T> {
    all: Vec<Option<T>>,
    positions: FxHashMap<String, usize>,
}

impl<T> Default for Named<T> {
    fn default() -> Self {
        Self { all: Vec::new(), positions: FxHashMap::default() }
    }
}

impl<T> Named<T> {
    pub fn get(&self, name: &str) -> Option<&T> {
        self.all[*self.positions.get(name)?].as_ref()
    }

    pub fn get_mut(&mut self, name: &str) -> Option<&mut T> {
        self.all[*self.positions.get(name)?].as_mut()
    }

    pub fn find(&mut self, kind: &str, name: &str, place: &Place) -> Result<&mut T, Diagnostic> {
        let position = *self.positions.get(name).ok_or_else(|| self.missing(kind, name, place))?;
        Ok(self.all[position].as_mut().expect("a gap has no name"))
    }

    /// The one of this name, which is `new` if there was none.
    pub fn add(&mut self, name: &str, new: T) -> &mut T {
        let position = *self.positions.entry(name.into()).or_insert(self.all.len());
        self.all.resize_with(self.all.len().max(position + 1), || None);
        self.all[position].get_or_insert(new)
    }

    /// How many have been made, with those that are gone.
    pub fn made(&self) -> usize {
        self.all.len()
    }

    pub fn remove(&mut self, name: &str) -> Option<T> {
        self.all[self.positions.remove(name)?].take()
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> + Clone {
        self.all.iter().flatten()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.all.iter_mut().flatten()
    }

    /// The error for a `name` that is not among these, which are of `kind`.
    pub fn missing(&self, kind: &str, name: &str, place: &Place) -> Diagnostic {
        const MOST_SEARCHED: usize = 1000;
        let help = crate::rules::near_miss(name, self.positions.keys().take(MOST_SEARCHED).map(String::as_str));
        Diagnostic { help, ..Diagnostic::at(place, format!("there is no {kind} `{name}`")) }
    }
}
