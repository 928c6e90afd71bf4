//! The elements of sets and maps, gathered once however many rules name them.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::formats::nftables::describe;
use crate::formats::nftables::ruleset::Table;
use crate::formats::nftables::syntax::{Element, Lifetime, Value, Verdict};
use crate::rules::{Condition, Diagnostic, Place};

/// How many elements may be gone through in all. Variables that each name another twice would make that endless.
const MAX_ELEMENTS: usize = 20_000_000;

/// The elements of a set, or those of a map that have one verdict.
pub(super) struct Group {
    pub verdict: Option<Verdict>,
    pub keys: Vec<Value>,
    /// It has `*`, which stands for every key that no element has.
    pub is_default: bool,
    pub lifetime: Lifetime,
    /// Its keys, spelt in one way.
    pub text: String,
}

impl Group {
    fn new(verdict: Option<Verdict>) -> Self {
        Self { verdict, keys: vec![], is_default: false, lifetime: Lifetime::Lasting, text: String::new() }
    }

    pub fn of(value: &Value) -> Self {
        Self { keys: vec![value.clone()], text: value.to_string(), ..Self::new(None) }
    }
}

/// What a capture tells of whether a key is in a group.
#[derive(Clone)]
pub(super) struct Known {
    pub test: Condition,
    /// If not, the test holds for every key in the group and for others too.
    pub is_exact: bool,
    /// It reads `th` under a protocol that may have no ports.
    pub reads_any_header: bool,
}

#[derive(Default)]
pub(super) struct Lookups {
    /// By the address of the elements, and whether verdicts tell them apart.
    groups: FxHashMap<(usize, bool), Rc<[Group]>>,
    /// By the address of a group, and what is compared with it.
    pub tests: FxHashMap<(usize, String), Option<Known>>,
    pub has_extensions: OnceCell<Condition>,
    spent: usize,
}

impl Lookups {
    /// The groups of a verdict map in a fixed order, or else the one group of a set.
    pub fn groups(
        &mut self,
        table: &Table,
        value: &Value,
        is_map: bool,
        place: &Place,
    ) -> Result<Rc<[Group]>, Diagnostic> {
        let elements = match value {
            Value::Set(elements) => elements,
            Value::Named(name) => {
                &table.sets.get(&name.text).ok_or_else(|| table.sets.missing("set", &name.text, &name.place))?.elements
            }
            _ if is_map => return Err(Diagnostic::at(place, "`vmap` takes a map, in braces or by name")),
            _ => return Ok([Group::of(value)].into()),
        };
        let key = (Rc::as_ptr(elements).addr(), is_map);
        if !self.groups.contains_key(&key) {
            let mut groups = BTreeMap::new();
            if !is_map {
                groups.insert(("", ""), Group::new(None));
            }
            self.gather(elements, is_map, &mut groups, place)?;
            let finish = |group: Group| {
                let limits =
                    (group.lifetime == Lifetime::Stateful).then(|| format!(" ({})", describe::written(elements)));
                Group { text: describe::values(&Vec::from_iter(&group.keys)) + &limits.unwrap_or_default(), ..group }
            };
            self.groups.insert(key, groups.into_values().map(finish).collect());
        }
        let groups = self.groups[&key].clone();
        // Each verdict becomes an entry, which costs as much as many elements.
        self.spend(groups.len().saturating_sub(1) * 10, place)?;
        Ok(groups)
    }

    pub fn verdicts(&mut self, table: &Table, map: &Value, place: &Place) -> Vec<Verdict> {
        let groups = self.groups(table, map, true, place);
        groups.iter().flat_map(|groups| groups.iter()).filter_map(|group| group.verdict.clone()).collect()
    }

    fn gather<'e>(
        &mut self,
        elements: &'e [Element],
        is_map: bool,
        groups: &mut BTreeMap<(&'static str, &'e str), Group>,
        place: &Place,
    ) -> Result<(), Diagnostic> {
        self.spend(elements.len() + 1, place)?;
        for element in elements {
            let verdict = element.verdict.as_ref().filter(|_| is_map);
            let keys = match (&element.key, verdict) {
                (Value::Set(inner), None) if element.lifetime == Lifetime::Lasting => {
                    self.gather(inner, is_map, groups, place)?;
                    continue;
                }
                (_, None) if is_map => return Err(Diagnostic::at(&element.place, "this element has no verdict")),
                (Value::Named(name), _) => return Err(name.fault("a named set cannot be an element")),
                (Value::Set(inner), _) => {
                    let mut all = BTreeMap::new();
                    self.gather(inner, false, &mut all, place)?;
                    all.into_values().flat_map(|group| group.keys).collect()
                }
                (key, _) => vec![key.clone()],
            };
            let new = || Group::new(verdict.cloned());
            let group = groups.entry(verdict.map_or(("", ""), Verdict::words)).or_insert_with(new);
            group.lifetime = group.lifetime.max(element.lifetime);
            match &keys[..] {
                [Value::Word(word)] if &*word.text == "*" => group.is_default = true,
                _ => group.keys.extend(keys),
            }
        }
        Ok(())
    }

    pub fn spend(&mut self, elements: usize, place: &Place) -> Result<(), Diagnostic> {
        self.spent += elements;
        if self.spent > MAX_ELEMENTS {
            return Err(Diagnostic::at(
                place,
                format!("this takes the sets past the limit of {MAX_ELEMENTS} elements"),
            ));
        }
        Ok(())
    }
}
