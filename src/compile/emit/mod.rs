//! Turns the reduced grammar into the states of a table. Only what the indexes leave open gets any.

mod guards;
mod nibbles;
mod patterns;
mod scanners;
mod sieves;
mod states;

use std::borrow::Cow;

use self::states::StateEmitter;
use super::anchor::Plan;
use super::program::Program;
use super::{Error, Goal, Options};
use crate::grammar::{self, Budget, Factors};
use crate::table::container::Writer;
use crate::table::{MAX_PACE, NEEDS, Needs, fields};

pub(super) fn emit(
    program: &Program,
    plan: &Plan,
    tried: &[u32],
    options: &Options,
    table: &mut Writer,
) -> Result<(), Error> {
    let emit_rules = |states: &mut StateEmitter, table: &mut Writer| {
        let tests = scanners::emit(program, plan, options.goal, states, table);
        guards::emit(program, plan, tried, &tests, states, table)
    };
    let mut grammar = Cow::Borrowed(&program.grammar);
    let mut factors = if options.dedup { grammar::factor(&grammar, &Budget::default()) } else { Factors::default() };
    // A call costs two steps, so runs are shared only for size. A trial tells which of them the table holds.
    if options.dedup && options.goal == Goal::Size {
        let mut trial = StateEmitter::new(&grammar, &factors);
        emit_rules(&mut trial, &mut Writer::default());
        let (used, roots) = (trial.used(), trial.roots);
        grammar::factor_runs(grammar.to_mut(), &mut factors, &used, &roots);
    }
    let mut states = StateEmitter::new(&grammar, &factors);
    let depth = emit_rules(&mut states, table);
    let pace = states.pace();
    if pace > MAX_PACE {
        return Err(Error::new(format!("a production has more than {} symbols", MAX_PACE / 2 - 2)));
    }
    let needs = Needs {
        rules: (program.rules.len() as u32).into(),
        header_fields: program.header_fields.0.into(),
        stack: states.stack(options.stack.clamp(Options::LEAST_STACK, Options::MOST_STACK)).into(),
        pace: pace.into(),
        depth: depth.into(),
    };
    states.write(table);
    fields::write(&program.text_fields, table);
    table.add(NEEDS, &[needs]);
    Ok(())
}
