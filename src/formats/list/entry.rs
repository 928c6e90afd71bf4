//! One line of an address list: its addresses, and what follows them.

use std::net::{IpAddr, Ipv4Addr};

use crate::rules::address::{looks_like_address, parse_address};
use crate::rules::text::{self, is_blank, is_one_of, stretch, trim};
use crate::rules::{Block, Family, Fault};

/// A hyphen, and what word processors and web pages make of one.
const DASHES: [char; 6] = ['-', '–', '—', '−', '‐', '‑'];
/// What stands as a word between the ends of a range.
const RANGE_WORDS: [&str; 8] = ["to", "through", "thru", "until", "..", "...", "…", "~"];
const HELP: &str = "write one entry a line, a range as `first-last`, and a remark after `#`";

pub(in crate::formats) struct Line<'a> {
    pub text: &'a str,
    /// The part that gives the addresses.
    pub entry: &'a str,
    pub block: Block,
    /// The entry is the two ends of a range, each in a column of its own.
    pub is_split: bool,
}

impl<'a> Line<'a> {
    /// `has_ends` if a heading says that the first two columns are the ends of a range.
    pub fn read(text: &'a str, has_ends: bool) -> Result<Self, Fault<'a>> {
        let mut columns = joined(text);
        let entry = columns.next().unwrap_or(text);
        let line = Self { text, entry, block: block(entry)?, is_split: false };
        // After ` ;` comes a comment, as in the Spamhaus lists; a bare `;` parts columns.
        let mut columns =
            columns.take_while(|next| has_ends && is_address(next) || !stretch(text, entry, next).contains(" ;"));
        let Some(second) = columns.next() else { return Ok(line) };
        let third = columns.next().unwrap_or_default();
        let up_to = |last, block, is_split| Ok(Self { text, entry: stretch(text, entry, last), block, is_split });
        if is_address(second) {
            let range = || Block::between(stretch(text, entry, second), entry, second);
            let agrees = |range: &Block| Block::parse(&format!("{entry}/{third}")).ok() == Some(*range);
            return match with_netmask(entry, second) {
                // Few ranges end in a netmask, but those that run to the last address do.
                Some(block) if second.starts_with("255.") && second != "255.255.255.255" => up_to(second, block, false),
                _ if has_ends || range().is_ok_and(|range| agrees(&range)) => up_to(second, range()?, true),
                Some(block) => up_to(second, block, false),
                None => Err(Fault::new(second, "this second address is not a netmask")
                    .help(format!("{HELP}; two columns are a range under the headings `start` and `end`"))),
            };
        }
        if let Some(block) = with_netmask(entry, third).filter(|_| is_one_of(second, &["mask", "netmask"])) {
            return up_to(third, block, false);
        }
        let joins = is_one_of(second, &["except", "excluding", "not", "and", "or", "mask", "netmask", "wildcard"]);
        // A dash has been joined to the word after it.
        let (second, third) = second.split_once(is_blank).filter(|_| third.is_empty()).unwrap_or((second, third));
        let is_short_range = is_range_word(second) && trim(third).parse::<u8>().is_ok() && columns.next().is_none();
        if joins && is_address(third) || is_short_range {
            let words = stretch(text, second, third);
            return Err(Fault::new(words, format!("`{words}` changes the entry, and is not understood")).help(HELP));
        }
        Ok(line)
    }

    /// Whether the entry is written as the two ends of a range.
    pub fn is_range(&self) -> bool {
        self.entry.contains(DASHES) || self.entry.contains("..") || text::words(self.entry).any(is_range_word)
    }

    /// What follows the entry, up to a comment.
    pub fn rest(&self) -> &'a str {
        let rest = &self.text[text::offset(self.text, self.entry) + self.entry.len()..];
        let starts_comment = |&(at, _): &(usize, _)| [";", "!", "//"].iter().any(|c| trim(&rest[at..]).starts_with(c));
        let rest = &rest[..rest.match_indices(is_blank).find(starts_comment).map_or(rest.len(), |(at, _)| at)];
        let mut columns = columns(rest);
        columns.next().map_or(&rest[..0], |first| stretch(rest, first, columns.last().unwrap_or(first)))
    }

    /// Whether it sends a name to nowhere or to the host itself, as the lines of a hosts file do.
    pub fn is_of_hosts_file(&self) -> bool {
        let is_host = |name: &str| name == "localhost" || name.contains('.') && name.ends_with(char::is_alphabetic);
        text::words(self.rest()).next().is_some_and(is_host)
            && self.entry.parse().is_ok_and(|address: IpAddr| address.is_unspecified() || address.is_loopback())
    }
}

/// The columns of a line, up to a comment.
pub(in crate::formats) fn columns(line: &str) -> impl Iterator<Item = &str> + Clone {
    let content = line.split('#').next().unwrap_or(line);
    content.split(|c| is_blank(c) || matches!(c, ',' | ';' | '|' | '"' | '\'')).filter(|column| !column.is_empty())
}

/// The columns of a line, with `a - b`, `a to b` and `a /24` as one each. In `a - seen in May` a remark starts.
pub(in crate::formats) fn joined(line: &str) -> impl Iterator<Item = &str> {
    let mut columns = columns(line).peekable();
    std::iter::from_fn(move || {
        let mut entry = columns.next()?;
        while let Some(&next) = columns.peek() {
            let count = match next.strip_prefix(DASHES) {
                _ if is_range_word(next) => 2 * usize::from(columns.clone().nth(1).is_some_and(looks_like_address)),
                Some(rest) => usize::from(looks_like_address(rest)),
                None => {
                    let is_length = next.starts_with('/') && !next.starts_with("//");
                    usize::from(entry.ends_with(DASHES) || entry.ends_with('/') || is_length)
                }
            };
            let Some(last) = columns.by_ref().take(count).last() else { break };
            entry = stretch(line, entry, last);
        }
        Some(entry)
    })
}

fn is_range_word(word: &str) -> bool {
    is_one_of(word, &RANGE_WORDS) || word.chars().all(|c| DASHES.contains(&c))
}

pub(in crate::formats) fn is_address(word: &str) -> bool {
    looks_like_address(word) && Block::parse(word).is_ok()
}

/// The addresses of one of the columns that [`joined`] gives.
pub(in crate::formats) fn block(entry: &str) -> Result<Block, Fault<'_>> {
    Block::parse(entry).or_else(|fault| {
        let ends = match text::words(entry).collect::<Vec<_>>()[..] {
            [first, word, last] if is_range_word(word) => Some((first, last)),
            _ => entry.split_once(DASHES).or(entry.split_once("..")),
        };
        let (first, last) = ends.filter(|(first, _)| parse_address(trim(first)).is_ok()).ok_or(fault)?;
        Block::between(entry, trim(first), trim(last))
    })
}

/// The network of an IPv4 address and a netmask, if that is what they are.
pub(in crate::formats) fn with_netmask(address: &str, mask: &str) -> Option<Block> {
    let [address, mask] = [address.parse::<Ipv4Addr>().ok()?, mask.parse().ok()?].map(Ipv4Addr::to_bits);
    let is_netmask = mask.leading_ones() + mask.trailing_zeros() == 32 && (mask != 0 || address == 0);
    is_netmask.then(|| Block::masked(Family::V4, address.into(), mask.into()))
}
