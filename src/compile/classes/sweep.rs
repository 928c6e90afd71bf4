//! Reads all the sub-rules of a field side by side, to make one simple function from a value to its row.
//!
//! The function emits the row, and stops, as soon as every sub-rule has accepted or rejected.

use super::budget::Budget;
use super::demands::{Class, Classes};
use super::shapes::Shapes;
use crate::grammar::{END, Grammar, Input, NonTerminal, Output, Production, Symbol};
use crate::sort::Sort;
use crate::table::classes::Subject;

/// A sub-rule, and the non-terminal that it has come to.
type Thread = (NonTerminal, NonTerminal);

pub(super) struct Sweep<'a> {
    pub subject: Subject,
    pub shapes: &'a Shapes<'a>,
    pub classes: Classes<'a>,
    pub functions: &'a mut Grammar,
    pub budget: &'a mut Budget,
}

impl Sweep<'_> {
    /// The function, or only an output if the row does not depend on the value. `None` if the budget runs out.
    pub fn function(&mut self, sub_rules: &[NonTerminal]) -> Option<Symbol> {
        let widest = self.classes.widest();
        self.rest(&mut sub_rules.iter().map(|&sub_rule| (sub_rule, Some(sub_rule))), widest)
    }

    /// The function on what is left of a value of the class `wider`. A thread with no non-terminal has accepted it.
    fn rest(
        &mut self,
        threads: &mut dyn Iterator<Item = (NonTerminal, Option<NonTerminal>)>,
        wider: Class,
    ) -> Option<Symbol> {
        let (mut reading, mut accepting) = (Vec::new(), Vec::new());
        for (sub_rule, head) in threads {
            match head.filter(|&head| !self.shapes.is_decided_by(self.subject, head, 0)) {
                Some(head) => reading.push((sub_rule, head)),
                None => accepting.push(sub_rule),
            }
        }
        let class = self.classes.enter(wider, &accepting, self.budget)?;
        let symbol = match reading[..] {
            [] => Symbol::Output(Output(class.row)),
            _ => Symbol::NonTerminal(self.switch(&reading, class)?),
        };
        self.classes.leave(&accepting);
        Some(symbol)
    }

    fn switch(&mut self, threads: &[Thread], class: Class) -> Option<NonTerminal> {
        let grammar = self.shapes.grammar;
        let mut waiting: Vec<(NonTerminal, Production)> = Vec::new();
        for &(sub_rule, head) in threads {
            waiting.extend(grammar.productions(head).map(|production| (sub_rule, production)));
        }
        waiting.order_by_key(|(_, production)| std::cmp::Reverse(production.first));

        // Only a name can end while some sub-rule is undecided.
        let end = if matches!(self.subject, Subject::Interface(_)) { END + 1 } else { END };
        let (mut open, mut branches, mut first) = (Vec::new(), Vec::<(Input, Input, [Symbol; 1])>::new(), 0);
        while first < end {
            open.extend(std::iter::from_fn(|| waiting.pop_if(|(_, production)| production.first == first)));
            let next = waiting.last().map_or(end, |(_, production)| production.first);
            let last = open.iter().map(|(_, production)| production.last).fold(next - 1, Input::min);
            self.budget.spend(1 + open.len())?;
            let moved =
                |(sub_rule, own): &(_, Production)| (*sub_rule, own.body.first().and_then(|next| next.nonterminal()));
            branches.push((first, last, [self.rest(&mut open.iter().map(moved), class)?]));
            open.retain(|(_, production)| production.last > last);
            first = last + 1;
        }
        self.budget.store(size_of_val(&branches[..]))?;
        let productions = branches.iter().map(|(first, last, body)| Production { first: *first, last: *last, body });
        Some(self.functions.intern(productions))
    }
}
