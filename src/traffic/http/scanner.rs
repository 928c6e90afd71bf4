//! Finds the request heads in one direction of a connection, and passes over the bodies between them.
//!
//! Invariant: the heads found do not depend on how the bytes are cut, and no byte is searched twice.

use memchr::{memchr, memchr_iter, memrchr};

use super::head::{Body, Head};
use super::line::{self, MAX_FOUND_TARGET, RequestLine};
use crate::traffic::Loss;

/// What a stream carries, if not requests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protocol {
    Responses,
    Tls,
    Http2,
    Unknown,
}

#[cfg_attr(not(feature = "std"), allow(dead_code, reason = "only a replay counts losses"))]
pub(crate) enum Event<'a> {
    Head(&'a [u8]),
    Lost(Loss),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// A request may start at the next byte. If `aligned`, something does start there.
    Start {
        aligned: bool,
    },
    /// The input starts with a request line.
    Head,
    /// The input starts with an HTTP/0.9 request of this length, which is one line.
    Bare(usize),
    /// This many bytes of the body are to come.
    Body(u64),
    /// Before the size of a chunk.
    Size,
    Digits(u64),
    /// In the rest of a size line.
    Extension(u64),
    Chunk(u64),
    ChunkEnd,
    Trailer {
        blank: bool,
    },
    /// The place in the stream has just been lost.
    Lost(Loss),
    Search,
    Other(Protocol),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Scanner {
    state: State,
    /// How much of the unconsumed input has been searched.
    scanned: u32,
    /// Whether the stream is known to carry requests here. It is not after CONNECT or Upgrade.
    committed: bool,
    found: bool,
    /// A gap that is a loss only if the stream proves to carry requests.
    doubt: Option<Loss>,
}

impl Scanner {
    /// A scanner at the first byte of a connection if `aligned`, or else at any byte.
    pub fn new(aligned: bool) -> Self {
        Self { state: State::Start { aligned }, scanned: 0, committed: false, found: false, doubt: None }
    }

    /// Consumes `input` up to the next event. Without one, what is left must come again, with more bytes after it.
    pub fn next<'a>(&mut self, input: &mut &'a [u8], max_head: usize) -> Option<Event<'a>> {
        loop {
            self.state = match self.state {
                State::Lost(loss) => {
                    self.state = State::Search;
                    return Some(Event::Lost(loss));
                }
                _ if input.is_empty() => return None,
                State::Start { aligned } => self.start(input, aligned, max_head)?,
                State::Head if let Some(loss) = self.doubt.take() => return Some(Event::Lost(loss)),
                State::Head => match self.head_end(input, max_head) {
                    Some(end) => return Some(self.finish_head(take(input, end))),
                    None => self.overflow(input, max_head)?,
                },
                State::Bare(length) => return Some(self.finish_head(take(input, length))),
                State::Body(_) | State::Chunk(_) => {
                    take(input, self.pass_body(input.len() as u64) as usize);
                    continue;
                }
                State::Search => self.search(input)?,
                State::Other(_) => {
                    *input = &[];
                    return None;
                }
                state => chunk_syntax(state, input),
            };
            self.scanned = 0;
        }
    }

    /// Passes over up to `count` bytes, if they belong to a body and need not be seen. Returns how many.
    pub fn pass_body(&mut self, count: u64) -> u64 {
        let (left, after) = match &mut self.state {
            State::Body(left) => (left, State::Start { aligned: true }),
            State::Chunk(left) => (left, State::ChunkEnd),
            _ => return 0,
        };
        let passed = count.min(*left);
        *left -= passed;
        if *left == 0 {
            self.state = after;
        }
        passed
    }

    /// Whether `rest`, which the scanner left unconsumed, is the beginning of a request.
    pub fn is_in_head(&self, rest: &[u8]) -> bool {
        match self.state {
            State::Head => true,
            State::Start { .. } => line::starts_with_known_method(rest),
            _ => false,
        }
    }

    fn start(&mut self, input: &mut &[u8], aligned: bool, max_head: usize) -> Option<State> {
        let is_spare = |byte: u8| byte == b'\r' || byte == b'\n' || aligned && line::is_separator(byte);
        take(input, input.iter().take_while(|&&byte| is_spare(byte)).count());
        if !self.committed {
            if let Some(protocol) = recognise(input)? {
                return Some(State::Other(protocol));
            }
            if starts_with(input, PROXY_V2)? {
                let &[.., high, low] = input.first_chunk::<{ PROXY_V2.len() + 4 }>()?;
                return Some(State::Body((PROXY_V2.len() + 4) as u64 + u64::from(u16::from_be_bytes([high, low]))));
            }
        }
        if line::starts_with_method(input, aligned)? {
            let window = &input[..input.len().min(max_head)];
            let from = core::mem::replace(&mut self.scanned, window.len() as u32) as usize;
            match memchr(b'\n', &window[from..]).map(|at| from + at) {
                Some(end) if let Some(line) = RequestLine::parse(&input[..end]) => {
                    return Some(if line.version.is_empty() { State::Bare(end + 1) } else { State::Head });
                }
                Some(end) if input.starts_with(b"PROXY ") => return Some(State::Body(end as u64 + 1)),
                Some(end) if aligned && line::has_other_version(&input[..end]) => {
                    return Some(State::Lost(Loss::Malformed));
                }
                None if window.len() < max_head || line::starts_with_known_method(input) => {
                    return self.overflow(input, max_head);
                }
                _ => {}
            }
        }
        Some(match (aligned, self.committed) {
            (false, _) => State::Search,
            (true, true) => State::Lost(Loss::Malformed),
            (true, false) => State::Other(Protocol::Unknown),
        })
    }

    fn head_end(&mut self, input: &[u8], max_head: usize) -> Option<usize> {
        (self.found, self.committed) = (true, true);
        let window = &input[..input.len().min(max_head)];
        let from = core::mem::replace(&mut self.scanned, window.len() as u32) as usize;
        let mut line_ends = memchr_iter(b'\n', &window[from..]).map(|at| from + at);
        line_ends.find(|&end| matches!(window[..end], [.., b'\n'] | [.., b'\n', b'\r'])).map(|end| end + 1)
    }

    /// Drops a head that has reached the limit with no end.
    fn overflow(&mut self, input: &mut &[u8], max_head: usize) -> Option<State> {
        *input = input.get(max_head..)?;
        Some(State::Lost(Loss::HeadSize))
    }

    fn finish_head<'a>(&mut self, head: &'a [u8]) -> Event<'a> {
        let (body, switches) = Head::parse(head).map_or((Body::Unknown, false), |head| head.framing());
        self.state = match body {
            Body::Length(length) => State::Body(length),
            Body::Chunked => State::Size,
            Body::Unknown => State::Lost(Loss::BodyLength),
        };
        self.pass_body(0);
        (self.scanned, self.found, self.committed) = (0, true, !switches);
        Event::Head(head)
    }

    fn search(&mut self, input: &mut &[u8]) -> Option<State> {
        let from = self.scanned as usize;
        if let Some(start) = line::find(input, from) {
            take(input, start);
            return Some(State::Head);
        }
        // Only the last line can still become a request line. Shortening it seldom keeps the copying linear.
        take(input, memrchr(b'\n', &input[from..]).map_or(0, |at| from + at + 1));
        if input.len() > 3 * MAX_FOUND_TARGET {
            take(input, input.len() - 2 * MAX_FOUND_TARGET);
        }
        self.scanned = input.len() as u32;
        None
    }
}

#[cfg(feature = "std")]
impl Scanner {
    /// Whether a request line has been seen.
    pub fn has_found(&self) -> bool {
        self.found
    }

    pub fn protocol(&self) -> Option<Protocol> {
        if let State::Other(protocol) = self.state { Some(protocol) } else { None }
    }

    /// Whether the scanner knows its place, so that bytes missing here are a new loss.
    pub fn is_in_step(&self) -> bool {
        !matches!(self.state, State::Start { aligned: false } | State::Search | State::Other(_))
    }

    /// Goes on after missing bytes. The unconsumed input must be dropped.
    ///
    /// A `doubt` becomes an event if a request follows.
    pub fn pass_gap(&mut self, doubt: Option<Loss>) {
        if self.protocol().is_none() {
            (self.state, self.scanned, self.doubt) = (State::Start { aligned: false }, 0, self.doubt.or(doubt));
        }
    }

    /// Takes a hint from the start of a segment, where messages mostly start, if the stream has shown no requests.
    /// Returns whether it did; the unconsumed input must then be dropped.
    #[inline]
    pub fn take_hint(&mut self, segment: &[u8]) -> bool {
        self.state = match self.state {
            State::Other(Protocol::Responses) => return false,
            State::Other(_) if line::starts_with_known_method(segment) => State::Start { aligned: true },
            State::Search | State::Other(Protocol::Unknown)
                if !self.committed
                    && let Some(Some(protocol)) = recognise(segment) =>
            {
                State::Other(protocol)
            }
            _ => return false,
        };
        self.scanned = 0;
        true
    }
}

/// The signature of the binary PROXY protocol, after the blank lines that it starts with.
const PROXY_V2: &[u8] = b"\0\r\nQUIT\n";

/// The other protocol that `bytes` start with, if any; `None` if they are too few to tell.
fn recognise(bytes: &[u8]) -> Option<Option<Protocol>> {
    Some(match bytes {
        [] | [0x14..=0x17] | [0x14..=0x17, 3] => return None,
        [0x14..=0x17, 3, 0..=4, ..] => Some(Protocol::Tls),
        _ if starts_with(bytes, b"HTTP/1.1 ")? || starts_with(bytes, b"HTTP/1.0 ")? => Some(Protocol::Responses),
        _ if starts_with(bytes, b"PRI * HTTP/2")? => Some(Protocol::Http2),
        _ => None,
    })
}

/// `None` if `bytes` are too few to tell.
#[inline]
fn starts_with(bytes: &[u8], prefix: &[u8]) -> Option<bool> {
    let agree = bytes.iter().zip(prefix).all(|(a, b)| a == b);
    (!agree || bytes.len() >= prefix.len()).then_some(agree)
}

/// Takes one step through what lies between the data of chunks. `input` is not empty.
fn chunk_syntax(state: State, input: &mut &[u8]) -> State {
    let byte = input[0];
    let next = match (state, byte, char::from(byte).to_digit(16).map(u64::from)) {
        (State::Size, _, Some(digit)) => State::Digits(digit),
        (State::Digits(size), _, Some(digit)) if size >> 60 == 0 => State::Digits(size << 4 | digit),
        (State::Digits(0) | State::Extension(0), b'\n', _) => State::Trailer { blank: true },
        (State::Digits(size) | State::Extension(size), b'\n', _) => State::Chunk(size),
        (State::Digits(size), b';' | b' ' | b'\t' | b'\r', _) | (State::Extension(size), ..) => State::Extension(size),
        (State::ChunkEnd | State::Trailer { .. }, b'\r', _) => state,
        (State::ChunkEnd, b'\n', _) => State::Size,
        (State::Trailer { blank: true }, b'\n', _) => State::Start { aligned: true },
        (State::Trailer { .. }, ..) => State::Trailer { blank: byte == b'\n' },
        _ => return State::Lost(Loss::BodyLength),
    };
    take(input, 1);
    next
}

fn take<'a>(input: &mut &'a [u8], count: usize) -> &'a [u8] {
    let (taken, rest) = input.split_at(count);
    *input = rest;
    taken
}
