//! An address list as rules: each entry matches the packets from it or to it.

use std::sync::Arc;

use super::draft::Context;
use crate::rules::text::{self, is_blank, same, trim};
use crate::rules::{Condition, Entry, Fault, Operand, RuleSet, list};
use crate::tape::Field;

pub(super) fn read(context: &mut Context) -> RuleSet {
    let source = context.source;
    let mut values = Vec::new();
    let (mut set, action) = (RuleSet::new(None), Arc::<str>::from("match"));
    list::read_addresses(source, context.log, |line, entry, block| {
        let addresses = context.sets.address_set([block]);
        values.extend(value(line, entry));
        let either = Condition::any([Field::Src, Field::Dst].map(|side| Condition::Address(side, addresses.clone())));
        let operands = [Operand::new(source, entry, &either)].into();
        set.push(Entry { operands, ..Entry::new(source.place(line), action.clone()) }, either);
    });
    if let Some(other) = values.iter().find(|other| !same(other, values[0])) {
        let fault = Fault::new(other, "the words after the addresses differ, as in a table of verdicts");
        context.leave_alone(&mut set, fault.help("if they are only remarks, put `#` before them"));
    }
    set
}

/// The word in the column after `entry`, unless it is in a comment.
fn value<'a>(line: &'a str, entry: &str) -> Option<&'a str> {
    let rest = &line[text::offset(line, entry) + entry.len()..];
    let is_comment = rest.starts_with(is_blank) && list::is_comment(trim(rest));
    list::columns(rest).next().filter(|word| !is_comment && word.starts_with(char::is_alphabetic))
}
