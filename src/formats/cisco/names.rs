//! What Cisco calls numbers, where csmc's own names differ or have no word, and the keywords of its options.

use crate::formats::draft::IcmpNames;
use crate::rules::numbers::{self, Names};
use crate::rules::text::{is_one_of, look_up};
use crate::rules::{Family, Fault};
use crate::tape::Field;

/// The ASA keeps the old ports of Kerberos and RADIUS.
#[rustfmt::skip]
const PORTS: Names = &[
    ("nameserver", 42), ("tacacs-ds", 65), ("hostname", 101), ("netbios-ss", 139), ("imap4", 143), ("dnsix", 195),
    ("mobile-ip", 434), ("pim-auto-rp", 496), ("biff", 512), ("exec", 512), ("login", 513), ("who", 513),
    ("cmd", 514), ("rsh", 514), ("lpd", 515), ("talk", 517), ("ripv6", 521), ("uucp", 540), ("klogin", 543),
    ("kshell", 544), ("kerberos", 750), ("lotusnotes", 1352), ("citrix-ica", 1494), ("sqlnet", 1521),
    ("radius", 1645), ("radius-acct", 1646), ("h323", 1720), ("ctiqbe", 2748), ("cifs", 3020), ("bfd", 3784),
    ("bfd-echo", 3785), ("drip", 3949), ("non500-isakmp", 4500), ("aol", 5190), ("secureid-udp", 5510),
    ("pcanywhere-data", 5631), ("pcanywhere-status", 5632), ("onep-plain", 15001), ("onep-tls", 15002),
];

const PROTOCOLS: Names =
    &[("ipinip", 4), ("igrp", 9), ("pptp", 47), ("ipsec", 50), ("ahp", 51), ("nos", 94), ("pcp", 108), ("snp", 109)];

#[rustfmt::skip]
pub(super) const PRECEDENCES: Names = &[
    ("routine", 0), ("priority", 1), ("immediate", 2), ("flash", 3), ("flash-override", 4), ("critical", 5),
    ("internet", 6), ("network", 7),
];

#[rustfmt::skip]
const ICMP: IcmpNames = &[
    ("net-unreachable", (3, Some(0))), ("host-unreachable", (3, Some(1))), ("protocol-unreachable", (3, Some(2))),
    ("port-unreachable", (3, Some(3))), ("packet-too-big", (3, Some(4))), ("source-route-failed", (3, Some(5))),
    ("network-unknown", (3, Some(6))), ("host-unknown", (3, Some(7))), ("host-isolated", (3, Some(8))),
    ("dod-net-prohibited", (3, Some(9))), ("dod-host-prohibited", (3, Some(10))),
    ("net-tos-unreachable", (3, Some(11))), ("host-tos-unreachable", (3, Some(12))),
    ("administratively-prohibited", (3, Some(13))), ("host-precedence-unreachable", (3, Some(14))),
    ("precedence-unreachable", (3, Some(15))), ("net-redirect", (5, Some(0))), ("host-redirect", (5, Some(1))),
    ("net-tos-redirect", (5, Some(2))), ("host-tos-redirect", (5, Some(3))), ("alternate-address", (6, None)),
    ("ttl-exceeded", (11, Some(0))), ("reassembly-timeout", (11, Some(1))),
    ("general-parameter-problem", (12, Some(0))), ("option-missing", (12, Some(1))),
    ("no-room-for-option", (12, Some(2))), ("mask-request", (17, None)), ("mask-reply", (18, None)),
    ("traceroute", (30, None)), ("conversion-error", (31, None)), ("mobile-redirect", (32, None)),
];

#[rustfmt::skip]
const ICMP6: IcmpNames = &[
    ("no-route", (1, Some(0))), ("no-admin", (1, Some(1))), ("beyond-scope", (1, Some(2))),
    ("port-unreachable", (1, Some(4))), ("source-policy", (1, Some(5))), ("reject-route", (1, Some(6))),
    // Cisco's `unreachable` is the whole type, and its `destination-unreachable` one code.
    ("destination-unreachable", (1, Some(3))), ("hop-limit", (3, Some(0))), ("reassembly-timeout", (3, Some(1))),
    ("header", (4, Some(0))), ("next-header", (4, Some(1))), ("parameter-option", (4, Some(2))),
    ("membership-query", (130, None)), ("membership-report", (131, None)), ("mld-reduction", (132, None)),
    ("membership-reduction", (132, None)), ("nd-ns", (135, None)), ("nd-na", (136, None)),
    ("neighbor-redirect", (137, None)), ("renum-command", (138, Some(0))), ("renum-result", (138, Some(1))),
    ("renum-seq-number", (138, Some(255))), ("mldv2", (143, None)), ("dhaad-request", (144, None)),
    ("dhaad-reply", (145, None)), ("mpd-solicitation", (146, None)), ("mpd-advertisement", (147, None)),
];

pub(super) fn icmp(family: Family) -> IcmpNames {
    if family == Family::V4 { ICMP } else { ICMP6 }
}

pub(super) fn number(field: Field, word: &str) -> Result<u16, Fault<'_>> {
    let names = match field {
        Field::Sport | Field::Dport => PORTS,
        Field::Proto => PROTOCOLS,
        _ => &[],
    };
    look_up(names, word).map_or_else(|| numbers::parse(field, word), Ok)
}

/// The options that a capture cannot decide, and how many words follow each.
#[rustfmt::skip]
pub(super) const OPAQUE: [(&str, usize); 21] = [
    ("time-range", 1), ("tos", 1), ("option", 1), ("udf", 3), ("nve", 2), ("http-method", 1), ("tcp-option-length", 1),
    ("flow-label", 1), ("routing", 0), ("routing-type", 1), ("mobility", 0), ("mobility-type", 1), ("dest-option", 0),
    ("dest-option-type", 1), ("hbh", 0), ("auth", 0), ("undetermined-transport", 0), ("vlan", 1), ("tracked", 0),
    ("ingress_intf", 1), ("ecn", 1),
];

/// The options that act and test nothing, and how many words follow each.
pub(super) const EFFECTS: [(&str, usize); 7] =
    [("log", 0), ("log-input", 0), ("reflect", 1), ("timeout", 1), ("capture", 2), ("rule-id", 1), ("event-log", 1)];

#[rustfmt::skip]
pub(super) const LOG_SETTINGS: [&str; 11] = [
    "emergencies", "alerts", "critical", "errors", "warnings", "notifications", "informational", "debugging", "disable",
    "default", "interval",
];

/// The port names that mean one number on an ASA and another elsewhere.
pub(super) const ASA_PORTS: [&str; 3] = ["kerberos", "radius", "radius-acct"];

/// The bit that `syn`, `+syn` or `-syn` names, and whether it must be set.
pub(super) fn flag(word: &str) -> Option<(u16, bool)> {
    let name = word.strip_prefix(['+', '-']).unwrap_or(word);
    look_up(numbers::names(Field::TcpFlags), name).map(|bit| (bit, !word.starts_with('-')))
}

pub(super) fn is_option(word: &str) -> bool {
    #[rustfmt::skip]
    let tests = [
        "established", "match-any", "match-all", "fragments", "dscp", "ttl", "packet-length", "precedence", "sequence",
    ];
    is_one_of(word, &tests) || flag(word).is_some() || look_up(&OPAQUE, word).or(look_up(&EFFECTS, word)).is_some()
}
