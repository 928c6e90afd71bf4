//! Finds the runs of inputs that several non-terminals start with, so that each run can be stored once and called.
//!
//! Merging shares only the ends of words. What is the same at the start or in the middle, as the prefix of a site's
//! addresses is, goes on differently in each place, and only a concatenation can share it.

use std::collections::BTreeMap;

use super::{Factors, Grammar, NonTerminal, Production, Symbol};

/// Gives each of `used` that starts with a repeated run the factors of that run and its rest. `roots` are used from
/// outside the grammar. The runs are added to the grammar.
pub(crate) fn factor_runs(grammar: &mut Grammar, factors: &mut Factors, used: &[NonTerminal], roots: &[NonTerminal]) {
    // The one production of a non-terminal that has no choice, and only goes on as another.
    let link = |head: NonTerminal| {
        let mut productions = grammar.productions(head);
        match (productions.next()?, productions.len(), factors.get(head)) {
            (Production { first, last, body: &[Symbol::NonTerminal(next)] }, 0, None) => Some(((first, last), next)),
            _ => None,
        }
    };
    let (mut users, mut is_linked_to) = (vec![0_u32; grammar.len()], vec![false; grammar.len()]);
    let children = used.iter().flat_map(|&head| grammar.children(head));
    children.chain(roots.iter().copied()).for_each(|head| users[head.index()] += 1);
    used.iter().filter_map(|&head| link(head)).for_each(|(_, next)| is_linked_to[next.index()] = true);
    let is_inner = |head: NonTerminal| is_linked_to[head.index()] && users[head.index()] == 1;

    // Each run, with its first non-terminal and the one after each of its links.
    let mut runs: Vec<(Vec<_>, Vec<_>)> = Vec::new();
    for &head in used.iter().filter(|&&head| !is_inner(head)) {
        let further = |&(_, rest): &(_, NonTerminal)| link(rest).filter(|_| is_inner(rest));
        let (run, rests): (_, Vec<_>) = std::iter::successors(link(head), further).unzip();
        runs.push((run, [head].into_iter().chain(rests).collect()));
    }
    // Once they are sorted, a neighbour has as much of a run as any other has.
    runs.sort_unstable();
    let mut pieces = BTreeMap::<_, Vec<_>>::new();
    for (at, (run, heads)) in runs.iter().enumerate() {
        let neighbours = [at.wrapping_sub(1), at + 1].into_iter().filter_map(|at| runs.get(at));
        let common = neighbours.map(|(other, _)| run.iter().zip(other).take_while(|(a, b)| a == b).count());
        let length = common.max().unwrap_or(0);
        pieces.entry(&run[..length]).or_default().push((heads[0], heads[length]));
    }
    // A concatenation takes about half the room of a link.
    for (run, places) in pieces.into_iter().filter(|(run, places)| 2 * run.len() * (places.len() - 1) > places.len()) {
        let piece = run.iter().rfold(None, |rest: Option<Symbol>, &(first, last)| {
            Some(Symbol::NonTerminal(grammar.intern([Production { first, last, body: rest.as_slice() }])))
        });
        for (head, rest) in places {
            factors.insert(head, piece.into_iter().chain([Symbol::NonTerminal(rest)]).collect());
        }
    }
}
