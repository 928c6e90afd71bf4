//! Numbers, ranges of them, and their well-known names.

use super::Fault;
use super::text::{look_up, trim};
use crate::tape::{CtState, Field};

pub(crate) const ICMP: u16 = 1;
pub(crate) const TCP: u16 = 6;
pub(crate) const UDP: u16 = 17;
pub(crate) const AH: u16 = 51;
pub(crate) const ICMP6: u16 = 58;
pub(crate) const SCTP: u16 = 132;

pub(crate) const FIN: u16 = 0x01;
pub(crate) const SYN: u16 = 0x02;
pub(crate) const RST: u16 = 0x04;
pub(crate) const ACK: u16 = 0x10;

/// Where a number has several names, the first is the one that csmc writes.
pub(crate) type Names = &'static [(&'static str, u16)];

#[rustfmt::skip]
const SERVICES: Names = &[
    ("echo", 7), ("discard", 9), ("daytime", 13), ("chargen", 19), ("ftp-data", 20), ("ftp", 21), ("ssh", 22),
    ("telnet", 23), ("smtp", 25), ("time", 37), ("whois", 43), ("tacacs", 49), ("dns", 53), ("domain", 53),
    ("bootps", 67), ("dhcp", 67), ("bootpc", 68), ("tftp", 69), ("gopher", 70), ("finger", 79), ("http", 80),
    ("www", 80), ("kerberos", 88), ("pop2", 109), ("pop3", 110), ("sunrpc", 111), ("ident", 113), ("auth", 113),
    ("nntp", 119), ("ntp", 123), ("msrpc", 135), ("epmap", 135), ("netbios-ns", 137), ("netbios-dgm", 138),
    ("netbios-ssn", 139), ("imap", 143), ("imap2", 143), ("snmp", 161), ("snmptrap", 162), ("snmp-trap", 162),
    ("xdmcp", 177), ("bgp", 179), ("irc", 194), ("ldap", 389), ("https", 443), ("smb", 445), ("microsoft-ds", 445),
    ("smtps", 465), ("submissions", 465), ("isakmp", 500), ("ike", 500), ("modbus", 502), ("syslog", 514),
    ("printer", 515), ("rip", 520), ("dhcpv6-client", 546), ("dhcpv6-server", 547), ("rtsp", 554),
    ("submission", 587), ("ipp", 631), ("ldaps", 636), ("ldp", 646), ("domain-s", 853), ("rsync", 873),
    ("ftps-data", 989), ("ftps", 990), ("imaps", 993), ("pop3s", 995), ("socks", 1080), ("openvpn", 1194),
    ("mssql", 1433), ("ms-sql-s", 1433), ("l2tp", 1701), ("pptp", 1723), ("radius", 1812), ("radius-acct", 1813),
    ("mqtt", 1883), ("ssdp", 1900), ("nfs", 2049), ("mysql", 3306), ("rdp", 3389), ("ms-wbt-server", 3389),
    ("stun", 3478), ("ipsec-nat-t", 4500), ("vxlan", 4789), ("sip", 5060), ("sips", 5061), ("xmpp-client", 5222),
    ("xmpp-server", 5269), ("mdns", 5353), ("llmnr", 5355), ("postgresql", 5432), ("postgres", 5432),
    ("amqp", 5672), ("vnc", 5900), ("x11", 6000), ("geneve", 6081), ("redis", 6379), ("http-alt", 8080),
    ("git", 9418), ("memcache", 11211), ("mongodb", 27017),
];

#[rustfmt::skip]
const PROTOCOLS: Names = &[
    ("icmp", ICMP), ("igmp", 2), ("ipip", 4), ("ipencap", 4), ("tcp", TCP), ("egp", 8), ("udp", UDP), ("dccp", 33),
    ("ipv6", 41), ("ipv6-route", 43), ("ipv6-frag", 44), ("rsvp", 46), ("gre", 47), ("esp", 50), ("ah", AH),
    ("icmp6", ICMP6), ("icmpv6", ICMP6), ("ipv6-icmp", ICMP6), ("ipv6-nonxt", 59), ("ipv6-opts", 60), ("eigrp", 88),
    ("ospf", 89), ("etherip", 97), ("pim", 103), ("ipcomp", 108), ("vrrp", 112), ("l2tp", 115), ("sctp", SCTP),
    ("mh", 135), ("ipv6-mh", 135), ("mobility-header", 135), ("udplite", 136),
];

#[rustfmt::skip]
const ICMP_TYPES: Names = &[
    ("echo-reply", 0), ("destination-unreachable", 3), ("unreachable", 3), ("source-quench", 4), ("redirect", 5),
    ("echo-request", 8), ("echo", 8), ("router-advertisement", 9), ("router-solicitation", 10),
    ("time-exceeded", 11), ("parameter-problem", 12), ("timestamp-request", 13), ("timestamp-reply", 14),
    ("information-request", 15), ("information-reply", 16), ("address-mask-request", 17), ("address-mask-reply", 18),
];

#[rustfmt::skip]
const ICMP6_TYPES: Names = &[
    ("destination-unreachable", 1), ("unreachable", 1), ("packet-too-big", 2), ("time-exceeded", 3),
    ("parameter-problem", 4), ("echo-request", 128), ("echo", 128), ("echo-reply", 129), ("mld-query", 130),
    ("mld-report", 131), ("mld-done", 132), ("router-solicitation", 133), ("router-advertisement", 134),
    ("neighbor-solicitation", 135), ("neighbour-solicitation", 135), ("neighbor-advertisement", 136),
    ("neighbour-advertisement", 136), ("redirect", 137), ("router-renumbering", 138), ("mldv2-report", 143),
];

#[rustfmt::skip]
const CODE_POINTS: Names = &[
    ("cs0", 0), ("default", 0), ("be", 0), ("le", 1), ("cs1", 8), ("af11", 10), ("af12", 12), ("af13", 14),
    ("cs2", 16), ("af21", 18), ("af22", 20), ("af23", 22), ("cs3", 24), ("af31", 26), ("af32", 28), ("af33", 30),
    ("cs4", 32), ("af41", 34), ("af42", 36), ("af43", 38), ("cs5", 40), ("ef", 46), ("cs6", 48), ("cs7", 56),
];

#[rustfmt::skip]
const ETHERTYPES: Names = &[
    ("ip4", 0x0800), ("ipv4", 0x0800), ("ip", 0x0800), ("arp", 0x0806), ("rarp", 0x8035), ("ip6", 0x86dd),
    ("ipv6", 0x86dd), ("lacp", 0x8809), ("mpls", 0x8847), ("pppoe-discovery", 0x8863), ("pppoe", 0x8864),
    ("eapol", 0x888e), ("lldp", 0x88cc), ("macsec", 0x88e5), ("ptp", 0x88f7),
];

const TCP_FLAGS: Names = &[
    ("fin", FIN),
    ("syn", SYN),
    ("rst", RST),
    ("psh", 0x08),
    ("ack", ACK),
    ("urg", 0x20),
    ("ece", 0x40),
    ("cwr", 0x80),
];

const STATES: Names = &{
    let [new, established, related, invalid, untracked] = CtState::NAMES;
    [(new, 0), (established, 1), (related, 2), (invalid, 3), (untracked, 4)]
};

pub(crate) fn names(field: Field) -> Names {
    match field {
        Field::Sport | Field::Dport => SERVICES,
        Field::Proto => PROTOCOLS,
        Field::IcmpType => ICMP_TYPES,
        Field::Icmp6Type => ICMP6_TYPES,
        Field::Dscp => CODE_POINTS,
        Field::Ethertype => ETHERTYPES,
        Field::TcpFlags => TCP_FLAGS,
        Field::CtState => STATES,
        _ => &[],
    }
}

/// A decimal number, or a hexadecimal one after `0x`. One too large to hold comes out as the greatest.
pub(crate) fn literal(text: &str) -> Option<u64> {
    let (digits, radix) = text.strip_prefix("0x").or(text.strip_prefix("0X")).map_or((text, 10), |digits| (digits, 16));
    let is_number = !digits.is_empty() && digits.chars().all(|c| c.is_digit(radix));
    is_number.then(|| u64::from_str_radix(digits, radix).unwrap_or(u64::MAX))
}

/// Reads a value of a numeric field, as a number or by name.
pub(crate) fn parse(field: Field, text: &str) -> Result<u16, Fault<'_>> {
    let max = field.max().unwrap_or_default();
    let number = literal(text).or_else(|| look_up(names(field), text).map(u64::from));
    if let Some(number) = number.filter(|&number| number <= max.into()) {
        return Ok(number as u16);
    }
    let what = if matches!(field, Field::Sport | Field::Dport) {
        "a port".into()
    } else {
        format!("a value of `{}`", field.name())
    };
    Err(match number {
        Some(_) => Fault::new(text, format!("{text} is too large: {what} is at most {max}")),
        None if text.is_empty() => Fault::new(text, format!("{what} is missing here")),
        None => Fault::new(text, format!("`{text}` is not {what}")).suggest(names(field).iter().map(|&(name, _)| name)),
    })
}

/// Reads a value or `first-last`.
pub(crate) fn parse_range(field: Field, text: &str) -> Result<(u16, u16), Fault<'_>> {
    let mut fault = match parse(field, text) {
        Ok(number) => return Ok((number, number)),
        Err(fault) => fault,
    };
    // Names hold dashes too, at most two each.
    for (at, dash) in text.match_indices(['-', '–']).take(3) {
        match (parse(field, trim(&text[..at])), parse(field, trim(&text[at + dash.len()..]))) {
            (Ok(first), Ok(last)) => return ordered(text, first, last),
            (Ok(_), Err(in_last)) if literal(in_last.text).is_some() => fault = in_last,
            _ => {}
        }
    }
    Err(fault)
}

/// The range that `text` gives, unless it runs backwards.
pub(crate) fn ordered(text: &str, first: u16, last: u16) -> Result<(u16, u16), Fault<'_>> {
    if first <= last { Ok((first, last)) } else { Err(Fault::new(text, "this range runs backwards")) }
}
