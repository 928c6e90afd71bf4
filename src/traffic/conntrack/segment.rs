//! What connection tracking reads of a TCP header.

use super::datagram::Headers;

const FIN: u8 = 0x01;
pub(super) const SYN: u8 = 0x02;
const RST: u8 = 0x04;
pub(super) const ACK: u8 = 0x10;
const URG: u8 = 0x20;

/// Whether a TCP stack could send these flags together.
#[inline]
pub(crate) fn has_possible_flags(flags: u8) -> bool {
    const POSSIBLE: u64 = {
        let sets = [SYN, SYN | URG, SYN | ACK, RST, RST | ACK, FIN | ACK, FIN | ACK | URG, ACK, ACK | URG];
        let (mut bits, mut at) = (0, 0);
        while at < sets.len() {
            bits |= 1 << sets[at];
            at += 1;
        }
        bits
    };
    POSSIBLE >> (flags & (FIN | SYN | RST | ACK | URG)) & 1 == 1
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Syn,
    SynAck,
    Fin,
    Ack,
    Reset,
}

pub(super) struct Segment<'a> {
    pub kind: Kind,
    pub flags: u8,
    pub sequence: u32,
    /// The sequence number after it.
    pub end: u32,
    pub acknowledged: u32,
    pub window: u16,
    pub options: &'a [u8],
}

impl<'a> Segment<'a> {
    /// `None` if no connection could have it.
    #[inline]
    pub fn read(headers: &Headers<'a>) -> Option<Self> {
        let (head, rest) = headers.data.split_first_chunk::<20>()?;
        let word = |at: usize| u32::from_be_bytes([head[at], head[at + 1], head[at + 2], head[at + 3]]);
        let (size, flags) = (usize::from(head[12] >> 4) * 4, head[13]);
        let options = &rest[..size.checked_sub(20)?.min(rest.len())];
        let length = headers.length.checked_sub(size)? as u32 + u32::from(flags & (SYN | FIN) != 0);
        let kind = match flags {
            _ if !has_possible_flags(flags) => return None,
            _ if flags & RST != 0 => Kind::Reset,
            _ if flags & (SYN | ACK) == SYN => Kind::Syn,
            _ if flags & SYN != 0 => Kind::SynAck,
            _ if flags & FIN != 0 => Kind::Fin,
            _ => Kind::Ack,
        };
        let (sequence, window) = (word(4), word(12) as u16);
        Some(Self { kind, flags, sequence, end: sequence.wrapping_add(length), acknowledged: word(8), window, options })
    }
}
