//! The lines that name a list outside its definition.
//!
//! Many commands take a list for more than a filter: each entry may be a tunnel's selector, a route or a translation.
//! Nobody can know them all, so a list is edited only if each mention of it is known to be first-match filtering.

use rustc_hash::FxHashMap;

use super::acl::Acl;
use super::platform::Dialect;
use super::words::Words;
use crate::rules::Fault;
use crate::rules::text::{self, is_blank, is_one_of, same};

/// What stands before the name of a list that is used as a filter. A `*` is any words, or none.
#[rustfmt::skip]
const FILTERS: [&str; 22] = [
    "access-class", "ip access-class", "ipv6 access-class", "ip http access-class *", "ip receive access-list",
    "ip nat * source list", "ip directed-broadcast", "vpn-filter value", "ipv6-vpn-filter value", "match access-list",
    "capture * access-list", "ntp access-group *", "snmp-server community * ro", "snmp-server community * rw",
    "snmp-server community * ipv6", "snmp-server community * use-acl", "snmp-server community * use-ipv4acl",
    "snmp-server community * use-ipv6acl", "snmp-server * access", "snmp-server tftp-server-list",
    "ip verify unicast * reachable-via *", "ip verify unicast reverse-path",
];

/// Likewise in a class map, where NX-OS takes a `deny` for a match too.
const CLASSES: [&str; 2] = ["match access-group", "match access-group name"];

/// Likewise for IOS's standard lists, in which these look up one address. Other lists may match a route's length.
#[rustfmt::skip]
const ADDRESS_FILTERS: [&str; 8] = [
    "match ip address *", "match ip next-hop *", "match ip route-source *", "distribute-list",
    "neighbor * distribute-list", "offset-list", "ip igmp access-group", "ip pim neighbor-filter",
];

/// What stands before a name or a number that is something other than an access list's.
#[rustfmt::skip]
const OTHER_NAMES: [&str; 27] = [
    "* interface", "* nameif", "mtu", "route", "hostname", "* route-map", "class-map *", "class", "policy-map *",
    "service-policy *", "* prefix-list *", "* vrf", "* vrf forwarding", "vrf definition", "vrf context", "vrf member",
    "time-range", "* object", "* object-group", "vlan access-map *", "ip as-path access-list *", "* community-list *",
    "* extcommunity-list *", "* filter-list", "match as-path *", "match community *", "match extcommunity *",
];

/// The commands in which a number is known to be something else, unless it follows a word that speaks of a list.
#[rustfmt::skip]
const OTHER_NUMBERS: [&str; 98] = [
    "aaa", "address-family", "aging", "area", "arp", "bandwidth", "bfd", "bgp", "boot", "carrier-delay", "cdp",
    "channel-group", "clock", "console", "crypto ikev1 policy", "crypto ikev2 policy", "crypto isakmp policy",
    "crypto map", "dampening", "default-metric", "delay", "diagnostic", "enable", "encapsulation", "encryption",
    "errdisable", "exec-timeout", "frequency", "glbp", "group", "hold-queue", "hsrp", "icmp unreachable", "instance",
    "interface", "ip dhcp snooping vlan", "ip flow-cache", "ip flow-export", "ip igmp query-interval",
    "ip igmp version", "ip mtu", "ip ospf", "ip pim dr-priority", "ip pim query-interval", "ip route", "ip sla",
    "ip ssh time-out", "ip ssh version", "ip tcp", "ipv6 nd", "ipv6 ospf", "ipv6 route", "keepalive", "key", "lacp",
    "lease", "length", "lifetime", "line", "lldp", "load-interval", "logging", "mac-address-table", "maximum-paths",
    "mls", "module", "mtu", "network", "ntp clock-period", "pager", "password", "police", "port-channel", "priority",
    "privilege", "radius-server", "route", "route-map", "router", "scheduler", "security-level", "session-timeout",
    "set", "spanning-tree", "speed", "standby", "storm-control", "switch", "switchport", "tacacs-server", "timeout",
    "timers", "track", "username", "version", "vlan", "vpc", "vrrp",
];

/// The words after which a number is known to be something else, in any command.
#[rustfmt::skip]
const BEFORE_NUMBERS: [&str; 16] = [
    "remote-as", "local-as", "vlan", "metric", "metric-type", "cost", "weight", "tag", "ospf", "eigrp", "bgp",
    "password", "key", "timeout", "version", "maximum-prefix",
];

/// The lines that are no part of a list or a group, and that bind no list to an interface.
#[derive(Default)]
pub(super) struct Mentions<'a>(Vec<&'a str>);

/// A word that may name a list, and what stands before it on its line.
#[derive(Clone, Copy)]
pub(super) struct Mention<'a> {
    line: &'a str,
    before: &'a str,
}

impl<'a> Mentions<'a> {
    pub fn note(&mut self, line: &'a str) {
        let mut words = Words::new(line);
        words.eat(&["do", "no"]);
        let is_prose = words.eat(&["remark", "description", "banner", "more"]) || words.eat_short("show", "sh");
        self.0.extend((!is_prose).then(|| words.line()));
    }

    /// The mentions of each of `names`, less those that are known to mean something else.
    pub fn of(&self, names: impl Iterator<Item = &'a str>) -> FxHashMap<&'a str, Vec<Mention<'a>>> {
        let mut found: FxHashMap<_, _> = names.map(|name| (name, Vec::new())).collect();
        for &line in &self.0 {
            let words = text::words(line).take_while(|word| !is_one_of(word, &["description", "remark"]));
            // A name may be quoted, or be the value of an attribute, but it may also hold such signs itself.
            let parts = |word: &'a str| word.split(|c| "\"'=,;()[]".contains(c)).filter(move |&part| part != word);
            for word in words.flat_map(|word| [word].into_iter().chain(parts(word))) {
                let Some(mentions) = found.get_mut(word).filter(|_| !word.is_empty()) else { continue };
                let mention = Mention { line, before: &line[..text::offset(line, word)] };
                mentions.extend((!mention.is_something_else(word)).then_some(mention));
            }
        }
        found
    }
}

impl<'a> Mention<'a> {
    /// Why the mention may take `acl` for more than a filter, if it may.
    pub fn doubt(self, acl: &Acl, is_standard: bool) -> Option<Fault<'a>> {
        let denies = || acl.entries().any(|entry| entry.words.peek().is_some_and(|verb| same(verb, "deny")));
        let why = match self.follows(&CLASSES) {
            true if acl.dialect == Dialect::Nxos && denies() => "in an NX-OS class map a `deny` matches too".into(),
            true => return None,
            false if self.follows(&FILTERS) || is_standard && self.follows(&ADDRESS_FILTERS) => return None,
            false => format!("this line may take `{}` for more than a first-match filter", acl.name),
        };
        Some(Fault::new(self.line, why).help(format!("if it is only a filter, say so with `--as-filter {}`", acl.name)))
    }

    fn is_something_else(self, word: &str) -> bool {
        let last = text::words(self.before).next_back().unwrap_or_default().to_ascii_lowercase();
        let speaks_of_list = ["list", "acl", "access", "filter", "address"].iter().any(|part| last.contains(part));
        let is_other_command = || OTHER_NUMBERS.iter().any(|command| self.follows(&[&format!("{command} *")]));
        self.follows(&OTHER_NAMES)
            || word.parse::<u32>().is_ok()
                && (is_one_of(&last, &BEFORE_NUMBERS) || !speaks_of_list && is_other_command())
    }

    fn follows(self, phrases: &[&str]) -> bool {
        // No command that is known is longer, and the search for a phrase stays short.
        const LONGEST: usize = 32;
        let words = text::words(self.before).skip_while(|word| same(word, "no"));
        let words: Vec<_> = words.take(LONGEST + 1).collect();
        words.len() <= LONGEST && phrases.iter().any(|phrase| fits(&Vec::from_iter(phrase.split(is_blank)), &words))
    }
}

fn fits(phrase: &[&str], words: &[&str]) -> bool {
    match (phrase, words) {
        (["*", rest @ ..], _) => (0..=words.len()).any(|skipped| fits(rest, &words[skipped..])),
        ([keyword, rest @ ..], [word, others @ ..]) => same(word, keyword) && fits(rest, others),
        _ => phrase.is_empty() && words.is_empty(),
    }
}
