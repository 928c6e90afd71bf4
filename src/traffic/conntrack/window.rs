//! Which sequence numbers each end of a TCP connection may send and acknowledge.

use super::segment::{ACK, Kind, SYN, Segment};

/// An acknowledgement may always lag by this many bytes.
const LEAST_LAG: u32 = 66_000;
const MAX_SCALE: u8 = 14;

/// Whether `one` is later than `other`, on the circle of sequence numbers.
#[inline]
pub(super) fn is_after(one: u32, other: u32) -> bool {
    (other.wrapping_sub(one) as i32) < 0
}

/// The kind and the value of each TCP option, up to the first that is malformed.
fn each_option(mut bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        while let [1, rest @ ..] = bytes {
            bytes = rest;
        }
        let &[kind @ 2..=255, size, ..] = bytes else { return None };
        Some((kind, bytes.split_off(..usize::from(size))?.get(2..)?))
    })
}

/// What a SYN offers.
#[derive(Clone, Copy, Default)]
pub(super) struct Options {
    scale: Option<u8>,
    takes_sacks: bool,
}

impl Options {
    pub fn read(bytes: &[u8]) -> Self {
        each_option(bytes).fold(Self::default(), |options, option| match option {
            (3, &[scale]) => Self { scale: Some(scale.min(MAX_SCALE)), ..options },
            (4, []) => Self { takes_sacks: true, ..options },
            _ => options,
        })
    }
}

/// The last byte that a segment acknowledges, selectively or not.
fn last_acknowledged(segment: &Segment) -> u32 {
    let sacks =
        each_option(segment.options).find(|(kind, value)| *kind == 5 && value.len() % 8 == 0 && value.len() > 7);
    let blocks = sacks.map_or(&[][..], |(_, value)| value.as_chunks::<8>().0);
    let ends = blocks.iter().map(|&[_, _, _, _, a, b, c, d]| u32::from_be_bytes([a, b, c, d]));
    ends.fold(segment.acknowledged, |last, end| if is_after(end, last) { end } else { last })
}

/// Where a segment lies.
pub(super) enum Fit {
    Inside,
    /// It counts, but moves no window.
    Unchecked,
    /// Late, or a little too far on. It is no sign of forgery, and changes no phase.
    Near,
    Outside,
}

#[derive(Clone, Copy, Default)]
pub(super) struct End {
    /// The sequence number after all that it has sent.
    sent: u32,
    /// The sequence number up to which the other end has let it send.
    limit: u32,
    /// The widest window that it has offered; 0 until it is heard.
    widest: u32,
    /// The most that it has acknowledged.
    pub acknowledged: Option<u32>,
    options: Options,
    /// The handshake was missed, so the scale is not known and any segment counts.
    is_trusted: bool,
    pub is_unacknowledged: bool,
    pub closed_first: bool,
}

impl End {
    /// Both ends, as the first segment of a connection shows them.
    pub fn first(segment: &Segment) -> [Self; 2] {
        let (sent, widest) = (segment.end, u32::from(segment.window.max(1)));
        if segment.kind == Kind::Syn {
            let options = Options::read(segment.options);
            return [Self { sent, limit: sent, widest, options, ..Self::default() }, Self::default()];
        }
        let other = Self { is_trusted: true, options: Options { scale: None, takes_sacks: true }, ..Self::default() };
        [Self { sent, limit: sent.wrapping_add(widest), widest, ..other }, other]
    }

    /// Starts again from a SYN that ends at `sent`.
    pub fn restart(&mut self, sent: u32, window: u16, options: Options) {
        *self = Self { sent, limit: sent, widest: window.max(1).into(), options, ..Self::default() };
    }

    pub fn forget(&mut self) {
        *self = Self { is_trusted: self.is_trusted, ..Self::default() };
    }

    fn scaled(&self, window: u16) -> u32 {
        u32::from(window) << self.options.scale.unwrap_or(0)
    }

    fn open(&mut self, other: &mut Self, syn: &Segment, is_reply: bool) {
        if !syn.options.is_empty() {
            *self = Self { options: Options::read(syn.options), is_trusted: self.is_trusted, ..Self::default() };
        }
        (self.sent, self.limit, self.widest) = (syn.end, syn.end, syn.window.max(1).into());
        // Windows are scaled only if both ends offer it.
        if is_reply && (self.options.scale.is_none() || other.options.scale.is_none()) {
            [self, other].into_iter().for_each(|end| end.options.scale = end.options.scale.map(|_| 0));
        }
    }

    /// Takes a segment that this end sends to `other`. A later SYN counts if the handshake `may_restart`.
    #[inline]
    pub fn send(
        &mut self,
        other: &mut Self,
        segment: &Segment,
        is_reply: bool,
        may_restart: bool,
        is_unanswered: bool,
    ) -> Fit {
        let (is_syn, is_unheard) = (segment.flags & SYN != 0, self.widest == 0);
        let has_sacks = other.options.takes_sacks && !segment.options.is_empty();
        let (mut ack, mut sack) =
            (segment.acknowledged, if has_sacks { last_acknowledged(segment) } else { segment.acknowledged });
        if is_syn && (is_unheard || may_restart && is_after(segment.end, self.sent)) {
            self.open(other, segment, is_reply);
            if segment.kind == Kind::Syn && (is_unheard || is_reply) {
                return Fit::Unchecked;
            }
        } else if is_unheard {
            (self.sent, self.widest) = (segment.end, self.scaled(segment.window).max(1));
            self.limit = self.sent.wrapping_add(self.widest);
            if other.widest == 0 {
                (other.sent, other.limit) = (sack, sack);
            } else if sack == other.sent.wrapping_add(1) {
                // This answers a keep-alive, which lies one byte back.
                other.sent = sack;
            }
        }
        let is_reset = segment.kind == Kind::Reset;
        if segment.flags & ACK == 0 || is_reset && ack == 0 {
            (ack, sack) = (other.sent, other.sent);
        }
        let is_refusal = is_reset && segment.sequence == 0 && is_unanswered;
        let (start, end) = if is_refusal { (self.sent, self.sent) } else { (segment.sequence, segment.end) };
        if let Some(fit) = self.misfit(other, [start, end], sack) {
            return if self.is_trusted { Fit::Unchecked } else { fit };
        }

        let window = if is_syn { segment.window.into() } else { self.scaled(segment.window) };
        self.widest = self.widest.max(window.wrapping_add(sack.wrapping_sub(ack)));
        if is_after(end, self.sent) {
            (self.sent, self.is_unacknowledged) = (end, true);
        }
        if segment.flags & ACK != 0 && self.acknowledged.is_none_or(|most| is_after(ack, most)) {
            self.acknowledged = Some(ack);
        }
        if other.widest != 0 && is_after(end, self.limit) {
            other.widest = other.widest.wrapping_add(end.wrapping_sub(self.limit));
        }
        if is_after(sack.wrapping_add(window), other.limit.wrapping_sub(1)) {
            other.limit = sack.wrapping_add(window.max(1));
        }
        other.is_unacknowledged &= ack != other.sent;
        Fit::Inside
    }

    /// How a segment misses the windows, if it does.
    #[inline]
    fn misfit(&mut self, other: &Self, [start, end]: [u32; 2], sack: u32) -> Option<Fit> {
        let is_within = |number, behind: u32, most: u32| is_after(number, behind.wrapping_sub(most).wrapping_sub(1));
        let is_data_recent = is_within(end, self.sent, other.widest);
        let is_ack_recent = is_within(sack, other.sent, self.widest.max(LEAST_LAG));
        let is_ack_possible = is_after(other.sent.wrapping_add(1), sack);
        if !is_after(self.limit.wrapping_add(1), start) {
            let is_slightly_over = other.widest != 0 && end.wrapping_sub(self.limit).wrapping_add(1) <= other.widest;
            if !(is_slightly_over && is_data_recent && is_ack_recent && is_ack_possible) {
                return Some(Fit::Outside);
            }
            (self.sent, self.is_unacknowledged) = (end, true);
            Some(Fit::Near)
        } else if !is_ack_possible {
            Some(Fit::Outside)
        } else {
            (other.widest != 0 && !is_data_recent || !is_ack_recent).then_some(Fit::Near)
        }
    }
}
