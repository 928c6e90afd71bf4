//! Connection tracking and the joining of fragments, as Linux 6.1 does them with its default settings.
//!
//! `flow` follows a capture, which may start in mid-stream. This follows a host, which starts with no connections and
//! forgets one whose first packet it drops. So the caller asks about a packet, and then says what became of it.
//!
//! Invariant: the connections are those of the likeliest course of events. Where the host may have taken another, the
//! flow is in [`Doubts`], and its packets get every state that they may have.

mod chance;
mod connections;
mod datagram;
mod doubts;
mod fragments;
mod segment;
mod tcp;
mod tracking;
mod tuple;
mod window;

pub(crate) use self::chance::{Chance, States};
use self::connections::{Connection, Connections, Reply};
use self::datagram::Headers;
pub(crate) use self::datagram::{Datagram, TRANSPORT_FIELDS};
use self::doubts::Doubts;
pub(crate) use self::fragments::{Joined, Joiner};
use self::segment::Segment;
pub(crate) use self::segment::has_possible_flags;
use self::tcp::Judgement;
pub(crate) use self::tracking::Tracking;
use self::tuple::{Role, Subject, Tuple};
pub(crate) use self::tuple::{Side, is_untracked_icmp6};
use super::Limits;
use super::packet::TCP;
use crate::tape::CtState;

pub(crate) struct Conntrack {
    connections: Connections,
    doubts: Doubts,
    /// The latest time of any packet.
    clock: u64,
}

impl Conntrack {
    pub fn new(limits: &Limits) -> Self {
        let idle = limits.idle.as_nanos().try_into().unwrap_or(u64::MAX);
        Self { connections: Connections::new(limits.flows, idle), doubts: Doubts::new(limits.flows, idle), clock: 0 }
    }

    /// The state of a packet that `comes` to connection tracking. An unlikely one changes no connection.
    pub fn track(&mut self, datagram: &Datagram, comes: Chance) -> Tracking {
        self.clock = self.clock.max(datagram.time);
        let Some(headers) = &datagram.headers else { return Tracking::of_none(CtState::Invalid) };
        match Subject::of(headers) {
            Subject::Flow(tuple) => self.track_flow(tuple, headers, comes),
            Subject::Error(quoted) => self.track_error(&quoted, comes),
            Subject::None(state) => Tracking::of_none(state),
            Subject::CutOff => Tracking { states: States::ALL, ..Tracking::of_none(CtState::Invalid) },
        }
    }

    fn track_flow(&mut self, tuple: Tuple, headers: &Headers, comes: Chance) -> Tracking {
        // A flow from a port to itself has no direction to tell.
        let is_followed = headers.is_understood() && tuple != tuple.inverse();
        let mut tracking = Tracking::of(tuple, if is_followed { comes } else { comes.min(Chance::Likely) });
        let segment = (tuple.protocol == TCP).then(|| Segment::read(headers)).flatten();
        let mut is_known = false;
        while let Some((connection, is_reply)) = self.connections.find(&tuple, self.clock) {
            let is_expired = connection.expires <= self.clock;
            // A host's time-outs are not in its rules, so it may have kept the connection.
            if is_expired && !segment.as_ref().is_some_and(|segment| connection.tcp.is_reopened_by(segment, is_reply)) {
                self.doubts.add_connection(connection, self.clock);
            }
            let judgement = match comes {
                _ if is_expired => Judgement::Reopens,
                Chance::Unlikely => Judgement::Invalid,
                _ => connection.observe(segment.as_ref(), is_reply, self.clock),
            };
            if judgement != Judgement::Reopens {
                is_known = true;
                tracking.join(connection, is_reply, judgement != Judgement::Invalid);
                if tracking.is_doubted || self.doubts.has_flow(&tuple, self.clock) {
                    self.doubts.add_connection(connection, self.clock);
                }
            }
            if matches!(judgement, Judgement::Reopens | Judgement::Ends) {
                let original = connection.original;
                self.connections.remove(&original);
            }
            if is_known {
                break;
            }
        }
        if !is_known && tuple.role != Role::Answer && headers.can_open() {
            let mut connection = Connection::new(tuple, self.clock);
            if connection.observe(segment.as_ref(), false, self.clock) != Judgement::Invalid {
                (tracking.state, tracking.new) = (CtState::New, Some(connection.into()));
            }
        }
        tracking.states = States::only(tracking.state);
        self.doubts.widen(&mut tracking, is_known, headers.is_understood(), self.clock);
        tracking
    }

    /// An error is related to the connection of the packet that it quotes, and goes back the way that one came.
    fn track_error(&mut self, quoted: &Tuple, comes: Chance) -> Tracking {
        let (back, now) = (quoted.inverse(), self.clock);
        let mut tracking = Tracking::of_none(CtState::Invalid);
        let found = self.connections.find(&back, now);
        let (is_known, is_expired) = found.as_ref().map_or((false, false), |(own, _)| (true, own.expires <= now));
        if let Some((connection, is_reply)) = found.filter(|_| !is_expired) {
            tracking = Tracking::of_none(CtState::Related);
            tracking.follow(connection, is_reply);
        }
        if is_expired || comes != Chance::Certain || self.doubts.bears_on(&back, is_known, now) {
            tracking.states = States::only(CtState::Related).with(CtState::Invalid);
            tracking.may_be_translated = true;
        }
        tracking
    }

    /// Takes note that a tracked packet `passes` all the host's rules, or does not. Only then is a new connection kept.
    pub fn settle(&mut self, mut tracking: Tracking, passes: Chance) {
        let Some(tuple) = tracking.tuple else { return };
        let may_open = tracking.new.is_some() && passes != Chance::Never;
        tracking.is_doubted |= may_open && (passes != Chance::Certain || tracking.unsure != [false; 2]);
        if let Some(mut connection) = tracking.new.take().filter(|_| passes >= Chance::Likely && !tracking.is_masked) {
            let reply = tracking.outgoing.inverse();
            // Linux picks another source port where the replies would be those of another connection.
            let is_taken = self.connections.is_taken(&tuple, &reply, self.clock);
            connection.reply = match is_taken {
                true => Reply::Unknown(reply.into()),
                false if tracking.outgoing == tuple => Reply::Inverse,
                false => Reply::Translated(reply.into()),
            };
            if is_taken {
                tracking.doubt_translation(Side::Source);
            }
            let is_kept = !is_taken || tuple.can_be_remapped();
            tracking.is_doubted |= is_kept && !self.connections.insert(connection, self.clock) || is_taken;
        }
        if tracking.is_doubted {
            self.doubts.add(&tracking, passes, self.clock);
        }
    }

    /// Takes note that a helper may read a packet's connection, and expect others.
    pub fn help(&mut self, tracking: &Tracking) {
        for tuple in tracking.tuple.iter().flat_map(|tuple| [tuple, &tracking.outgoing]) {
            self.doubts.add_expectations(tuple.addresses, self.clock);
        }
    }

    /// Puts every flow in doubt from now on, since a packet of an unknown one may have been tracked.
    pub fn lose_track(&mut self) {
        self.doubts.has_all = true;
    }

    /// How many connections were not kept, for lack of room.
    pub fn refused(&self) -> u64 {
        self.connections.refused
    }
}
