//! Tells what kind of line is in hand.

use super::acl::{Acl, Written};
use super::groups;
use super::names::{self, is_option};
use super::platform::Dialect;
use super::session::without_prompt;
use super::words::{Words, is_short_for};
use crate::formats::context::Context;
use crate::formats::draft::icmp_message;
use crate::rules::address::looks_like_address;
use crate::rules::text::{is_one_of, same};
use crate::rules::{Family, Fault, near_miss};
use crate::tape::Field;

/// The words that start an entry.
pub(super) const VERBS: [&str; 5] = ["permit", "deny", "dynamic", "evaluate", "trust"];
/// How the lines of a list start that match nothing.
#[rustfmt::skip]
const SETTINGS: [&[&str]; 7] = [
    &["statistics", "per-entry"], &["counters", "per-entry"], &["ignore", "routable"], &["capture", "session"],
    &["hardware", "statistics"], &["description"], &["ipv4-acl"],
];

/// Words with which the rest of an entry can start, and no command.
#[rustfmt::skip]
const CONTINUATIONS: [&str; 13] = [
    "eq", "neq", "lt", "gt", "range", "host", "any", "any4", "any6", "inactive", "established", "addrgroup", "portgroup",
];

/// Whether only a Cisco configuration would hold `line`.
pub(super) fn is_marker(line: &str) -> bool {
    let mut words = Words::new(without_prompt(line));
    let is_entry = |mut words: Words| {
        words.number();
        words.eat(&VERBS[..2]) && words.any(|word| is_one_of(word, &["any", "host"]) || looks_like_address(word))
    };
    is_entry(words.clone())
        || list_heading(&mut words.clone()).is_some()
        || words.eat_short("access-list", "access-l")
        || words.eat_all(&["asa", "version"])
}

/// The sequence number that `words` starts with.
pub(super) fn sequence(words: &mut Words) -> Option<u64> {
    words.eat(&["sequence", "seq"]);
    words.number()
}

pub(super) fn is_entry(line: &str) -> bool {
    let mut words = Words::new(line);
    sequence(&mut words);
    words.eat(&VERBS[..2])
}

/// Whether `line` is an entry that names its own list.
pub(super) fn is_one_line_entry(line: &str) -> bool {
    let mut words = Words::new(line);
    words.eat_short("access-list", "acc")
        && words.take(5).take_while(|word| !same(word, "remark")).any(|word| is_one_of(word, &VERBS))
}

/// The name, family and dialect in the heading of a list, as configured or as shown.
pub(super) fn list_heading<'a>(words: &mut Words<'a>) -> Option<(&'a str, Family, Dialect)> {
    let is_shown_by_ios = words.eat(&["standard", "extended"]);
    let family = if words.eat(&["ipv6"]) { Family::V6 } else { words.eat(&["ip", "ipv4"]).then_some(Family::V4)? };
    (words.eat_short("access-list", "access-l") || words.eat(&["acl"]) || words.eat_all(&["access", "list"]))
        .then_some(())?;
    let first = words.next()?;
    // An ASA's `ipv6 access-list ext permit …` names the list `ext`.
    let is_form = |form| same(first, form) || family == Family::V4 && is_short_for(first, form, &form[..1]);
    let name = if is_form("standard") || is_form("extended") { words.next() } else { None };
    let is_setting = name.is_none() && family == Family::V4 && words.peek().is_some() && !is_shown_by_ios
        || is_one_of(
            first,
            &["logging", "log-update", "persistent", "match-local-traffic", "role-based", "resequence"],
        );
    let dialect = if is_shown_by_ios || name.is_some() || family == Family::V6 { Dialect::Ios } else { Dialect::Nxos };
    (!is_setting).then_some((name.unwrap_or(first), family, dialect))
}

/// Whether `words` read as an entry from its protocol or its address on.
pub(super) fn is_entry_body(mut words: Words) -> bool {
    let is_address =
        |word: &str| is_one_of(word, &["any", "any4", "any6", "host", "addrgroup"]) || word.starts_with("object");
    let has_protocol = words.protocols(Family::V6).is_ok();
    has_protocol && words.peek().is_some_and(|word| is_address(word) || looks_like_address(word))
}

/// Whether `line`, which follows an entry, is more likely the rest of it than a command. `next` is the line after.
pub(super) fn is_continuation(line: &str, next: &str) -> bool {
    let words: Vec<_> = Words::new(line).collect();
    let is_value = |word| {
        names::number(Field::Dport, word).is_ok() || icmp_message(Family::V4, names::icmp(Family::V4), word).is_ok()
    };
    match words[..] {
        // These are commands too.
        [first, ..] if is_one_of(first, &["vlan", "timeout", "capture", "udf", "sequence"]) => false,
        [first, _] if same(first, "time-range") => !Words::new(without_prompt(next)).eat(&["periodic", "absolute"]),
        [first, _] if is_one_of(first, &["object", "object-group"]) => true,
        [first, _, third, ..] if is_one_of(first, &["object", "object-group"]) => {
            let goes_on = is_one_of(third, &CONTINUATIONS) || is_option(third) || third.starts_with("object");
            groups::heading(&mut Words::new(line)).is_none() && (goes_on || looks_like_address(third))
        }
        [first, ..] if same(first, "fragments") => words.len() == 1,
        [only] if is_value(only) => true,
        [first, ..] => is_one_of(first, &CONTINUATIONS) || is_option(first) || looks_like_address(first),
        [] => false,
    }
}

pub(super) fn wrapped(line: &str) -> Fault<'_> {
    Fault::new(line, "this seems to be the rest of the line above").help("join the two lines")
}

/// Takes `line` into `list`, unless it ends the list.
pub(super) fn list_line<'a>(list: &mut Acl<'a>, line: &'a str, is_indented: bool, context: &mut Context) -> bool {
    let mut words = Words::new(line);
    let is_removal = words.eat(&["no"]);
    let mut ahead = words.clone();
    let is_numbered = sequence(&mut ahead).is_some();
    let word = ahead.next().unwrap_or(line);
    let has_verb = VERBS[..2].iter().any(|verb| line.to_ascii_lowercase().contains(verb));
    let is_garbled = has_verb && (is_indented || !line.starts_with(char::is_alphabetic));
    let is_short_verb = is_short_for(word, "permit", "p") || is_short_for(word, "deny", "d");
    let is_setting =
        SETTINGS.iter().any(|setting| words.clone().eat_all(setting)) && (!has_verb || same(word, "description"));
    if is_setting || !is_numbered && line.contains("(time left") && list.add_timed_line() {
        return true;
    }
    if is_one_of(word, &VERBS) || is_one_of(word, &["remark", "fragments"]) || is_removal && is_numbered {
        list.edit(Written::new(line, words), is_removal, context);
    } else if is_one_of(word, &CONTINUATIONS) || looks_like_address(word) {
        context.error(wrapped(line));
    } else if is_numbered || is_short_verb || near_miss(word, ["permit", "deny"]).is_some() || is_entry_body(ahead) {
        context.error(Fault::new(word, format!("expected `permit` or `deny`, found `{word}`")).suggest(VERBS));
    } else if is_garbled {
        context.error(Fault::new(line, "this seems to be an entry, but does not start as one"));
    } else if is_indented {
        list.add_unknown(line, context);
    } else {
        return false;
    }
    true
}
