//! Tells a file's format from its content.

use super::foreign::{self, Weight};
use super::format::Opening;
use super::list::entry::{columns, is_address};
use super::{ALL, Format, lines};
use crate::rules::text;

/// How many lines make a file's opening.
const OPENING: usize = 20;
const UNKNOWN: &str = "this is not in a format that csmc reads";

/// The format of `text`, which has more than comments; or why it has none.
pub(super) fn format(text: &str) -> Result<&'static dyn Format, String> {
    let mut opening =
        Opening { lines: lines::content(text).take(OPENING).collect(), unmarked: text, has_arrow: text.contains("->") };
    if let Some(what) = foreign::document(text, opening.lines.first().ok_or(UNKNOWN)?) {
        return find(|format| format.opens_document(text)).ok_or_else(|| unsupported(what));
    }
    // Addresses far down show that no header is to come, so a long list need not be searched for one.
    let is_end = |&(at, line): &(usize, &str)| {
        find(|format| format.marks(line, &opening)).is_some()
            || at >= OPENING && columns(line).next().is_some_and(is_address)
    };
    if let Some((_, line)) = lines::content(text).enumerate().find(is_end) {
        opening.unmarked = &text[..text::offset(text, line)];
    }
    find(|format| format.opens(&opening))
        .map(Ok)
        .or_else(|| by_lines(text, &opening))
        .or_else(|| find(|format| format.resembles(&opening)).map(Ok))
        .unwrap_or_else(|| Err(UNKNOWN.into()))
}

fn find(test: impl Fn(&dyn Format) -> bool) -> Option<&'static dyn Format> {
    ALL.iter().copied().find(|&format| test(format))
}

/// The format of the first line that marks one, unless the lines show a format that csmc lacks.
fn by_lines(text: &str, opening: &Opening) -> Option<Result<&'static dyn Format, String>> {
    let mut suspected = None;
    for (at, line) in lines::content(text).enumerate() {
        if line.starts_with("Chain") && text::words(line).nth(2) == Some("(policy") {
            let why = "this is the output of `iptables -L`, which leaves out parts of rules: use `iptables-save`";
            return Some(Err(why.into()));
        }
        match foreign::sign(line) {
            Some(sign) if sign.weight == Weight::OnFirstLine && at == 0 => {
                return Some(Err(unsupported(sign.what)));
            }
            Some(sign) => suspected = suspected.or(Some(sign.what)),
            None if let Some(format) = find(|format| format.marks(line, opening)) => return Some(Ok(format)),
            None => {}
        }
    }
    // A rule file's `set` has an `=`, so these are some device's commands.
    let is_command = |line: &&str| line.starts_with("set ") && !line.contains(['=', '{']);
    let unknown = || (!opening.has_arrow && opening.lines.iter().any(is_command)).then(|| UNKNOWN.into());
    suspected.map(unsupported).or_else(unknown).map(Err)
}

fn unsupported(what: &str) -> String {
    format!("this is {what}, and that format is not supported")
}
