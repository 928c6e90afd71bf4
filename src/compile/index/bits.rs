//! Chooses the key bits for one switch: one at a time, each the one that most lowers the expected cost.
//!
//! Costs are in steps, for traffic that visits each box equally. They use only operations that IEEE 754
//! defines exactly, in a fixed order, so every machine makes the same choices.

use rustc_hash::FxHashSet;

use super::bounds::Word;
use crate::table::index::{INNER_BITS, ROOT_BITS, WIDTH};

/// A box as one branch sees it.
#[derive(Clone, Copy)]
pub(super) struct Shape<const N: usize> {
    /// The bits that are one all through the box, and those that are zero.
    pub ones: Word<N>,
    pub zeros: Word<N>,
    /// On how many of the bits read so far the box was loose, and so was copied to both sides.
    pub doublings: u32,
}

impl<const N: usize> Shape<N> {
    /// Which way the box goes at a bit: 0, 1 or [`BOTH`].
    #[inline]
    fn side(&self, bit: usize) -> u8 {
        BOTH - u8::from(self.ones.bit(bit)) - BOTH * u8::from(self.zeros.bit(bit))
    }
}

/// What a plan may spend.
#[derive(Clone, Copy)]
pub(super) struct Prices {
    pub per_box: f32,
    pub per_target: f32,
    /// A box that would be doubled more often than this is left to a later tree.
    pub doublings: u32,
}

/// The steps between a set of boxes and its leaves, by the set's size.
pub(super) struct Depths(Vec<f32>);

impl Depths {
    pub fn up_to(boxes: usize) -> Self {
        let depth = |boxes: usize| {
            let root = (boxes as f32 / WIDTH as f32).sqrt().sqrt();
            if boxes <= WIDTH { 0.0 } else { 1.2 + 0.8 * root * root.sqrt() }
        };
        Self((0..=boxes).map(depth).collect())
    }
}

#[derive(Clone)]
pub(super) struct Choice {
    /// In ascending order.
    pub bits: Vec<usize>,
    pub cost: f32,
    /// The effort that the choice took, in bits of boxes looked at.
    pub work: usize,
}

/// A box's part in one branch of the switch being planned.
#[derive(Clone, Copy)]
struct Member {
    shape: u32,
    doublings: u32,
}

impl Member {
    /// The share of the box's traffic that comes this way.
    fn weight(self) -> f32 {
        1.0 / (1_u32 << self.doublings) as f32
    }
}

const BOTH: u8 = 2;

pub(super) struct Chooser<'a> {
    depths: &'a Depths,
    prices: Prices,
    is_root: bool,
    /// The bits that could tell boxes apart.
    open: Vec<usize>,
    /// The work of finding them.
    scanned: usize,
    /// For each box, its side of each open bit.
    sides: Vec<u8>,
    everyone: Vec<Member>,
}

impl<'a> Chooser<'a> {
    /// Considers the `allowed` bits.
    pub fn new<const N: usize>(
        shapes: &[Shape<N>],
        allowed: Word<N>,
        is_root: bool,
        prices: Prices,
        depths: &'a Depths,
    ) -> Self {
        let mut open: Vec<usize> = (0..Word::<N>::BITS).filter(|&bit| allowed.bit(bit)).collect();
        // Bits on which every box goes the same way are as good as each other. A clash of hashes only loses a choice.
        let mut hashes = vec![0_u64; open.len()];
        for shape in shapes {
            for (hash, &bit) in hashes.iter_mut().zip(&open) {
                *hash = (hash.rotate_left(23) ^ u64::from(shape.side(bit) + 1)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            }
        }
        let (mut seen, mut hashes) = (FxHashSet::default(), hashes.into_iter());
        let scanned = open.len() * shapes.len();
        open.retain(|_| seen.insert(hashes.next()));
        let mut sides = Vec::with_capacity(shapes.len() * open.len());
        shapes.iter().for_each(|shape| sides.extend(open.iter().map(|&bit| shape.side(bit))));
        let everyone = (0..).zip(shapes).map(|(at, shape)| Member { shape: at, doublings: shape.doublings }).collect();
        Self { depths, prices, is_root, open, scanned, sides, everyone }
    }

    /// The best bits; none if a leaf of all the boxes is cheaper. Gives up once the work passes `budget`.
    pub fn choose(&self, budget: usize) -> Choice {
        let traffic: f32 = self.everyone.iter().map(|member| member.weight()).sum();
        let blocks = self.everyone.len().div_ceil(WIDTH) as f32;
        let as_leaf = traffic * (1.0 + 2.0 * blocks) + self.prices.per_box * self.everyone.len() as f32;
        let (mut least, mut best, mut work) = (as_leaf, 0, self.scanned);

        let (mut taken, mut branches) = (Vec::new(), vec![self.everyone.clone()]);
        // The cost of the branches that have become leaves, and the traffic of the boxes that were left out.
        let (mut settled, mut left_out) = (traffic, 0.0);
        let most = if self.is_root { ROOT_BITS } else { INNER_BITS };
        while taken.len() < most.min(self.open.len()) && !branches.is_empty() && work <= budget {
            let overhead = settled + self.prices.per_target * (2 << taken.len()) as f32;
            if overhead > least {
                break;
            }
            work += branches.iter().map(Vec::len).sum::<usize>() * (self.open.len() + 16);
            let (inside, lost) = self.appraise(&branches);
            let costs = (0..self.open.len()).map(|at| (inside[at] + self.leaving_out(left_out + lost[at]), at));
            let Some((cost, at)) = costs.filter(|(_, at)| !taken.contains(at)).min_by(|a, b| a.0.total_cmp(&b.0))
            else {
                break;
            };
            taken.push(at);
            left_out += lost[at];
            if overhead + cost < least {
                (least, best) = (overhead + cost, taken.len());
            }
            branches = branches.iter().flat_map(|branch| [0, 1].map(|side| self.side(branch, at, side))).collect();
            for leaf in branches.extract_if(.., |branch| branch.len() <= WIDTH) {
                settled += self.prices.per_box * leaf.len() as f32;
            }
        }
        let mut bits: Vec<usize> = taken[..best].iter().map(|&at| self.open[at]).collect();
        bits.sort_unstable();
        Choice { bits, cost: least, work }
    }

    /// For each open bit: the cost of the branches once it splits them, and the traffic that it leaves out.
    fn appraise(&self, branches: &[Vec<Member>]) -> (Vec<f32>, Vec<f32>) {
        let bits = self.open.len();
        let (mut costs, mut lost) = (vec![0.0; bits], vec![0.0; bits]);
        let (mut counts, mut weights) = (vec![0_i32; 2 * bits], vec![0_f32; 2 * bits]);
        for branch in branches {
            counts.fill(0);
            weights.fill(0.0);
            for &member in branch {
                let (sides, weight) = (self.sides(member), member.weight());
                let is_copied = member.doublings < self.prices.doublings;
                let (copies, half) = if is_copied { (1, weight / 2.0) } else { (0, 0.0) };
                let halves = counts.chunks_exact_mut(bits).zip(weights.chunks_exact_mut(bits));
                for (wanted, (counts, weights)) in (0..).zip(halves) {
                    for ((&side, count), total) in sides.iter().zip(counts).zip(weights) {
                        let (here, both) = (i32::from(side == wanted), i32::from(side / BOTH));
                        *count += here | both & copies;
                        *total += here as f32 * weight + both as f32 * half;
                    }
                }
                if !is_copied {
                    lost.iter_mut().zip(sides).for_each(|(lost, side)| *lost += f32::from(side / BOTH) * weight);
                }
            }
            for (counts, weights) in counts.chunks_exact(bits).zip(weights.chunks_exact(bits)) {
                for ((cost, &count), weight) in costs.iter_mut().zip(counts).zip(weights) {
                    *cost += weight * self.depths.0[count as usize] + self.prices.per_box * count as f32;
                }
            }
        }
        (costs, lost)
    }

    /// The cost of leaving boxes with this much traffic to later trees.
    fn leaving_out(&self, traffic: f32) -> f32 {
        let boxes = self.everyone.len();
        // Further down there is no telling what else is left out, so the price is that of staying, and more.
        traffic
            * if self.is_root { 0.5 + self.depths.0[boxes.min(traffic as usize)] } else { 3.0 + self.depths.0[boxes] }
    }

    fn side(&self, branch: &[Member], at: usize, side: u8) -> Vec<Member> {
        let place = |&member: &Member| match self.sides(member)[at] {
            BOTH if member.doublings < self.prices.doublings => {
                Some(Member { doublings: member.doublings + 1, ..member })
            }
            own => (own == side).then_some(member),
        };
        branch.iter().filter_map(place).collect()
    }

    fn sides(&self, member: Member) -> &[u8] {
        &self.sides[member.shape as usize * self.open.len()..][..self.open.len()]
    }
}
