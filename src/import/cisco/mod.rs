//! Cisco IOS, NX-OS and ASA access lists, from a configuration or from `show access-lists`.

mod config;
mod entry;
mod groups;
mod list;
mod listings;
mod names;
mod session;
mod uses;
mod words;

use std::sync::Arc;

use self::config::Config;
pub(super) use self::config::is_marker;
use self::entry::{Reader, Verdict};
use self::list::List;
use super::Purpose;
use super::assemble::{Part, is_called};
use super::draft::{Context, Draft};
use super::files::about;
use crate::rules::address::looks_like_address;
use crate::rules::numbers::ICMP6;
use crate::rules::text::{is_one_of, same};
use crate::rules::{Condition, Dialect, Entry, Family, Fault, NO_MATCH, Outcome, Rule, RuleSet};
use crate::tape::Field;

/// The neighbour solicitations and advertisements that IOS lets through ahead of the implicit deny.
const NEIGHBOUR_DISCOVERY: (u16, u16) = (135, 136);
/// The router solicitations and advertisements that some platforms let through as well.
const ROUTER_DISCOVERY: (u16, u16) = (133, 134);

pub(super) fn read(context: &mut Context) -> Vec<Part> {
    let source = context.source;
    let mut config = config::read(&source.text, context);
    let mut parts = Vec::new();
    let lists = std::mem::take(&mut config.lists);
    for list in &lists {
        let name = if list.name.is_empty() { &source.name } else { list.name };
        let mut part = Part { set: RuleSet::new(Some(name.into())), source: source.clone(), family: list.family };
        let is_wanted = context.options.list.as_ref().is_none_or(|wanted| is_called(name, wanted));
        if list.is_empty() {
            // A remark above an ASA's numbered list looks like the start of an IOS list.
            let has_namesake =
                || lists.iter().any(|other| other.name == name && other.family.is_none() && !other.is_empty());
            if is_wanted && !has_namesake() {
                let fault = Fault::new(list.name, format!("the list `{name}` has no entries, and is left out"));
                context.warn(fault.help("IOS lets every packet through an empty list, and other platforms none"));
            }
            continue;
        }
        // The lists that are not wanted are only named, so that their faults stop nothing.
        if is_wanted {
            part.family = fill(&mut part.set, list, &mut config, context);
            if let Some(fault) = list.repetition().filter(|_| context.options.purpose != Purpose::Edits) {
                context.warn(fault);
            }
            if let Some(fault) = config.uses.beyond_filtering(list).or(list.unseen_edit()).or(list.repetition()) {
                context.leave_alone(&mut part.set, fault);
            }
        }
        parts.push(part);
    }
    if parts.is_empty() && context.log.errors.is_empty() {
        context.log.errors.push(about(&source.path, "this configuration holds no IP access list with entries"));
    }
    parts
}

/// Reads the entries of `list` into `set`, and gives the family that they decide; `None` for both.
fn fill<'a>(set: &mut RuleSet, list: &List<'a>, config: &mut Config<'a>, context: &mut Context) -> Option<Family> {
    let is_asa = matches!(list.dialect, Dialect::Asa | Dialect::AsaStandard);
    let family = list.family.or_else(|| (!is_asa).then(|| pasted_family(list, context)));
    let (accept, drop) = (Arc::<str>::from("accept"), Arc::<str>::from("drop"));
    let mut entries = Vec::new();
    for written in list.entries() {
        let mut reader = Reader {
            words: written.words.clone(),
            dialect: list.dialect,
            family,
            groups: &mut config.groups,
            context,
            draft: Draft::default(),
        };
        let verdict = reader.read();
        let Reader { draft, dialect, .. } = reader;
        match context.check(verdict) {
            Some(Verdict::Permit) => entries.push((written, draft, dialect, &accept)),
            Some(Verdict::Deny) => entries.push((written, draft, dialect, &drop)),
            Some(Verdict::Inactive) => {
                context.warn(Fault::new(written.line, "this entry is inactive, and is left out"))
            }
            None => {}
        }
    }
    let conditions: Vec<_> = entries.iter().map(|(_, draft, ..)| draft.condition()).collect();
    let family = family.or_else(|| asa_family(list, config.asa_version, &conditions, context));
    let own = match family {
        Some(family) => context.sets.family(family),
        None => context.sets.present(Field::Src),
    };
    for ((written, draft, dialect, action), condition) in entries.into_iter().zip(conditions) {
        let condition = if draft.has_address { condition } else { Condition::all([own.clone(), condition]) };
        let entry = draft.entry(context.source, written.line, action.clone());
        set.push(Entry { sequence: written.sequence, dialect: Some(dialect), ..entry }, condition);
    }
    if family == Some(Family::V6) && !is_asa {
        let routers = context.options.for_proofs().then_some((ROUTER_DISCOVERY, &drop));
        for (types, action) in [(NEIGHBOUR_DISCOVERY, &accept)].into_iter().chain(routers) {
            let condition = Condition::all([own.clone(), context.sets.numbers(Field::Icmp6Type, [types])]);
            set.rules.push(Rule { condition, outcome: Outcome::Assumed(action.clone()) });
        }
    }
    match config.uses.open_end(list.name) {
        Some(line) => context.warn(Fault::new(
            line,
            format!("with this line `{}` has no implicit deny, so what it does not match gets `{NO_MATCH}`", list.name),
        )),
        None => set.rules.push(Rule { condition: own, outcome: Outcome::Default(drop) }),
    }
    family
}

/// The family of IOS entries that came without their heading.
fn pasted_family(list: &List, context: &Context) -> Family {
    let words = || list.entries().flat_map(|entry| entry.words.clone());
    let address = words().find(|word| looks_like_address(word)).map(|word| word.contains(':'));
    let protocol = || words().find(|word| is_one_of(word, &["ip", "ipv6"])).map(|word| same(word, "ipv6"));
    match address.or_else(protocol) {
        Some(true) => Family::V6,
        Some(false) => Family::V4,
        None => context.options.family.unwrap_or(Family::V4),
    }
}

/// Since version 9 an ASA's `any` is both families. Failing a version, a list shows that by naming IPv6, or by telling
/// `any` from `any4`.
fn asa_family(list: &List, version: Option<u32>, conditions: &[Condition], context: &Context) -> Option<Family> {
    let says = |keyword| list.entries().any(|entry| entry.words.clone().any(|word| same(word, keyword)));
    let (mut has_v4, mut has_v6) = (false, false);
    Condition::for_each_test(conditions, |test| match test {
        Condition::Address(_, set) => {
            has_v4 |= !set.v4.as_slice().is_empty() || !set.v4_masked.is_empty();
            has_v6 |= !set.v6.as_slice().is_empty();
        }
        Condition::Number(Field::Proto, set) => has_v6 |= set.as_slice() == [(ICMP6, ICMP6)],
        _ => {}
    });
    match context.options.family {
        _ if has_v6 => None,
        None if version >= Some(9) && list.dialect == Dialect::Asa || says("any4") && says("any") => None,
        Some(Family::V6) => (!has_v4).then_some(Family::V6),
        _ => Some(Family::V4),
    }
}
