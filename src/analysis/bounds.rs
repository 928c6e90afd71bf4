//! Boxes around the packets of a rule, which rule out most comparisons.

use std::array;
use std::net::IpAddr;
use std::rc::Rc;

use super::space::Point;
use super::text::Ends;
use crate::rules::TextName;
use crate::tape::{Field, TextField};

/// The field on each of the first axes. A packet that lacks one lies at 0.
pub const FIELDS: [Field; 6] = [Field::Src, Field::Dst, Field::Dport, Field::Sport, Field::Proto, Field::CtState];
/// The first so many axes are for addresses. Values on the others have 32 bits.
const WIDE_AXES: usize = 2;
/// On the first so many axes, the values of a group are listed too.
pub const LISTED_AXES: usize = 3;
/// The axes of the two interfaces, by the digests of their names.
pub const IIF: usize = FIELDS.len();
pub const OIF: usize = IIF + 1;
/// The axis of a text value that a rule needs, by its digest. A packet lies there once for each of its values.
pub const TEXT: usize = OIF + 1;
pub const AXES: usize = TEXT + 1;

/// The first value and the last.
pub type Span = (u128, u128);

const WHOLE: Span = (0, u128::MAX);
pub const MAX_BOXES: usize = 4;
/// The most lists of spans kept for one axis.
const MAX_LISTS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cuboid {
    wide: [Span; WIDE_AXES],
    narrow: [(u32, u32); AXES - WIDE_AXES],
    /// The pairs of bytes that a rule's text needs, or that a packet's has.
    pairs: u128,
}

impl Cuboid {
    pub const ALL: Self = Self { wide: [WHOLE; WIDE_AXES], narrow: [(0, u32::MAX); AXES - WIDE_AXES], pairs: 0 };

    /// The box of the packets whose text has `pairs`.
    pub fn needing(pairs: u128) -> Self {
        Self { pairs, ..Self::ALL }
    }

    /// The places where a packet lies.
    pub fn at(point: &Point) -> impl Iterator<Item = Self> {
        let (key, values) = (point.key(), point.values());
        let headers = FIELDS.map(|field| key.address(field).map(position).or(key.number(field).map(u128::from)));
        let interfaces = [TextField::Iif, TextField::Oif].map(|field| values.digest_of(&field).map(u128::from));
        let place = headers.into_iter().chain(interfaces).map(Option::unwrap_or_default).enumerate();
        let place = place.fold(Self::needing(values.pairs()), |place, (axis, value)| place.with(axis, (value, value)));
        let textless = values.digests().next().is_none().then_some(0);
        values.digests().chain(textless).map(move |digest| place.with(TEXT, (digest.into(), digest.into())))
    }

    #[inline]
    pub fn span(&self, axis: usize) -> Span {
        match axis.checked_sub(WIDE_AXES).map(|axis| self.narrow[axis]) {
            None => self.wide[axis],
            Some((first, u32::MAX)) => (first.into(), u128::MAX),
            Some((first, last)) => (first.into(), last.into()),
        }
    }

    pub fn with(mut self, axis: usize, span: Span) -> Self {
        let narrowed = |value| u32::try_from(value).unwrap_or(u32::MAX);
        match axis.checked_sub(WIDE_AXES) {
            None => self.wide[axis] = span,
            Some(axis) => self.narrow[axis] = (narrowed(span.0), narrowed(span.1)),
        }
        self
    }

    /// Whether the box of a rule reaches a packet's place, or a [`Self::widened`] box.
    #[inline]
    pub fn overlaps(&self, other: &Self) -> bool {
        self.narrow.iter().zip(&other.narrow).all(|(a, b)| a.0 <= b.1 && b.0 <= a.1)
            && self.wide.iter().zip(&other.wide).all(|(a, b)| a.0 <= b.1 && b.0 <= a.1)
            && self.pairs & !other.pairs == 0
    }

    /// The box without its text, since a rule that needs one value may share packets with one that needs another.
    pub fn widened(self) -> Self {
        Self { pairs: u128::MAX, ..self.with(TEXT, WHOLE) }
    }

    fn meet(&self, other: &Self) -> Option<Self> {
        let both = Self {
            wide: array::from_fn(|i| (self.wide[i].0.max(other.wide[i].0), self.wide[i].1.min(other.wide[i].1))),
            narrow: array::from_fn(|i| {
                (self.narrow[i].0.max(other.narrow[i].0), self.narrow[i].1.min(other.narrow[i].1))
            }),
            pairs: self.pairs | other.pairs,
        };
        let text = if self.span(TEXT) == WHOLE { other } else { self }.span(TEXT);
        self.overlaps(&other.widened()).then(|| both.with(TEXT, text))
    }

    fn hull(self, other: Self) -> Self {
        let around = |hull: Self, axis| {
            let (a, b) = (self.span(axis), other.span(axis));
            hull.with(axis, (a.0.min(b.0), a.1.max(b.1)))
        };
        (0..AXES).fold(Self::needing(self.pairs & other.pairs), around)
    }

    /// Which axes the box bounds.
    fn shape(&self) -> [bool; AXES] {
        array::from_fn(|axis| self.span(axis) != WHOLE)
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
        listed.cloned().unwrap_or_else(|| self.boxes.iter().map(|cuboid| [cuboid.span(axis)].into()).collect())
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
            let ends = others.try_fold(Ends::clone(own), |ends, other| ends.union(&other?.1))?;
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
