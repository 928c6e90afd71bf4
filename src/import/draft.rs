//! What the readers of firewall formats share: their surroundings, and an entry while it is being read.

use std::sync::Arc;

use super::{Options, Purpose};
use crate::rules::text::{look_up, words};
use crate::rules::{Condition, Entry, Family, Fault, Log, Opaque, Operand, RuleSet, SharedSets, Source, numbers};
use crate::tape::Field;

pub(super) struct Context<'a> {
    pub source: &'a Arc<Source>,
    pub options: &'a Options,
    pub sets: &'a mut SharedSets,
    pub log: &'a mut Log,
}

impl Context<'_> {
    pub fn warn(&mut self, fault: Fault) {
        self.log.warn(self.source, fault);
    }

    pub fn error(&mut self, fault: Fault) {
        self.log.error(self.source, fault);
    }

    pub fn check<T>(&mut self, result: Result<T, Fault>) -> Option<T> {
        self.log.check(self.source, result)
    }

    /// Keeps `report` and `merge` from a whole list, and says why.
    pub fn leave_alone(&mut self, set: &mut RuleSet, fault: Fault) {
        set.entries.iter_mut().for_each(|entry| entry.is_fixed = true);
        if self.options.purpose == Purpose::Edits {
            self.warn(Fault {
                message: format!("{}, so report and merge leave the list alone", fault.message),
                ..fault
            });
        }
    }

    /// The opaque condition that `text` says.
    pub fn opaque(&self, kind: &str, text: &str) -> Condition {
        self.opaque_as(kind, text, words(text))
    }

    /// An opaque condition at `place`, made of `words`.
    pub fn opaque_as<'w>(&self, kind: &str, place: &str, words: impl Iterator<Item = &'w str>) -> Condition {
        let text = words.collect::<Vec<_>>().join(" ");
        Condition::Opaque(Arc::new(Opaque { kind: kind.to_ascii_lowercase(), text, place: self.source.place(place) }))
    }

    /// Says that a name is not known, and makes the condition that uses it opaque.
    pub fn unknown(&mut self, fault: Fault, text: &str) -> Condition {
        self.warn(Fault { message: format!("{}, so this condition is opaque", fault.message), ..fault });
        self.opaque("unknown name", text)
    }

    pub fn icmp(&mut self, family: Family, (kind, code): IcmpMessage) -> Condition {
        let [type_field, code_field] = icmp_fields(family);
        Condition::all(
            [Some(self.sets.equals(type_field, kind)), code.map(|code| self.sets.equals(code_field, code))]
                .into_iter()
                .flatten(),
        )
    }
}

/// A type, and a code unless any will do.
pub(super) type IcmpMessage = (u16, Option<u16>);
pub(super) type IcmpNames = &'static [(&'static str, IcmpMessage)];

pub(super) fn icmp_fields(family: Family) -> [Field; 2] {
    if family == Family::V4 { [Field::IcmpType, Field::IcmpCode] } else { [Field::Icmp6Type, Field::Icmp6Code] }
}

/// The message that a platform's `names` or csmc's own give for `word`, or the type that it numbers.
pub(super) fn icmp_message<'a>(family: Family, names: IcmpNames, word: &'a str) -> Result<IcmpMessage, Fault<'a>> {
    let by_type = || numbers::parse(icmp_fields(family)[0], word).map(|kind| (kind, None));
    look_up(names, word).map_or_else(by_type, Ok).map_err(|fault| fault.suggest(names.iter().map(|&(name, _)| name)))
}

/// Whether a fault is only that a name is not known here. The device may well know it.
pub(super) fn is_unknown_name(fault: &Fault) -> bool {
    fault.text.starts_with(char::is_alphabetic) && !fault.text.contains(':')
}

#[derive(Default)]
pub(super) struct Draft {
    tests: Vec<Condition>,
    operands: Vec<Operand>,
    effects: Vec<String>,
    pub uses_group: bool,
    /// An address test confines the entry to its list's family.
    pub has_address: bool,
}

impl Draft {
    pub fn test(&mut self, test: Condition) {
        self.tests.push(test);
    }

    /// Adds a test that `merge` may widen by rewriting `text`.
    pub fn operand(&mut self, source: &Source, text: &str, test: Condition) {
        self.operands.push(Operand::new(source, text, &test));
        self.test(test);
    }

    pub fn effect<'w>(&mut self, words: impl IntoIterator<Item = &'w str>) {
        self.effects.extend(words.into_iter().map(str::to_owned));
    }

    pub fn condition(&self) -> Condition {
        Condition::all(self.tests.iter().cloned())
    }

    pub fn entry(self, source: &Arc<Source>, text: &str, action: Arc<str>) -> Entry {
        let effects = (!self.effects.is_empty()).then(|| self.effects.join(" ").into());
        Entry {
            effects,
            operands: self.operands.into(),
            uses_group: self.uses_group,
            ..Entry::new(source.place(text), action)
        }
    }
}
