//! Proves that two rule sets decide every packet alike, or finds the pairs of lines that do not.

use std::collections::VecDeque;
use std::slice;

use rustc_hash::FxHashMap;

use super::budget::{Bounded, Budget, OverBudget, Progress};
use super::example::{self, Example, Sought};
use super::policy::{Alike, Policy};
use super::space::{Next, Space, unknowns};
use crate::rules::{AddressSet, EntryRef, Node, Rule, RuleSet};
use crate::sort::Sort;

/// How many differences are listed where a proof fails.
const PROOF_DIFFERENCES: usize = 100;

/// How one rule set decides a packet.
#[derive(Clone, Copy)]
pub(crate) struct Decision<'a> {
    /// `None` for the default.
    pub entry: Option<&'a EntryRef>,
    pub action: &'a str,
}

pub(crate) struct Difference<'a> {
    /// The old decision and the new one.
    pub decisions: [Decision<'a>; 2],
    pub example: Example,
}

/// A question that was left open.
pub(crate) enum Doubt<'a> {
    /// The two may differ, but only on a packet that could not be built or by a condition that one side lacks.
    NoExample([Decision<'a>; 2]),
    /// The line, old or new, whose question it was.
    OverBudget([Option<Decision<'a>>; 2]),
}

#[derive(Default)]
pub(crate) struct Comparison<'a> {
    pub differences: Vec<Difference<'a>>,
    pub doubts: Vec<Doubt<'a>>,
    /// The search stopped at its limit of differences.
    pub is_cut_short: bool,
}

impl Comparison<'_> {
    pub fn is_equivalent(&self) -> bool {
        self.differences.is_empty() && self.doubts.is_empty() && !self.is_cut_short
    }

    /// The old lines that the differences and doubts name.
    pub fn old_entries(&self) -> impl Iterator<Item = &EntryRef> {
        let doubted = self.doubts.iter().filter_map(|doubt| match doubt {
            Doubt::NoExample([old, _]) | Doubt::OverBudget([Some(old), _]) => old.entry,
            Doubt::OverBudget(_) => None,
        });
        self.differences.iter().filter_map(|difference| difference.decisions[0].entry).chain(doubted)
    }
}

/// Compares the actions of two rule sets, and lists up to `limit` differences.
pub(crate) fn diff<'a>(
    sets: [&'a RuleSet; 2],
    limit: usize,
    budget: Budget,
    progress: Progress,
) -> Result<Comparison<'a>, OverBudget> {
    compare(sets, Alike::Action, limit, budget, progress)
}

/// Compares actions, of which `permit` and `accept` are one, and so on.
pub(super) fn compare_verdicts<'a>(
    sets: [&'a RuleSet; 2],
    budget: Budget,
    progress: Progress,
) -> Bounded<Comparison<'a>> {
    compare(sets, Alike::Verdict, PROOF_DIFFERENCES, budget, progress)
}

/// Compares what two rule sets log, count and emit too.
pub(super) fn prove<'a>(
    sets: [&'a RuleSet; 2],
    budget: Budget,
    progress: Progress,
) -> Result<Comparison<'a>, OverBudget> {
    compare(sets, Alike::Behaviour, PROOF_DIFFERENCES, budget, progress)
}

fn compare<'a>(
    sets: [&'a RuleSet; 2],
    alike: Alike,
    limit: usize,
    budget: Budget,
    progress: Progress,
) -> Bounded<Comparison<'a>> {
    if let [Some(old), Some(new)] = sets.map(listed_addresses)
        && old == new
    {
        return Ok(Comparison::default());
    }
    let mut space = Space::new(budget, sets);
    space.pair(unknowns(sets[0], alike.trust()), unknowns(sets[1], alike.trust()));
    let [old, new] = sets.map(|rules| Policy::new(&mut space, slice::from_ref(rules), alike, progress));
    let sides = [old?, new?];
    let partners = align(&sides);
    let mut search = Search {
        space,
        sides: &sides,
        limit,
        takers: FxHashMap::default(),
        differences: FxHashMap::default(),
        unsure: FxHashMap::default(),
    };
    let mut result = Comparison::default();
    let steps = (0..2).flat_map(|side| (0..sides[side].steps.len()).map(move |step| (side, step)));
    for (done, (side, step)) in steps.enumerate() {
        progress.report("comparing rules", done, sides[0].steps.len() + sides[1].steps.len());
        search.space.budget().renew();
        match search.examine(side, step, &partners) {
            Ok(false) => {}
            Ok(true) => {
                result.is_cut_short = true;
                break;
            }
            Err(OverBudget) => result
                .doubts
                .push(Doubt::OverBudget([0, 1].map(|own| (own == side).then(|| decision(&sides[side], step))))),
        }
    }
    let decisions = |steps: [usize; 2]| [0, 1].map(|side| decision(&sides[side], steps[side]));
    let mut unsure: Vec<_> = search.unsure.into_values().collect();
    unsure.order();
    result.doubts.extend(unsure.into_iter().map(|steps| Doubt::NoExample(decisions(steps))));
    let mut found: Vec<_> = search.differences.into_values().collect();
    found.order_by_key(|(steps, _)| *steps);
    result.differences = found
        .into_iter()
        .map(|(steps, example)| Difference { decisions: decisions(steps), example: *example })
        .collect();
    Ok(result)
}

/// All that a rule set does, if it is only address lists: their addresses, their one action, and the default.
fn listed_addresses(rules: &RuleSet) -> Option<(AddressSet, &str, &str)> {
    let action = &*rules.entries.first()?.action;
    let block = |rule: &Rule| match *rule.condition {
        Node::EitherAddress(block) if rules.action(&rule.outcome) == action => Some(block),
        _ => None,
    };
    Some((rules.rules.iter().map(block).collect::<Option<_>>()?, action, &rules.default))
}

fn decision<'a>(policy: &Policy<'a>, step: usize) -> Decision<'a> {
    let line = policy.line(step);
    Decision { entry: line.entry, action: line.action.unwrap_or("log") }
}

struct Search<'p, 'a> {
    space: Space,
    sides: &'p [Policy<'a>; 2],
    limit: usize,
    /// For a step with no partner, by its side and position: steps of the other side that together hold all the
    /// packets that it decides. `None` if those are many.
    takers: FxHashMap<(usize, usize), Option<Vec<usize>>>,
    /// By pair of lines, the steps that differ.
    differences: FxHashMap<[usize; 2], ([usize; 2], Box<Example>)>,
    unsure: FxHashMap<[usize; 2], [usize; 2]>,
}

impl Search<'_, '_> {
    /// Compares a step with those on the other side. Returns whether the limit was passed.
    ///
    /// Two steps that both have partners can decide the same packet only if they are each other's.
    fn examine(&mut self, side: usize, step: usize, partners: &[Vec<Option<usize>>; 2]) -> Bounded<bool> {
        let (own, other) = (&self.sides[side], &self.sides[1 - side]);
        let effect = own.line(step).effect;
        if let Some(partner) = partners[side][step] {
            return Ok(side == 0 && other.line(partner).effect != effect && self.test([step, partner])?);
        }
        let end = match self.takers(side, step)? {
            Some(takers) => takers.iter().max().map_or(0, |last| last + 1),
            None => other.steps.len(),
        };
        let passed = other.rival((&own.steps[step].bounds, effect), 0..end, |rival| {
            let is_apart = match (partners[1 - side][rival], side) {
                (Some(twin), _) => twin < step,
                (None, 1) => true,
                (None, _) => !self.may_meet(1, rival, step)?,
            };
            let is_apart = is_apart
                || !self.may_meet(side, step, rival)?
                || other.is_hidden(&mut self.space, rival, own.steps[step].common, None)?;
            Ok(!is_apart && self.test(if side == 0 { [step, rival] } else { [rival, step] })?)
        });
        Ok(passed?.is_some())
    }

    /// Whether `rival`, on the other side, may decide a packet that `step` decides. If it does, it comes no later than
    /// a taker of that packet.
    fn may_meet(&mut self, side: usize, step: usize, rival: usize) -> Bounded<bool> {
        let steps = &self.sides[1 - side].steps;
        let is_near = |&taker: &usize| taker >= rival && steps[taker].bounds.may_share_text(&steps[rival].bounds);
        Ok(self.takers(side, step)?.is_none_or(|takers| takers.iter().any(is_near)))
    }

    fn takers(&mut self, side: usize, step: usize) -> Bounded<Option<&[usize]>> {
        const MOST: usize = 32;
        if !self.takers.contains_key(&(side, step)) {
            let (own, other, mut takers) = (&self.sides[side], &self.sides[1 - side], Vec::new());
            let mut tries = 0;
            let too_many = self.space.explore(&[own.steps[step].set], |space, point| {
                tries += usize::from(!takers.is_empty());
                if tries > MOST {
                    return Ok(Next::Stop(()));
                }
                if let Some(earlier) = own.ahead(step).first(point, |set| space.contains(set, point))? {
                    return Ok(Next::Without(own.steps[earlier].set));
                }
                let default = other.steps.len() - 1;
                let taker = other.ahead(default).first(point, |set| space.contains(set, point))?.unwrap_or(default);
                takers.push(taker);
                Ok(Next::Without(other.steps[taker].set))
            });
            let is_all = match too_many {
                Err(OverBudget) if takers.is_empty() => return Err(OverBudget),
                result => result == Ok(None),
            };
            self.takers.insert((side, step), is_all.then_some(takers));
        }
        Ok(self.takers[&(side, step)].as_deref())
    }

    /// Looks for a packet that both steps decide. Returns whether the limit was passed.
    fn test(&mut self, steps: [usize; 2]) -> Bounded<bool> {
        let lines = [0, 1].map(|side| self.sides[side].steps[steps[side]].line);
        if self.differences.contains_key(&lines) {
            return Ok(false);
        }
        let sets = [0, 1].map(|side| self.sides[side].steps[steps[side]].set);
        let ahead = [0, 1].map(|side| self.sides[side].ahead(steps[side]));
        match example::seek(&mut self.space, &sets, &ahead, self.differences.len())? {
            Sought::Nothing => {}
            Sought::Found(_) if self.differences.len() == self.limit => return Ok(true),
            Sought::Found(example) => {
                self.unsure.remove(&lines);
                self.differences.insert(lines, (steps, example));
            }
            Sought::Unsure => drop(self.unsure.insert(lines, steps)),
        }
        Ok(false)
    }
}

/// Pairs steps that match the same packets, as many as possible without crossing. Gives each step's partner.
fn align([old, new]: &[Policy; 2]) -> [Vec<Option<usize>>; 2] {
    let mut waiting: FxHashMap<_, VecDeque<usize>> = FxHashMap::default();
    let (old_default, new_default) = (old.steps.len() - 1, new.steps.len() - 1);
    for (position, step) in new.steps[..new_default].iter().enumerate() {
        waiting.entry(step.set).or_default().push_back(position);
    }
    let twins = old.steps[..old_default].iter().enumerate();
    let twins = twins.filter_map(|(position, step)| Some((position, waiting.get_mut(&step.set)?.pop_front()?)));
    let pairs: Vec<_> = twins.chain([(old_default, new_default)]).collect();

    // The longest run of pairs whose new positions ascend.
    let (mut tails, mut previous) = (Vec::<usize>::new(), Vec::new());
    for (at, &(_, position)) in pairs.iter().enumerate() {
        let length = tails.partition_point(|&tail| pairs[tail].1 < position);
        previous.push(length.checked_sub(1).map(|shorter| tails[shorter]));
        if length == tails.len() { tails.push(at) } else { tails[length] = at }
    }
    let mut partners = [vec![None; old.steps.len()], vec![None; new.steps.len()]];
    for at in std::iter::successors(tails.last().copied(), |&at| previous[at]) {
        let (old, new) = pairs[at];
        (partners[0][old], partners[1][new]) = (Some(new), Some(old));
    }
    partners
}
