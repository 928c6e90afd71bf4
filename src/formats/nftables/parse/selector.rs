//! What a match reads from a packet: `tcp dport`, `ct state`, `fib daddr . iif type`.

use super::{Parsed, Parser};
use crate::formats::nftables::syntax::Selector;
use crate::sort::Sort;

/// The keys of `meta` that need no `meta` before them.
#[rustfmt::skip]
const BARE: [&str; 25] = [
    "mark", "iif", "iifname", "iiftype", "oif", "oifname", "oiftype", "skuid", "skgid", "nftrace", "rtclassid",
    "ibriport", "obriport", "ibrname", "obrname", "pkttype", "cpu", "iifgroup", "oifgroup", "cgroup", "time", "day",
    "hour", "iifkind", "oifkind",
];

/// The headers whose fields are all known, so that any other is a slip.
#[rustfmt::skip]
const HEADERS: [(&str, &[&str]); 7] = [
    ("ip", &[
        "saddr", "daddr", "protocol", "ttl", "length", "dscp", "ecn", "id", "frag-off", "version", "hdrlength",
        "checksum", "option",
    ]),
    ("ip6", &["saddr", "daddr", "nexthdr", "hoplimit", "length", "dscp", "ecn", "flowlabel", "version"]),
    ("tcp", &[
        "sport", "dport", "flags", "sequence", "ackseq", "doff", "reserved", "window", "checksum", "urgptr", "option",
    ]),
    ("udp", &["sport", "dport", "length", "checksum"]),
    ("th", &["sport", "dport"]),
    ("icmp", &["type", "code", "checksum", "id", "sequence", "gateway", "mtu"]),
    ("icmpv6", &[
        "type", "code", "checksum", "id", "sequence", "mtu", "parameter-problem", "max-delay", "taddr", "daddr",
    ]),
];

/// The other words that a field follows.
#[rustfmt::skip]
const QUALIFIERS: [&str; 25] = [
    "meta", "ct", "rt", "rt0", "rt2", "srh", "hbh", "frag", "dst", "mh", "exthdr", "ether", "vlan", "arp", "udplite",
    "sctp", "dccp", "igmp", "ah", "esp", "comp", "socket", "osf", "ipsec", "numgen",
];

/// The fields of TCP and IP options, and of SCTP chunks.
#[rustfmt::skip]
const OPTION_FIELDS: [&str; 17] = [
    "kind", "length", "size", "count", "left", "right", "tsval", "tsecr", "subtype", "type", "ptr", "addr", "value",
    "flags", "tsn", "stream", "ppid",
];

const ARITHMETIC: [&str; 10] = ["&", "and", "|", "or", "^", "xor", "<<", "lshift", ">>", "rshift"];

impl Parser<'_, '_, '_> {
    pub(super) fn is_at_selector(&self) -> bool {
        let token = self.tokens[self.at..].iter().take(super::MAX_NESTING).find(|token| **token != "(");
        token.is_some_and(|token| {
            BARE.contains(token)
                || QUALIFIERS.contains(token)
                || HEADERS.iter().any(|(header, _)| header == token)
                || matches!(*token, "fib" | "jhash" | "symhash" | "@ll" | "@nh" | "@th" | "@ih")
        })
    }

    /// One selector, or a concatenation of them.
    pub(super) fn key(&mut self) -> Parsed<Vec<Selector>> {
        let mut key = vec![self.selector()?];
        while self.eat(".") {
            key.push(self.selector()?);
        }
        Ok(key)
    }

    fn selector(&mut self) -> Parsed<Selector> {
        let mut selector = match self.eat("(") {
            true => self.nested(Self::selector).and_then(|inner| self.expect(")").map(|()| inner))?,
            false => Selector { name: self.name()?, mask: None },
        };
        while let Some(operator) = self.eat_any(&ARITHMETIC) {
            let operand = self.term()?;
            if matches!(operator, "&" | "and") && selector.mask.is_none() {
                selector.mask = Some(operand);
            } else {
                selector.name = format!("{selector} {operator} {operand}");
                selector.mask = None;
            }
        }
        Ok(selector)
    }

    fn name(&mut self) -> Parsed<String> {
        if !self.is_at_selector() {
            return Err(self.expected("a field such as `ip saddr`"));
        }
        let (start, first) = (self.at, self.next());
        match first {
            _ if BARE.contains(&first) => return Ok(format!("meta {first}")),
            _ if let Some((_, fields)) = HEADERS.iter().find(|(header, _)| *header == first) => {
                if self.one_of(&format!("a field of `{first}`"), fields)? == "option" {
                    self.option()?;
                }
            }
            "@ll" | "@nh" | "@th" | "@ih" => self.offset_and_length()?,
            "fib" => {
                let mut inputs = vec![self.word("a field")?.text];
                while self.eat(".") {
                    inputs.push(self.word("a field")?.text);
                }
                inputs.order_by_key(|input| {
                    ["saddr", "daddr", "mark", "iif"].iter().rev().position(|own| **own == **input)
                });
                inputs.reverse();
                let result = self.one_of("a result of `fib`", &["oif", "oifname", "type", "check"])?;
                return Ok(format!("fib {} {result}", inputs.join(" . ")));
            }
            "jhash" => self.nested(Self::key).map(drop)?,
            "symhash" => {}
            _ => self.field(first)?,
        }
        if matches!(first, "jhash" | "symhash" | "numgen" | "socket") {
            while self.eat_any(&["mod", "seed", "offset", "level"]).is_some() {
                self.word("a number")?;
            }
        }
        Ok(self.text_from(start))
    }

    /// The field after one of [`QUALIFIERS`].
    fn field(&mut self, qualifier: &str) -> Parsed<()> {
        if matches!(qualifier, "ct" | "ipsec") {
            self.eat_any(&["original", "reply", "in", "out"]);
        }
        if matches!(qualifier, "osf" | "ipsec") && self.eat_any(&["ttl", "spnum"]).is_some() {
            self.word("a value")?;
        }
        if matches!(qualifier, "ct" | "ipsec" | "rt") {
            self.eat_any(&["ip", "ip6"]);
        }
        match (qualifier, &*self.word("a field")?.text) {
            ("sctp", "chunk") | ("dccp", "option") => self.option(),
            ("arp", "saddr" | "daddr") => self.word("`ip` or `ether`").map(drop),
            _ => Ok(()),
        }
    }

    fn option(&mut self) -> Parsed<()> {
        if self.peek().starts_with('@') {
            self.next();
            return self.offset_and_length();
        }
        self.word("the name of an option")?;
        self.eat_any(&OPTION_FIELDS);
        Ok(())
    }

    fn offset_and_length(&mut self) -> Parsed<()> {
        (0..2).try_for_each(|_| self.expect(",").and_then(|()| self.word("a number").map(drop)))
    }
}
