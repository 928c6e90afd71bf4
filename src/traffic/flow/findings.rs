//! The request heads that the shards find in one block.

use std::ops::Range;

use super::Carrier;
use crate::sort::Sort;
use crate::traffic::Tally;

/// A head that a packet of the block completes.
pub(crate) struct Request {
    /// That packet's place in the block.
    pub found_at: u32,
    head: Range<usize>,
}

/// An earlier packet, with the heads that it completed behind a gap.
///
/// All buffered bytes may come to light in one block. Small allocations can then take the place of those just freed.
pub(crate) struct Late {
    /// The place in the block of the packet that ended the wait.
    pub found_at: u32,
    pub carrier: Carrier,
    pub payload: Box<[u8]>,
    heads: Vec<u8>,
    lengths: Vec<u32>,
}

impl Late {
    pub fn heads(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = &self.heads[..];
        self.lengths.iter().filter_map(move |&length| rest.split_off(..length as usize))
    }
}

#[derive(Default)]
pub(crate) struct Findings {
    pub requests: Vec<Request>,
    pub late: Vec<Late>,
    heads: Vec<u8>,
    keeps_payloads: bool,
    /// The place in its block of the packet at hand.
    pub at: u32,
    /// Kept from block to block.
    pub tally: Tally,
}

impl Findings {
    /// Makes ready for a block. Late packets come without their payloads, unless it `keeps_payloads`.
    pub fn start(&mut self, keeps_payloads: bool) {
        self.requests.clear();
        self.late = Vec::new();
        self.heads.clear();
        self.keeps_payloads = keeps_payloads;
    }

    /// Puts what the shards have found in the order of the packets.
    pub fn sort(&mut self) {
        self.requests.order_by_key(|request| (request.found_at, request.head.start));
        self.late.order_by_key(|late| (late.found_at, late.carrier.stamp.number));
    }

    #[inline]
    pub fn head(&self, request: &Request) -> &[u8] {
        &self.heads[request.head.clone()]
    }

    pub(super) fn add(&mut self, head: &[u8]) {
        let start = self.heads.len();
        self.heads.extend_from_slice(head);
        self.requests.push(Request { found_at: self.at, head: start..self.heads.len() });
    }

    pub(super) fn add_late(&mut self, head: &[u8], carrier: &Carrier, payload: &[u8]) {
        let (found_at, length) = (self.at, head.len() as u32);
        match self.late.last_mut() {
            Some(last) if (last.found_at, last.carrier.stamp.number) == (found_at, carrier.stamp.number) => {
                last.heads.extend_from_slice(head);
                last.lengths.push(length);
            }
            _ => {
                let payload = if self.keeps_payloads { payload.into() } else { Box::default() };
                self.late.push(Late {
                    found_at,
                    carrier: *carrier,
                    payload,
                    heads: head.into(),
                    lengths: vec![length],
                });
            }
        }
    }
}
