//! Rules kept in a spreadsheet, and saved as CSV or TSV.

mod cells;
mod header;
mod rows;
mod state;
mod unread;
mod write;

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use self::cells::{Services, is_any};
use self::header::{Column, Header, plain_name};
use self::rows::{Row, content};
use self::state::{DISABLED, ENABLED, State};
use self::unread::Unread;
use super::context::{Context, Reading};
use super::draft::Draft;
use super::edit::Edit;
use super::files::about;
use super::format::{Format, Joined, Opening};
use crate::rules::text::{self, is_one_of, same};
use crate::rules::{Condition, Entry, Fault, Forbidden, List, Node, Notation, Operand, Source, Trust, Values};
use crate::tape::Field;

const YES: [&str; 6] = ["yes", "y", "true", "1", "x", "on"];
const NO: [&str; 6] = ["no", "n", "false", "0", "none", "off"];
/// Actions after which a device goes on to other rows.
const PASSING: [&str; 7] = ["log", "count", "continue", "passthrough", "jump", "goto", "return"];

pub(super) struct Sheet;

impl Format for Sheet {
    fn name(&self) -> &'static str {
        "csv"
    }

    /// With tabs for spaces, the `--source` and `--protocol` of a firewall's line would look like headings.
    fn opens(&self, opening: &Opening) -> bool {
        Header::find(opening.unmarked, 2).is_some()
    }

    fn read(&self, sources: &[Arc<Source>], reading: &mut Reading) {
        sources.iter().for_each(|source| read(&mut reading.context(source)));
    }

    fn widening(&self, _: &Entry, operand: &Operand, joined: &Joined) -> Option<Vec<Edit>> {
        Edit::replacing(operand, write::cell(operand, joined)?)
    }

    fn lists_any(&self, _: &Values) -> bool {
        true
    }
}

fn read(context: &mut Context) {
    let source = context.source;
    let Some(header) = Header::find(&source.text, 2).or_else(|| Header::find(&source.text, 1)) else {
        let help = "name the columns, as in `source,destination,protocol,port,action`";
        return context.log.errors.push(about(&source.path, "there is no header row").help(help));
    };
    let (actions, names, odd_states) = Default::default();
    let (mut sheet, mut list) = (Reader { header: &header, actions, names, odd_states }, List::new(None, source));
    let rows = rows::rows(&source.text[text::offset(&source.text, header.row.text)..], header.delimiter).skip(1);
    let rows: Vec<_> = rows.filter_map(|row| context.check(row).filter(|row| sheet.is_rule(row, context))).collect();
    let unread = Unread::find(&header, &rows);
    check(&header, &unread, context);
    context.check(sheet.check_priorities(&rows));
    for row in &rows {
        let mut draft = sheet.draft(row, context);
        unread.add_to(&mut draft, &header, row, context);
        draft.tests.extend(sheet.doubt(row, context));
        let entry = sheet.entry(row, draft, context);
        list.entries.extend(context.check(entry));
    }
    if let Some([_, entry]) =
        list.entries.windows(2).find(|pair| pair[1].sequence.is_some() && pair[1].sequence < pair[0].sequence)
    {
        let row = entry.place.text();
        context.warn(Fault::new(row, "this row's number is out of order; rows apply from top to bottom"));
        // An identifier says nothing of the order.
        if !plain_name(sheet.cell(&header.row, Column::Sequence)).ends_with("id") {
            let fault = Fault::new(row, "a device may go by the numbers").help("sort or renumber the rows");
            list.leave_alone(fault.within(source));
        }
    }
    keep_spellings(&mut list.entries, context);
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

fn check(header: &Header, unread: &Unread, context: &mut Context) {
    for (position, (&cell, &column)) in header.row.cells.iter().zip(&header.columns).enumerate() {
        let name = content(cell);
        match column {
            None if !name.is_empty() => {
                let fault = Fault::new(name, format!("the column `{name}` is not known, and is left out of the rules"));
                let help = "it may be a condition, so report, merge and diff take its cells as opaque: \
                    make a sheet for each of its values, or call it `comment` if it tests nothing";
                context.warn(if unread.narrows(position) { fault.help(help) } else { fault });
            }
            Some(column)
                if (column.is_test() || column == Column::Action) && header.position(column) != Some(position) =>
            {
                context.error(
                    Fault::new(name, format!("`{name}` says what an earlier column says"))
                        .help("rename the one that is to be left out"),
                );
            }
            Some(Column::Service) if header.position(Column::Port).is_some() => {
                context.warn(Fault::new(
                    name,
                    "where a row gives a port, its service is only a remark, or else the protocol",
                ));
            }
            _ => {}
        }
    }
    if header.position(Column::Action).is_none() {
        context.warn(Fault::new(header.row.text, "there is no `action` column, so every row gets the action `match`"));
    }
}

struct Reader<'h, 'a> {
    header: &'h Header<'a>,
    /// The first spelling of each action, by its lower case.
    actions: FxHashMap<String, Arc<str>>,
    names: FxHashSet<String>,
    /// The words that say neither enabled nor disabled, and have had their warning.
    odd_states: FxHashSet<&'a str>,
}

impl<'a> Reader<'_, 'a> {
    /// The cell with its quotes. A row may stop short of it.
    fn cell(&self, row: &Row<'a>, column: Column) -> &'a str {
        self.header
            .position(column)
            .and_then(|position| row.cells.get(position).copied())
            .unwrap_or(&row.text[row.text.len()..])
    }

    /// Whether `row` is a rule in force, and not a gap, a heading or the header again.
    fn is_rule(&mut self, row: &Row<'a>, context: &mut Context) -> bool {
        let value = |column| content(self.cell(row, column));
        let filled: Vec<_> = row.cells.iter().map(|cell| content(cell)).filter(|cell| !cell.is_empty()).collect();
        let is_header =
            row.cells.iter().zip(&self.header.row.cells).all(|(cell, heading)| same(content(cell), content(heading)));
        let has_action = !value(Column::Action).is_empty();
        let is_comment = filled
            .first()
            .is_some_and(|first| first.starts_with('#') && !(has_action && first[1..].parse::<u64>().is_ok()));
        if is_comment && has_action && !is_header {
            context.warn(Fault::new(row.text, "this row starts with `#`, and is taken as a comment"));
        }
        if filled.is_empty() || is_header || is_comment {
            return false;
        }
        let mut tested = self
            .header
            .columns
            .iter()
            .flatten()
            .filter(|column| column.is_test())
            .map(|&column| value(column))
            .filter(|cell| !cell.is_empty());
        let is_prose = |cell: &str| {
            !is_any(cell)
                && cell.starts_with(|c: char| !c.is_ascii_digit())
                && cells::addresses(cell).is_err()
                && Services::read(cell, Field::Dport).is_err()
        };
        if !has_action && tested.next().is_none_or(|cell| filled.len() == 1 && is_prose(cell)) {
            context.warn(Fault::new(row.text, "this row holds no rule, and is taken as a heading"));
        } else if State::of(self.header, row) == State::Off {
            context.warn(Fault::new(row.text, "this rule is disabled, and is left out"));
        } else if let Some(extra) =
            row.cells.iter().skip(self.header.columns.len()).find(|cell| !content(cell).is_empty())
        {
            let help = format!("a cell that holds `{}` must be in quotes", self.header.delimiter.escape_default());
            context.error(Fault::new(extra, "this row has more cells than the header").help(help));
        } else {
            return true;
        }
        false
    }

    /// An assumed test for a row that may not be in force, or may not be the last that a packet meets.
    fn doubt(&mut self, row: &Row<'a>, context: &mut Context) -> Option<Condition> {
        let doubtful = if let State::Odd(state) = State::of(self.header, row) {
            if self.odd_states.insert(state) {
                context.warn(Fault::new(state, format!("`{state}` is neither yes nor no, so such rows are in force")));
            }
            Some(("state", state))
        } else {
            Some(("action", content(self.cell(row, Column::Action)))).filter(|(_, action)| is_one_of(action, &PASSING))
        };
        doubtful.map(|(kind, text)| context.assumed(kind, text, context.arena.constant(true), Trust::Replays))
    }

    /// Vendors differ on whether a low priority or a high one comes first, so csmc does not sort by it.
    fn check_priorities(&self, rows: &[Row<'a>]) -> Result<(), Fault<'a>> {
        let cells = rows.iter().map(|row| content(self.cell(row, Column::Priority)));
        let numbered: Vec<_> = cells.filter_map(|cell| Some((cell, cell.parse::<i64>().ok()?))).collect();
        let Some([_, (cell, _)]) = numbered.windows(2).find(|pair| pair[1].1 < pair[0].1) else { return Ok(()) };
        let help = "sort the rows as they apply; then, if the numbers still fall, call the column `comment`";
        Err(Fault::new(cell, "this priority is out of order, and rows apply from top to bottom").help(help))
    }

    /// The columns that give the protocols and the ports of `row`.
    fn service_columns(&self, row: &Row<'a>) -> [Column; 2] {
        let value = |column| content(self.cell(row, column));
        if is_any(value(Column::Port)) {
            return [Column::Protocol, Column::Service];
        }
        let names_protocols =
            Services::read(value(Column::Service), Field::Dport).is_ok_and(|read| read.are_protocols());
        [
            if names_protocols && is_any(value(Column::Protocol)) { Column::Service } else { Column::Protocol },
            Column::Port,
        ]
    }

    fn draft(&self, row: &Row<'a>, context: &mut Context) -> Draft {
        let mut draft = Draft::default();
        for (column, field) in [(Column::Source, Field::Src), (Column::Destination, Field::Dst)] {
            let cell = self.cell(row, column);
            if let Some(Some(blocks)) = context.check(cells::addresses(content(cell))) {
                let test = context.arena.addresses(field, blocks);
                draft.operand(Operand::new(context.source, cell, &test, Notation::Values));
            }
        }
        let [protocols, ports] = self.service_columns(row);
        let named = Services::read(content(self.cell(row, protocols)), Field::Proto).unwrap_or_default();
        for (column, bare) in
            [(protocols, Field::Proto), (Column::SourcePort, Field::Sport), (ports, named.port_field())]
        {
            let cell = self.cell(row, column);
            // Exports fill in the whole range for ICMP and its like too.
            if named.lack_ports() && is_one_of(content(cell), &["0-65535", "0:65535", "1-65535", "1:65535"]) {
                continue;
            }
            let test = context
                .check(Services::read(content(cell), bare))
                .map(|services| services.condition(bare, context.arena));
            if let Some(test) = test.filter(|test| test.as_constant().is_none()) {
                // In the cell `tcp/443`, the protocol stays as it is.
                let listed = if let Node::All(parts) = &*test { parts.last().cloned() } else { None };
                draft.operand(Operand { listed, ..Operand::new(context.source, cell, &test, Notation::Values) });
            }
        }
        let log = content(self.cell(row, Column::Log));
        if !is_one_of(log, &NO) && !is_one_of(log, &DISABLED) && !log.is_empty() {
            let is_plain = is_one_of(log, &YES) || is_one_of(log, &ENABLED);
            draft.effect(["log"].into_iter().chain((!is_plain).then_some(log)));
        }
        draft
    }

    fn entry(&mut self, row: &Row<'a>, draft: Draft, context: &Context) -> Result<Entry, Fault<'a>> {
        let plain =
            |column| text::words(content(self.cell(row, column))).collect::<Vec<_>>().join(" ").replace("\"\"", "\"");
        let action =
            if self.header.position(Column::Action).is_some() { plain(Column::Action) } else { "match".into() };
        if action.is_empty() {
            return Err(Fault::new(row.text, "this row has no action"));
        }
        let (name, sequence) = (plain(Column::Name), plain(Column::Sequence).parse().ok());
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
