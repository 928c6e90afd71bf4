//! What is left of a grammar after some input: sequences and choices of terms, and their derivatives.
//!
//! Expressions are interned, and a choice is kept factored on both sides, so that the same remainder gets the same
//! number when it comes round again.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::grammar::written::{Exhausted, Input, Meter, NonTerminal, Term, Written};
use crate::sort::Sort;

/// The deepest that choices may nest, which bounds the recursion here.
const DEPTH: u32 = 400;
/// Interning an expression is worth this many steps, besides its parts.
const NODE: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Expression(u32);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    Term(Term),
    /// Never of one part, and no part is a sequence.
    Sequence(Rc<[Expression]>),
    /// Never of one branch, no branch is a choice, and no two begin alike.
    Choice(Rc<[Expression]>),
}

/// On an input from `first` to `last`, an expression becomes `rest`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub first: Input,
    pub last: Input,
    pub rest: Expression,
}

#[derive(Clone, Debug)]
pub(super) struct Derivative {
    /// The values on the empty input, as an expression of outputs.
    pub empty: Option<Expression>,
    /// Ascending, and without overlap. Outputs that come before the input lead `rest`.
    pub steps: Rc<[Step]>,
}

struct Entry {
    node: Node,
    depth: u32,
    derivative: Option<Derivative>,
}

pub(super) struct Expressions<'a> {
    written: &'a Written,
    pub meter: &'a mut Meter,
    entries: Vec<Entry>,
    numbers: FxHashMap<Node, Expression>,
}

impl<'a> Expressions<'a> {
    pub fn new(written: &'a Written, meter: &'a mut Meter) -> Self {
        Self { written, meter, entries: Vec::new(), numbers: FxHashMap::default() }
    }

    pub fn node(&self, expression: Expression) -> &Node {
        &self.entry(expression).node
    }

    pub fn is_output(&self, expression: Expression) -> bool {
        matches!(self.node(expression), Node::Term(Term::Output(_)))
    }

    /// The expression as a sequence.
    pub fn parts(&self, expression: Expression) -> Rc<[Expression]> {
        if let Node::Sequence(parts) = self.node(expression) { parts.clone() } else { [expression].into() }
    }

    pub fn term(&mut self, term: Term) -> Result<Expression, Exhausted> {
        self.intern(Node::Term(term))
    }

    pub fn sequence(&mut self, parts: impl IntoIterator<Item = Expression>) -> Result<Expression, Exhausted> {
        let mut flat = Vec::new();
        for part in parts {
            if let Node::Sequence(inner) = self.node(part) { flat.extend_from_slice(inner) } else { flat.push(part) }
        }
        if let [only] = flat[..] { Ok(only) } else { self.intern(Node::Sequence(flat.into())) }
    }

    pub fn derivative(&mut self, expression: Expression) -> Result<Derivative, Exhausted> {
        if let Some(known) = &self.entry(expression).derivative {
            return Ok(known.clone());
        }
        let derivative = match self.node(expression).clone() {
            Node::Term(Term::Output(_)) => Derivative { empty: Some(expression), steps: [].into() },
            Node::Term(Term::Terminal(terminal)) => {
                let rest = self.sequence([])?;
                let steps = self.written.ranges(terminal).map(|r| Step { first: *r.start(), last: *r.end(), rest });
                Derivative { empty: None, steps: steps.collect() }
            }
            Node::Term(Term::NonTerminal(head)) => {
                let definition = self.definition(head)?;
                self.derivative(definition)?
            }
            Node::Sequence(parts) => self.derive_sequence(&parts)?,
            Node::Choice(branches) => self.derive_choice(&branches)?,
        };
        self.entries[expression.0 as usize].derivative = Some(derivative.clone());
        Ok(derivative)
    }

    fn definition(&mut self, head: NonTerminal) -> Result<Expression, Exhausted> {
        let mut branches = Vec::new();
        for alternative in self.written.alternatives(head) {
            let terms: Vec<_> = alternative.body.iter().map(|&term| self.term(term)).collect::<Result<_, _>>()?;
            branches.push(self.sequence(terms)?);
        }
        self.choice(&branches, 0)
    }

    fn derive_sequence(&mut self, parts: &[Expression]) -> Result<Derivative, Exhausted> {
        let (mut emitted, mut steps) = (Vec::new(), Vec::new());
        for (at, &part) in parts.iter().enumerate() {
            let derivative = self.derivative(part)?;
            for &step in derivative.steps.iter() {
                let rest = self.sequence(emitted.iter().chain([&step.rest]).chain(&parts[at + 1..]).copied())?;
                steps.push(Step { rest, ..step });
            }
            match derivative.empty {
                Some(value) => emitted.push(value),
                None => return Ok(Derivative { empty: None, steps: self.merge(steps)? }),
            }
        }
        Ok(Derivative { empty: Some(self.sequence(emitted)?), steps: self.merge(steps)? })
    }

    fn derive_choice(&mut self, branches: &[Expression]) -> Result<Derivative, Exhausted> {
        let (mut values, mut steps) = (Vec::new(), Vec::new());
        for &branch in branches {
            let derivative = self.derivative(branch)?;
            values.extend(derivative.empty);
            steps.extend_from_slice(&derivative.steps);
        }
        let empty = if values.is_empty() { None } else { Some(self.choice(&values, 0)?) };
        Ok(Derivative { empty, steps: self.merge(steps)? })
    }

    /// Makes a choice of the steps that share an input.
    fn merge(&mut self, mut steps: Vec<Step>) -> Result<Rc<[Step]>, Exhausted> {
        self.meter.spend(2 * steps.len())?;
        steps.order_by_key(|step| step.first);
        if steps.is_sorted_by(|a, b| a.last < b.first) {
            return Ok(steps.into());
        }
        let mut cuts: Vec<_> = steps.iter().flat_map(|step| [step.first, step.last + 1]).collect();
        cuts.order();
        cuts.dedup();
        let mut merged = Vec::new();
        for (&first, &beyond) in cuts.iter().zip(&cuts[1..]) {
            let rests: Vec<_> = steps.iter().filter(|s| (s.first..=s.last).contains(&first)).map(|s| s.rest).collect();
            if !rests.is_empty() {
                merged.push(Step { first, last: beyond - 1, rest: self.choice(&rests, 0)? });
            }
        }
        Ok(merged.into())
    }

    fn choice(&mut self, branches: &[Expression], depth: u32) -> Result<Expression, Exhausted> {
        if let [only] = branches {
            return Ok(*only);
        } else if depth > DEPTH {
            return Err(Exhausted);
        }
        let mut words = Vec::new();
        for branch in branches {
            let inner = if let Node::Choice(inner) = self.node(*branch) { inner } else { std::slice::from_ref(branch) };
            words.extend(inner.iter().map(|&branch| self.parts(branch)));
        }
        self.meter.spend(4 * words.len())?;
        words.order();
        words.dedup();

        let mut factored = Vec::new();
        for group in words.chunk_by(|a, b| a.first() == b.first()) {
            let shared = group[0].iter().zip(group[group.len() - 1].iter()).take_while(|(a, b)| a == b).count();
            let tails = self.choice_of(group.iter().map(|word| &word[shared..]), depth)?;
            factored.push(self.sequence(group[0][..shared].iter().copied().chain([tails]))?);
        }
        if let [only] = factored[..] {
            return Ok(only);
        }
        let words: Vec<_> = factored.iter().map(|&branch| self.parts(branch)).collect();
        let shared_end =
            |word: &Rc<[_]>| word.iter().rev().zip(words[0].iter().rev()).take_while(|(a, b)| a == b).count();
        let Some(shared @ 1..) = words.iter().map(shared_end).min() else {
            return self.intern(Node::Choice(factored.into()));
        };
        let fronts = self.choice_of(words.iter().map(|word| &word[..word.len() - shared]), depth)?;
        self.sequence([fronts].into_iter().chain(words[0][words[0].len() - shared..].iter().copied()))
    }

    fn choice_of<'w>(
        &mut self,
        words: impl Iterator<Item = &'w [Expression]>,
        depth: u32,
    ) -> Result<Expression, Exhausted> {
        let branches: Vec<_> = words.map(|word| self.sequence(word.iter().copied())).collect::<Result<_, _>>()?;
        self.choice(&branches, depth + 1)
    }

    fn intern(&mut self, node: Node) -> Result<Expression, Exhausted> {
        let parts = if let Node::Sequence(parts) | Node::Choice(parts) = &node { &parts[..] } else { &[] };
        self.meter.spend(1 + parts.len())?;
        if let Some(&known) = self.numbers.get(&node) {
            return Ok(known);
        }
        let deepest = parts.iter().map(|&part| self.entry(part).depth).max().unwrap_or(0);
        let depth = deepest + u32::from(matches!(node, Node::Choice(_)));
        if depth > DEPTH {
            return Err(Exhausted);
        }
        self.meter.spend(NODE)?;
        let new = Expression(self.entries.len() as u32);
        self.numbers.insert(node.clone(), new);
        self.entries.push(Entry { node, depth, derivative: None });
        Ok(new)
    }

    fn entry(&self, expression: Expression) -> &Entry {
        &self.entries[expression.0 as usize]
    }
}
