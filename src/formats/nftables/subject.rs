//! What each selector reads, in csmc's terms, and how its values are written.

use super::ruleset::TableFamily;
use super::syntax::{Value, Word};
use crate::formats::draft::is_unknown_name;
use crate::formats::netfilter::protocols;
use crate::rules::numbers::{self, ICMP, ICMP6, Names, SCTP, TCP, UDP};
use crate::rules::text::look_up;
use crate::rules::{Block, Diagnostic, Family, Fault};
use crate::tape::Field;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Subject {
    Address(Field, Family),
    Number(Field),
    /// `th sport` or `th dport`: two bytes of whatever follows the IP header.
    AnyPort(Field),
    /// A bit for each state.
    State,
    /// `meta nfproto`.
    FamilyNumber,
    /// `meta protocol`, where only IP packets come.
    FamilyEthertype,
    /// `ether type`, which is that of the VLAN tag if there is one.
    FrameType,
    /// `ip6 nexthdr`, which names the first extension header if there is one.
    NextHeader,
    /// `ip frag-off`, with its three flags.
    FragmentOffset,
    /// `frag frag-off`, of IPv6.
    ExtensionOffset,
    /// `ip6 length`, which leaves out the fixed header.
    PayloadLength,
    Interface {
        is_input: bool,
    },
}

/// One value of a subject, or a range of them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Cell {
    Addresses(Block),
    Numbers(u16, u16),
    /// As it is written, with any `*`.
    Name(Box<str>),
}

pub(super) enum Problem {
    Error(Diagnostic),
    /// The host that loads the rules may know the name, so the match is opaque, with this warning.
    UnknownName(Diagnostic),
    /// The match is opaque.
    NotModelled,
}

pub(super) const STATES: Names = &[("new", 8), ("established", 2), ("related", 4), ("invalid", 1), ("untracked", 64)];
pub(super) const FAMILIES: Names = &[("ipv4", 2), ("ipv6", 10)];

/// The names that csmc's own language lacks, or spells otherwise.
#[rustfmt::skip]
pub(super) fn names(field: Field) -> Names {
    match field {
        Field::TcpFlags => &[("ecn", 0x40)],
        Field::Ethertype => &[("vlan", 0x8100), ("8021q", 0x8100), ("8021ad", 0x88a8)],
        Field::Dscp => &[("lephb", 1), ("va", 44)],
        Field::IcmpType => &[("info-request", 15), ("info-reply", 16)],
        Field::Icmp6Type => &[
            ("mld-listener-query", 130), ("mld-listener-report", 131), ("mld-listener-done", 132),
            ("mld-listener-reduction", 132), ("nd-router-solicit", 133), ("nd-router-advert", 134),
            ("nd-neighbor-solicit", 135), ("nd-neighbor-advert", 136), ("nd-redirect", 137),
            ("ind-neighbor-solicit", 141), ("ind-neighbor-advert", 142), ("mld2-listener-report", 143),
        ],
        Field::IcmpCode => &[
            ("net-unreachable", 0), ("host-unreachable", 1), ("prot-unreachable", 2), ("port-unreachable", 3),
            ("frag-needed", 4), ("net-prohibited", 9), ("host-prohibited", 10), ("admin-prohibited", 13),
        ],
        Field::Icmp6Code => &[
            ("no-route", 0), ("admin-prohibited", 1), ("addr-unreachable", 3), ("port-unreachable", 4),
            ("policy-fail", 5), ("reject-route", 6),
        ],
        _ => &[],
    }
}

/// The family and the protocol that nft tests before it reads a selector.
pub(super) fn needs(selector: &str) -> (Option<Family>, Option<u16>) {
    let mut words = selector.split(' ');
    match (words.next().unwrap_or_default(), words.next().unwrap_or_default()) {
        (_, "option" | "chunk") => (None, None),
        ("ip", _) => (Some(Family::V4), None),
        ("rt", "nexthdr" | "hdrlength" | "type" | "seg-left")
        | ("ip6" | "frag" | "hbh" | "rt0" | "rt2" | "srh" | "dst" | "mh" | "exthdr", _) => (Some(Family::V6), None),
        ("icmp", _) => (Some(Family::V4), Some(ICMP)),
        ("icmpv6", _) => (Some(Family::V6), Some(ICMP6)),
        ("comp", _) => (None, Some(108)),
        (header @ ("tcp" | "udp" | "udplite" | "sctp" | "dccp" | "igmp" | "ah" | "esp"), _) => {
            (None, numbers::parse(Field::Proto, header).ok())
        }
        _ => (None, None),
    }
}

/// The protocols whose ports csmc reads.
pub(super) const WITH_PORTS: [u16; 3] = [TCP, UDP, SCTP];

impl Subject {
    /// `None` for what a capture does not tell.
    pub fn of(selector: &str, table: TableFamily) -> Option<Self> {
        let sees_frames = table.families().is_empty();
        Some(match selector {
            "ip saddr" => Self::Address(Field::Src, Family::V4),
            "ip daddr" => Self::Address(Field::Dst, Family::V4),
            "ip6 saddr" => Self::Address(Field::Src, Family::V6),
            "ip6 daddr" => Self::Address(Field::Dst, Family::V6),
            "tcp sport" | "udp sport" | "sctp sport" => Self::Number(Field::Sport),
            "tcp dport" | "udp dport" | "sctp dport" => Self::Number(Field::Dport),
            "th sport" => Self::AnyPort(Field::Sport),
            "th dport" => Self::AnyPort(Field::Dport),
            "ip protocol" | "meta l4proto" => Self::Number(Field::Proto),
            "ip6 nexthdr" => Self::NextHeader,
            "tcp flags" => Self::Number(Field::TcpFlags),
            "icmp type" => Self::Number(Field::IcmpType),
            "icmp code" => Self::Number(Field::IcmpCode),
            "icmpv6 type" => Self::Number(Field::Icmp6Type),
            "icmpv6 code" => Self::Number(Field::Icmp6Code),
            "ip ttl" | "ip6 hoplimit" => Self::Number(Field::Ttl),
            "ip dscp" | "ip6 dscp" => Self::Number(Field::Dscp),
            "ip length" => Self::Number(Field::Length),
            "ip6 length" => Self::PayloadLength,
            "ip frag-off" => Self::FragmentOffset,
            "frag frag-off" => Self::ExtensionOffset,
            "meta iif" | "meta iifname" => Self::Interface { is_input: true },
            "meta oif" | "meta oifname" => Self::Interface { is_input: false },
            "meta protocol" if sees_frames => Self::Number(Field::Ethertype),
            "ether type" if sees_frames => Self::FrameType,
            _ if sees_frames => return None,
            "ct state" => Self::State,
            "meta length" => Self::Number(Field::Length),
            "meta nfproto" => Self::FamilyNumber,
            "meta protocol" => Self::FamilyEthertype,
            _ => return None,
        })
    }

    /// Whether its values are bits, any of which a match without an operator asks for.
    pub fn has_flags(self) -> bool {
        matches!(self, Self::State | Self::Number(Field::TcpFlags))
    }

    /// The field whose values and names it shares.
    fn field(self) -> Field {
        match self {
            Self::Address(field, _) | Self::Number(field) | Self::AnyPort(field) => field,
            Self::FamilyEthertype | Self::FrameType => Field::Ethertype,
            Self::NextHeader => Field::Proto,
            Self::State | Self::FamilyNumber => Field::Ttl,
            Self::FragmentOffset | Self::ExtensionOffset | Self::PayloadLength | Self::Interface { .. } => {
                Field::Length
            }
        }
    }

    pub fn max(self) -> u16 {
        self.field().max().unwrap_or_default()
    }

    pub fn cell(self, value: &Value) -> Result<Cell, Problem> {
        match value {
            Value::Word(word) => self.parse(&word.text).map_err(|fault| self.problem(word, fault)),
            Value::Bits(words) | Value::List(words) if self.has_flags() => {
                let bit = |word: &Word| self.number(&word.text).map_err(|fault| self.problem(word, fault));
                let bits = words.iter().try_fold(0, |bits, word| Ok(bits | bit(word)?))?;
                Ok(Cell::Numbers(bits, bits))
            }
            Value::Bits(words) | Value::List(words) => {
                Err(Problem::Error(words[0].fault("only flags can be listed in this way").help("write `{ a, b }`")))
            }
            _ => Err(Problem::NotModelled),
        }
    }

    pub fn parse(self, text: &str) -> Result<Cell, Fault<'_>> {
        match self {
            Self::Interface { .. } => Ok(Cell::Name(text.into())),
            Self::Address(_, family) => match Block::parse(text)? {
                Block::Range(found, ..) if found != family => {
                    Err(Fault::new(text, format!("this is {found}, where {family} is needed")))
                }
                _ if text.split_once('/').is_some_and(|(_, length)| length.contains(['.', ':'])) => {
                    Err(Fault::new(text, "nft takes a prefix's length here, and not a mask"))
                }
                block => Ok(Cell::Addresses(block)),
            },
            _ => self.range(text).map(|(first, last)| Cell::Numbers(first, last)),
        }
    }

    fn range(self, text: &str) -> Result<(u16, u16), Fault<'_>> {
        let mut fault = match self.number(text) {
            Ok(number) => return Ok((number, number)),
            Err(fault) => fault,
        };
        // Names hold dashes too.
        for (at, _) in text.match_indices('-').take(8) {
            match (self.number(&text[..at]), self.number(&text[at + 1..])) {
                (Ok(first), Ok(last)) => return numbers::ordered(text, first, last),
                (Ok(_), Err(in_last)) if numbers::literal(in_last.text).is_some() => fault = in_last,
                _ => {}
            }
        }
        Err(fault)
    }

    fn number(self, text: &str) -> Result<u16, Fault<'_>> {
        if text.len() > 1 && text.starts_with('0') && text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(Fault::new(text, "nft may read a leading zero as octal").help("leave it out"));
        }
        let named = |known: Names, what: &str| {
            let wrong = || Fault::new(text, format!("`{text}` is not {what}")).suggest(known.iter().map(|own| own.0));
            look_up(known, text).or_else(|| numbers::parse(Field::Ttl, text).ok()).ok_or_else(wrong)
        };
        match (self, self.field()) {
            (Self::State, _) => named(STATES, "a state of a connection"),
            (Self::FamilyNumber, _) => named(FAMILIES, "a family"),
            (_, Field::Proto) => protocols::number(text),
            (_, field) => look_up(names(field), text).map_or_else(|| numbers::parse(field, text), Ok),
        }
    }

    /// Hosts, services and protocols are looked up on the machine that loads the rules.
    fn problem(self, word: &Word, fault: Fault) -> Problem {
        let is_open = !self.has_flags() && self != Self::FamilyNumber && is_unknown_name(&fault);
        let ending = if is_open { ", so this condition is opaque" } else { "" };
        let diagnostic = Diagnostic { help: fault.help, ..word.fault(fault.message + ending) };
        if is_open { Problem::UnknownName(diagnostic) } else { Problem::Error(diagnostic) }
    }
}
