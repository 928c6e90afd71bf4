//! The words of a cell that holds protocols and ports.

use super::vocabulary::{is_any, is_negation};
use crate::rules::Fault;
use crate::rules::numbers::{self, AH, ICMP, Names};
use crate::rules::text::{self, is_blank, is_one_of, look_up, stretch};
use crate::tape::Field;

/// Spellings that csmc's own language lacks.
const PROTOCOLS: Names = &[("icmpv4", ICMP), ("icmp4", ICMP), ("ipsec-esp", 50), ("ipsec-ah", AH), ("ospfigp", 89)];
/// Words that a dash, an underscore or a colon joins to a number, as in `tcp-22`.
const PREFIXES: [&str; 11] = ["tcp", "udp", "sctp", "icmp", "esp", "gre", "ah", "ip", "proto", "protocol", "all"];

/// Whether `word` leaves a protocol, a port or an ICMP type open. AWS writes `-1`.
pub(super) fn is_every_value(word: &str) -> bool {
    is_any(word) || is_one_of(word, &["-1", "-1.0", "all traffic"])
}

/// The protocol that `word` names; `Some(None)` for `ip`.
pub(super) fn protocol(word: &str) -> Option<Option<u16>> {
    let known = || look_up(numbers::names(Field::Proto), word).or_else(|| look_up(PROTOCOLS, word));
    if is_one_of(word, &["ip"]) { Some(None) } else { known().map(Some) }
}

/// `l2tp` is both, and in a cell it is the port.
pub(super) fn is_protocol(word: &str) -> bool {
    protocol(word).is_some() && !is_one_of(word, &["l2tp"])
}

/// The part of `HTTPS (tcp/8443)` or `8080 (http)` that counts. The other only names it.
pub(super) fn without_label(piece: &str) -> &str {
    let Some((before, rest)) = piece.split_once('(') else { return piece };
    let (inside, after) = rest.split_once(')').unwrap_or((rest, ""));
    let has_number = |part| words(part).iter().any(|word| !word.starts_with(char::is_alphabetic));
    let is_label = |part| !has_number(part) && !words(part).iter().any(|word| is_protocol(word) || is_negation(word));
    if !after.is_empty() {
        piece
    } else if is_label(inside) && has_number(before) {
        before
    } else if is_label(before) && has_number(inside) {
        inside
    } else {
        piece
    }
}

/// The protocols and ports of one piece. Ranges and comparisons stay whole, whatever blanks they hold.
pub(super) fn words(piece: &str) -> Vec<&str> {
    let mut words: Vec<&str> = Vec::new();
    // A `+` joins two values, but `1024+` is a range.
    let parts = piece.split(|c| is_blank(c) || matches!(c, '/' | '(' | ')' | '&'));
    let parts = parts.flat_map(|part| {
        let is_range = part.strip_suffix('+').and_then(numbers::literal).is_some();
        part.split(move |c| c == '+' && !is_range)
    });
    for mut word in parts {
        while let Some(at) = word.find(['-', '_', ':']).filter(|&at| is_one_of(&word[..at], &PREFIXES)) {
            words.push(&word[..at]);
            word = &word[at + 1..];
        }
        match words.last_mut() {
            _ if word.is_empty() || is_one_of(word, &["and", "or"]) => {}
            Some(last) if is_one_of(word, &["to"]) || last.ends_with(" to") => *last = stretch(piece, last, word),
            // In `6 - TCP` the dash makes no range.
            Some(last) if is_protocol(word) && last.ends_with(['-', '–']) => {
                *last = text::trim(last.trim_end_matches(['-', '–']));
                words.push(word);
            }
            Some(last)
                if protocol(last).is_none()
                    && (last.ends_with(['-', '–', '<', '>', '=']) || word.starts_with(['-', '–'])) =>
            {
                *last = stretch(piece, last, word)
            }
            _ => words.push(word),
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

pub(super) fn range(field: Field, word: &str) -> Result<(u16, u16), Fault<'_>> {
    let max = field.max().unwrap_or_default();
    if is_every_value(word) {
        return Ok((0, max));
    }
    // A spreadsheet may have turned 443 into 443.0, or 1024 into 1,024.
    let value = word.trim_start_matches(|c| is_blank(c) || matches!(c, '<' | '>' | '='));
    let (sign, value) = (
        text::trim(&word[..word.len() - value.len()]),
        value.strip_suffix(".0").or(value.strip_suffix(".00")).unwrap_or(value),
    );
    if value.len() > 1 && value.starts_with('0') && value[1..].starts_with(|c: char| c.is_ascii_digit()) {
        return Err(Fault::new(word, "a number with a leading zero may be the end of another")
            .help("write numbers without separators, as in 1024"));
    }
    let empty = || Fault::new(word, "no value passes this comparison");
    match (sign, value.split_once(':').or(value.split_once(" to "))) {
        ("", None) if let Some(first) = value.strip_suffix('+') => Ok((numbers::parse(field, first)?, max)),
        ("" | "=", Some((first, last))) => {
            numbers::ordered(word, numbers::parse(field, first)?, numbers::parse(field, last)?)
        }
        ("" | "=", None) => numbers::parse_range(field, value),
        (">=", _) => Ok((numbers::parse(field, value)?, max)),
        ("<=", _) => Ok((0, numbers::parse(field, value)?)),
        (">", _) => Ok((numbers::parse(field, value)?.checked_add(1).ok_or_else(empty)?, max)),
        ("<", _) => Ok((0, numbers::parse(field, value)?.checked_sub(1).ok_or_else(empty)?)),
        _ => Err(Fault::new(sign, "expected `<`, `<=`, `>` or `>=`")),
    }
}
