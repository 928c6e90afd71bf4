//! IPv4, IPv6 and the transport headers. Checksums are not checked, since offload leaves wrong ones in captures.

use etherparse::{Ipv4HeaderSlice, Ipv6FragmentHeaderSlice, Ipv6HeaderSlice};

use super::link::{IPV4, IPV6};
use super::{Fault, Packet, skip, split};

pub(crate) const ICMP: u8 = 1;
pub(crate) const TCP: u8 = 6;
pub(crate) const UDP: u8 = 17;
pub(crate) const FRAGMENT: u8 = 44;
pub(crate) const AUTHENTICATION: u8 = 51;
pub(crate) const ICMP6: u8 = 58;
const NO_NEXT_HEADER: u8 = 59;
pub(crate) const SCTP: u8 = 132;

/// Whether an IPv6 header of this type leads on to another: hop-by-hop, routing and destination options among them.
pub(crate) fn is_extension(protocol: u8) -> bool {
    matches!(protocol, 0 | 43 | FRAGMENT | AUTHENTICATION | 60)
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "std"), allow(dead_code, reason = "only reassembly reads it all"))]
pub(crate) struct Ip<'a> {
    /// The packet from its IP header on, less any padding.
    pub bytes: &'a [u8],
    pub addresses: Addresses<'a>,
    pub protocol: u8,
    pub ttl: u8,
    pub dscp: u8,
    pub length: u16,
    pub piece: Option<Piece>,
}

/// Source, then destination.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Addresses<'a> {
    V4(&'a [[u8; 4]; 2]),
    V6(&'a [[u8; 16]; 2]),
}

/// A fragment's place in its datagram.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "std"), allow(dead_code, reason = "only reassembly reads it all"))]
pub(crate) struct Piece {
    pub id: u32,
    pub offset: u16,
    pub more: bool,
    /// Where the fragment's data starts in [`Ip::bytes`].
    pub data: u16,
}

#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(not(feature = "std"), allow(dead_code, reason = "only reassembly reads it all"))]
pub(crate) enum Transport {
    #[default]
    Other,
    Tcp {
        flags: u8,
        sequence: u32,
        acknowledged: u32,
    },
    Icmp {
        kind: u8,
        code: u8,
        id: u16,
    },
    Icmp6 {
        kind: u8,
        code: u8,
        id: u16,
    },
}

impl<'a> Packet<'a> {
    /// Reads an IP packet, if the ethertype `family` is that of one.
    #[inline(always)]
    pub(super) fn read_ip(&mut self, family: u16, bytes: &'a [u8]) -> Result<(), Fault> {
        let (ip, data) = match family {
            IPV4 => self.ipv4(bytes)?,
            IPV6 => self.ipv6(bytes)?,
            _ => return Ok(()),
        };
        self.ip = Some(ip);
        self.fragmented |= ip.piece.is_some();
        if ip.piece.is_some_and(|piece| piece.offset != 0) {
            self.payload = data?;
            return Ok(());
        }
        self.read_transport(ip.protocol, data?)
    }

    /// The header, and what follows it if that can be found.
    #[inline(always)]
    fn ipv4(&mut self, bytes: &'a [u8]) -> Result<(Ip<'a>, Result<&'a [u8], Fault>), Fault> {
        let (fixed, _) = split::<20>(bytes)?;
        let header_length = usize::from(fixed[0] & 15) * 4;
        // Where the options are cut off, the fields before them still count.
        let without_options;
        let readable = if header_length <= bytes.len() {
            bytes
        } else {
            without_options = core::array::from_fn::<_, 20, _>(|i| if i == 0 { fixed[0] & 0xf0 | 5 } else { fixed[i] });
            &without_options
        };
        let header = Ipv4HeaderSlice::from_slice(readable).map_err(|_| Fault::Malformed)?;
        let stated = usize::from(header.total_len());
        let (bytes, length) = self.trim(bytes, (stated != 0).then_some(stated));
        let piece = header.is_fragmenting_payload().then(|| Piece {
            id: header.identification().into(),
            offset: header.fragments_offset().value() * 8,
            more: header.more_fragments(),
            data: header_length as u16,
        });
        let (addresses, protocol) = (Addresses::V4(pair(&fixed[12..])?), header.protocol().0);
        let ip = Ip { bytes, addresses, protocol, ttl: header.ttl(), dscp: header.dcp().value(), length, piece };
        Ok((ip, if usize::from(length) < header_length { Err(Fault::Malformed) } else { skip(bytes, header_length) }))
    }

    #[inline(always)]
    fn ipv6(&mut self, bytes: &'a [u8]) -> Result<(Ip<'a>, Result<&'a [u8], Fault>), Fault> {
        let (fixed, _) = split::<40>(bytes)?;
        let header = Ipv6HeaderSlice::from_slice(fixed).map_err(|_| Fault::Malformed)?;
        let (protocol, stated) = (header.next_header().0, usize::from(header.payload_length()));
        let (bytes, length) = self.trim(bytes, (stated != 0 || protocol == NO_NEXT_HEADER).then_some(40 + stated));
        let (addresses, dscp) = (Addresses::V6(pair(&fixed[8..])?), header.dscp().value());
        let mut ip = Ip { bytes, addresses, protocol, ttl: header.hop_limit(), dscp, length, piece: None };
        let data = ip.pass_extensions();
        Ok((ip, data))
    }

    /// Cuts the padding from an IP packet, and gives its length. Under segmentation offload the header states none.
    #[inline(always)]
    fn trim(&mut self, bytes: &'a [u8], stated: Option<usize>) -> (&'a [u8], u16) {
        let length = stated.unwrap_or(bytes.len().saturating_add(self.missing as usize));
        let bytes = &bytes[..length.min(bytes.len())];
        self.missing = (length - bytes.len()) as u32;
        (bytes, u16::try_from(length).unwrap_or(u16::MAX))
    }

    #[inline(always)]
    fn read_transport(&mut self, protocol: u8, bytes: &'a [u8]) -> Result<(), Fault> {
        if matches!(protocol, TCP | UDP | SCTP) {
            let (&[a, b, c, d], _) = split(bytes)?;
            self.ports = Some([u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d])]);
        }
        self.payload = match protocol {
            TCP => {
                let (&[_, _, _, _, a, b, c, d, e, f, g, h, offset, flags], _) = split(bytes)?;
                let (sequence, acknowledged) = (u32::from_be_bytes([a, b, c, d]), u32::from_be_bytes([e, f, g, h]));
                self.transport = Transport::Tcp { flags, sequence, acknowledged };
                let length = usize::from(offset >> 4) * 4;
                let cut_off = length.saturating_sub(bytes.len()) as u32;
                if length < 20 || cut_off > self.missing {
                    self.missing = 0;
                    return Err(Fault::Malformed);
                }
                self.missing -= cut_off;
                bytes.get(length..).unwrap_or_default()
            }
            UDP => {
                let (header, rest) = split::<8>(bytes)?;
                let stated = usize::from(u16::from_be_bytes([header[4], header[5]])).checked_sub(8);
                stated.and_then(|length| rest.get(..length)).unwrap_or(rest)
            }
            SCTP => skip(bytes, 12)?,
            ICMP | ICMP6 => {
                let (&[kind, code], rest) = split(bytes)?;
                let id = split(rest).map_or(0, |(&[_, _, high, low], _)| u16::from_be_bytes([high, low]));
                self.transport = if protocol == ICMP {
                    Transport::Icmp { kind, code, id }
                } else {
                    Transport::Icmp6 { kind, code, id }
                };
                bytes.get(8..).unwrap_or_default()
            }
            _ => bytes,
        };
        Ok(())
    }
}

impl<'a> Ip<'a> {
    /// Follows the IPv6 extension headers, and gives what comes after them.
    fn pass_extensions(&mut self) -> Result<&'a [u8], Fault> {
        let mut rest = skip(self.bytes, 40)?;
        while is_extension(self.protocol) && self.piece.is_none_or(|piece| piece.offset == 0) {
            let (&[next, units], _) = split(rest)?;
            let length = match self.protocol {
                FRAGMENT => {
                    let header = Ipv6FragmentHeaderSlice::from_slice(rest).map_err(|_| Fault::Truncated)?;
                    if header.is_fragmenting_payload() && self.piece.is_none() {
                        self.piece = Some(Piece {
                            id: header.identification(),
                            offset: header.fragment_offset().value() * 8,
                            more: header.more_fragments(),
                            data: u16::try_from(self.bytes.len() - rest.len() + 8).map_err(|_| Fault::Malformed)?,
                        });
                    }
                    8
                }
                AUTHENTICATION => (usize::from(units) + 2) * 4,
                _ => (usize::from(units) + 1) * 8,
            };
            self.protocol = next;
            rest = skip(rest, length)?;
        }
        Ok(rest)
    }
}

#[inline]
fn pair<const N: usize>(bytes: &[u8]) -> Result<&[[u8; N]; 2], Fault> {
    bytes.as_chunks().0.first_chunk().ok_or(Fault::Truncated)
}
