//! Columns that csmc does not read, although they may bear on what a row matches.

use rustc_hash::FxHashSet;

use super::headings;
use super::layout::{Layout, has_address};
use super::rows::Row;
use super::vocabulary::{is_any, is_no, pieces};
use super::words::{is_protocol, words};
use crate::formats::context::Context;
use crate::formats::draft::Draft;
use crate::rules::text::{self, same};
use crate::rules::{Condition, Fault, Trust};

/// Words in headings that say where a rule applies, or for whom.
#[rustfmt::skip]
const SURROUNDINGS: [&str; 12] = [
    "zone", "interface", "intf", "user", "device", "version", "profile", "groupid", "groupname", "resource",
    "subscription", "descr",
];
/// Words in the headings of columns that may hold addresses, ports or protocols.
#[rustfmt::skip]
const PACKET_FIELDS: [&str; 21] = [
    "port", "mask", "prefix", "wildcard", "addr", "cidr", "subnet", "host", "fqdn", "proto", "service", "source", "src",
    "dest", "dst", "target", "remote", "filter", "range", "exclu", "except",
];
/// Words in the headings of columns that test a packet in some other way.
const OTHER_TESTS: [&str; 8] = ["app", "icmp", "url", "domain", "country", "geo", "flag", "dscp"];

/// What an unread column may do to the rows that fill it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Bearing {
    /// All rows have the same value, which says where the whole sheet applies.
    Shared,
    /// It narrows a row by something that a capture does not show, such as a zone.
    Narrows,
    /// It may do so for a whole group of rows, of which only the first is filled: merged cells are saved so.
    Heads,
    /// It narrows a row to some of the packets in a capture.
    Tests,
    /// It may hold addresses, ports or protocols, and so may also add to those that are read.
    Widens,
    /// It turns another column round, as `Negate source` does.
    Negates,
}

/// The position of each unread column, and its bearing.
pub(super) struct Unread(Vec<(usize, Bearing)>);

impl Unread {
    pub fn find(layout: &Layout, rows: &[Row]) -> Self {
        let found = |at: usize| match layout.columns[at] {
            None => Some((at, bearing(&layout.names[at], rows.iter().map(|row| row.value(at))))),
            Some((column, _)) => {
                (column.is_test() && headings::says_more(layout.heading(at))).then_some((at, Bearing::Widens))
            }
        };
        Self((0..layout.columns.len()).filter_map(found).collect())
    }

    /// Names each column in a warning.
    pub fn warn(&self, layout: &Layout, context: &mut Context) {
        let help = "it may be a condition, so report, merge and diff take its cells as opaque: \
            make a sheet for each of its values, or call it `comment` if it tests nothing";
        for &(at, bearing) in &self.0 {
            let heading = layout.heading(at);
            let fault =
                Fault::new(heading, format!("{} is not known, and is left out of the rules", title(layout, at)));
            match bearing {
                _ if layout.columns[at].is_some() => {
                    let message = "this heading is understood only in part, so the verdicts of its rows are uncertain";
                    context.warn(Fault::new(heading, message).help("say it in the cells, as in `tcp/53`"));
                }
                Bearing::Shared if heading.is_empty() => {}
                Bearing::Shared | Bearing::Negates => context.warn(fault),
                _ => context.warn(fault.help(help)),
            }
        }
    }

    /// A sentence for each column that says the same of every row, and so is passed over.
    pub fn assumptions(&self, layout: &Layout, first: &Row) -> Vec<String> {
        let shared = self.0.iter().filter(|&&(at, bearing)| bearing == Bearing::Shared && !is_any(first.value(at)));
        let sentence =
            |at| format!("{} is `{}` in every row, and holds for every packet", title(layout, at), first.value(at));
        shared.map(|&(at, _)| sentence(at)).collect()
    }

    /// The columns that may part the rows into lists of their own, as a direction does.
    pub fn scopes(&self) -> impl Iterator<Item = usize> {
        self.0.iter().filter(|(_, bearing)| *bearing == Bearing::Narrows).map(|&(at, _)| at)
    }

    /// Adds what the unread cells of `row` may say to a draft that has the others.
    pub fn add_to(&self, draft: &mut Draft, layout: &Layout, row: &Row, context: &Context) {
        let find = |wanted, is_idle: fn(&str) -> bool| {
            self.0.iter().find(|&&(at, bearing)| bearing == wanted && !is_idle(row.value(at))).map(|&(at, _)| at)
        };
        let kind = |at| Some(layout.heading(at)).filter(|heading| !heading.is_empty()).unwrap_or("column");
        if let Some(at) = find(Bearing::Negates, is_no) {
            draft.tests = vec![context.opaque(kind(at), row.text)];
            return draft.operands.clear();
        }
        if let Some(at) = find(Bearing::Widens, is_any) {
            return doubt(draft, kind(at), row, context);
        }
        for &(at, bearing) in &self.0 {
            let (heading, value) = (kind(at), row.value(at));
            if bearing == Bearing::Heads && value.is_empty() {
                draft.test(context.assumed(heading, row.text, context.arena.constant(true), Trust::Replays));
            }
            let words = || text::words(heading).chain(text::words(value));
            let holds = match bearing {
                _ if is_any(value) => continue,
                Bearing::Narrows | Bearing::Heads => context.arena.constant(true),
                Bearing::Tests => uncertain(context.opaque_as(heading, value, words()), context),
                _ => continue,
            };
            draft.test(context.assumed_as(heading, value, words(), holds, Trust::Replays));
        }
    }
}

/// Makes all of a row unknown in proofs. A replay goes by what was read, and counts the row's verdicts as uncertain.
pub(super) fn doubt(draft: &mut Draft, kind: &str, row: &Row, context: &Context) {
    let holds = uncertain(context.opaque(kind, row.text), context);
    let read = context.arena.all(draft.tests.drain(..).chain([holds]));
    draft.test(context.assumed(kind, row.text, read, Trust::Replays));
    draft.operands.clear();
}

/// A replay takes an opaque condition as false and uncertain, and so this one as true and uncertain.
fn uncertain(opaque: Condition, context: &Context) -> Condition {
    context.arena.not(opaque)
}

fn title(layout: &Layout, at: usize) -> String {
    match layout.heading(at) {
        "" => format!("column {}, which has no heading,", at + 1),
        heading => format!("the column `{heading}`"),
    }
}

fn bearing<'a>(name: &str, cells: impl Iterator<Item = &'a str> + Clone) -> Bearing {
    let says = |name: &str, words: &[&str]| words.iter().any(|word| name.contains(word));
    let filled = || cells.clone().filter(|cell| !is_any(cell));
    let is_service = |cell: &str| pieces(cell).flat_map(words).next().is_some_and(is_protocol);
    let is_port = |cell: &str| pieces(cell).all(|piece| piece.split('-').all(|end| end.trim().parse::<u16>().is_ok()));
    // These only happen to hold the letters of a word that matters.
    let stem = ["support", "report", "import", "export", "approv", "applie"]
        .iter()
        .fold(name.to_owned(), |name, word| name.replace(word, ""));
    let is_surroundings = says(&stem, &SURROUNDINGS) && !says(&stem, &["port", "mask", "prefix"]);
    let names_field = says(&stem, &PACKET_FIELDS) || stem.starts_with("ip") || stem.ends_with("ip");
    let differs = cells.clone().zip(cells.clone().skip(1)).any(|(one, next)| !same(one, next));
    if says(name, &["negat", "invert"]) || name.ends_with("not") || name.starts_with("nots") || name.starts_with("notd")
    {
        Bearing::Negates
    } else if filled().next().is_none() {
        Bearing::Shared
    } else if !is_surroundings && (names_field || filled().any(|cell| has_address(cell) || is_service(cell))) {
        Bearing::Widens
    } else if !is_surroundings && (says(&stem, &OTHER_TESTS) || differs && filled().all(is_port)) {
        Bearing::Tests
    } else if differs && heads_groups(cells.clone()) {
        Bearing::Heads
    } else if differs {
        Bearing::Narrows
    } else {
        Bearing::Shared
    }
}

/// Whether the first cell is filled, some are empty, and no value comes twice.
fn heads_groups<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let (mut values, mut has_gaps) = (FxHashSet::default(), false);
    for cell in cells {
        has_gaps |= cell.is_empty();
        let fits = if cell.is_empty() { !values.is_empty() } else { values.insert(cell) };
        if !fits {
            return false;
        }
    }
    has_gaps
}
