//! Sets of numbers and addresses.

use std::net::IpAddr;

use super::{Block, Family};

/// An unsigned integer that sets can hold.
pub(crate) trait Point: Copy + Ord + Into<u128> + TryFrom<u128> {}

impl<T: Copy + Ord + Into<u128> + TryFrom<u128>> Point for T {}

/// A set as inclusive ranges that ascend and neither overlap nor touch, so equal sets compare equal.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Ranges<T>(Vec<(T, T)>);

impl<T: Point> Ranges<T> {
    pub fn as_slice(&self) -> &[(T, T)] {
        &self.0
    }

    pub fn contains(&self, point: T) -> bool {
        self.0.get(self.0.partition_point(|&(_, last)| last < point)).is_some_and(|&(first, _)| first <= point)
    }
}

impl Ranges<u16> {
    /// The numbers up to `max` that are not in the set.
    pub fn complement(&self, max: u16) -> Self {
        let firsts = [0].into_iter().chain(self.0.iter().map(|&(_, last)| u32::from(last) + 1));
        let ends = self.0.iter().map(|&(first, _)| u32::from(first)).chain([u32::from(max) + 1]);
        firsts
            .zip(ends)
            .filter(|(first, end)| first < end)
            .map(|(first, end)| (first as u16, (end - 1) as u16))
            .collect()
    }

    /// The numbers up to `max` that pass `test`.
    pub fn passing(max: u16, test: impl Fn(u16) -> bool) -> Self {
        (0..=max).filter(|&number| test(number)).map(|number| (number, number)).collect()
    }
}

impl<T: Point> FromIterator<(T, T)> for Ranges<T> {
    fn from_iter<I: IntoIterator<Item = (T, T)>>(ranges: I) -> Self {
        let mut ranges: Vec<_> = ranges.into_iter().filter(|(first, last)| first <= last).collect();
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let touches = next.0.into() <= kept.1.into().saturating_add(1);
            if touches {
                kept.1 = kept.1.max(next.1);
            }
            touches
        });
        ranges.shrink_to_fit();
        Self(ranges)
    }
}

/// The addresses that agree with `value` on the bits of `mask`. `value` has no bit outside the mask.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Masked<T> {
    pub value: T,
    pub mask: T,
}

/// The union of ranges and of masks with holes, in both families.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct AddressSet {
    pub v4: Ranges<u32>,
    pub v6: Ranges<u128>,
    pub v4_masked: Vec<Masked<u32>>,
    pub v6_masked: Vec<Masked<u128>>,
}

impl AddressSet {
    /// The ranges of each family, and then the masks.
    pub fn blocks(&self) -> impl Iterator<Item = Block> {
        let v4 = self.v4.0.iter().map(|&(first, last)| Block::Range(Family::V4, first.into(), last.into()));
        let v6 = self.v6.0.iter().map(|&(first, last)| Block::Range(Family::V6, first, last));
        let v4_masked = self.v4_masked.iter().map(|m| Block::Masked(Family::V4, m.value.into(), m.mask.into()));
        let v6_masked = self.v6_masked.iter().map(|m| Block::Masked(Family::V6, m.value, m.mask));
        v4.chain(v6).chain(v4_masked).chain(v6_masked)
    }

    pub fn has(&self, family: Family) -> bool {
        match family {
            Family::V4 => !self.v4.0.is_empty() || !self.v4_masked.is_empty(),
            Family::V6 => !self.v6.0.is_empty() || !self.v6_masked.is_empty(),
        }
    }

    pub fn contains(&self, address: IpAddr) -> bool {
        match address {
            IpAddr::V4(address) => {
                let bits = address.to_bits();
                self.v4.contains(bits) || self.v4_masked.iter().any(|masked| bits & masked.mask == masked.value)
            }
            IpAddr::V6(address) => {
                let bits = address.to_bits();
                self.v6.contains(bits) || self.v6_masked.iter().any(|masked| bits & masked.mask == masked.value)
            }
        }
    }
}

impl FromIterator<Block> for AddressSet {
    fn from_iter<I: IntoIterator<Item = Block>>(blocks: I) -> Self {
        let (mut v4, mut v6, mut v4_masked, mut v6_masked) = (vec![], vec![], vec![], vec![]);
        for block in blocks {
            match block {
                Block::Range(Family::V4, first, last) => v4.push((first as u32, last as u32)),
                Block::Range(Family::V6, first, last) => v6.push((first, last)),
                Block::Masked(Family::V4, value, mask) => {
                    v4_masked.push(Masked { value: value as u32, mask: mask as u32 })
                }
                Block::Masked(Family::V6, value, mask) => v6_masked.push(Masked { value, mask }),
            }
        }
        v4_masked.sort_unstable();
        v4_masked.dedup();
        v6_masked.sort_unstable();
        v6_masked.dedup();
        Self { v4: v4.into_iter().collect(), v6: v6.into_iter().collect(), v4_masked, v6_masked }
    }
}
