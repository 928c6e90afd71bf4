//! Spells the matches of a term.

use super::term::Term;
use crate::formats::edit::ranges;
use crate::formats::nftables::subject::{self, STATES, WITH_PORTS};
use crate::rules::numbers::{self, ICMP, ICMP6, TCP};
use crate::rules::{Family, Ranges};
use crate::tape::{Field, Fragment};

/// In the order in which they are written.
#[rustfmt::skip]
const FIELDS: [Field; 13] = [
    Field::Proto, Field::Sport, Field::Dport, Field::TcpFlags, Field::IcmpType, Field::IcmpCode, Field::Icmp6Type,
    Field::Icmp6Code, Field::Fragment, Field::Dscp, Field::Ttl, Field::Length, Field::CtState,
];

const LATER: u16 = Fragment::Later as u16;

/// The protocols that have `field`; none if every IP packet has it.
pub(super) fn protocols(field: Field) -> &'static [u16] {
    match field {
        Field::Sport | Field::Dport => &WITH_PORTS,
        Field::TcpFlags => &[TCP],
        Field::IcmpType | Field::IcmpCode => &[ICMP],
        Field::Icmp6Type | Field::Icmp6Code => &[ICMP6],
        _ => &[],
    }
}

pub(super) fn header(family: Family) -> &'static str {
    if family == Family::V4 { "ip" } else { "ip6" }
}

pub(super) fn set(mut values: Vec<String>) -> String {
    if values.len() == 1 { values.remove(0) } else { format!("{{ {} }}", values.join(", ")) }
}

/// The matches that a packet must pass, and those of which it must pass none; `None` if no packet can.
///
/// `is_shared` if the rule is for a table of both families.
pub(super) fn written(
    mut term: Term,
    family: Family,
    is_shared: bool,
) -> Result<Option<(String, Vec<String>)>, String> {
    let Some(exceptions) = settle(&mut term, family) else { return Ok(None) };
    let mut parts = std::mem::take(&mut term.head);
    parts.dedup();
    for field in FIELDS {
        parts.extend(
            term.get(field).map(|values| number(&term, field, values, family, is_shared)).transpose()?.flatten(),
        );
    }
    let mut unwanted = Vec::new();
    for (field, values) in exceptions {
        let mut own = Term::default();
        own.numbers
            .extend(term.get(Field::Proto).filter(|_| field != Field::Fragment).map(|all| (Field::Proto, all.clone())));
        own.narrow(field, &values);
        unwanted.extend(written(own, family, is_shared)?.map(|(text, _)| text));
    }
    parts.append(&mut term.tail);
    parts.retain(|part| !part.is_empty());
    Ok(Some((parts.join(" "), unwanted)))
}

/// Lets the tests of a term bear on one another. Gives the exceptions that are left; `None` if no packet matches.
fn settle(term: &mut Term, family: Family) -> Option<Vec<(Field, Ranges<u16>)>> {
    let only = |values: &[u16]| values.iter().map(|&value| (value, value)).collect::<Ranges<_>>();
    let transport: Vec<_> =
        term.numbers.iter().map(|(field, _)| *field).filter(|&own| !protocols(own).is_empty()).collect();
    for &field in &transport {
        (term.narrow(Field::Proto, &only(protocols(field))) && term.narrow(Field::Fragment, &only(&[0, 1])))
            .then_some(())?;
    }
    let mut exceptions = Vec::new();
    for (field, values) in std::mem::take(&mut term.exceptions) {
        let allows =
            |own: Field, values: &[u16]| term.get(own).is_none_or(|all| values.iter().any(|&one| all.contains(one)));
        if transport.iter().any(|&other| implies(other, field)) {
            term.narrow(field, &values.complement(field.max().unwrap_or_default())).then_some(())?;
        } else if allows(Field::Proto, protocols(field)) && allows(Field::Fragment, &[0, 1]) {
            exceptions.push((field, values));
        }
    }
    if term.get(Field::Fragment) == Some(&only(&[0, 1])) && (!transport.is_empty() || family == Family::V6) {
        term.numbers.retain(|(field, _)| *field != Field::Fragment);
        exceptions.extend(transport.is_empty().then(|| (Field::Fragment, only(&[LATER]))));
    }
    Some(exceptions)
}

/// Whether a packet that has the one field has the `other` too.
fn implies(one: Field, other: Field) -> bool {
    !protocols(one).is_empty()
        && (protocols(one) == protocols(other) || one == Field::TcpFlags && protocols(other) == WITH_PORTS)
}

/// `None` if the term says it without this match.
fn number(
    term: &Term,
    field: Field,
    values: &Ranges<u16>,
    family: Family,
    is_shared: bool,
) -> Result<Option<String>, String> {
    let is_full = |field: Field, values: &Ranges<u16>| values.as_slice() == [(0, field.max().unwrap_or_default())];
    let is_told =
        |(other, own): &(Field, Ranges<u16>)| *other != field && implies(*other, field) && !is_full(*other, own);
    if is_full(field, values) && (protocols(field).is_empty() || term.numbers.iter().any(is_told)) {
        return Ok(None);
    }
    let single = term
        .get(Field::Proto)
        .and_then(|all| if let &[(first, last)] = all.as_slice() { (first == last).then_some(first) } else { None });
    let transport =
        single.filter(|protocol| WITH_PORTS.contains(protocol)).map_or("th".into(), |own| name(Field::Proto, own));
    let has = |own: &[u16]| term.numbers.iter().any(|(field, _)| protocols(*field) == own);
    let selector = match field {
        // In a table of both families, ICMP's own matches would add a test of the family.
        Field::Proto
            if single.is_some()
                && (has(&WITH_PORTS) || has(&[TCP]) || !is_shared && (has(&[ICMP]) || has(&[ICMP6]))) =>
        {
            return Ok(None);
        }
        Field::Proto => "meta l4proto".into(),
        Field::Sport => format!("{transport} sport"),
        Field::Dport => format!("{transport} dport"),
        Field::TcpFlags => return Ok(Some(flags(values))),
        Field::IcmpType => "icmp type".into(),
        Field::IcmpCode => "icmp code".into(),
        Field::Icmp6Type => "icmpv6 type".into(),
        Field::Icmp6Code => "icmpv6 code".into(),
        Field::Fragment => return fragment(values, family).map(|text| Some(text.into())),
        Field::Dscp => format!("{} dscp", header(family)),
        Field::Ttl => if family == Family::V4 { "ip ttl" } else { "ip6 hoplimit" }.into(),
        Field::CtState => {
            let states = (0..).zip(STATES).filter(|(state, _)| values.contains(*state)).map(|(_, (name, _))| *name);
            return Ok(Some(format!("ct state {}", Vec::from_iter(states).join(","))));
        }
        _ => "meta length".into(),
    };
    let others = values.complement(field.max().unwrap_or_default());
    let is_negated = (1..values.as_slice().len()).contains(&others.as_slice().len());
    let (operator, listed) = if is_negated { (" !=", &others) } else { ("", values) };
    let text =
        |range: &(u16, u16)| if range.0 == range.1 { name(field, range.0) } else { ranges(&[*range], "-").concat() };
    Ok(Some(format!("{selector}{operator} {}", set(listed.as_slice().iter().map(text).collect()))))
}

/// A name that nft knows without the host's files, or else the number.
fn name(field: Field, value: u16) -> String {
    let find = |names: numbers::Names| names.iter().find(|(_, own)| *own == value).map(|(name, _)| *name);
    let name = match (field, value) {
        (Field::Proto, ICMP6) => Some("icmpv6"),
        (Field::Proto, 1 | 6 | 17 | 50 | 51 | 132) => find(numbers::names(field)),
        (Field::IcmpType | Field::Icmp6Type, _) => find(subject::names(field)).or(find(numbers::names(field))),
        _ => None,
    };
    name.map_or_else(|| value.to_string(), Into::into)
}

fn flags(values: &Ranges<u16>) -> String {
    let names = ["fin", "syn", "rst", "psh", "ack", "urg", "ecn", "cwr"];
    let matters = |bit: &u16| (0..256).any(|flags| values.contains(flags) != values.contains(flags ^ bit));
    let mask: u16 = (0..8).map(|at| 1 << at).filter(matters).sum();
    let text = |bits: u16| {
        let set: Vec<_> = (0..8).filter(|at| bits >> at & 1 == 1).map(|at| names[at]).collect();
        if set.is_empty() { "0x0".into() } else { set.join(" | ") }
    };
    let (passing, failing): (Vec<_>, Vec<_>) =
        (0..256).filter(|own| own & !mask == 0).partition(|&own| values.contains(own));
    let (operator, listed) = if failing.len() < passing.len() { ("!=", failing) } else { ("==", passing) };
    match mask {
        0 => "tcp flags <= 0xff".into(),
        _ => format!("tcp flags & ({}) {operator} {}", text(mask), set(listed.into_iter().map(text).collect())),
    }
}

fn fragment(pieces: &Ranges<u16>, family: Family) -> Result<&'static str, String> {
    Ok(match (family, [0, 1, LATER].map(|piece| pieces.contains(piece))) {
        (Family::V6, [false, false, true]) => "frag frag-off != 0",
        (Family::V6, _) => return Err("csmc cannot put this test of IPv6 fragments into nft's words".into()),
        (_, [true, false, false]) => "ip frag-off & 0x3fff == 0",
        (_, [false, true, true]) => "ip frag-off & 0x3fff != 0",
        (_, [false, true, false]) => "ip frag-off & 0x3fff == 0x2000",
        (_, [true, false, true]) => "ip frag-off & 0x3fff != 0x2000",
        (_, [true, true, _]) => "ip frag-off & 0x1fff == 0",
        (_, [false, false, _]) => "ip frag-off & 0x1fff != 0",
    })
}
