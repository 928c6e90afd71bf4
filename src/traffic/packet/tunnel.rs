//! Finds the packet that a tunnel carries.

use super::ip::UDP;
use super::link::{self, IPV4, IPV6, Typed};
use super::{Fault, Packet, skip, split};

const IPV4_IN_IP: u8 = 4;
const IPV6_IN_IP: u8 = 41;
const GRE: u8 = 47;

const GTP_U_PORT: u16 = 2152;
const VXLAN_PORT: u16 = 4789;
/// What Linux uses for VXLAN unless told otherwise.
const LINUX_VXLAN_PORT: u16 = 8472;
const GENEVE_PORT: u16 = 6081;

const BRIDGED_ETHERNET: u16 = 0x6558;
const PPP: u16 = 0x880b;
const ERSPAN_1_OR_2: u16 = 0x88be;
const ERSPAN_3: u16 = 0x22eb;

impl Packet<'_> {
    /// The packet inside this one. Of the fragments of a tunnel's datagram, only the first shows it.
    pub(super) fn inner(&self) -> Option<Self> {
        let ip = self.ip.filter(|ip| ip.piece.is_none_or(|piece| piece.offset == 0))?;
        let Self { vlan, scope, missing, fragmented, .. } = *self;
        let mut inner = Self { vlan, scope, missing, fragmented, ..Self::default() };
        let mut virtual_network =
            |header: &[u8; 8]| inner.enter_network(u32::from_be_bytes([1, header[4], header[5], header[6]]));
        let carried = match (ip.protocol, self.ports) {
            (IPV4_IN_IP, _) => Ok((IPV4, self.payload)),
            (IPV6_IN_IP, _) => Ok((IPV6, self.payload)),
            (GRE, _) => {
                // NVGRE's header has a key and no other option. Its first three bytes lie where VXLAN's network does.
                if let Some(header @ [0x20, 0, 0x65, 0x58, ..]) = self.payload.first_chunk::<8>() {
                    virtual_network(header);
                }
                gre(self.payload)
            }
            (UDP, Some([_, VXLAN_PORT | LINUX_VXLAN_PORT])) => {
                let (header, rest) = split(self.payload).ok().filter(|(header, _)| header[0] & 0x0c == 0x08)?;
                virtual_network(header);
                link::ethernet(rest)
            }
            (UDP, Some([_, GENEVE_PORT])) => {
                let (header, rest) = split(self.payload).ok().filter(|(header, _)| header[0] >> 6 == 0)?;
                virtual_network(header);
                let rest = rest.get(usize::from(header[0]) * 4..)?;
                bridged((u16::from_be_bytes([header[2], header[3]]), rest))
            }
            (UDP, Some([_, GTP_U_PORT] | [GTP_U_PORT, _])) => gtp_u(self.payload),
            _ => return None,
        };
        let (ethertype, bytes) = carried.ok()?;
        inner.fault = inner.read_typed(ethertype, bytes).err();
        // What only looks like a tunnel keeps its own fields.
        (inner.ip.is_some() || inner.fault.is_none() && !bytes.is_empty()).then_some(inner)
    }
}

fn bridged((ethertype, bytes): Typed<'_>) -> Result<Typed<'_>, Fault> {
    if ethertype == BRIDGED_ETHERNET { link::ethernet(bytes) } else { Ok((ethertype, bytes)) }
}

fn gre(bytes: &[u8]) -> Result<Typed<'_>, Fault> {
    const SEQUENCE: u8 = 0x10;
    /// The checksum, key and sequence number take a word each.
    const WORDS: u8 = 0x80 | 0x20 | SEQUENCE;
    let (&[flags, version, high, low], rest) = split(bytes)?;
    let pptp_acknowledges = version & 0x87 == 0x81;
    let rest = skip(rest, 4 * ((flags & WORDS).count_ones() as usize + usize::from(pptp_acknowledges)))?;
    match u16::from_be_bytes([high, low]) {
        ERSPAN_1_OR_2 => link::ethernet(skip(rest, if flags & SEQUENCE == 0 { 0 } else { 8 })?),
        ERSPAN_3 => {
            let (header, rest) = split::<12>(rest)?;
            let (carries_ip, has_subheader) = (header[10] >> 2 & 0x1f == 2, header[11] & 1 == 1);
            let rest = skip(rest, if has_subheader { 8 } else { 0 })?;
            if carries_ip { link::raw_ip(rest) } else { link::ethernet(rest) }
        }
        PPP => link::ppp(rest),
        ethertype => bridged((ethertype, rest)),
    }
}

fn gtp_u(bytes: &[u8]) -> Result<Typed<'_>, Fault> {
    const VERSION_1: u8 = 0x30;
    const USER_DATA: u8 = 0xff;
    let (&[flags, kind, ..], mut rest) = split::<8>(bytes)?;
    if flags & 0xf0 != VERSION_1 || kind != USER_DATA {
        return Err(Fault::Malformed);
    }
    // Any one of three flags brings all the optional fields; the last byte of each part says whether another follows.
    if flags & 7 != 0 {
        let (optional, after) = split::<4>(rest)?;
        let mut more = flags & 4 != 0 && optional[3] != 0;
        rest = after;
        while more {
            let length = usize::from(*rest.first().ok_or(Fault::Truncated)?) * 4;
            let (extension, after) = rest.split_at_checked(length).ok_or(Fault::Truncated)?;
            more = *extension.last().ok_or(Fault::Malformed)? != 0;
            rest = after;
        }
    }
    link::raw_ip(rest)
}
