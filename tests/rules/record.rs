//! Records given by their fields, and the verdicts that a table gives them.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::net::IpAddr;

use csmc::machine::Machine;
use csmc::table::Table;
use csmc::tape::{Field, Key, Tape, TextBuffer, TextSink};

use crate::support::Scratch;

#[rustfmt::skip]
const NUMBERS: [Field; 16] = [
    Field::Sport, Field::Dport, Field::Proto, Field::IcmpType, Field::IcmpCode, Field::Icmp6Type, Field::Icmp6Code,
    Field::Vlan, Field::Dscp, Field::Ttl, Field::Length, Field::Ethertype, Field::TcpFlags, Field::Fragment,
    Field::CtState, Field::Http,
];

#[derive(Clone, Debug, Default)]
pub struct Record {
    pub addresses: Option<[IpAddr; 2]>,
    pub numbers: BTreeMap<Field, u16>,
    pub texts: Vec<(String, String)>,
}

impl Record {
    /// Reads `tcp 10.0.0.1 10.0.0.2 dport=80 http.host=a`: a protocol and two addresses, then other fields.
    /// A packet has the header fields that its protocol brings, unless it is a later fragment (`fragment=2`).
    pub fn parse(text: &str) -> Self {
        let (named, plain): (Vec<_>, Vec<_>) = text.split_whitespace().partition(|word| word.contains('='));
        let mut record = Self::default();
        for (name, value) in named.iter().map(|field| field.split_once('=').unwrap()) {
            let number =
                || value.strip_prefix("0x").map_or_else(|| value.parse(), |hex| u16::from_str_radix(hex, 16)).unwrap();
            match NUMBERS.into_iter().find(|field| field.name() == name) {
                Some(field) => _ = record.numbers.insert(field, number()),
                None => record.texts.push((name.into(), value.replace("%20", " "))),
            }
        }
        if let [protocol, src, dst] = plain[..] {
            record.addresses = Some([src, dst].map(|address| address.parse().unwrap()));
            record.numbers.insert(Field::Proto, protocol_number(protocol));
            record.complete();
        }
        record
    }

    /// Gives the record the fields that a packet of its protocol has, and takes away those that it cannot have.
    pub fn complete(&mut self) {
        for (field, value) in
            [(Field::Ttl, 64), (Field::Dscp, 0), (Field::Length, 60), (Field::Fragment, 0), (Field::CtState, 0)]
        {
            self.numbers.entry(field).or_insert(value);
        }
        let protocol = Some(self.numbers[&Field::Proto]).filter(|_| self.numbers[&Field::Fragment] != 2);
        let transport: [(_, &[_], _); 7] = [
            (Field::Sport, &[6, 17, 132], 40_000),
            (Field::Dport, &[6, 17, 132], 40_001),
            (Field::TcpFlags, &[6], 0x02),
            (Field::IcmpType, &[1], 8),
            (Field::IcmpCode, &[1], 0),
            (Field::Icmp6Type, &[58], 128),
            (Field::Icmp6Code, &[58], 0),
        ];
        for (field, protocols, value) in transport {
            if protocol.is_some_and(|protocol| protocols.contains(&protocol)) {
                self.numbers.entry(field).or_insert(value);
            } else {
                self.numbers.remove(&field);
            }
        }
    }

    fn key(&self) -> Key {
        let mut key = Key::default();
        match self.addresses {
            Some([IpAddr::V4(src), IpAddr::V4(dst)]) => key.set_ipv4(src, dst),
            Some([IpAddr::V6(src), IpAddr::V6(dst)]) => key.set_ipv6(src, dst),
            other => assert_eq!(other, None),
        }
        self.numbers.iter().for_each(|(&field, &value)| key.set(field, value));
        key
    }
}

pub fn protocol_number(name: &str) -> u16 {
    match name {
        "icmp" => 1,
        "igmp" => 2,
        "tcp" => 6,
        "udp" => 17,
        "gre" => 47,
        "esp" => 50,
        "ah" => 51,
        "icmp6" | "icmpv6" | "ipv6-icmp" => 58,
        "sctp" => 132,
        number => number.parse().unwrap(),
    }
}

#[derive(Debug)]
pub struct Decision {
    pub action: String,
    pub rule: Option<String>,
    /// 0 for a default.
    pub line: u32,
    pub is_uncertain: bool,
}

pub fn decide(table: &[u8], records: &[Record]) -> Vec<Decision> {
    let table = Table::load(table).unwrap();
    let (labels, mut scratch) = (table.labels().unwrap(), vec![0; table.scratch_words()]);
    let mut machine = Machine::new(&table, &mut scratch).unwrap();
    let decide = |record: &Record| {
        let mut bytes = [0; 256];
        let mut text = TextBuffer::<8>::new(&mut bytes);
        for (slot, field) in table.text_fields() {
            let values = record.texts.iter().filter(|(name, _)| *name == field.to_string());
            values.for_each(|(_, value)| text.add(slot, value.as_bytes()));
        }
        let verdict = machine.classify(&Tape::new(record.key(), text.text().unwrap()));
        let label = labels.of(verdict.rule());
        Decision {
            action: label.action.to_string(),
            rule: label.rule.as_deref().map(str::to_owned),
            line: label.line,
            is_uncertain: verdict.is_uncertain(),
        }
    };
    records.iter().map(decide).collect()
}

/// Compiles the rules that `arguments` give and decides `records`. The same rules, converted first, must give
/// the same actions. What `compile` said on standard error comes with the decisions.
pub fn decide_both_ways(
    scratch: &Scratch,
    arguments: &[&dyn AsRef<OsStr>],
    records: &[Record],
) -> (Vec<Decision>, String) {
    let compiled = scratch.csmc(&[&[&"compile" as &dyn AsRef<OsStr>, &"-o", &"original.bin"], arguments].concat());
    let warnings = compiled.stderr.clone();
    compiled.ok();
    scratch.csmc(&[&[&"convert" as &dyn AsRef<OsStr>, &"-o", &"converted.rules"], arguments].concat()).ok();
    scratch.csmc(&[&"compile", &"converted.rules", &"-o", &"converted.bin"]).ok();
    let [original, converted] = ["original.bin", "converted.bin"].map(|table| decide(&scratch.read(table), records));
    for ((record, original), converted) in records.iter().zip(&original).zip(&converted) {
        assert_eq!(original.action, converted.action, "converted: {record:?}");
    }
    (original, warnings)
}
