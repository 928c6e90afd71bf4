//! Recognises request lines.

use memchr::{memchr, memrchr};

const MAX_METHOD: usize = 32;
/// The longest target of a request line that is found by searching.
pub(super) const MAX_FOUND_TARGET: usize = 16 << 10;

/// The registered methods in common use. Where it is not known that a request starts, only these show one.
const METHODS: &str = "GET POST HEAD PUT DELETE OPTIONS CONNECT PATCH TRACE QUERY PROPFIND PROPPATCH MKCOL COPY MOVE \
    UNLOCK LOCK REPORT SEARCH MKCALENDAR MKACTIVITY CHECKOUT MERGE PURGE UNLINK LINK UNSUBSCRIBE SUBSCRIBE NOTIFY";

fn methods() -> impl Iterator<Item = &'static [u8]> {
    METHODS.as_bytes().split(|&byte| byte == b' ')
}

/// The parts of a request line.
pub(super) struct RequestLine<'a> {
    pub method: &'a [u8],
    pub target: &'a [u8],
    pub version: &'a [u8],
}

impl<'a> RequestLine<'a> {
    /// Splits a line, given without its line feed.
    pub fn parse(line: &'a [u8]) -> Option<Self> {
        let (method, rest) = line.split_at(line.iter().position(|&byte| is_separator(byte))?);
        let rest = trim(rest);
        if let Some((target @ [_, .., space], version)) = rest.split_last_chunk::<8>()
            && is_separator(*space)
            && version[..7].eq_ignore_ascii_case(b"HTTP/1.")
            && version[7].is_ascii_digit()
        {
            return Some(Self { method, target: trim(target), version });
        }
        // HTTP/0.9 has no version, and servers still answer it.
        let is_bare = method == b"GET" && rest.starts_with(b"/") && !rest.iter().any(|&byte| is_separator(byte));
        is_bare.then_some(Self { method, target: rest, version: b"" })
    }
}

/// What RFC 9112 lets a server take for the space in a request line.
pub(super) fn is_separator(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\x0b' | b'\x0c' | b'\r')
}

fn trim(bytes: &[u8]) -> &[u8] {
    let bytes = &bytes[bytes.iter().take_while(|&&byte| is_separator(byte)).count()..];
    &bytes[..bytes.iter().rposition(|&byte| !is_separator(byte)).map_or(0, |last| last + 1)]
}

/// Whether `bytes` start with a method and a space; `None` if they are too few to tell.
///
/// Unless the place is known to be `aligned` with the start of a message, the word must not be a cut or a run-on method.
pub(super) fn starts_with_method(bytes: &[u8], aligned: bool) -> Option<bool> {
    let is_token = |byte: u8| byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&byte);
    let Some(end) = bytes.iter().take(MAX_METHOD + 1).position(|&byte| !is_token(byte)) else {
        return (bytes.len() > MAX_METHOD).then_some(false);
    };
    let word = &bytes[..end];
    let plausible = || {
        methods().any(|method| method == word)
            || word.iter().all(|&byte| byte.is_ascii_uppercase() || byte == b'-' || byte == b'_')
                && !methods().any(|method| method.ends_with(word) || word.ends_with(method) && is_run_on(word, method))
    };
    Some(end > 0 && is_separator(bytes[end]) && (aligned || plausible()))
}

/// Whether `word` is other bytes and then `method`, and not a method of its own such as `M-POST`.
fn is_run_on(word: &[u8], method: &[u8]) -> bool {
    word[..word.len() - method.len()].last().is_some_and(u8::is_ascii_uppercase)
}

#[inline]
pub(crate) fn starts_with_known_method(bytes: &[u8]) -> bool {
    matches!(bytes, [b'A'..=b'Z', b'A'..=b'Z', b'A'..=b'Z', ..])
        && methods().any(|method| bytes.strip_prefix(method).is_some_and(|rest| rest.starts_with(b" ")))
}

/// Whether a line that is no request line would be one but for its version, as `GET / HTTP/2.0` would.
pub(super) fn has_other_version(line: &[u8]) -> bool {
    starts_with_known_method(line) && memrchr(b' ', line).is_some_and(|space| line[space..].starts_with(b" HTTP/"))
}

/// Where the first request line starts that ends after `from`.
pub(super) fn find(bytes: &[u8], from: usize) -> Option<usize> {
    const VERSION: &[u8] = b" HTTP/1.";
    let from = from.saturating_sub(VERSION.len() + 2);
    memchr::memmem::find_iter(&bytes[from..], VERSION).find_map(|at| {
        let (before, after) = bytes.split_at(from + at);
        if !matches!(after[VERSION.len()..], [b'0'..=b'9', b'\n', ..] | [b'0'..=b'9', b'\r', b'\n', ..]) {
            return None;
        }
        let (before, target) = before.split_at(memrchr(b' ', before)?);
        if target.len() > MAX_FOUND_TARGET || target.trim_ascii().is_empty() || memchr(b'\n', target).is_some() {
            return None;
        }
        methods().find_map(|method| before.strip_suffix(method)).map(<[u8]>::len)
    })
}

/// Where a scanner that is picked up at the first of `bytes` finds its first request line.
#[cfg(feature = "std")]
pub(crate) fn first_request_line(bytes: &[u8]) -> Option<usize> {
    let first_line = memchr(b'\n', bytes).and_then(|end| RequestLine::parse(&bytes[..end]));
    if first_line.is_some() && starts_with_method(bytes, false)? { Some(0) } else { find(bytes, 0) }
}
