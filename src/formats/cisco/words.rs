//! The phrases that entries and the members of groups are made of.

use rustc_hash::FxHashMap;

use super::names;
use crate::formats::draft::{IcmpMessage, icmp_fields, icmp_message};
use crate::rules::address::{looks_like_address, parse_address, parse_in};
use crate::rules::text::{self, is_one_of, same, stretch};
use crate::rules::{Block, Family, Fault, Ranges, numbers};
use crate::tape::Field;

const OPERATORS: [&str; 5] = ["eq", "neq", "lt", "gt", "range"];
/// How the notes start that say nothing of what an entry matches.
const NOTES: [&str; 8] = ["hitcnt=", "match", "active", "inactive", "hash", "tag", "hw", "last hit"];

/// The address that each `name` command stands for.
pub(super) type Aliases<'a> = FxHashMap<&'a str, &'a str>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Masks {
    Wildcard,
    Netmask,
}

/// The words of one line that are still to be read.
#[derive(Clone)]
pub(super) struct Words<'a> {
    line: &'a str,
    rest: &'a str,
    /// The word read last.
    last: &'a str,
}

impl<'a> Iterator for Words<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        self.last = self.peek()?;
        self.rest = &self.rest[text::offset(self.rest, self.last) + self.last.len()..];
        Some(self.last)
    }
}

impl<'a> Words<'a> {
    /// The words of `line`, less a comment and what `show` adds.
    pub fn new(line: &'a str) -> Self {
        let ends = |word: &&str| word.starts_with('!') || word.starts_with("check=");
        let line = text::words(line).find(ends).map_or(line, |end| &line[..text::offset(line, end)]);
        Self { line, rest: line, last: &line[..0] }
    }

    /// The next word that is no note. `show` puts notes in brackets, also in mid-entry, and an ASA's hash after them.
    pub fn peek(&self) -> Option<&'a str> {
        let (mut is_in_note, mut follows_note) = (false, false);
        text::words(self.rest).find(|word| {
            if is_in_note || word.starts_with(['(', '[']) {
                (is_in_note, follows_note) = (!word.contains([')', ']']), true);
                return false;
            }
            !(follows_note && word.starts_with("0x"))
        })
    }

    /// The first note in brackets that is not one of the counters and states that `show` adds.
    pub fn odd_note(&self) -> Option<&'a str> {
        let is_known = |note: &str| {
            let note = note[1..].to_ascii_lowercase();
            let counts = note.starts_with(|c: char| c.is_ascii_digit()) && note.contains(" match");
            counts || NOTES.iter().any(|known| note.starts_with(known))
        };
        let starts = text::words(self.line).filter(|word| word.starts_with(['(', '[']));
        starts.map(|start| &self.line[text::offset(self.line, start)..]).find_map(|rest| match rest.find([')', ']']) {
            Some(end) => (!is_known(&rest[..end])).then(|| &rest[..=end]),
            None => Some(rest),
        })
    }

    pub fn next_if(&mut self, test: impl FnOnce(&'a str) -> bool) -> Option<&'a str> {
        self.peek().filter(|&word| test(word)).and_then(|_| self.next())
    }

    /// Reads the next word if it is one of `keywords`.
    pub fn eat(&mut self, keywords: &[&str]) -> bool {
        self.next_if(|word| is_one_of(word, keywords)).is_some()
    }

    /// Reads the next word if it is `keyword`, or is cut down to no less than `shortest`.
    pub fn eat_short(&mut self, keyword: &str, shortest: &str) -> bool {
        self.next_if(|word| is_short_for(word, keyword, shortest)).is_some()
    }

    /// Reads `phrase` if all of it comes next.
    pub fn eat_all(&mut self, phrase: &[&str]) -> bool {
        let mut ahead = self.clone();
        phrase.iter().all(|&keyword| ahead.eat(&[keyword])).then(|| *self = ahead).is_some()
    }

    pub fn need(&mut self, what: &str) -> Result<&'a str, Fault<'a>> {
        self.next().ok_or_else(|| Fault::new(&self.rest[..0], format!("expected {what} after this")))
    }

    pub fn number(&mut self) -> Option<u64> {
        self.next_if(|word| word.parse::<u64>().is_ok())?.parse().ok()
    }

    pub fn line(&self) -> &'a str {
        self.line
    }

    /// The text from `first` to the word read last.
    pub fn since(&self, first: &str) -> &'a str {
        stretch(self.line, first, self.last)
    }

    /// Reads all that is left, and gives the text from `first` on.
    pub fn finish(&mut self, first: &str) -> &'a str {
        self.for_each(drop);
        self.since(first)
    }

    /// Whether the same words are left in both, in any case.
    pub fn reads_as(&self, other: &Words) -> bool {
        self.clone().map(str::to_ascii_lowercase).eq(other.clone().map(str::to_ascii_lowercase))
    }

    pub fn is_at_operator(&self) -> bool {
        self.peek().is_some_and(|word| is_one_of(word, &OPERATORS))
    }

    /// `eq 1 2`, `neq 1 2`, `lt 1`, `gt 1` or `range 1 2`.
    pub fn comparison(&mut self, field: Field) -> Result<Ranges<u16>, Fault<'a>> {
        let (operator, max) = (self.need("`eq`, `neq`, `lt`, `gt` or `range`")?, field.max().unwrap_or_default());
        let first = names::number(field, self.need("a number")?)?;
        Ok(match &*operator.to_ascii_lowercase() {
            "lt" => first.checked_sub(1).map(|last| (0, last)).into_iter().collect(),
            "gt" => first.checked_add(1).map(|first| (first, max)).into_iter().collect(),
            "range" => {
                let last = names::number(field, self.need("the end of the range")?)?;
                Ranges::from_iter([numbers::ordered(self.since(operator), first, last)?])
            }
            listing @ ("eq" | "neq") => {
                let mut values = vec![first];
                // Cisco calls port 113 `ident`; its `auth` asks for an Authentication Header.
                let is_name = |word| !same(word, "auth") && names::number(field, word).is_ok();
                while let Some(word) = self.next_if(|word| numbers::literal(word).is_some() || is_name(word)) {
                    values.push(names::number(field, word)?);
                }
                let set: Ranges<_> = values.into_iter().map(|value| (value, value)).collect();
                if listing == "eq" { set } else { set.complement(max) }
            }
            _ => return Err(Fault::new(operator, format!("`{operator}` is not a comparison")).suggest(OPERATORS)),
        })
    }

    /// An ICMP message by name or number, with the code that may follow a type.
    pub fn icmp(&mut self, family: Family) -> Result<IcmpMessage, Fault<'a>> {
        let (kind, code) = icmp_message(family, names::icmp(family), self.need("an ICMP type")?)?;
        let given = self.next_if(|word| code.is_none() && numbers::literal(word).is_some());
        Ok((kind, given.map(|word| numbers::parse(icmp_fields(family)[1], word)).transpose()?.or(code)))
    }

    /// `host A`, `A/length`, `A mask` or a bare address. Where a mask seems to be of the other kind, it says so too.
    pub fn block(&mut self, masks: Masks, aliases: &Aliases<'a>) -> Result<(Block, Option<Fault<'a>>), Fault<'a>> {
        let is_host = self.eat(&["host", "host-info"]);
        let word = self.need("an address")?.trim_end_matches(',');
        if !is_host && self.next_if(|next| next.starts_with('/')).is_some()
            || word.contains('/') && !aliases.contains_key(word)
        {
            return Ok((Block::parse(self.since(word))?, None));
        }
        let (family, value) = parse_address(aliases.get(word).unwrap_or(&word))?;
        self.eat_all(&["wildcard", "bits"]);
        let is_mask = |next: &str| !is_host && looks_like_address(next) && !next.contains('/');
        let Some(text) = self.next_if(is_mask) else { return Ok((Block::Range(family, value, value), None)) };
        let mask = parse_in(family, text)? ^ if masks == Masks::Wildcard { family.ones() } else { 0 };
        let is_inverted = mask != family.ones() && mask & (mask + 1) == 0 && value & !mask != 0;
        let doubt = is_inverted.then(|| match masks {
            Masks::Wildcard => {
                Fault::new(text, "this looks like a netmask, but is read as a wildcard, as IOS and NX-OS do")
            }
            Masks::Netmask => {
                Fault::new(text, "this looks like a wildcard, but is read as a netmask, as the device does")
            }
        });
        Ok((Block::masked(family, value, mask), doubt))
    }

    /// The protocols that the next word names; `None` for all. `icmp` is that of `family`.
    pub fn protocols(&mut self, family: Family) -> Result<Option<Vec<u16>>, Fault<'a>> {
        Ok(match self.need("a protocol")? {
            word if is_one_of(word, &["ip", "ipv4"]) || same(word, "ipv6") && family == Family::V6 => None,
            word if same(word, "tcp-udp") => Some(vec![numbers::TCP, numbers::UDP]),
            word if same(word, "icmp") && family == Family::V6 => Some(vec![numbers::ICMP6]),
            word => Some(vec![names::number(Field::Proto, word)?]),
        })
    }
}

/// Whether `word` is a start of `keyword`, and no shorter than `shortest`, as a device's command line allows.
pub(super) fn is_short_for(word: &str, keyword: &str, shortest: &str) -> bool {
    word.len() >= shortest.len() && keyword.get(..word.len()).is_some_and(|start| same(word, start))
}

/// The family whose ICMP `protocols` is, if it is that alone.
pub(super) fn icmp_family(protocols: Option<&[u16]>) -> Option<Family> {
    match protocols? {
        [numbers::ICMP] => Some(Family::V4),
        [numbers::ICMP6] => Some(Family::V6),
        _ => None,
    }
}
