//! One share of the flows, with its limits and its clock.

use super::connection::Connection;
use super::recent::{Place, Recent};
use super::stream::{Buffers, Context};
use super::{Findings, Route, SHARDS, Stamp, Standing};
use crate::tape::CtState;
use crate::traffic::capture::NANOSECONDS;
use crate::traffic::packet::Packet;
use crate::traffic::{Limits, Loss};

const OPEN: usize = 0;
/// Remembered only so that a late retransmission is not taken for a new request.
const CLOSED: usize = 1;
/// With bytes in buffers. They are the last to make room for new flows, so a flood of SYNs costs no request.
const HOLDING: usize = 2;

const MAX_CLOSED: usize = 1024;
/// As long as netfilter stays in TIME_WAIT.
const CLOSED_TIME_OUT: u64 = 120 * NANOSECONDS;

pub(crate) struct Shard {
    connections: Recent<Connection, 3>,
    #[expect(clippy::vec_box, reason = "the boxes themselves are what is reused")]
    spare: Vec<Box<Buffers>>,
    /// The latest time of any packet.
    clock: u64,
    /// No connection times out until this has passed.
    deadline: u64,
    weight: usize,
    /// By queue.
    time_outs: [u64; 3],
    max_flows: usize,
    max_weight: usize,
    max_head: usize,
    reassembles: bool,
}

impl Shard {
    pub fn new(limits: &Limits, reassembles: bool) -> Self {
        let idle = limits.idle.as_nanos().try_into().unwrap_or(u64::MAX);
        Self {
            connections: Recent::new(),
            spare: Vec::new(),
            clock: 0,
            deadline: 0,
            weight: 0,
            time_outs: [idle, idle.min(CLOSED_TIME_OUT), idle],
            max_flows: limits.flows.div_ceil(SHARDS),
            max_weight: limits.buffered / SHARDS,
            max_head: limits.head,
            reassembles,
        }
    }

    #[inline]
    pub fn observe(&mut self, route: &Route, packet: &Packet, stamp: &Stamp, findings: &mut Findings) -> Standing {
        self.clock = self.clock.max(stamp.time);
        if self.clock > self.deadline {
            self.expire(findings);
        }
        let place = match self.connections.find(&route.flow) {
            Some(place) if route.quotes => {
                return Standing { state: CtState::Related, connection: self.connections.get(place).id };
            }
            None if route.quotes => return Standing { state: CtState::New, connection: 0 },
            Some(place) if !self.connections.get(place).is_replaced_by(route.side, packet) => place,
            old => {
                let follows_closed = old.is_some_and(|place| self.connections.get(place).is_closed());
                self.make_room(old, findings);
                self.connections.insert(route.flow, Connection::new(stamp.number, follows_closed), self.clock)
            }
        };
        let reassembles = self.reassembles;
        let standing = self.update(place, stamp.number, findings, |connection, cx| Standing {
            state: connection.observe(route.side, packet, stamp, reassembles, cx),
            connection: connection.id,
        });
        while self.weight > self.max_weight
            && let Some((oldest, _)) = self.connections.oldest(HOLDING)
        {
            self.update(oldest, stamp.number, findings, Connection::flush);
        }
        if self.connections.queue_len(CLOSED) > MAX_CLOSED
            && let Some((oldest, _)) = self.connections.oldest(CLOSED)
        {
            self.forget(oldest, findings);
        }
        standing
    }

    /// Ends all connections, at the end of the captures.
    pub fn finish(&mut self, findings: &mut Findings) {
        if self.reassembles {
            let connections = std::mem::replace(&mut self.connections, Recent::new());
            connections.into_values().for_each(|connection| self.end(connection, findings));
        }
    }

    /// Works on a connection, then accounts for its buffers and puts it in the queue where it now belongs.
    #[inline]
    fn update<R>(
        &mut self,
        place: Place,
        current: u64,
        findings: &mut Findings,
        work: impl FnOnce(&mut Connection, &mut Context) -> R,
    ) -> R {
        let connection = self.connections.get(place);
        self.weight -= connection.weight();
        let result = work(
            connection,
            &mut Context { findings, spare: &mut self.spare, max_head: self.max_head, current, answered: false },
        );
        let weight = connection.weight();
        self.weight += weight;
        let queue = match (weight, connection.is_closed()) {
            (0, false) => OPEN,
            (0, true) => CLOSED,
            _ => HOLDING,
        };
        self.connections.touch(place, queue, self.clock);
        result
    }

    fn make_room(&mut self, replaced: Option<Place>, findings: &mut Findings) {
        if let Some(place) = replaced {
            self.forget(place, findings);
        } else if self.connections.len() >= self.max_flows
            && let Some((queue, (oldest, _))) =
                [CLOSED, OPEN, HOLDING].into_iter().find_map(|queue| Some((queue, self.connections.oldest(queue)?)))
        {
            if queue != CLOSED {
                findings.tally.lose(Loss::FlowLimit);
            }
            self.forget(oldest, findings);
        }
    }

    fn expire(&mut self, findings: &mut Findings) {
        self.deadline = self.clock.saturating_add(self.time_outs[CLOSED]);
        for (queue, time_out) in self.time_outs.into_iter().enumerate() {
            while let Some((oldest, used)) = self.connections.oldest(queue) {
                if self.clock - used <= time_out {
                    self.deadline = self.deadline.min(used.saturating_add(time_out));
                    break;
                }
                self.forget(oldest, findings);
            }
        }
    }

    fn forget(&mut self, place: Place, findings: &mut Findings) {
        let connection = self.connections.remove(place);
        self.weight -= connection.weight();
        if self.reassembles {
            self.end(connection, findings);
        }
    }

    fn end(&mut self, connection: Connection, findings: &mut Findings) {
        let (spare, max_head) = (&mut self.spare, self.max_head);
        connection.finish(&mut Context { findings, spare, max_head, current: 0, answered: false });
    }
}
