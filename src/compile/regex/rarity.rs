//! Guesses at how often a string turns up in traffic. They steer speed, and never a verdict.

use super::Literal;

/// What browsers put in nearly every request.
pub(in crate::compile) const EVERYDAY: &str = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) (Macintosh; Intel Mac OS X) \
    (iPhone; Android) (compatible; (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/ Firefox/ \
    Version/ Mobile Safari/ http://www. https://www. .com/ .html text/html,application/json, image/ gzip, deflate \
    keep-alive HTTP/1.1";

/// The chance of a string by its length, an anchor counting as a byte. A single byte is taken to be in every value.
const BY_LENGTH: [u64; 6] = [0, 4096, 256, 16, 3, 2];

/// A rough measure of how often a literal will turn up in a value.
pub(in crate::compile) fn chance(literal: &Literal) -> u64 {
    let anchors = [literal.before, literal.after].into_iter().filter(|&side| side == Literal::EDGE).count();
    let by_length = BY_LENGTH.get(literal.bytes.len() + anchors).copied().unwrap_or(1);
    // Even so it is in fewer values than a single byte is.
    if is_everyday(literal) { by_length.max(BY_LENGTH[1] / 2) } else { by_length }
}

fn is_everyday(Literal { bytes, masks, .. }: &Literal) -> bool {
    let is_spelt = |text: &[u8]| if masks.is_empty() { text == bytes } else { text.eq_ignore_ascii_case(bytes) };
    EVERYDAY.as_bytes().windows(bytes.len().max(1)).any(is_spelt)
}
