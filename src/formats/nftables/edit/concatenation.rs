//! Joins rules that differ in several matches into one that looks up a concatenation.

use super::{Listing, braces, comment, has_inner_comment};
use crate::formats::edit::Edit;
use crate::formats::nftables::ruleset::TableFamily;
use crate::formats::nftables::subject::{Cell, Subject};
use crate::formats::{Joined, Row, Tabulation};
use crate::rules::text::is_blank;
use crate::rules::{Block, Entry, Family, Notation, Operand, PatternKind, Values};
use crate::sort::Sort;
use crate::tape::Field;

/// A rule whose sets multiply to more elements than this reads better as it is.
const MAX_PER_ROW: usize = 64;
const MAX_ELEMENTS: usize = 512;
/// The bytes that the kernel's registers hold, less the one that it looks up with.
const MAX_KEY: usize = 60;

/// One value of a match, with the rule that wrote it.
#[derive(Clone)]
struct Value<'a> {
    text: &'a str,
    cell: Cell,
    entry: &'a Entry,
}

/// The elements so far, for some of the host's tests.
struct Table<'r, 'a> {
    host: &'r Row<'r, 'a>,
    columns: Vec<usize>,
    /// Each with the comment that it carries.
    elements: Vec<(Vec<Value<'a>>, Option<&'a str>)>,
}

pub(in crate::formats::nftables) fn concatenation(rows: &[Row]) -> Option<Tabulation> {
    let (host, mut taken) = (rows.first()?, vec![0]);
    let mut table = Table { host, columns: vec![], elements: vec![] };
    for (at, row) in rows.iter().enumerate().skip(1).filter(|(_, row)| super::shares_variables(host.entry, row.entry)) {
        let is_needed = |column: &usize| table.columns.contains(column) || row.differs[*column];
        let columns: Vec<_> = (0..host.tests.len()).filter(is_needed).collect();
        if columns == table.columns {
            taken.extend(table.add(row).map(|()| at));
            continue;
        }
        let mut wider = Table { host, columns, elements: vec![] };
        if wider.fits() && taken.iter().chain([&at]).all(|&row| wider.add(&rows[row]).is_some()) {
            table = wider;
            taken.push(at);
        }
    }
    (table.columns.len() > 1).then(|| table.edits().map(|edits| Tabulation { rows: taken, edits }))?
}

impl<'a> Table<'_, 'a> {
    fn subject(&self, column: usize) -> Option<(String, Subject)> {
        let name = Listing::of(self.host.entry, self.host.tests[column].0)?.name();
        Subject::of(&name, TableFamily::Inet).map(|subject| (name, subject))
    }

    /// Whether every version of nft that has concatenations with ranges takes these columns in one.
    fn fits(&self) -> bool {
        let subjects: Vec<_> = (0..self.host.tests.len()).map(|column| self.subject(column)).collect();
        let bytes = |&column: &usize| match subjects[column].as_ref()? {
            (name, Subject::Interface { .. }) => name.ends_with("name").then_some(16),
            (_, Subject::Address(_, Family::V6)) => Some(16),
            (_, Subject::Number(Field::Dscp | Field::Length | Field::Ttl | Field::Ethertype)) => None,
            _ => Some(4),
        };
        // `th` means ports only after a test of the protocol, or in one concatenation with it.
        let is = |column: &usize, test: fn(Subject) -> bool| subjects[*column].as_ref().is_some_and(|own| test(own.1));
        let has_protocol = self.columns.iter().any(|column| is(column, |own| own == Subject::Number(Field::Proto)));
        let mut others = (0..subjects.len()).filter(|column| !self.columns.contains(column));
        self.columns.iter().map(bytes).sum::<Option<usize>>().is_some_and(|bytes| bytes <= MAX_KEY)
            && !(has_protocol && others.any(|column| is(&column, |own| matches!(own, Subject::AnyPort(_)))))
    }

    /// Adds all the elements of `row`, or none.
    fn add(&mut self, row: &Row<'_, 'a>) -> Option<()> {
        let mut tuples = vec![Vec::new()];
        for &column in &self.columns {
            let values = self.values(column, row.tests[column].1)?;
            if tuples.len() * values.len() > MAX_PER_ROW {
                return None;
            }
            let longer = |tuple: &Vec<_>| {
                Vec::from_iter(values.iter().map(|own| [&tuple[..], std::slice::from_ref(own)].concat()))
            };
            tuples = tuples.iter().flat_map(longer).collect();
        }
        // The kernel refuses elements that overlap.
        let (old, all) = (self.elements.len(), Vec::from_iter(self.elements.iter().map(|own| &own.0).chain(&tuples)));
        let overlaps =
            |at: usize| all[..at].iter().any(|other| other.iter().zip(all[at]).all(|(a, b)| meet(&a.cell, &b.cell)));
        if all.len() > MAX_ELEMENTS || (old..all.len()).any(overlaps) || self.mixes_states_and_ranges(&all) {
            return None;
        }
        let own = comment(self.host.entry);
        let mut comments: Vec<_> =
            row.members.iter().filter_map(|entry| comment(entry)).filter(|&text| Some(text) != own).collect();
        comments.order();
        comments.dedup();
        let mut carried = |tuple: &[Value<'a>]| {
            let is_behind = |text: &&str| tuple.iter().any(|value| comment(value.entry) == Some(text));
            comments.iter().position(is_behind).map(|at| comments.remove(at))
        };
        let elements: Vec<_> = tuples.into_iter().map(|tuple| (carried(&tuple), tuple)).collect();
        let is_whole = comments.is_empty() && !row.members.iter().any(|entry| has_inner_comment(entry, ""));
        is_whole.then(|| self.elements.extend(elements.into_iter().map(|(comment, tuple)| (tuple, comment))))
    }

    /// A state is in the host's byte order, which not every version of nft is known to allow for beside ranges.
    fn mixes_states_and_ranges(&self, tuples: &[&Vec<Value>]) -> bool {
        let is_range =
            |value: &Value| value.text.contains('/') || bounds(&value.cell).is_some_and(|(first, last)| first != last);
        self.columns.iter().any(|&column| self.subject(column).is_some_and(|(_, subject)| subject == Subject::State))
            && tuples.iter().any(|tuple| tuple.iter().any(is_range))
    }

    fn values(&self, column: usize, joined: &Joined<'a>) -> Option<Vec<Value<'a>>> {
        let ((name, subject), mut values) = (self.subject(column)?, Vec::<Value>::new());
        for &(entry, operand) in &joined.parts {
            let listing =
                Listing::of(entry, operand).filter(|own| own.name() == name && own.elements.len() <= MAX_PER_ROW)?;
            for text in listing.elements {
                let cell = match text.starts_with('$') {
                    true => variable(operand)?,
                    false => subject.parse(&text.replace(|c| c == '"' || is_blank(c), "")).ok()?,
                };
                if values.iter().all(|value| value.cell != cell) {
                    values.push(Value { text, cell, entry });
                }
            }
            if values.len() > MAX_PER_ROW {
                return None;
            }
        }
        Some(values)
    }

    /// The concatenation takes the place of the last of its matches, after all that it depends on.
    fn edits(mut self) -> Option<Vec<(usize, Edit)>> {
        let (entry, operand) = (self.host.entry, |column: usize| self.host.tests[column].0);
        let mut order: Vec<_> = (0..self.columns.len()).collect();
        order.order_by_key(|&at| operand(self.columns[at]).span.start);
        let selectors = order.iter().map(|&at| Some(Listing::of(entry, operand(self.columns[at]))?.selector));
        let key = selectors.collect::<Option<Vec<_>>>()?.join(" . ");
        let element = |(tuple, comment): (Vec<Value>, Option<&str>)| {
            let comment = comment.map(|comment| format!(" comment {comment}")).unwrap_or_default();
            Vec::from_iter(order.iter().map(|&at| tuple[at].text)).join(" . ") + &comment
        };
        let elements: Vec<_> = std::mem::take(&mut self.elements).into_iter().map(element).collect();
        let last = self.columns[*order.last()?];
        let edit = |&column: &usize| {
            let span = operand(column).span.clone();
            let after = &entry.place.source.text[span.end as usize..];
            let blanks = (after.len() - after.trim_start_matches([' ', '\t']).len()) as u32;
            match column == last {
                true => (column, Edit { span, text: format!("{key} {}", braces(&elements, entry)) }),
                false => (column, Edit { span: span.start..span.end + blanks, text: String::new() }),
            }
        };
        Some(self.columns.iter().map(edit).collect())
    }
}

/// The value of a match against one variable, unless that holds a set.
fn variable(operand: &Operand) -> Option<Cell> {
    let (_, values) = Values::of(&operand.test).filter(|_| operand.notation == Notation::Values)?;
    match (&values.blocks()[..], values.numbers(), values.patterns()) {
        (&[block], ..) => Some(Cell::Addresses(block)),
        (_, &[(first, last)], _) => Some(Cell::Numbers(first, last)),
        (.., [pattern]) if let PatternKind::Equals(name) = &pattern.kind => {
            Some(Cell::Name(String::from_utf8_lossy(name).into()))
        }
        _ => None,
    }
}

fn bounds(cell: &Cell) -> Option<(u128, u128)> {
    match *cell {
        Cell::Addresses(Block::Range(_, first, last)) => Some((first, last)),
        Cell::Numbers(first, last) => Some((first.into(), last.into())),
        _ => None,
    }
}

fn meet(one: &Cell, other: &Cell) -> bool {
    bounds(one).zip(bounds(other)).map_or(one == other, |(one, other)| one.0 <= other.1 && other.0 <= one.1)
}
