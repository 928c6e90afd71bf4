//! Objects and object groups. Each is read when an entry first uses it.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::members::{Key, Kind, Members, included, spelling};
use super::words::{Aliases, Masks, Words};
use crate::formats::context::Context;
use crate::formats::draft::{Draft, is_unknown_name};
use crate::rules::address::looks_like_address;
use crate::rules::text::{is_one_of, words};
use crate::rules::{AddressSet, Condition, Family, Fault, Forbidden, Log, Object, ObjectId, Ranges, Trust};
use crate::sort::Sort;
use crate::tape::Field;

/// How many members may be read in all. A group is read anew for each other group that holds it.
const MAX_READ: usize = 2_000_000;

pub(super) struct Definition<'a> {
    /// `None` where the platforms differ.
    masks: Option<Masks>,
    /// The family that `icmp` and `ipv6` are meant in.
    family: Family,
    members: Vec<Words<'a>>,
}

/// The definition that `words` starts, as yet without members.
pub(super) fn heading<'a>(words: &mut Words<'a>) -> Option<(Key<'a>, Definition<'a>)> {
    let is_object = words.eat(&["object"]);
    (is_object || words.eat(&["object-group"])).then_some(())?;
    let is_nexus = words.eat(&["ip", "ipv6"]);
    let form = words.next()?.to_ascii_lowercase();
    let mut kind = match &*form {
        "network" | "v6-network" | "address" => Kind::Network,
        "port" => Kind::Ports,
        "service" | "v6-service" | "protocol" => Kind::Service,
        "icmp-type" => Kind::IcmpTypes,
        _ => return None,
    };
    let name = words.next()?;
    if kind == Kind::Service && words.eat(&["tcp", "udp", "tcp-udp"]) {
        kind = Kind::Ports;
    }
    let masks = (!is_nexus).then_some(Masks::Netmask);
    let family = if form.starts_with("v6-") { Family::V6 } else { Family::V4 };
    Some((Key { kind, is_object, name }, Definition { masks, family, members: vec![] }))
}

/// Whether a line that is not indented belongs to the definition before it.
pub(super) fn is_member(mut words: Words) -> bool {
    #[rustfmt::skip]
    let keywords = [
        "host", "subnet", "range", "fqdn", "description", "nat", "any", "eq", "neq", "lt", "gt", "tcp", "udp",
        "tcp-udp", "icmp",
    ];
    words.eat(&["no"]);
    let Some(first) = words.next() else { return false };
    let is_service = is_one_of(first, &["service"]) && words.protocols(Family::V4).is_ok();
    is_service
        || is_one_of(first, &keywords)
        || first.to_ascii_lowercase().ends_with("-object")
        || first.starts_with(|c: char| c.is_ascii_digit())
        || looks_like_address(first)
}

/// Whether a line can be nothing but a member.
pub(super) fn is_member_only(words: Words) -> bool {
    words.peek().is_some_and(|first| is_one_of(first, &["network-object", "port-object", "service-object"]))
}

struct Resolved {
    addresses: Arc<AddressSet>,
    ports: Arc<Ranges<u16>>,
    tests: Condition,
    /// The members that a capture cannot decide, if it has such, or has none at all.
    unknown: Option<String>,
    /// The members whose masks are in doubt, if it has such.
    doubtful: Option<String>,
    /// What is wrong with its members, which each list that uses it is told.
    log: Log,
}

#[derive(Default)]
pub(super) struct Groups<'a> {
    pub aliases: Aliases<'a>,
    pub definitions: FxHashMap<Key<'a>, Definition<'a>>,
    /// An `object-group ip address` has netmasks, and not the wildcards of NX-OS.
    pub are_of_ios: bool,
    objects: FxHashMap<Key<'a>, ObjectId>,
    alias_objects: FxHashMap<&'a str, ObjectId>,
    resolved: FxHashMap<Key<'a>, Resolved>,
    /// The groups that the list in hand has used.
    used: FxHashSet<Key<'a>>,
    /// The count that [`MAX_READ`] bounds.
    members_read: usize,
}

impl<'a> Groups<'a> {
    pub fn define(&mut self, key: Key<'a>, definition: Definition<'a>, is_removal: bool) {
        self.definitions.entry(key).or_insert(definition);
        if is_removal {
            self.definitions.remove(&key);
        }
    }

    /// Adds the member on `line` to a definition, or takes it out again.
    pub fn edit(&mut self, key: Key<'a>, line: &'a str, context: &mut Context) {
        let Some(Definition { members, .. }) = self.definitions.get_mut(&key) else { return };
        let mut words = Words::new(line);
        let is_removal = words.eat(&["no"]);
        if words.clone().eat(&["description", "nat", "remark"]) {
            return;
        }
        if !is_removal {
            // An object has one value, and a new one takes its place.
            if key.is_object && words.clone().eat(&["host", "subnet", "range", "fqdn", "service"]) {
                members.clear();
            }
            return members.push(words);
        }
        // NX-OS numbers its members, and either the number or the rest names one.
        let is_named = |member: &Words| {
            let mut rest = member.clone();
            let number = rest.number();
            let by_number = number.is_some() && words.clone().count() == 1 && words.clone().number() == number;
            by_number || member.reads_as(&words) || rest.reads_as(&words)
        };
        match members.iter().position(is_named) {
            Some(position) => _ = members.remove(position),
            None => context.warn(Fault::new(line, "no member is written like this one, so none is removed")),
        }
    }

    /// Adds the groups and the `name` commands to the configuration, in the order of the file.
    pub fn add_objects(&mut self, context: &mut Context) {
        let mut keys: Vec<_> = self.definitions.keys().copied().collect();
        keys.order_by_key(|key| key.name.as_ptr());
        self.objects = keys.iter().copied().zip((context.objects.len() as u32..).map(ObjectId)).collect();
        for key in keys {
            let lines = &self.definitions[&key].members;
            let inner = lines.iter().filter_map(|words| included(key, &mut words.clone()).ok().flatten());
            let includes = inner.filter_map(|inner| self.objects.get(&inner).copied()).collect();
            let members = lines.iter().map(|words| context.source.place(words.line())).collect();
            context.add_object(Object { name: key.name.into(), members, includes });
        }
        let mut aliases: Vec<_> = self.aliases.iter().collect();
        aliases.order_by_key(|(name, _)| name.as_ptr());
        for (&name, address) in aliases {
            let object = Object { name: name.into(), members: vec![context.source.place(address)], includes: vec![] };
            self.alias_objects.insert(name, context.add_object(object));
        }
    }

    pub fn alias_object(&self, name: &str) -> Option<ObjectId> {
        self.alias_objects.get(name).copied()
    }

    pub fn start_list(&mut self) {
        self.used.clear();
    }

    /// Adds the test that `field` is in the group, which `text` names. Services and ICMP types have their own fields.
    pub fn add_test(&mut self, key: Key<'a>, field: Field, text: &str, draft: &mut Draft, context: &mut Context) {
        if !self.resolved.contains_key(&key) {
            let (resolved, log) = context.aside(|context| self.resolve(key, context));
            self.resolved.insert(key, Resolved { log, ..resolved });
        }
        let (Resolved { addresses, ports, tests, unknown, doubtful, log }, arena) =
            (&self.resolved[&key], context.arena);
        if self.used.insert(key) {
            context.log.extend(log);
        }
        let mut test = match key.kind {
            Kind::Network => arena.address_in(field, addresses),
            Kind::Ports => arena.number_in(field, ports),
            Kind::Service | Kind::IcmpTypes => tests.clone(),
        };
        let side = matches!(key.kind, Kind::Network | Kind::Ports).then(|| [field.name(), "in"]);
        let meaning = |members| side.into_iter().flatten().chain(words(text)).chain([members]);
        if let Some(doubtful) = doubtful {
            test = context.assumed_as("mask", text, meaning(doubtful), test, Trust::Comparisons);
            let why = format!("a mask in `{}` may be a netmask or a wildcard", key.name);
            draft.restraints.push(context.restraint(Forbidden::Edits, Fault::new(text, why)));
        }
        let unknown = unknown.as_ref().map(|unknown| context.opaque_as("object-group", text, meaning(unknown)));
        draft.test(arena.any([test].into_iter().chain(unknown)));
        draft.objects.push(self.objects[&key]);
    }

    fn resolve(&mut self, key: Key<'a>, context: &mut Context) -> Resolved {
        let (mut members, mut waiting, mut seen) = (Members::default(), vec![key], FxHashSet::from_iter([key]));
        while let Some(key) = waiting.pop() {
            let Some(definition) = self.definitions.get(&key) else {
                context
                    .warn(Fault::new(key.name, format!("`{}` is not defined, so what it holds is opaque", key.name)));
                members.unknown.push(key.name.to_owned());
                continue;
            };
            self.members_read += definition.members.len();
            if self.members_read > MAX_READ {
                let message = format!("with those nested in them, groups may hold at most {MAX_READ} members in all");
                context.error(Fault::new(key.name, message));
                break;
            }
            let has_netmasks =
                || self.are_of_ios || definition.members.iter().any(|words| words.clone().eat(&["host-info"]));
            let masks =
                definition.masks.unwrap_or_else(|| if has_netmasks() { Masks::Netmask } else { Masks::Wildcard });
            for line in &definition.members {
                let mut words = line.clone();
                let added = included(key, &mut words).and_then(|inner| {
                    waiting.extend(inner.filter(|&inner| seen.insert(inner)));
                    let form = (key.kind, masks, definition.family);
                    if inner.is_some() { Ok(()) } else { members.add(words, form, &self.aliases, context) }
                });
                let odd_note = || line.odd_note().map(|note| Fault::new(note, "this note is not understood"));
                match added.err().map(|fault| (is_unknown_name(&fault), fault)).or_else(|| Some((true, odd_note()?))) {
                    None => {}
                    Some((true, fault)) => {
                        context
                            .warn(Fault { message: format!("{}, so this member is opaque", fault.message), ..fault });
                        members.unknown.push(spelling(line.clone()));
                    }
                    Some((false, fault)) => context.error(fault),
                }
            }
        }
        // Platforms disagree on whether an empty group matches everything or nothing.
        let is_empty = members.blocks.is_empty() && members.ports.is_empty() && members.tests.is_empty();
        let listed = |mut members: Vec<String>, is_needed: bool| {
            members.order();
            (is_needed || !members.is_empty()).then(|| format!("({})", members.join(", ")))
        };
        Resolved {
            addresses: context.arena.address_set(members.blocks),
            ports: context.arena.number_set(members.ports.into_iter().collect()),
            tests: context.arena.any(members.tests),
            unknown: listed(members.unknown, is_empty),
            doubtful: listed(members.doubtful, false),
            log: Log::default(),
        }
    }
}
