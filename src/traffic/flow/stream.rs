//! Puts one direction of a TCP connection in order for the scanner.
//!
//! Bytes in order are scanned where they lie, and bodies are passed over unseen. Only an unfinished head and the
//! segments behind a gap are copied.

use super::pieces::Pieces;
use super::{Carrier, Findings};
use crate::traffic::Loss;
use crate::traffic::http::{self, Event, Protocol, Scanner};

/// A segment further than this from the next byte belongs to another connection.
const FAR: u64 = 1 << 26;
/// How much of the text at the start of a stream without a handshake is kept, in case the bytes before it still come.
const MAX_SKIPPED: usize = 16 << 10;
/// How many times requests may turn up before the first that was seen.
const MAX_EARLIER: u8 = 64;
const MAX_SPARE_BUFFERS: usize = 64;
const MAX_SPARE_CAPACITY: usize = 8 << 10;

#[derive(Default)]
pub(super) struct Buffers {
    /// What the scanner has left unconsumed.
    rest: Vec<u8>,
    /// Segments behind a gap, each with the end that it had before a snap length cut it.
    held: Pieces<(Carrier, u64)>,
    /// The first bytes of a stream without a handshake, up to its first request.
    skipped: Vec<u8>,
    /// Reads what comes later from before the origin.
    earlier: Option<Stream>,
}

/// What streams work with, apart from their own state.
pub(super) struct Context<'a> {
    pub findings: &'a mut Findings,
    #[expect(clippy::vec_box, reason = "the boxes themselves are what is reused")]
    pub spare: &'a mut Vec<Box<Buffers>>,
    pub max_head: usize,
    /// The number of the packet at hand.
    pub current: u64,
    /// The other direction carries responses, so this one carries requests.
    pub answered: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Segment<'a> {
    pub sequence: u32,
    pub bytes: &'a [u8],
    pub missing: u32,
    /// Asked only if the bytes must wait.
    pub carrier: &'a dyn Fn() -> Carrier,
}

/// Positions are sequence numbers widened to 64 bits, so that they never wrap. 0 stands for none.
pub(super) struct Stream {
    scanner: Scanner,
    next: u64,
    /// How far the other end has said that it has received.
    acknowledged: u64,
    /// The first byte seen, if the handshake was not.
    origin: u64,
    buffers: Option<Box<Buffers>>,
}

impl Default for Stream {
    fn default() -> Self {
        Self { scanner: Scanner::new(false), next: 0, acknowledged: 0, origin: 0, buffers: None }
    }
}

impl Stream {
    /// A stream whose first byte has this sequence number.
    pub fn opened(first: u32) -> Self {
        Self { scanner: Scanner::new(true), next: 1 << 32 | u64::from(first), ..Self::default() }
    }

    fn picked_up(origin: u64) -> Self {
        Self { next: origin, origin, ..Self::default() }
    }

    pub fn is_started(&self) -> bool {
        self.next != 0
    }

    /// Whether the next byte has this sequence number.
    pub fn is_at(&self, sequence: u32) -> bool {
        self.next as u32 == sequence
    }

    /// Whether a stream that was picked up could have begun with this sequence number.
    pub fn could_start_at(&self, first: u32) -> bool {
        self.origin != 0 && (self.origin as u32).wrapping_sub(first) <= u16::MAX.into()
    }

    pub fn carries_requests(&self) -> bool {
        self.scanner.has_found()
    }

    pub fn carries_responses(&self) -> bool {
        self.scanner.protocol() == Some(Protocol::Responses)
    }

    /// Whether the stream is being searched without any sign of a request so far.
    pub fn is_adrift(&self) -> bool {
        self.is_started()
            && !self.scanner.has_found()
            && !self.scanner.is_in_step()
            && self.scanner.protocol().is_none()
    }

    #[inline]
    pub fn weight(&self) -> usize {
        self.buffers.as_deref().map_or(0, |Buffers { rest, held, skipped, earlier }| {
            size_of::<Buffers>()
                + rest.capacity()
                + held.weight()
                + skipped.capacity()
                + earlier.as_ref().map_or(0, Self::weight)
        })
    }

    #[inline]
    pub fn acknowledge(&mut self, sequence: u32) {
        let position = self.widen(sequence);
        if self.is_started() && position.abs_diff(self.next) <= FAR {
            self.acknowledged = self.acknowledged.max(position);
        }
    }

    #[inline]
    pub fn receive(&mut self, segment: Segment, cx: &mut Context) {
        if !segment.bytes.is_empty() || segment.missing > 0 {
            if !self.is_started() || self.widen(segment.sequence).abs_diff(self.next) > FAR {
                self.flush(None, cx);
                *self = Self::picked_up(1 << 32 | u64::from(segment.sequence));
            }
            self.place(self.widen(segment.sequence), segment, MAX_EARLIER, cx);
            cx.findings.tally.note_protocol(self.scanner.protocol());
        } else if self.holds() {
            self.drain(None, cx);
        }
        self.tidy(cx);
    }

    /// Stops waiting: reads what lies behind gaps, and drops an unfinished head. `limit` is the cause, if one is.
    pub fn flush(&mut self, limit: Option<Loss>, cx: &mut Context) {
        let Some(buffers) = &mut self.buffers else { return };
        buffers.skipped.clear();
        if let Some(mut earlier) = buffers.earlier.take() {
            earlier.flush(limit, cx);
        }
        self.origin = 0;
        self.drain(Some(limit.unwrap_or(Loss::Gap)), cx);
        if !self.rest().is_empty() {
            self.lose(limit.unwrap_or(Loss::UnfinishedHead), false, cx);
        }
        self.tidy(cx);
    }

    /// Ends the stream at the sequence number of its FIN, or else as far as it was acknowledged.
    pub fn finish(&mut self, fin: Option<u32>, cx: &mut Context) {
        self.drain(Some(Loss::Gap), cx);
        // The last number that was acknowledged may be that of a FIN which the capture lacks.
        let end = fin.map_or(self.acknowledged.saturating_sub(1), |fin| self.widen(fin));
        if self.is_started() && end <= self.next + FAR {
            self.reach(end, Some(Loss::Gap), cx);
        }
        self.flush(None, cx);
    }

    #[inline]
    fn widen(&self, sequence: u32) -> u64 {
        self.next.wrapping_add_signed((sequence.wrapping_sub(self.next as u32) as i32).into())
    }

    fn holds(&self) -> bool {
        self.buffers.as_ref().is_some_and(|buffers| buffers.held.bytes() > 0)
    }

    fn rest(&self) -> &[u8] {
        self.buffers.as_ref().map_or(&[], |buffers| &buffers.rest)
    }

    fn buffers(&mut self, cx: &mut Context) -> &mut Buffers {
        self.buffers.get_or_insert_with(|| cx.spare.pop().unwrap_or_default())
    }

    /// Gives back the buffers, if they are empty.
    #[inline]
    fn tidy(&mut self, cx: &mut Context) {
        let is_empty = |own: &mut Box<Buffers>| {
            own.rest.is_empty() && own.held.bytes() == 0 && own.skipped.is_empty() && own.earlier.is_none()
        };
        if let Some(buffers) = self.buffers.take_if(is_empty)
            && cx.spare.len() < MAX_SPARE_BUFFERS
            && buffers.rest.capacity() + buffers.skipped.capacity() <= MAX_SPARE_CAPACITY
        {
            cx.spare.push(buffers);
        }
    }

    #[inline]
    fn place(&mut self, start: u64, segment: Segment, depth: u8, cx: &mut Context) {
        if start < self.origin && self.scanner.protocol().is_none() {
            self.place_early(start, segment, depth, cx);
        }
        let end = start + segment.bytes.len() as u64 + u64::from(segment.missing);
        if !self.holds() && self.reach(start, None, cx) {
            return self.deliver(start, segment.bytes, end, None, cx);
        }
        let seen = self.next.saturating_sub(start);
        if let Some(fresh @ [_, ..]) = segment.bytes.get(seen as usize..) {
            self.buffers(cx).held.insert(start + seen, fresh, ((segment.carrier)(), end));
        }
        self.drain(None, cx);
    }

    /// Takes bytes from before the first that was seen.
    #[cold]
    fn place_early(&mut self, start: u64, segment: Segment, depth: u8, cx: &mut Context) {
        let (origin, found) = (self.origin, self.scanner.has_found());
        let buffers = self.buffers(cx);
        let skipped = std::mem::take(&mut buffers.skipped);
        let tag = ((segment.carrier)(), 0);
        if !found {
            // Nothing has come of the later bytes, so they can be read again in their turn.
            buffers.rest.clear();
            buffers.held.insert(origin, &skipped, tag);
            (self.scanner, self.next, self.origin) = (Scanner::new(false), start, start);
        } else if let Some(depth) = depth.checked_sub(1) {
            let earlier = buffers.earlier.get_or_insert_with(|| Self::picked_up(start));
            earlier.buffers(cx).held.insert(origin, &skipped, tag);
            let bytes = &segment.bytes[..segment.bytes.len().min((origin - start) as usize)];
            earlier.place(start, Segment { bytes, missing: 0, ..segment }, depth, cx);
        } else {
            cx.findings.tally.lose(Loss::Gap);
        }
    }

    /// Moves on to `position` if the bytes before it are not needed or will not come. With a `cause`, it always does.
    #[inline]
    fn reach(&mut self, position: u64, cause: Option<Loss>, cx: &mut Context) -> bool {
        if position > self.next {
            self.next += self.scanner.pass_body(position - self.next);
        }
        if position <= self.next {
            return true;
        }
        let is_other = self.scanner.protocol().is_some();
        if cause.is_none() && !is_other && self.acknowledged < position {
            return false;
        }
        let may_hide_a_request = match cause {
            // The rest of a head that was cut is no second loss.
            Some(Loss::SnapLength) => self.scanner.is_in_step(),
            _ => !is_other && (self.scanner.has_found() || cx.answered),
        };
        self.lose(cause.unwrap_or(Loss::Gap), may_hide_a_request, cx);
        self.next = position;
        true
    }

    fn lose(&mut self, cause: Loss, may_hide_a_request: bool, cx: &mut Context) {
        let is_loss = may_hide_a_request || self.scanner.is_in_head(self.rest());
        if is_loss {
            cx.findings.tally.lose(cause);
        }
        self.scanner.pass_gap((!is_loss && cause == Loss::Gap).then_some(cause));
        self.buffers.iter_mut().for_each(|buffers| buffers.rest.clear());
    }

    /// Reads the held segments whose turn has come; all of them, if given a `cause` to count gaps under.
    fn drain(&mut self, cause: Option<Loss>, cx: &mut Context) {
        // A head is completed by whichever of the segments up to its end came last.
        let mut last: Option<Carrier> = None;
        while let Some(start) = self.buffers.as_ref().and_then(|buffers| buffers.held.first_start())
            && self.reach(start, cause, cx)
            && let Some((start, bytes, (carrier, end))) = self.buffers(cx).held.pop_first()
        {
            let last = last.insert(last.filter(|last| last.stamp.number > carrier.stamp.number).unwrap_or(carrier));
            // Another piece may hold the rest of the segment.
            let end = self.buffers(cx).held.first_start().map_or(end, |next| end.min(next));
            self.deliver(start, &bytes, end, Some(&*last).filter(|last| last.stamp.number != cx.current), cx);
        }
    }

    /// Scans the part of a segment that is new. It was sent up to `end`, and starts no later than the next byte.
    #[inline]
    fn deliver(&mut self, start: u64, bytes: &[u8], end: u64, late: Option<&Carrier>, cx: &mut Context) {
        if let Some(fresh @ [_, ..]) = bytes.get((self.next - start) as usize..) {
            if self.scanner.take_hint(fresh)
                && let Some(buffers) = &mut self.buffers
            {
                buffers.rest.clear();
                buffers.skipped.clear();
            }
            if self.scanner.protocol().is_none() {
                let skipping = self.origin != 0 && !self.scanner.has_found();
                self.scan(fresh, late.map(|carrier| (carrier, bytes)), cx);
                if skipping && self.scanner.protocol().is_none() {
                    self.keep_skipped(fresh, cx);
                }
            }
            self.next += fresh.len() as u64;
        }
        self.reach(end, Some(Loss::SnapLength), cx);
    }

    fn scan(&mut self, fresh: &[u8], late: Option<(&Carrier, &[u8])>, cx: &mut Context) {
        let mut input = fresh;
        let mut joined = self.buffers.as_mut().map(|buffers| &mut buffers.rest).filter(|rest| !rest.is_empty());
        if let Some(rest) = &mut joined {
            rest.extend_from_slice(fresh);
            input = rest;
        }
        while let Some(event) = self.scanner.next(&mut input, cx.max_head) {
            match (event, late) {
                (Event::Head(head), None) => cx.findings.add(head),
                (Event::Head(head), Some((carrier, payload))) => cx.findings.add_late(head, carrier, payload),
                (Event::Lost(loss), _) => cx.findings.tally.lose(loss),
            }
        }
        let left = input.len();
        match joined {
            Some(rest) => drop(rest.drain(..rest.len() - left)),
            None if left > 0 => self.buffers(cx).rest.extend_from_slice(&fresh[fresh.len() - left..]),
            None => {}
        }
    }

    /// Remembers bytes that may prove to be the end of a request whose start is still to come.
    fn keep_skipped(&mut self, fresh: &[u8], cx: &mut Context) {
        let (offset, found) = (self.next - self.origin, self.scanner.has_found());
        let skipped = &mut self.buffers(cx).skipped;
        if skipped.len() as u64 == offset {
            let room = &fresh[..fresh.len().min(MAX_SKIPPED - skipped.len())];
            // No head holds a NUL, and binary data soon does.
            skipped.extend_from_slice(&room[..memchr::memchr(0, room).unwrap_or(room.len())]);
        }
        if found && let Some(start) = http::first_request_line(skipped) {
            skipped.truncate(start);
        }
    }
}
