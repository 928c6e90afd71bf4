//! Works out the bounds of conditions.

use std::net::IpAddr;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::bounds::{Bounds, Cuboid, Detail, FIELDS, IIF, LISTED_AXES, MAX_BOXES, OIF, Span, TEXT, position};
use super::text::{Ends, digest, required_pairs};
use crate::rules::{AddressSet, Block, Condition, Node, Pattern, PatternKind, Ranges, TextName, TextTest, Trust};
use crate::tape::{Field, Fragment, TextField};

const LATER: u16 = Fragment::Later as u16;

/// Remembers the bounds of shared conditions.
pub struct Bounding<'a> {
    known: FxHashMap<&'a Condition, Option<Bounds>>,
    trust: Trust,
}

impl<'a> Bounding<'a> {
    pub fn new(trust: Trust) -> Self {
        Self { known: FxHashMap::default(), trust }
    }

    /// The bounds of a rule's condition, which is seldom asked for again.
    pub fn of_rule(&mut self, condition: &'a Condition) -> Bounds {
        self.work_out(condition).unwrap_or_else(Bounds::everything)
    }

    /// `None` where nothing narrower than everything is known.
    fn of_part(&mut self, condition: &'a Condition) -> Option<Bounds> {
        let is_quick = match &**condition {
            Node::Address(_, set) => set.blocks().nth(1).is_none(),
            Node::Number(_, set) => set.as_slice().len() < 2,
            _ => false,
        };
        if is_quick {
            return self.work_out(condition);
        }
        if !self.known.contains_key(condition) {
            let bounds = self.work_out(condition);
            self.known.insert(condition, bounds);
        }
        self.known[condition].clone()
    }

    fn work_out(&mut self, condition: &'a Condition) -> Option<Bounds> {
        let axis = |field: &Field| FIELDS.iter().position(|known| known == field);
        match &**condition {
            Node::All(parts) => parts.iter().filter_map(|part| self.of_part(part)).reduce(Bounds::meet),
            Node::Any(parts) => {
                let parts: Vec<_> = parts.iter().map(|part| self.of_part(part)).collect::<Option<_>>()?;
                Some(Bounds::union(&Vec::from_iter(&parts)))
            }
            Node::Address(field, addresses) => {
                Some(along(axis(field)?, &mut hulls(addresses), &mut addresses.blocks().map(span)))
            }
            Node::EitherAddress(block) => {
                [Field::Src, Field::Dst].iter().map(|side| Some(Cuboid::ALL.with(axis(side)?, span(*block)))).collect()
            }
            // A later fragment has no ports.
            Node::Number(Field::Fragment, values) if values.as_slice() == [(LATER, LATER)] => {
                Some(Bounds::from_iter([Cuboid::ALL
                    .with(axis(&Field::Sport)?, (0, 0))
                    .with(axis(&Field::Dport)?, (0, 0))]))
            }
            Node::Number(field, values) => {
                let mut members = values.as_slice().iter().map(|&(first, last)| (first.into(), last.into()));
                let hull = members.clone().next().zip(members.clone().next_back()).map(|(low, high)| (low.0, high.1));
                Some(along(axis(field)?, &mut hull.into_iter(), &mut members))
            }
            Node::Text(field, TextTest::Matches(patterns)) => Some(of_patterns(field, patterns)),
            Node::Assumed { value, .. } if condition.unknown(self.trust).is_none() => self.of_part(value),
            Node::Text(..) | Node::Not(_) | Node::Opaque(_) | Node::Assumed { .. } => None,
        }
    }
}

/// The bounds of a test of one axis, from a few spans around its values and from the values themselves.
fn along(axis: usize, hulls: &mut dyn Iterator<Item = Span>, members: &mut dyn Iterator<Item = Span>) -> Bounds {
    let mut bounds: Bounds = hulls.map(|span| Cuboid::ALL.with(axis, span)).collect();
    let members: SmallVec<[_; 2]> = members.collect();
    if axis < LISTED_AXES && members.len() > 2 {
        let mut detail = Detail::default();
        detail.groups[axis].push(Ranges::from_iter(members).as_slice().into());
        bounds.detail = Some(detail.into());
    }
    bounds
}

fn of_patterns(field: &TextName, patterns: &[Pattern]) -> Bounds {
    let axis = match field {
        TextField::Iif => IIF,
        TextField::Oif => OIF,
        _ => TEXT,
    };
    let cuboid = |pattern: &Pattern| match &pattern.kind {
        PatternKind::Equals(value) => Cuboid::ALL.with(axis, (digest(value).into(), digest(value).into())),
        kind => Cuboid::needing(required_pairs(kind)),
    };
    let bounds = if patterns.len() <= MAX_BOXES { patterns.iter().map(cuboid).collect() } else { Bounds::everything() };
    let mut ends = patterns.iter().take_while(|_| !field.repeats()).map(|pattern| Ends::of(&pattern.kind));
    let ends = ends.next().and_then(|first| ends.try_fold(first, |all, own| all.union(&own)));
    let ends = ends.map(|ends| vec![(field.clone(), Rc::new(ends))]);
    Bounds { detail: ends.map(|ends| Detail { ends, ..Detail::default() }.into()), ..bounds }
}

/// One interval around each family's ranges, and one around each mask.
fn hulls(addresses: &AddressSet) -> impl Iterator<Item = (u128, u128)> {
    fn ends<T: Copy>(ranges: &[(T, T)]) -> Option<(T, T)> {
        Some((ranges.first()?.0, ranges.last()?.1))
    }
    let v4 = addresses.v4_masked.iter().map(|m| (m.value, m.value | !m.mask)).chain(ends(addresses.v4.as_slice()));
    let v6 = addresses.v6_masked.iter().map(|m| (m.value, m.value | !m.mask)).chain(ends(addresses.v6.as_slice()));
    let mapped = |bits: u32| position(IpAddr::V4(bits.into()));
    v4.map(move |(first, last)| (mapped(first), mapped(last))).chain(v6)
}

/// The interval around a block.
fn span(block: Block) -> Span {
    let (first, last) = match block {
        Block::Range(_, first, last) => (first, last),
        Block::Masked(family, value, mask) => (value, value | !mask & family.ones()),
    };
    (position(block.family().address(first)), position(block.family().address(last)))
}
