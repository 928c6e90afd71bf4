//! Tells which connection a packet belongs to, or is about.

use std::net::IpAddr;

use super::datagram::{DCCP, Headers, UDP_LITE};
use crate::tape::CtState;
use crate::traffic::packet::{ICMP, ICMP6, SCTP, TCP, UDP};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Source,
    Destination,
}

/// One direction of a flow. Each pair has the source first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Tuple {
    pub addresses: [u128; 2],
    /// In ICMP, the identifier stands for the port of the end that asks, and the query's type and code for the other.
    pub ports: [u16; 2],
    pub protocol: u8,
    pub is_ipv6: bool,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) enum Role {
    /// Either end can open the connection.
    #[default]
    Peer,
    Query,
    Answer,
}

pub(super) fn bits(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => address.to_bits().into(),
        IpAddr::V6(address) => address.to_bits(),
    }
}

/// Whether ICMPv6 of this type is neighbour or multicast listener discovery, which Linux exempts from tracking.
pub(crate) fn is_untracked_icmp6(kind: u8) -> bool {
    matches!(kind, 130..=136 | 143)
}

impl Tuple {
    /// `None` if the header is too short, or the packet is ICMP that neither asks nor answers.
    fn of(headers: &Headers) -> Option<Self> {
        let Headers { addresses, protocol, is_ipv6, data, .. } = *headers;
        let mut tuple = Self { addresses, protocol, is_ipv6, ..Self::default() };
        if tuple.has_ports() {
            let &[a, b, c, d] = data.first_chunk()?;
            tuple.ports = [u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d])];
        } else if matches!(protocol, ICMP | ICMP6) {
            let &[kind, code, _, _, high, low, _, _] = data.first_chunk()?;
            let query = match (protocol, is_ipv6, kind) {
                (ICMP, false, 0 | 8) => 8,
                (ICMP, false, 13..=18) | (ICMP6, true, 139 | 140) => (kind - 1) | 1,
                (ICMP6, true, 128 | 129) => 128,
                _ => return None,
            };
            let (id, asked) = (u16::from_be_bytes([high, low]), u16::from_be_bytes([query, code]));
            (tuple.ports, tuple.role) =
                if kind == query { ([id, asked], Role::Query) } else { ([asked, id], Role::Answer) };
        }
        Some(tuple)
    }

    /// That of an answer, where nothing is translated.
    pub fn inverse(&self) -> Self {
        let ([source, destination], [from, to]) = (self.addresses, self.ports);
        let role = match self.role {
            Role::Peer => Role::Peer,
            Role::Query => Role::Answer,
            Role::Answer => Role::Query,
        };
        Self { addresses: [destination, source], ports: [to, from], role, ..*self }
    }

    pub fn end(&self, side: Side) -> (u128, u16) {
        (self.addresses[side as usize], self.ports[side as usize])
    }

    pub fn has_ports(&self) -> bool {
        matches!(self.protocol, TCP | UDP | SCTP | DCCP | UDP_LITE)
    }

    /// Whether translation can tell it from another flow of the same addresses.
    pub fn can_be_remapped(&self) -> bool {
        self.has_ports() || self.role != Role::Peer
    }
}

/// What a packet is to connection tracking.
pub(super) enum Subject {
    Flow(Tuple),
    /// An ICMP error, with the tuple of the packet that it quotes.
    Error(Tuple),
    None(CtState),
    /// The capture lacks the bytes that would tell.
    CutOff,
}

impl Subject {
    pub fn of(headers: &Headers) -> Self {
        const REDIRECT: u8 = 137;
        let Headers { protocol, is_ipv6, data, .. } = *headers;
        let lacks_bytes = |needed: usize| data.len() < needed.min(headers.length);
        let unread = |needed| if lacks_bytes(needed) { Self::CutOff } else { Self::None(CtState::Invalid) };
        let quoted = match (protocol, is_ipv6, data) {
            (ICMP, false, [3..=5 | 11 | 12, ..]) | (ICMP6, true, [0..128, ..]) => data.get(8..),
            (ICMP6, true, &[kind, _, _, _, _, _, _, _, ..]) if is_untracked_icmp6(kind) => {
                return Self::None(CtState::Untracked);
            }
            // Only a router on the link may redirect, and its first option may quote a packet.
            (ICMP6, true, [REDIRECT, 0, ..]) if headers.ttl == 255 && headers.addresses[0] >> 118 == 0xfe80 >> 6 => {
                data.get(48..).filter(|_| data[40] == 4 && data[41] != 0)
            }
            (UDP, ..) if !headers.has_sound_udp_length() => return unread(8),
            _ => return Tuple::of(headers).map_or_else(|| unread(8), Self::Flow),
        };
        match quoted.and_then(|bytes| Headers::read(bytes, is_ipv6, 0)).and_then(|quoted| Tuple::of(&quoted)) {
            Some(quoted) if quoted.addresses[0] == headers.addresses[1] => Self::Error(quoted),
            Some(_) => Self::None(CtState::Invalid),
            None => unread(usize::MAX),
        }
    }
}
