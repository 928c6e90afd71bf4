//! Addresses and services as people write them in a cell.

use std::collections::BTreeMap;

use crate::formats::draft::icmp_fields;
use crate::formats::lines;
use crate::rules::numbers::{self, ICMP, ICMP6, SCTP, TCP, UDP};
use crate::rules::text::{self, is_blank, is_one_of, look_up, stretch};
use crate::rules::{Arena, Block, Condition, Family, Fault};
use crate::tape::Field;

pub(super) fn is_any(text: &str) -> bool {
    is_one_of(text, &["", "any", "all", "*", "-", "–", "n/a", "anywhere"])
}

/// The values that a cell lists.
fn pieces(cell: &str) -> impl Iterator<Item = &str> {
    cell.split([',', ';', '|', '\n']).map(text::trim).filter(|piece| !piece.is_empty())
}

/// `None` for any address.
pub(super) fn addresses(cell: &str) -> Result<Option<Vec<Block>>, Fault<'_>> {
    let mut blocks = Vec::new();
    for piece in pieces(cell) {
        if is_any(piece) {
            return Ok(None);
        }
        let mut entries = lines::joined(piece).filter(|word| !is_one_of(word, &["host"])).peekable();
        while let Some(entry) = entries.next() {
            let family = look_up(&[("any4", Family::V4), ("any6", Family::V6)], entry);
            let block = family.map_or_else(|| Block::parse(entry), |family| Ok(family.everything()))?;
            let Some(mask) = entries.next_if(|next| next.starts_with("255.") || next.starts_with("0.")) else {
                blocks.push(block);
                continue;
            };
            blocks.push(lines::with_netmask(entry, mask).ok_or_else(|| {
                Fault::new(mask, "this is not a netmask").help("write a prefix, as in `10.0.0.0/24`")
            })?);
        }
    }
    if blocks.is_empty() && !cell.is_empty() {
        Err(Fault::new(cell, "this cell holds no address"))
    } else {
        Ok((!blocks.is_empty()).then_some(blocks))
    }
}

/// For each protocol, its ports or ICMP types. `None` stands for any protocol, or any port.
#[derive(Default)]
pub(super) struct Services(BTreeMap<Option<u16>, Option<Vec<(u16, u16)>>>);

impl Services {
    /// Reads `tcp/443`, `443/tcp`, `tcp/udp 53`, `80, 8000-8099`, `>1023`, `https` and their like. A bare number is a
    /// value of `bare`.
    pub fn read(cell: &str, bare: Field) -> Result<Self, Fault<'_>> {
        let (mut services, mut carried) = (Self::default(), vec![]);
        for piece in pieces(cell) {
            if is_any(piece) {
                services.0.insert(None, None);
                continue;
            }
            let words = words(without_label(piece, bare));
            if let ([number], Field::Proto, []) = (&words[..], bare, &carried[..])
                && let Ok(protocol) = numbers::parse(bare, number)
            {
                services.add(&[Some(protocol)], &[], bare)?;
                continue;
            }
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
        Ok(services)
    }

    /// Whether these are some protocols, none of which has ports.
    pub fn lack_ports(&self) -> bool {
        self.are_protocols() && !self.0.keys().flatten().any(|protocol| [TCP, UDP, SCTP].contains(protocol))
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
            if ports.is_empty() || ports.iter().any(|word| is_any(word)) {
                *known = None;
            } else if protocol.is_some_and(|protocol| ![TCP, UDP, SCTP, ICMP, ICMP6].contains(&protocol)) {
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

fn field_of(protocol: Option<u16>, bare: Field) -> Field {
    match protocol {
        Some(ICMP) => icmp_fields(Family::V4)[0],
        Some(ICMP6) => icmp_fields(Family::V6)[0],
        None if bare != Field::Proto => bare,
        _ if bare == Field::Sport => bare,
        _ => Field::Dport,
    }
}

/// The protocol that `word` names; `Some(None)` for `ip`.
fn protocol(word: &str) -> Option<Option<u16>> {
    if is_one_of(word, &["ip"]) { Some(None) } else { look_up(numbers::names(Field::Proto), word).map(Some) }
}

/// `l2tp` is both, and in a cell it is the port.
fn is_protocol(word: &str) -> bool {
    protocol(word).is_some() && !is_one_of(word, &["l2tp"])
}

/// The part of `HTTPS (tcp/8443)`, `8080 (http)` or `TCP (6)` that counts. The other only names it.
fn without_label(piece: &str, bare: Field) -> &str {
    let Some((before, rest)) = piece.split_once('(') else { return piece };
    let (inside, after) = rest.split_once(')').unwrap_or((rest, ""));
    let has_number = |part| words(part).iter().any(|word| !word.starts_with(char::is_alphabetic));
    let is_label = |part| !has_number(part) && !words(part).iter().any(|word| is_protocol(word));
    let number = |part| numbers::parse(Field::Proto, text::trim(part)).ok();
    let repeats_protocol = bare == Field::Proto && number(before).is_some() && number(before) == number(inside);
    if !after.is_empty() {
        piece
    } else if repeats_protocol || is_label(inside) && has_number(before) {
        before
    } else if is_label(before) && has_number(inside) {
        inside
    } else {
        piece
    }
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

/// The protocols and ports of one piece. Ranges and comparisons stay whole, whatever blanks they hold.
fn words(piece: &str) -> Vec<&str> {
    let mut words: Vec<&str> = Vec::new();
    // A `+` joins two values, but `1024+` is a range.
    let parts = piece.split(|c| is_blank(c) || matches!(c, '/' | '(' | ')' | '&'));
    let parts = parts.flat_map(|part| {
        let is_range = part.strip_suffix('+').and_then(numbers::literal).is_some();
        part.split(move |c| c == '+' && !is_range)
    });
    for mut word in parts {
        while let Some(at) =
            word.find(['-', '_', ':']).filter(|&at| is_one_of(&word[..at], &["tcp", "udp", "sctp", "icmp"]))
        {
            words.push(&word[..at]);
            word = &word[at + 1..];
        }
        match words.last_mut() {
            _ if word.is_empty() || is_one_of(word, &["and", "or"]) => {}
            Some(last)
                if protocol(last).is_none()
                    && (last.ends_with(['-', '–', '<', '>', '=']) || word.starts_with(['-', '–'])) =>
            {
                *last = stretch(piece, last, word)
            }
            _ => words.push(word),
        }
    }
    words
}

fn range(field: Field, word: &str) -> Result<(u16, u16), Fault<'_>> {
    let max = field.max().unwrap_or_default();
    // A spreadsheet may have turned 443 into 443.0, or 1024 into 1,024.
    let value = word.trim_start_matches(|c| is_blank(c) || matches!(c, '<' | '>' | '='));
    let (sign, value) = (
        text::trim(&word[..word.len() - value.len()]),
        value.strip_suffix(".0").or(value.strip_suffix(".00")).unwrap_or(value),
    );
    if value.len() > 1 && value.starts_with('0') && value[1..].starts_with(|c: char| c.is_ascii_digit()) {
        return Err(Fault::new(word, "a number with a leading zero may be the end of another")
            .help("write numbers without separators, as in 1024"));
    }
    let empty = || Fault::new(word, "no value passes this comparison");
    match (sign, value.split_once(':')) {
        _ if is_any(word) => Ok((0, max)),
        ("", None) if let Some(first) = value.strip_suffix('+') => Ok((numbers::parse(field, first)?, max)),
        ("" | "=", Some((first, last))) => {
            numbers::ordered(word, numbers::parse(field, first)?, numbers::parse(field, last)?)
        }
        ("" | "=", None) => numbers::parse_range(field, value),
        (">=", _) => Ok((numbers::parse(field, value)?, max)),
        ("<=", _) => Ok((0, numbers::parse(field, value)?)),
        (">", _) => Ok((numbers::parse(field, value)?.checked_add(1).ok_or_else(empty)?, max)),
        ("<", _) => Ok((0, numbers::parse(field, value)?.checked_sub(1).ok_or_else(empty)?)),
        _ => Err(Fault::new(sign, "expected `<`, `<=`, `>` or `>=`")),
    }
}
