//! Header rules that are too large for a few boxes: long lists, wide products, and masks with holes.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use fastrand::Rng;

use super::{Record, classify, parse};
use crate::compile::{Goal, Options, Placement, compile};
use crate::machine::plain::{self, Halt};
use crate::rules::{Condition, Node};
use crate::table::Table;
use crate::table::index::Step;
use crate::table::index::expand::{self, Plain};
use crate::tape::{Field, Key};

/// Addresses, and a set that holds about two thirds of them: singly, in runs and in prefixes.
fn list(rng: &mut Rng, count: usize) -> (Vec<IpAddr>, String) {
    let (mut addresses, mut entries) = (vec![Ipv4Addr::UNSPECIFIED.into()], vec!["0.0.0.0".to_owned()]);
    for _ in 0..count {
        let (four, six) = (rng.u32(1..0xffff_ff00), Ipv6Addr::from_bits(rng.u128(..)));
        let near = |by: u32| IpAddr::from(Ipv4Addr::from_bits(four + by));
        addresses.extend([near(0), near(rng.u32(..12))]);
        entries.push(match rng.u32(..20) {
            0 => format!("{}-{}", near(0), near(rng.u32(..12))),
            1 => format!("{}/24", Ipv4Addr::from_bits(four & !255)),
            2 => {
                addresses.push(six.into());
                six.to_string()
            }
            _ => near(0).to_string(),
        });
    }
    (addresses, format!("{{ {} }}", entries.join(", ")))
}

/// The meaning of a condition on header fields, as directly as it can be written.
fn holds(condition: &Condition, key: &Key) -> bool {
    match &**condition {
        Node::All(parts) => parts.iter().all(|part| holds(part, key)),
        Node::Any(parts) => parts.iter().any(|part| holds(part, key)),
        Node::Not(part) => !holds(part, key),
        Node::Address(field, set) => key.address(*field).is_some_and(|address| set.contains(address)),
        Node::Number(field, set) => key.number(*field).is_some_and(|number| set.contains(number)),
        Node::EitherAddress(block) => {
            let set = crate::rules::AddressSet::from_iter([*block]);
            [Field::Src, Field::Dst].into_iter().any(|side| key.address(side).is_some_and(|own| set.contains(own)))
        }
        Node::Assumed { value, .. } => holds(value, key),
        Node::Text(..) | Node::Opaque(_) => false,
    }
}

fn key(rng: &mut Rng, addresses: &[IpAddr]) -> Key {
    let mut key = Key::default();
    match [(); 2].map(|()| addresses[rng.usize(..addresses.len())]) {
        _ if rng.u32(..20) == 0 => return key,
        [IpAddr::V4(src), IpAddr::V4(dst)] => key.set_ipv4(src, dst),
        [IpAddr::V6(six), _] => key.set_ipv6(six, Ipv6Addr::LOCALHOST),
        [_, IpAddr::V6(six)] => key.set_ipv6(Ipv6Addr::LOCALHOST, six),
    }
    [(Field::Proto, 6), (Field::Sport, rng.u16(..8)), (Field::Dport, rng.u16(..8))]
        .into_iter()
        .for_each(|(field, value)| key.set(field, value));
    key
}

/// Checks each index against the direct evaluator, and returns the table of trees made for speed.
fn check(text: &str, keys: &[Key]) -> Vec<u8> {
    let rules = parse(text);
    let direct = |key| rules.rules.iter().position(|rule| holds(&rule.condition, key));
    let expected: Vec<_> = keys.iter().map(direct).map(|rule| rule.map(|rule| rule as u32)).collect();
    for rule in 0..rules.entries.len() as u32 {
        assert!(expected.contains(&Some(rule)), "no key tests rule {rule}");
    }
    let records: Vec<_> = keys.iter().map(|&key| Record { key, text: Vec::new() }).collect();
    let checked = |goal, placement| {
        let bytes = compile(&rules, &Options { goal, placement, ..Options::default() }).unwrap().bytes;
        let verdicts = classify(&Table::load(&bytes).unwrap(), &records);
        assert!(verdicts.into_iter().map(|verdict| verdict.rule()).eq(expected.iter().copied()));
        bytes
    };
    checked(Goal::Speed, Placement::ClassesFor(|_| true));
    let [_, bytes] = [Goal::Size, Goal::Speed].map(|goal| {
        let bytes = checked(goal, Placement::ClassesFor(|_| false));
        let table = Table::load(&bytes).unwrap();
        for (key, winner) in keys.iter().zip(&expected).take(50) {
            let (mut word, mut stack) = (Vec::new(), [Plain::Trees(0); 4]);
            let emit = |step| word.push(Step(step));
            let halt = plain::run(&table.index, Plain::Trees(0), &expand::input(key), &mut stack, u64::MAX, emit);
            assert_eq!(halt, Halt::Accept);
            assert!(winner.is_none_or(|winner| word.iter().any(|step| step.rule() == winner)));
            assert!(word.iter().all(|step| step.is_try() || winner.is_some_and(|winner| winner <= step.rule())));
        }
        bytes
    });
    bytes
}

#[test]
fn a_long_list_is_stored_once_and_combines_with_other_tests() {
    let rng = &mut Rng::with_seed(1);
    let (addresses, set) = list(rng, 5000);
    let keys: Vec<_> = (0..3000).map(|_| key(rng, &addresses)).collect();
    let rules = format!(
        "set listed = {set}
        rule: dport == 0 -> first
        rule: src in listed and dst in listed and dport == 1 -> both
        rule: src in listed and sport in {{ 2, 4 }} -> ports
        rule: dst in listed and dport == 3 -> destination
        rule: not src in listed and dport == 5 -> unlisted
        rule: addr in listed -> either"
    );
    let bytes = check(&rules, &keys);
    let index = Table::load(&bytes).unwrap().index;
    let gates: Vec<_> = index.trees().filter_map(|tree| tree.gate).collect();
    assert!(gates.iter().any(|gate| gate.is_dst) && gates.iter().any(|gate| !gate.is_dst));
    assert!(gates.iter().all(|gate| gate.buckets.len() == index.buckets.len()));
}

#[test]
fn a_rule_that_is_only_a_list_needs_no_machine_of_its_own() {
    let rng = &mut Rng::with_seed(2);
    let (addresses, set) = list(rng, 5000);
    let keys: Vec<_> = (0..3000).map(|_| key(rng, &addresses)).collect();
    let bytes = check(&format!("set listed = {set}\nrule: sport == 1 -> first\nrule: addr in listed -> drop"), &keys);
    assert!(Table::load(&bytes).unwrap().states.states.is_empty());
}

#[test]
fn products_and_masks_with_holes_are_not_multiplied_out() {
    let rng = &mut Rng::with_seed(3);
    let [(sources, left), (destinations, right)] = [(); 2].map(|()| list(rng, 400));
    let addresses = [sources, destinations].concat();
    let keys: Vec<_> = (0..3000).map(|_| key(rng, &addresses)).collect();
    let rules = format!(
        "rule: src in {left} and dst in {right} and dport in {{ 1, 3, 5 }} -> product
        rule: src == 0.0.0.1/0.0.0.1 and dst != 0.0.2.0/0.0.2.0 -> holes
        rule: not dst == 128.0.0.0/128.1.0.1 and sport == 1 -> outside"
    );
    assert!(check(&rules, &keys).len() < 1 << 20);
}
