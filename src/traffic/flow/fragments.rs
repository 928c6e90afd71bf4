//! Puts fragmented datagrams together, and tells a later fragment's flow from the first.

use std::hash::BuildHasher;
use std::ops::Range;

use rustc_hash::{FxBuildHasher, FxHashSet};

use super::SHARDS;
use super::id::{FlowId, Route};
use super::pieces::Pieces;
use super::recent::{Place, Recent};
use crate::traffic::capture::NANOSECONDS;
use crate::traffic::packet::{Addresses, Ip, Packet, Piece, TCP, is_extension};
use crate::traffic::{Frame, LinkType, Loss, Options, Tally};

/// As long as RFC 8200 has a host wait.
const TIME_OUT: u64 = 60 * NANOSECONDS;
const IPV6_HEADER: usize = 40;
const IPV6_FRAGMENT_HEADER: usize = 8;

#[derive(Default)]
struct Datagram {
    route: Option<Route>,
    /// All that precedes the first fragment's data.
    header: Vec<u8>,
    pieces: Pieces<()>,
    length: Option<usize>,
    /// It has been whole once, so further pieces are most likely copies.
    done: bool,
    /// A hash of each piece, to tell a copy from a piece of a new datagram with the same number.
    hashes: FxHashSet<u64>,
}

impl Datagram {
    fn weight(&self) -> usize {
        2 * size_of::<Self>() + self.header.len() + self.pieces.weight() + 2 * size_of::<u64>() * self.hashes.len()
    }

    /// Appends the datagram as one IP packet, if all of it has come and nothing from beyond its end.
    fn assemble(&mut self, out: &mut Vec<u8>) -> Option<Range<usize>> {
        self.length.filter(|&length| !self.header.is_empty() && self.pieces.are_exactly(length))?;
        let (start, header) = (out.len(), self.header.len());
        out.append(&mut self.header);
        while let Some((_, bytes, ())) = self.pieces.pop_first() {
            out.extend_from_slice(&bytes);
        }
        let packet = &mut out[start..];
        // A length of 0 says "as long as the frame", which also serves a datagram that is too long for the field.
        if packet[0] >> 4 == 4 {
            packet[2..4].fill(0);
            packet[6..8].fill(0);
        } else {
            packet[4..6].fill(0);
            packet[header - IPV6_FRAGMENT_HEADER..][2..4].fill(0);
        }
        (self.length, self.done) = (None, true);
        Some(start..out.len())
    }
}

/// A datagram that a fragment has completed, with what its link layer said.
pub(crate) struct Whole {
    bytes: Range<usize>,
    ethertype: Option<u16>,
    vlan: Option<u16>,
    scope: u32,
}

impl Whole {
    pub fn packet<'a>(&self, datagrams: &'a [u8], decap: bool) -> Packet<'a> {
        let packet = Packet::decode(Frame::new(LinkType::RAW, &datagrams[self.bytes.clone()]), false);
        let mut packet = Packet { ethertype: self.ethertype, vlan: self.vlan, scope: self.scope, ..packet };
        // The fragment header is still there, but was no part of what the sender cut up.
        if let Some(ip @ Ip { addresses: Addresses::V6(_), .. }) = &mut packet.ip {
            let length = (ip.bytes.len() - IPV6_FRAGMENT_HEADER).max(IPV6_HEADER);
            ip.length = length.try_into().unwrap_or(u16::MAX);
        }
        if decap { packet.innermost() } else { packet }
    }
}

pub(crate) struct Defragmenter {
    datagrams: Recent<Datagram, 1>,
    clock: u64,
    weight: usize,
    max_weight: usize,
    reassembles: bool,
    decap: bool,
}

impl Defragmenter {
    pub fn new(options: &Options, reassembles: bool) -> Self {
        let max_weight = options.limits.buffered / SHARDS;
        Self { datagrams: Recent::new(), clock: 0, weight: 0, max_weight, reassembles, decap: options.decap }
    }

    /// Takes a frame that is or holds a fragment. Returns its flow if known, and the datagram that it completes, whose
    /// bytes are added to `datagrams`.
    pub fn add(
        &mut self,
        frame: Frame,
        time: u64,
        datagrams: &mut Vec<u8>,
        tally: &mut Tally,
    ) -> (Option<Route>, Option<Whole>) {
        self.clock = self.clock.max(time);
        while let Some((oldest, used)) = self.datagrams.oldest(0) {
            match (self.clock - used > TIME_OUT, self.weight > self.max_weight) {
                (true, _) => self.forget(oldest, Loss::Fragments, tally),
                (_, true) => self.forget(oldest, Loss::BufferLimit, tally),
                _ => break,
            }
        }
        let (route, whole) = self.add_piece(Packet::decode(frame, false), datagrams);
        // A tunnel's datagram can hold a fragment in turn.
        match whole {
            Some(whole) if whole.packet(datagrams, self.decap).fragmented => {
                let outer = datagrams.split_off(whole.bytes.start);
                self.add_piece(Whole { bytes: 0..outer.len(), ..whole }.packet(&outer, false), datagrams)
            }
            whole => (route, whole),
        }
    }

    pub fn finish(&mut self, tally: &mut Tally) {
        while let Some((oldest, _)) = self.datagrams.oldest(0) {
            self.forget(oldest, Loss::Fragments, tally);
        }
    }

    fn add_piece(&mut self, outermost: Packet, datagrams: &mut Vec<u8>) -> (Option<Route>, Option<Whole>) {
        let Some(packet @ Packet { ip: Some(ip @ Ip { piece: Some(piece), .. }), .. }) =
            outermost.layers().find(|layer| layer.fragmented)
        else {
            return (None, None);
        };
        let Piece { id, offset, more, data } = piece;
        let id = FlowId::of_datagram(&ip, packet.scope, id);
        let known = self.datagrams.find(&id);
        let place = known.unwrap_or_else(|| self.datagrams.insert(id, Datagram::default(), self.clock));
        self.datagrams.touch(place, 0, self.clock);
        let datagram = self.datagrams.get(place);
        self.weight -= known.map_or(0, |_| datagram.weight());
        if offset == 0 {
            datagram.route = Route::of(&if self.decap { packet.innermost() } else { packet });
        }
        let leads_on = matches!(ip.addresses, Addresses::V6(_)) && is_extension(ip.protocol);
        // In IPv6 only the first piece's protocol counts, and its header is kept if that is of interest.
        let may_hold_requests = ip.protocol == TCP || leads_on || self.decap || !datagram.header.is_empty();
        if let Some((header, bytes)) =
            ip.bytes.split_at_checked(data.into()).filter(|_| self.reassembles && may_hold_requests)
        {
            let hash = FxBuildHasher.hash_one((offset, more, bytes));
            if datagram.done && !datagram.hashes.contains(&hash) {
                *datagram = Datagram { route: datagram.route, ..Datagram::default() };
            }
            datagram.hashes.insert(hash);
            if offset == 0 && datagram.header.is_empty() {
                datagram.header.extend_from_slice(header);
            }
            if !more {
                datagram.length = Some(usize::from(offset) + usize::from(ip.length).saturating_sub(header.len()));
            }
            datagram.pieces.insert(offset.into(), bytes, ());
        }
        let Packet { ethertype, vlan, scope, .. } = packet;
        let whole = datagram.assemble(datagrams).map(|bytes| Whole { bytes, ethertype, vlan, scope });
        self.weight += datagram.weight();
        (datagram.route, whole)
    }

    fn forget(&mut self, place: Place, cause: Loss, tally: &mut Tally) {
        let datagram = self.datagrams.remove(place);
        self.weight -= datagram.weight();
        if datagram.pieces.bytes() > 0 && !datagram.done {
            tally.lose(cause);
        }
    }
}
