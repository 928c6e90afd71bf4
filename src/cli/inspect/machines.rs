//! Plain states, written out: the table's own, followed by the expansions of its fused ones.

use std::hash::Hash;

use anyhow::{Result, ensure};
use rustc_hash::FxHashMap;

use crate::table::Table;
use crate::table::classes::Target;
use crate::table::expand::{Automaton, Rows};
use crate::table::patterns::Pattern;
use crate::table::states::{Csm, END, Kind, NONE};

/// The most states to add by expansion.
const MAX_EXPANDED: usize = 1_000_000;

pub(super) enum Plain {
    /// The first and last symbol of each edge, and its target.
    Switch(Vec<(u16, u16, usize)>),
    Final(Option<u32>),
    /// A Final that emits the row at this position of the class index.
    Row(u32),
    Concatenation(usize, usize),
}

pub(super) struct Machines {
    pub states: Vec<Plain>,
    limit: usize,
}

impl Machines {
    pub fn new(table: &Table) -> Self {
        let plain = |state: u32| match table.states.kind(&state) {
            Kind::Concatenation(first, second) => Plain::Concatenation(first as usize, second as usize),
            Kind::Final(output) => Plain::Final(output),
            _ => {
                let edges = table.states.edges(state).iter();
                Plain::Switch(
                    edges.map(|edge| (edge.first.get(), edge.last.get(), edge.target.get() as usize)).collect(),
                )
            }
        };
        let count = table.states.states.len();
        Self { states: (0..count as u32).map(plain).collect(), limit: count + MAX_EXPANDED }
    }

    /// The first state of a pattern's automaton, if it has one.
    pub fn automaton(&mut self, table: &Table, pattern: &Pattern) -> Result<Option<usize>> {
        let plain = (pattern.state != NONE).then_some(pattern.state.get() as usize);
        Ok(Rows::of(table, pattern).map(|rows| self.expand(&rows)).transpose()?.or(plain))
    }

    /// Adds the states of `automaton`, and gives the first.
    pub fn expand<A: Automaton<State: Hash + Eq>>(&mut self, automaton: &A) -> Result<usize> {
        self.expand_from(automaton, automaton.start(), &automaton.first_alike())
    }

    /// Adds the states of the function of the class index that starts at `start`, and gives the first.
    pub fn function(&mut self, table: &Table, start: Target) -> Result<usize> {
        self.expand_from(&table.classes, table.classes.start(start), &[])
    }

    /// `machine` has only switches and Finals. For each byte, `alike` may give a lesser one that goes the same way.
    fn expand_from<M: Csm<State: Hash + Eq>>(&mut self, machine: &M, start: M::State, alike: &[u8]) -> Result<usize> {
        let first = self.states.len();
        let (mut found, mut numbers) = (vec![start.clone()], FxHashMap::from_iter([(start, first)]));
        while let Some(state) = found.get(self.states.len() - first).cloned() {
            ensure!(first + found.len() <= self.limit, "written out, the table would pass {MAX_EXPANDED} more states");
            if let Kind::Final(row) = machine.kind(&state) {
                self.states.push(row.map_or(Plain::Final(None), Plain::Row));
                continue;
            }
            let mut targets: Vec<Option<usize>> = Vec::new();
            for symbol in 0..=END {
                let known = alike.get(usize::from(symbol)).and_then(|&earlier| targets.get(usize::from(earlier)));
                targets.push(known.copied().unwrap_or_else(|| {
                    let number = numbers.entry(machine.next(&state, symbol)?).or_insert_with_key(|next| {
                        found.push(next.clone());
                        first + found.len() - 1
                    });
                    Some(*number)
                }));
            }
            let mut next = 0;
            let edge = |run: &[Option<usize>]| {
                next += run.len() as u16;
                Some((next - run.len() as u16, next - 1, run[0]?))
            };
            self.states.push(Plain::Switch(targets.chunk_by(Option::eq).filter_map(edge).collect()));
        }
        Ok(first)
    }
}
