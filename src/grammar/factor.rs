//! Finds the non-terminals that equal a concatenation of others.
//!
//! If `A = B rest`, the shortest input of `A` begins with that of `B`, and `rest` is what `A` has left after it. So each
//! cut of that input gives a `rest`, dividing the hashes gives the `B` to look for, and the prover has the last word.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::budget::{Budget, Exhausted, Meter};
use super::invariant::Invariants;
use super::norm::Norm;
use super::normed::Normed;
use super::prover::Provers;
use super::simple::nonterminals;
use super::values::Values;
use super::{END, Grammar, NonTerminal, Symbol};
use crate::sort::Sort;

/// Proved concatenations, by the non-terminal that each equals.
#[derive(Debug, Default)]
pub(crate) struct Factors(FxHashMap<NonTerminal, Vec<Symbol>>);

impl Factors {
    /// A word that equals `head`. It begins with a non-terminal and holds at least two, whose shortest inputs are all
    /// shorter than that of `head`.
    pub fn get(&self, head: NonTerminal) -> Option<&[Symbol]> {
        self.0.get(&head).map(Vec::as_slice)
    }

    pub(super) fn insert(&mut self, head: NonTerminal, word: Vec<Symbol>) {
        self.0.insert(head, word);
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }
}

/// A concatenation for each non-terminal that has one. Nothing follows [`END`], so a non-terminal whose shortest input
/// ends with it is not tried as a left factor.
pub(crate) fn factor(grammar: &Grammar, budget: &Budget) -> Factors {
    let (mut normed, mut originals) = (Normed::default(), vec![NonTerminal::at(0); grammar.len()]);
    for head in grammar.nonterminals() {
        if let Some(copy) = normed.import(grammar, head) {
            originals[copy.index()] = head;
        }
    }
    let original =
        |symbol: Symbol| symbol.nonterminal().map_or(symbol, |copy| Symbol::NonTerminal(originals[copy.index()]));
    let Some(mut factorer) = Factorer::new(&normed, budget) else { return Factors::default() };
    let (mut allowance, mut factors) = (budget.allowance(), Factors::default());
    for head in normed.grammar.nonterminals() {
        allowance.earn_for(normed.grammar.productions(head).len());
        if let Ok(Some(word)) = allowance.lend(budget.steps, |meter| factorer.concatenation(head, meter)) {
            factors.0.insert(originals[head.index()], word.into_iter().map(original).collect());
        }
    }
    factors
}

struct Factorer<'a> {
    normed: &'a Normed,
    invariants: Invariants,
    /// The norms of the possible left factors that begin with a set of inputs.
    norms: FxHashMap<u64, BTreeSet<&'a Norm>>,
    left_factors: FxHashMap<u64, Vec<NonTerminal>>,
    by_glance: FxHashMap<u64, NonTerminal>,
    values: Values,
    provers: Provers,
}

impl<'a> Factorer<'a> {
    /// `None` if nothing can be a left factor.
    fn new(normed: &'a Normed, budget: &Budget) -> Option<Self> {
        let mut is_last = Vec::with_capacity(normed.grammar.len());
        for head in normed.grammar.nonterminals() {
            let ends =
                |(input, body)| nonterminals(body).next_back().map_or(input == END, |last| is_last[last.index()]);
            is_last.push(normed.shortest_step(head).map_or(true, ends));
        }
        let mut candidates = normed.grammar.nonterminals().filter(|head| !is_last[head.index()]).peekable();
        candidates.peek()?;
        let (mut invariants, mut norms, mut left_factors): (
            Invariants,
            FxHashMap<_, BTreeSet<_>>,
            FxHashMap<_, Vec<_>>,
        ) = Default::default();
        invariants.extend(normed);
        for head in candidates {
            norms.entry(Invariants::first_inputs(normed, head)).or_default().insert(normed.norm(head));
            left_factors.entry(invariants.quotient(head, &[])).or_default().push(head);
        }
        let glance = |head| (invariants.glance(normed, &[Symbol::NonTerminal(head)]), head);
        let by_glance = normed.grammar.nonterminals().rev().map(glance).collect();
        let (values, provers) = (Values::default(), Provers::new(budget));
        Some(Self { normed, invariants, norms, left_factors, by_glance, values, provers })
    }

    /// Prefers two factors to more, and even halves to uneven ones, since halving keeps the fewest others in use.
    fn concatenation(&mut self, head: NonTerminal, meter: &mut Meter) -> Result<Option<Vec<Symbol>>, Exhausted> {
        let mut words = self.likely_words(head, meter)?;
        let longest = |word: &[Symbol]| nonterminals(word).map(|part| self.normed.norm(part)).max();
        words.order_by_key(|word| (nonterminals(word).count(), longest(word)));
        for word in words {
            if self.provers.equivalent(self.normed, [&[Symbol::NonTerminal(head)], &word], meter)? {
                return Ok(Some(word));
            }
        }
        Ok(None)
    }

    /// The concatenations that have the hashes of `head`.
    fn likely_words(&mut self, head: NonTerminal, meter: &mut Meter) -> Result<Vec<Vec<Symbol>>, Exhausted> {
        let (normed, mut words) = (self.normed, Vec::new());
        let Some(norms) = self.norms.get(&Invariants::first_inputs(normed, head)) else { return Ok(words) };
        let glance = self.invariants.glance(normed, &[Symbol::NonTerminal(head)]);
        let (mut stack, mut emitted, mut read) = (vec![Symbol::NonTerminal(head)], Vec::new(), &Norm::ZERO);
        for &cut in norms.range::<&Norm, _>(..normed.norm(head)) {
            let mut further = cut.clone();
            further -= std::mem::replace(&mut read, cut);
            self.values.skip(normed, &mut stack, further, Some(&mut emitted), meter)?;
            meter.spend(Invariants::QUOTIENT_STEPS + emitted.len() + stack.len())?;
            let rest: Vec<_> = emitted.iter().copied().map(Symbol::Output).chain(stack.iter().rev().copied()).collect();
            let lefts = self.left_factors.get(&self.invariants.quotient(head, &rest)).into_iter().flatten();
            for &left in lefts.filter(|&&left| normed.norm(left) == cut) {
                meter.spend(Invariants::QUOTIENT_STEPS + normed.grammar.productions(head).len() + rest.len())?;
                let (value, left) = (self.values.shortest(normed, left, meter)?, Symbol::NonTerminal(left));
                let right = self.by_glance.get(&self.invariants.glance_less(normed, value, &rest));
                let pair = right.map(|&right| vec![left, Symbol::NonTerminal(right)]);
                let longer = emitted.starts_with(value).then(|| [&[left], &rest[value.len()..]].concat());
                words.extend(
                    pair.into_iter().chain(longer).filter(|word| self.invariants.glance(normed, word) == glance),
                );
            }
        }
        Ok(words)
    }
}
