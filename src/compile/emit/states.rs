//! Non-terminals as plain states: a Switch for each, and Concatenations and Finals for their bodies.

use rustc_hash::FxHashMap;

use crate::grammar::{Factors, Grammar, NonTerminal, Symbol};
use crate::table::container::{Span, Writer};
use crate::table::states::{Csm, EDGES, Edge, Kind, STATES, State, States};

pub(super) struct StateEmitter<'a> {
    grammar: &'a Grammar,
    factors: &'a Factors,
    /// The sub-rules that have been asked for.
    pub roots: Vec<NonTerminal>,
    states: Vec<State>,
    edges: Vec<Edge>,
    /// A Switch, or a Concatenation for a non-terminal that equals one.
    numbers: FxHashMap<NonTerminal, u32>,
    /// Finals and Concatenations, each stored once.
    others: FxHashMap<State, u32>,
    /// Switches that have a number and no edges yet.
    pending: Vec<(NonTerminal, u32)>,
    longest_body: usize,
}

impl<'a> StateEmitter<'a> {
    pub fn new(grammar: &'a Grammar, factors: &'a Factors) -> Self {
        let (roots, states, edges, numbers, others, pending) = Default::default();
        Self { grammar, factors, roots, states, edges, numbers, others, pending, longest_body: 0 }
    }

    /// The state for a sub-rule, with all that it reaches.
    pub fn sub_rule(&mut self, sub_rule: NonTerminal) -> u32 {
        self.roots.push(sub_rule);
        let start = self.symbol(Symbol::NonTerminal(sub_rule));
        while let Some((head, state)) = self.pending.pop() {
            let edges: Vec<_> = (self.grammar.productions(head))
                .map(|p| Edge { first: p.first.into(), last: p.last.into(), target: self.word(p.body).into() })
                .collect();
            self.states[state as usize] = State::switch(Span::append(&mut self.edges, edges));
        }
        start
    }

    fn word(&mut self, word: &[Symbol]) -> u32 {
        self.longest_body = self.longest_body.max(word.len());
        let Some((&last, others)) = word.split_last() else { return self.intern(State::emitting(None)) };
        others.iter().rfold(self.symbol(last), |rest, &symbol| {
            let first = self.symbol(symbol);
            self.intern(State::concatenation(first, rest))
        })
    }

    fn symbol(&mut self, symbol: Symbol) -> u32 {
        match symbol {
            Symbol::Output(output) => self.intern(State::emitting(Some(output.0))),
            Symbol::NonTerminal(head) => self.numbers.get(&head).copied().unwrap_or_else(|| self.nonterminal(head)),
        }
    }

    /// Numbers `head` after its factors, which may chain too deeply for recursion.
    fn nonterminal(&mut self, head: NonTerminal) -> u32 {
        let mut waiting = vec![head];
        while let Some(&next) = waiting.last() {
            let factors = self.factors.get(next).unwrap_or_default();
            let missing = factors.iter().find_map(|symbol| match symbol {
                Symbol::NonTerminal(factor) if !self.numbers.contains_key(factor) => Some(*factor),
                _ => None,
            });
            if let Some(factor) = missing {
                waiting.push(factor);
                continue;
            }
            let state = if factors.is_empty() {
                self.pending.push((next, self.states.len() as u32));
                self.states.push(State::default());
                self.states.len() as u32 - 1
            } else {
                self.word(factors)
            };
            self.numbers.insert(next, state);
            waiting.pop();
        }
        self.numbers[&head]
    }

    fn intern(&mut self, state: State) -> u32 {
        *self.others.entry(state).or_insert_with(|| {
            self.states.push(state);
            self.states.len() as u32 - 1
        })
    }

    /// The non-terminals that have a state.
    pub fn used(&self) -> Vec<NonTerminal> {
        self.grammar.nonterminals().filter(|head| self.numbers.contains_key(head)).collect()
    }

    /// The most steps that one input symbol gives rise to: its Switch, and a Concatenation and a Final for each
    /// symbol of its body.
    pub fn pace(&self) -> u32 {
        u32::try_from(2 * self.longest_body + 4).unwrap_or(u32::MAX)
    }

    /// The deepest stack that any input needs, or `limit` if that is less or nesting has no bound.
    pub fn stack(&self, limit: u32) -> u32 {
        const MAX_SWEEPS: usize = 64;
        let machine = States { states: &self.states, edges: &self.edges };
        let mut needs = vec![0; self.states.len()];
        for sweep in 0..MAX_SWEEPS {
            let mut grew = false;
            for at in 0..needs.len() {
                // Concatenations name earlier states and switches mostly later ones, so the sweeps go both ways.
                let state = if sweep % 2 == 0 { at } else { needs.len() - 1 - at } as u32;
                let need = match machine.kind(&state) {
                    Kind::Concatenation(first, second) => u32::max(needs[first as usize] + 1, needs[second as usize]),
                    Kind::Switch => {
                        machine.edges(state).iter().map(|edge| needs[edge.target.get() as usize]).max().unwrap_or(0)
                    }
                    _ => 0,
                };
                grew |= std::mem::replace(&mut needs[state as usize], need.min(limit)) < need.min(limit);
            }
            if !grew {
                return needs.into_iter().max().unwrap_or(0);
            }
        }
        limit
    }

    pub fn write(self, table: &mut Writer) {
        table.add(STATES, &self.states);
        table.add(EDGES, &self.edges);
    }
}
