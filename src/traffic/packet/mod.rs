//! Reads the headers of one frame, as far as they go.
//!
//! Invariant: [`Packet::key`] keeps what [`Field`] promises, whatever the bytes are.

mod ip;
mod link;
#[cfg(feature = "std")]
mod plain;
mod tunnel;

#[cfg(feature = "std")]
pub(crate) use ip::{AUTHENTICATION, Addresses, FRAGMENT, ICMP, ICMP6, Piece, SCTP, TCP, UDP, is_extension};
pub(crate) use ip::{Ip, Transport};
pub use link::LinkType;

use super::Frame;
use crate::tape::{CtState, Field, Fragment, Key};

/// Tunnels within tunnels are opened to this depth.
const MAX_TUNNELS: usize = 8;

/// Why a frame's headers could not be read to their end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    UnknownLink,
    Encrypted,
    Truncated,
    Malformed,
}

/// The headers of a frame, and what follows them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Packet<'a> {
    pub ethertype: Option<u16>,
    pub vlan: Option<u16>,
    /// A digest of the VLANs and virtual networks that the packet lies in, each of which has addresses of its own.
    pub scope: u32,
    pub ip: Option<Ip<'a>>,
    /// Source, then destination.
    pub ports: Option<[u16; 2]>,
    pub transport: Transport,
    pub payload: &'a [u8],
    /// How many bytes were sent after `payload`, but not captured.
    pub missing: u32,
    /// The packet is a fragment, or lies in one.
    pub fragmented: bool,
    pub fault: Option<Fault>,
}

impl<'a> Packet<'a> {
    #[inline(always)]
    pub fn decode(frame: Frame<'a>, decap: bool) -> Self {
        let mut packet = Self::default();
        packet.read(frame, decap);
        packet
    }

    /// Fills in a blank packet where it lies. Copying one that was just written field by field stalls the processor.
    #[inline(always)]
    pub fn read(&mut self, frame: Frame<'a>, decap: bool) {
        self.missing = frame.length.saturating_sub(frame.bytes.len() as u32);
        self.fault = self.read_link(frame.link, frame.bytes).err();
        if decap {
            *self = self.innermost();
        }
    }

    /// This packet, then the one that it carries, and so on.
    pub fn layers(self) -> impl Iterator<Item = Self> {
        core::iter::successors(Some(self), Self::inner).take(1 + MAX_TUNNELS)
    }

    pub fn innermost(self) -> Self {
        self.layers().last().unwrap_or(self)
    }

    /// The header fields of the packet's records.
    #[inline(always)]
    pub fn key(&self, state: CtState) -> Key {
        let mut key = Key::default();
        if let Some(ethertype) = self.ethertype {
            key.set(Field::Ethertype, ethertype);
        }
        if let Some(vlan) = self.vlan {
            key.set(Field::Vlan, vlan);
        }
        let Some(ip) = &self.ip else { return key };
        match ip.addresses {
            ip::Addresses::V4([src, dst]) => key.set_ipv4((*src).into(), (*dst).into()),
            ip::Addresses::V6([src, dst]) => key.set_ipv6((*src).into(), (*dst).into()),
        }
        let fragment = match ip.piece {
            None => Fragment::Whole,
            Some(piece) if piece.offset == 0 => Fragment::First,
            Some(_) => Fragment::Later,
        };
        key.set(Field::Proto, ip.protocol.into());
        key.set(Field::Ttl, ip.ttl.into());
        key.set(Field::Dscp, ip.dscp.into());
        key.set(Field::Length, ip.length);
        key.set(Field::Fragment, fragment as u16);
        key.set(Field::CtState, state as u16);
        if let Some([source, destination]) = self.ports {
            key.set(Field::Sport, source);
            key.set(Field::Dport, destination);
        }
        match self.transport {
            Transport::Other => {}
            Transport::Tcp { flags, .. } => key.set(Field::TcpFlags, flags.into()),
            Transport::Icmp { kind, code, .. } => {
                key.set(Field::IcmpType, kind.into());
                key.set(Field::IcmpCode, code.into());
            }
            Transport::Icmp6 { kind, code, .. } => {
                key.set(Field::Icmp6Type, kind.into());
                key.set(Field::Icmp6Code, code.into());
            }
        }
        key
    }

    fn enter_network(&mut self, id: u32) {
        self.scope = (self.scope ^ id).wrapping_mul(0x9e37_79b1).rotate_left(13);
    }
}

/// Splits a header of fixed size from what follows it.
#[inline]
fn split<const N: usize>(bytes: &[u8]) -> Result<(&[u8; N], &[u8]), Fault> {
    bytes.split_first_chunk().ok_or(Fault::Truncated)
}

#[inline]
fn skip(bytes: &[u8], count: usize) -> Result<&[u8], Fault> {
    bytes.get(count..).ok_or(Fault::Truncated)
}
