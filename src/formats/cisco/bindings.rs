//! The lines that apply lists to interfaces.

use rustc_hash::FxHashMap;

use super::words::{Words, is_short_for};
use crate::rules::Family;
use crate::rules::text::{is_one_of, same};

/// Lists that apply in turn at one place.
pub(super) struct Applied<'a> {
    pub line: &'a str,
    /// An interface and a direction, or `global`.
    pub name: String,
    pub family: Option<Family>,
    pub lists: Vec<&'a str>,
    pub end: End,
}

/// What becomes of a packet that none of the lists matches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum End {
    Deny,
    /// It goes on to an ASA's global list, if there is one.
    Global,
    /// It goes on to checks that no list makes, as after an ASA's `control-plane` list.
    Open,
}

#[derive(Default)]
pub(super) struct Bindings<'a> {
    /// All that the file gives, also those that a later line replaces or removes.
    all: Vec<Applied<'a>>,
    /// The positions of those in force.
    current: FxHashMap<(String, Option<Family>), usize>,
    interface: &'a str,
    /// The interfaces so far, by what follows their kind, as `0/1` does in `Gi0/1`.
    interfaces: FxHashMap<&'a str, Vec<&'a str>>,
}

impl<'a> Bindings<'a> {
    /// Takes a line that is no part of a list, and says whether it is wholly understood as a binding.
    pub fn note(&mut self, line: &'a str) -> bool {
        let mut words = Words::new(line);
        if words.clone().eat(&["line", "control-plane"]) || words.eat_short("interface", "int") {
            self.interface = self.first_spelling(words.peek().map_or("", |first| words.finish(first)));
            return false;
        }
        let is_removal = words.eat(&["no"]);
        let Some(applied) = self.on_asa(words.clone()).or_else(|| self.on_interface(words)) else { return false };
        let key = (applied.name.clone(), applied.family);
        _ = if is_removal { self.current.remove(&key) } else { self.current.insert(key, self.all.len()) };
        self.all.push(applied);
        true
    }

    /// The kind of an interface may be cut short, and may be followed by a blank.
    fn first_spelling(&mut self, interface: &'a str) -> &'a str {
        let parts = |name: &'a str| name.split_at(name.find(|c: char| c.is_ascii_digit()).unwrap_or(0));
        let (kind, number) = parts(interface);
        let is_same = |known: &&'a str| {
            let (own, other) = (kind.trim_end(), parts(known).0.trim_end());
            is_short_for(own, other, "") || is_short_for(other, own, "")
        };
        let known = self.interfaces.entry(number).or_default();
        known.iter().copied().find(is_same).unwrap_or_else(|| {
            known.push(interface);
            interface
        })
    }

    /// `access-group LIST global`, or `access-group LIST in interface NAME`.
    fn on_asa(&self, mut words: Words<'a>) -> Option<Applied<'a>> {
        let list = words.eat(&["access-group"]).then(|| words.next())??;
        let (name, end) = match words.clone().collect::<Vec<_>>()[..] {
            [global] if same(global, "global") => ("global".into(), End::Deny),
            [direction, keyword, interface, ref options @ ..] if same(keyword, "interface") => match options {
                [option] if same(option, "control-plane") => (format!("{interface} control-plane"), End::Open),
                [_, _, ..] => return None,
                [option] if !same(option, "per-user-override") => return None,
                _ if same(direction, "in") => (format!("{interface} in"), End::Global),
                _ => same(direction, "out").then(|| (format!("{interface} out"), End::Deny))?,
            },
            _ => return None,
        };
        // Before version 9, an interface has one list for each family.
        let is_second = self.current.get(&(name.clone(), None)).is_some_and(|&at| self.all[at].lists != [list]);
        Some(Applied { line: words.line(), name, family: is_second.then_some(Family::V6), lists: vec![list], end })
    }

    /// `ip access-group LIST in`, with `common` before several lists.
    fn on_interface(&self, mut words: Words<'a>) -> Option<Applied<'a>> {
        let family =
            if words.eat(&["ipv6"]) { Family::V6 } else { words.eat(&["ip", "ipv4"]).then_some(Family::V4)? };
        words.eat(&["port"]);
        words.eat(&["access-group", "traffic-filter"]).then_some(())?;
        let mut lists: Vec<_> = words.clone().collect();
        let direction = lists.pop().filter(|last| is_one_of(last, &["in", "out", "ingress", "egress"]))?;
        match lists[..] {
            [common, _, ..] if same(common, "common") => _ = lists.remove(0),
            [_] => {}
            _ => return None,
        }
        let name = format!("{} {}", self.interface, direction.to_ascii_lowercase()).trim_start().into();
        Some(Applied { line: words.line(), name, family: Some(family), lists, end: End::Deny })
    }

    /// For each list that is bound: the line by which the packets that it does not match go on, if there is one.
    pub fn open_ends(&self) -> FxHashMap<&'a str, Option<&'a str>> {
        let global = self.all.iter().find(|applied| applied.name == "global").map(|applied| applied.line);
        let mut ends = FxHashMap::<_, Option<_>>::default();
        for Applied { line, lists, end, .. } in &self.all {
            for (position, &list) in (1..).zip(lists) {
                let runs_on = (position < lists.len() || *end == End::Open).then_some(*line);
                let known = ends.entry(list).or_default();
                *known = known.or(runs_on).or(global.filter(|_| *end == End::Global));
            }
        }
        ends
    }

    /// The bindings in force, in the order of the file, each with all its lists.
    pub fn in_force(&self) -> Vec<(&Applied<'a>, Vec<&'a str>)> {
        let mut positions: Vec<_> = self.current.values().copied().collect();
        positions.sort_unstable();
        let global = self.current.get(&("global".into(), None)).map(|&at| self.all[at].lists[0]);
        let lists = |applied: &Applied<'a>| {
            applied.lists.iter().copied().chain(global.filter(|_| applied.end == End::Global)).collect()
        };
        positions.into_iter().map(|at| (&self.all[at], lists(&self.all[at]))).collect()
    }
}
