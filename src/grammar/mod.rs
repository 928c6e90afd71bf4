//! Simple function grammars: their equivalence, reduction and normal forms. Knows nothing of packets.
//!
//! `written` turns text into a `simple` grammar, and `normed` trims that. The `prover` decides equivalence, with
//! `compressed` for long words. `compare`, `reduce` and `factor` put their questions to it, chosen by `invariant`.

mod budget;
mod compare;
mod compressed;
mod factor;
mod free_group;
mod goal;
mod invariant;
mod norm;
mod normed;
mod prover;
mod reduce;
mod runs;
mod search;
mod sieve;
mod simple;
mod values;
mod walk;
mod witness;
mod written;

pub(crate) use budget::{Budget, Exhausted};
pub(crate) use compare::{Comparer, Comparison};
pub(crate) use factor::{Factors, factor};
pub(crate) use norm::NORM_BITS;
pub(crate) use reduce::{Reduction, reduce, trim};
pub(crate) use runs::factor_runs;
pub(crate) use simple::{END, Grammar, Input, NonTerminal, Output, Production, Symbol};
pub(crate) use written::{Ending, Fault, NormalForm, SimpleForm, Written, print, print_factored, quote, read, unquote};

#[cfg(test)]
mod tests;
