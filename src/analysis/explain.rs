//! Why a rule decides a packet, and why the ones before it do not.

use std::ptr;

use rustc_hash::{FxHashMap, FxHashSet};

use super::budget::Bounded;
use super::terms::conjuncts;
use super::text::{Matcher, accepts, pairs, required_pairs};
use super::{Decision, Packet};
use crate::rules::{
    AddressSet, Condition, EntryRef, Node, Notation, Operand, Outcome, Pattern, Rule, RuleSet, TextTest,
};
use crate::tape::{Field, TextField};

pub(crate) struct Explanation<'a> {
    pub decision: Decision<'a>,
    /// The first pattern that matches in each of the rule's text tests that hold.
    pub patterns: Vec<&'a Pattern>,
    /// The earlier entries, in order.
    pub misses: Vec<Miss<'a>>,
    /// The entries that the packet passes on its way, and that match: jumps, returns and logs.
    pub path: Vec<&'a EntryRef>,
    /// The entries whose result rests on something that the packet does not tell.
    pub uncertain: Vec<&'a EntryRef>,
}

pub(crate) struct Miss<'a> {
    pub entry: &'a EntryRef,
    /// The entry's own tests that fail. There are none if the packet does not come to its chain.
    pub failed: Vec<Failure<'a>>,
    pub passed: usize,
}

pub(crate) struct Failure<'a> {
    pub test: &'a Condition,
    /// The test as it was written, where that is known.
    pub operand: Option<&'a Operand>,
    /// What matches under a `not`.
    pub patterns: Vec<&'a Pattern>,
}

pub(crate) fn explain<'a>(rules: &'a RuleSet, packet: &Packet) -> Bounded<Explanation<'a>> {
    let mut judge = Judge { packet, known: FxHashMap::default(), matches: FxHashMap::default() };
    let decision = Decision { entry: None, action: &rules.default };
    let mut result = Explanation { decision, patterns: vec![], misses: vec![], path: vec![], uncertain: vec![] };
    let (mut position, mut missed, mut doubted) = (rules.rules.len(), FxHashSet::default(), FxHashSet::default());
    for (at, Rule { condition, outcome }) in rules.rules.iter().enumerate() {
        let (truth, id) = (judge.truth(condition)?, if let Outcome::Entry(id) = outcome { Some(*id) } else { None });
        result.uncertain.extend(id.filter(|&id| !truth.is_sure && doubted.insert(id)).map(|id| rules.entry(id)));
        if truth.holds {
            result.decision = Decision { entry: id.map(|id| rules.entry(id)), action: rules.action(outcome) };
            result.patterns = judge.patterns(condition)?;
            position = at;
            break;
        }
        if let Some(id) = id {
            let own = Some(rules.entry(id)).filter(|entry| entry.list.is_chain).map(|entry| &entry.condition);
            let miss = judge.miss(rules.entry(id), own.unwrap_or(condition))?;
            // A line of a chain that the packet does not enter is worth a word only if it would match.
            let is_reached = own.is_none() || judge.failures(condition)? == miss.failed.len();
            result.misses.extend(((is_reached || miss.failed.is_empty()) && missed.insert(id)).then_some(miss));
        }
    }
    result.misses.retain(|miss| !result.decision.entry.is_some_and(|entry| ptr::eq(entry, miss.entry)));
    for passage in rules.passages.iter().take_while(|passage| passage.after <= position) {
        result.path.extend(judge.truth(&passage.condition)?.holds.then_some(&passage.entry));
    }
    Ok(result)
}

/// The value of a condition with opaque tests taken as false, and whether it has that value whatever they are.
#[derive(Clone, Copy)]
struct Truth {
    holds: bool,
    is_sure: bool,
}

struct Judge<'p, 'a> {
    packet: &'p Packet,
    known: FxHashMap<&'a Condition, Truth>,
    /// By the addresses of a test's patterns and of a value, the first that matches.
    matches: FxHashMap<(usize, usize), Option<&'a Pattern>>,
}

impl<'a> Judge<'_, 'a> {
    fn miss(&mut self, entry: &'a EntryRef, condition: &'a Condition) -> Bounded<Miss<'a>> {
        let stands_alone = |own: &&Operand| matches!(own.notation, Notation::Condition | Notation::NamedCondition);
        let mut tests: Vec<_> = entry.operands.iter().filter(stands_alone).map(|own| (&own.test, Some(own))).collect();
        if tests.is_empty() {
            tests = conjuncts(condition).into_iter().map(|test| (test, None)).collect();
        }
        let mut failed = Vec::new();
        for &(test, operand) in &tests {
            if !self.truth(test)?.holds {
                let patterns = if let Node::Not(inner) = &**test { self.patterns(inner)? } else { Vec::new() };
                failed.push(Failure { test, operand, patterns });
            }
        }
        Ok(Miss { entry, passed: tests.len() - failed.len(), failed })
    }

    fn failures(&mut self, condition: &'a Condition) -> Bounded<usize> {
        conjuncts(condition).into_iter().map(|test| Ok(usize::from(!self.truth(test)?.holds))).sum()
    }

    fn patterns(&mut self, condition: &'a Condition) -> Bounded<Vec<&'a Pattern>> {
        let (mut tests, mut found) = (Vec::new(), Vec::new());
        Condition::for_each_test([condition], |test| tests.push(test));
        for test in tests {
            if let Node::Text(field, TextTest::Matches(patterns)) = &**test {
                found.extend(self.first_match(patterns, self.packet.values(field))?);
            }
        }
        Ok(found)
    }

    fn truth(&mut self, condition: &'a Condition) -> Bounded<Truth> {
        if let Some(&known) = self.known.get(condition) {
            return Ok(known);
        }
        let (packet, sure) = (self.packet, |holds| Truth { holds, is_sure: true });
        let truth = match &**condition {
            Node::All(parts) => self.combine(parts, false)?,
            Node::Any(parts) => self.combine(parts, true)?,
            Node::Not(part) => self.truth(part).map(|truth| Truth { holds: !truth.holds, ..truth })?,
            Node::Address(field, set) => sure(packet.key.address(*field).is_some_and(|value| set.contains(value))),
            Node::EitherAddress(block) => {
                let set = AddressSet::from_iter([*block]);
                sure(
                    [Field::Src, Field::Dst]
                        .into_iter()
                        .filter_map(|side| packet.key.address(side))
                        .any(|own| set.contains(own)),
                )
            }
            Node::Number(field, set) => sure(packet.key.number(*field).is_some_and(|value| set.contains(value))),
            Node::Text(field @ (TextField::Iif | TextField::Oif), _) if packet.value(field).is_none() => {
                Truth { holds: false, is_sure: false }
            }
            Node::Text(field, TextTest::Present) => sure(packet.value(field).is_some()),
            Node::Text(field, TextTest::Matches(all)) => sure(self.first_match(all, packet.values(field))?.is_some()),
            Node::Text(field, TextTest::Parses(rule)) => sure(packet.values(field).any(|value| accepts(rule, value))),
            Node::Assumed { value, .. } => self.truth(value)?,
            Node::Opaque(_) => Truth { holds: false, is_sure: false },
        };
        self.known.extend((!condition.parts().is_empty()).then_some((condition, truth)));
        Ok(truth)
    }

    /// One part with the value `decisive` gives the whole that value.
    fn combine(&mut self, parts: &'a [Condition], decisive: bool) -> Bounded<Truth> {
        let mut whole = Truth { holds: !decisive, is_sure: true };
        for part in parts {
            match self.truth(part)? {
                truth if truth.holds == decisive && truth.is_sure => return Ok(truth),
                truth if truth.holds == decisive => whole = truth,
                truth => whole.is_sure &= truth.is_sure,
            }
        }
        Ok(whole)
    }

    fn first_match<'v>(
        &mut self,
        patterns: &'a [Pattern],
        values: impl Iterator<Item = &'v [u8]>,
    ) -> Bounded<Option<&'a Pattern>> {
        for value in values {
            let key = (patterns.as_ptr().addr(), value.as_ptr().addr());
            let found = self.matches.get(&key).map_or_else(|| first_match(patterns, value), |&known| Ok(known))?;
            self.matches.insert(key, found);
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }
}

fn first_match<'a>(patterns: &'a [Pattern], value: &[u8]) -> Bounded<Option<&'a Pattern>> {
    let present = pairs(value);
    for pattern in patterns.iter().filter(|pattern| required_pairs(&pattern.kind) & !present == 0) {
        if Matcher::new(pattern.kind.clone()).is_match(value)? {
            return Ok(Some(pattern));
        }
    }
    Ok(None)
}
