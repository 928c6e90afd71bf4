//! Boxes around the packets of a rule, which rule out most comparisons.

use std::net::IpAddr;
use std::rc::Rc;

use super::space::Point;
use super::text::Ends;
use crate::rules::TextName;
use crate::tape::Field;

/// The field on each axis but the last. A packet that lacks one lies at 0.
pub const FIELDS: [Field; 5] = [Field::Src, Field::Dst, Field::Dport, Field::Sport, Field::Proto];
/// On the first so many axes, the values of a group are listed too.
pub const LISTED_AXES: usize = 3;
/// The axis of a text value that a rule needs, by its digest. A packet lies there once for each of its values.
pub const TEXT: usize = FIELDS.len();
pub const AXES: usize = TEXT + 1;

/// The first value and the last.
pub type Span = (u128, u128);

const WHOLE: Span = (0, u128::MAX);
pub const MAX_BOXES: usize = 4;
/// The most lists of spans kept for one axis.
pub const MAX_LISTS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cuboid {
    pub axes: [(u128, u128); AXES],
    /// The pairs of bytes that a rule's text needs, or that a packet's has.
    pub pairs: u128,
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

    pub fn with(mut self, axis: usize, interval: (u128, u128)) -> Self {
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

pub fn position(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().to_bits(),
        IpAddr::V6(address) => address.to_bits(),
    }
}

/// A rough outline of a set of packets.
#[derive(Clone, Debug, Default)]
pub struct Bounds {
    /// A few boxes that together hold the set.
    pub boxes: Vec<Cuboid>,
    pub detail: Option<Rc<Detail>>,
}

/// What boxes cannot say.
#[derive(Clone, Debug, Default)]
pub struct Detail {
    /// For each axis, lists of ascending spans that together hold the set; none if the boxes say as much.
    pub groups: [Vec<Rc<[Span]>>; LISTED_AXES],
    /// How the values of some fields start and end, of which a packet has one value at most.
    pub ends: Vec<(TextName, Rc<Ends>)>,
}

impl Bounds {
    pub fn everything() -> Self {
        Self::from_iter([Cuboid::ALL])
    }

    /// Whether its addresses are so scattered that its boxes say little.
    pub fn is_scattered(&self) -> bool {
        self.detail.as_ref().is_some_and(|detail| detail.groups[..2].iter().any(|lists| !lists.is_empty()))
    }

    /// Lists of ascending spans that together hold the set on an axis.
    pub fn spans(&self, axis: usize) -> Vec<Rc<[Span]>> {
        let listed = self.detail.as_ref().map(|detail| &detail.groups[axis]).filter(|lists| !lists.is_empty());
        listed.cloned().unwrap_or_else(|| self.boxes.iter().map(|cuboid| [cuboid.axes[axis]].into()).collect())
    }

    /// Whether the text that the two sets need may be in one packet.
    pub fn may_share_text(&self, other: &Self) -> bool {
        let Some((own, other)) = self.detail.as_ref().zip(other.detail.as_ref()) else { return true };
        own.ends.iter().all(|(field, a)| other.ends.iter().all(|(same, b)| field != same || a.meets(b)))
    }

    pub fn meet(self, other: Self) -> Self {
        let boxes = self.boxes.iter().flat_map(|a| other.boxes.iter().filter_map(|b| a.meet(b)));
        let detail = match (self.detail.clone(), other.detail.clone()) {
            (Some(mut own), Some(other)) => {
                let Detail { groups, ends } = Rc::make_mut(&mut own);
                let unlisted = groups.iter_mut().zip(&other.groups).filter(|(lists, _)| lists.is_empty());
                unlisted.for_each(|(lists, others)| lists.clone_from(others));
                ends.extend(other.ends.iter().take(MAX_BOXES.saturating_sub(ends.len())).cloned());
                Some(own)
            }
            (own, other) => own.or(other),
        };
        Self { detail, ..boxes.collect() }
    }

    pub fn union(all: &[&Self]) -> Self {
        let mut union: Self = all.iter().flat_map(|bounds| bounds.boxes.iter().copied()).collect();
        let details = || all.iter().filter_map(|bounds| bounds.detail.as_deref());
        let Some(first) = details().next() else { return union };
        let groups = std::array::from_fn(|axis| {
            let is_listed = details().any(|detail| !detail.groups[axis].is_empty());
            let mut lists: Vec<Rc<[Span]>> = Vec::new();
            for list in all.iter().filter(|_| is_listed).flat_map(|bounds| bounds.spans(axis)) {
                if lists.len() == MAX_LISTS {
                    return Vec::new();
                }
                lists.extend((!lists.iter().any(|known| Rc::ptr_eq(known, &list))).then_some(list));
            }
            lists
        });
        let of_all = |(field, own): &(TextName, Rc<Ends>)| {
            let mut others =
                all[1..].iter().map(|other| other.detail.as_ref()?.ends.iter().find(|end| end.0 == *field));
            let ends = others.try_fold(Ends::clone(own), |ends, other| Some(ends.union(&other?.1)))?;
            all[0].detail.is_some().then(|| (field.clone(), Rc::new(ends)))
        };
        union.detail = Some(Rc::new(Detail { groups, ends: first.ends.iter().filter_map(of_all).collect() }));
        union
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
        Self { boxes: kept, detail: None }
    }
}
