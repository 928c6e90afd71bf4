//! Stores a planned tree. Equal switches are stored once, and small leaves share blocks: a box in a
//! leaf that has no need of it does no harm, since it holds only for keys that it applies to.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::bounds::Bounds;
use super::gates::GateId;
use super::plan::{Node, Plan};
use super::{Entry, IndexSections};
use crate::compile::Error;
use crate::table::container::Span;
use crate::table::index::{INNER_BITS, Outcome, Picks, Root, Row, State, Unit, WIDTH};
use crate::tape::IP4;

/// How many of the latest blocks are tried as a home for a leaf.
const LOOK_BACK: usize = 8;

type Ids = SmallVec<[u32; WIDTH]>;

#[derive(Default)]
struct Block {
    entries: Ids,
    has_more: bool,
}

struct Packer<'a> {
    left_out: &'a [bool],
    planes: Vec<usize>,
    units: Vec<Unit>,
    blocks: Vec<Block>,
    switches: FxHashMap<Vec<Unit>, State>,
    leaves: FxHashMap<Ids, State>,
    /// The blocks that hold each entry, and those with room to spare. Long leaves share none.
    homes: FxHashMap<u32, SmallVec<[u32; 4]>>,
    roomy: Vec<u32>,
}

/// Adds a tree that reads `planes`. `rivals` has the flags of each entry's [`Outcome`].
pub(super) fn pack<const N: usize>(
    plan: &Plan,
    planes: u32,
    gate: Option<GateId>,
    entries: &[Entry<N>],
    rivals: &[u32],
    sections: &mut IndexSections,
) -> Result<(), Error> {
    let mut packer = Packer {
        left_out: &plan.left_out,
        planes: (0..N).filter(|plane| planes >> plane & 1 == 1).collect(),
        units: Vec::new(),
        blocks: Vec::new(),
        switches: FxHashMap::default(),
        leaves: FxHashMap::default(),
        homes: FxHashMap::default(),
        roomy: Vec::new(),
    };
    let alone = match (gate, &plan.root) {
        (Some(_), Node::Leaf(ids)) if ids.len() == 1 => {
            Some(ids[0] as usize).filter(|&id| entries[id].bounds == Bounds::family(IP4))
        }
        _ => None,
    };
    let start = if alone.is_some() { State::EMPTY } else { packer.node(&plan.root, true) };
    if packer.units.len().max(packer.blocks.len()) > State::POSITIONS {
        return Err(Error::new(
            "a tree of the header index would pass its limit of 32 MiB of switches or 2 million blocks",
        ));
    }
    let rows = packer.blocks.iter().flat_map(|block| rows(block, &packer.planes, entries, rivals));
    sections.roots.push(Root {
        planes: planes.into(),
        start: start.0.into(),
        outcome: alone.map_or(0, |id| Outcome::new(entries[id].step, rivals[id]).0).into(),
        buckets: gate.map_or(Span::default(), |gate| (gate.start as usize..gate.end as usize).into()),
        side: u32::from(gate.is_some_and(|gate| gate.is_dst)).into(),
        rows: Span::append(&mut sections.rows, rows),
        switches: Span::append(&mut sections.switches, packer.units),
    });
    Ok(())
}

impl Packer<'_> {
    fn node(&mut self, node: &Node, is_root: bool) -> State {
        match node {
            Node::Leaf(ids) => self.leaf(ids.iter().copied().filter(|&id| !self.left_out[id as usize]).collect()),
            Node::Switch { bits, branches } => {
                let mut ids = Ids::new();
                // What was left out after the switch was planned may have been the reason for it.
                if self.fits_a_block(node, &mut ids) {
                    return self.leaf(ids);
                }
                let targets: Vec<State> = branches.iter().map(|branch| self.node(branch, false)).collect();
                self.switch(bits, is_root, &targets)
            }
        }
    }

    fn fits_a_block(&self, node: &Node, found: &mut Ids) -> bool {
        match node {
            Node::Leaf(ids) => ids.iter().all(|id| {
                if !self.left_out[*id as usize] && !found.contains(id) {
                    found.push(*id);
                }
                found.len() <= WIDTH
            }),
            Node::Switch { branches, .. } => branches.iter().all(|branch| self.fits_a_block(branch, found)),
        }
    }

    fn switch(&mut self, bits: &[usize], is_root: bool, targets: &[State]) -> State {
        let in_tree = |bit: &usize| 128 * self.planes.partition_point(|&plane| plane < bit / 128) + bit % 128;
        let bits: Vec<usize> = bits.iter().map(in_tree).collect();
        let (low, high) = bits.split_at(bits.len().min(INNER_BITS));
        let head = [Picks::unit(low), Picks::unit(high)].into_iter().take(1 + usize::from(is_root));
        let targets =
            targets.chunks(4).map(|four| std::array::from_fn(|at| four.get(at).map_or(0, |state| state.0).into()));
        *self.switches.entry(head.chain(targets).collect()).or_insert_with_key(|units| {
            State::new(State::SWITCH, Span::append(&mut self.units, units.iter().copied()).range().start)
        })
    }

    fn leaf(&mut self, mut ids: Ids) -> State {
        if ids.is_empty() {
            return State::EMPTY;
        }
        ids.sort_unstable();
        if let Some(&state) = self.leaves.get(&ids) {
            return state;
        }
        let state = if ids.len() <= WIDTH {
            State::new(State::LEAF, self.lodge(&ids))
        } else {
            let count = ids.len().div_ceil(WIDTH);
            let blocks =
                (1..).zip(ids.chunks(WIDTH)).map(|(at, ids)| Block { entries: ids.into(), has_more: at < count });
            State::new(State::LEAF | State::LONG, Span::append(&mut self.blocks, blocks).range().start)
        };
        *self.leaves.entry(ids).or_insert(state)
    }

    /// Puts a small leaf in the block that has the most of it already, and room for the rest.
    fn lodge(&mut self, ids: &[u32]) -> usize {
        let homes = ids.iter().filter_map(|id| self.homes.get(id)).map(|homes| &homes[..]).chain([&self.roomy[..]]);
        let fit = |&at: &u32| {
            let entries = &self.blocks[at as usize].entries;
            let missing = ids.iter().filter(|id| !entries.contains(id)).count();
            (entries.len() + missing <= WIDTH).then_some((missing, at))
        };
        let best = homes.flat_map(|blocks| blocks.iter().rev().take(LOOK_BACK)).filter_map(fit).min_by_key(|fit| fit.0);
        let at = best.map_or(self.blocks.len() as u32, |(_, at)| at);
        if best.is_none() {
            self.blocks.push(Block::default());
            self.roomy.push(at);
        }
        let entries = &mut self.blocks[at as usize].entries;
        for id in ids {
            if let Err(place) = entries.binary_search(id) {
                entries.insert(place, *id);
                self.homes.entry(*id).or_default().push(at);
            }
        }
        let recent = self.roomy.len().saturating_sub(2 * LOOK_BACK)..;
        self.roomy.extract_if(recent, |&mut at| self.blocks[at as usize].entries.len() == WIDTH).for_each(drop);
        at as usize
    }
}

/// The rows of a block. Its last box fills any spare slots.
fn rows<const N: usize>(block: &Block, planes: &[usize], entries: &[Entry<N>], rivals: &[u32]) -> SmallVec<[Row; 1]> {
    let mut rows: SmallVec<[Row; 1]> = SmallVec::from_elem(Row::default(), planes.len());
    for slot in 0..WIDTH {
        let id = block.entries[slot.min(block.entries.len() - 1)] as usize;
        let Entry { bounds, step, .. } = entries[id];
        let span = bounds.high.zip(bounds.low, |high, low| high - low);
        for (row, &plane) in rows.iter_mut().zip(planes) {
            (row.low[slot], row.span[slot]) = (bounds.low.0[plane].map(Into::into), span.0[plane].map(Into::into));
        }
        rows[0].set_outcome(slot, Outcome::new(step, rivals[id] | if block.has_more { Outcome::MORE } else { 0 }));
    }
    rows
}
