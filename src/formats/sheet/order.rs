//! Rows apply from top to bottom. This checks that the sheet's own numbers agree.

use rustc_hash::FxHashMap;

use super::headings::Column;
use super::layout::Layout;
use super::rows::Row;
use super::unread::Unread;
use super::vocabulary::is_any;
use crate::formats::context::Context;
use crate::rules::text::{is_one_of, same};
use crate::rules::{Fault, List};

/// Words in the headings of columns whose values each have their own run of priorities.
const SCOPES: [&str; 8] = ["dir", "egres", "type", "nsg", "securitygroup", "groupid", "network", "acl"];

/// Vendors differ on whether a low priority or a high one comes first, so csmc does not sort by it.
pub(super) fn check_priorities<'a>(
    layout: &Layout<'a>,
    unread: &Unread,
    rows: &[Row<'a>],
    list: &mut List,
    context: &mut Context,
) {
    let is_scope = |&at: &usize| {
        SCOPES.iter().any(|word| layout.names[at].contains(word)) && !rows.iter().any(|row| is_any(row.value(at)))
    };
    let scopes: Vec<_> = unread.scopes().filter(is_scope).collect();
    let (mut latest, mut tie) = (FxHashMap::default(), None);
    for row in rows {
        let (cell, action) = (layout.value(row, Column::Priority), action(layout, row));
        let Ok(priority) = cell.parse::<i64>() else { continue };
        let scope: Vec<_> = scopes.iter().map(|&at| row.value(at).to_lowercase()).collect();
        match latest.insert(scope, (priority, action)) {
            Some((before, _)) if priority < before => {
                let help = "sort the rows as they apply; then, if the numbers still fall, call the column `comment`";
                let message = "this priority is out of order, and rows apply from top to bottom";
                return context.error(Fault::new(cell, message).help(help));
            }
            Some((before, other)) if priority == before && !same(action, other) => tie = tie.or(Some(cell)),
            _ => {}
        }
    }
    if let Some(cell) = tie {
        let fault = Fault::new(cell, "an earlier row has this priority and another action, and either may apply first");
        context.warn(fault.clone().help("csmc takes them from top to bottom"));
        list.leave_alone(fault.help("give them different priorities").within(context.source));
    }
}

/// The action of `row` as it is written.
pub(super) fn action<'a>(layout: &Layout<'a>, row: &Row<'a>) -> &'a str {
    let listing = |column| layout.positions(column).find(|&at| !row.value(at).is_empty());
    let heading = listing(Column::Allowed).or(listing(Column::Denied)).map(|at| layout.heading(at));
    heading.unwrap_or_else(|| layout.value(row, Column::Action))
}

pub(super) fn check_numbers<'a>(layout: &Layout<'a>, rows: &[Row<'a>], list: &mut List, context: &mut Context) {
    let falling =
        list.entries.windows(2).find(|pair| pair[1].sequence.is_some() && pair[1].sequence < pair[0].sequence);
    if let Some(place) = falling.map(|pair| pair[1].place.clone()) {
        context.warn(Fault::new(place.text(), "this row's number is out of order; rows apply from top to bottom"));
        // An identifier says nothing of the order.
        if !layout.positions(Column::Sequence).all(|at| layout.names[at].ends_with("id")) {
            let fault = Fault::new(place.text(), "a device may go by the numbers").help("sort or renumber the rows");
            list.leave_alone(fault.within(context.source));
        }
    }
    // Check Point numbers the rules of an inline layer so.
    let mut numbers = rows.iter().map(|row| layout.value(row, Column::Sequence));
    let is_inner = |number: &&str| number.split_once('.').is_some_and(|(_, inner)| inner.parse::<u32>().is_ok());
    if let Some(number) = numbers.find(is_inner).filter(|_| layout.is_export) {
        let fault = Fault::new(number, "this may be a rule of an inner layer, which only its parent's packets reach");
        context.warn(fault.clone());
        list.leave_alone(fault.within(context.source));
    }
}

/// Windows Firewall has no order: a rule that blocks wins over any that allows.
pub(super) fn put_blocks_first(list: &mut List) {
    list.entries.sort_by_key(|entry| !is_one_of(&entry.action, &["block"]));
}
