//! What is known of the match modules and targets, apart from what they test.

use crate::rules::text::is_one_of;

/// The modules that test nothing but their options, which csmc decides.
pub(super) const PLAIN: [&str; 9] =
    ["comment", "multiport", "iprange", "state", "conntrack", "length", "dscp", "ttl", "hl"];

/// The modules that keep nothing of the packets that they see, and that the kernel loads nothing more for.
#[rustfmt::skip]
const STATELESS: [&str; 43] = [
    "addrtype", "ah", "bpf", "cgroup", "comment", "cpu", "dccp", "devgroup", "dscp", "dst", "ecn", "esp", "eui64",
    "frag", "geoip", "hbh", "hl", "icmp", "icmp6", "icmpv6", "iprange", "ipv6header", "length", "mac", "mark", "mh",
    "multiport", "owner", "physdev", "pkttype", "policy", "realm", "rt", "sctp", "set", "string", "tcp", "tcpmss",
    "time", "tos", "ttl", "u32", "udp",
];

/// The modules whose answer for one packet depends on which others came to them.
const REMEMBERING: [&str; 7] = ["recent", "limit", "hashlimit", "connlimit", "quota", "statistic", "nfacct"];

/// The modules and targets that turn connection tracking on, and with it the joining of fragments.
#[rustfmt::skip]
pub(super) const TRACKING: [&str; 9] = [
    "state", "conntrack", "connlimit", "connmark", "connbytes", "connlabel", "helper", "connsecmark", "synproxy",
];

/// Whether all that the module does is known.
pub(super) fn is_known(module: &str) -> bool {
    is_one_of(module, &STATELESS) || is_one_of(module, &REMEMBERING) || is_one_of(module, &TRACKING)
}

/// Whether the module may keep something of the packets that it sees.
pub(super) fn may_remember(module: &str) -> bool {
    is_one_of(module, &REMEMBERING) || !is_known(module)
}

/// Whether a line between two visits to the module can change its answer for one packet.
pub(super) fn may_change(module: &str) -> bool {
    may_remember(module) || is_one_of(module, &["mark", "connmark", "connlabel", "set", "tcpmss"])
}

/// The targets that end a packet's walk, and the action that each is reported as.
#[rustfmt::skip]
pub(super) const VERDICTS: [(&str, &str); 7] = [
    ("ACCEPT", "accept"), ("DROP", "drop"), ("REJECT", "reject"), ("QUEUE", "queue"), ("NFQUEUE", "queue"),
    ("TARPIT", "tarpit"), ("SYNPROXY", "synproxy"),
];

/// The targets after which the walk goes on.
#[rustfmt::skip]
pub(super) const CONTINUING: [&str; 26] = [
    "LOG", "NFLOG", "ULOG", "AUDIT", "TRACE", "MARK", "CONNMARK", "HMARK", "SECMARK", "CONNSECMARK", "CLASSIFY", "SET",
    "TCPMSS", "TCPOPTSTRIP", "TOS", "DSCP", "ECN", "TTL", "HL", "CHECKSUM", "IDLETIMER", "LED", "RATEEST", "TEE",
    "ACCOUNT", "FLOWOFFLOAD",
];

/// The options of the targets that decide. Any other belongs to a match, wherever it stands.
#[rustfmt::skip]
pub(super) const VERDICT_OPTIONS: [&str; 13] = [
    "--reject-with", "--queue-num", "--queue-balance", "--queue-bypass", "--queue-cpu-fanout", "--tarpit", "--honeypot",
    "--reset", "--mss", "--wscale", "--sack-perm", "--timestamp", "--ecn",
];
