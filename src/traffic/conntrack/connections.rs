//! The connections that a host has kept.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashMap, HashTable};

use super::datagram::GRE;
use super::segment::Segment;
use super::tcp::{Judgement, Tcp};
use super::tuple::{Role, Side, Tuple};
use crate::traffic::capture::NANOSECONDS;
use crate::traffic::packet::{TCP, UDP};

pub(super) struct Connection {
    /// The tuple of its first packet.
    pub original: Tuple,
    pub reply: Reply,
    pub is_answered: bool,
    pub started: u64,
    pub expires: u64,
    /// Unused in other protocols.
    pub tcp: Tcp,
}

/// The tuple that replies have as they come in.
pub(super) enum Reply {
    Inverse,
    Translated(Box<Tuple>),
    /// This one, but for the destination's port.
    Unknown(Box<Tuple>),
}

impl Connection {
    pub fn new(original: Tuple, now: u64) -> Self {
        Self { original, reply: Reply::Inverse, is_answered: false, started: now, expires: now, tcp: Tcp::default() }
    }

    /// Takes a packet of the connection; for TCP, its `segment` if that is sound.
    #[inline]
    pub fn observe(&mut self, segment: Option<&Segment>, is_reply: bool, now: u64) -> Judgement {
        let judgement = match (self.original.protocol, segment) {
            (TCP, Some(segment)) => self.tcp.observe(segment, is_reply, self.is_answered),
            (TCP, None) => Judgement::Invalid,
            (UDP, _) if self.is_answered && now - self.started > 2 * NANOSECONDS => Judgement::Lasts(120),
            (GRE, _) if self.is_answered => Judgement::Lasts(180),
            (UDP | GRE, _) => Judgement::Lasts(30),
            _ if self.original.role == Role::Query => Judgement::Lasts(30),
            _ => Judgement::Lasts(600),
        };
        let after = |seconds: u32| now.saturating_add(u64::from(seconds) * NANOSECONDS);
        if let Judgement::Abandons(seconds) = judgement {
            self.expires = self.expires.min(after(seconds));
            return Judgement::Invalid;
        } else if let Judgement::Lasts(seconds) = judgement {
            self.expires = after(seconds);
        }
        self.is_answered |= is_reply && judgement != Judgement::Invalid;
        judgement
    }
}

/// Spaces out passes over a map, so that they cost a constant for each entry added.
#[derive(Default)]
pub(super) struct Sweeps {
    added: usize,
    last_size: usize,
}

impl Sweeps {
    const LEAST_GAP: usize = 1024;

    /// Counts an entry, and calls `sweep` if it is time, which is sooner if the map `is_full`. That returns how many
    /// entries are left.
    pub fn count(&mut self, is_full: bool, sweep: impl FnOnce() -> usize) {
        self.added += 1;
        if self.added > if is_full { self.last_size / 16 } else { self.last_size.max(Self::LEAST_GAP) } {
            *self = Self { added: 0, last_size: sweep() };
        }
    }
}

pub(super) struct Connections {
    /// Each with its hash, which is the same for a tuple and its inverse.
    table: HashTable<(u64, Box<Connection>)>,
    hasher: DefaultHashBuilder,
    /// The original tuple for each translated reply.
    originals: HashMap<Tuple, Tuple>,
    sweeps: Sweeps,
    max: usize,
    /// How long one is still found after it has expired.
    idle: u64,
    pub refused: u64,
}

impl Connections {
    pub fn new(max: usize, idle: u64) -> Self {
        let (table, hasher, originals, sweeps) = Default::default();
        Self { table, hasher, originals, sweeps, max, idle, refused: 0 }
    }

    #[inline]
    fn hash(&self, tuple: &Tuple) -> u64 {
        let half = |side| self.hasher.hash_one((tuple.end(side), tuple.protocol));
        half(Side::Source).wrapping_add(half(Side::Destination))
    }

    /// The connection of a packet, and whether the packet is a reply. It may have expired.
    #[inline]
    pub fn find(&mut self, tuple: &Tuple, now: u64) -> Option<(&mut Connection, bool)> {
        let translated = if self.originals.is_empty() { None } else { self.originals.get(tuple).copied() };
        let (original, inverse) = (translated.as_ref().unwrap_or(tuple), tuple.inverse());
        let is_answered = |own: &Connection| matches!(own.reply, Reply::Inverse) && own.original == inverse;
        let is_wanted = |own: &Connection| own.original == *original || translated.is_none() && is_answered(own);
        let hash = self.hash(original);
        let entry = self.table.find_entry(hash, |(own, connection)| *own == hash && is_wanted(connection)).ok()?;
        if entry.get().1.expires.saturating_add(self.idle) < now {
            forget_reply(&mut self.originals, &entry.remove().0.1);
            return None;
        }
        let connection = &mut *entry.into_mut().1;
        let is_reply = translated.is_some() || connection.original != *tuple;
        Some((connection, is_reply))
    }

    /// Whether `reply` already belongs to a connection, for a new one whose `original` does not.
    pub fn is_taken(&mut self, original: &Tuple, reply: &Tuple, now: u64) -> bool {
        if self.originals.is_empty() && *reply == original.inverse() {
            return false;
        }
        match self.find(reply, now).map(|(other, _)| (other.original, other.expires <= now)) {
            Some((expired, true)) => {
                self.remove(&expired);
                false
            }
            other => other.is_some(),
        }
    }

    /// Returns whether there was room.
    pub fn insert(&mut self, connection: Box<Connection>, now: u64) -> bool {
        let Self { table, originals, .. } = self;
        // One that has expired is kept only while there is room.
        let (is_full, idle) = if table.len() >= self.max { (true, 0) } else { (false, self.idle) };
        self.sweeps.count(is_full, || {
            let is_stale = |(_, own): &mut (u64, Box<Connection>)| own.expires.saturating_add(idle) < now;
            table.extract_if(is_stale).for_each(|(_, stale)| forget_reply(originals, &stale));
            table.len()
        });
        if self.table.len() >= self.max {
            self.refused += 1;
            return false;
        }
        if let Reply::Translated(reply) = &connection.reply {
            self.originals.insert(**reply, connection.original);
        }
        let hash = self.hash(&connection.original);
        self.table.insert_unique(hash, (hash, connection), |&(hash, _)| hash);
        true
    }

    pub fn remove(&mut self, original: &Tuple) {
        if let Ok(entry) = self.table.find_entry(self.hash(original), |(_, own)| own.original == *original) {
            forget_reply(&mut self.originals, &entry.remove().0.1);
        }
    }
}

fn forget_reply(originals: &mut HashMap<Tuple, Tuple>, connection: &Connection) {
    if let Reply::Translated(reply) = &connection.reply {
        originals.remove(&**reply);
    }
}
