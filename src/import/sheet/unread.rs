//! Columns that csmc does not read, although they may bear on what a row matches.

use super::YES;
use super::cells::is_any;
use super::header::{Header, plain_name};
use super::rows::{Row, content};
use crate::import::draft::Context;
use crate::rules::Condition;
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

    /// What `row` matches, where the columns that csmc reads say `known`.
    pub fn condition(&self, header: &Header, row: &Row, known: Condition, context: &Context) -> Condition {
        let opaque = |at: usize| {
            let (heading, value) = (cell(&header.row, at), cell(row, at));
            context.opaque_as(heading, value, words(heading).chain(words(value)))
        };
        let negating = self.negating.iter().find(|&&at| is_one_of(cell(row, at), &YES));
        let widening = self.widening.iter().find(|&&at| context.options.for_proofs() && !is_any(cell(row, at)));
        if let Some(&at) = negating.or(widening) {
            return context.opaque(cell(&header.row, at), row.text);
        }
        let narrowing = self.narrowing.iter().filter(|&&at| context.options.for_proofs() && !is_any(cell(row, at)));
        Condition::all([known].into_iter().chain(narrowing.map(|&at| opaque(at))))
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
