//! Which hooks lead to each chain, and what may happen to a packet there.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Builder;
use crate::formats::nftables::ruleset::{HOOKS, Table};
use crate::formats::nftables::syntax::{Effect, Kind, Selector};

/// The priority at which Linux finds a packet's connection.
const TRACKING: i64 = -200;

/// How packets come to a chain.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Ways {
    /// A bit for each of [`HOOKS`].
    hooks: u8,
    /// From a chain of type `nat`.
    pub translates: bool,
    /// Before their connection is known.
    pub is_early: bool,
}

#[derive(Default)]
pub(super) struct Reach<'r> {
    pub has_base_chains: bool,
    /// Some rule tests `iifname` or `oifname`.
    pub has_interface_names: bool,
    ways: Vec<Ways>,
    /// The hooks on which each field is rewritten, by the last word of its name. A raw offset is the empty word.
    rewritten: FxHashMap<&'r str, u8>,
    /// The sets that rules add to or delete from.
    changed: FxHashSet<(*const Table, &'r str)>,
}

impl Reach<'_> {
    pub fn of(&self, chain: usize) -> Ways {
        self.ways[chain]
    }

    /// Whether a rule may have changed what `selector` reads, since the packet came to the hook of `chain`.
    pub fn is_rewritten(&self, chain: usize, selector: &Selector) -> bool {
        let is_written = |field| self.rewritten.get(field).is_some_and(|hooks| hooks & self.hooks(chain) != 0);
        is_written(field(selector)) || is_written("") && !selector.name.starts_with("meta ")
    }

    pub fn is_changed(&self, table: &Table, set: &str) -> bool {
        self.changed.contains(&(std::ptr::from_ref(table), set))
    }

    /// The chains that no hook leads to share a bit of their own.
    fn hooks(&self, chain: usize) -> u8 {
        if self.ways[chain].hooks == 0 { 1 << HOOKS.len() } else { self.ways[chain].hooks }
    }
}

fn field(selector: &Selector) -> &str {
    if selector.name.starts_with('@') { "" } else { selector.name.rsplit(' ').next().unwrap_or_default() }
}

impl Builder<'_, '_, '_> {
    pub(super) fn find_reach(&mut self) {
        let members = self.members;
        let start = |member: &super::Member| {
            member.base().map_or_else(Ways::default, |base| Ways {
                hooks: HOOKS.iter().position(|&hook| hook == base.hook).map_or(0, |at| 1 << at),
                translates: base.translates,
                is_early: base.hook == "ingress"
                    || matches!(base.hook, "prerouting" | "output") && base.priority <= TRACKING,
            })
        };
        let mut ways: Vec<_> = members.iter().map(start).collect();
        let callees: Vec<_> = (0..members.len()).map(|chain| self.callees(chain)).collect();
        let mut waiting: Vec<_> = (0..members.len()).collect();
        while let Some(caller) = waiting.pop() {
            for &callee in &callees[caller] {
                let (from, own) = (ways[caller], ways[callee]);
                let (translates, is_early) = (own.translates || from.translates, own.is_early || from.is_early);
                ways[callee] = Ways { hooks: own.hooks | from.hooks, translates, is_early };
                waiting.extend((ways[callee] != own).then_some(callee));
            }
        }
        let has_base_chains = members.iter().any(|member| member.chain.base.is_some());
        self.reach = Reach { has_base_chains, ways, ..Reach::default() };
        for (position, member) in members.iter().enumerate() {
            for statement in member.chain.rules.iter().flat_map(|rule| &rule.statements) {
                if let Kind::Match(own) | Kind::VerdictMap(own) = &statement.kind {
                    self.reach.has_interface_names |= own.key.iter().any(|own| own.name.ends_with("ifname"));
                }
                let Kind::Effect(Effect { selectors, rewrites, set, .. }) = &statement.kind else { continue };
                self.reach.changed.extend(set.iter().map(|set| (std::ptr::from_ref(member.table), &*set.text)));
                if let (true, Some(written)) = (rewrites, selectors.first()) {
                    *self.reach.rewritten.entry(field(written)).or_default() |= self.reach.hooks(position);
                }
            }
        }
    }

    /// A fault in a map is left for the making of its entries to report.
    fn callees(&mut self, chain: usize) -> Vec<usize> {
        let (member, mut callees) = (&self.members[chain], Vec::new());
        let find = |name: &str| self.positions.get(&(std::ptr::from_ref(member.table), name)).copied();
        for statement in member.chain.rules.iter().flat_map(|rule| &rule.statements) {
            let verdicts = match &statement.kind {
                Kind::Verdict(verdict) => vec![verdict.clone()],
                Kind::VerdictMap(map) => self.lookups.verdicts(member.table, &map.value, &statement.place),
                _ => continue,
            };
            callees.extend(verdicts.iter().filter_map(|verdict| find(&verdict.chain()?.text)));
        }
        callees
    }
}
