//! Files with one entry a line: what `file "…"` names, and address lists given as rules.

use std::sync::Arc;

use super::list::entry::columns;
use crate::rules::text::{self, is_blank, trim};
use crate::rules::{Block, Fault, Log, Source};

pub(super) fn is_comment(line: &str) -> bool {
    line.starts_with(['#', ';', '!']) || line.starts_with("//")
}

const PAGERS: [&str; 2] = ["--More--", "<--- More --->"];

/// `line` less the prompts that a terminal's pager left at its start, as in `--More--(45%)`.
pub(super) fn without_pager(mut line: &str) -> &str {
    let is_filler = |c| is_blank(c) || c == '\x08';
    while let Some(rest) = PAGERS.iter().find_map(|pager| line.trim_start_matches(is_filler).strip_prefix(pager)) {
        let percent = rest.strip_prefix('(').and_then(|rest| rest.split_once("%)"));
        let rest = percent.filter(|(number, _)| number.parse::<u8>().is_ok()).map_or(rest, |(_, rest)| rest);
        // A tab after the prompt may part a sheet's empty first cell from the next.
        line = rest.trim_start_matches(|c| is_filler(c) && c != '\t');
    }
    line
}

/// The lines that are neither blank nor comments, without a pager's prompts.
pub(super) fn content(text: &str) -> impl Iterator<Item = &str> + Clone {
    text::lines(text).map(without_pager).filter(|line| !line.is_empty() && !is_comment(line))
}

/// The lines that are neither blank nor comments, each without a `#` comment that follows a blank.
pub(super) fn entries(text: &str) -> impl Iterator<Item = &str> {
    strings(text).map(without_pager).filter(|line| !line.is_empty() && !is_comment(line))
}

/// The same where only `#` starts a comment, since `//admin` and `;jsessionid` are text that rules look for.
pub(super) fn strings(text: &str) -> impl Iterator<Item = &str> {
    text::lines(text).filter(|line| !line.starts_with('#')).map(|line| {
        let comment = line.match_indices('#').find(|&(at, _)| line[..at].ends_with(is_blank));
        comment.map_or(line, |(at, _)| trim(&line[..at]))
    })
}

/// The regexes of a `patterns` file. Each line is one as it stands, so the first that seems meant otherwise gets a warning.
pub(super) fn patterns<'a>(source: &'a Arc<Source>, log: &mut Log) -> impl Iterator<Item = &'a str> + use<'a> {
    // Files that were joined keep their byte-order marks.
    let lines = source.text.lines().map(|line| line.trim_start_matches('\u{feff}').trim_end_matches('\r'));
    let lines = lines.filter(|line| !line.is_empty());
    let is_odd =
        |line: &&str| trim(line).is_empty() || line.starts_with("# ") || line.starts_with('/') && line.ends_with("/i");
    if let Some(line) = lines.clone().find(is_odd) {
        let fault = Fault::new(line, "this line is taken as a regex, just as it stands");
        log.warn(source, fault.help("a `patterns` file has no comments, padding or slashes; `(?i)` ignores case"));
    }
    lines
}

/// Whether `line` is words, and not an attempt at an address or a host name.
pub(super) fn is_title(line: &str) -> bool {
    let is_word = |first: &str| {
        first.starts_with(char::is_alphabetic) && !first.trim_end_matches(['.', ':']).contains(['.', ':'])
    };
    columns(line).next().is_some_and(is_word) && !columns(line).any(|column| Block::parse(column).is_ok())
}
