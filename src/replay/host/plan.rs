//! The order in which a host's chains and its own work meet a packet.

use anyhow::{Result, bail};

use super::stage::{Builder, Facts, Stage};
use super::{DROP, HELD};
use crate::rules::numbers::ACK;
use crate::rules::{BaseChain, Change, Configuration, Diagnostics, Family, Hook, Opaque, Outcome, Rule, RuleSet};
use crate::sort::Sort;
use crate::table::Storage;
use crate::tape::{CtState, Field, FieldSet, Key};
use crate::traffic::Options;
use crate::traffic::conntrack::{Datagram, Side};

/// The priorities of the host's own work, on the hooks that have it.
const JOINING: i32 = -400;
const TRACKING: i32 = -200;
const DESTINATION_NAT: i32 = -100;
const SOURCE_NAT: i32 = 100;

pub(super) enum Step {
    /// A position in [`Plan::stages`].
    Filter(usize),
    Join,
    Track,
    /// With the stages that may translate a new connection, in order.
    Translate(Side, Vec<usize>),
    Route,
}

/// The steps for one family.
#[derive(Default)]
pub(super) struct Path {
    pub steps: Vec<Step>,
    /// The position of the last step on which a verdict depends.
    pub last_judged: usize,
    pub tracks: bool,
    pub can_reset: bool,
}

pub(crate) struct Plan {
    /// The first is that of the selected rules, with the names of all verdicts.
    pub(super) tables: Vec<Storage>,
    pub(super) stages: Vec<Stage>,
    /// For IPv4 and IPv6. That of a family which the selected rules do not decide is empty.
    pub(super) paths: [Path; 2],
    pub(super) hook: Hook,
    pub(super) translates: bool,
    /// The hook and the priority of the stage that each table is for.
    pub(super) places: Vec<(Hook, i32)>,
}

impl Plan {
    /// The plan for the hook of the rules `selected`. It also returns the rules of every stage, with the opaque
    /// conditions that remain once those that are `assumed`, or known of a host, have their values.
    pub fn new(
        configuration: &Configuration,
        mut selected: RuleSet,
        assumed: &dyn Fn(&Opaque) -> bool,
    ) -> Result<(Self, Vec<RuleSet>)> {
        let (hook, priority) = place_of(configuration, &selected)?;
        // The selected rules are one stage. Those of them that come before the host's own work are one more each.
        let is_early =
            |chain: &BaseChain| hook == hook.entrance() && chain.priority < priority.min(DESTINATION_NAT + 1);
        let is_other = |chain: &&BaseChain| {
            hook.path().contains(&chain.hook) && (!configuration.is_part_of(chain, &selected) || is_early(chain))
        };
        let chains: Vec<_> = configuration.host.chains.iter().filter(is_other).collect();
        let sets = chains.iter().map(|chain| configuration.rule_set_of(chain).map_err(Diagnostics::from));
        let mut sets = sets.collect::<Result<Vec<_>, _>>()?;
        let translates = [Side::Source, Side::Destination].map(|side| {
            let own =
                chains.iter().zip(&sets).filter(|(chain, _)| translation_on(chain.hook).map(|own| own.0) == Some(side));
            own.flat_map(|(_, set)| &set.entries).any(|entry| matches!(entry.change(), Some(Change::Translate(_))))
        });
        let families: Vec<_> =
            configuration.base_chains_of(&selected).map(|own| configuration.list(own.list).families).collect();

        // A verdict can name any entry that stops a packet, and one that no entry gives needs a label too.
        let mut labels = Vec::new();
        for (chain, set) in chains.iter().zip(&sets) {
            let label = |entry: &crate::rules::EntryRef| {
                if chain.hook <= hook && &*entry.action != "accept" {
                    selected.entries.push(entry.clone());
                }
                selected.entries.len().saturating_sub(1) as u32
            };
            labels.push(set.entries.iter().map(label).collect::<Vec<_>>());
            selected.lists.extend(set.lists.iter().cloned());
        }
        let arena = &configuration.arena;
        let never = |action: &str| Rule { condition: arena.constant(false), outcome: Outcome::Default(action.into()) };
        selected.rules.extend([DROP, HELD].map(never));

        let mut builder = Builder { facts: Facts { arena, assumed, hook, translates }, tables: Vec::new() };
        let mut stages = vec![builder.stage(&selected, (hook, priority), true, &mut |entry| entry as u32)?];
        let mut places = vec![(hook, priority); builder.tables.len()];
        for ((chain, set), labels) in chains.iter().zip(&sets).zip(&labels) {
            stages.push(builder.stage(set, (chain.hook, chain.priority), false, &mut |entry| labels[entry])?);
            places.resize(builder.tables.len(), (chain.hook, chain.priority));
        }
        let filters = [true].into_iter().chain(chains.iter().map(|chain| !chain.translates));
        for (stage, _) in stages.iter_mut().zip(filters).filter(|&(_, is_filter)| is_filter) {
            stage.unsettled = unsettled(stage, hook, translates[1]);
        }
        let paths = Family::BOTH.map(|family| {
            let is_for = |families: &[Family]| families.is_empty() || families.contains(&family);
            let own = (1..).zip(&chains).filter(|(_, chain)| is_for(configuration.list(chain.list).families));
            let own: Vec<_> = own.map(|(stage, chain)| (stage, chain.translates)).collect();
            let is_decided = families.iter().any(|families| is_for(families));
            if is_decided { path(configuration, family, &stages, &own) } else { Path::default() }
        });

        sets.insert(0, selected);
        for (set, stage) in sets.iter_mut().zip(&stages) {
            let judged = stage.decision.as_ref().map_or(0, |decision| decision.steps.len() - 1);
            set.rules.truncate(judged);
            set.settle(arena, &|opaque| builder.facts.value(opaque, stage.hook, false));
        }
        let translates = translates != [false; 2];
        Ok((Self { tables: builder.tables, stages, paths, hook, translates, places }, sets))
    }

    /// The table of the selected rules.
    pub fn table(&self) -> &Storage {
        &self.tables[0]
    }

    pub(super) fn path(&self, datagram: &Datagram) -> &Path {
        &self.paths[usize::from(datagram.is_ipv6())]
    }

    /// A guess at the key with which a packet comes to a stage at `place`, if that is asked about it.
    pub(super) fn likely_key(&self, datagram: &Datagram, place: (Hook, i32)) -> Key {
        let mut key = datagram.key;
        let state = match key.number(Field::TcpFlags) {
            _ if !self.path(datagram).tracks => CtState::Untracked,
            _ if place <= (self.hook.entrance(), TRACKING) => CtState::Invalid,
            Some(flags) if flags & ACK != 0 => CtState::Established,
            _ => CtState::New,
        };
        key.set(Field::CtState, state as u16);
        if let Some(ttl) = key.number(Field::Ttl).filter(|_| self.hook == Hook::Forward && place.0 >= Hook::Forward) {
            key.set(Field::Ttl, ttl.saturating_sub(1));
        }
        key
    }

    /// Gives the name "" to an interface that a packet does not have on the selected hook.
    pub fn name_interfaces(&self, options: &mut Options) {
        match self.hook {
            Hook::Input => options.oif = Some(String::new()),
            Hook::Output => options.iif = Some(String::new()),
            _ => {}
        }
    }
}

/// The hook and the priority of the selected rules.
fn place_of(configuration: &Configuration, selected: &RuleSet) -> Result<(Hook, i32)> {
    if configuration.host.chains.is_empty() || selected.lists.iter().any(|list| !list.is_chain) {
        bail!("--as-host needs iptables or nftables rules with a chain on a hook, and no others");
    }
    let places = || configuration.base_chains_of(selected).map(|chain| (chain.hook, chain.priority));
    match places().max() {
        Some(last @ (Hook::Input | Hook::Forward | Hook::Output, _)) if places().all(|own| own.0 == last.0) => Ok(last),
        _ => bail!(
            "--as-host takes packets to the input, forward or output hook, and `{}` is not a filter on one of them",
            selected.name.as_deref().unwrap_or_default()
        ),
    }
}

/// The side that is translated on a hook, and at what priority. A chain for it runs then, whatever its own says.
fn translation_on(hook: Hook) -> Option<(Side, i32)> {
    match hook {
        Hook::Prerouting | Hook::Output => Some((Side::Destination, DESTINATION_NAT)),
        Hook::Input | Hook::Postrouting => Some((Side::Source, SOURCE_NAT)),
        Hook::Ingress | Hook::Forward => None,
    }
}

fn unsettled(stage: &Stage, selected: Hook, translates: bool) -> FieldSet {
    let fields: &[_] = match stage.priority {
        _ if stage.hook != selected.entrance() => &[],
        JOINING => &[Field::Fragment, Field::Length],
        TRACKING => &[Field::CtState],
        DESTINATION_NAT if translates => &[Field::Dst, Field::Dport],
        _ => &[],
    };
    fields.iter().copied().collect()
}

/// `others` has the position of each stage of the family but the selected one, and whether it translates.
fn path(configuration: &Configuration, family: Family, stages: &[Stage], others: &[(usize, bool)]) -> Path {
    let (host, hook) = (&configuration.host, stages[0].hook);
    let first = hook.entrance();
    let filters = [0].into_iter().chain(others.iter().filter(|own| !own.1).map(|own| own.0));
    let filters = filters.filter(|&at| {
        let stage = &stages[at];
        stage.decision.is_some() || !stage.probes.is_empty() || stage.reads_transport
    });
    let mut steps: Vec<_> = filters.map(|at| ((stages[at].hook, stages[at].priority), Step::Filter(at))).collect();
    let tracks = host.tracks.contains(&family);
    if tracks || host.joins.contains(&family) {
        steps.push(((first, JOINING), Step::Join));
    } else if (hook, family) == (Hook::Input, Family::V4) {
        steps.push(((hook, i32::MIN), Step::Join));
    }
    steps.extend(tracks.then_some(((first, TRACKING), Step::Track)));
    steps.extend((hook != Hook::Output).then_some(((hook, i32::MIN), Step::Route)));
    // One chain for translation is enough to have the host look at connections on all these hooks.
    let is_nat = |chain: &BaseChain| chain.translates && configuration.list(chain.list).families.contains(&family);
    for &own in hook.path().iter().filter(|_| tracks && host.chains.iter().any(is_nat)) {
        let Some((side, priority)) = translation_on(own) else { continue };
        let mut chains: Vec<_> =
            others.iter().filter(|(at, nat)| *nat && stages[*at].hook == own).map(|own| own.0).collect();
        chains.order_by_key(|&at| stages[at].priority);
        steps.push(((own, priority), Step::Translate(side, chains)));
    }
    steps.order_by_key(|(place, step)| (*place, matches!(step, Step::Filter(_)) == (place.1 == i32::MIN)));
    let is_judged = |((own, _), step): &((Hook, i32), Step)| match step {
        Step::Filter(at) => *own == hook && (*at == 0 || stages[*at].can_stop),
        Step::Translate(_, chains) => *own == hook && chains.iter().any(|&at| stages[at].can_stop),
        _ => false,
    };
    let last_judged = steps.iter().rposition(is_judged).unwrap_or_default();
    let can_reset = stages.iter().any(|stage| stage.can_reset);
    Path { steps: steps.into_iter().map(|(_, step)| step).collect(), last_judged, tracks, can_reset }
}
