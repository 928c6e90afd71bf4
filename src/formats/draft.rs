//! What the readers of firewall formats share: an entry while it is being read, and ICMP messages.

use std::sync::Arc;

use super::context::Context;
use crate::rules::text::look_up;
use crate::rules::{Arena, Condition, Entry, Family, Fault, ObjectId, Operand, Place, Restraint, numbers};
use crate::tape::Field;

/// The action of an entry of which nothing is known. Its condition is opaque, so no replay gives it.
pub(super) const UNKNOWN: &str = "unknown";

/// A type, and a code unless any will do.
pub(super) type IcmpMessage = (u16, Option<u16>);
pub(super) type IcmpNames = &'static [(&'static str, IcmpMessage)];

pub(super) fn icmp_fields(family: Family) -> [Field; 2] {
    if family == Family::V4 { [Field::IcmpType, Field::IcmpCode] } else { [Field::Icmp6Type, Field::Icmp6Code] }
}

pub(super) fn icmp_test(arena: &Arena, family: Family, (kind, code): IcmpMessage) -> Condition {
    let [type_field, code_field] = icmp_fields(family);
    arena.all([arena.equals(type_field, kind)].into_iter().chain(code.map(|code| arena.equals(code_field, code))))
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

#[derive(Clone, Default)]
pub(super) struct Draft {
    pub tests: Vec<Condition>,
    pub operands: Vec<Operand>,
    pub effects: Vec<String>,
    pub objects: Vec<ObjectId>,
    pub restraints: Vec<Arc<Restraint>>,
}

impl Draft {
    pub fn test(&mut self, test: Condition) {
        self.tests.push(test);
    }

    /// Adds a test that `merge` may widen by rewriting its text.
    pub fn operand(&mut self, operand: Operand) {
        self.test(operand.test.clone());
        self.operands.push(operand);
    }

    pub fn effect<'w>(&mut self, words: impl IntoIterator<Item = &'w str>) {
        self.effects.extend(words.into_iter().map(str::to_owned));
    }

    pub fn entry(self, text: &str, action: Arc<str>, context: &Context) -> Entry {
        self.entry_at(context.source.place(text), action, context.arena)
    }

    pub fn entry_at(self, place: Place, action: Arc<str>, arena: &Arena) -> Entry {
        Entry {
            effects: (!self.effects.is_empty()).then(|| self.effects.join(" ").into()),
            operands: self.operands.into(),
            objects: self.objects.into(),
            restraints: self.restraints.into(),
            ..Entry::new(place, arena.all(self.tests), action)
        }
    }
}
