//! Makes a list of the model from the lines of an ACL.

use std::sync::Arc;

use super::acl::{Acl, Written};
use super::entry::{Reader, Verdict};
use super::fragments;
use super::groups::Groups;
use super::platform::{Dialect, Platform};
use crate::formats::context::Context;
use crate::formats::draft::{Draft, UNKNOWN};
use crate::rules::address::looks_like_address;
use crate::rules::numbers::ICMP6;
use crate::rules::text::{self, is_one_of, same};
use crate::rules::{
    Assumption, Condition, Entry, Fallback, Family, Fault, Forbidden, List, NO_MATCH, Node, Object, Results, Trust,
};
use crate::tape::Field;

/// The neighbour solicitations and advertisements that IOS lets through ahead of the implicit deny.
const NEIGHBOUR_DISCOVERY: (u16, u16) = (135, 136);
/// The router solicitations and advertisements that some platforms let through as well.
const ROUTER_DISCOVERY: (u16, u16) = (133, 134);

pub(super) struct Builder<'b, 'a> {
    pub acl: &'b Acl<'a>,
    pub groups: &'b mut Groups<'a>,
    pub platform: &'b Platform,
    /// The line by which the packets that the list does not match go on to other checks.
    pub open_end: Option<&'a str>,
}

/// What holds for all the entries of a list.
struct Setting {
    /// `None` in an ASA's list, which may hold both.
    family: Option<Family>,
    later_fragments: Option<Condition>,
    is_standard: bool,
}

impl<'a> Builder<'_, 'a> {
    /// The list, and whether it is one of IOS that tests the source address alone.
    pub fn build(mut self, name: &str, context: &mut Context) -> (List, bool) {
        let (acl, source) = (self.acl, context.source);
        let mut list = List::new(Some(name.into()), source);
        let mut setting = Setting {
            family: acl.family.or_else(|| (!acl.dialect.is_asa()).then(|| pasted_family(acl, context))),
            later_fragments: fragments::let_through(acl, context, &mut list.assumptions),
            is_standard: acl.dialect == Dialect::Ios,
        };
        self.groups.start_list();
        let (accept, drop) = (Arc::<str>::from("accept"), Arc::<str>::from("drop"));
        for written in acl.entries() {
            let read = self.entry(written, &mut setting, context);
            let Some((draft, verdict)) = context.check(read) else { continue };
            let action = match verdict {
                Verdict::Permit => accept.clone(),
                Verdict::Deny => drop.clone(),
                Verdict::Unknown => UNKNOWN.into(),
                Verdict::Inactive => {
                    context.warn(Fault::new(written.line, "this entry is inactive, and is left out"));
                    continue;
                }
            };
            list.entries.push(Entry { sequence: written.sequence, ..draft.entry(written.line, action, context) });
        }
        let family = setting.family.or_else(|| asa_family(acl, self.platform.asa_version, &list.entries, context));
        list.families = family.map_or(&Family::BOTH, Family::alone);
        self.add_end(&mut list, context);
        let is_of_any_version = self.platform.asa_version.unwrap_or(0) == 0 && !self.platform.has_ipv6_lists;
        if acl.dialect == Dialect::Asa
            && family == Some(Family::V4)
            && is_of_any_version
            && context.options.family.is_none()
        {
            allow_for_ipv6(&mut list, acl.name, context);
        }
        acl.repetition().into_iter().for_each(|fault| context.warn(fault));
        let disorder = acl.disorder().filter(|_| setting.is_standard);
        if let Some(doubt) = acl.partial().or(acl.repetition()).or(disorder) {
            list.leave_alone(doubt.within(source));
        }
        list.keep_one("a list with no entries lets every packet through");
        (list, setting.is_standard)
    }

    fn entry(
        &mut self,
        written: &Written<'a>,
        setting: &mut Setting,
        context: &mut Context,
    ) -> Result<(Draft, Verdict), Fault<'a>> {
        if written.is_unknown {
            let line = written.line;
            context.warn(Fault::new(line, "this line is not an entry that csmc understands, so it is opaque"));
            let restraints = vec![context.restraint(Forbidden::Edits, Fault::new(line, "this line is not understood"))];
            let tests = vec![context.opaque("unknown line", line)];
            return Ok((Draft { tests, restraints, ..Draft::default() }, Verdict::Unknown));
        }
        if written.expansions.is_empty() {
            return self.line(written, setting, context);
        }
        // The device's own expansion says what the groups hold, which `show` prints nowhere else.
        let (mut alternatives, mut last) = (Vec::new(), None);
        for expansion in &written.expansions {
            let (mut draft, verdict) = self.line(expansion, setting, context)?;
            alternatives.push(context.arena.all(draft.tests.drain(..)));
            last = Some((draft, verdict));
        }
        let (last, verdict) = last.expect("there is an expansion");
        let mut draft =
            Draft { effects: last.effects, tests: vec![context.arena.any(alternatives)], ..Draft::default() };
        let members = written.expansions.iter().map(|expansion| context.source.place(expansion.line)).collect();
        let names = written.words.clone().zip(written.words.clone().skip(1));
        let names: Vec<_> = names.filter(|(word, _)| is_one_of(word, &["object", "object-group"])).collect();
        if let Some(&(_, name)) = names.first() {
            draft.objects.push(context.add_object(Object { name: name.into(), members, includes: vec![] }));
        }
        let why = "the lines under it are the device's expansion of it, and are never edited";
        draft.restraints.push(context.restraint(Forbidden::Removal, Fault::new(written.line, why)));
        Ok((draft, verdict))
    }

    fn line(
        &mut self,
        written: &Written<'a>,
        setting: &mut Setting,
        context: &mut Context,
    ) -> Result<(Draft, Verdict), Fault<'a>> {
        let mut reader = Reader {
            words: written.words.clone(),
            dialect: self.acl.dialect,
            family: setting.family,
            may_be_asa: !self.platform.is_router && !self.acl.has_heading,
            is_standard: false,
            groups: self.groups,
            context,
            draft: Draft::default(),
        };
        let verdict = reader.read()?;
        let Reader { mut draft, is_standard, .. } = reader;
        setting.is_standard &= is_standard;
        let arena = context.arena;
        if let (Verdict::Permit, Some(through)) = (verdict, &setting.later_fragments) {
            draft.tests.iter_mut().for_each(|test| *test = fragments::in_permit(test, through, arena));
            for operand in &mut draft.operands {
                let test = fragments::in_permit(&operand.test, through, arena);
                operand.listed = Some(std::mem::replace(&mut operand.test, test));
            }
        }
        let mut restrain =
            |why| draft.restraints.push(context.restraint(Forbidden::Edits, Fault::new(written.line, why)));
        if written.has_timed_lines {
            restrain("the timed lines under it come and go");
        }
        if written.is_inspected && verdict == Verdict::Permit && !self.acl.is_plain_rule(written) {
            restrain("it only hands packets to the inspection engine, which decides");
            let rule = written.words.clone().skip_while(|word| !same(word, "rule-id")).take(2);
            let passes = ["the inspection engine passes over"].into_iter().chain(rule);
            draft.test(arena.not(context.opaque_as("inspection", written.line, passes)));
        }
        Ok((draft, verdict))
    }

    fn add_end(&self, list: &mut List, context: &mut Context) {
        if let Some(line) = self.open_end {
            let name = self.acl.name;
            let why =
                format!("with this line `{name}` has no implicit deny, so what it does not match gets `{NO_MATCH}`");
            return context.warn(Fault::new(line, why));
        }
        if list.families == [Family::V6] && !self.acl.dialect.is_asa() {
            for (types, action) in [(NEIGHBOUR_DISCOVERY, "accept"), (ROUTER_DISCOVERY, "drop")] {
                let condition = context.arena.numbers(Field::Icmp6Type, [types]);
                list.fallbacks.push(Fallback { condition, action: action.into(), is_assumed: true });
            }
        }
        list.fallbacks.extend(implicit_deny(list.families, context).fallbacks);
    }
}

/// Makes edits hold for an ASA of version 9 too, whose `any` is both families, in a list that is read as IPv4.
fn allow_for_ipv6(list: &mut List, name: &str, context: &Context) {
    let (arena, words) = (context.arena, text::words("any is IPv6 too"));
    let is_confined =
        |entry: &Entry| entry.condition.conjuncts().iter().any(|test| matches!(**test, Node::Address(..)));
    let is_new = context.assumed_as("platform", name, words, arena.constant(false), Trust::Comparisons);
    let decided = arena.any([arena.family(Family::V4), is_new]);
    let entries = list.entries.iter_mut().filter(|entry| !is_confined(entry)).map(|entry| &mut entry.condition);
    for condition in entries.chain(list.fallbacks.iter_mut().map(|fallback| &mut fallback.condition)) {
        *condition = arena.all([decided.clone(), condition.clone()]);
    }
    list.families = &Family::BOTH;
    let sentence = format!("`{name}` decides IPv4 alone, as before version 9: the file gives no version.");
    list.assumptions.push(Assumption { sentence, bears_on: Results::Comparisons });
}

/// A list that is only the implicit deny, to follow one that has none because it runs on elsewhere.
pub(super) fn implicit_deny(families: &'static [Family], context: &Context) -> List {
    let deny = Fallback { condition: context.arena.constant(true), action: "drop".into(), is_assumed: false };
    List { families, fallbacks: vec![deny], is_root: false, ..List::new(None, context.source) }
}

/// The family of IOS entries that came without their heading.
fn pasted_family(acl: &Acl, context: &Context) -> Family {
    let words = || acl.entries().flat_map(|entry| entry.words.clone());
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
fn asa_family(acl: &Acl, version: Option<u32>, entries: &[Entry], context: &Context) -> Option<Family> {
    let says = |keyword| acl.entries().any(|entry| entry.words.clone().any(|word| same(word, keyword)));
    let (mut has_v4, mut has_v6) = (false, false);
    Condition::for_each_test(entries.iter().map(|entry| &entry.condition), |test| match &**test {
        Node::Address(_, set) => {
            has_v4 |= set.has(Family::V4);
            has_v6 |= set.has(Family::V6);
        }
        Node::Number(Field::Proto, set) => has_v6 |= set.as_slice() == [(ICMP6, ICMP6)],
        _ => {}
    });
    match context.options.family {
        _ if has_v6 => None,
        None if version >= Some(9) && acl.dialect == Dialect::Asa || says("any4") && says("any") => None,
        Some(Family::V6) => (!has_v4).then_some(Family::V6),
        _ => Some(Family::V4),
    }
}
