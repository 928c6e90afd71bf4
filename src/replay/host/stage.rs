//! One base chain, or the selected rules, compiled to tables.

use std::borrow::Cow;
use std::cell::Cell;

use anyhow::Result;

use crate::compile;
use crate::rules::{
    self, AddressKinds, Arena, Block, Change, Condition, Family, Hook, Inquiry, NO_MATCH, Node, Opaque, Question, Rule,
    RuleSet, Translation,
};
use crate::table::Storage;
use crate::tape::{Field, FieldSet};
use crate::traffic::conntrack::TRANSPORT_FIELDS;

/// The low bits of the broadcast address of any subnet of 16 addresses or more.
const SUBNET_END: u128 = 0xf;

/// What a rule does with a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Pass,
    /// With the position of its entry among the selected ones, unless it is a policy.
    Stop {
        entry: Option<u32>,
        resets: bool,
    },
    /// Another program or module takes the packet, and may let it go on.
    HandOver {
        entry: Option<u32>,
    },
    Translate(Translation),
    /// The change that a probe looks for is made.
    Change,
}

/// A first-match list.
pub(super) struct Decision {
    /// Positions among the plan's tables: for a connection whose destination is not translated, and for one whose is.
    pub tables: [usize; 2],
    /// For each rule, and then for the default.
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub outcome: Outcome,
    /// The fields that this rule or an earlier one tests.
    pub reads: FieldSet,
    /// Whether one of them asks if the destination is translated.
    pub reads_translation: bool,
    pub reads_extensions: bool,
}

pub(super) struct Stage {
    /// `None` if it lets every packet pass.
    pub decision: Option<Decision>,
    /// For each change that its entries make in passing, whether a packet gets it.
    pub probes: Vec<(Change, Decision)>,
    pub hook: Hook,
    pub priority: i32,
    pub is_selected: bool,
    /// The fields that the host sets at the same priority, so before the stage or after it.
    pub unsettled: FieldSet,
    pub can_stop: bool,
    pub can_hand_over: bool,
    pub can_reset: bool,
    /// Some entry tests the transport header, even if it decides nothing.
    pub reads_transport: bool,
}

/// What is known of the host, for the conditions that a capture leaves open.
pub(super) struct Facts<'a> {
    pub arena: &'a Arena,
    pub assumed: &'a dyn Fn(&Opaque) -> bool,
    /// The selected hook.
    pub hook: Hook,
    /// Whether any rule translates sources, and destinations.
    pub translates: [bool; 2],
}

impl Facts<'_> {
    /// The value of an opaque condition on `hook`, if it is known.
    pub fn value(&self, opaque: &Opaque, hook: Hook, is_translated: bool) -> Option<Condition> {
        let arena = self.arena;
        if (self.assumed)(opaque) {
            return Some(arena.constant(true));
        }
        let Question { topic, is_negated } = opaque.question?;
        let value = match topic {
            Inquiry::Translated { destination: true, .. } if is_translated => arena.constant(true),
            Inquiry::Translated { source: true, .. } if self.translates[0] => return None,
            // The packets that have any are few, and their verdicts are made uncertain.
            Inquiry::Translated { .. } | Inquiry::Extensions => arena.constant(false),
            Inquiry::Address(field, AddressKinds { local, remote, broadcast, multicast }) => {
                let is_local = match (self.hook, hook) {
                    _ if local == remote => local,
                    _ if field == Field::Src => return None,
                    (Hook::Input, _) => true,
                    (Hook::Forward, Hook::Forward | Hook::Postrouting) => false,
                    // Only translation can have a packet for the host itself forwarded.
                    (Hook::Forward, _) if self.translates == [false; 2] => false,
                    _ => return None,
                };
                let v4 = |first: u32, last: u32| Block::Range(Family::V4, first.into(), last.into());
                let everyone = [v4(0, 0), v4(u32::MAX, u32::MAX)];
                let groups = [v4(0xe000_0000, 0xefff_ffff), Block::Range(Family::V6, 0xff << 120, u128::MAX)];
                let [everyone, groups] = [everyone, groups].map(|blocks| arena.addresses(field, blocks));
                let single = arena.not(arena.any([everyone.clone(), groups.clone()]));
                let mut usual = arena.constant(if is_local { local } else { remote });
                if usual.as_constant() != Some(broadcast) {
                    // The host's subnets are not known, and such an address may be the last of one.
                    let last = arena.addresses(field, [Block::masked(Family::V4, SUBNET_END, SUBNET_END)]);
                    let is_broadcast = arena.all([last, arena.opaque(Opaque { question: None, ..opaque.clone() })]);
                    usual = if broadcast { is_broadcast } else { arena.not(is_broadcast) };
                }
                let kinds =
                    [(single, usual), (everyone, arena.constant(broadcast)), (groups, arena.constant(multicast))];
                arena.any(kinds.map(|(test, is_asked)| arena.all([test, is_asked])))
            }
        };
        Some(if is_negated { arena.not(value) } else { value })
    }
}

pub(super) struct Builder<'a> {
    pub facts: Facts<'a>,
    pub tables: Vec<Storage>,
}

impl Builder<'_> {
    /// `label` gives the position that an entry of `set` has among the selected ones. The first table that is made
    /// for the selected rules is that of `set` itself, with its names.
    pub fn stage(
        &mut self,
        set: &RuleSet,
        (hook, priority): (Hook, i32),
        is_selected: bool,
        label: &mut dyn FnMut(usize) -> u32,
    ) -> Result<Stage> {
        let mut outcome = |rule: &Rule| {
            let id = if let rules::Outcome::Entry(id) = rule.outcome { Some(id) } else { None };
            let (change, mut entry) = (id.and_then(|id| set.entry(id).change()), || id.map(|id| label(id.0 as usize)));
            match (change, set.action(&rule.outcome)) {
                (Some(Change::Translate(translation)), _) => Outcome::Translate(translation),
                (_, "accept" | NO_MATCH) => Outcome::Pass,
                (_, "drop" | "reject") => Outcome::Stop { entry: entry(), resets: change == Some(Change::Reset) },
                _ => Outcome::HandOver { entry: entry() },
            }
        };
        let rules: Vec<_> = set.rules.iter().map(|rule| (rule.condition.clone(), outcome(rule))).collect();
        let mut changes = Vec::new();
        for change in set.passages.iter().filter_map(|passage| passage.entry.change()) {
            changes.extend((!changes.contains(&change)).then_some(change));
        }
        let has = |test: fn(&Outcome) -> bool| rules.iter().any(|(_, outcome)| test(outcome));
        let can_reset = has(|own| matches!(own, Outcome::Stop { resets: true, .. }));
        let can_hand_over = has(|own| matches!(own, Outcome::HandOver { .. }));
        let can_stop = can_hand_over
            || has(|own| matches!(own, Outcome::Stop { .. }))
            || has(|own| matches!(own, Outcome::Translate(Translation { is_local: true, .. })));
        let decision = self.decision(rules, hook, is_selected.then_some(set))?;
        let mut probes = Vec::new();
        for change in changes {
            probes.extend(self.decision(probe(set, change), hook, None)?.map(|decision| (change, decision)));
        }
        let (unsettled, mut read) = (FieldSet::default(), FieldSet::default());
        let entries = set.lists.iter().flat_map(|list| &list.entries);
        Condition::for_each_test(entries.map(|entry| &entry.condition), |test| read.0 |= test.own_fields().0);
        let reads_transport = TRANSPORT_FIELDS.into_iter().any(|field| read.contains(field));
        Ok(Stage {
            decision,
            probes,
            hook,
            priority,
            is_selected,
            unsettled,
            can_stop,
            can_hand_over,
            can_reset,
            reads_transport,
        })
    }

    /// `named` is the set that has these very rules, if the table needs its names.
    fn decision(
        &mut self,
        mut rules: Vec<(Condition, Outcome)>,
        hook: Hook,
        named: Option<&RuleSet>,
    ) -> Result<Option<Decision>> {
        // Without the rules at the end that only let packets pass, their opaque conditions raise no doubt.
        while named.is_none() && rules.pop_if(|(_, outcome)| *outcome == Outcome::Pass).is_some() {}
        if named.is_none() && rules.is_empty() {
            return Ok(None);
        }
        let unnamed = |(condition, _): &(Condition, Outcome)| Rule {
            condition: condition.clone(),
            outcome: rules::Outcome::Default(NO_MATCH.into()),
        };
        let set = named
            .cloned()
            .unwrap_or_else(|| RuleSet { rules: rules.iter().map(unnamed).collect(), ..RuleSet::new(None) });
        let steps = self.steps(&rules);
        let mut tables = [self.tables.len(); 2];
        tables[1] += usize::from(steps.last().is_some_and(|last| last.reads_translation));
        for is_translated in (tables[0]..=tables[1]).map(|table| table != tables[0]) {
            let mut set = set.clone();
            set.settle(self.facts.arena, &|opaque| self.facts.value(opaque, hook, is_translated));
            self.tables.push(compile::compile_from(Cow::Owned(set), &compile::Options::default())?.bytes.into());
        }
        Ok(Some(Decision { tables, steps }))
    }

    fn steps(&self, rules: &[(Condition, Outcome)]) -> Vec<Step> {
        let step =
            |outcome| Step { outcome, reads: FieldSet::default(), reads_translation: false, reads_extensions: false };
        let mut steps: Vec<_> = rules.iter().map(|&(_, outcome)| outcome).chain([Outcome::Pass]).map(step).collect();
        let at = Cell::new(0);
        let conditions = rules.iter().enumerate().inspect(|(position, _)| at.set(*position)).map(|(_, rule)| &rule.0);
        Condition::for_each_test(conditions, |test| {
            let step = &mut steps[at.get()];
            step.reads.0 |= test.own_fields().0;
            match if let Node::Opaque(opaque) = &**test { opaque.question.map(|own| own.topic) } else { None } {
                Some(Inquiry::Address(field, _)) => step.reads.0 |= FieldSet::from_iter([field]).0,
                Some(Inquiry::Translated { .. }) => step.reads_translation |= self.facts.translates[1],
                Some(Inquiry::Extensions) => step.reads_extensions = true,
                None => {}
            }
        });
        for at in 1..steps.len() {
            steps[at].reads.0 |= steps[at - 1].reads.0;
            steps[at].reads_translation |= steps[at - 1].reads_translation;
            steps[at].reads_extensions |= steps[at - 1].reads_extensions;
        }
        steps
    }
}

/// The rules that tell whether a packet gets `change`. All but an exemption from tracking only raise a doubt, so for
/// those it is enough that the packet matches an entry, whether or not it is decided before.
fn probe(set: &RuleSet, change: Change) -> Vec<(Condition, Outcome)> {
    let (mut rules, mut passed) = (Vec::new(), 0);
    for passage in set.passages.iter().filter(|passage| passage.entry.change() == Some(change)) {
        if change == Change::Untrack {
            rules.extend(set.rules[passed..passage.after].iter().map(|rule| (rule.condition.clone(), Outcome::Pass)));
            passed = passage.after;
        }
        rules.push((passage.condition.clone(), Outcome::Change));
    }
    rules
}
