//! Joins lines that differ in the values of one test.
//!
//! A pass joins pairs, all on one topic and all in one direction. Lines that move the same way cannot spoil
//! one another's check, so each pair is checked against the policy as the pass found it.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::Planner;
use crate::analysis::bounds::Bounds;
use crate::analysis::budget::Bounded;
use crate::analysis::policy::Line;
use crate::analysis::space::{Lowering, Operation, Set, Space};
use crate::formats::edit::Edit;
use crate::formats::{self, Joined};
use crate::rules::{Condition, Entry, Node, Operand, Topic, Trust, Values};
use crate::sort::Sort;

/// How many of the next candidates a line is tried with.
pub const WINDOW: usize = 8;

/// A test of a line that can take more values.
pub struct Slot<'a> {
    pub operand: &'a Operand,
    pub joined: Joined<'a>,
    pub set: Set,
    pub edits: Vec<Edit>,
}

/// A line as it would be written.
pub struct Draft<'a> {
    pub entry: &'a Entry,
    pub slots: Vec<Slot<'a>>,
    /// For each way to reach the line, its list and what it asks besides the slots.
    pub rest: Vec<(usize, Set)>,
    /// The lines that it stands for, itself included; none once another stands for it.
    pub members: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Direction {
    /// The later line moves into the earlier.
    Up,
    Down,
}

/// A line and one of its slots.
type Candidate = (usize, usize);

pub struct Joiner<'a> {
    /// `None` for a line that cannot be joined.
    pub drafts: FxHashMap<usize, Option<Draft<'a>>>,
    lowering: Lowering<'a>,
}

impl<'a> Joiner<'a> {
    pub fn new() -> Self {
        Self { drafts: FxHashMap::default(), lowering: Lowering::new(Trust::Edits) }
    }

    pub fn members(&self, line: usize) -> Vec<usize> {
        self.draft(line).map_or_else(|| vec![line], |draft| draft.members.clone())
    }

    pub fn edits(&self, line: usize) -> impl Iterator<Item = &Edit> + Clone {
        self.draft(line).into_iter().flat_map(|draft| &draft.slots).flat_map(|slot| &slot.edits)
    }

    /// Joins until nothing more can be. Returns whether anything was.
    pub fn join_all(&mut self, planner: &mut Planner<'_, 'a>) -> bool {
        for &line in &planner.lines {
            if !planner.policy.lines[line].removed
                && planner.policy.is_replaceable(line)
                && !self.drafts.contains_key(&line)
            {
                planner.space.budget().renew();
                let steps = planner.policy.lines[line].steps.iter().map(|&step| &planner.policy.steps[step]);
                let ways: Vec<_> = steps.filter_map(|step| Some((step.list, step.condition?))).collect();
                let draft = planner.policy.lines[line].entry.map(|entry| self.read(planner.space, line, entry, &ways));
                self.drafts.insert(line, draft.and_then(Result::ok).flatten());
            }
        }
        planner.blockers.clear();
        let slots = self.drafts.values().flatten().flat_map(|draft| &draft.slots);
        let topics: BTreeSet<_> = slots.map(|slot| slot.joined.topic.clone()).collect();
        let mut any = false;
        for topic in &topics {
            while self.pass(planner, topic, Direction::Up) || self.pass(planner, topic, Direction::Down) {
                any = true;
            }
        }
        any
    }

    pub fn draft(&self, line: usize) -> Option<&Draft<'a>> {
        self.drafts.get(&line)?.as_ref()
    }

    fn read(
        &mut self,
        space: &mut Space,
        line: usize,
        entry: &'a Entry,
        ways: &[(usize, &'a Condition)],
    ) -> Bounded<Option<Draft<'a>>> {
        let mut slots = Vec::new();
        for operand in &entry.operands {
            let Some(joined) = Joined::new(entry, operand) else { continue };
            slots.push(Slot { operand, joined, set: self.lowering.set(space, operand.conjunct())?, edits: Vec::new() });
        }
        let mut rest = Vec::new();
        for &(list, condition) in ways {
            let mut pending: Vec<_> = slots.iter().map(|slot| slot.set).collect();
            rest.push((list, self.without(space, condition, &mut pending)?));
            if !pending.is_empty() {
                return Ok(None);
            }
        }
        Ok(Some(Draft { entry, slots, rest, members: vec![line] }))
    }

    /// The set of `condition` less one conjunct for each of `pending`. Those that are found are taken from it.
    fn without(&mut self, space: &mut Space, condition: &'a Condition, pending: &mut Vec<Set>) -> Bounded<Set> {
        space.budget().spend(1)?;
        if let (Node::All(parts), false) = (&**condition, pending.is_empty()) {
            let sets: Vec<_> =
                parts.iter().rev().map(|part| self.without(space, part, pending)).collect::<Bounded<_>>()?;
            return space.fold(Operation::And, &sets);
        }
        let set = self.lowering.set(space, condition)?;
        Ok(pending.iter().position(|&slot| slot == set).map_or(set, |at| {
            pending.swap_remove(at);
            Set::FULL
        }))
    }

    /// The live lines that are the same but for one slot on `topic`, in the order in which to pair them.
    fn groups(&self, planner: &Planner, topic: &Topic) -> Vec<Vec<Candidate>> {
        let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for &line in planner.lines.iter().filter(|&&line| !planner.policy.lines[line].removed) {
            let Some(draft) = self.draft(line) else { continue };
            for (at, slot) in draft.slots.iter().enumerate().filter(|(_, slot)| slot.joined.topic == *topic) {
                let mut others: Vec<_> = draft.slots.iter().map(|slot| slot.set).collect();
                others.swap_remove(at);
                others.order();
                let source = &draft.entry.place.source;
                let order =
                    if formats::of(source).lists_any(&slot.joined.values) { 0 } else { slot.joined.values.lowest() };
                let Line { effect, block, .. } = planner.policy.lines[line];
                let key = (effect, block, &draft.rest, others, source.path.as_os_str());
                groups.entry(key).or_default().push((order, line, at));
            }
        }
        let sorted = |mut group: Vec<_>| {
            group.order();
            group.into_iter().map(|(_, line, slot)| (line, slot)).collect()
        };
        let mut groups: Vec<Vec<_>> = groups.into_values().filter(|group| group.len() > 1).map(sorted).collect();
        groups.order();
        groups
    }

    fn pass(&mut self, planner: &mut Planner<'_, 'a>, topic: &Topic, direction: Direction) -> bool {
        let (mut taken, mut joins) = (vec![false; planner.policy.lines.len()], Vec::new());
        let groups = self.groups(planner, topic);
        for (done, group) in groups.iter().enumerate() {
            planner.job.progress.report("joining rules", done, groups.len());
            for (at, &first) in group.iter().enumerate() {
                for &second in group[at + 1..].iter().take(WINDOW) {
                    if taken[first.0] || taken[second.0] || first.0 == second.0 {
                        continue;
                    }
                    planner.space.budget().renew();
                    if let Ok(Some(join)) = self.try_pair(planner, [first, second], direction) {
                        (taken[first.0], taken[second.0]) = (true, true);
                        joins.push(join);
                    }
                }
            }
        }
        let lists: BTreeSet<_> = joins.iter().flat_map(|join| planner.policy.lines[join.guest].lists.clone()).collect();
        joins.into_iter().for_each(|join| self.commit(planner, join));
        lists.iter().for_each(|&list| planner.policy.reindex(list));
        !lists.is_empty()
    }

    fn try_pair(
        &self,
        planner: &mut Planner<'_, 'a>,
        mut pair: [Candidate; 2],
        direction: Direction,
    ) -> Bounded<Option<Pair<'a>>> {
        pair.order_by_key(|&(line, _)| planner.policy.lines[line].steps.first());
        if planner.obstacle(pair[usize::from(direction == Direction::Up)].0).is_some() {
            return Ok(None);
        }
        let (policy, space, blockers) = (&*planner.policy, &mut *planner.space, &mut planner.blockers);
        let [Some(early), Some(late)] =
            pair.map(|(line, slot)| self.draft(line).map(|draft| (draft, &draft.slots[slot])))
        else {
            return Ok(None);
        };
        let ways = || policy.lines[pair[0].0].steps.iter().zip(&policy.lines[pair[1].0].steps);
        for (&early, &late) in ways() {
            let (between, mover) = (early + 1..late, if direction == Direction::Up { late } else { early });
            let is_still_there = |blocker: &usize| between.contains(blocker) && !policy.line(*blocker).removed;
            if early > late || blockers.get(&(mover, direction)).is_some_and(is_still_there) {
                return Ok(None);
            }
            let blocker = match direction {
                Direction::Up => policy.clashes(space, late, between, None)?,
                Direction::Down => policy.touches(space, early, between)?,
            };
            if let Some(blocker) = blocker {
                blockers.insert((mover, direction), blocker);
                return Ok(None);
            }
        }
        let values = Values::union(&[&early.1.joined.values, &late.1.joined.values]);
        let parts = [&early.1.joined.parts[..], &late.1.joined.parts].concat();
        let ((draft, slot), host, guest) =
            if direction == Direction::Up { (early, pair[0], pair[1]) } else { (late, pair[1], pair[0]) };
        let mut absorbed = [&early.1.joined.absorbed[..], &late.1.joined.absorbed].concat();
        absorbed.extend(self.absorbed(guest));
        let joined = Joined { topic: early.1.joined.topic.clone(), values, parts, absorbed };
        let edits = formats::of(&draft.entry.place.source).widening(draft.entry, slot.operand, &joined);
        let Some(edits) = edits else { return Ok(None) };

        let steps = ways().map(|(&a, &b)| space.fold(Operation::Or, &[policy.steps[a].set, policy.steps[b].set]));
        let steps = steps.collect::<Bounded<_>>()?;
        let slot =
            Slot { operand: slot.operand, joined, set: space.fold(Operation::Or, &[early.1.set, late.1.set])?, edits };
        Ok(Some(Pair { host, guest: guest.0, slot, steps }))
    }

    fn commit(&mut self, planner: &mut Planner<'_, 'a>, Pair { host, guest, slot, steps }: Pair<'a>) {
        if !planner.remove(guest, &[host.0].into()) {
            return;
        }
        planner.move_packets(host.0.min(guest), host.0.max(guest));
        let policy = &mut *planner.policy;
        for ((&own, &other), set) in policy.lines[host.0].steps.iter().zip(&policy.lines[guest].steps).zip(steps) {
            let bounds = Bounds::union(&[own, other].map(|step| &policy.steps[step].bounds));
            (policy.steps[own].set, policy.steps[own].bounds, policy.steps[own].common) = (set, bounds, None);
        }
        if let Some(Some(draft)) = self.drafts.get_mut(&host.0) {
            draft.slots[host.1] = slot;
        }
        self.absorb(host.0, guest);
    }

    /// The entries that a line has been joined with in its other slots.
    fn absorbed(&self, (line, slot): Candidate) -> impl Iterator<Item = &'a Entry> {
        self.draft(line).into_iter().flat_map(move |draft| {
            let others =
                draft.slots.iter().enumerate().filter(move |(at, _)| *at != slot).map(|(_, other)| &other.joined);
            let entries =
                others.flat_map(|other| other.parts.iter().map(|part| part.0).chain(other.absorbed.iter().copied()));
            entries.filter(|&entry| !std::ptr::eq(entry, draft.entry))
        })
    }

    /// Notes that `host` stands for all that `guest` did.
    pub fn absorb(&mut self, host: usize, guest: usize) {
        if let [Some(Some(draft)), Some(Some(other))] = self.drafts.get_disjoint_mut([&host, &guest]) {
            draft.members.append(&mut other.members);
            draft.members.order();
        }
    }
}

/// A join that has been found safe.
struct Pair<'a> {
    host: Candidate,
    guest: usize,
    slot: Slot<'a>,
    /// The host's new set for each way to reach it.
    steps: Vec<Set>,
}
