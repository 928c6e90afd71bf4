//! From rules to a table, a pass at a time.

mod anchor;
mod classes;
mod emit;
mod index;
mod labels;
mod lower;
mod program;
mod reduce;
mod regex;
mod sharing;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::time::Instant;

use serde::Serialize;

use self::anchor::Plan;
use self::classes::ClassIndex;
use self::program::Program;
pub(crate) use self::sharing::shared_sub_rules;
use crate::rules::{Diagnostic, Place, RuleSet};
use crate::table::container::Writer;

/// Compiles rules to a table. The same rules and options give the same bytes on any machine.
///
/// # Errors
/// If the rules pass one of the table's limits.
pub fn compile(rules: &RuleSet, options: &Options) -> Result<Compiled, Error> {
    compile_from(Cow::Borrowed(rules), options)
}

/// The same. Rules that are handed over are freed before the passes that need the most memory.
pub(crate) fn compile_from(rules: Cow<RuleSet>, options: &Options) -> Result<Compiled, Error> {
    let (mut stats, mut labels) = (Stats { rules: rules.entries.len(), ..Stats::default() }, Writer::default());
    let program = timed("lower", || lower::lower(&rules, options))?;
    timed("label", || labels::write(&rules, &program.outputs, &mut labels));
    drop(rules);
    let mut program = timed("reduce", || reduce::reduce(program, options, &mut stats)).program;
    let plan = timed("anchor", || anchor::plan(&mut program));
    let classes = timed("classes", || classes::build(&program, &plan.candidates, options));
    // Classes are made for speed, and only building both tells which table is the smaller.
    let may_do_without =
        classes.is_some() && options.goal == Goal::Size && matches!(options.placement, Placement::Cheapest);
    let without = may_do_without.then(|| assemble(&mut program, &plan, None, options)).transpose()?;
    let table = assemble(&mut program, &plan, classes, options)?;
    let mut table = without.filter(|without| without.bytes() <= table.bytes()).unwrap_or(table);
    table.append(labels);

    let bytes = table.finish().ok_or_else(|| Error::new("the table would pass the limit of 4 GiB"))?;
    stats.table_bytes = bytes.len();
    Ok(Compiled { bytes, stats })
}

/// All that a run needs: the class index, trees for the candidates that it leaves, and the states of the rules to try.
fn assemble(
    program: &mut Program,
    plan: &Plan,
    classes: Option<ClassIndex>,
    options: &Options,
) -> Result<Writer, Error> {
    let candidates = classes.as_ref().map_or(&plan.candidates, |classes| &classes.others);
    let index = timed("index", || index::build(program, candidates, options.goal))?;
    let mut table = Writer::default();
    index.write(&mut table);
    let mut tried = index.tried;
    if let Some(ClassIndex { sections, rules, .. }) = classes {
        table.append(sections);
        // A scanner may name the rule of a gate without the class index, so that one keeps its whole guard.
        for (rule, left) in rules.into_iter().filter(|(rule, _)| !plan.gates.contains_key(rule)) {
            tried.extend((!left.is_empty()).then_some(rule));
            program.rules[rule as usize].guard = program.guards.all(left);
        }
    }
    timed("emit", || emit::emit(program, plan, &tried, options, &mut table))?;
    Ok(table)
}

fn timed<T>(pass: &str, run: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = run();
    tracing::info!("{pass}: {:.3} s", start.elapsed().as_secs_f64());
    result
}

/// How to compile. Only `stack` can change a verdict.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Whether to store equivalent sub-rules once. Identical ones always are.
    pub dedup: bool,
    /// What the table is made for.
    pub goal: Goal,
    /// The stack for grammars that nest, from [`Options::LEAST_STACK`] to [`Options::MOST_STACK`] entries.
    pub stack: u32,
    pub(crate) budgets: regex::Budgets,
    pub(crate) placement: Placement,
}

impl Options {
    /// The smallest `stack`, and the default.
    pub const LEAST_STACK: u32 = 1024;
    /// The largest `stack`.
    pub const MOST_STACK: u32 = crate::table::MAX_STACK;
}

impl Default for Options {
    fn default() -> Self {
        Self {
            dedup: true,
            goal: Goal::Speed,
            stack: Self::LEAST_STACK,
            budgets: regex::Budgets::default(),
            placement: Placement::Cheapest,
        }
    }
}

/// Which rules go in the class index, and not in the trees.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Placement {
    Cheapest,
    /// Those whose numbers pass, so that small policies can test either index and both.
    #[cfg(test)]
    ClassesFor(fn(u32) -> bool),
}

/// What a table is made for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Goal {
    /// The most records a second.
    Speed,
    /// The fewest bytes, for small flash.
    Size,
}

/// A table, and what went into it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Compiled {
    /// What [`Table::load`](crate::table::Table::load) takes.
    pub bytes: Vec<u8>,
    /// What deduplication saved.
    pub stats: Stats,
}

/// Counts from a compilation.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Stats {
    /// Rules, as written.
    pub rules: usize,
    /// Sub-rules as written: one for each test, and for each pattern in it. A shared condition counts once.
    pub sub_rules_written: usize,
    /// Sub-rules once the tests of one field are folded, with identical ones counted once.
    pub sub_rules: usize,
    /// Sub-rules, with equivalent ones counted once.
    pub distinct_sub_rules: usize,
    /// Merges of two non-terminals, each proved by EquivalenceGFS.
    pub equivalence_proofs: usize,
    /// Comparisons that passed their budget, so that both sides were kept.
    pub undecided: usize,
    /// The size of the grammar as lowered.
    pub nonterminals_before: usize,
    /// The size of the grammar as reduced.
    pub nonterminals_after: usize,
    /// The sub-rules that are regexes, strings or sets of strings.
    pub patterns: usize,
    /// Those of them that were proved equivalent to another.
    pub patterns_merged: usize,
    /// Those of them that were too large to compare, and are shared only with identical ones.
    pub patterns_not_compared: usize,
    /// The size of the table.
    pub table_bytes: usize,
}

/// A limit that the rules pass.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }

    fn at(place: &Place, message: &str) -> Self {
        Self(Diagnostic::at(place, message).to_string())
    }
}
