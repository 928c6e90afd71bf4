//! Rows apply from top to bottom. This checks that the sheet's own numbers agree.

use rustc_hash::FxHashMap;

use super::headings::Column;
use super::layout::Layout;
use super::rows::Row;
use super::unread::Unread;
use super::vocabulary::{is_any, is_unfilled};
use crate::formats::context::Context;
use crate::rules::text::{is_one_of, same};
use crate::rules::{Entry, Fault, List};
use crate::sort::Sort;

/// Words in the headings of columns whose values each have their own run of priorities.
const SCOPES: [&str; 7] = ["dir", "egres", "nsg", "securitygroup", "groupid", "network", "acl"];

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
    let has_priorities = rows.iter().any(|row| !is_unfilled(layout.value(row, Column::Priority)));
    let (mut latest, mut tie, mut unranked) = (FxHashMap::default(), None, None);
    for (at, row) in rows.iter().enumerate() {
        let (cell, action) = (layout.value(row, Column::Priority), action(layout, row));
        let Some(priority) = number(cell) else {
            let is_default = at + 1 == rows.len() && is_one_of(cell, &["", "*", "-", "default"]);
            unranked = unranked.or(Some(row.text).filter(|_| has_priorities && !is_default));
            continue;
        };
        let scope: Vec<_> = scopes.iter().map(|&at| row.value(at).to_lowercase()).collect();
        match latest.insert((layout.is_inbound(row), scope), (priority, action)) {
            Some((before, _)) if priority < before && cell.parse::<i64>().is_err() => unranked = Some(cell),
            Some((before, _)) if priority < before => {
                let help = "sort the rows as they apply; then, if the numbers still fall, call the column `comment`";
                let message = "this priority is out of order, and rows apply from top to bottom";
                return context.error(Fault::new(cell, message).help(help));
            }
            Some((before, other)) if priority == before && !same(action, other) => tie = tie.or(Some(cell)),
            _ => {}
        }
    }
    let doubts = [
        (
            unranked,
            "this priority does not show that the row applies after those above it",
            "give the rows rising numbers",
        ),
        (
            tie,
            "an earlier row has this priority and another action, and either may apply first",
            "give them different priorities",
        ),
    ];
    for (text, message, remedy) in doubts {
        if let Some(fault) = text.map(|text| Fault::new(text, message)) {
            context.warn(fault.clone().help("csmc takes them from top to bottom"));
            list.leave_alone(fault.help(remedy).within(context.source));
        }
    }
}

/// A number as a spreadsheet may save it: `200`, `200.0` or `1,000`.
fn number(cell: &str) -> Option<f64> {
    let has_thousands = cell.split(',').skip(1).all(|group| group.len() == 3);
    cell.replace(',', if has_thousands { "" } else { "." }).parse().ok().filter(|number: &f64| number.is_finite())
}

/// The action of `row` as it is written.
pub(super) fn action<'a>(layout: &Layout<'a>, row: &Row<'a>) -> &'a str {
    let listing = |column| layout.positions(column).find(|&at| !row.value(at).is_empty());
    let heading = listing(Column::Allowed).or(listing(Column::Denied)).map(|at| layout.heading(at));
    heading.unwrap_or_else(|| layout.value(row, Column::Action))
}

pub(super) fn check_numbers<'a>(layout: &Layout<'a>, rows: &[Row<'a>], list: &mut List, context: &mut Context) {
    // A column called `rule` may hold numbers as well as names.
    let named = layout.positions(Column::Name).filter(|&at| layout.names[at] == "rule");
    for at in layout.positions(Column::Sequence).chain(named) {
        let is_name = layout.columns[at].is_some_and(|(column, _)| column == Column::Name);
        let cells = rows.iter().map(|row| row.value(at)).filter(|cell| !is_name || number(cell).is_some());
        let ranks = cells.map(|cell| (rank(cell), cell)).filter(|(rank, _)| !rank.is_empty());
        let Some((_, (_, cell))) = ranks.clone().zip(ranks.skip(1)).find(|(one, next)| next.0 < one.0) else {
            continue;
        };
        // An identifier says nothing of the order.
        let is_identifier = layout.names[at].ends_with("id");
        if !is_identifier || number(cell).is_some() {
            context.warn(Fault::new(cell, "this row's number is out of order; rows apply from top to bottom"));
        }
        if !is_identifier {
            let fault = Fault::new(cell, "a device may go by the numbers").help("sort or renumber the rows");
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

/// The numbers in a row's label, such as `R20` or `5.1`.
fn rank(cell: &str) -> Vec<u64> {
    cell.replace(',', "").split(|c: char| !c.is_ascii_digit()).filter_map(|part| part.parse().ok()).collect()
}

/// Windows Firewall has no order: a rule that blocks wins over any that allows.
pub(super) fn put_blocks_first(layout: &Layout, list: &mut List, context: &Context) {
    let is_other = |entry: &Entry| !is_one_of(&entry.action, &["block"]);
    let late = list.entries.iter().skip_while(|entry| !is_other(entry)).find(|entry| !is_other(entry));
    if layout.is_windows() {
        list.entries.order_by_key(is_other);
    } else if let Some(place) = late.filter(|_| layout.has(Column::LocalPort)).map(|entry| entry.place.clone()) {
        let fault = Fault::new(place.text(), "if this is Windows Firewall, this row applies before those that allow");
        let help = "add a column `profile` if it is, or else call the ports `destination port`";
        list.leave_alone(fault.help(help).within(context.source));
    }
}
