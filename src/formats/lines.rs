//! Files with one entry a line: what `file "…"` names, and address lists given as rules.

use std::net::Ipv4Addr;
use std::sync::Arc;

use crate::rules::address::{looks_like_address, parse_address};
use crate::rules::text::{self, is_blank, stretch, trim};
use crate::rules::{Block, Family, Fault, Log, Source};

pub(super) fn is_comment(line: &str) -> bool {
    line.starts_with(['#', ';', '!']) || line.starts_with("//")
}

/// `line` less what a terminal's pager left at its start, as in `--More--(45%)`.
pub(super) fn without_pager(line: &str) -> &str {
    let Some((_, rest)) = ["--More--", "<--- More --->"].iter().find_map(|pager| line.rsplit_once(pager)) else {
        return line;
    };
    let percent = rest.strip_prefix('(').and_then(|rest| rest.split_once("%)"));
    let rest = percent.filter(|(number, _)| number.parse::<u8>().is_ok()).map_or(rest, |(_, rest)| rest);
    rest.trim_start_matches(|c| is_blank(c) || c == '\x08')
}

/// The lines that are neither blank nor comments, each without a `#` comment that follows a blank.
pub(super) fn entries(text: &str) -> impl Iterator<Item = &str> {
    strings(text).filter(|line| !is_comment(line))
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

/// The columns of a line, up to a comment.
pub(super) fn columns(line: &str) -> impl Iterator<Item = &str> + Clone {
    let content = line.split('#').next().unwrap_or(line);
    content.split(|c| is_blank(c) || matches!(c, ',' | ';' | '|' | '"' | '\'')).filter(|column| !column.is_empty())
}

/// Calls `found` with each line of an address list, the part of it that gives addresses, and those.
pub(super) fn read_addresses<'a>(
    source: &'a Arc<Source>,
    log: &mut Log,
    mut found: impl FnMut(&'a str, &'a str, Block),
) {
    // In a pf table, this takes addresses out of the entries around it.
    let is_exception = |line: &&str| line.strip_prefix('!').is_some_and(|rest| Block::parse(trim(rest)).is_ok());
    for line in text::lines(&source.text).filter(is_exception) {
        log.warn(source, Fault::new(line, "this line is taken as a comment, and not as an exception"));
    }
    let mut lines =
        text::lines(&source.text).filter(|line| !is_comment(line) && columns(line).next().is_some()).peekable();
    while let Some(title) = lines.next_if(|line| is_title(line)) {
        if lines.peek().is_some() {
            log.warn(source, Fault::new(title, "this line holds no address, and is taken as a heading"));
        } else {
            log.error(source, Fault::new(title, "this list holds no address"));
        }
    }
    if let Some(length) = separate_lengths(lines.clone()) {
        let fault =
            Fault::new(length, "this column looks like prefix lengths, but is ignored: each entry is one address");
        log.warn(source, fault.help("write each as `address/length`"));
    }
    for line in lines {
        if let Some((entry, block)) = log.check(source, block(line)) {
            found(line, entry, block);
        }
    }
}

/// The first length, if each line is the address of a network and then, in a column of its own, its length.
fn separate_lengths<'a>(lines: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let length = |line: &'a str| {
        let mut columns = columns(line);
        let ((family, address), length) = (parse_address(columns.next()?).ok()?, columns.next()?);
        let host_bits = family.ones().count_ones().checked_sub(length.parse().ok()?)?;
        (address.trailing_zeros() >= host_bits).then_some(length)
    };
    lines.map(length).try_fold(None, |first, length| Some(first.or(Some(length?))))?
}

/// Whether `line` is words, and not an attempt at an address or a host name.
pub(super) fn is_title(line: &str) -> bool {
    let is_word = |first: &str| {
        first.starts_with(char::is_alphabetic) && !first.trim_end_matches(['.', ':']).contains(['.', ':'])
    };
    columns(line).next().is_some_and(is_word) && !columns(line).any(|column| Block::parse(column).is_ok())
}

/// The columns of a line, with `a - b` and `a /24` as one each. In `a - seen in May` the dash starts a remark.
pub(super) fn joined(line: &str) -> impl Iterator<Item = &str> {
    let mut columns = columns(line).peekable();
    std::iter::from_fn(move || {
        let mut entry = columns.next()?;
        while let Some(&next) = columns.peek() {
            let continues = match next.strip_prefix(['-', '–']) {
                Some("") => columns.clone().nth(1).is_some_and(looks_like_address),
                Some(rest) => looks_like_address(rest),
                None => entry.ends_with(['-', '–', '/']) || next.starts_with('/') && !next.starts_with("//"),
            };
            if !continues {
                break;
            }
            entry = stretch(line, entry, columns.next()?);
        }
        Some(entry)
    })
}

fn block(line: &str) -> Result<(&str, Block), Fault<'_>> {
    let mut columns = joined(line);
    let entry = columns.next().unwrap_or(line);
    let block = Block::parse(entry)?;
    // After ` ;` comes a comment, as in the Spamhaus lists; a bare `;` parts columns.
    let is_address = |next: &&str| {
        looks_like_address(next) && Block::parse(next).is_ok() && !stretch(line, entry, next).contains(" ;")
    };
    let Some(second) = columns.next().filter(is_address) else { return Ok((entry, block)) };
    let help = "write one entry a line, a range as `first-last`, and a remark after `#`";
    let block = with_netmask(entry, second)
        .ok_or_else(|| Fault::new(second, "this second address is not a netmask").help(help))?;
    Ok((stretch(line, entry, second), block))
}

/// The network of an IPv4 address and a netmask, if that is what they are.
pub(super) fn with_netmask(address: &str, mask: &str) -> Option<Block> {
    let [address, mask] = [address.parse::<Ipv4Addr>().ok()?, mask.parse().ok()?].map(Ipv4Addr::to_bits);
    let is_netmask = mask.leading_ones() + mask.trailing_zeros() == 32 && (mask != 0 || address == 0);
    is_netmask.then(|| Block::masked(Family::V4, address.into(), mask.into()))
}
