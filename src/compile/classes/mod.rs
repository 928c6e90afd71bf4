//! Builds the class index: from guards to terms, from the sub-rules of each field to one function, and from the
//! reduced functions to nodes.
//!
//! Invariant: for any record, the index emits `match r` exactly where an exact rule holds, and `try r` wherever any
//! other rule is not surely false.

mod budget;
mod demands;
mod layout;
mod names;
mod nodes;
mod rows;
mod shapes;
mod survey;
mod sweep;
mod terms;

use std::collections::BTreeSet;

use zerocopy::little_endian::{U32, U64};

use self::budget::Budget;
use self::demands::{Classes, Demands};
use self::layout::Layout;
use self::nodes::{Nodes, Spelling};
use self::rows::Rows;
use self::shapes::Shapes;
use self::survey::Survey;
use self::sweep::Sweep;
use self::terms::{Coverer, Test, Tests};
use super::index::Candidate;
use super::program::{GuardId, Program};
use super::{Goal, Options, Placement};
use crate::grammar::{Grammar, Symbol};
use crate::table::classes::{self as stored, Function, Subject};
use crate::table::container::Writer;
use crate::table::index::Step;
use crate::tape::{Field, IP4, IP6};

/// The class index, and what it leaves to the rest of the table.
pub(super) struct ClassIndex {
    pub sections: Writer,
    /// The rules in it, each with the conjuncts that are left to test when it is named. One with none is matched.
    pub rules: Vec<(u32, Vec<GuardId>)>,
    /// The candidates that are not in it.
    pub others: Vec<Candidate>,
}

/// `None` if no candidate is better off in a class index, or the index would pass its budget.
pub(super) fn build(program: &Program, candidates: &[Candidate], options: &Options) -> Option<ClassIndex> {
    let mut shapes = Shapes::new(&program.grammar);
    let survey = Survey::new(program, &mut shapes);
    let chosen = match options.placement {
        Placement::Cheapest => survey.choose(candidates),
        #[cfg(test)]
        Placement::ClassesFor(is_chosen) => candidates.iter().map(|candidate| is_chosen(candidate.rule)).collect(),
    };
    chosen.contains(&true).then_some(())?;

    let mut coverer = Coverer::new(&program.guards, &survey);
    let (mut terms, mut steps, mut rules, mut others) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (&candidate, is_chosen) in candidates.iter().zip(chosen) {
        if is_chosen {
            let (cover, left) = coverer.rule(candidate.guard);
            terms.extend_from_slice(&cover.terms);
            steps.resize(terms.len(), Step::new(candidate.rule, !cover.is_exact));
            rules.push((candidate.rule, left));
        } else {
            others.push(candidate);
        }
    }
    Some(ClassIndex { sections: sections(program, &shapes, &terms, &steps, options)?, rules, others })
}

fn sections(program: &Program, shapes: &Shapes, terms: &[Tests], steps: &[Step], options: &Options) -> Option<Writer> {
    let subjects: BTreeSet<Subject> = terms.iter().flatten().map(|test| test.subject).collect();
    subjects.first()?;
    let demands_on = |subject| Demands::new(program, &Vec::from_iter(terms.iter().map(|tests| on(subject, tests))));
    let fields: Vec<_> = subjects.into_iter().map(|subject| (subject, demands_on(subject))).collect();
    let layout = Layout::new(steps, &fields, shapes)?;

    let (mut rows, mut grammar, mut budget) = (Rows::new(&layout), Grammar::default(), Budget::default());
    let mut functions = Vec::new();
    for (subject, demands) in &fields {
        let classes = Classes::new(demands, &layout.bits, &mut rows);
        let mut sweep = Sweep { subject: *subject, shapes, classes, functions: &mut grammar, budget: &mut budget };
        let function = sweep.function(&demands.sub_rules)?;
        functions.push((function, without_value(*subject, demands, steps, &layout, &mut rows)));
    }

    let roots: Vec<_> = functions.iter().filter_map(|(function, _)| function.nonterminal()).collect();
    let reduction = super::reduce::reduce_grammar(&grammar, &roots, options);
    let mut nodes = Nodes::new(&reduction.grammar, options.goal, &mut budget);
    let (mut records, mut names) = (Vec::new(), Vec::new());
    for ((function, record), &(subject, _)) in functions.into_iter().zip(&fields) {
        let function =
            function.nonterminal().and_then(|head| reduction.image(head)).map_or(function, Symbol::NonTerminal);
        let family = |version: u8| match function {
            Symbol::NonTerminal(head) => reduction.grammar.body(head, version.into()).map(|body| body[0]),
            constant => Some(constant),
        };
        let starts = match subject {
            Subject::Header(Field::Src | Field::Dst) => [
                nodes.word(family(IP4.version)?, Spelling::Number(4), 0)?.0,
                nodes.word(family(IP6.version)?, Spelling::Number(8), 0)?.0,
            ],
            Subject::Header(_) => [nodes.word(function, Spelling::Number(2), 0)?.0, record.absent.get()],
            Subject::Interface(_) => [nodes.word(function, Spelling::Name, 0)?.0, record.absent.get()],
        };
        if matches!(subject, Subject::Interface(_)) && options.goal == Goal::Speed {
            names::list(&reduction.grammar, function, records.len() as u32, &mut names);
        }
        records.push(Function {
            starts: starts.map(U32::new),
            has_full_blocks: layout.splits_on.contains(&subject).into(),
            ..record
        });
    }

    let words = |words: Vec<u32>| Vec::from_iter(words.into_iter().map(U32::new));
    let mut table = Writer::default();
    table.add(stored::WIDTH, &[(layout.width as u32).into()]);
    table.add(stored::FUNCTIONS, &records);
    table.add(stored::NODES, &nodes.nodes);
    table.add(stored::TARGETS, &words(nodes.targets));
    table.add(stored::ROWS, &words(rows.rows.items));
    table.add(stored::BLOCKS, &Vec::from_iter(rows.blocks.items.into_iter().map(U64::new)));
    table.add(stored::TERMS, &words(layout.outcomes));
    table.add(stored::NAMES, &names::place(&names));
    Some(table)
}

/// Those of a term's tests that read `subject`.
fn on(subject: Subject, tests: &[Test]) -> &[Test] {
    &tests[tests.partition_point(|test| test.subject < subject)..tests.partition_point(|test| test.subject <= subject)]
}

/// A function's record, with the rows for a record that lacks the field.
fn without_value(subject: Subject, demands: &Demands, steps: &[Step], layout: &Layout, rows: &mut Rows) -> Function {
    let mut row = |allows: &dyn Fn(usize) -> bool| U32::new(rows.of_terms(&layout.bits, allows));
    match subject {
        Subject::Header(field) => {
            let absent = row(&|term| demands.allows(term, None));
            Function { field: (field as u16).into(), absent, possible: absent, sure: absent, ..Function::default() }
        }
        // A rule that is tried must still be, to find its own doubts.
        Subject::Interface(slot) => Function {
            is_interface: 1,
            field: slot.0.into(),
            absent: row(&|term| steps[term].is_try() || demands.allows(term, None)),
            possible: row(&|term| !steps[term].is_try()),
            sure: row(&|term| !steps[term].is_try() && demands.tests(term).is_empty()),
            ..Function::default()
        },
    }
}
