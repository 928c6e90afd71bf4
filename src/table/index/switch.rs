//! A switch of a tree: the key bits that it reads, and a target for each number that they spell.

use zerocopy::little_endian::{U32, U64};
use zerocopy::{transmute, transmute_ref};

use crate::tape::Plane;

/// Switches are stored in these: first what says which bits to read, then the targets, four to a unit.
pub(crate) type Unit = [U32; 4];

/// The most bits that the first switch of a tree reads, and that any other does.
pub(crate) const ROOT_BITS: usize = 16;
pub(crate) const INNER_BITS: usize = 8;
/// The most bits in a switch of [`Encoding::Masks`].
const MASKED_BITS: u32 = 20;

/// How a table's switches name their bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encoding {
    /// A unit of [`Picks`] for every eight bits that the switch may read.
    Picks,
    /// A unit for each plane, with the bits set that are read there. It is quick only where `pext` is, and only
    /// tables from version 0.1 have it.
    Masks,
}

/// Up to `N` key bits, in the form in which one byte shuffle gathers them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Picks<const N: usize> {
    /// The byte that holds each bit, counted through the tree's planes. A lane has its low byte first.
    pub offsets: [u8; N],
    /// The bit within that byte. Picks that are not used come last, and have 0 here.
    pub masks: [u8; N],
}

impl Picks<INNER_BITS> {
    #[inline(always)]
    pub fn of(unit: &Unit) -> Self {
        let [offsets, masks] = transmute!(*unit);
        Self { offsets, masks }
    }

    /// `bits` are counted through the tree's planes.
    #[cfg(feature = "std")]
    pub fn unit(bits: &[usize]) -> Unit {
        let [mut offsets, mut masks] = [[0; INNER_BITS]; 2];
        for (at, bit) in bits.iter().enumerate() {
            (offsets[at], masks[at]) = ((bit / 8) as u8, 1_u8 << (bit % 8));
        }
        transmute!([offsets, masks])
    }
}

impl Picks<ROOT_BITS> {
    /// The picks of one unit or two.
    #[inline]
    pub fn joined(units: &[Unit]) -> Self {
        let [low, high] = [0, 1].map(|at| Picks::of(units.get(at).unwrap_or(&[U32::ZERO; 4])));
        Self { offsets: transmute!([low.offsets, high.offsets]), masks: transmute!([low.masks, high.masks]) }
    }

    /// Each offset and mask, up to the last that is used.
    #[inline]
    pub fn iter(self) -> impl DoubleEndedIterator<Item = (usize, u8)> {
        (0..self.len()).map(move |at| (self.offsets[at].into(), self.masks[at]))
    }

    #[inline]
    fn len(&self) -> usize {
        ROOT_BITS - u128::from_le_bytes(self.masks).leading_zeros() as usize / 8
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Switch<'a> {
    pub encoding: Encoding,
    /// The units before the targets.
    pub head: &'a [Unit],
    pub targets: &'a [U32],
}

impl<'a> Switch<'a> {
    /// The switch at the start of `units`, in a tree that reads this many `planes`.
    #[inline]
    pub fn read(units: &'a [Unit], encoding: Encoding, planes: usize, is_root: bool) -> Option<Self> {
        let (head, rest) = units.split_at_checked(match encoding {
            Encoding::Picks => 1 + usize::from(is_root),
            Encoding::Masks => planes,
        })?;
        let bits = match encoding {
            Encoding::Picks => Picks::joined(head).len() as u32,
            Encoding::Masks => head.as_flattened().iter().map(|mask| mask.get().count_ones()).sum(),
        };
        (bits <= MASKED_BITS).then_some(())?;
        Some(Self { encoding, head, targets: rest.as_flattened().get(..1 << bits)? })
    }

    /// Whether each pick names one bit of the `planes`, or is unused.
    pub fn is_sound(&self, planes: usize) -> bool {
        let picks = Picks::joined(self.head);
        self.encoding == Encoding::Masks
            || picks.offsets.iter().all(|&offset| usize::from(offset) < planes * size_of::<Plane>())
                && picks.iter().all(|(_, mask)| mask.is_power_of_two())
    }

    pub fn units(&self) -> usize {
        self.head.len() + self.targets.len().div_ceil(4)
    }

    /// The bits that it reads, counted through the tree's planes. The first is the lowest of the branch.
    #[cfg(test)]
    pub fn bits(&self) -> Vec<usize> {
        let bit = |(offset, mask): (usize, u8)| 8 * offset + mask.trailing_zeros() as usize;
        let is_masked = |bit: &usize| self.head.as_flattened()[bit / 32].get() >> (bit % 32) & 1 == 1;
        match self.encoding {
            Encoding::Picks => Picks::joined(self.head).iter().map(bit).collect(),
            Encoding::Masks => (0..128 * self.head.len()).filter(is_masked).collect(),
        }
    }
}

/// The masks of one plane, for its low four lanes and for its high four.
#[inline(always)]
pub(crate) fn masks(unit: &Unit) -> [u64; 2] {
    let masks: &[U64; 2] = transmute_ref!(unit);
    [masks[0].get(), masks[1].get()]
}
