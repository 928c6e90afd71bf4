//! Makes lists of the model from the chains of a table.

use rustc_hash::FxHashSet;

use super::ipset::IpSets;
use super::kind::Kind;
use super::line::{Reader, Target};
use super::owners;
use super::table::{Chain, Table, Written};
use crate::formats::context::Context;
use crate::formats::draft::UNKNOWN;
use crate::rules::text::words;
use crate::rules::{
    Assumption, Diagnostic, Entry, Fallback, Family, Fault, Flow, Forbidden, List, Restraint, Results, Trust,
};

pub(super) fn add(mut table: Table, family: Family, ipsets: &mut IpSets, context: &mut Context) {
    table.add_missing_chains();
    let table = &table;
    let doubts: Vec<_> = table.chains.iter().map(owners::doubt).collect();
    let mut builder = Builder { reader: Reader { table, family, ipsets }, doubts, tracking: vec![] };
    let mut lists: Vec<_> = (0..table.chains.len()).map(|position| builder.list(position, context)).collect();

    let why = "without a line that needs connection tracking, Linux would stop tracking and joining fragments";
    let last = Restraint::new(Forbidden::RemovalOfAll(builder.tracking.len()), Diagnostic::new(why));
    builder.tracking.iter().for_each(|&(list, entry)| lists[list].entries[entry].restrain(last.clone()));

    let has_built_in = table.chains.iter().any(|chain| chain.is_built_in);
    let called: FxHashSet<_> =
        lists.iter().flat_map(|list| &list.entries).filter_map(|own| own.flow.callee()).collect();
    // A chain that is neither declared nor called is most likely a slip for another.
    let ((), strays) = context.aside(|context| {
        for (position, chain) in table.chains.iter().enumerate().filter(|(_, chain)| !chain.is_built_in) {
            if !chain.is_declared && !called.contains(&context.list_after(position)) {
                let fault = Fault::new(chain.name, "no line declares this chain or jumps to it, so it is left out");
                context.warn(fault.suggest(table.kind.built_in().iter().copied()));
            }
        }
    });
    for (mut list, chain) in lists.into_iter().zip(&table.chains) {
        list.is_root = table.kind == Kind::Filter && (chain.is_built_in || !has_built_in && !chain.is_missing);
        if chain.is_built_in {
            list.log = strays.clone();
        }
        let id = context.add_list(list);
        if chain.is_built_in && context.options.reads_host {
            context.host.chains.push(table.kind.base_chain(chain.name, id));
        }
    }
}

struct Builder<'r, 'a> {
    reader: Reader<'r, 'a>,
    /// For each chain, why its lines may not be there to stay.
    doubts: Vec<Option<String>>,
    /// The positions of the lines that need connection tracking, each after that of its chain.
    tracking: Vec<(usize, usize)>,
}

impl<'a> Builder<'_, 'a> {
    fn list(&mut self, position: usize, context: &mut Context) -> List {
        let (table, source) = (self.reader.table, context.source);
        let chain = &table.chains[position];
        let families = self.reader.family.alone();
        let name =
            if table.kind == Kind::Filter { chain.name.into() } else { [table.kind.name(), chain.name].join(" ") };
        let mut list =
            List { families, is_chain: true, is_defined: !chain.is_missing, ..List::new(Some(name), source) };
        for written in &chain.lines {
            let Some((entry, tracks)) = self.entry(written, context) else { continue };
            self.tracking.extend(tracks.then_some((position, list.entries.len())));
            if context.options.reads_host {
                self.note_for_host(written, &entry, &mut list, context);
            }
            list.entries.push(entry);
        }
        if chain.is_missing {
            let why =
                format!("`{}` is not a target that csmc knows, nor a chain of this file, so it is opaque", chain.name);
            context.warn(Fault::new(chain.name, why));
            let decides = context.opaque_as("unknown chain", chain.name, [chain.name, "decides"].into_iter());
            list.entries.push(Entry::new(source.place(chain.name), decides, UNKNOWN.into()));
        }
        list.fallbacks.extend(policy(chain, context));
        if let Some(block) = table.tangled_block {
            let why = "this block shares chains with an earlier one, which a plain `iptables-restore` would discard";
            list.leave_alone(Fault::new(block, why).within(source));
        } else if let Some(why) = self.doubts[position].as_ref().filter(|_| !list.entries.is_empty()) {
            list.leave_alone(Diagnostic::new(why));
        }
        if !chain.is_built_in {
            list.keep_one("an empty chain would be taken for one that another program fills");
        } else if !chain.is_declared && chain.policy.is_none() {
            list.keep_one("no other line of the file makes its chain");
        }
        let mut assume =
            |sentence: &str, bears_on| list.assumptions.push(Assumption { sentence: sentence.into(), bears_on });
        if table.has_several_blocks {
            assume(
                "The `*filter` blocks of a file are loaded together, as with `iptables-restore --noflush`.",
                Results::All,
            );
        }
        if chain.is_built_in {
            assume(
                "The rest of the firewall does not matter: other chains and tables are not compared.",
                Results::Comparisons,
            );
        }
        if !table.is_whole() && !chain.is_built_in && self.doubts[position].is_none() {
            assume("No line outside the files jumps to their chains.", Results::Edits);
        }
        if let Some(why) = &self.doubts[position] {
            assume(
                &format!("The chain `{}` is as the file lists it, although {why}.", chain.name),
                Results::Comparisons,
            );
        }
        list
    }

    /// Takes note of what the line changes, and of what it has the host turn on. Its `entry` is the next of `list`.
    fn note_for_host(&self, written: &Written, entry: &Entry, list: &mut List, context: &mut Context) {
        let (family, host) = (self.reader.family, &mut *context.host);
        if written.only_family().is_some_and(|only| only != family) {
            return;
        }
        let change = written.change(family).filter(|_| entry.flow.callee().is_none());
        list.changes.extend(change.map(|change| (list.entries.len(), change)));
        if !host.tracks.contains(&family) {
            host.tracks.extend(written.turns_on_tracking(change).then_some(family));
            host.joins.extend(written.turns_on_joining().then_some(family));
        }
    }

    /// The entry, and whether it needs connection tracking.
    fn entry(&mut self, written: &Written<'a>, context: &mut Context) -> Option<(Entry, bool)> {
        let read = self.reader.read(written, context);
        let (mut draft, target) = context.check(read)?;
        let (flow, action) = match target {
            Target::Verdict(action) => (Flow::Decide, action),
            Target::Jump(chain) => (Flow::Jump(context.list_after(chain)), ""),
            Target::Goto(chain) => (Flow::Goto(context.list_after(chain)), ""),
            Target::Return => (Flow::Return, ""),
            Target::Continue => (Flow::Continue, ""),
        };
        let (line, holds) = (written.line, context.arena.constant(true));
        let restraint = |forbids, why: &str| context.restraint(forbids, Fault::new(line, why));
        // The chain may be emptied at any time, so no edit can count on its lines, or on their absence.
        if let Target::Jump(callee) | Target::Goto(callee) = target
            && let Some(why) = &self.doubts[callee]
        {
            let meaning = [self.reader.table.chains[callee].name, "as", "listed"].into_iter();
            draft.test(context.assumed_as("another program's chain", line, meaning, holds.clone(), Trust::Comparisons));
            draft.restraints.push(restraint(Forbidden::Moves, why));
        }
        if owners::expires(written) {
            draft.test(context.assumed("expiry", line, holds, Trust::Comparisons));
            draft.restraints.push(restraint(Forbidden::Edits, "its comment says that it expires"));
        }
        if written.precedes_unseen {
            let why = "it is inserted into a chain that the file has not flushed, so the host's own lines follow it";
            draft.restraints.push(restraint(Forbidden::Edits, why));
        }
        // Each family tracks for itself, so a line for one of them does not stand in for another.
        let is_for_both = written.only_family().is_none();
        if written.needs_tracking() && !is_for_both {
            draft
                .restraints
                .push(restraint(Forbidden::Removal, "it may be the last of its family to need connection tracking"));
        }
        let mut entry = Entry { flow, ..draft.entry(line, action.into(), context) };
        // What an observer sees is its own affair, so it is like no other line.
        if entry.observes() {
            entry.effects = Some(words(line).collect::<Vec<_>>().join(" ").into());
        }
        Some((entry, written.needs_tracking() && is_for_both))
    }
}

/// Where no line sets a built-in chain's policy, the host keeps the one it has. After a boot that is `ACCEPT`.
fn policy(chain: &Chain, context: &Context) -> Option<Fallback> {
    let action = chain.policy.or(chain.is_built_in.then_some("accept"))?.into();
    Some(Fallback { condition: context.arena.constant(true), action, is_assumed: chain.policy.is_none() })
}
