//! Makes a list of a sheet's rows.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::conditions::Conditions;
use super::header::Header;
use super::headings::{self, Column};
use super::layout::Layout;
use super::marks::Marks;
use super::rows::{MAX_COLUMNS, Row, content};
use super::services::Services;
use super::state::State;
use super::unread::{self, Unread};
use super::vocabulary::{DISABLED, ENABLED, YES, is_action, is_any, is_no, is_unfilled, pieces};
use super::{addresses, notes, order, ports};
use crate::formats::context::Context;
use crate::formats::draft::Draft;
use crate::rules::text::{self, is_one_of, same};
use crate::rules::{Condition, Diagnostic, Entry, Fault, Forbidden, List, Trust};
use crate::tape::Field;

/// Actions after which a device goes on to other rows.
const PASSING: [&str; 9] = ["log", "count", "continue", "passthrough", "jump", "goto", "return", "add", "mark"];

/// Whether `action` starts with such a word or switches its row off, and nothing in it allows or denies.
fn passes_on(action: &str) -> bool {
    let mut words = action.split(|c: char| !c.is_alphanumeric());
    words.next().is_some_and(|first| is_one_of(first, &PASSING) || is_one_of(first, &DISABLED)) && !words.any(is_action)
}

pub(super) fn read(name: Option<String>, context: &mut Context) {
    let source = context.source;
    let Some(mut header) = Header::of_sheet(&source.text) else {
        let fault = Diagnostic::new(format!("{}: there is no header row", source.path.display()));
        return context
            .log
            .errors
            .push(fault.help("name the columns, as in `source,destination,protocol,port,action`"));
    };
    if let Some(extra) = header.row.cells.get(MAX_COLUMNS) {
        return context.error(Fault::new(extra, format!("a sheet may have at most {MAX_COLUMNS} columns")));
    }
    let mut rows: Vec<_> = header.rows(&source.text).filter_map(|row| context.check(row)).collect();
    let mut marks = Marks::take(&mut header, &mut rows);
    let (layout, mut list) = (Layout::new(header, &rows), List::new(name, source));
    let (actions, names, odd_states, warned, has_headings, header_again) = Default::default();
    let mut reader = Reader { layout: &layout, actions, names, odd_states, warned, has_headings, header_again };
    rows.retain(|row| reader.is_rule(row, context));
    marks.check_formulas(&layout, &rows, &mut list, context);
    let unread = Unread::find(&layout, &rows);
    unread.warn(&layout, context);
    notes::check_columns(&layout, &rows, context);
    order::check_priorities(&layout, &unread, &rows, &mut list, context);
    let numbers_repeat_protocols = rows.iter().any(|row| ports::repeats_protocol(&layout, row));
    for row in &rows {
        let mut draft = reader.draft(row, numbers_repeat_protocols, context);
        unread.add_to(&mut draft, &layout, row, context);
        draft.tests.extend(reader.doubt(row, context));
        marks.add_to(&mut draft, &layout, row, context);
        let entry = reader.entry(row, draft, context);
        if let Some(mut entry) = context.check(entry) {
            marks.restrain(&mut entry, &layout, row, context);
            list.entries.push(entry);
        }
    }
    order::check_numbers(&layout, &rows, &mut list, context);
    if layout.has(Column::Action) {
        keep_spellings(&mut list.entries, context);
    }
    order::put_blocks_first(&layout, &mut list, context);
    if let Some(again) = reader.header_again {
        let fault = Fault::new(again, "the header comes again, and may start a list of its own");
        list.leave_alone(fault.help("give each table a file, or delete the line").within(source));
    }
    list.assumptions = notes::assumptions(&layout, &unread, &rows, reader.has_headings, &source.name);
    list.keep_one("a sheet needs at least one rule");
    context.add_list(list);
}

/// Keeps the row that an action takes its spelling from, where later rows write it in another case.
fn keep_spellings(entries: &mut [Entry], context: &Context) {
    let (mut firsts, mut kept) = (FxHashMap::default(), FxHashSet::default());
    for at in 0..entries.len() {
        let first = *firsts.entry(entries[at].action.clone()).or_insert(at);
        if first != at && !entries[at].place.text().contains(&*entries[at].action) && kept.insert(first) {
            let why = "later rows write its action in another case, and take their spelling from it";
            let restraint = context.restraint(Forbidden::Removal, Fault::new(entries[first].place.text(), why));
            entries[first].restrain(restraint);
        }
    }
}

struct Reader<'h, 'a> {
    layout: &'h Layout<'a>,
    /// The first spelling of each action, by its lower case.
    actions: FxHashMap<String, Arc<str>>,
    names: FxHashSet<String>,
    /// The words that say neither enabled nor disabled, and have had their warning.
    odd_states: FxHashSet<&'a str>,
    /// The warnings about cells that have been given.
    warned: FxHashSet<String>,
    has_headings: bool,
    header_again: Option<&'a str>,
}

impl<'a> Reader<'_, 'a> {
    /// Whether `row` is a rule in force, and not a gap, a heading or the header again.
    fn is_rule(&mut self, row: &Row<'a>, context: &mut Context) -> bool {
        let (layout, header) = (self.layout, &self.layout.header);
        let filled: Vec<_> = row.cells.iter().map(|cell| content(cell)).filter(|cell| !cell.is_empty()).collect();
        let is_header =
            row.cells.iter().zip(&header.row.cells).all(|(cell, heading)| same(content(cell), content(heading)));
        let has_action = !order::action(layout, row).is_empty();
        let is_comment = filled
            .first()
            .is_some_and(|first| first.starts_with('#') && !(has_action && first[1..].parse::<u64>().is_ok()));
        if is_comment && has_action && !is_header {
            context.warn(Fault::new(row.text, "this row starts with `#`, and is taken as a comment"));
        }
        self.has_headings |= is_comment && !has_action && !is_header;
        if is_header && filled.len() > 1 {
            self.header_again.get_or_insert(row.text);
        }
        if filled.is_empty() || is_header || is_comment {
            return false;
        }
        let tested = layout.columns.iter().enumerate().filter(|(_, found)| found.is_some_and(|(c, _)| c.is_test()));
        let mut tested = tested.map(|(at, _)| row.value(at)).filter(|cell| !cell.is_empty());
        let is_prose = |cell: &str| {
            !is_any(cell)
                && cell.starts_with(|c: char| !c.is_ascii_digit())
                && addresses::read(cell).is_err()
                && Services::read(cell, Field::Dport).is_err()
        };
        if !has_action && tested.next().is_none_or(|cell| filled.len() == 1 && is_prose(cell)) {
            context.warn(Fault::new(row.text, "this row holds no rule, and is taken as a heading"));
            self.has_headings = true;
        } else if self.is_other_header(row) {
            let fault = Fault::new(row.text, "this header differs from the first");
            context.error(fault.help("a sheet holds one table: give each a file of its own"));
        } else if State::of(self.layout, row) == State::Off {
            context.warn(Fault::new(row.text, "this rule is disabled, and is left out"));
        } else if let Some(extra) = row.cells.iter().skip(layout.columns.len()).find(|cell| !content(cell).is_empty()) {
            let help = format!("a cell that holds `{}` must be in quotes", header.delimiter.escape_default());
            context.error(Fault::new(extra, "this row has more cells than the header").help(help));
        } else {
            return true;
        }
        false
    }

    fn is_other_header(&self, row: &Row<'a>) -> bool {
        let is_heading = |cell, wanted: fn(Column) -> bool| headings::read(cell).is_some_and(|(c, _)| wanted(c));
        is_heading(order::action(self.layout, row), |column| column == Column::Action || column.is_test())
            && row.cells.iter().filter(|cell| is_heading(cell, Column::is_test)).count() > 1
    }

    /// An assumed test for a row that may not be in force, or may not be the last that a packet meets.
    fn doubt(&mut self, row: &Row<'a>, context: &mut Context) -> Option<Condition> {
        let doubtful = if let State::Odd(state) = State::of(self.layout, row) {
            if self.odd_states.insert(state) {
                let shown = if state.is_empty() { "an empty cell".into() } else { format!("`{state}`") };
                context.warn(Fault::new(state, format!("{shown} is neither yes nor no, so such rows are in force")));
            }
            Some(("state", state))
        } else {
            Some(("action", self.layout.value(row, Column::Action))).filter(|(_, action)| passes_on(action))
        };
        doubtful.map(|(kind, text)| context.assumed(kind, text, context.arena.constant(true), Trust::Replays))
    }

    fn draft(&mut self, row: &Row<'a>, numbers_repeat_protocols: bool, context: &mut Context) -> Draft {
        let (layout, warned, draft) = (self.layout, &mut self.warned, Draft::default());
        let mut cells =
            Conditions { layout, row, context, warned, numbers_repeat_protocols, draft, is_doubtful: false };
        let [source, destination, source_ports, ports] = cells.sides();
        let results = [
            cells.address(source, Field::Src),
            cells.address(destination, Field::Dst),
            cells.services(source_ports, ports),
        ];
        let Conditions { mut draft, is_doubtful, .. } = cells;
        results.into_iter().for_each(|result| _ = context.check(result));
        if is_doubtful {
            unread::doubt(&mut draft, "two readings", row, context);
        }
        for log in layout.positions(Column::Log).map(|at| row.value(at)).filter(|log| !is_no(log)) {
            let is_plain = is_one_of(log, &YES) || is_one_of(log, &ENABLED);
            draft.effect(["log"].into_iter().chain((!is_plain).then_some(log)));
        }
        draft
    }

    fn entry(&mut self, row: &Row<'a>, draft: Draft, context: &Context) -> Result<Entry, Fault<'a>> {
        let plain = |cell| text::words(cell).collect::<Vec<_>>().join(" ").replace("\"\"", "\"");
        let layout = self.layout;
        let has_actions = layout.has(Column::Action) || layout.has(Column::Allowed);
        let action = if has_actions { plain(order::action(layout, row)) } else { "match".into() };
        if is_unfilled(&action) || pieces(&action).next().is_none() {
            return Err(Fault::new(row.text, "this row has no action"));
        }
        let (name, sequence) =
            (plain(layout.value(row, Column::Name)), layout.value(row, Column::Sequence).parse().ok());
        let action = self.actions.entry(action.to_lowercase()).or_insert_with(|| action.into()).clone();
        let entry = draft.entry(row.text, action, context);
        // Rows often share a name, and verdicts must tell them apart.
        let name = match name.is_empty() {
            true => None,
            false if self.names.insert(name.clone()) => Some(name),
            false => Some(format!("{name} ({})", entry.name())),
        };
        Ok(Entry { given_name: name.map(Into::into), sequence, ..entry })
    }
}
