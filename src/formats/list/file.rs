//! A whole address list, whether it is given as rules or named by `file "…"`.

use std::sync::Arc;

use super::entry::{Line, columns, is_address};
use crate::formats::lines::{self, is_title};
use crate::rules::address::parse_address;
use crate::rules::text::{self, same};
use crate::rules::{Block, Fault, Log, Source};

/// What a list holds besides its addresses and comments.
#[derive(Default)]
pub(in crate::formats) struct Extras<'a> {
    /// The first text after an address.
    pub remark: Option<&'a str>,
    /// Why the lines cannot be joined, or one dropped for another.
    pub obstacle: Option<Fault<'a>>,
}

/// Calls `found` with each line that gives addresses.
pub(in crate::formats) fn read_addresses<'a>(
    source: &'a Arc<Source>,
    log: &mut Log,
    mut found: impl FnMut(&Line<'a>),
) -> Extras<'a> {
    // In a pf table, this takes addresses out of the entries around it.
    let is_exception = |line: &&str| {
        let content = line.split('#').next().unwrap_or_default();
        content.split('!').skip(1).any(|rest| columns(rest).next().is_some_and(is_address))
    };
    let mut extras = Extras::default();
    for line in text::lines(&source.text).filter(is_exception) {
        log.warn(source, Fault::new(line, "this line is taken as a comment, and not as an exception"));
        extras.obstacle.get_or_insert(Fault::new(line, "this line may be an exception to the others"));
    }
    let mut lines = lines::content(&source.text).filter(|line| columns(line).next().is_some()).peekable();
    while let Some(title) = lines.next_if(|line| is_title(line)) {
        if lines.peek().is_none() {
            log.error(source, Fault::new(title, "this list holds no address"));
        } else if !names_ends(title) {
            log.warn(source, Fault::new(title, "this line holds no address, and is taken as a heading"));
        }
    }
    let top = lines.peek().map_or("", |first| &source.text[..text::offset(&source.text, first)]);
    let has_ends = text::lines(top).any(names_ends);
    if let Some(length) = separate_lengths(lines.clone(), top) {
        let fault =
            Fault::new(length, "this column looks like prefix lengths, but is ignored: each entry is one address");
        log.warn(source, fault.clone().help("write each as `address/length`"));
        extras.obstacle = Some(fault);
    }
    let mut remarks = Remarks::default();
    for line in lines {
        let Some(line) = log.check(source, Line::read(line, has_ends)) else { continue };
        if line.is_of_hosts_file() {
            let fault = Fault::new(line.text, "this is a hosts file: it lists names, and not addresses to match");
            log.error(source, fault.help("to match the names, put one on each line and use `http.host in file \"…\"`"));
            break;
        }
        if line.is_split {
            let why = "the ends of a range have a column each, which a prefix cannot fill";
            extras.obstacle.get_or_insert_with(|| Fault::new(line.entry, why));
        }
        remarks.note(&line);
        found(&line);
    }
    if let Some(words) = remarks.words {
        let fault = Fault::new(words, "what follows an address is not understood, and is ignored here and below");
        log.warn(source, fault.help("put `#` before a remark; if this is a hosts file, its names are not matched"));
    }
    Extras { remark: remarks.first, obstacle: extras.obstacle.or(remarks.obstacle) }
}

/// What follows the addresses, line by line. Numbers after a host are counts and dates; the rest may be verdicts.
#[derive(Default)]
struct Remarks<'a> {
    first: Option<&'a str>,
    /// The first that has words or addresses.
    words: Option<&'a str>,
    /// That of the first line, which may be empty.
    model: Option<&'a str>,
    obstacle: Option<Fault<'a>>,
}

impl<'a> Remarks<'a> {
    fn note(&mut self, line: &Line<'a>) {
        let rest = line.rest();
        let model = *self.model.get_or_insert(rest);
        if rest.is_empty() && model.is_empty() || self.obstacle.is_some() {
            return;
        }
        self.first = self.first.or(Some(rest).filter(|rest| !rest.is_empty()));
        let is_number = |column: &str| column.chars().all(|c| c.is_ascii_digit() || ".:-+TZ%".contains(c));
        let words = |rest| columns(rest).filter(|column| !is_number(column));
        let numbers = |rest| columns(rest).filter(|column| is_number(column));
        let address = columns(rest).find(|column| is_address(column));
        if words(rest).next().is_some() || address.is_some() {
            self.words.get_or_insert(rest);
        }
        let is_alike =
            words(rest).count() == words(model).count() && words(rest).zip(words(model)).all(|(a, b)| same(a, b));
        let is_host = matches!(line.block, Block::Range(_, first, last) if first == last);
        let fault = match address {
            Some(address) => Fault::new(address, "this further address may be part of the entry"),
            None if is_alike && (is_host || numbers(rest).eq(numbers(model))) => return,
            None if is_alike => Fault::new(line.text, "the numbers after the networks differ, as in a table of values"),
            None => Fault::new(
                if rest.is_empty() { model } else { rest },
                "the words after the addresses differ, as in a table of verdicts",
            ),
        };
        self.obstacle = Some(fault.help("if they are only remarks, put `#` before them"));
    }
}

/// Whether `line`, which may be a comment, heads its first two columns as `Start` and `End` or the like.
fn names_ends(line: &str) -> bool {
    let line = line.to_ascii_lowercase();
    let is_filler = |word: &&str| ["", "ip", "ipv", "addr", "address", "range"].contains(word);
    let mut words = line.split(|c: char| !c.is_ascii_alphabetic()).filter(|word| !is_filler(word));
    let mut is_next = |ends: [&str; 5]| {
        let is_end = |word: &str| {
            ends.iter().any(|end| word.strip_prefix(end).is_some_and(|rest| is_filler(&rest) || rest == "ipaddress"))
        };
        words.next().is_some_and(is_end)
    };
    is_next(["start", "first", "begin", "low", "from"]) && is_next(["end", "last", "stop", "high", "to"])
}

/// The first length, if each line with several columns is an address and then, in a column of its own, the length of its network. Unless
/// `headings` speak of lengths, only addresses without host bits tell them from counts.
fn separate_lengths<'a>(lines: impl Iterator<Item = &'a str>, headings: &str) -> Option<&'a str> {
    let headings = text::lines(headings).filter(|line| !line.is_empty()).last().unwrap_or_default().to_lowercase();
    let is_headed = ["mask", "prefix", "len", "cidr", "bits"].iter().any(|word| headings.contains(word));
    let length = |line: &'a str| {
        let mut columns = columns(line);
        let ((family, address), length) = (parse_address(columns.next()?).ok()?, columns.next()?);
        let host_bits = family.ones().count_ones().checked_sub(length.parse().ok()?)?;
        (is_headed || address.trailing_zeros() >= host_bits).then_some(length)
    };
    lines
        .filter(|line| columns(line).nth(1).is_some())
        .map(length)
        .try_fold(None, |first, length| Some(first.or(Some(length?))))?
}
