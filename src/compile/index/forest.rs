//! Deals the boxes out to trees, and works out which later trees could still beat each box.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::bits::{Depths, Prices};
use super::pack::pack;
use super::plan::{Allowance, Node, Plan, plan};
use super::{Entry, IndexSections};
use crate::compile::{Error, Goal};
use crate::sort::Sort;
use crate::table::index::{MAX_TREES, Outcome};
use crate::tape::{Bits, IP4, IP6};

/// Each tree may spend up to this many copies freely: they fit in a cache near the core.
const SPARE_BOXES: usize = 8000;
/// A box is compared with this many earlier ones of a later tree. With more, that tree counts as a rival.
const COMPARED: usize = 1024;

struct Tree {
    plan: Plan,
    /// The entries that the tree answers for, in ascending order.
    members: Vec<u32>,
}

/// Stores `entries`, which ascend by step.
pub(super) fn build<const N: usize>(entries: &[Entry<N>], goal: Goal) -> Result<IndexSections, Error> {
    let trees = grow(entries, goal);
    let rivals = rivals(entries, &trees);
    let mut sections = IndexSections::default();
    for Tree { plan, members } in &trees {
        let planes =
            members.iter().fold(1 | planes_read(&plan.root), |all, &id| all | entries[id as usize].bounds.planes());
        pack(plan, planes, entries[members[0] as usize].gate, entries, &rivals, &mut sections)?;
    }
    Ok(sections)
}

fn grow<const N: usize>(entries: &[Entry<N>], goal: Goal) -> Vec<Tree> {
    let (mut trees, depths) = (Vec::new(), Depths::up_to(entries.len()));
    // Plans that copy boxes and plans that do not have a fund each, so that the former cannot starve the latter.
    let mut funds = [effort(entries); 2];
    for (later_groups, mut rest) in groups(entries, goal).into_iter().rev().enumerate().rev() {
        for remaining in (0..(MAX_TREES - trees.len()) / (1 + later_groups)).rev() {
            let keeps_some = |plan: &Plan| rest.iter().any(|&id| !plan.left_out[id as usize]);
            let attempt = |allowance: Allowance| {
                let copies = allowance.prices.doublings > 0;
                let fund = &mut funds[usize::from(copies)];
                let mut work = if copies { *fund / 2 } else { *fund };
                *fund -= work;
                let plan = plan(entries, &rest, &depths, allowance, &mut work);
                *fund += work;
                plan.filter(keeps_some)
            };
            let plan = allowances(goal, rest.len(), entries.len())
                .filter(|_| remaining > 0)
                .find_map(attempt)
                .unwrap_or_else(|| Plan { root: Node::Leaf(rest.clone()), left_out: vec![false; entries.len()] });
            let members = rest.extract_if(.., |&mut id| !plan.left_out[id as usize]).collect();
            trees.push(Tree { plan, members });
            if rest.is_empty() {
                break;
            }
        }
    }
    trees
}

/// The work that planning may take, in units of about a nanosecond. What is left when it runs out becomes one leaf.
fn effort<const N: usize>(entries: &[Entry<N>]) -> usize {
    let (boxes, rules) = (entries.len(), entries.chunk_by(|a, b| a.step.rule() == b.step.rule()).count());
    // A few rules deserve little, unless they list many values; and a great many must make do with less each.
    let deserved = 200 * rules + 4 * boxes;
    boxes.saturating_mul(deserved.min(40_000 + 200_000_000 / boxes.max(1)))
}

/// The entries that may share trees. A tree has one gate, and is as wide as its widest box:
/// so the two families are kept apart, and to save space so is each set of planes.
fn groups<const N: usize>(entries: &[Entry<N>], goal: Goal) -> Vec<Vec<u32>> {
    let needs = |entry: &Entry<N>, Bits { lane, shift, .. }| entry.bounds.low.bit(16 * lane + shift as usize);
    let has_ipv4 = entries.iter().any(|entry| needs(entry, IP4.present));
    let mut groups = BTreeMap::<_, Vec<u32>>::new();
    for (id, entry) in (0..).zip(entries) {
        let width = match goal {
            _ if entry.gate.is_some() => 0,
            Goal::Speed => u32::from(has_ipv4 && needs(entry, IP6.present)),
            Goal::Size => entry.bounds.planes() | 1,
        };
        groups.entry((entry.gate.is_none(), entry.gate, width)).or_default().push(id);
    }
    // What decides the most packets should come first: gates, then the larger groups.
    let mut groups: Vec<Vec<u32>> = groups.into_values().collect();
    groups.order_by_key(|group| (entries[group[0] as usize].gate.is_none(), Reverse(group.len())));
    groups
}

/// What a tree of `boxes` of the `total` may spend, most generous first. The last copies nothing.
fn allowances(goal: Goal, boxes: usize, total: usize) -> impl Iterator<Item = Allowance> {
    let room = ((SPARE_BOXES.min(8 * total) + total) / boxes).ilog2().min(14);
    // Memory is better spent on a small tree than its size says: traffic that matches nothing comes through it too.
    let dearness = (7.0 * boxes as f32 / total as f32).min(1.0);
    let (per_box, per_target, doublings) = match goal {
        Goal::Speed => (0.11 * dearness, 0.022 * dearness, vec![(room + 2, room + 6), (room, room + 2), (0, 0)]),
        Goal::Size => (1.0, 1.0, vec![(0, 0)]),
    };
    doublings.into_iter().map(move |(root_doublings, doublings)| Allowance {
        prices: Prices { per_box, per_target, doublings },
        root_doublings,
    })
}

fn planes_read(node: &Node) -> u32 {
    let Node::Switch { bits, branches } = node else { return 0 };
    bits.iter().map(|bit| 1 << (bit / 128)).chain(branches.iter().map(planes_read)).fold(0, |all, planes| all | planes)
}

/// For each entry, a flag for each later tree in which a box with a lesser step meets it.
fn rivals<const N: usize>(entries: &[Entry<N>], trees: &[Tree]) -> Vec<u32> {
    let mut rivals = vec![0; entries.len()];
    for (number, rival) in trees.iter().enumerate().skip(1) {
        let boxes: Vec<_> = rival.members.iter().take(COMPARED).map(|&id| entries[id as usize].bounds).collect();
        for &id in trees[..number].iter().flat_map(|tree| &tree.members) {
            let Entry { bounds: own, step, .. } = &entries[id as usize];
            let earlier = rival.members.partition_point(|&other| entries[other as usize].step < *step);
            if boxes.get(..earlier).is_none_or(|boxes| boxes.iter().any(|other| own.meet(other).is_some())) {
                rivals[id as usize] |= Outcome::rival(number);
            }
        }
    }
    rivals
}
