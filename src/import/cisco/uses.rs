//! The lines that put a list to a use which changes what its entries mean.

use rustc_hash::{FxHashMap, FxHashSet};

use super::list::List;
use super::words::Words;
use crate::rules::text::{is_one_of, same};
use crate::rules::{Dialect, Fault};

/// What names a list whose entries each become something of their own: a tunnel's selector that the peer must mirror,
/// a route for a VPN client, or a range of multicast groups to announce.
const ITEMISED: [&[&str]; 6] = [
    &["match", "address"],
    &["ipsec", "policy"],
    &["split-tunnel-network-list", "value"],
    &["route", "set", "access-list"],
    &["acl"],
    &["group-list"],
];

#[derive(Default)]
pub(super) struct Uses<'a> {
    /// Lists whose entries each count by themselves, each with the line that says so.
    itemised: FxHashMap<&'a str, &'a str>,
    /// Likewise, the lists of class maps.
    classes: FxHashMap<&'a str, &'a str>,
    /// An ASA's lists for what comes in at an interface.
    inbound: FxHashSet<&'a str>,
    /// Those for what goes to the ASA itself, each with the line that says so.
    control_plane: FxHashMap<&'a str, &'a str>,
    /// The line that names an ASA's global list.
    global: Option<&'a str>,
}

impl<'a> Uses<'a> {
    pub fn note(&mut self, line: &'a str) {
        let mut words = Words::new(line);
        // `ip acl NAME` starts a list, and does not use one.
        let is_heading = words.clone().eat_all(&["ip", "acl"]) || words.clone().eat_all(&["ipv6", "acl"]);
        self.itemised.extend(name_after(&words, &ITEMISED).filter(|_| !is_heading).map(|name| (name, line)));
        // An old ASA makes a translation of each entry in the list of a `nat` or `static` line.
        if words.clone().eat(&["nat", "static"]) {
            self.itemised.extend(name_after(&words, &[&["access-list"]]).map(|name| (name, line)));
        }
        self.classes.extend(name_after(&words, &[&["match", "access-group"]]).map(|name| (name, line)));
        let Some(name) = words.eat(&["access-group"]).then(|| words.next()).flatten() else { return };
        if words.eat(&["global"]) {
            self.global = Some(line);
        } else if words.eat_all(&["in", "interface"]) && words.next().is_some() {
            if words.eat(&["control-plane"]) {
                self.control_plane.insert(name, line);
            } else {
                self.inbound.insert(name);
            }
        }
    }

    /// The line that takes the list's entries for more than a filter, and how.
    pub fn beyond_filtering(&self, list: &List) -> Option<Fault<'a>> {
        let denies = || list.entries().any(|entry| entry.words.peek().is_some_and(|verb| same(verb, "deny")));
        let class = self.classes.get(list.name).filter(|_| list.dialect == Dialect::Nxos && denies());
        let itemised = self.itemised.get(list.name).map(|line| Fault::new(line, "here each entry counts by itself"));
        itemised.or(class.map(|line| Fault::new(line, "in an NX-OS class map a `deny` matches too")))
    }

    /// The line by which the packets that the list does not match go on to other checks.
    pub fn open_end(&self, list: &str) -> Option<&'a str> {
        self.control_plane.get(list).copied().or(self.global.filter(|_| self.inbound.contains(list)))
    }
}

/// The name that follows one of `phrases`, wherever in the line that stands.
fn name_after<'a>(words: &Words<'a>, phrases: &[&[&str]]) -> Option<&'a str> {
    let mut words = words.clone();
    while !phrases.iter().any(|phrase| words.eat_all(phrase)) {
        words.next().filter(|word| !is_one_of(word, &["remark", "description", "access-list", "permit", "deny"]))?;
    }
    words.eat(&["ipv4", "ipv6", "name"]);
    words.next()
}
