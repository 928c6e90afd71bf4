//! What an opaque match asks, where that can be told of a host.

use super::lookup::Group;
use crate::formats::nftables::syntax::{Match, Operator, Value};
use crate::rules::text::words;
use crate::rules::{AddressKinds, Inquiry, Question};
use crate::tape::Field;

pub(super) fn question(Match { key, operator, value }: &Match, group: &Group) -> Option<Question> {
    let [selector] = &key[..] else { return None };
    let mut name = words(&selector.name);
    if let (Some("frag" | "hbh" | "rt0" | "rt2" | "srh" | "dst"), Some(_))
    | (Some("rt"), Some("nexthdr" | "hdrlength" | "type" | "seg-left")) = (name.next(), name.next())
    {
        return Some(Question { topic: Inquiry::Extensions, is_negated: false });
    }
    let texts: Vec<_> = group.keys.iter().take(16).map(Value::to_string).collect();
    let names = || texts.iter().flat_map(|text| text.split(','));
    let is_listed = !group.is_default && !matches!(value, Value::Named(_)) && texts.len() == group.keys.len();
    let address = |field| AddressKinds::named(names()).map(|kinds| Inquiry::Address(field, kinds));
    let mask = selector.mask.as_ref().map(Value::to_string);
    let topic = match (&*selector.name, operator, mask) {
        _ if !is_listed => None,
        ("fib daddr type", Operator::Implied | Operator::Equal | Operator::Unequal, None) => address(Field::Dst),
        ("fib saddr type", Operator::Implied | Operator::Equal | Operator::Unequal, None) => address(Field::Src),
        ("ct status", Operator::Implied, None) if !matches!(value, Value::Set(_)) => translated(names()),
        ("ct status", Operator::Implied | Operator::Equal, Some(mask)) if names().eq([&*mask]) => translated(names()),
        _ => None,
    };
    Some(Question { topic: topic?, is_negated: *operator == Operator::Unequal })
}

fn translated<'a>(mut names: impl Iterator<Item = &'a str>) -> Option<Inquiry> {
    let sides = names.try_fold([false; 2], |[source, destination], name| match name {
        "snat" => Some([true, destination]),
        "dnat" => Some([source, true]),
        _ => None,
    });
    sides.map(|[source, destination]| Inquiry::Translated { source, destination })
}
