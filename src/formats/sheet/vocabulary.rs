//! The words that cells of any column are made of.

use crate::rules::text::{is_one_of, trim};

pub(super) const YES: [&str; 6] = ["yes", "y", "true", "1", "x", "on"];
pub(super) const NO: [&str; 6] = ["no", "n", "false", "0", "none", "off"];
/// What says that a rule is in force, or is not, under either heading.
pub(super) const ENABLED: [&str; 3] = ["enabled", "enable", "active"];
pub(super) const DISABLED: [&str; 3] = ["disabled", "disable", "inactive"];

/// Whether a cell is empty, or holds what people and tools put for that.
pub(super) fn is_unfilled(text: &str) -> bool {
    is_one_of(text, &["", "-", "–", "—", "n/a", "[]", "{}"])
}

pub(super) fn is_any(text: &str) -> bool {
    is_unfilled(text) || is_one_of(text, &["any", "all", "*", "anywhere", "{*}"])
}

pub(super) fn is_no(text: &str) -> bool {
    is_unfilled(text) || is_one_of(text, &NO) || is_one_of(text, &DISABLED)
}

pub(super) fn is_negation(word: &str) -> bool {
    let word = word.to_lowercase();
    is_one_of(&word, &["no", "not", "non", "but", "without", "minus", "than"])
        || ["!", "non-", "exc", "negat", "invert"].iter().any(|start| word.starts_with(start))
}

pub(super) fn is_action(text: &str) -> bool {
    let allows = ["allow", "allowed", "accept", "permit", "pass"];
    is_one_of(text, &allows) || is_one_of(text, &["deny", "denied", "drop", "block", "blocked", "reject", "discard"])
}

/// Whether `cell`, under the heading `name`, says inbound or outbound.
pub(super) fn direction(name: &str, cell: &str) -> Option<bool> {
    let (inbound, outbound): (&[_], &[_]) = match name.ends_with("egres") {
        true => (&NO, &YES),
        false => (&["in", "inbound", "ingress", "inbound/ingress"], &["out", "outbound", "egress", "outbound/egress"]),
    };
    is_one_of(cell, inbound).then_some(true).or(is_one_of(cell, outbound).then_some(false))
}

/// The values that a cell lists. Scripts leave their own brackets and quotes around them: `['80', '443']`.
pub(super) fn pieces(cell: &str) -> impl Iterator<Item = &str> {
    let unwrap = |(open, close)| cell.strip_prefix(open)?.strip_suffix(close);
    let list = [('[', ']'), ('{', '}')].into_iter().find_map(unwrap).unwrap_or(cell);
    let pieces = list.split([',', ';', '|', '\n']).map(|piece| trim(piece).trim_matches(['\'', '"']));
    pieces.filter(|piece| !piece.is_empty())
}
