//! The names that a test can start with.

use super::numbers::{self, ICMP, ICMP6, SCTP, TCP, UDP};
use super::text::{is_one_of, look_up, same};
use super::{Arena, Condition, Family, Fault, TextName};
use crate::tape::{Field, Fragment, TextField};

const KEYWORDS: [&str; 14] = [
    "rule", "set", "let", "default", "grammar", "file", "patterns", "and", "or", "not", "in", "contains", "parses",
    "opaque",
];

/// What a test looks at.
#[derive(Clone)]
pub(crate) enum Subject {
    /// One header field, or either of two.
    Header(&'static [Field]),
    Text(TextName),
    /// A test that stands on its own.
    Fact(Fact),
}

#[derive(Clone, Copy)]
pub(crate) enum Fact {
    Any,
    Family(Family),
    Between(Field, u16, u16),
    TcpFlag(u16),
}

impl Fact {
    pub fn condition(self, arena: &Arena) -> Condition {
        match self {
            Self::Any => arena.constant(true),
            Self::Family(family) => arena.family(family),
            Self::Between(field, first, last) => arena.numbers(field, [(first, last)]),
            Self::TcpFlag(flag) => arena.masked(Field::TcpFlags, flag, flag),
        }
    }
}

const FACTS: [(&str, Fact); 11] = [
    ("any", Fact::Any),
    ("ip4", Fact::Family(Family::V4)),
    ("ip6", Fact::Family(Family::V6)),
    ("tcp", Fact::Between(Field::Proto, TCP, TCP)),
    ("udp", Fact::Between(Field::Proto, UDP, UDP)),
    ("icmp", Fact::Between(Field::Proto, ICMP, ICMP)),
    ("icmp6", Fact::Between(Field::Proto, ICMP6, ICMP6)),
    ("sctp", Fact::Between(Field::Proto, SCTP, SCTP)),
    ("fragment", Fact::Between(Field::Fragment, Fragment::First as u16, Fragment::Later as u16)),
    ("fragment.later", Fact::Between(Field::Fragment, Fragment::Later as u16, Fragment::Later as u16)),
    ("http", Fact::Between(Field::Http, 0, 0)),
];

const EITHER: [(&str, &[Field]); 2] = [("addr", &[Field::Src, Field::Dst]), ("port", &[Field::Sport, Field::Dport])];

const TEXTS: [(&str, TextField<&str>); 11] = [
    ("http.method", TextField::Method),
    ("http.uri", TextField::Uri),
    ("http.path", TextField::Path),
    ("http.query", TextField::Query),
    ("http.version", TextField::Version),
    ("http.host", TextField::Host),
    ("http.user_agent", TextField::Header("user-agent")),
    ("http.head", TextField::Head),
    ("payload", TextField::Payload),
    ("iif", TextField::Iif),
    ("oif", TextField::Oif),
];

/// The fields that take a name in brackets.
const KEYED: [&str; 2] = ["http.header", "http.cookie"];

/// What other filter languages call some fields.
#[rustfmt::skip]
const ELSEWHERE: [(&str, &str); 18] = [
    ("ip.src", "src"), ("source", "src"), ("saddr", "src"), ("ip.dst", "dst"), ("destination", "dst"), ("daddr", "dst"),
    ("ip.addr", "addr"), ("host", "addr"), ("tcp.port", "port"), ("udp.port", "port"), ("tcp.srcport", "sport"),
    ("tcp.dstport", "dport"), ("udp.srcport", "sport"), ("udp.dstport", "dport"), ("protocol", "proto"),
    ("http.request.method", "http.method"), ("http.request.uri", "http.uri"), ("ip", "ip4 or ip6"),
];

/// What `name`, or `name[key]`, stands for.
pub(crate) fn subject<'a>(name: &'a str, key: Option<&str>) -> Result<Subject, Fault<'a>> {
    match (key, plain(name)) {
        (None, Some(subject)) => Ok(subject),
        (Some(_), Some(_)) => Err(Fault::new(name, format!("`{name}` takes no name in brackets")).suggest(KEYED)),
        (Some(key), None) if same(name, KEYED[0]) => {
            Ok(Subject::Text(TextField::Header(key.to_ascii_lowercase().into())))
        }
        (Some(key), None) if same(name, KEYED[1]) => Ok(Subject::Text(TextField::Cookie(key.into()))),
        (None, None) if is_one_of(name, &KEYED) => {
            Err(Fault::new(name, format!("`{name}` needs a name")).help(format!("write `{name}[\"name\"]`")))
        }
        (_, None) => Err(unknown(name)),
    }
}

fn plain(name: &str) -> Option<Subject> {
    let flag = || {
        let (_, flag) = name.split_once('.').filter(|(protocol, _)| same(protocol, "tcp"))?;
        look_up(numbers::names(Field::TcpFlags), flag).map(Fact::TcpFlag)
    };
    let single = || Field::ALL.chunks(1).find(|field| same(name, field[0].name()));
    let text = || look_up(&TEXTS, name).map(|field| Subject::Text(field.map(|&name| name.into())));
    let header = || look_up(&EITHER, name).or_else(single).map(Subject::Header);
    look_up(&FACTS, name).or_else(flag).map(Subject::Fact).or_else(header).or_else(text)
}

fn unknown(name: &str) -> Fault<'_> {
    let fault = Fault::new(name, format!("unknown field `{name}`"));
    if let Some(ours) = look_up(&ELSEWHERE, name) {
        return fault.help(format!("did you mean `{ours}`?"));
    }
    let flags: Vec<_> = numbers::names(Field::TcpFlags).iter().map(|(flag, _)| format!("tcp.{flag}")).collect();
    let known =
        FACTS.map(|(name, _)| name).into_iter().chain(EITHER.map(|(name, _)| name)).chain(TEXTS.map(|(name, _)| name));
    let fault =
        fault.suggest(known.chain(Field::ALL.map(Field::name)).chain(KEYED).chain(flags.iter().map(String::as_str)));
    match name.strip_prefix("http.") {
        Some(header) if fault.help.is_none() => {
            fault.help(format!("a header is written `http.header[\"{}\"]`", header.replace('_', "-")))
        }
        _ => fault,
    }
}

pub(crate) fn is_keyword(name: &str) -> bool {
    is_one_of(name, &KEYWORDS)
}

/// Whether `name` means something in a condition.
pub(crate) fn is_reserved(name: &str) -> bool {
    is_keyword(name) || is_one_of(name, &KEYED) || plain(name).is_some()
}
