//! Cisco IOS, NX-OS and ASA access lists, from a configuration or from `show access-lists`.
//!
//! `config` sorts the lines into lists, groups, bindings and other mentions. `build` then reads each list's entries.

mod acl;
mod bindings;
mod build;
mod config;
mod entry;
mod fragments;
mod groups;
mod lines;
mod listings;
mod members;
mod mentions;
mod names;
mod options;
mod platform;
mod session;
mod words;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::bindings::End;
use self::build::Builder;
use super::context::{Context, Reading};
use super::edit::Edit;
use super::files::about;
use super::format::{Format, Joined, Opening};
use crate::rules::select::is_called;
use crate::rules::{Assumption, Binding, Combination, Entry, Fault, List, Notation, Operand, Results, Source};

pub(super) struct Cisco;

impl Format for Cisco {
    fn name(&self) -> &'static str {
        "cisco"
    }

    fn marks(&self, line: &str, _: &Opening) -> bool {
        lines::is_marker(line)
    }

    fn read(&self, sources: &[Arc<Source>], reading: &mut Reading) {
        sources.iter().for_each(|source| read(&mut reading.context(source)));
    }

    fn widening(&self, _: &Entry, operand: &Operand, joined: &Joined) -> Option<Vec<Edit>> {
        if let [(first, last)] = *joined.values.numbers() {
            return Edit::replacing(operand, format!("range {first} {last}"));
        }
        let prefix = joined.values.prefix()?;
        let masked = |mask| format!("{} {}", prefix.family.address(prefix.first), prefix.family.address(mask));
        let text = match operand.notation {
            Notation::Wildcard => masked(prefix.wildcard()),
            Notation::Netmask => masked(!prefix.wildcard()),
            _ => prefix.to_string(),
        };
        Edit::replacing(operand, text)
    }
}

fn read(context: &mut Context) {
    let source = context.source;
    let config::Config { acls, mut groups, bindings, mentions, platform, .. } = config::read(&source.text, context);
    let (mentions, open_ends) = (mentions.of(acls.iter().map(|acl| acl.name)), bindings.open_ends());
    groups.add_objects(context);
    let mut added = FxHashMap::<_, Vec<_>>::default();
    for acl in &acls {
        let name = if acl.name.is_empty() { &source.name } else { acl.name };
        if acl.is_empty() {
            // A remark above an ASA's numbered list looks like the start of an IOS list.
            let has_namesake =
                || acls.iter().any(|other| other.name == name && other.family.is_none() && !other.is_empty());
            if context.options.select.as_ref().is_none_or(|wanted| is_called(name, wanted)) && !has_namesake() {
                let fault = Fault::new(acl.name, format!("the list `{name}` has no entries, and is left out"));
                context.warn(fault.help("IOS lets every packet through an empty list, and other platforms none"));
            }
            continue;
        }
        let open_end = open_ends.get(acl.name).copied().flatten();
        let builder = Builder { acl, groups: &mut groups, platform: &platform, open_end };
        let ((mut list, is_standard), log) = context.aside(|context| builder.build(name, context));
        let mentions = &mentions[acl.name];
        let doubt = mentions.iter().find_map(|mention| mention.doubt(acl, is_standard));
        let mut assume = |sentence| list.assumptions.push(Assumption { sentence, bears_on: Results::Edits });
        if context.options.vouches_for(name, |other| acls.iter().any(|acl| acl.name == other)) {
            assume(format!("`{name}` is only a first-match filter, as `--as-filter` says."));
        } else if let Some(doubt) = doubt {
            list.leave_alone(doubt.within(source));
        } else if mentions.is_empty() && !open_ends.contains_key(acl.name) {
            assume(format!("`{name}` is used as a first-match filter: no line of the file says how it is used."));
        }
        if open_ends.contains_key(acl.name) {
            let sentence = format!("`{name}` is applied alike in both: bindings are not compared.");
            list.assumptions.push(Assumption { sentence, bears_on: Results::Comparisons });
        }
        let families = list.families;
        added.entry(acl.name).or_default().push((context.add_list(List { log, ..list }), families, open_end.is_some()));
    }
    if added.is_empty() && context.log.errors.is_empty() {
        context.log.errors.push(about(&source.path, "this configuration holds no IP access list with entries"));
    }
    for (applied, names) in bindings.in_force() {
        let fits =
            |families: &[_]| applied.end != End::Deny || applied.family.is_none_or(|own| families.contains(&own));
        let find = |name| added.get(name)?.iter().copied().find(|(_, families, _)| fits(families));
        // Platforms differ on what a list does that is not defined.
        let Some(found) = names.iter().map(find).collect::<Option<Vec<_>>>() else { continue };
        let mut lists: Vec<_> = found.iter().map(|&(id, ..)| id).collect();
        if let Some(&(_, families, true)) = found.last().filter(|_| applied.end != End::Open) {
            lists.push(context.add_list(build::implicit_deny(families, context)));
        }
        context.bindings.push(Binding { name: applied.name.clone(), lists, combination: Combination::InTurn });
    }
}
