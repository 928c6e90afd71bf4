//! The flows of which a host may know more, or less, than the likeliest course of events says.

use hashbrown::HashMap;

use super::connections::{Connection, Reply, Sweeps};
use super::tuple::{Role, Tuple};
use super::{Chance, Side, States, Tracking};
use crate::tape::CtState;
use crate::traffic::capture::NANOSECONDS;
use crate::traffic::packet::TCP;

/// The longest that Linux keeps a TCP connection, and any other.
const TCP_TIME_OUT: u64 = 5 * 24 * 3600 * NANOSECONDS;
const OTHER_TIME_OUT: u64 = 600 * NANOSECONDS;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Topic {
    /// Packets with this tuple may have been tracked.
    Flow(Tuple),
    /// Replies may come with this tuple, in which each side that is marked stands for any address and port.
    Replies(Tuple, [bool; 2]),
    /// A helper may expect a connection from or to this address.
    Expected(u128),
}

impl Topic {
    fn replies(mut tuple: Tuple, is_any: [bool; 2]) -> Self {
        for side in (0..2).filter(|&side| is_any[side]) {
            (tuple.addresses[side], tuple.ports[side]) = (0, 0);
        }
        Self::Replies(tuple, is_any)
    }

    /// Each kind of reply that a packet may be.
    fn replies_like(tuple: Tuple) -> [Self; 3] {
        [[true, false], [false, true], [true, true]].map(|is_any| Self::replies(tuple, is_any))
    }
}

#[derive(Clone, Default)]
struct Doubt {
    until: u64,
    /// Of a flow: a packet has surely passed since the doubt arose. Of replies: one may have come.
    is_met: bool,
    may_be_translated: bool,
    may_be_related: bool,
    /// The replies to a flow that may be translated.
    replies: Option<Box<Topic>>,
}

pub(super) struct Doubts {
    map: HashMap<Topic, Doubt>,
    sweeps: Sweeps,
    max: usize,
    idle: u64,
    /// Whether there has been a topic other than a flow.
    has_patterns: bool,
    /// Every flow is in doubt.
    pub has_all: bool,
}

impl Doubts {
    pub fn new(max: usize, idle: u64) -> Self {
        Self { map: HashMap::new(), sweeps: Sweeps::default(), max, idle, has_patterns: false, has_all: false }
    }

    #[inline]
    fn get(&self, topic: &Topic, now: u64) -> Option<&Doubt> {
        if self.map.is_empty() { None } else { self.map.get(topic).filter(|doubt| doubt.until >= now) }
    }

    fn update(&mut self, topic: Topic, now: u64, change: &dyn Fn(&mut Doubt)) {
        let map = &mut self.map;
        if !self.has_all && !map.contains_key(&topic) {
            self.sweeps.count(map.len() >= self.max, || {
                map.retain(|_, doubt| doubt.until >= now);
                map.len()
            });
            self.has_all |= map.len() >= self.max;
        }
        if self.has_all {
            return;
        }
        let doubt = map.entry(topic).or_default();
        if doubt.until < now {
            *doubt = Doubt::default();
        }
        let time_out = match topic {
            Topic::Flow(tuple) | Topic::Replies(tuple, _) if tuple.protocol != TCP => OTHER_TIME_OUT,
            _ => TCP_TIME_OUT,
        };
        doubt.until = now.saturating_add(time_out).saturating_add(self.idle);
        self.has_patterns |= !matches!(topic, Topic::Flow(_));
        change(doubt);
    }

    #[inline]
    pub fn has_flow(&self, tuple: &Tuple, now: u64) -> bool {
        let has = |tuple| self.get(&Topic::Flow(tuple), now).is_some();
        self.has_all || !self.map.is_empty() && (has(*tuple) || has(tuple.inverse()))
    }

    /// Whether the connection that an error is about may be another than it seems, which `is_known` or not.
    pub fn bears_on(&self, tuple: &Tuple, is_known: bool, now: u64) -> bool {
        let may_be_reply = |tuple| Topic::replies_like(tuple).iter().any(|topic| self.get(topic, now).is_some());
        self.has_flow(tuple, now) || !is_known && self.has_patterns && may_be_reply(*tuple)
    }

    /// Adds the other states that a packet may have. It `is_known` if it has a connection, and `is_understood` if csmc
    /// can tell when such a packet is invalid.
    #[inline]
    pub fn widen(&mut self, tracking: &mut Tracking, is_known: bool, is_understood: bool, now: u64) {
        if let Some(tuple) = tracking.tuple.filter(|_| tracking.is_doubted || self.has_all || !self.map.is_empty()) {
            self.widen_flow(tuple, tracking, is_known, is_understood, now);
        }
    }

    fn widen_flow(&mut self, tuple: Tuple, tracking: &mut Tracking, is_known: bool, is_understood: bool, now: u64) {
        let [own, other] = [tuple, tuple.inverse()].map(|tuple| self.get(&Topic::Flow(tuple), now).cloned());
        let both = || own.iter().chain(&other);
        let mut may_be_reply = false;
        if self.has_patterns && (!is_known || both().next().is_some()) {
            for topic in Topic::replies_like(tuple) {
                if self.get(&topic, now).is_some() {
                    self.update(topic, now, &|doubt| doubt.is_met = true);
                    may_be_reply = true;
                }
            }
            let is_expected = |&address| self.get(&Topic::Expected(address), now).is_some();
            tracking.may_be_related = !is_known && tuple.role == Role::Peer && tuple.addresses.iter().any(is_expected);
        }
        tracking.may_be_related |= self.has_all || own.as_ref().is_some_and(|own| own.may_be_related);
        // A helper has what it expects translated as the connection that announced it is.
        tracking.may_be_translated |=
            tracking.may_be_related || may_be_reply || both().any(|doubt| doubt.may_be_translated);
        tracking.is_doubted |= tracking.may_be_related || tracking.may_be_translated || both().next().is_some();
        if !tracking.is_doubted {
            return;
        }
        let can_be_invalid = tuple.protocol == TCP || !is_understood;
        // An answer to a packet that surely passed is established, whatever came before.
        let answers = other.as_ref().is_some_and(|other| other.is_met) && tuple.role != Role::Query;
        if answers && !can_be_invalid && !tracking.may_be_translated && tracking.state == CtState::Established {
            return self.lift(tuple, tracking);
        }
        let replies = own.as_ref().and_then(|own| self.get(own.replies.as_ref()?, now));
        let may_be_answered = tracking.may_be_translated || other.is_some() || replies.is_some_and(|own| own.is_met);
        let possible = [
            (CtState::New, tuple.role != Role::Answer),
            (CtState::Established, may_be_answered),
            (CtState::Related, tracking.may_be_related),
            (CtState::Invalid, can_be_invalid || tuple.role == Role::Answer),
        ];
        let possible = possible.into_iter().filter_map(|(state, is_possible)| is_possible.then_some(state));
        tracking.states = possible.fold(tracking.states, States::with);
    }

    /// Ends the doubt about a flow, unless the packet at hand may not have been tracked.
    fn lift(&mut self, tuple: Tuple, tracking: &mut Tracking) {
        if tracking.comes == Chance::Certain {
            self.map.remove(&Topic::Flow(tuple));
            self.map.remove(&Topic::Flow(tuple.inverse()));
            tracking.is_doubted = false;
        }
    }

    /// Puts in doubt the flow of a packet that `passes`.
    pub fn add(&mut self, tracking: &Tracking, passes: Chance, now: u64) {
        let Some(tuple) = tracking.tuple else { return };
        let is_unsure = tracking.unsure != [false; 2] && passes != Chance::Never;
        let replies = is_unsure.then(|| self.add_replies(&tracking.outgoing, tracking.unsure, now));
        let is_redirected = tracking.outgoing.end(Side::Destination) != tuple.end(Side::Destination);
        self.update(Topic::Flow(tuple), now, &|doubt| {
            doubt.is_met |= passes == Chance::Certain && tracking.comes == Chance::Certain && !is_unsure;
            doubt.may_be_translated |= tracking.may_be_translated || is_redirected;
            doubt.may_be_related |= tracking.may_be_related;
            doubt.replies = replies.map(Box::new).or(doubt.replies.take());
        });
        // The replies to a translated flow are a flow of their own here.
        if tracking.outgoing != tuple {
            self.update(Topic::Flow(tracking.outgoing), now, &|doubt| doubt.may_be_translated = true);
        }
    }

    /// Takes note that a packet leaves as `outgoing`, but with any value on the sides that are `unsure`.
    fn add_replies(&mut self, outgoing: &Tuple, [source, destination]: [bool; 2], now: u64) -> Topic {
        let topic = Topic::replies(outgoing.inverse(), [destination, source]);
        self.update(topic, now, &|_| ());
        topic
    }

    /// Puts in doubt each way of a connection that packets have taken.
    pub fn add_connection(&mut self, connection: &Connection, now: u64) {
        let (original, inverse) = (connection.original, connection.original.inverse());
        let reply =
            if let Reply::Translated(reply) | Reply::Unknown(reply) = &connection.reply { reply } else { &inverse };
        let is_translated = *reply != inverse;
        let taken = [
            Some(original),
            is_translated.then(|| reply.inverse()),
            connection.is_answered.then_some(*reply),
            connection.is_answered.then_some(inverse),
        ];
        for tuple in taken.into_iter().flatten() {
            self.update(Topic::Flow(tuple), now, &|doubt| doubt.may_be_translated |= is_translated);
        }
    }

    pub fn add_expectations(&mut self, addresses: [u128; 2], now: u64) {
        addresses.into_iter().for_each(|address| self.update(Topic::Expected(address), now, &|_| ()));
    }
}
