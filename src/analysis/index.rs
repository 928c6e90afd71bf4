//! Finds the rules whose boxes overlap a given one.
//!
//! Each node cuts one axis into the boxes below the cut, across it and above it. No box is copied.

use std::ops::Range;

use super::bounds::{AXES, Cuboid};
use super::budget::Bounded;

const LEAF_ITEMS: usize = 8;
const MAX_DEPTH: usize = 64;
/// How many boxes a cut is chosen from.
const SAMPLE: usize = 32;

#[derive(Clone, Copy)]
pub struct Item {
    pub cuboid: Cuboid,
    pub position: usize,
    pub effect: u32,
}

struct Node {
    /// Holds the position of every item below.
    positions: Range<usize>,
    /// The effect of the items below, if they have only one.
    effect: Option<u32>,
    shape: Shape,
}

enum Shape {
    /// By ascending position.
    Leaf(Vec<Item>),
    Cut {
        axis: usize,
        at: u128,
        parts: Box<[Node; 3]>,
    },
}

pub struct Index(Node);

pub struct Query {
    pub cuboid: Cuboid,
    /// A visitor may lower the end, to hear of no later position.
    pub positions: Range<usize>,
    /// Items with this effect are passed over.
    pub unlike: Option<u32>,
}

impl Index {
    /// `items` are by ascending position.
    pub fn new(items: Vec<Item>) -> Self {
        Self(Node::new(items, 0))
    }

    /// Calls `visit` with the position of each item that the query admits, and with the end of its positions.
    pub fn search(&self, query: &mut Query, visit: &mut impl FnMut(usize, &mut usize) -> Bounded<()>) -> Bounded<()> {
        self.0.search(query, visit)
    }
}

impl Node {
    fn new(items: Vec<Item>, depth: usize) -> Self {
        let positions = items.first().zip(items.last()).map_or(0..0, |(first, last)| first.position..last.position + 1);
        let effect = items.first().map(|first| first.effect).filter(|&first| items.iter().all(|i| i.effect == first));
        let cut = (items.len() > LEAF_ITEMS && depth < MAX_DEPTH).then(|| best_cut(&items)).flatten();
        let Some((axis, at)) = cut else { return Self { positions, effect, shape: Shape::Leaf(items) } };
        let mut sizes = [0; 3];
        items.iter().for_each(|item| sizes[side(item, axis, at)] += 1);
        let mut parts = sizes.map(Vec::with_capacity);
        items.into_iter().for_each(|item| parts[side(&item, axis, at)].push(item));
        let parts = Box::new(parts.map(|part| Self::new(part, depth + 1)));
        Self { positions, effect, shape: Shape::Cut { axis, at, parts } }
    }

    fn search(&self, query: &mut Query, visit: &mut impl FnMut(usize, &mut usize) -> Bounded<()>) -> Bounded<()> {
        let out_of_range = self.positions.start >= query.positions.end || self.positions.end <= query.positions.start;
        if out_of_range || self.effect.is_some() && self.effect == query.unlike {
            return Ok(());
        }
        match &self.shape {
            Shape::Leaf(items) => {
                for item in &items[items.partition_point(|item| item.position < query.positions.start)..] {
                    if item.position >= query.positions.end {
                        break;
                    }
                    if Some(item.effect) != query.unlike && item.cuboid.overlaps(&query.cuboid) {
                        visit(item.position, &mut query.positions.end)?;
                    }
                }
            }
            Shape::Cut { axis, at, parts } => {
                let (first, last) = query.cuboid.span(*axis);
                for (part, reached) in [(0, first < *at), (2, last >= *at), (1, true)] {
                    if reached {
                        parts[part].search(query, visit)?;
                    }
                }
            }
        }
        Ok(())
    }
}

fn side(item: &Item, axis: usize, at: u128) -> usize {
    let (first, last) = item.cuboid.span(axis);
    usize::from(last >= at) + usize::from(first >= at)
}

/// The cut that leaves a packet the fewest boxes to look at, among those that part some.
fn best_cut(items: &[Item]) -> Option<(usize, u128)> {
    // An odd stride does not fall in step with rules that have two or four boxes.
    let sample: Vec<_> = items.iter().step_by((items.len() / SAMPLE) | 1).collect();
    let cuts = (0..AXES).flat_map(|axis| {
        let mut narrow: Vec<_> = sample.iter().map(|item| item.cuboid.span(axis)).filter(|i| i.1 < u128::MAX).collect();
        narrow.sort_unstable();
        let median = narrow.get(narrow.len() / 2).copied();
        median.into_iter().flat_map(move |(first, last)| [(axis, first), (axis, last + 1)])
    });
    let rated = cuts.filter_map(|(axis, at)| {
        let mut sizes = [0; 3];
        sample.iter().for_each(|item| sizes[side(item, axis, at)] += 1);
        let [below, across, above] = sizes;
        (!sizes.contains(&sample.len())).then_some((across + below.max(above), across, axis, at))
    });
    rated.min().map(|(.., axis, at)| (axis, at))
}
