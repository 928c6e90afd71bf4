//! Protocols and ports as people write them in a cell.

use std::collections::BTreeMap;

use super::vocabulary::{is_unfilled, pieces};
use super::words::{is_every_value, is_protocol, protocol, range, without_label, words};
use crate::formats::draft::icmp_fields;
use crate::rules::numbers::{self, ICMP, ICMP6, SCTP, TCP, UDP};
use crate::rules::text::{is_one_of, stretch};
use crate::rules::{Arena, Condition, Family, Fault, Ranges};
use crate::tape::Field;

/// For each protocol, its ports or ICMP types. `None` stands for any protocol, or any port.
#[derive(Default)]
pub(super) struct Services(BTreeMap<Option<u16>, Option<Vec<(u16, u16)>>>);

impl Services {
    /// Reads `tcp/443`, `443/tcp`, `tcp/udp 53`, `80, 8000-8099`, `>1023`, `https` and their like. A bare number is a
    /// value of `bare`.
    pub fn read(cell: &str, bare: Field) -> Result<Self, Fault<'_>> {
        let (mut services, mut carried) = (Self::default(), vec![]);
        let (pieces, mut waiting) = (Vec::from_iter(pieces(cell)), vec![]);
        for (at, &piece) in pieces.iter().enumerate() {
            // In `TCP, 443` the protocol waits for its ports.
            let ports_follow =
                || pieces[at..].iter().find(|next| !is_transport(next)).is_some_and(|next| is_bare(next));
            if bare != Field::Proto && is_transport(piece) && (!waiting.is_empty() || ports_follow()) {
                waiting.extend(words(piece).into_iter().filter_map(protocol));
                continue;
            } else if !waiting.is_empty() {
                carried = std::mem::take(&mut waiting);
            }
            if is_every_value(piece) {
                services.0.insert(None, None);
                continue;
            }
            let mut words = words(without_label(piece));
            if let Some(protocols) = numbered_protocols(piece, &words, bare == Field::Proto && carried.is_empty())? {
                services.0.extend(protocols.into_iter().map(|protocol| (Some(protocol), None)));
                carried.clear();
                continue;
            }
            drop_protocol_numbers(piece, &mut words, bare)?;
            // Protocols and ports alternate, in either order.
            let runs: Vec<_> = words.chunk_by(|one, next| is_protocol(one) == is_protocol(next)).collect();
            for pair in runs.chunks(2) {
                let (first, second) = (pair[0], pair.get(1).copied().unwrap_or_default());
                let protocols_lead = is_protocol(first[0]);
                let (names, ports) = if protocols_lead { (first, second) } else { (second, first) };
                let mut protocols: Vec<_> = names.iter().filter_map(|name| protocol(name)).collect();
                // In `tcp/80, 443` the protocol goes on to the next number.
                if protocols.is_empty() && !first[0].starts_with(char::is_alphabetic) {
                    protocols.clone_from(&carried);
                } else {
                    carried = if protocols_lead && !ports.is_empty() { protocols.clone() } else { vec![] };
                }
                if protocols.is_empty() {
                    protocols.push(None);
                }
                refuse_icmp_code(piece, field_of(protocols[0], bare), ports)?;
                services.add(&protocols, ports, bare)?;
            }
        }
        if services.0.is_empty() && !is_unfilled(cell) {
            return Err(Fault::new(cell, "this cell holds no protocol or port").help("write the value out, or `any`"));
        }
        Ok(services)
    }

    /// The protocols that are named; none if any will do.
    pub fn protocols(&self) -> Vec<u16> {
        self.0.keys().copied().collect::<Option<_>>().unwrap_or_default()
    }

    /// The ports and ICMP types that are named, in order.
    pub fn ports(&self) -> Vec<(u16, u16)> {
        let ports: Ranges<u16> = self.0.values().flatten().flatten().copied().collect();
        ports.as_slice().to_vec()
    }

    pub fn without_ports(self) -> Self {
        Self(self.0.into_keys().map(|protocol| (protocol, None)).collect())
    }

    /// Whether these are some protocols, none of which has ports.
    pub fn lack_ports(&self) -> bool {
        self.are_protocols() && !self.0.keys().flatten().any(|&protocol| has_ports(protocol))
    }

    /// Whether these are some protocols, and no port.
    pub fn are_protocols(&self) -> bool {
        !self.0.is_empty() && self.0.iter().all(|(protocol, ports)| protocol.is_some() && ports.is_none())
    }

    fn add<'a>(&mut self, protocols: &[Option<u16>], ports: &[&'a str], bare: Field) -> Result<(), Fault<'a>> {
        for &protocol in protocols {
            if let (None, [word]) = (protocol, ports)
                && is_one_of(word, &["ping"])
            {
                return self.add(&[Some(ICMP)], &["echo-request"], bare);
            }
            let field = field_of(protocol, bare);
            let ranges = ports.iter().map(|word| range(field, word)).collect::<Result<Vec<_>, _>>()?;
            let known = self.0.entry(protocol).or_insert(Some(vec![]));
            let is_portless = protocol.is_some_and(|protocol| ![TCP, UDP, SCTP, ICMP, ICMP6].contains(&protocol));
            let repeats = |&(first, last): &(u16, u16)| first == last && protocols.contains(&Some(first));
            let is_open = ports.is_empty() || ports.iter().any(|word| is_every_value(word));
            // `ESP/50` says the protocol twice.
            if is_open || is_portless && ranges.iter().all(repeats) {
                *known = None;
            } else if is_portless {
                return Err(Fault::new(ports[0], "this protocol has no ports"));
            }
            known.iter_mut().for_each(|known| known.extend(&ranges));
        }
        Ok(())
    }

    /// The field that a port cell fills beside these protocols: for ICMP alone, the type.
    pub fn port_field(&self) -> Field {
        match self.0.keys().collect::<Vec<_>>()[..] {
            [&protocol] => field_of(protocol, Field::Dport),
            _ => Field::Dport,
        }
    }

    /// The test for these services, as read with `bare`. Protocols with the same ports share theirs.
    pub fn condition(&self, bare: Field, arena: &Arena) -> Condition {
        let mut by_ports: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (&protocol, ports) in &self.0 {
            by_ports
                .entry((protocol.is_some(), ports.as_ref().map(|ports| (field_of(protocol, bare), ports))))
                .or_default()
                .extend(protocol);
        }
        let alternative = |((has_protocol, ports), protocols): ((bool, Option<(_, &Vec<_>)>), Vec<_>)| {
            let protocols =
                has_protocol.then(|| arena.numbers(Field::Proto, protocols.into_iter().map(|one| (one, one))));
            arena.all(
                protocols.into_iter().chain(ports.map(|(field, ports)| arena.numbers(field, ports.iter().copied()))),
            )
        };
        if self.0.is_empty() || self.0.get(&None) == Some(&None) {
            arena.constant(true)
        } else {
            arena.any(by_ports.into_iter().map(alternative))
        }
    }
}

/// Whether `piece` names nothing but protocols that have ports. One without words parts none from their ports.
fn is_transport(piece: &str) -> bool {
    words(piece).iter().all(|word| protocol(word).flatten().is_some_and(has_ports))
}

/// Whether `piece` is ports with no protocol of their own.
fn is_bare(piece: &str) -> bool {
    piece.starts_with(|c: char| c.is_ascii_digit() || "<>".contains(c)) && !words(piece).into_iter().any(is_protocol)
}

/// Whether it is open which ports of `cell` a protocol belongs to, as in `TCP, 443` and `53,123/udp`.
pub(super) fn has_loose_ports(cell: &str) -> bool {
    let ends_in_protocol = |piece| words(piece).last().is_some_and(|last| is_transport(last));
    let mut pairs = pieces(cell).zip(pieces(cell).skip(1));
    pairs.any(|(one, next)| is_bare(one) && ends_in_protocol(next) || is_transport(one) && is_bare(next))
}

fn field_of(protocol: Option<u16>, bare: Field) -> Field {
    match protocol {
        Some(ICMP) => icmp_fields(Family::V4)[0],
        Some(ICMP6) => icmp_fields(Family::V6)[0],
        None if bare != Field::Proto => bare,
        _ if bare == Field::Sport => bare,
        _ => Field::Dport,
    }
}

pub(super) fn has_ports(protocol: u16) -> bool {
    [TCP, UDP, SCTP].contains(&protocol)
}

/// Whether `number` is a well-known value of `field`.
pub(super) fn is_well_known(field: Field, number: u16) -> bool {
    numbers::names(field).iter().any(|&(_, known)| known == number)
}

/// The protocols of a piece that only numbers them: `proto 47`, `IP/50`, or in a column of protocols `6` and `6/17`.
fn numbered_protocols<'a>(
    piece: &'a str,
    words: &[&'a str],
    are_protocols: bool,
) -> Result<Option<Vec<u16>>, Fault<'a>> {
    let number = |word: &&str| numbers::parse(Field::Proto, word.strip_suffix(".0").unwrap_or(word)).ok();
    let both = |readings: &str, help: &str| Err(Fault::new(piece, format!("this may be {readings}")).help(help));
    let is_label = |word: &&&str| is_one_of(word, &["ip", "proto", "protocol", "ipproto"]);
    let (labels, values) = words.split_at(words.iter().take_while(is_label).count());
    let numbers: Option<Vec<_>> = values.iter().map(number).collect();
    let is_known = |&number: &u16| is_well_known(Field::Proto, number);
    let is_digits = |word: &&str| word.starts_with(|c: char| c.is_ascii_digit());
    match (labels, numbers.as_deref()) {
        ([], Some([_])) if are_protocols => Ok(numbers),
        _ if values.is_empty() || !values.iter().all(is_digits) => Ok(None),
        ([], _) if !are_protocols => match values {
            ["6" | "17", _] if piece.contains('/') => {
                both("two ports, or a protocol and its port", "write `6, 22` or `tcp/22`")
            }
            _ => Ok(None),
        },
        ([], Some(all)) if all.iter().all(is_known) => Ok(numbers),
        ([], _) if matches!(values, ["0-255" | "1-255"]) => Ok(Some((0..=255).collect())),
        ([], _) if values[0].split([':', '-']).next().is_some_and(|first| number(&first).is_some()) => {
            both("several protocols, or a protocol and its port, or ports", "write `6, 17` or `tcp/22`")
        }
        // `ip` also stands for any protocol, so `ip/53` may be a port.
        ([ip], Some(all)) if is_one_of(ip, &["ip"]) && !are_protocols => {
            match (all.iter().all(is_known), all.iter().all(|&number| is_well_known(Field::Dport, number))) {
                (true, false) => Ok(numbers),
                (false, true) => Ok(None),
                _ => both("a protocol or a port", &format!("write `proto {0}` or `tcp/udp {0}`", all[0])),
            }
        }
        _ => Ok(numbers),
    }
}

/// Takes out the numbers that only repeat the protocol beside them, as in `TCP(6)/22` and `6 (TCP)`.
fn drop_protocol_numbers<'a>(piece: &'a str, words: &mut Vec<&'a str>, bare: Field) -> Result<(), Fault<'a>> {
    let mut at = 0;
    while let Some(&[first, second]) = words.get(at..at + 2) {
        let repeats =
            |name, number| protocol(name).flatten().filter(|&own| numbers::literal(number) == Some(own.into()));
        let is_bracketed = stretch(piece, first, second).contains('(');
        if let Some(own) = repeats(first, second).or(repeats(second, first)) {
            let is_alone = words.len() == 2;
            if is_bracketed && is_alone && bare != Field::Proto && has_ports(own) {
                let fault = Fault::new(piece, format!("this may be all of protocol {own}, or its port {own}"));
                return Err(fault.help("write the protocol alone, as in `tcp`, or the port as in `tcp/6`"));
            }
            // No ICMP type has its protocol's number.
            if is_bracketed || is_alone && (bare == Field::Proto || !has_ports(own)) {
                words.remove(if is_protocol(first) { at + 1 } else { at });
            }
        }
        at += 1;
    }
    Ok(())
}

/// `3/4` is two ports, but for ICMP it is a type and a code.
fn refuse_icmp_code<'a>(piece: &'a str, field: Field, values: &[&'a str]) -> Result<(), Fault<'a>> {
    match *values {
        [kind, code, ..] if matches!(field, Field::IcmpType | Field::Icmp6Type) && numbers::literal(code).is_some() => {
            let fault = Fault::new(stretch(piece, kind, code), "ICMP codes are not read from a sheet");
            Err(fault.help("give the type alone, or several types with commas between them"))
        }
        _ => Ok(()),
    }
}
