//! An address list as rules: each entry matches the packets from it or to it.

use std::sync::Arc;

use super::context::{Context, Reading};
use super::edit::Edit;
use super::format::{Format, Joined, Opening};
use super::lines;
use crate::rules::address::looks_like_address;
use crate::rules::text::{self, is_blank, same, trim};
use crate::rules::{Entry, Fault, List, Notation, Operand, Source};
use crate::tape::Field;

pub(super) struct AddressList;

impl Format for AddressList {
    fn name(&self) -> &'static str {
        "list"
    }

    fn opens(&self, opening: &Opening) -> bool {
        count_addresses(opening) * 2 > opening.lines.len()
    }

    fn resembles(&self, opening: &Opening) -> bool {
        count_addresses(opening) > 0
    }

    fn read(&self, sources: &[Arc<Source>], reading: &mut Reading) {
        sources.iter().for_each(|source| read(&mut reading.context(source)));
    }

    fn widening(&self, _: &Entry, operand: &Operand, joined: &Joined) -> Option<Vec<Edit>> {
        Edit::replacing(operand, joined.values.prefix()?.to_string())
    }

    fn is_plain(&self) -> bool {
        true
    }

    fn gap_between_files(&self) -> Option<usize> {
        Some(0)
    }
}

fn count_addresses(opening: &Opening) -> usize {
    opening.lines.iter().filter(|line| lines::columns(line).next().is_some_and(looks_like_address)).count()
}

fn read(context: &mut Context) {
    let (source, arena, mut values) = (context.source, context.arena, Vec::new());
    let (mut list, action) = (List { is_address_list: true, ..List::new(None, source) }, Arc::<str>::from("match"));
    lines::read_addresses(source, context.log, |line, entry, block| {
        let addresses = arena.address_set([block]);
        values.extend(value(line, entry));
        let either = arena.any([Field::Src, Field::Dst].map(|side| arena.address_in(side, &addresses)));
        let notation = if entry.contains(['-', '–']) { Notation::Range } else { Notation::Values };
        let operands = [Operand::new(source, entry, &either, notation)].into();
        list.entries.push(Entry { operands, ..Entry::new(source.place(line), either, action.clone()) });
    });
    if let Some(other) = values.iter().find(|other| !same(other, values[0])) {
        let fault = Fault::new(other, "the words after the addresses differ, as in a table of verdicts");
        list.leave_alone(fault.help("if they are only remarks, put `#` before them").within(source));
    }
    list.keep_one("a file needs at least one address");
    context.add_list(list);
}

/// The word in the column after `entry`, unless it is in a comment.
fn value<'a>(line: &'a str, entry: &str) -> Option<&'a str> {
    let rest = &line[text::offset(line, entry) + entry.len()..];
    let is_comment = rest.starts_with(is_blank) && lines::is_comment(trim(rest));
    lines::columns(rest).next().filter(|word| !is_comment && word.starts_with(char::is_alphabetic))
}
