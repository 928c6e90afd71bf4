//! A packet as a host receives it.

use crate::tape::{CtState, Field, FieldSet, Key};
use crate::traffic::packet::{
    AUTHENTICATION, Addresses, FRAGMENT, ICMP, ICMP6, Ip, Packet, Piece, SCTP, TCP, UDP, is_extension,
};
use crate::traffic::{Chunk, Frame};

pub(super) const DCCP: u8 = 33;
pub(super) const UDP_LITE: u8 = 136;
const HOP_BY_HOP: u8 = 0;
pub(super) const GRE: u8 = 47;
pub(crate) const TRANSPORT_FIELDS: [Field; 7] =
    [Field::Sport, Field::Dport, Field::TcpFlags, Field::IcmpType, Field::IcmpCode, Field::Icmp6Type, Field::Icmp6Code];

pub(crate) struct Datagram<'a> {
    /// Its `ct.state` is `invalid`, as that of any packet is until it is tracked.
    pub key: Key,
    /// The fields of which a host's rules may see other values. What they make of a header that is cut short, or of a
    /// later fragment, depends on how they were loaded.
    pub unknown: FieldSet,
    /// The IP header states a length that the frame does not have, so a host drops it at once.
    pub is_broken: bool,
    /// It has only part of a transport header. iptables-legacy drops it at the first rule that looks there.
    pub is_split: bool,
    /// It has IPv6 extension headers.
    pub has_extensions: bool,
    pub time: u64,
    pub(super) ip: Option<Ip<'a>>,
    /// `None` for a later fragment, and where no transport header can be found.
    pub(super) headers: Option<Headers<'a>>,
}

impl<'a> Chunk<'a> {
    pub fn datagrams(&self) -> impl Iterator<Item = Datagram<'a>> {
        self.stored.iter().map(|stored| Datagram::read(stored.frame(self.bytes), self.decap, stored.time))
    }
}

impl<'a> Datagram<'a> {
    #[inline]
    pub(super) fn read(frame: Frame<'a>, decap: bool, time: u64) -> Self {
        let packet = Packet::plain(frame).filter(|_| !decap).unwrap_or_else(|| Packet::decode(frame, decap));
        let (key, ip) = (packet.key(CtState::Invalid), packet.ip);
        let mut datagram = Self {
            key,
            unknown: FieldSet::default(),
            is_broken: false,
            is_split: false,
            has_extensions: false,
            time,
            ip,
            headers: None,
        };
        let Some(ip) = ip else { return datagram };
        let (is_ipv6, missing) = (datagram.is_ipv6(), usize::from(ip.length).saturating_sub(ip.bytes.len()));
        datagram.is_broken = missing > (frame.length as usize).saturating_sub(frame.bytes.len())
            || !is_ipv6 && ip.length < u16::from(ip.bytes.first().map_or(15, |first| first & 15)) * 4;
        datagram.has_extensions = is_ipv6 && ip.bytes.get(6).is_some_and(|&first| is_extension(first));
        datagram.headers = Headers::read(ip.bytes, is_ipv6, missing);
        let needed = match ip.protocol {
            TCP => 20,
            SCTP => 12,
            UDP | ICMP | ICMP6 => 8,
            _ => 0,
        };
        // nftables takes an authentication header for the protocol, and ip6tables looks behind it.
        let hides_protocol =
            is_ipv6 && (is_extension(ip.protocol) || datagram.headers.is_some_and(|own| own.is_authenticated));
        if hides_protocol || datagram.headers.map_or(0, |own| own.data.len()) < needed {
            datagram.is_split = ip.piece.is_none_or(|piece| piece.offset <= 8);
            datagram.unknown = TRANSPORT_FIELDS.into_iter().chain(hides_protocol.then_some(Field::Proto)).collect();
        }
        datagram
    }

    pub fn is_ipv6(&self) -> bool {
        matches!(self.ip, Some(Ip { addresses: Addresses::V6(_), .. }))
    }

    pub fn is_ip(&self) -> bool {
        self.ip.is_some()
    }

    /// Whether it has options that the IP layer reads, and may drop it for. A router alert alone is harmless.
    #[inline]
    pub fn has_odd_options(&self) -> bool {
        match (self.is_ipv6(), self.ip.map_or(&[][..], |ip| ip.bytes)) {
            (false, [0x45, ..]) => false,
            (false, bytes) => !(bytes.first() == Some(&0x46) && bytes.get(20..24) == Some(&[0x94, 4, 0, 0])),
            (true, bytes) => {
                let is_harmless = matches!(bytes.get(41..48), Some([0, 5, 2, _, _, 1, 0] | [0, 1, 4, 0, 0, 0, 0]));
                bytes.get(6) == Some(&HOP_BY_HOP) && !is_harmless
            }
        }
    }

    pub fn is_fragment(&self) -> bool {
        self.piece().is_some()
    }

    /// A host takes an IPv6 packet for a piece if it has a fragment header, even if that says that it is whole.
    pub(super) fn piece(&self) -> Option<Piece> {
        self.ip?.piece.or_else(|| self.headers?.piece)
    }

    /// Whether it is an ICMP error that address translation may drop: a redirect, one with a wrong checksum, or one
    /// that quotes too little.
    pub fn is_untranslatable_error(&self) -> bool {
        let Some(Headers { addresses, protocol, is_ipv6, data, length, .. }) = self.headers else { return false };
        let words = |bytes: &[u8]| -> u64 {
            bytes.chunks(2).map(|pair| u64::from(pair[0]) << 8 | u64::from(*pair.get(1).unwrap_or(&0))).sum()
        };
        let pseudo_header = addresses.iter().map(|address| words(&address.to_be_bytes())).sum::<u64>();
        let sum = words(data) + if is_ipv6 { pseudo_header + length as u64 + u64::from(protocol) } else { 0 };
        let quoted = data.get(8..).and_then(|bytes| Headers::read(bytes, is_ipv6, 0));
        let is_unsound = data.len() == length && (sum % 0xffff != 0 || quoted.is_some_and(|own| own.length < 8));
        matches!(protocol, ICMP | ICMP6) && is_unsound
            || matches!((protocol, data), (ICMP, [5, ..]) | (ICMP6, [137, ..]))
    }
}

/// What connection tracking reads of an IP packet, or of one that an error quotes.
#[derive(Clone, Copy)]
pub(super) struct Headers<'a> {
    pub addresses: [u128; 2],
    pub protocol: u8,
    pub is_ipv6: bool,
    pub ttl: u8,
    is_authenticated: bool,
    piece: Option<Piece>,
    /// The transport header and what follows, as far as they were captured.
    pub data: &'a [u8],
    /// How long they were.
    pub length: usize,
}

impl<'a> Headers<'a> {
    /// `missing` bytes were sent after `bytes`.
    #[inline]
    pub fn read(bytes: &'a [u8], is_ipv6: bool, missing: usize) -> Option<Self> {
        let (mut is_authenticated, mut piece) = (false, None);
        let (addresses, protocol, ttl, data) = if is_ipv6 {
            let (fixed, mut rest) = bytes.split_first_chunk::<40>()?;
            let mut protocol = fixed[6];
            while is_extension(protocol) {
                let &[next, units, high, low] = rest.first_chunk()?;
                let length = match protocol {
                    FRAGMENT if u16::from_be_bytes([high, low]) >> 3 != 0 => return None,
                    FRAGMENT => 8,
                    AUTHENTICATION => (usize::from(units) + 2) * 4,
                    _ => (usize::from(units) + 1) * 8,
                };
                is_authenticated |= protocol == AUTHENTICATION;
                if let (FRAGMENT, None, Some(&[_, _, _, _, a, b, c, d])) = (protocol, piece, rest.first_chunk()) {
                    let (id, data) = (u32::from_be_bytes([a, b, c, d]), bytes.len() - rest.len() + length);
                    piece = Some(Piece { id, offset: 0, more: low & 1 == 1, data: data.try_into().ok()? });
                }
                (protocol, rest) = (next, rest.get(length..)?);
            }
            (fixed[8..].as_chunks().0.first_chunk()?.map(u128::from_be_bytes), protocol, fixed[7], rest)
        } else {
            let fixed = bytes.first_chunk::<20>().filter(|fixed| u16::from_be_bytes([fixed[6], fixed[7]]) << 3 == 0)?;
            let addresses = fixed[12..].as_chunks().0.first_chunk()?.map(|own| u32::from_be_bytes(own).into());
            (addresses, fixed[9], fixed[8], bytes.get(usize::from(fixed[0] & 15) * 4..)?)
        };
        Some(Self { addresses, protocol, is_ipv6, ttl, is_authenticated, piece, data, length: data.len() + missing })
    }

    /// Whether the transport header is shorter than IPv6 allows it to be in a first fragment.
    pub fn is_too_short(&self) -> bool {
        match self.protocol {
            TCP => self.length < 20,
            UDP | ICMP6 => self.length < 8,
            _ => self.length == 0,
        }
    }

    pub fn has_sound_udp_length(&self) -> bool {
        let stated = self.data.first_chunk::<8>().map(|header| u16::from_be_bytes([header[4], header[5]]));
        stated.is_some_and(|stated| (8..=self.length).contains(&stated.into()))
    }

    /// Whether csmc follows all that Linux does with it. It does not with the protocols that have checks of their
    /// own, PPTP's GRE among them, nor with a TCP header that the capture has cut.
    pub fn is_understood(&self) -> bool {
        match (self.protocol, self.data) {
            (SCTP | DCCP | UDP_LITE, _) => false,
            (GRE, &[_, flags, ..]) => flags & 7 != 1,
            (TCP, data) => data.len() >= data.get(12).map_or(20, |own| usize::from(own >> 4) * 4).min(self.length),
            _ => true,
        }
    }

    /// Whether it can be the first of a connection. For SCTP this is a guess: an INIT can.
    pub fn can_open(&self) -> bool {
        self.protocol != SCTP || matches!(self.data.get(4..13), Some([0, 0, 0, 0, _, _, _, _, 1]))
    }
}
