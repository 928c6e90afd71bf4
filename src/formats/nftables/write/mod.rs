//! Writes the rules of any format as an nftables ruleset.
//!
//! The chains of iptables stay chains. Any other list becomes one chain, with a rule or a few for each of its own.

mod expansion;
mod matches;
mod names;
mod table;
mod term;

use std::fmt::Write;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use self::table::{Line, Table};
use super::Nftables;
use super::json::is_json;
use crate::formats::netfilter::Extras;
use crate::formats::{self, Format, Loaded};
use crate::rules::select::rule_set_of;
use crate::rules::{
    Arena, Condition, Configuration, Diagnostic, Diagnostics, Family, Flow, ListId, Log, NO_MATCH, Node, Outcome, Rule,
    RuleSet, plain_action,
};
use crate::tape::Field;

pub(crate) struct Conversion {
    pub text: String,
    /// Rule sets of the original, each with the full name of the chain that must decide as it does.
    pub claims: Vec<(RuleSet, String)>,
    /// What has not been carried over, a sentence each.
    pub omissions: Vec<String>,
}

/// Converts the chosen list, or all chains if `is_whole`. A list that has no hook of its own is put on `hook`.
pub(crate) fn convert(loaded: &mut Loaded, is_whole: bool, hook: Option<&str>) -> Result<Conversion, Diagnostics> {
    let mut conversion = Conversion { text: String::new(), claims: vec![], omissions: vec![] };
    let is_own = |format: &str| format == Nftables.name();
    if let [source] = &loaded.sources[..]
        && is_whole
        && is_own(source.format)
        && !is_json(&source.text)
    {
        return Ok(Conversion { text: source.text.clone(), ..conversion });
    }
    let omissions = loaded.sources.iter().flat_map(|source| formats::of(source).left_out(source));
    conversion.omissions = omissions.collect();
    let (mut log, mut lists) = (Log::default(), loaded.sets.iter().flat_map(|set| &set.lists));
    let tables = match lists.all(|list| list.is_chain && !is_own(list.source.format)) && loaded.sets[0].name.is_some() {
        true => chains(loaded, is_whole, &mut conversion, &mut log),
        false => vec![flat(loaded.take_set()?, &loaded.configuration, &mut conversion, &mut log)],
    };
    log.finish()?;
    conversion.text = "#!/usr/sbin/nft -f\n".into();
    for omission in &conversion.omissions {
        _ = writeln!(conversion.text, "# {}", omission.replace(char::is_control, " "));
    }
    for table in tables {
        conversion.text += &table.finish(hook)?;
    }
    Ok(conversion)
}

/// A table for each family, with the chains of that family.
fn chains(loaded: &Loaded, is_whole: bool, conversion: &mut Conversion, log: &mut Log) -> Vec<Table> {
    let Loaded { configuration, sets, .. } = loaded;
    let reached: FxHashSet<_> = sets.iter().flat_map(|set| &set.lists).map(Arc::as_ptr).collect();
    let all = (0..).map(ListId).zip(&configuration.lists);
    let lists: Vec<_> =
        all.filter(|(_, list)| is_whole && list.is_chain || reached.contains(&Arc::as_ptr(list))).collect();
    let called: FxHashSet<_> =
        lists.iter().flat_map(|(_, list)| &list.entries).filter_map(|own| own.flow.callee()).collect();
    let mut tables = Vec::new();
    for family in Family::BOTH {
        let own: Vec<_> = lists.iter().filter(|(_, list)| list.families == [family]).collect();
        let Some((_, first)) = own.first() else { continue };
        if own.iter().any(|(_, list)| !Arc::ptr_eq(&list.source, &first.source)) {
            log.add_error(
                Diagnostic::new(format!("several files have {family} chains")).help("convert each by itself"),
            );
        }
        let mut table = Table::new(family.alone(), "filter");
        let names: FxHashMap<_, _> =
            own.iter().map(|(id, list)| (*id, table.name(list.name.as_deref().unwrap_or_default()))).collect();
        for &(id, list) in own {
            let (name, policy) = (&names[&id], list.fallbacks.first().map(|policy| &*policy.action));
            table.open(name, policy.map(|policy| (name.to_ascii_lowercase(), policy)), !called.contains(&id));
            for entry in &list.entries {
                let verdict = match entry.flow {
                    Flow::Decide => verdict(&entry.action),
                    Flow::Jump(callee) => Ok(format!("jump {}", names[&callee])),
                    Flow::Goto(callee) => Ok(format!("goto {}", names[&callee])),
                    Flow::Return => Ok("return".into()),
                    Flow::Continue => Ok(String::new()),
                };
                let line = formats::of(&list.source).extras(entry).and_then(|mut extras| {
                    let verdict = extras.verdict.take().map_or(verdict, Ok)?;
                    table.add(&Line { condition: &entry.condition, entry: Some(entry), extras, verdict }, configuration)
                });
                line.unwrap_or_else(|why| log.add_error(Diagnostic::at(&entry.place, unfit(&why))));
            }
            if !called.contains(&id) {
                let claim = rule_set_of(configuration, id).map(|set| (set, table.full_name(name)));
                conversion.claims.extend(claim.map_err(|fault| log.add_error(fault)).ok());
            }
        }
        tables.push(table);
    }
    tables
}

/// One chain for all the rules of `set`.
fn flat(set: RuleSet, configuration: &Configuration, conversion: &mut Conversion, log: &mut Log) -> Table {
    let sees =
        |family: &Family| set.lists.iter().any(|list| list.families.is_empty() || list.families.contains(family));
    let families = match Vec::from_iter(Family::BOTH.into_iter().filter(sees))[..] {
        [only] if &*set.default == NO_MATCH => only.alone(),
        _ => &Family::BOTH,
    };
    let (mut table, arena) = (Table::new(families, "filter"), Arena::default());
    let name = table.name(set.name.as_deref().and_then(|name| name.rsplit(' ').next()).unwrap_or("main"));
    table.open(&name, None, true);
    let default = Rule { condition: arena.constant(true), outcome: Outcome::Default(set.default.clone()) };
    let is_listed = |rule: &Rule| matches!(*rule.condition, Node::EitherAddress(_));
    let is_alike = |one: &Rule, next: &Rule| {
        is_listed(one) && is_listed(next) && set.action(&one.outcome) == set.action(&next.outcome)
    };
    let default = (&*set.default != NO_MATCH).then_some(std::slice::from_ref(&default));
    for rules in set.rules.chunk_by(is_alike).chain(default) {
        let entry = if let Outcome::Entry(id) = rules[0].outcome { Some(&**set.entry(id)) } else { None };
        let condition = &if rules.len() > 1 { listed(rules, &arena) } else { rules[0].condition.clone() };
        let extras =
            entry.map_or_else(|| Ok(Extras::default()), |entry| formats::of(&entry.place.source).extras(entry));
        let line = extras.and_then(|mut extras| {
            let verdict = extras.verdict.take().map_or_else(|| verdict(set.action(&rules[0].outcome)), Ok)?;
            table.add(&Line { condition, entry, extras, verdict }, configuration)
        });
        let place = entry.map(|entry| entry.place.clone());
        line.unwrap_or_else(|why| log.add_error(Diagnostic { place, ..Diagnostic::new(unfit(&why)) }));
    }
    if set.passages.iter().any(|passage| passage.entry.observes()) {
        conversion.omissions.push("The rules that only log, count or mark packets are not carried over.".into());
    }
    conversion.claims.push((set, table.full_name(&name)));
    table
}

/// One condition for the lines of an address list.
fn listed(rules: &[Rule], arena: &Arena) -> Condition {
    let blocks = rules
        .iter()
        .filter_map(|rule| if let Node::EitherAddress(block) = *rule.condition { Some(block) } else { None });
    let set = arena.address_set(blocks);
    arena.any([Field::Src, Field::Dst].map(|side| arena.address_in(side, &set)))
}

fn unfit(why: &str) -> String {
    format!("this cannot be converted: {why}")
}

fn verdict(action: &str) -> Result<String, String> {
    match plain_action(action) {
        verdict @ ("accept" | "drop" | "reject") => Ok(verdict.into()),
        _ => Err(format!("nftables has no verdict for the action `{action}`")),
    }
}
