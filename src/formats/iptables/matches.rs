//! The options of iptables that csmc can decide from a packet.

use super::arguments::Argument;
use super::protocols;
use crate::formats::context::Context;
use crate::formats::draft::{IcmpNames, icmp_fields, icmp_message, icmp_test};
use crate::rules::numbers::{self, ACK, FIN, RST, SYN};
use crate::rules::text::{is_one_of, look_up, same, words};
use crate::rules::{
    Block, Condition, Family, Fault, Inquiry, Opaque, Pattern, PatternKind, Question, Ranges, TextName, TextTest,
};
use crate::tape::{Field, Fragment, TextField};

#[rustfmt::skip]
const ICMP: IcmpNames = &[
    ("pong", (0, None)), ("network-unreachable", (3, Some(0))), ("host-unreachable", (3, Some(1))),
    ("protocol-unreachable", (3, Some(2))), ("port-unreachable", (3, Some(3))), ("fragmentation-needed", (3, Some(4))),
    ("source-route-failed", (3, Some(5))), ("network-unknown", (3, Some(6))), ("host-unknown", (3, Some(7))),
    ("network-prohibited", (3, Some(9))), ("host-prohibited", (3, Some(10))),
    ("tos-network-unreachable", (3, Some(11))), ("tos-host-unreachable", (3, Some(12))),
    ("communication-prohibited", (3, Some(13))), ("host-precedence-violation", (3, Some(14))),
    ("precedence-cutoff", (3, Some(15))), ("network-redirect", (5, Some(0))), ("host-redirect", (5, Some(1))),
    ("tos-network-redirect", (5, Some(2))), ("tos-host-redirect", (5, Some(3))), ("ping", (8, None)),
    ("ttl-exceeded", (11, None)), ("ttl-zero-during-transit", (11, Some(0))),
    ("ttl-zero-during-reassembly", (11, Some(1))), ("ip-header-bad", (12, Some(0))),
    ("required-option-missing", (12, Some(1))),
];

#[rustfmt::skip]
const ICMP6: IcmpNames = &[
    ("no-route", (1, Some(0))), ("communication-prohibited", (1, Some(1))), ("beyond-scope", (1, Some(2))),
    ("address-unreachable", (1, Some(3))), ("port-unreachable", (1, Some(4))), ("failed-policy", (1, Some(5))),
    ("reject-route", (1, Some(6))), ("ttl-exceeded", (3, None)), ("ttl-zero-during-transit", (3, Some(0))),
    ("ttl-zero-during-reassembly", (3, Some(1))), ("bad-header", (4, Some(0))), ("unknown-header-type", (4, Some(1))),
    ("unknown-option", (4, Some(2))), ("ping", (128, None)), ("pong", (129, None)),
    ("mld-listener-query", (130, None)), ("mld-listener-report", (131, None)), ("mld-listener-done", (132, None)),
    ("mld-listener-reduction", (132, None)),
];

#[derive(Clone, Copy)]
pub(super) enum Match {
    Address(Field),
    Protocol,
    Interface {
        is_input: bool,
    },
    Fragment,
    /// One side, or either.
    Ports(&'static [Field]),
    Syn,
    TcpFlags,
    Icmp(Family),
    State,
    /// A value, or `first:last`.
    Number(Field),
    TtlBelow,
    TtlAbove,
}

impl Match {
    pub fn of(argument: &Argument) -> Option<Self> {
        let options: [(&[&str], _); 19] = [
            (&["-s", "--source", "--src", "--src-range"], Self::Address(Field::Src)),
            (&["-d", "--destination", "--dst", "--dst-range"], Self::Address(Field::Dst)),
            (&["-p", "--protocol", "--proto"], Self::Protocol),
            (&["-i", "--in-interface"], Self::Interface { is_input: true }),
            (&["-o", "--out-interface"], Self::Interface { is_input: false }),
            (&["-f", "--fragment", "--fragments"], Self::Fragment),
            (&["--sport", "--source-port", "--sports", "--source-ports"], Self::Ports(&[Field::Sport])),
            (&["--dport", "--destination-port", "--dports", "--destination-ports"], Self::Ports(&[Field::Dport])),
            (&["--port", "--ports"], Self::Ports(&[Field::Sport, Field::Dport])),
            (&["--syn"], Self::Syn),
            (&["--tcp-flags"], Self::TcpFlags),
            (&["--icmp-type"], Self::Icmp(Family::V4)),
            (&["--icmpv6-type"], Self::Icmp(Family::V6)),
            (&["--state", "--ctstate"], Self::State),
            (&["--length"], Self::Number(Field::Length)),
            (&["--dscp", "--dscp-class"], Self::Number(Field::Dscp)),
            (&["--ttl-eq", "--ttl", "--hl-eq", "--hl"], Self::Number(Field::Ttl)),
            (&["--ttl-lt", "--hl-lt"], Self::TtlBelow),
            (&["--ttl-gt", "--hl-gt"], Self::TtlAbove),
        ];
        options.into_iter().find(|(names, _)| argument.is(names)).map(|(_, found)| found)
    }

    /// Whether it belongs to a module. The others are tested first, wherever they stand.
    pub fn needs_module(self, argument: &Argument) -> bool {
        match self {
            Self::Address(_) => argument.option.ends_with("-range"),
            Self::Protocol | Self::Interface { .. } | Self::Fragment => false,
            _ => true,
        }
    }

    /// The test that `argument` makes in a table of `family`. Negated or not, it needs its field to be there.
    pub fn test<'a>(
        self,
        argument: &Argument<'a>,
        family: Family,
        context: &mut Context,
    ) -> Result<Condition, Fault<'a>> {
        let arena = context.arena;
        let number = |field: Field, set: Ranges<u16>| {
            let set = if argument.is_negated { set.complement(field.max().unwrap_or_default()) } else { set };
            arena.number(field, set)
        };
        let single = |value| Ranges::from_iter([(value, value)]);
        Ok(match self {
            Self::Address(field) => {
                let blocks: Vec<_> =
                    argument.value()?.split(',').map(|text| block(text, family)).collect::<Result<_, _>>()?;
                let test = arena.addresses(field, blocks);
                if argument.is_negated { arena.not(test) } else { test }
            }
            Self::Protocol => match protocols::number(argument.value()?)? {
                0 => arena.constant(!argument.is_negated),
                protocol => number(Field::Proto, single(protocol)),
            },
            Self::Interface { is_input } => {
                interface(if is_input { TextField::Iif } else { TextField::Oif }, argument, context)?
            }
            Self::Fragment => argument.exactly().map(|[]| number(Field::Fragment, single(Fragment::Later as u16)))?,
            Self::Ports(sides) => {
                let set: Ranges<_> =
                    argument.value()?.split(',').map(|text| range(Field::Dport, text)).collect::<Result<_, _>>()?;
                let tests = sides.iter().map(|&side| number(side, set.clone()));
                if argument.is_negated { arena.all(tests) } else { arena.any(tests) }
            }
            Self::Syn | Self::TcpFlags => {
                let (mask, set) = match self {
                    Self::Syn => argument.exactly().map(|[]| (FIN | SYN | RST | ACK, SYN))?,
                    _ => argument.exactly().and_then(|[mask, set]| Ok((flags(mask)?, flags(set)?)))?,
                };
                number(Field::TcpFlags, Ranges::passing(255, |flags| flags & mask == set))
            }
            Self::Icmp(family) => icmp(family, argument, context)?,
            Self::State => {
                // SNAT and DNAT are not states, but facts about a connection that a capture does not show.
                let (nat, states): (Vec<_>, Vec<_>) =
                    argument.value()?.split(',').partition(|state| is_one_of(state, &["snat", "dnat"]));
                let test = number(
                    Field::CtState,
                    states.into_iter().map(|state| range(Field::CtState, state)).collect::<Result<_, _>>()?,
                );
                let both = [test].into_iter().chain((!nat.is_empty()).then(|| translated(&nat, argument, context)));
                if argument.is_negated { arena.all(both) } else { arena.any(both) }
            }
            Self::Number(field) => number(field, Ranges::from_iter([range(field, argument.value()?)?])),
            Self::TtlBelow | Self::TtlAbove => {
                let bound = numbers::parse(Field::Ttl, argument.value()?)?;
                number(
                    Field::Ttl,
                    Ranges::passing(255, |ttl| if matches!(self, Self::TtlBelow) { ttl < bound } else { ttl > bound }),
                )
            }
        })
    }
}

/// The part of `--ctstate` that names the translated `sides`.
fn translated(sides: &[&str], argument: &Argument, context: &Context) -> Condition {
    let topic = Inquiry::Translated { source: is_one_of("snat", sides), destination: is_one_of("dnat", sides) };
    let opaque = context.unknown_at("conntrack", argument.text, &mut words(argument.text));
    context.arena.opaque(Opaque { question: Some(Question { topic, is_negated: argument.is_negated }), ..opaque })
}

fn block(text: &str, family: Family) -> Result<Block, Fault<'_>> {
    let block = if is_one_of(text, &["0/0", "anywhere"]) { family.everything() } else { Block::parse(text)? };
    if block.family() == family {
        Ok(block)
    } else {
        Err(Fault::new(text, format!("this is {}, in an {family} table", block.family())))
    }
}

/// A value, or `first:last` with either end left open.
fn range(field: Field, text: &str) -> Result<(u16, u16), Fault<'_>> {
    let is_octal = |number: &&str| number.starts_with('0') && number[1..].starts_with(|c: char| c.is_ascii_digit());
    if let Some(number) = text.split(':').find(is_octal) {
        return Err(Fault::new(number, "iptables may read a leading zero as octal").help("leave it out"));
    }
    let Some((first, last)) = text.split_once(':') else {
        return numbers::parse(field, text).map(|value| (value, value));
    };
    let end = |text, open| if str::is_empty(text) { Ok(open) } else { numbers::parse(field, text) };
    numbers::ordered(text, end(first, 0)?, end(last, field.max().unwrap_or_default())?)
}

fn flags(text: &str) -> Result<u16, Fault<'_>> {
    let flag =
        |name| look_up(&[("all", 0x3f), ("none", 0)], name).map_or_else(|| numbers::parse(Field::TcpFlags, name), Ok);
    text.split(',').try_fold(0, |flags, name| Ok(flags | flag(name)?))
}

fn icmp<'a>(family: Family, argument: &Argument<'a>, context: &mut Context) -> Result<Condition, Fault<'a>> {
    let (value, [type_field, code_field]) = (argument.value()?, icmp_fields(family));
    let arena = context.arena;
    let present = arena.present(type_field);
    let test = match value.split_once('/') {
        Some((kind, code)) => {
            icmp_test(arena, family, (numbers::parse(type_field, kind)?, Some(numbers::parse(code_field, code)?)))
        }
        // The kernel keeps "any" as type 255.
        None if same(value, "any") || value == "255" && family == Family::V4 => present.clone(),
        None => icmp_test(arena, family, icmp_message(family, if family == Family::V4 { ICMP } else { ICMP6 }, value)?),
    };
    Ok(if argument.is_negated { arena.all([present, arena.not(test)]) } else { test })
}

fn interface<'a>(field: TextName, argument: &Argument<'a>, context: &mut Context) -> Result<Condition, Fault<'a>> {
    let (name, arena) = (argument.value()?, context.arena);
    if name.contains(['$', '`', '%', '{']) {
        return Err(
            Fault::new(name, "this is a variable, and csmc does not know its value").help("write the interface's name")
        );
    }
    let kind = match name.strip_suffix('+') {
        Some("") => return Ok(arena.constant(!argument.is_negated)),
        Some(prefix) => PatternKind::regex(&format!("^{}", regex_syntax::escape(prefix)), "")
            .map_err(|fault| Fault::new(name, fault.message))?,
        None => PatternKind::Equals(name.as_bytes().into()),
    };
    let test =
        arena.text(field.clone(), TextTest::Matches([Pattern { kind, place: context.source.place(name) }].into()));
    Ok(if argument.is_negated { arena.all([arena.text(field, TextTest::Present), arena.not(test)]) } else { test })
}
