//! What a workbook shows of a row besides its values. It reaches the reader as one more column, of words such as `merged:2`.

use rustc_hash::FxHashMap;

use super::header::Header;
use super::headings::Column;
use super::layout::Layout;
use super::rows::{Row, content};
use super::unread;
use crate::formats::context::Context;
use crate::formats::draft::Draft;
use crate::rules::text::{self, look_up};
use crate::rules::{Entry, Fault, Forbidden, List, Trust};

pub(super) const HEADING: &str = "(marks)";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mark {
    Struck,
    Hidden,
    /// The cell is merged with those below it.
    Merged,
    /// The cell is merged with one above it.
    Continued,
    /// The cell is merged with one to its left.
    Covered,
    Formula,
    /// A formula that was saved without its value.
    Unsaved,
}

const MARKS: [(&str, Mark); 7] = [
    ("struck", Mark::Struck),
    ("hidden", Mark::Hidden),
    ("merged", Mark::Merged),
    ("continued", Mark::Continued),
    ("covered", Mark::Covered),
    ("formula", Mark::Formula),
    ("unsaved", Mark::Unsaved),
];

impl Mark {
    /// The word for this mark on a row, or on its cell in `column`.
    pub fn word(self, column: Option<u32>) -> String {
        let name = MARKS[self as usize].0;
        column.map_or(name.into(), |column| format!("{name}:{}", column + 1))
    }
}

/// The words of each row that has any, by where the row starts.
#[derive(Default)]
pub(super) struct Marks<'a> {
    words: FxHashMap<*const u8, &'a str>,
    warned: Vec<&'static str>,
}

impl<'a> Marks<'a> {
    /// Takes the column of marks, if there is one, out of the sheet.
    pub fn take(header: &mut Header<'a>, rows: &mut [Row<'a>]) -> Self {
        let mut marks = Self::default();
        if header.row.cells.pop_if(|last| *last == HEADING).is_some() {
            header.headings.pop();
            for row in rows.iter_mut().filter(|row| row.cells.len() > header.row.cells.len()) {
                marks.words.extend(row.cells.pop().map(|words| (row.text.as_ptr(), content(words))));
            }
        }
        marks
    }

    /// The first cell of `row` with this mark, among the columns that `counts`. For a mark on the row, its text.
    fn find(&self, layout: &Layout, row: &Row<'a>, mark: Mark, counts: fn(Option<Column>) -> bool) -> Option<&'a str> {
        text::words(self.words.get(&row.text.as_ptr())?).find_map(|word| {
            let (name, column) = word.split_once(':').unwrap_or((word, ""));
            look_up(&MARKS, name).filter(|&own| own == mark)?;
            let Ok(column) = column.parse::<usize>() else { return Some(row.text) };
            let at = column.checked_sub(1)?;
            counts(layout.columns.get(at)?.map(|(column, _)| column)).then(|| row.cell(at))
        })
    }

    /// An edit to one row can change what a formula gives in another.
    pub fn check_formulas(&self, layout: &Layout, rows: &[Row<'a>], list: &mut List, context: &mut Context) {
        let counts = |column| !matches!(column, Some(Column::Remark | Column::Sequence | Column::Name));
        for cell in rows.iter().filter_map(|row| self.find(layout, row, Mark::Unsaved, counts)) {
            let fault = Fault::new(cell, "this formula was saved without its value");
            context.error(fault.help("open the workbook in a spreadsheet program, and save it again"));
        }
        if let Some(cell) = rows.iter().find_map(|row| self.find(layout, row, Mark::Formula, counts)) {
            let fault = Fault::new(cell, "this value comes from a formula, which an edit to another row may change");
            list.leave_alone(fault.help("save the worksheet as CSV").within(context.source));
        }
    }

    /// Puts in doubt a row that may not be in force, or may not say all that a person reads into it.
    pub fn add_to(&mut self, draft: &mut Draft, layout: &Layout, row: &Row<'a>, context: &mut Context) {
        let find = |mark, counts| self.find(layout, row, mark, counts);
        let is_test = |column: Option<Column>| column.is_some_and(Column::is_test);
        let has_gap = (0..layout.columns.len())
            .any(|at| is_test(layout.columns[at].map(|own| own.0)) && row.value(at).is_empty());
        let continues =
            find(Mark::Continued, |column| matches!(column, Some(Column::Action | Column::Name | Column::Sequence)));
        let doubts = [
            (
                find(Mark::Struck, |_| true),
                "struck out",
                "some of this row is struck out, so its verdicts are uncertain",
            ),
            (
                find(Mark::Covered, is_test),
                "merged",
                "this cell is merged with the one before, so its row's verdicts are uncertain",
            ),
            (
                continues.filter(|_| has_gap),
                "continued",
                "this row may only add to the rule above, so its verdicts are uncertain",
            ),
        ];
        let hidden = find(Mark::Hidden, |_| true);
        if let Some((Some(text), kind, message)) = doubts.into_iter().find(|(text, ..)| text.is_some()) {
            unread::doubt(draft, kind, row, context);
            self.warn(text, message, context);
        } else if let Some(text) = hidden {
            draft.test(context.assumed("hidden", text, context.arena.constant(true), Trust::Replays));
            self.warn(text, "hidden rows are in force, and proofs take them as opaque", context);
        }
    }

    /// A merged cell is stored in its top row alone, and holds for all of them.
    pub fn restrain(&self, entry: &mut Entry, layout: &Layout, row: &Row<'a>, context: &Context) {
        let shared = |mark| self.find(layout, row, mark, |column| column != Some(Column::Remark));
        if let Some(cell) = shared(Mark::Merged).or(shared(Mark::Continued)) {
            entry.restrain(
                context.restraint(Forbidden::Edits, Fault::new(cell, "it shares a merged cell with other rows")),
            );
        }
    }

    fn warn(&mut self, text: &str, message: &'static str, context: &mut Context) {
        if !self.warned.contains(&message) {
            self.warned.push(message);
            context.warn(Fault::new(text, message));
        }
    }
}
