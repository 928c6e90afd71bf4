//! Tells a file's format from its content.

use super::format::Opening;
use super::{ALL, Format, lines};
use crate::rules::text;

/// How many lines make a file's opening.
const OPENING: usize = 20;

/// The format of `text`, which has more than comments; or why it has none.
pub(super) fn format(text: &str) -> Result<&'static dyn Format, &'static str> {
    let content = || text::lines(text).filter(|line| !lines::is_comment(line));
    let mut opening =
        Opening { lines: content().take(OPENING).collect(), unmarked: text, has_arrow: text.contains("->") };
    let find = |test: &dyn Fn(&dyn Format) -> bool| ALL.iter().copied().find(|&format| test(format));
    if let Some(line) = opening.lines.iter().find(|line| find(&|format| format.marks(line, &opening)).is_some()) {
        opening.unmarked = &text[..text::offset(text, line)];
    }
    let by_line = |line| unsupported(line).map(Err).or_else(|| find(&|format| format.marks(line, &opening)).map(Ok));
    find(&|format| format.opens(&opening))
        .map(Ok)
        .or_else(|| content().find_map(by_line))
        .or_else(|| find(&|format| format.resembles(&opening)).map(Ok))
        .unwrap_or(Err("this is not in a format that csmc reads"))
}

/// What to say if `line` marks a format that csmc does not read.
fn unsupported(line: &str) -> Option<&'static str> {
    match text::words(line).take(4).collect::<Vec<_>>()[..] {
        ["flush", "ruleset", ..] | ["table", .., "{"] | ["add", "table" | "chain" | "rule", ..] | ["nft", ..] => {
            Some("this is an nftables ruleset, and that format is not supported")
        }
        ["Chain", _, "(policy", ..] => {
            Some("this is the output of `iptables -L`, which leaves out parts of rules: use `iptables-save`")
        }
        _ => None,
    }
}
