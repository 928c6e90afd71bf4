//! Gives each term its bit in a row. Terms that are alike share a column, so that a row has few that are not empty.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::demands::Demands;
use super::shapes::Shapes;
use crate::sort::Sort;
use crate::table::classes::{MAX_COLUMNS, MAX_WIDTH, NARROW, Subject, WIDE};
use crate::table::index::{Outcome, Step};
use crate::tape::Field;

/// Up to this many terms, blocks are a cache line wide: a record then has about one column to intersect.
const FEW_TERMS: usize = 1024;
/// The first byte of an address as sub-rules read it, and a /16.
const WIDE_PREFIX: usize = 3;

pub(super) struct Layout {
    /// The words in a block.
    pub width: usize,
    /// The bit of each term.
    pub bits: Vec<u32>,
    /// The outcome of each bit.
    pub outcomes: Vec<u32>,
    /// The fields on which all the terms of a column agree.
    pub splits_on: Vec<Subject>,
}

impl Layout {
    /// `None` if there are too many terms.
    pub fn new(steps: &[Step], fields: &[(Subject, Demands)], shapes: &Shapes) -> Option<Self> {
        let is_wide = (64 * NARROW + 1..=FEW_TERMS).contains(&steps.len()) || steps.len() > 64 * NARROW * MAX_COLUMNS;
        let width = if is_wide { steps.len().div_ceil(64 * MAX_COLUMNS).next_power_of_two().max(WIDE) } else { NARROW };
        (width <= MAX_WIDTH).then_some(())?;
        let mut fields: Vec<_> = fields.iter().collect();
        fields.order_by_key(|(_, demands)| Reverse(demands.len()));
        let kinds: Vec<_> = (0..steps.len()).map(|term| Kind::of(term, &fields, shapes)).collect();

        let mut groups = Groups { groups: vec![(0..steps.len()).collect()], terms: steps.len(), size: 64 * width };
        if steps.len() > FEW_TERMS {
            groups.split(&|term| kinds[term].wide_on);
        }
        let mut splits_on = Vec::new();
        for (subject, demands) in fields.iter().rev().take_while(|(_, demands)| demands.len() <= MAX_COLUMNS) {
            // The rows for an interface that is not known also depend on whether a term is tried.
            let is_try = |term: usize| matches!(subject, Subject::Interface(_)) && steps[term].is_try();
            splits_on
                .extend(groups.split(&|term| 2 * demands.of_term[term] + usize::from(is_try(term))).then_some(subject));
        }
        let mut columns = Vec::new();
        for group in &mut groups.groups {
            group.order_by_key(|&term| kinds[term]);
            columns.extend(group.chunks_mut(64 * width));
        }
        columns.iter_mut().for_each(|column| column.order_by_key(|&term| steps[term]));
        columns.order_by_key(|column| steps[column[0]]);

        let (mut bits, mut outcomes) = (vec![0; steps.len()], vec![Outcome::NONE.0; 64 * width * columns.len()]);
        for (first, column) in (0..).step_by(64 * width).zip(&columns) {
            for (bit, &term) in (first..).zip(&**column) {
                let rivals = columns.partition_point(|column| steps[column[0]] < steps[term]);
                (bits[term], outcomes[bit]) = (bit as u32, Outcome::new(steps[term], rivals as u32).0);
            }
        }
        Some(Self { width, bits, outcomes, splits_on })
    }
}

/// What makes terms alike.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Kind {
    /// A bit for each address of which the term allows whole networks. It then fills its column in nearly every row.
    wide_on: usize,
    /// The field with the most demands on which it is narrow, and its demand there.
    narrow: Option<(Subject, usize)>,
}

impl Kind {
    fn of(term: usize, most_varied_first: &[&(Subject, Demands)], shapes: &Shapes) -> Self {
        let mut kind = Self::default();
        for &&(subject, ref demands) in most_varied_first {
            let is_address = matches!(subject, Subject::Header(Field::Src | Field::Dst));
            let is_wide = |sub_rule| is_address && shapes.is_decided_by(subject, sub_rule, WIDE_PREFIX);
            if demands.allows(term, Some(&is_wide)) {
                kind.wide_on |= usize::from(is_address) << u32::from(subject == Subject::Header(Field::Dst));
            } else {
                kind.narrow = kind.narrow.or(Some((subject, demands.of_term[term])));
            }
        }
        kind
    }
}

/// The terms, in groups that share no column.
struct Groups {
    groups: Vec<Vec<usize>>,
    terms: usize,
    /// The bits of a column.
    size: usize,
}

impl Groups {
    /// Splits each group by `key`, unless that takes too many columns. Says whether it did.
    fn split(&mut self, key: &dyn Fn(usize) -> usize) -> bool {
        let mut parts = BTreeMap::<_, Vec<usize>>::new();
        for (number, group) in self.groups.iter().enumerate() {
            group.iter().for_each(|&term| parts.entry((number, key(term))).or_default().push(term));
        }
        // Columns that are mostly padding would give a record more of them to intersect.
        let columns: usize = parts.values().map(|part| part.len().div_ceil(self.size)).sum();
        let fits = columns <= MAX_COLUMNS.min(4 + 2 * self.terms.div_ceil(self.size));
        if fits {
            self.groups = parts.into_values().collect();
        }
        fits
    }
}
