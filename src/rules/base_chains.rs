//! The base chains of a host, beside the rules that were chosen from it.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::flatten::flatten;
use super::{BaseChain, Change, Condition, Configuration, Diagnostic, Flow, List, ListId, Place, RuleSet};
use crate::sort::Sort;
use crate::tape::{Field, FieldSet};

impl Configuration {
    /// The base chains that `set` was made from.
    pub fn base_chains_of<'a>(&'a self, set: &'a RuleSet) -> impl Iterator<Item = &'a BaseChain> {
        self.host.chains.iter().filter(|chain| self.is_part_of(chain, set))
    }

    pub fn is_part_of(&self, chain: &BaseChain, set: &RuleSet) -> bool {
        set.lists.iter().any(|list| Arc::ptr_eq(list, self.list(chain.list)))
    }

    pub fn rule_set_of(&self, chain: &BaseChain) -> Result<RuleSet, Diagnostic> {
        let mut set = RuleSet::new(self.list(chain.list).name.clone());
        flatten(self, chain.list, &mut set)?;
        let rules = set.rules.iter_mut().map(|rule| &mut rule.condition);
        for condition in rules.chain(set.passages.iter_mut().map(|passage| &mut passage.condition)) {
            *condition = self.arena.all(chain.guard.iter().chain([&*condition]).cloned());
        }
        Ok(set)
    }

    /// A warning if a chain outside `set` could change the verdict that a packet gets from it.
    pub fn other_tables_warning(&self, set: &RuleSet) -> Option<Diagnostic> {
        let hook = self.base_chains_of(set).next()?.hook;
        let mut others: Vec<_> = self
            .host
            .chains
            .iter()
            .filter(|own| hook.path().contains(&own.hook) && !self.is_part_of(own, set))
            .collect();
        others.order_by_key(|chain| (chain.hook, chain.priority));
        let mut read = None;
        let mut reads = |fields: FieldSet| read.get_or_insert_with(|| fields_read(set)).0 & fields.0 != 0;
        let state = FieldSet::from_iter([Field::CtState]);
        for chain in others {
            let (root, comes_before) = (self.list(chain.list), chain.hook <= hook);
            let warning = |place: Option<&Place>, what: &str| {
                let (name, help) = (root.name.as_deref().unwrap_or_default(), "`--as-host` follows every table");
                let message = format!("`{name}` {what}, which could change a verdict, and this run leaves that out");
                Some(Diagnostic { place: place.cloned(), ..Diagnostic::new(message).help(help) })
            };
            for list in self.reached_from(chain.list) {
                for (position, entry) in list.entries.iter().enumerate() {
                    let what = match list.change(position) {
                        Some(Change::Translate(_)) => "translates addresses",
                        _ if !comes_before => continue,
                        Some(Change::Untrack) if reads(state) => "exempts packets from connection tracking",
                        Some(Change::Track { .. }) if reads(state) => "sets how connections are tracked",
                        Some(Change::Rewrite(fields)) if reads(fields) => "rewrites headers",
                        _ if entry.flow == Flow::Decide && &*entry.action != "accept" => "stops packets",
                        _ => continue,
                    };
                    return warning(Some(&entry.place), what);
                }
            }
            if comes_before && root.fallbacks.iter().any(|fallback| &*fallback.action != "accept") {
                return warning(None, "drops packets by its policy");
            }
        }
        let unread = self.host.log.errors.first()?;
        let message = format!("{}; so it is not known whether another table could change a verdict", unread.message);
        Some(Diagnostic { message, ..unread.clone() })
    }

    /// A list, and those that it leads to.
    fn reached_from(&self, root: ListId) -> Vec<&List> {
        let (mut ids, mut seen, mut next) = (vec![root], FxHashSet::from_iter([root]), 0);
        while let Some(&id) = ids.get(next) {
            let callees = self.list(id).entries.iter().filter_map(|entry| entry.flow.callee());
            ids.extend(callees.filter(|&callee| seen.insert(callee)));
            next += 1;
        }
        ids.into_iter().map(|id| &**self.list(id)).collect()
    }
}

fn fields_read(set: &RuleSet) -> FieldSet {
    let mut fields = FieldSet::default();
    Condition::for_each_test(set.rules.iter().map(|rule| &rule.condition), |test| fields.0 |= test.own_fields().0);
    fields
}
