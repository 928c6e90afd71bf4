//! ClassBench filter sets: `@source destination sport : sport dport : dport protocol/mask [flags/mask]`.

use std::sync::Arc;

use smallvec::SmallVec;

use super::context::{Context, Reading};
use super::edit::{self, Edit, Surroundings};
use super::format::{Format, Opening};
use super::lines;
use crate::rules::address::looks_like_address;
use crate::rules::numbers::{self, ICMP, ICMP6, TCP};
use crate::rules::text::{self, is_blank, stretch};
use crate::rules::{Arena, Block, Condition, Entry, Fault, List, Source};
use crate::tape::Field;

const SHAPE: &str = "a line reads `@10.0.0.0/8 0.0.0.0/0 0 : 65535 80 : 80 0x06/0xFF`, with flags as a sixth column";

pub(super) struct ClassBench;

impl Format for ClassBench {
    fn name(&self) -> &'static str {
        "classbench"
    }

    fn opens(&self, opening: &Opening) -> bool {
        opening.lines.iter().any(|line| {
            let mut words = text::words(line.strip_prefix('@').unwrap_or(line));
            let has_addresses = words.by_ref().take(2).filter(|word| looks_like_address(word)).count() == 2;
            has_addresses && (line.starts_with('@') || line.contains("/0x"))
        })
    }

    fn read(&self, sources: &[Arc<Source>], reading: &mut Reading) {
        sources.iter().for_each(|source| read(&mut reading.context(source)));
    }

    fn is_plain(&self) -> bool {
        true
    }

    /// A rule's class is its line number, so the line stays, blank.
    fn removal(&self, entry: &Entry) -> Edit {
        let Surroundings { before, after, .. } = Surroundings::of(entry);
        edit::removal(entry, before.len(), after.len())
    }
}

fn read(context: &mut Context) {
    let source = context.source;
    let mut list = List::new(None, source);
    let mut lines = lines::entries(&source.text).peekable();
    while let Some(title) = lines.next_if(|line| lines::is_title(line)) {
        context.warn(Fault::new(title, "this line holds no rule, and is taken as a heading"));
    }
    for line in lines {
        if let Some(condition) = context.check(condition(line, context.arena)) {
            let place = source.place(line);
            let action = ["class ", itoa::Buffer::new().format(place.line)].concat();
            list.entries.push(Entry::new(place, condition, action.into()));
        }
    }
    list.keep_one("a file needs at least one rule");
    context.add_list(list);
}

fn condition<'a>(line: &'a str, arena: &Arena) -> Result<Condition, Fault<'a>> {
    let misshapen = |text| Fault::new(text, "this is not a ClassBench rule").help(SHAPE);
    let mut words = text::words(line.strip_prefix('@').unwrap_or(line));
    let (Some(src), Some(dst)) = (words.next(), words.next()) else { return Err(misshapen(line)) };
    let rest = &line[text::offset(line, dst) + dst.len()..];
    let columns: SmallVec<[_; 8]> = rest.split(|c| c == ':' || is_blank(c)).filter(|word| !word.is_empty()).collect();
    let (ports, protocol, flags) = match columns[..] {
        [a, b, c, d, protocol] => ([[a, b], [c, d]], protocol, None),
        [a, b, c, d, protocol, flags] => ([[a, b], [c, d]], protocol, Some(flags)),
        _ => return Err(misshapen(columns.get(6).copied().unwrap_or(line))),
    };

    let mut tests = SmallVec::<[_; 6]>::new();
    let (from, to) = (Block::parse(src)?, Block::parse(dst)?);
    let everything = from.family().everything();
    // One address test must stay, for the family.
    if from != everything || to == everything {
        tests.push(arena.addresses(Field::Src, [from]));
    }
    if to.family() != from.family() {
        return Err(Fault::new(dst, "the two addresses are of different families"));
    } else if to != everything {
        tests.push(arena.addresses(Field::Dst, [to]));
    }
    for (field, [first, last]) in [Field::Sport, Field::Dport].into_iter().zip(ports) {
        let range =
            numbers::ordered(stretch(line, first, last), numbers::parse(field, first)?, numbers::parse(field, last)?)?;
        if range != (0, u16::MAX) {
            tests.push(arena.numbers(field, [range]));
        }
    }
    let (protocol, protocol_mask) = masked(protocol, 0xff)?;
    if protocol_mask != 0 {
        tests.push(arena.masked(Field::Proto, protocol_mask, protocol));
    }
    let (value, mask) = flags.map_or(Ok((0, 0)), |flags| masked(flags, 0xffff))?;
    if mask >> 8 != 0 {
        let fields = [(TCP, Field::TcpFlags), (ICMP, Field::IcmpType), (ICMP6, Field::Icmp6Type)];
        let possible = fields.into_iter().filter(|(number, _)| number & protocol_mask == protocol);
        tests.push(arena.any(possible.map(|(_, field)| arena.masked(field, mask >> 8, value >> 8))));
    }
    Ok(arena.all(tests))
}

/// Reads `value/mask`.
fn masked(text: &str, max: u64) -> Result<(u16, u16), Fault<'_>> {
    let number = |text| numbers::literal(text).filter(|&number| number <= max).map(|number| number as u16);
    let parts = text.split_once('/').and_then(|(value, mask)| number(value).zip(number(mask)));
    let wrong = || Fault::new(text, format!("expected a value and a mask, each at most {max:#x}")).help(SHAPE);
    parts.map(|(value, mask)| (value & mask, mask)).ok_or_else(wrong)
}
