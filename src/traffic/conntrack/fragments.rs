//! Joins fragments as a host does. Unlike a reader of captures, it gives up a datagram whose pieces overlap.

use std::ops::Range;

use hashbrown::HashMap;

use super::Datagram;
use crate::tape::{Field, Key};
use crate::traffic::capture::NANOSECONDS;
use crate::traffic::packet::{Addresses, Ip, Piece, is_extension};
use crate::traffic::{Frame, LinkType};

/// The bytes of data that are kept of each datagram: enough for its headers, and those that an error quotes.
const KEPT: usize = 1024;
/// Linux holds 4 MiB of fragments, by its own reckoning of their size. With fewer than these it surely has room.
const SAFE_BYTES: usize = 1 << 20;
const OVERHEAD: usize = 1024;
/// Past this many, a host has long stopped taking new datagrams.
const MAX_BYTES: usize = 16 << 20;
/// IPv4 starts a datagram again if its source has sent more fragments than this since its last piece.
const MAX_DISTANCE: u64 = 64;
const IPV6_HEADER: usize = 40;
const FRAGMENT_HEADER: usize = 8;

pub(crate) enum Joined<'a> {
    /// It waits for the rest.
    Held,
    Dropped,
    /// It goes on as it is.
    Passed,
    Whole(Box<Datagram<'a>>),
}

#[derive(Default)]
struct Queue {
    /// The stretches of data that have come, in order. A piece lengthens only the last.
    runs: Vec<Range<usize>>,
    /// All that precedes the first piece's data.
    header: Vec<u8>,
    start_of_data: Vec<u8>,
    /// The furthest end so far, and whether a last piece has set it.
    length: usize,
    has_last: bool,
    /// A bit for each value of the ECN field among the pieces.
    congestion: u8,
    weight: usize,
    deadline: u64,
    /// How many fragments had come before its latest.
    latest: u64,
    is_doubted: bool,
}

#[derive(Default)]
pub(crate) struct Joiner {
    /// By addresses, number, and protocol or family.
    queues: HashMap<([u128; 2], u32, u16), Queue>,
    weight: usize,
    fragments: u64,
    next_sweep: u64,
    /// Some piece may or may not have been taken, so no datagram is sure.
    is_doubted: bool,
}

impl Joiner {
    /// Takes note of a fragment that may or may not have come.
    pub fn lose_track(&mut self) {
        self.is_doubted = true;
    }

    /// What becomes of a fragment, and whether that is sure. A datagram that it completes is built in `buffer`.
    pub fn add<'b>(&mut self, fragment: &Datagram, buffer: &'b mut Vec<u8>) -> (Joined<'b>, bool) {
        let Some((ip, piece)) = fragment.ip.zip(fragment.piece()) else { return (Joined::Passed, true) };
        let (is_ipv6, now) = (fragment.is_ipv6(), fragment.time);
        // IPv6 leaves it to the rules to deal with a first piece that lacks part of its headers.
        let lacks_headers = is_ipv6 && piece.offset == 0 && fragment.headers.is_some_and(|own| own.is_too_short());
        let Some((header, data)) = ip.bytes.split_at_checked(piece.data.into()).filter(|_| !lacks_headers) else {
            self.is_doubted |= ip.bytes.len() < ip.length.into();
            return (Joined::Passed, false);
        };
        self.sweep(now);
        let id = match ip.addresses {
            Addresses::V4(pair) => (pair.map(|own| u32::from_be_bytes(own).into()), piece.id, ip.protocol.into()),
            Addresses::V6(pair) => (pair.map(u128::from_be_bytes), piece.id, u16::MAX),
        };
        let old = self.queues.remove(&id).inspect(|old| self.weight -= old.weight);
        self.is_doubted |= self.weight > SAFE_BYTES;
        if old.is_none() && self.weight > MAX_BYTES {
            return (Joined::Dropped, false);
        }
        let deadline = now.saturating_add(if is_ipv6 { 60 } else { 30 } * NANOSECONDS);
        let mut queue = match old {
            Some(old) if old.deadline >= now => old,
            old => Queue { deadline, latest: self.fragments, is_doubted: old.is_some(), ..Queue::default() },
        };
        queue.is_doubted |= !is_ipv6 && self.fragments - queue.latest >= MAX_DISTANCE;
        queue.latest = self.fragments;
        self.fragments += 1;

        let (mut joined, is_kept) = queue.add(&ip, piece, [header, data]);
        let is_whole = is_kept && queue.is_whole() && matches!(joined, Joined::Held);
        let is_sure = !self.is_doubted && !queue.is_doubted;
        if is_whole {
            joined = queue.assemble(fragment, buffer).map_or(Joined::Dropped, |whole| Joined::Whole(whole.into()));
        } else if is_kept {
            self.weight += queue.weight;
            self.queues.insert(id, queue);
        }
        (joined, is_sure)
    }

    /// Forgets what has long expired. What has only just is kept, since a host may be set to wait longer.
    fn sweep(&mut self, now: u64) {
        const GRACE: u64 = 60 * NANOSECONDS;
        if now >= self.next_sweep {
            self.queues.retain(|_, queue| queue.deadline.saturating_add(GRACE) >= now);
            self.weight = self.queues.values().map(|queue| queue.weight).sum();
            self.next_sweep = now.saturating_add(GRACE);
        }
    }
}

impl Queue {
    /// What becomes of a piece, unless it is the last that was missing, and whether the queue is still of use.
    fn add(&mut self, ip: &Ip, piece: Piece, [header, data]: [&[u8]; 2]) -> (Joined<'static>, bool) {
        let is_ipv6 = matches!(ip.addresses, Addresses::V6(_));
        let start = usize::from(piece.offset);
        let mut end = start + usize::from(ip.length).saturating_sub(header.len());
        if is_ipv6 && end > usize::from(u16::MAX) {
            return (Joined::Dropped, true);
        }
        if piece.more && end % 8 != 0 {
            if is_ipv6 {
                return (Joined::Passed, false);
            }
            end -= end % 8;
        }
        if self.has_last && end > self.length || !piece.more && end < self.length {
            return (Joined::Dropped, is_ipv6);
        }
        (self.length, self.has_last) = (self.length.max(end), self.has_last || !piece.more);
        if start == end {
            return (Joined::Dropped, is_ipv6);
        }
        let at = self.runs.partition_point(|run| run.end <= start);
        let is_last = at == self.runs.len();
        match self.runs.get(at) {
            Some(run) if run.start <= start && end <= run.end => return (Joined::Dropped, true),
            Some(run) if run.start < end => return (Joined::Dropped, false),
            _ => {}
        }
        match self.runs.last_mut() {
            Some(last) if is_last && last.end == start => last.end = end,
            _ => self.runs.insert(at, start..end),
        }
        if start == 0 {
            self.header = header.into();
        }
        if start < KEPT {
            let kept = &data[..data.len().min(end.min(KEPT) - start)];
            self.is_doubted |= start == 0 && kept.len() < end.min(8);
            self.start_of_data.resize(self.start_of_data.len().max(end.min(KEPT)), 0);
            self.start_of_data[start..][..kept.len()].copy_from_slice(kept);
        }
        self.congestion |= 1 << (if is_ipv6 { header[1] >> 4 } else { header[1] } & 3);
        self.weight += OVERHEAD + usize::from(ip.length);
        (Joined::Held, true)
    }

    fn is_whole(&self) -> bool {
        self.has_last && !self.header.is_empty() && self.runs.iter().map(Range::len).sum::<usize>() == self.length
    }

    /// `None` if the datagram is too long, or only some of its pieces take part in congestion control.
    fn assemble<'b>(&self, last: &Datagram, buffer: &'b mut Vec<u8>) -> Option<Datagram<'b>> {
        if self.congestion & 1 == 1 && self.congestion != 1 {
            return None;
        }
        buffer.clone_from(&self.header);
        if last.is_ipv6() {
            let fragment_header = buffer.len() - FRAGMENT_HEADER;
            let (mut link, mut at) = (6, IPV6_HEADER);
            while at < fragment_header && is_extension(buffer[link]) {
                let units = usize::from(buffer[at + 1]);
                (link, at) = (at, at + if buffer[link] == 51 { (units + 2) * 4 } else { (units + 1) * 8 });
            }
            buffer[link] = buffer[fragment_header];
            buffer.truncate(fragment_header);
            let stated = u16::try_from(fragment_header - IPV6_HEADER + self.length).ok()?;
            buffer[4..6].copy_from_slice(&stated.to_be_bytes());
        } else {
            let stated = u16::try_from(buffer.len() + self.length).ok()?;
            buffer[2..4].copy_from_slice(&stated.to_be_bytes());
            buffer[6..8].fill(0);
        }
        let length = (buffer.len() + self.length) as u32;
        buffer.extend_from_slice(&self.start_of_data);
        let mut whole = Datagram::read(Frame::new(LinkType::RAW, buffer).cut_from(length), false, last.time);
        copy_link(&last.key, &mut whole.key);
        Some(whole)
    }
}

fn copy_link(from: &Key, to: &mut Key) {
    for field in [Field::Ethertype, Field::Vlan] {
        from.number(field).into_iter().for_each(|value| to.set(field, value));
    }
}
