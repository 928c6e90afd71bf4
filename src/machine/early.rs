//! What a search of several records together has found in each, kept until its turn.

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

/// The records that are searched together. Their findings stay in the first-level cache.
pub(super) const GROUP: usize = 64;

/// What has been found in one record before its turn.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
pub(super) struct Early {
    /// A bit for each slot that has been searched.
    pub slots: u32,
    count: u32,
    least: u32,
    members: [u32; 29],
}

impl Early {
    pub const WORDS: usize = size_of::<Self>() / size_of::<u32>();

    pub fn reset(&mut self, slots: u32) {
        (self.slots, self.count, self.least) = (slots, 0, u32::MAX);
    }

    pub fn add(&mut self, member: u32) {
        self.least = self.least.min(member);
        match self.members.get_mut(self.count as usize) {
            Some(place) => (*place, self.count) = (member, self.count + 1),
            // The record is searched again in its turn, when there is room for everything.
            None => self.slots = 0,
        }
    }

    /// The least member found, or `u32::MAX`, if only `slot` was searched.
    pub fn least(&self, slot: usize) -> Option<u32> {
        (self.slots == 1 << slot).then_some(self.least)
    }

    /// The members found in all searched slots, if `slot` is one of them.
    pub fn members(&self, slot: usize) -> Option<&[u32]> {
        (self.slots.unbounded_shr(slot as u32) & 1 == 1).then(|| &self.members[..self.count as usize])
    }
}
