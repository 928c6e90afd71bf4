//! Ethernet frames that have given header fields.

use std::net::IpAddr;

use etherparse::checksum::Sum16BitWords;

use super::request::requests;
use crate::analysis::Packet;
use crate::rules::TextName;
use crate::rules::numbers::{ACK, RST, SYN};
use crate::tape::{CtState, Field, FieldSet, Fragment, Key, Slot, TextField, TextSink};
use crate::traffic::conntrack::{has_possible_flags, is_untracked_icmp6};
use crate::traffic::{Decoder, Frame, LinkType};

const FIRST_EPHEMERAL: u16 = 49152;

/// How a frame comes by the `length` of its key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fit {
    /// It does not: the length is that of the content.
    Natural,
    Padded,
    /// The header claims the length, as if a snap length had cut the rest.
    Claimed,
}

/// All that a frame is made from.
#[derive(Clone)]
pub struct Wire {
    pub key: Key,
    pub payload: Vec<u8>,
    pub fit: Fit,
    /// The IP identification, and that of an ICMP echo.
    pub id: u16,
    pub sequence: u32,
}

impl Wire {
    /// Frames that may decode to something like `wish`, the most ordinary first.
    pub fn attempts(wish: &Packet, serial: usize) -> impl Iterator<Item = Self> {
        let payloads = match wish.value(&TextField::Payload) {
            _ if wish.key.number(Field::Http).is_some() => requests(wish),
            Some(payload) => vec![payload.to_vec()],
            None if wish.key.number(Field::Fragment) == Some(Fragment::Later as u16) => vec![vec![0; 8], vec![]],
            None if is_related_error(&wish.key) => vec![Self::cause(&wish.key, serial as u16).ip_packet(), vec![]],
            None => vec![vec![]],
        };
        let mut keys = vec![wish.key];
        if serial > 0 && wish.key.number(Field::Sport) == Some(FIRST_EPHEMERAL) {
            keys.push(wish.key);
            keys[0].set(Field::Sport, FIRST_EPHEMERAL | serial as u16);
        }
        // A packet that has its state without a packet to lead up to it makes a plainer witness.
        let first = if is_mid_stream(&wish.key) { CtState::Established } else { CtState::New };
        let alone = inherent_state(&wish.key).unwrap_or(first) as u16;
        if wish.key.number(Field::CtState).is_some_and(|state| state != alone) {
            let count = keys.len();
            keys.extend_from_within(..);
            keys[..count].iter_mut().for_each(|key| key.set(Field::CtState, alone));
        }
        let shapes = [Fit::Natural, Fit::Padded, Fit::Claimed].into_iter();
        let shapes = shapes.flat_map(move |fit| keys.clone().into_iter().map(move |key| (fit, key)));
        shapes.flat_map(move |(fit, key)| {
            let id = serial as u16;
            payloads.clone().into_iter().map(move |payload| Self { key, payload, fit, id, sequence: 1 })
        })
    }

    /// A datagram that the ICMP error with `key` could be about.
    pub fn cause(key: &Key, id: u16) -> Self {
        let mut cause = reversed(key, &[Field::Ethertype, Field::Vlan]);
        let numbers =
            [(Field::Proto, 17), (Field::Ttl, 64), (Field::Sport, FIRST_EPHEMERAL | id), (Field::Dport, 33434)];
        numbers.into_iter().for_each(|(field, value)| cause.set(field, value));
        Self { key: cause, payload: Vec::new(), fit: Fit::Natural, id, sequence: 0 }
    }

    fn ip_packet(&self) -> Vec<u8> {
        self.key
            .address(Field::Src)
            .zip(self.key.address(Field::Dst))
            .map_or(Vec::new(), |(src, dst)| self.ip(src, dst))
    }

    /// What the decoder makes of the frame, if that is one record. The interfaces are taken from `wish`.
    pub fn decode(&self, fields: &[TextName], wish: &Packet) -> Option<Packet> {
        let slots = (0..).map(Slot).zip(fields.iter().map(|field| field.map(|name| &**name)));
        let (mut text, mut last) = (Collector { fields, text: Vec::new() }, Key::default());
        let decoder = Decoder::new(FieldSet::from_iter([Field::Http]), slots);
        let records = decoder.decode(Frame::new(LinkType::ETHERNET, &self.frame()), &mut text, |key, _| last = key);
        if let (Some(state), Some(_)) = (self.key.number(Field::CtState), last.number(Field::CtState)) {
            last.set(Field::CtState, state);
        }
        let interfaces = wish.text.iter().filter(|(field, _)| matches!(field, TextField::Iif | TextField::Oif));
        text.text.extend(interfaces.cloned());
        (records == 1).then_some(Packet { key: last, text: text.text })
    }

    pub fn frame(&self) -> Vec<u8> {
        let mut frame = vec![2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1];
        if let Some(vlan) = self.key.number(Field::Vlan) {
            frame.extend([0x8100, vlan].map(u16::to_be_bytes).as_flattened());
        }
        let (Some(src), Some(dst)) = (self.key.address(Field::Src), self.key.address(Field::Dst)) else {
            // Without an ethertype, the frame is 802.3 and gives its length.
            frame.extend(self.key.number(Field::Ethertype).unwrap_or(46).to_be_bytes());
            frame.extend([0; 46]);
            return frame;
        };
        let ip = self.ip(src, dst);
        let ethertype = self.number(Field::Ethertype);
        frame.extend(ethertype.to_be_bytes());
        match ethertype {
            0x8847 | 0x8848 => frame.extend([0, 1, 1, 64]),
            0x8864 => {
                let words = [0x1100, 1, (ip.len() + 2) as u16, if src.is_ipv4() { 0x21 } else { 0x57 }];
                frame.extend(words.map(u16::to_be_bytes).as_flattened());
            }
            _ => {}
        }
        frame.extend(ip);
        frame
    }

    fn number(&self, field: Field) -> u16 {
        self.key.number(field).unwrap_or(0)
    }

    fn ip(&self, src: IpAddr, dst: IpAddr) -> Vec<u8> {
        let [proto, ttl, dscp] = [Field::Proto, Field::Ttl, Field::Dscp].map(|field| self.number(field) as u8);
        let piece = self.number(Field::Fragment);
        let (more, offset) =
            (u16::from(piece == Fragment::First as u16), 185 * u16::from(piece == Fragment::Later as u16));
        let header_length = if src.is_ipv4() { 20 } else { 40 + 8 * usize::from(piece != Fragment::Whole as u16) };
        let addresses = [octets(src), octets(dst)].concat();
        let data = self.transport(header_length, &addresses);
        let length =
            if self.fit == Fit::Claimed { self.number(Field::Length) } else { (header_length + data.len()) as u16 };
        let mut packet = Vec::new();
        if src.is_ipv4() {
            let words = [0x4500 | u16::from(dscp << 2), length, self.id, more << 13 | offset];
            packet.extend([words.map(u16::to_be_bytes).as_flattened(), &[ttl, proto, 0, 0], &addresses].concat());
            let sum = checksum(&[&packet]);
            packet[10..12].copy_from_slice(&sum);
        } else {
            let words = [0x6000 | u16::from(dscp) << 6, 0, length.saturating_sub(40)];
            let next = if header_length > 40 { 44 } else { proto };
            packet.extend([words.map(u16::to_be_bytes).as_flattened(), &[next, ttl], &addresses].concat());
            let extension = [u16::from(proto) << 8, offset << 3 | more, 0, self.id];
            packet.extend(&extension.map(u16::to_be_bytes).as_flattened()[..header_length - 40]);
        }
        packet.extend(data);
        packet
    }

    /// What follows `before` bytes of IP headers. It stops short of the fields that the key lacks.
    fn transport(&self, before: usize, addresses: &[u8]) -> Vec<u8> {
        let (proto, has) = (self.number(Field::Proto), |field| self.key.number(field).is_some());
        let (sport, dport) = (self.number(Field::Sport), self.number(Field::Dport));
        let icmp = |kind, code| vec![self.number(kind) << 8 | self.number(code), 0, self.id, 1];
        let [high, low] = [(self.sequence >> 16) as u16, self.sequence as u16];
        let flags = self.number(Field::TcpFlags);
        let (words, sum_at) = match proto {
            _ if has(Field::TcpFlags) => {
                (vec![sport, dport, high, low, 0, flags >> 4 & 1, 0x5000 | flags, 8192, 0, 0], 16)
            }
            6 if has(Field::Sport) => return [sport, dport].map(u16::to_be_bytes).concat(),
            17 if has(Field::Sport) => (vec![sport, dport, 0, 0], 6),
            _ if has(Field::Sport) => (vec![sport, dport, 0, 1, 0, 0], 0),
            _ if has(Field::IcmpType) => (icmp(Field::IcmpType, Field::IcmpCode), 2),
            _ if has(Field::Icmp6Type) => (icmp(Field::Icmp6Type, Field::Icmp6Code), 2),
            _ => (vec![], 0),
        };
        let mut data: Vec<_> =
            words.into_iter().flat_map(u16::to_be_bytes).chain(self.payload.iter().copied()).collect();
        if self.fit == Fit::Padded {
            data.resize(data.len().max(usize::from(self.number(Field::Length)).saturating_sub(before)), 0);
        }
        let length = (data.len() as u16).to_be_bytes();
        if sum_at == 6 {
            data[4..6].copy_from_slice(&length);
        }
        if sum_at > 0 {
            let pseudo = if proto == 1 { Vec::new() } else { [addresses, &proto.to_be_bytes(), &length].concat() };
            let sum = checksum(&[&pseudo, &data]);
            data[sum_at..sum_at + 2].copy_from_slice(&sum);
        }
        data
    }
}

/// The state that a replay gives this packet whatever came before it, if there is one.
pub fn inherent_state(key: &Key) -> Option<CtState> {
    let is_invalid = key.number(Field::TcpFlags).is_some_and(|flags| !has_possible_flags(flags as u8));
    let is_untracked = key.number(Field::Icmp6Type).is_some_and(|kind| is_untracked_icmp6(kind as u8));
    is_invalid.then_some(CtState::Invalid).or(is_untracked.then_some(CtState::Untracked))
}

/// Whether a replay that sees this packet first takes its connection to be under way.
pub fn is_mid_stream(key: &Key) -> bool {
    key.number(Field::TcpFlags).is_some_and(|flags| flags & (SYN | ACK | RST) != SYN)
}

pub fn is_related_error(key: &Key) -> bool {
    let is_error = matches!(key.number(Field::IcmpType), Some(3..=5 | 11 | 12));
    let is_error = is_error || matches!(key.number(Field::Icmp6Type), Some(1..=4));
    is_error && key.number(Field::CtState) == Some(CtState::Related as u16)
}

/// A key with the addresses of `key` the other way round, and its `fields`.
pub fn reversed(key: &Key, fields: &[Field]) -> Key {
    let mut reversed = Key::default();
    match (key.address(Field::Src), key.address(Field::Dst)) {
        (Some(IpAddr::V4(src)), Some(IpAddr::V4(dst))) => reversed.set_ipv4(dst, src),
        (Some(IpAddr::V6(src)), Some(IpAddr::V6(dst))) => reversed.set_ipv6(dst, src),
        _ => {}
    }
    for &field in fields {
        let from = match field {
            Field::Sport => Field::Dport,
            Field::Dport => Field::Sport,
            _ => field,
        };
        key.number(from).into_iter().for_each(|value| reversed.set(field, value));
    }
    reversed
}

fn octets(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.octets().into(),
        IpAddr::V6(address) => address.octets().into(),
    }
}

fn checksum(parts: &[&[u8]]) -> [u8; 2] {
    let sum = parts.iter().fold(Sum16BitWords::new(), |sum, part| sum.add_slice(part));
    sum.to_ones_complement_with_no_zero().to_ne_bytes()
}

struct Collector<'a> {
    fields: &'a [TextName],
    text: Vec<(TextName, Vec<u8>)>,
}

impl TextSink for Collector<'_> {
    fn begin(&mut self, slot: Slot) {
        self.text.push((self.fields[usize::from(slot.0)].clone(), Vec::new()));
    }

    fn append(&mut self, bytes: &[u8]) {
        if let Some((_, value)) = self.text.last_mut() {
            value.extend_from_slice(bytes);
        }
    }
}
