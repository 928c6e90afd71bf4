//! Runs the class index: one record for all of its steps, or a batch for the least step of each.
//!
//! A test on an interface that is not known is false, but in doubt. Such a record is intersected twice more: for the
//! first rule that might hold, and for the first that surely does. If they differ, the former is in doubt.

mod batch;
mod intersect;
mod look_up;
mod queue;

use core::net::IpAddr;

pub(super) use self::batch::{Scratch, first};
use crate::table::classes::{Classes, Function, MAX_FUNCTIONS, Subject, Target, name_word};
use crate::table::index::{Outcome, Step};
use crate::tape::{Field, Key, Slot, Tape};

/// The row that each function gives one record.
pub(crate) struct Rows {
    pub positions: [u32; MAX_FUNCTIONS],
    /// A bit for each function that reads an interface which the record lacks.
    unknown: u32,
}

impl Rows {
    pub fn of(classes: &Classes, tape: &Tape) -> Self {
        let mut rows = Self { positions: [0; MAX_FUNCTIONS], unknown: 0 };
        for (at, (function, position)) in classes.functions.iter().zip(&mut rows.positions).enumerate() {
            let row = match function.subject() {
                Some(Subject::Header(field)) => header_row(classes, function, &tape.key, field),
                _ => tape.text.values(Slot(function.field.get())).next().map(|name| name_row(classes, at, name)),
            };
            rows.unknown |= u32::from(row.is_none() && function.is_interface != 0) << at;
            *position = row.unwrap_or(function.absent.get());
        }
        rows
    }

    /// Gives `take` the step of each term that holds, in no set order. It says whether greater steps still matter.
    pub fn walk(&self, classes: &Classes, take: &mut dyn FnMut(Step) -> bool) -> Option<()> {
        let positions = &self.positions[..classes.functions.len()];
        let mut columns = positions.iter().map(|&row| classes.summary(row)).reduce(|all, own| all & own)?;
        let mut blocks = [0; MAX_FUNCTIONS];
        'columns: while columns != 0 {
            let column = columns.trailing_zeros() as usize;
            columns &= columns - 1;
            for (block, &row) in blocks.iter_mut().zip(positions) {
                *block = classes.block(row, (1 << column) - 1)?;
            }
            for word in 0..classes.width {
                let mut bits = u64::MAX;
                for &block in &blocks[..positions.len()] {
                    bits &= classes.blocks.get((block as usize).checked_mul(classes.width)? + word)?.get();
                }
                while bits != 0 {
                    let term = 64 * (column * classes.width + word) + bits.trailing_zeros() as usize;
                    let outcome = Outcome(classes.terms.get(term)?.get());
                    if !take(outcome.step()) {
                        columns &= rival_columns(outcome);
                        continue 'columns;
                    }
                    bits &= bits - 1;
                }
            }
        }
        Some(())
    }

    /// The least step, or [`Step::NONE`].
    pub fn first(&self, classes: &Classes) -> Step {
        let mut first = Step::NONE;
        self.walk(classes, &mut |step| {
            first = first.min(step);
            false
        });
        first
    }

    /// The step of the first rule that an unknown interface leaves in doubt, or [`Step::NONE`].
    pub fn doubt(mut self, classes: &Classes) -> Step {
        if self.unknown == 0 {
            return Step::NONE;
        }
        let mut assume = |row: fn(&Function) -> u32| {
            for (at, function) in classes.functions.iter().enumerate().filter(|(at, _)| self.unknown >> at & 1 == 1) {
                self.positions[at] = row(function);
            }
            self.first(classes)
        };
        doubt(assume(|function| function.possible.get()), assume(|function| function.sure.get()))
    }
}

/// The step in doubt, given the first that might hold and the first that surely does.
fn doubt(possible: Step, sure: Step) -> Step {
    if possible == sure { Step::NONE } else { possible }
}

/// A bit for each column that could still beat `outcome`.
#[inline(always)]
fn rival_columns(Outcome(outcome): Outcome) -> u64 {
    !u64::MAX.unbounded_shl(outcome & 0xff)
}

fn header_row(classes: &Classes, function: &Function, key: &Key, field: Field) -> Option<u32> {
    let (start, words) = match key.address(field) {
        Some(IpAddr::V4(address)) => (0, [address.to_bits().into(), 0]),
        Some(IpAddr::V6(address)) => (1, [(address.to_bits() >> 64) as u64, address.to_bits() as u64]),
        None => (0, [key.number(field)?.into(), 0]),
    };
    Some(descend(classes, Target(function.starts[start].get()), |number| words[usize::from(number) % 2]))
}

/// The row that the function with the number `at` gives a name.
#[inline(always)]
fn name_row(classes: &Classes, at: usize, name: &[u8]) -> u32 {
    match classes.listed_row(at, name) {
        Some(row) => row,
        None => descend(classes, Target(classes.functions[at].starts[0].get()), |number| name_word(name, number)),
    }
}

/// The row that `target` leads to, given each `word` of a value by its number.
#[inline(always)]
fn descend(classes: &Classes, mut target: Target, word: impl Fn(u8) -> u64) -> u32 {
    let (mut number, mut current) = (0, word(0));
    while let Some(node) = target.node().map(|node| &classes.nodes[node]) {
        // A branch that is predicted keeps the spelling of a word from waiting on the node.
        while number < node.word {
            number += 1;
            current = word(number);
        }
        target = Target(classes.targets[node.branch(current)].get());
    }
    target.0
}
