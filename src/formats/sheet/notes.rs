//! What the reader of a sheet has to say about its columns: faults, and what proofs take on trust.

use super::headings::Column;
use super::layout::Layout;
use super::rows::Row;
use super::unread::Unread;
use super::vocabulary::{is_action, is_any, is_unfilled, pieces};
use super::words::{is_protocol, without_label};
use crate::formats::context::Context;
use crate::rules::text::{self, look_up};
use crate::rules::{Assumption, Fault, Results, numbers};
use crate::tape::Field;

pub(super) fn check_columns<'a>(layout: &Layout<'a>, rows: &[Row<'a>], context: &mut Context) {
    let header = &layout.header;
    for (at, found) in layout.columns.iter().enumerate() {
        let Some((column, _)) = found.filter(|&(column, _)| layout.positions(column).any(|own| own == at)) else {
            continue;
        };
        // Azure has one column for a single value, and another for several.
        let rivals: Vec<_> = match column {
            Column::Denied => layout.positions(Column::Allowed).collect(),
            Column::Remote => continue,
            _ if column.is_test() || column == Column::Action => layout.positions(column).filter(|&c| c < at).collect(),
            _ => continue,
        };
        let fills = |row: &Row, at| !is_unfilled(row.value(at));
        let name = layout.heading(at);
        if let Some(row) = rows.iter().find(|row| fills(row, at) && rivals.iter().any(|&other| fills(row, other))) {
            let line = context.source.place(row.text).line;
            let fault =
                Fault::new(name, format!("`{name}` says what an earlier column says, and line {line} fills both"));
            context.error(fault.help("rename the one that is to be left out"));
        } else if column == Column::Service && layout.has(Column::Port) {
            context
                .warn(Fault::new(name, "where a row gives a port, its service is only a remark, or else the protocol"));
        }
    }
    if !layout.has(Column::Action) && !layout.has(Column::Allowed) {
        context.warn(Fault::new(header.row.text, "there is no `action` column, so every row gets the action `match`"));
    }
    let all = &context.source.text;
    let is_rule = |line: &&str| line.contains(header.delimiter) && line.split(header.delimiter).any(is_action);
    if let Some(title) = text::lines(&all[..text::offset(all, header.row.text)]).find(is_rule) {
        context.warn(Fault::new(title, "this line is above the header, and is taken as a title and not as a rule"));
    }
}

pub(super) fn assumptions<'a>(
    layout: &Layout<'a>,
    unread: &Unread,
    rows: &[Row<'a>],
    has_headings: bool,
    file: &str,
) -> Vec<Assumption> {
    let mut clauses = rows.first().map(|first| unread.assumptions(layout, first)).unwrap_or_default();
    let remarks: Vec<_> = layout.positions(Column::Remark).map(|at| format!("`{}`", layout.heading(at))).collect();
    if !remarks.is_empty() {
        clauses.push(format!("what stands under {} is a remark, and tests nothing", remarks.join(", ")));
    }
    if rows.iter().any(|row| [Column::Service, Column::Port].iter().all(|&column| !is_any(layout.value(row, column)))) {
        clauses.push("the name of a service beside a port is a remark".into());
    }
    if let Some(at) = layout.positions(Column::Port).find(|&at| layout.names[at] == "fromport") {
        clauses
            .push(format!("`{}` is the start of a range of destination ports, and no source port", layout.heading(at)));
    }
    let services = || {
        let cells = |row| [Column::Port, Column::Service, Column::Protocol].map(|column| layout.value(row, column));
        rows.iter().flat_map(cells).flat_map(pieces)
    };
    if let Some(piece) = services().find(|piece| without_label(piece).len() < piece.len()) {
        clauses.push(format!("in cells such as `{piece}`, the words only name the numbers"));
    }
    let is_name = |piece: &&str| look_up(numbers::names(Field::Dport), piece).is_some() && !is_protocol(piece);
    let is_open = |row: &&Row<'a>| [Column::Protocol, Column::Port].iter().all(|&c| is_any(layout.value(row, c)));
    if let Some(name) =
        rows.iter().filter(is_open).flat_map(|row| pieces(layout.value(row, Column::Service))).find(is_name)
    {
        clauses.push(format!("a service such as `{name}` is its port over any protocol"));
    }
    if layout.is_windows() {
        clauses.push("a row that blocks applies before any that allows, as in Windows Firewall".into());
    }
    if has_headings {
        clauses.push("the headings between rows only group them, and all rows make one list".into());
    }
    let assumption = |clause| Assumption { sentence: format!("In {file}, {clause}."), bears_on: Results::All };
    clauses.into_iter().map(assumption).collect()
}
