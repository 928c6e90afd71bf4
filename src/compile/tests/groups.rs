//! Policies that name nested groups, services and interfaces, against a direct evaluator.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::rc::Rc;

use fastrand::Rng;

use super::random::{self, Condition, join, not, pick, test, text};
use super::{Record, agree, every_way, parse, winners};
use crate::compile::{Goal, Options, compile};
use crate::machine::classes::Rows;
use crate::machine::plain::{self, Halt};
use crate::table::Table;
use crate::table::classes::names::MAX_KEY_BYTES;
use crate::table::classes::{NARROW, Subject, Target, WIDE, name_word};
use crate::tape::{Batch, Field};

/// Names that end before, at and after the end of a word, and that differ only by zeros or by their last byte.
const NAMES: [&str; 13] = [
    "",
    "e",
    "eth0",
    "eth0\0",
    "eth1",
    "eth10",
    "bond0.1",
    "bond0.10",
    "bond0.1\0",
    "cali0123456789",
    "cali0123456789a",
    "cali0123456789b",
    "a-zone-name-of-twenty-seven",
];

/// A set by its name, and its ranges with those of the sets that it holds.
struct Group<T> {
    name: String,
    ranges: Vec<(T, T)>,
}

struct Site {
    networks: Vec<Rc<Group<IpAddr>>>,
    services: Vec<Rc<Group<u16>>>,
    declarations: String,
}

impl Site {
    fn new(rng: &mut Rng, count: usize) -> Self {
        let mut declarations = String::new();
        let ports = |rng: &mut Rng| {
            let first = pick(rng, &[0, 22, 80, 255, 443, 65_500]) + rng.u16(..3);
            (first, first.saturating_add(pick(rng, &[0, 0, 0, 1, 300])))
        };
        let networks = groups(rng, "net", count, network, &mut declarations);
        Self { networks, services: groups(rng, "service", count / 2, ports, &mut declarations), declarations }
    }

    fn address_test(&self, rng: &mut Rng, field: Field) -> Condition {
        let [first, second] = [(); 2].map(|()| {
            let group = pick(rng, &self.networks);
            test(format!("{} in {}", field.name(), group.name), move |record| {
                record.key.address(field).is_some_and(|address| group.has(address))
            })
        });
        match rng.u32(..12) {
            0 => not(first),
            1 => join(vec![first, second], true),
            2 => join(vec![first, not(second)], false),
            _ => first,
        }
    }

    fn service_test(&self, rng: &mut Rng) -> Condition {
        let (group, (name, proto)) = (pick(rng, &self.services), pick(rng, &[("tcp", 6), ("udp", 17)]));
        test(format!("{name} and dport in {}", group.name), move |record| {
            record.key.number(Field::Proto) == Some(proto)
                && record.key.number(Field::Dport).is_some_and(|port| group.has(port))
        })
    }

    /// One rule in `rarity` has each kind of further test.
    fn rule(&self, rng: &mut Rng, rarity: u32) -> Condition {
        let mut parts = vec![self.address_test(rng, Field::Src), self.address_test(rng, Field::Dst)];
        parts.push(join((0..rng.u32(1..3)).map(|_| self.service_test(rng)).collect(), true));
        if rng.u32(..rarity) == 0 {
            parts.remove(rng.usize(..3));
        }
        for field in ["iif", "oif"] {
            parts.extend((rng.u32(..rarity) == 0).then(|| interface_formula(rng, field, 2)));
        }
        parts.extend((rng.u32(..2 * rarity) == 0).then(|| random::condition(rng, 1)));
        join(parts, false)
    }

    /// A record at or just past the edges of some members, with one of [`NAMES`] for most interfaces.
    fn record(&self, rng: &mut Rng) -> Record {
        let mut record = random::record(rng);
        record.text.retain(|(field, _)| !field.ends_with("if"));
        for field in ["iif", "oif"] {
            record.text.extend((rng.u32(..8) > 0).then(|| (field, pick(rng, &NAMES).into())));
        }
        let mut address = || {
            let (first, last) = pick(rng, &pick(&mut rng.clone(), &self.networks).ranges);
            pick(rng, &[first, first, first, last, last, last, moved(first, -1), moved(last, 1)])
        };
        match std::iter::repeat_with(|| [address(), address()]).find(|[src, dst]| src.is_ipv4() == dst.is_ipv4()) {
            _ if record.key.address(Field::Src).is_none() => {}
            Some([IpAddr::V4(src), IpAddr::V4(dst)]) => record.key.set_ipv4(src, dst),
            Some([IpAddr::V6(src), IpAddr::V6(dst)]) => record.key.set_ipv6(src, dst),
            _ => unreachable!(),
        }
        if record.key.number(Field::Dport).is_some() {
            let (first, last) = pick(rng, &pick(&mut rng.clone(), &self.services).ranges);
            record
                .key
                .set(Field::Dport, pick(rng, &[first, first, last, last, first.wrapping_sub(1), last.wrapping_add(1)]));
        }
        record
    }
}

impl<T: Copy + Ord> Group<T> {
    fn has(&self, value: T) -> bool {
        self.ranges.iter().any(|&(first, last)| first <= value && value <= last)
    }
}

/// Groups, some of which hold earlier ones.
fn groups<T: Copy + std::fmt::Display>(
    rng: &mut Rng,
    kind: &str,
    count: usize,
    member: fn(&mut Rng) -> (T, T),
    declarations: &mut String,
) -> Vec<Rc<Group<T>>> {
    let mut groups: Vec<Rc<Group<T>>> = Vec::new();
    for number in 0..count {
        let mut ranges: Vec<_> = (0..rng.u32(1..8)).map(|_| member(rng)).collect();
        let mut members: Vec<_> = ranges.iter().map(|(first, last)| format!("{first}-{last}")).collect();
        if number > 0 && rng.u32(..3) == 0 {
            let inner = pick(rng, &groups);
            members.push(inner.name.clone());
            ranges.extend(&inner.ranges);
        }
        *declarations += &format!("set {kind}{number} = {{ {} }}\n", members.join(", "));
        groups.push(Rc::new(Group { name: format!("{kind}{number}"), ranges }));
    }
    groups
}

/// A host, a subnet or a ragged range, in one of a few networks or at either end of a family.
fn network(rng: &mut Rng) -> (IpAddr, IpAddr) {
    let (host, span) = (rng.u32(..40) * pick(rng, &[1, 1, 8, 300]), pick(rng, &[0, 0, 0, 0, 3, 7, 255, 700]));
    let first: IpAddr = if rng.u32(..3) > 0 {
        Ipv4Addr::from_bits(pick(rng, &[0, 0x0a00_0000, 0x0a00_0000, 0x0a01_ff00, 0xffff_ffe0]).max(host) | host).into()
    } else {
        let site = pick(rng, &[0, 0x2001_0db8 << 96, 0x2001_0db8 << 96 | u128::from(u64::MAX - 31), u128::MAX - 31]);
        Ipv6Addr::from_bits(site | u128::from(host) << pick(rng, &[0, 0, 64])).into()
    };
    (first, moved(first, if rng.u32(..30) == 0 { i128::MAX >> pick(rng, &[0, 60, 100]) } else { span }))
}

fn moved(address: IpAddr, by: i128) -> IpAddr {
    match address {
        IpAddr::V4(own) => {
            Ipv4Addr::from_bits(by.saturating_add(own.to_bits().into()).clamp(0, u32::MAX.into()) as u32).into()
        }
        IpAddr::V6(own) => Ipv6Addr::from_bits(own.to_bits().saturating_add_signed(by)).into(),
    }
}

fn interface_formula(rng: &mut Rng, field: &'static str, depth: u32) -> Condition {
    let name = pick(rng, &NAMES).replace('\0', r"\x00");
    let pattern = name.replace('.', r"\.");
    match rng.u32(..if depth == 0 { 8 } else { 14 }) {
        0..4 => text(format!(r#"{field} == "{name}""#), field, &format!("^{pattern}$"), true),
        4 => text(format!(r#"{field} != "{name}""#), field, &format!("^{pattern}$"), false),
        5 | 6 => text(format!("{field} ~ /^{pattern}/"), field, &format!("^{pattern}"), true),
        7 => text(format!(r#"{field} contains "{name}""#), field, &pattern, true),
        8..10 => not(interface_formula(rng, field, depth - 1)),
        kind => join((0..3).map(|_| interface_formula(rng, field, depth - 1)).collect(), kind < 13),
    }
}

/// Each function, as plain states, must give the row that its nodes do.
fn check_expansion(table: &Table, records: &[Record]) {
    for record in records {
        let mut batch = Batch::default();
        record.add_to(&mut batch, table);
        let (tape, classes) = (batch.tape(0), &table.classes);
        for (function, row) in classes.functions.iter().zip(Rows::of(classes, &tape).positions) {
            let (family, words): (usize, Option<Vec<u64>>) = match function.subject().unwrap() {
                Subject::Header(field) => match record.key.address(field) {
                    Some(IpAddr::V4(own)) => (0, Some(vec![own.to_bits().into()])),
                    Some(IpAddr::V6(own)) => (1, Some(vec![(own.to_bits() >> 64) as u64, own.to_bits() as u64])),
                    None => (0, record.key.number(field).map(|number| vec![number.into()])),
                },
                Subject::Interface(slot) => {
                    (0, tape.text.values(slot).next().map(|name| (0..5).map(|at| name_word(name, at)).collect()))
                }
            };
            let Some(words) = words else { continue };
            let (input, mut emitted) = (Vec::from_iter(words.into_iter().flat_map(u64::to_be_bytes)), Vec::new());
            let start = classes.start(Target(function.starts[family].get()));
            let halt = plain::run(classes, start, &input, &mut [], u64::MAX, |row| emitted.push(row));
            assert_eq!((halt, emitted), (Halt::Accept, vec![row]), "{record:?}");
        }
    }
}

/// Checks a random policy, and gives its usual table, and how many records it decides and leaves uncertain.
fn check(seed: u64, groups: usize, rules: usize, rarity: u32, ways: &[Options]) -> (Vec<u8>, usize, usize) {
    let rng = &mut Rng::with_seed(seed);
    let site = Site::new(rng, groups);
    let records: Vec<_> = (0..300).map(|_| site.record(rng)).collect();
    let rules: Vec<_> = (0..rules).map(|_| site.rule(rng, rarity)).collect();
    let (tables, expected) = agree(&site.declarations, &rules, &records, ways);
    tables.iter().for_each(|bytes| check_expansion(&Table::load(bytes).unwrap(), &records[..40]));
    let decided = expected.iter().filter(|(winner, _)| winner.is_some()).count();
    (tables[0].clone(), decided, expected.iter().filter(|(_, is_uncertain)| *is_uncertain).count())
}

#[test]
fn random_policies_with_nested_groups_get_the_direct_evaluators_verdicts() {
    let ways: Vec<_> = every_way().into_iter().filter(|options| options.budgets.states > 6).collect();
    let counts = (0..40).map(|seed| check(seed, 12, 1 + 2 * seed as usize, 1 + seed as u32 % 4, &ways));
    let (decided, uncertain) =
        counts.fold((0, 0), |sums, (_, decided, uncertain)| (sums.0 + decided, sums.1 + uncertain));
    assert!(
        (2000..10_000).contains(&decided) && uncertain > 300,
        "the policies test too little: {decided}, {uncertain}"
    );
}

#[test]
fn rows_of_every_width_agree() {
    for (rules, width) in [(300, WIDE), (2000, NARROW), (7000, WIDE), (25_000, 2 * WIDE)] {
        let (bytes, decided, _) = check(rules as u64, 200, rules, 40, &[Options::default()]);
        assert_eq!(Table::load(&bytes).unwrap().classes.width, width, "{rules} rules");
        assert!(decided > 30, "{rules} rules decide only {decided} records");
    }
}

#[test]
fn one_node_can_start_both_families() {
    let rules = r#"rule: iif == "" or src in { 0.0.0.0/30, ::/62 } -> x"#;
    let record = |address: &str| {
        let mut record = Record::default();
        match address.parse().unwrap() {
            IpAddr::V4(address) => record.key.set_ipv4(address, address),
            IpAddr::V6(address) => record.key.set_ipv6(address, address),
        }
        record
    };
    let records = ["0.0.0.3", "0.0.0.4", "0:0:0:3::", "0:0:0:4::"].map(record);
    assert_eq!(winners(rules, &records), [Some(0), None, Some(0), None]);
}

#[test]
fn a_name_that_is_stored_whole_is_told_from_each_that_is_near_it() {
    let listed =
        Vec::from_iter((0..18).flat_map(|length| [b"abcdefghijklmnopq"[..length].to_vec(), vec![0; length + 1]]));
    let changed = |name: &Vec<u8>| {
        Vec::from_iter((0..name.len()).map(|at| [&name[..at], &[name[at] ^ 0x80], &name[at + 1..]].concat()))
    };
    let names = Vec::from_iter(listed.iter().flat_map(changed).chain(listed.clone()));
    // The two fields list the same names for different rules.
    let rule = |field: &str, name: &[u8]| format!("rule: {field} == \"{}\" -> x\n", name.escape_ascii());
    let rules: String = listed.iter().flat_map(|name| [rule("iif", name), rule("oif", name)]).collect();
    for (at, field) in ["iif", "oif"].into_iter().enumerate() {
        let record = |name: &Vec<u8>| Record { text: vec![(field, name.clone())], ..Record::default() };
        let expected = names.iter().map(|name| Some((2 * listed.iter().position(|own| own == name)? + at) as u32));
        assert_eq!(winners(&rules, &Vec::from_iter(names.iter().map(record))), Vec::from_iter(expected));
    }

    let bytes = compile(&parse(&rules), &Options::default()).unwrap().bytes;
    let classes = Table::load(&bytes).unwrap().classes;
    assert!(listed.iter().all(|name| classes.listed_row(1, name).is_some() == (name.len() <= MAX_KEY_BYTES)));
}

#[test]
fn records_that_the_trees_settle_skip_the_classes_however_many_they_are() {
    let rng = &mut Rng::with_seed(1);
    let site = Site::new(rng, 12);
    for share in [0, 50, 90, 97, 100] {
        let mut rules = vec![
            text(r#"payload contains "a""#.into(), "payload", "a", true),
            test("vlan == 7".into(), |record| record.key.number(Field::Vlan) == Some(7)),
        ];
        // A rule that is tried settles nothing, so it comes first only once.
        if share != 90 {
            rules.remove(0);
        }
        rules.push(text(r#"iif == "eth0""#.into(), "iif", "^eth0$", true));
        rules.extend((0..20).map(|_| join(vec![interface_formula(rng, "oif", 1), site.service_test(rng)], false)));
        let mut records: Vec<_> = (0..600).map(|_| site.record(rng)).collect();
        records.iter_mut().filter(|_| rng.u32(..100) < share).for_each(|record| record.key.set(Field::Vlan, 7));
        let (tables, _) = agree(&site.declarations, &rules, &records, &[Options::default()]);
        assert!(Table::load(&tables[0]).unwrap().classes.least_step().rule() > 0);
    }
}

/// The trees, the class functions and the plain states of the usual table.
fn parts(rules: &str) -> [bool; 3] {
    let bytes = compile(&parse(rules), &Options::default()).unwrap().bytes;
    let table = Table::load(&bytes).unwrap();
    [table.index.roots.len(), table.classes.functions.len(), table.states.states.len()].map(|count| count > 0)
}

fn scattered_groups(prefix: &str) -> String {
    let group = |group| {
        let hosts: Vec<_> = (0..100).map(|host| format!("{prefix}10.{group}.{host}.7")).collect();
        format!("set g{group} = {{ {} }}\n", hosts.join(", "))
    };
    (0..6).map(group).chain((0..5).map(|group| format!("rule: src in g{group} and dst in g5 -> x\n"))).collect()
}

#[test]
fn the_compiler_chooses_trees_or_classes_or_both() {
    let prefixes = |count| {
        (0..count).map(|port| format!("rule: src in 10.1.0.0/16 and dport == {port} -> x\n")).collect::<String>()
    };
    assert_eq!(parts(&prefixes(500)), [true, false, false]);
    assert_eq!(parts(&(scattered_groups("") + &prefixes(5))), [false, true, false]);
    assert_eq!(parts(&(scattered_groups("") + &prefixes(500))), [true, true, false]);
    assert_eq!(parts(&(scattered_groups("") + "rule: ip4 -> drop")), [true, true, false]);
    assert_eq!(parts(r#"rule: iif == "lo" -> x"#), [false, true, false]);
    assert_eq!(parts("rule: tcp -> x\nrule: iif == \"lo\" -> x"), [true, true, false]);
    let on_port = |count| (0..count).map(|port| format!("rule: iif == \"lo\" and dport == {port} -> x\n"));
    assert_eq!([8, 9].map(|count| parts(&on_port(count).collect::<String>())[1]), [false, true]);
    // The class index has tested the groups by the time that the rule is tried.
    assert_eq!(
        parts(&(scattered_groups("") + r#"rule: src in g1 and dst in g2 and payload contains "a" -> x"#)),
        [false, true, false]
    );
}

#[test]
fn for_size_a_repeated_prefix_is_stored_once_and_called() {
    let rules = parse(&scattered_groups("2001:db8:0:1:2:3:"));
    let [with, without] = [true, false]
        .map(|dedup| compile(&rules, &Options { dedup, goal: Goal::Size, ..Options::default() }).unwrap().bytes);
    assert!(with.len() < without.len());
    assert_eq!([with, without].map(|bytes| Table::load(&bytes).unwrap().needs.stack.get()), [1, 0]);
}
