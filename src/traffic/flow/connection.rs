//! One flow: who has spoken, how far TCP has come, and the two streams.

use super::stream::{Context, Segment, Stream};
use super::{Carrier, Stamp};
use crate::tape::CtState;
use crate::traffic::Loss;
use crate::traffic::conntrack::{has_possible_flags, is_untracked_icmp6};
use crate::traffic::http::starts_with_known_method;
use crate::traffic::packet::{Packet, Transport};

const FIN: u8 = 0x01;
const SYN: u8 = 0x02;
const RST: u8 = 0x04;
const ACK: u8 = 0x10;
const SYN_ACK: u8 = SYN | ACK;

#[derive(Default)]
struct Side {
    seen: bool,
    /// It has sent a packet that was not invalid.
    has_spoken: bool,
    /// The sequence numbers of the SYN and the FIN.
    syn: Option<u32>,
    fin: Option<u32>,
    /// A segment has started as a response does.
    responds: bool,
    stream: Stream,
}

impl Side {
    /// Whether a SYN with this sequence number can be this side's own, sent again or overtaken by its data.
    fn could_send_syn(&self, sequence: u32) -> bool {
        self.syn.map_or(!self.seen || self.stream.could_start_at(sequence.wrapping_add(1)), |own| own == sequence)
    }

    /// Whether nothing has followed this side's SYN, and `data` lies wholly before it.
    fn is_overruled_by(&self, sequence: u32, data: &[u8]) -> bool {
        let is_before = |syn: u32| syn.wrapping_sub(sequence) as i32 >= data.len() as i32;
        !data.is_empty() && self.syn.is_some_and(|syn| is_before(syn) && self.stream.is_at(syn.wrapping_add(1)))
    }
}

#[derive(Default)]
pub(super) struct Connection {
    /// The number of its first packet.
    pub id: u64,
    sides: [Side; 2],
    /// TCP was under way before the capture saw it.
    picked_up: bool,
    reset: bool,
    /// It took the place of one that was closed, so its SYN is no stray.
    follows_closed: bool,
}

impl Connection {
    pub fn new(id: u64, follows_closed: bool) -> Self {
        Self { id, follows_closed, ..Self::default() }
    }

    /// Whether the packet opens a new connection with the same addresses and ports.
    #[inline]
    pub fn is_replaced_by(&self, side: bool, packet: &Packet) -> bool {
        let Transport::Tcp { flags, sequence, acknowledged } = packet.transport else { return false };
        let has_ended = || self.reset || self.sides.iter().all(|side| side.fin.is_some());
        let is_new = || !self.sides[usize::from(side)].could_send_syn(sequence);
        let is_late = || self.sides[usize::from(!side)].syn == Some(acknowledged.wrapping_sub(1));
        match flags & (SYN | ACK | RST) {
            SYN => has_ended() || is_new(),
            // This stands in for a SYN that the capture lacks.
            SYN_ACK => has_ended() && is_new() && !is_late(),
            _ => false,
        }
    }

    pub fn is_closed(&self) -> bool {
        self.reset || self.sides.iter().all(|side| side.fin.is_some() || !side.seen)
    }

    #[inline]
    pub fn weight(&self) -> usize {
        self.sides[0].stream.weight() + self.sides[1].stream.weight()
    }

    /// Takes note of a packet, and reads its data if `reassembles`.
    #[inline]
    pub fn observe(
        &mut self,
        side: bool,
        packet: &Packet,
        stamp: &Stamp,
        reassembles: bool,
        cx: &mut Context,
    ) -> CtState {
        let id = self.id;
        let [first, second] = &mut self.sides;
        let (own, other) = if side { (second, first) } else { (first, second) };
        let state = match packet.transport {
            Transport::Tcp { flags, .. } if !has_possible_flags(flags) => CtState::Invalid,
            Transport::Icmp6 { kind, .. } if is_untracked_icmp6(kind) => CtState::Untracked,
            Transport::Tcp { flags, .. } if !own.has_spoken && !other.has_spoken && flags & (SYN | ACK) != SYN => {
                self.picked_up = true;
                CtState::Established
            }
            _ if self.picked_up || other.has_spoken => CtState::Established,
            _ => CtState::New,
        };
        own.has_spoken |= state != CtState::Invalid;
        // The data of a fragment is read with the whole datagram.
        if let (Transport::Tcp { flags, mut sequence, acknowledged }, false) = (packet.transport, packet.fragmented) {
            cx.answered = other.stream.carries_responses();
            if flags & SYN != 0 {
                if !own.stream.is_started() || !own.could_send_syn(sequence) {
                    own.stream.finish(own.fin.take(), cx);
                    own.stream = Stream::opened(sequence.wrapping_add(1));
                }
                own.syn = Some(sequence);
                sequence = sequence.wrapping_add(1);
            }
            // An unanswered SYN was a stray if data goes on from before it.
            if other.syn.is_none()
                && !self.follows_closed
                && flags & SYN == 0
                && own.is_overruled_by(sequence, packet.payload)
            {
                (own.stream, own.syn) = (Stream::default(), None);
            }
            if flags & FIN != 0 {
                own.fin = Some(sequence.wrapping_add(packet.payload.len() as u32).wrapping_add(packet.missing));
            }
            self.reset |= flags & RST != 0;
            // What answers requests is not searched for more, since a page can quote one. But so may the
            // other side have done, and a segment that starts with a method is the better sign.
            let is_reply = other.stream.carries_requests() && own.stream.is_adrift() && {
                own.responds |= packet.payload.starts_with(b"HTTP/1.");
                own.responds || !starts_with_known_method(packet.payload)
            };
            if reassembles && flags & RST == 0 {
                if flags & ACK != 0 {
                    other.stream.acknowledge(acknowledged);
                }
                if !is_reply {
                    let carrier = &|| Carrier { stamp: *stamp, key: packet.key(state), connection: id };
                    own.stream
                        .receive(Segment { sequence, bytes: packet.payload, missing: packet.missing, carrier }, cx);
                }
            }
        }
        own.seen = true;
        state
    }

    /// Frees the buffers of a connection that goes on.
    pub fn flush(&mut self, cx: &mut Context) {
        self.each_side(cx, |side, cx| side.stream.flush(Some(Loss::BufferLimit), cx));
    }

    pub fn finish(mut self, cx: &mut Context) {
        self.each_side(cx, |side, cx| side.stream.finish(side.fin, cx));
    }

    fn each_side(&mut self, cx: &mut Context, mut work: impl FnMut(&mut Side, &mut Context)) {
        for side in 0..2 {
            cx.answered = self.sides[1 - side].stream.carries_responses();
            work(&mut self.sides[side], cx);
        }
    }
}
