//! An address list as rules: each entry matches the packets from it or to it.

pub(super) mod entry;
pub(super) mod file;

use std::sync::Arc;

use super::context::{Context, Reading};
use super::edit::Edit;
use super::format::{Format, Joined, Opening};
use crate::rules::address::looks_like_address;
use crate::rules::{Assumption, Entry, List, Notation, Operand, Results, Source};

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
    let is_meant = |first| looks_like_address(first) || entry::block(first).is_ok();
    opening.lines.iter().filter(|line| entry::columns(line).next().is_some_and(is_meant)).count()
}

fn read(context: &mut Context) {
    let (source, arena) = (context.source, context.arena);
    let (mut list, action) = (List { is_address_list: true, ..List::new(None, source) }, Arc::<str>::from("match"));
    let extras = file::read_addresses(source, context.log, |line| {
        let either = arena.either_address(line.block);
        let notation = if line.is_range() { Notation::Range } else { Notation::Values };
        let operands = [Operand::new(source, line.entry, &either, notation)].into();
        list.entries.push(Entry { operands, ..Entry::new(source.place(line.text), either, action.clone()) });
    });
    if let Some(remark) = extras.remark {
        let place = source.place(remark).label();
        let sentence =
            format!("What follows an address, as `{remark}` does at {place}, is a remark and tests nothing.");
        list.assumptions.push(Assumption { sentence, bears_on: Results::All });
    }
    if let Some(obstacle) = extras.obstacle {
        list.leave_alone(obstacle.within(source));
    }
    list.keep_one("a file needs at least one address");
    context.add_list(list);
}
