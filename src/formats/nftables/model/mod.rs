//! Makes the lists, objects and bindings of the model from a ruleset.

mod column;
mod entries;
mod host;
mod inquiry;
mod lookup;
mod matches;
mod reach;
mod statements;

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use self::lookup::Lookups;
use self::reach::Reach;
use super::json::is_json;
use super::ruleset::{Base, Chain, Ruleset, Table, TableFamily};
use crate::formats::context::Context;
use crate::formats::netfilter;
use crate::rules::{
    Assumption, Binding, Change, Combination, Diagnostic, Entry, Fallback, Forbidden, List, ListId, Object, ObjectId,
    Opaque, Place, Restraint, Results, Source,
};
use crate::sort::Sort;

/// An opaque condition whose answer may change while a packet walks the rules.
fn opaque(kind: &str, text: &str, place: &Place) -> Opaque {
    Opaque { kind: kind.into(), text: text.into(), place: place.clone(), visit: Some(0), question: None }
}

/// A chain of any table.
struct Member<'r> {
    table: &'r Table,
    chain: &'r Chain,
    id: ListId,
}

impl Member<'_> {
    /// Where packets enter the chain, if they do.
    fn base(&self) -> Option<&Base> {
        self.chain.base.as_ref().filter(|_| !self.table.is_dormant)
    }

    /// Why its rules may not be there to stay, if they may not.
    fn doubt(&self) -> Option<String> {
        let name = &self.chain.name.text;
        if self.table.is_owned || netfilter::belongs_to_program(&self.table.name.text) {
            Some(format!("another program fills and empties the table `{}`", self.table.key()))
        } else if netfilter::belongs_to_program(name) {
            Some(format!("another program fills and empties `{name}`"))
        } else {
            let is_open = self.chain.rules.is_empty() && self.chain.base.is_none() && !self.chain.is_anonymous;
            is_open.then(|| format!("`{name}` is empty, so something else may fill it"))
        }
    }
}

struct Builder<'r, 'c, 'a> {
    context: &'c mut Context<'a>,
    members: &'r [Member<'r>],
    /// Positions in `members`, by the address of a table and a chain's name.
    positions: FxHashMap<(*const Table, &'r str), usize>,
    /// Likewise for sets.
    objects: FxHashMap<(*const Table, &'r str), ObjectId>,
    editable: &'r FxHashSet<*const Source>,
    is_json: bool,
    first_variable: u32,
    lookups: Lookups,
    reach: Reach<'r>,
    /// How many entries have been made.
    made: u32,
    /// For a host: the changes that the rule at hand makes in passing, each with an entry for the packets that get it.
    changes: Vec<(Entry, Change)>,
}

/// Adds a list for each chain of each table, in their order. Of the included files, edits may change those that are
/// `editable`.
pub(super) fn add(ruleset: &Ruleset, editable: &FxHashSet<*const Source>, context: &mut Context) {
    let chains = ruleset.tables.iter().flat_map(|table| table.chains.iter().map(move |chain| (table, chain)));
    let members: Vec<_> =
        chains.enumerate().map(|(at, (table, chain))| Member { table, chain, id: context.list_after(at) }).collect();
    let names = members.iter().map(|own| (std::ptr::from_ref(own.table), &*own.chain.name.text));
    let (positions, first_variable) = (names.zip(0..).collect(), context.objects.len() as u32);
    let objects = add_objects(ruleset, context);
    let ((lookups, reach), is_json) = (Default::default(), is_json(&context.source.text));
    let mut builder = Builder {
        context,
        members: &members,
        positions,
        objects,
        editable,
        is_json,
        first_variable,
        lookups,
        reach,
        made: 0,
        changes: vec![],
    };
    builder.find_reach();

    let mut lists: Vec<_> = (0..members.len()).map(|position| builder.list(position, ruleset)).collect();
    for table in ruleset.tables.iter().filter(|table| table.is_dormant) {
        context.log.add_warning(table.name.fault("this table is dormant, so no packet comes to its chains"));
    }
    let mut rest = &mut lists[..];
    for table in ruleset.tables.iter() {
        keep_tracking(rest.split_off_mut(..table.chains.iter().count()).unwrap_or_default());
    }
    lists.into_iter().for_each(|(list, _)| _ = context.add_list(list));
    context.bindings.extend(hooks(&members));
}

/// Variables come first, in their order.
fn add_objects<'r>(ruleset: &'r Ruleset, context: &mut Context) -> FxHashMap<(*const Table, &'r str), ObjectId> {
    let (first, mut sets) = (context.objects.len(), FxHashMap::default());
    for variable in &ruleset.variables {
        let includes = variable.includes.iter().map(|inner| ObjectId((first + inner) as u32)).collect();
        let (name, members) = (format!("${}", variable.name.text), vec![variable.name.place.clone()]);
        context.add_object(Object { name, members, includes });
    }
    for table in ruleset.tables.iter() {
        for set in table.sets.iter() {
            let object = Object { name: set.name.text.to_string(), members: set.members(), includes: vec![] };
            sets.insert((std::ptr::from_ref(table), &*set.name.text), context.add_object(object));
        }
    }
    sets
}

/// `lists` are those of a table, each with the positions of its entries that need connection tracking.
fn keep_tracking(lists: &mut [(List, Vec<usize>)]) {
    let why = "without a rule that needs connection tracking, Linux would stop tracking and joining fragments";
    let count = lists.iter().map(|(_, tracking)| tracking.len()).sum();
    let last = Restraint::new(Forbidden::RemovalOfAll(count), Diagnostic::new(why));
    for (list, tracking) in lists {
        tracking.iter().for_each(|&entry| list.entries[entry].restrain(Arc::clone(&last)));
    }
}

impl Builder<'_, '_, '_> {
    /// The list, and the positions of its entries that need connection tracking.
    fn list(&mut self, position: usize, ruleset: &Ruleset) -> (List, Vec<usize>) {
        let member @ Member { table, chain, .. } = &self.members[position];
        let is_fragment = !self.reach.has_base_chains;
        let mut list = List {
            families: table.family.families(),
            short_name: Some(chain.name.text.to_string()),
            is_chain: true,
            is_root: member.base().is_some() || is_fragment && !chain.is_anonymous,
            ..List::new(Some(format!("{} {}", table.key(), chain.name.text)), self.context.source)
        };
        let mut tracking = Vec::new();
        for (number, rule) in (1..).zip(&chain.rules) {
            let (first, name) = (list.entries.len(), || format!("{} {} rule {number}", table.key(), chain.name.text));
            match self.entries(position, rule, &name) {
                Ok(entries) if self.context.options.reads_host => {
                    self.add_with_changes(&mut list, entries, rule, table.family)
                }
                Ok(entries) => list.entries.extend(entries),
                Err(fault) => self.context.log.add_error(fault),
            }
            tracking.extend((rule.needs_tracking() && list.entries.len() > first).then_some(first));
        }
        if self.context.options.reads_host {
            self.add_to_host(member);
        }
        if chain.base.is_some() {
            let action = if chain.drops_by_policy { "drop" } else { "accept" }.into();
            list.fallbacks.push(Fallback { condition: self.context.arena.constant(true), action, is_assumed: false });
        } else {
            list.keep_one("an empty chain would be taken for one that another program fills");
        }
        let doubt = member.doubt();
        let unlike_filter = match () {
            () if self.reach.of(position).translates => {
                Some("it translates addresses, once for each connection".into())
            }
            () if table.family == TableFamily::Arp => Some("it filters ARP, which csmc does not read".into()),
            () => table.is_dormant.then(|| "its table is dormant".into()),
        };
        if let Some(why) = unlike_filter.or(doubt.clone()).filter(|_| !list.entries.is_empty()) {
            list.leave_alone(Diagnostic::new(why));
        }
        let mut assume = |sentence: String, bears_on| list.assumptions.push(Assumption { sentence, bears_on });
        if chain.base.is_some() {
            let sentence = "The rest of the firewall does not matter: other chains and tables are not compared.";
            assume(sentence.into(), Results::Comparisons);
        } else if is_fragment {
            assume("No line outside the files jumps to their chains.".into(), Results::Edits);
        }
        if let Some(why) = doubt {
            assume(
                format!("The chain `{}` is as the file lists it, although {why}.", chain.name.text),
                Results::Comparisons,
            );
        }
        if list.entries.iter().any(|entry| self.editable.contains(&Arc::as_ptr(&entry.place.source))) {
            assume("No other ruleset includes the files that this one does.".into(), Results::Edits);
        }
        for pattern in ruleset.empty_includes.iter().take(8).filter(|_| chain.base.is_some() || is_fragment) {
            assume(format!("`{}` matches no file on the host, as it matches none here.", pattern.text), Results::All);
        }
        (list, tracking)
    }
}

/// A binding for each hook, with its base chains that filter.
fn hooks(members: &[Member]) -> Vec<Binding> {
    let mut based: Vec<_> = members.iter().filter_map(|member| Some((member.base()?, member))).collect();
    based.retain(|(base, _)| !base.translates);
    // Of chains with one priority, Linux puts the one that it gets last in front.
    based.reverse();
    // At the ingress of a device, `netdev` chains come before those of `inet`.
    based.order_by_key(|(base, member)| (member.table.family != TableFamily::Netdev, base.priority));
    let (mut bindings, mut positions) = (Vec::<Binding>::new(), FxHashMap::default());
    for &(base, member) in &based {
        let name = match member.table.family {
            family @ (TableFamily::Bridge | TableFamily::Arp) => format!("{} {}", family.name(), base.hook),
            _ => base.hook.to_owned(),
        };
        let on_devices = base.devices.iter().map(|device| format!("{name} {device}"));
        let is_alike = |(other, _): &(&Base, _)| other.hook != base.hook || other.devices == base.devices;
        let alone = (base.devices.is_empty() || based.iter().all(is_alike)).then(|| name.clone());
        for name in on_devices.chain(alone) {
            let position = *positions.entry(name.clone()).or_insert(bindings.len());
            let new = || Binding { name, lists: vec![], combination: Combination::AllAccept };
            bindings.extend((position == bindings.len()).then(new));
            bindings[position].lists.push(member.id);
        }
    }
    bindings
}
