//! Boxes around the packets of a rule, which rule out most comparisons.

use std::net::IpAddr;

use rustc_hash::FxHashMap;

use super::space::Point;
use super::text::{digest, required_pairs};
use crate::rules::{AddressSet, Condition, Node, PatternKind, TextTest, Trust};
use crate::tape::{Field, Fragment};

/// The field on each axis but the last. A packet that lacks one lies at 0.
const FIELDS: [Field; 5] = [Field::Src, Field::Dst, Field::Sport, Field::Dport, Field::Proto];
/// The axis of a text value that a rule needs, by its digest. A packet lies there once for each of its values.
const TEXT: usize = FIELDS.len();
pub const AXES: usize = TEXT + 1;

const WHOLE: (u128, u128) = (0, u128::MAX);
const MAX_BOXES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cuboid {
    pub axes: [(u128, u128); AXES],
    /// The pairs of bytes that a rule's text needs, or that a packet's has.
    pairs: u128,
}

impl Cuboid {
    pub const ALL: Self = Self { axes: [WHOLE; AXES], pairs: 0 };

    /// The places where a packet lies.
    pub fn at(point: &Point) -> impl Iterator<Item = Self> {
        let (key, mut place) = (point.key(), Self { pairs: point.values().pairs(), ..Self::ALL });
        for (interval, field) in place.axes.iter_mut().zip(FIELDS) {
            let value = key.address(field).map(position).or(key.number(field).map(u128::from)).unwrap_or(0);
            *interval = (value, value);
        }
        let textless = point.values().digests().next().is_none().then_some(0);
        point.values().digests().chain(textless).map(move |digest| place.with(TEXT, (digest.into(), digest.into())))
    }

    /// Whether the box of a rule reaches a packet's place, or a [`Self::widened`] box.
    #[inline]
    pub fn overlaps(&self, other: &Self) -> bool {
        self.pairs & !other.pairs == 0 && self.axes.iter().zip(&other.axes).all(|(a, b)| a.0 <= b.1 && b.0 <= a.1)
    }

    /// The box without its text, since a rule that needs one value may share packets with one that needs another.
    pub fn widened(self) -> Self {
        Self { pairs: u128::MAX, ..self.with(TEXT, WHOLE) }
    }

    fn with(mut self, axis: usize, interval: (u128, u128)) -> Self {
        self.axes[axis] = interval;
        self
    }

    fn meet(&self, other: &Self) -> Option<Self> {
        let (a, b) = (self.axes, other.axes);
        let axes = std::array::from_fn(|i| (a[i].0.max(b[i].0), a[i].1.min(b[i].1)));
        let text = if a[TEXT] == WHOLE { b[TEXT] } else { a[TEXT] };
        self.overlaps(&other.widened()).then(|| Self { axes, pairs: self.pairs | other.pairs }.with(TEXT, text))
    }

    fn hull(self, other: Self) -> Self {
        let (a, b) = (self.axes, other.axes);
        Self {
            axes: std::array::from_fn(|i| (a[i].0.min(b[i].0), a[i].1.max(b[i].1))),
            pairs: self.pairs & other.pairs,
        }
    }

    /// Which axes the box bounds.
    fn shape(&self) -> [bool; AXES] {
        self.axes.map(|interval| interval != WHOLE)
    }
}

fn position(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().to_bits(),
        IpAddr::V6(address) => address.to_bits(),
    }
}

/// A few boxes that together hold a set of packets.
#[derive(Clone, Debug, Default)]
pub struct Bounds(pub Vec<Cuboid>);

impl Bounds {
    pub fn everything() -> Self {
        Self(vec![Cuboid::ALL])
    }
}

impl FromIterator<Cuboid> for Bounds {
    fn from_iter<I: IntoIterator<Item = Cuboid>>(boxes: I) -> Self {
        let mut kept: Vec<Cuboid> = Vec::new();
        for cuboid in boxes {
            if kept.len() < MAX_BOXES {
                kept.push(cuboid);
                continue;
            }
            let alike = kept.iter().rposition(|other| other.shape() == cuboid.shape()).unwrap_or(0);
            kept[alike] = kept[alike].hull(cuboid);
        }
        kept.shrink_to_fit();
        Self(kept)
    }
}

/// Remembers the bounds of shared conditions.
pub struct Bounding<'a> {
    known: FxHashMap<&'a Condition, Option<Bounds>>,
    trust: Trust,
}

impl<'a> Bounding<'a> {
    pub fn new(trust: Trust) -> Self {
        Self { known: FxHashMap::default(), trust }
    }

    /// `None` where nothing narrower than everything is known.
    fn bounds(&mut self, condition: &'a Condition) -> Option<Bounds> {
        let along = |axis: usize, intervals: &mut dyn Iterator<Item = (u128, u128)>| {
            Some(intervals.map(|interval| Cuboid::ALL.with(axis, interval)).collect())
        };
        let axis = |field: &Field| FIELDS.iter().position(|known| known == field);
        match &**condition {
            Node::All(parts) | Node::Any(parts) => {
                if let Some(known) = self.known.get(condition) {
                    return known.clone();
                }
                let bounds = if matches!(**condition, Node::All(_)) { self.meet(parts) } else { self.join(parts) };
                self.known.insert(condition, bounds.clone());
                bounds
            }
            Node::Address(field, addresses) => along(axis(field)?, &mut spans(addresses)),
            // A later fragment has no ports.
            Node::Number(Field::Fragment, values)
                if values.as_slice() == [(Fragment::Later as u16, Fragment::Later as u16)] =>
            {
                Some(Bounds(vec![Cuboid::ALL.with(axis(&Field::Sport)?, (0, 0)).with(axis(&Field::Dport)?, (0, 0))]))
            }
            Node::Number(field, values) => {
                let ends = values.as_slice().first().zip(values.as_slice().last());
                along(axis(field)?, &mut ends.map(|(first, last)| (first.0.into(), last.1.into())).into_iter())
            }
            Node::Text(_, TextTest::Matches(patterns)) if patterns.len() <= MAX_BOXES => {
                let cuboid = |kind: &PatternKind| match kind {
                    PatternKind::Equals(value) => Cuboid::ALL.with(TEXT, (digest(value).into(), digest(value).into())),
                    _ => Cuboid { pairs: required_pairs(kind), ..Cuboid::ALL },
                };
                Some(patterns.iter().map(|pattern| cuboid(&pattern.kind)).collect())
            }
            Node::Assumed { value, .. } if condition.unknown(self.trust).is_none() => self.bounds(value),
            Node::Text(..) | Node::Not(_) | Node::Opaque(_) | Node::Assumed { .. } => None,
        }
    }

    /// The same for the condition of a rule, which is seldom asked for again.
    pub fn of_rule(&mut self, condition: &'a Condition) -> Option<Bounds> {
        match &**condition {
            Node::All(parts) => self.meet(parts),
            Node::Any(parts) => self.join(parts),
            _ => self.bounds(condition),
        }
    }

    fn meet(&mut self, parts: &'a [Condition]) -> Option<Bounds> {
        let meet = |a: Bounds, b: Bounds| a.0.iter().flat_map(|a| b.0.iter().filter_map(|b| a.meet(b))).collect();
        parts.iter().filter_map(|part| self.bounds(part)).reduce(meet)
    }

    fn join(&mut self, parts: &'a [Condition]) -> Option<Bounds> {
        let parts: Vec<_> = parts.iter().map(|part| self.bounds(part)).collect::<Option<_>>()?;
        Some(parts.into_iter().flat_map(|bounds| bounds.0).collect())
    }
}

/// One interval around each family's ranges, and one around each mask.
fn spans(addresses: &AddressSet) -> impl Iterator<Item = (u128, u128)> {
    fn ends<T: Copy>(ranges: &[(T, T)]) -> Option<(T, T)> {
        Some((ranges.first()?.0, ranges.last()?.1))
    }
    let v4 = addresses.v4_masked.iter().map(|m| (m.value, m.value | !m.mask)).chain(ends(addresses.v4.as_slice()));
    let v6 = addresses.v6_masked.iter().map(|m| (m.value, m.value | !m.mask)).chain(ends(addresses.v6.as_slice()));
    let mapped = |bits: u32| position(IpAddr::V4(bits.into()));
    v4.map(move |(first, last)| (mapped(first), mapped(last))).chain(v6)
}
