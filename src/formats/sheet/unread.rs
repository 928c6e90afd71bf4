//! Columns that csmc does not read, although they may bear on what a row matches.

use super::YES;
use super::cells::is_any;
use super::header::{Header, plain_name};
use super::rows::{Row, content};
use crate::formats::context::Context;
use crate::formats::draft::Draft;
use crate::rules::Trust;
use crate::rules::text::{is_one_of, same, words};

/// Parts of headings, spelt as [`plain_name`] gives them, that mark a column as kept for people. Any other may test
/// something.
#[rustfmt::skip]
const REMARKS: [&str; 29] = [
    "comment", "descr", "note", "remark", "reason", "justif", "purpose", "owner", "contact", "request", "approv",
    "review", "ticket", "change", "jira", "referenc", "creat", "modif", "updat", "added", "implement", "lasthit",
    "firsthit", "hitcount", "lastused", "usage", "risk", "uuid", "department",
];
#[rustfmt::skip]
const WHOLE_REMARKS: [&str; 16] = [
    "author", "date", "hit", "count", "ref", "team", "why", "who", "uid", "authorisedby", "authorizedby", "reportedby",
    "raisedby", "submittedby", "checkedby", "signedoffby",
];

pub(super) struct Unread {
    /// The columns that may narrow their rows, and differ between them.
    narrowing: Vec<usize>,
    /// The columns that may add to another, as `End port` and `Source mask` do.
    widening: Vec<usize>,
    /// The columns that invert another, as `Negate source` does.
    negating: Vec<usize>,
}

impl Unread {
    pub fn find(header: &Header, rows: &[Row]) -> Self {
        let unknown = (0..header.columns.len()).filter(|&at| header.columns[at].is_none());
        let name = |at: usize| plain_name(header.row.cells[at]);
        let negates = |name: &str| name.contains("negat") || name.contains("invert") || name.ends_with("not");
        let differs = |at| rows.windows(2).any(|pair| !same(cell(&pair[0], at), cell(&pair[1], at)));
        Self {
            narrowing: unknown
                .clone()
                .filter(|&at| !is_remark(&name(at)) && !negates(&name(at)) && differs(at))
                .collect(),
            widening: unknown.clone().filter(|&at| !is_remark(&name(at)) && widens(&name(at))).collect(),
            negating: unknown.filter(|&at| negates(&name(at))).collect(),
        }
    }

    /// Whether the column at `position` may be all that tells two rows apart.
    pub fn narrows(&self, position: usize) -> bool {
        self.narrowing.contains(&position) || self.widening.contains(&position)
    }

    /// Adds what the unread cells of `row` may say to a draft that has the others.
    pub fn add_to(&self, draft: &mut Draft, header: &Header, row: &Row, context: &Context) {
        let is_filled = |at: &&usize| !is_any(cell(row, **at));
        if let Some(&at) = self.negating.iter().find(|&&at| is_one_of(cell(row, at), &YES)) {
            draft.tests = vec![context.opaque(cell(&header.row, at), row.text)];
            return draft.operands.clear();
        }
        if let Some(&at) = self.widening.iter().find(is_filled) {
            let known = context.arena.all(draft.tests.drain(..));
            draft.test(context.assumed(cell(&header.row, at), row.text, known, Trust::Replays));
            return draft.operands.clear();
        }
        for &at in self.narrowing.iter().filter(is_filled) {
            let (heading, value, holds) = (cell(&header.row, at), cell(row, at), context.arena.constant(true));
            draft.test(context.assumed_as(heading, value, words(heading).chain(words(value)), holds, Trust::Replays));
        }
    }
}

fn is_remark(name: &str) -> bool {
    name.is_empty() || WHOLE_REMARKS.contains(&name) || REMARKS.iter().any(|part| name.contains(part))
}

fn widens(name: &str) -> bool {
    let name =
        ["support", "report", "import", "export"].iter().fold(name.to_owned(), |name, word| name.replace(word, ""));
    ["port", "mask", "prefix"].iter().any(|part| name.contains(part))
}

fn cell<'a>(row: &Row<'a>, position: usize) -> &'a str {
    row.cells.get(position).map_or("", |cell| content(cell))
}
