//! What the terms ask of one field, and so which of them allow each class of its values.
//!
//! A class is named by the sub-rules that accept it. Its row is worked out as a change to that of a wider class, so the
//! work goes with the terms that name the further sub-rules, and not with all that there are.

use rustc_hash::{FxHashMap, FxHashSet};

use super::budget::Budget;
use super::rows::Rows;
use super::survey::sub_rules;
use super::terms::Test;
use crate::compile::program::{Guard, GuardId, Program};
use crate::grammar::NonTerminal;

/// Which sub-rules accept a field's value; `None` where there is no value.
pub(super) type Accepting<'a> = Option<&'a dyn Fn(NonTerminal) -> bool>;

/// Tests on the field, and the terms that have exactly those.
struct Demand<'a> {
    tests: &'a [Test],
    terms: Vec<usize>,
}

pub(super) struct Demands<'a> {
    program: &'a Program,
    demands: Vec<Demand<'a>>,
    /// The demands that name each sub-rule.
    users: FxHashMap<NonTerminal, Vec<u32>>,
    /// The sub-rules, in the order of their first use.
    pub sub_rules: Vec<NonTerminal>,
    /// The demand of each term. They are numbered in the order of their first terms.
    pub of_term: Vec<usize>,
}

impl<'a> Demands<'a> {
    /// `terms` has the tests that each term makes of the field.
    pub fn new(program: &'a Program, terms: &[&'a [Test]]) -> Self {
        let (demands, users, sub_rules, of_term) = Default::default();
        let (mut this, mut numbers) = (Self { program, demands, users, sub_rules, of_term }, FxHashMap::default());
        for (term, &tests) in terms.iter().enumerate() {
            let number = *numbers.entry(tests).or_insert(this.demands.len());
            if number == this.demands.len() {
                tests.iter().for_each(|test| this.note_users(test.guard, number as u32));
                this.demands.push(Demand { tests, terms: Vec::new() });
            }
            this.demands[number].terms.push(term);
            this.of_term.push(number);
        }
        this
    }

    fn note_users(&mut self, guard: GuardId, demand: u32) {
        let guard = &self.program.guards[guard];
        guard.parts().iter().for_each(|&part| self.note_users(part, demand));
        for sub_rule in sub_rules(guard, self.program).into_iter().flat_map(|(_, sub_rules)| sub_rules) {
            let users = self.users.entry(sub_rule).or_default();
            self.sub_rules.extend(users.is_empty().then_some(sub_rule));
            users.push(demand);
        }
    }

    pub fn len(&self) -> usize {
        self.demands.len()
    }

    pub fn tests(&self, term: usize) -> &[Test] {
        self.demands[self.of_term[term]].tests
    }

    pub fn allows(&self, term: usize, accepting: Accepting) -> bool {
        self.tests(term).iter().all(|test| self.holds(test.guard, accepting) == test.holds)
    }

    fn holds(&self, guard: GuardId, accepting: Accepting) -> bool {
        match &self.program.guards[guard] {
            Guard::All(parts) => parts.iter().all(|&part| self.holds(part, accepting)),
            Guard::Any(parts) => parts.iter().any(|&part| self.holds(part, accepting)),
            Guard::Not(part) => !self.holds(*part, accepting),
            Guard::Present(_) => accepting.is_some(),
            test => sub_rules(test, self.program)
                .zip(accepting)
                .is_some_and(|((_, sub_rules), accepts)| sub_rules.into_iter().any(accepts)),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Class {
    /// Classes with equal rows may still narrow differently.
    number: u32,
    pub row: u32,
}

/// Stores the rows of a field's classes, as a search narrows them and returns.
pub(super) struct Classes<'a> {
    demands: &'a Demands<'a>,
    /// The bit of each term.
    bits: &'a [u32],
    rows: &'a mut Rows,
    /// The sub-rules of the class that the search is in.
    accepting: FxHashSet<NonTerminal>,
    known: FxHashMap<(u32, Vec<NonTerminal>), Class>,
}

impl<'a> Classes<'a> {
    pub fn new(demands: &'a Demands, bits: &'a [u32], rows: &'a mut Rows) -> Self {
        Self { demands, bits, rows, accepting: FxHashSet::default(), known: FxHashMap::default() }
    }

    /// The class of the values that no sub-rule accepts.
    pub fn widest(&mut self) -> Class {
        let row = self.rows.of_terms(self.bits, &|term| self.demands.allows(term, Some(&|_| false)));
        Class { number: 0, row }
    }

    /// Goes from the class `wider` into its part that the sub-rules `further` accept, unless the budget runs out.
    pub fn enter(&mut self, wider: Class, further: &[NonTerminal], budget: &mut Budget) -> Option<Class> {
        if further.is_empty() {
            return Some(wider);
        }
        self.accepting.extend(further);
        let key = (wider.number, further.to_vec());
        if let Some(&class) = self.known.get(&key) {
            return Some(class);
        }
        let Demands { demands, users, .. } = self.demands;
        let mut touched: Vec<u32> = further.iter().flat_map(|sub_rule| &users[sub_rule]).copied().collect();
        touched.sort_unstable();
        touched.dedup();
        let (accepts, mut flipped) = (|sub_rule| self.accepting.contains(&sub_rule), Vec::new());
        for Demand { tests, terms } in touched.into_iter().map(|demand| &demands[demand as usize]) {
            budget.spend(tests.len() + terms.len())?;
            if self.demands.allows(terms[0], Some(&accepts)) != self.rows.has(wider.row, self.bits[terms[0]]) {
                flipped.extend(terms.iter().map(|&term| self.bits[term]));
            }
        }
        let before = self.rows.bytes();
        let class = Class { number: self.known.len() as u32 + 1, row: self.rows.flipped(Some(wider.row), flipped) };
        budget.store(self.rows.bytes() - before + size_of_val(&key) + size_of_val(further))?;
        Some(*self.known.entry(key).or_insert(class))
    }

    /// Undoes [`Classes::enter`].
    pub fn leave(&mut self, further: &[NonTerminal]) {
        further.iter().for_each(|sub_rule| _ = self.accepting.remove(sub_rule));
    }
}
