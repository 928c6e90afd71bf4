//! What the compiler works out from a regex: its literals, its positions and its automaton.
//!
//! A regex here stands for the values in which it matches somewhere.

mod determinize;
mod literals;
mod positions;
mod probe;
mod rarity;
mod simplify;
mod syntax;

pub(super) use determinize::{Automaton, determinize, determinize_to_compare};
pub(super) use literals::{Literal, as_literals, needs};
pub(super) use positions::Positions;
pub(super) use probe::{Probe, example};
pub(super) use rarity::{EVERYDAY, chance};
pub(super) use simplify::{relaxations, trim};
pub(super) use syntax::Regex;

/// Past these a regex is decided in a slower way, or not compared with others. It is never decided wrongly.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budgets {
    /// The states of one automaton.
    pub states: usize,
    /// The non-terminals, in all, of strings and literal regexes that are lowered only to be compared.
    pub compared: usize,
}

impl Default for Budgets {
    fn default() -> Self {
        Self { states: 4096, compared: 400_000 }
    }
}
