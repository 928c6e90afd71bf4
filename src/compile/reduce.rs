//! Merges equivalent non-terminals so that the table stores each only once.
//!
//! Invariant: every record gets the same verdict before and after.

use rustc_hash::{FxHashMap, FxHashSet};

use super::program::{Guard, GuardId, Guards, Program, Rule, TextRule};
use super::{Options, Stats};
use crate::grammar::{self, Budget, Grammar, NonTerminal, Reduction};

pub(super) struct Reduced {
    pub program: Program,
    /// What each guard became.
    pub images: Vec<GuardId>,
}

pub(super) fn reduce(mut program: Program, options: &Options, stats: &mut Stats) -> Reduced {
    program.grammar.shrink();
    program.guards.shrink();
    let mut roots: Vec<_> = program.guards.iter().filter_map(|(_, guard)| nonterminal(guard)).collect();
    for rule in &program.text_rules {
        roots.extend(rule.language);
        roots.extend(rule.searches.iter().filter_map(|search| search.automaton));
    }
    let reduction = reduce_grammar(&program.grammar, &roots, options);

    stats.sub_rules_written = program.tests_written;
    stats.sub_rules = sub_rules(&program).len();
    stats.patterns = program.text_rules.len();
    stats.patterns_not_compared = program.text_rules.iter().filter(|rule| rule.is_uncompared()).count();
    let languages: FxHashSet<_> = program.text_rules.iter().filter_map(|rule| rule.language).collect();
    let classes: FxHashSet<_> = languages.iter().filter_map(|&language| reduction.image(language)).collect();
    stats.patterns_merged = languages.iter().filter_map(|&language| reduction.image(language)).count() - classes.len();
    (stats.equivalence_proofs, stats.undecided) = (reduction.proofs, reduction.undecided);
    (stats.nonterminals_before, stats.nonterminals_after) = (program.grammar.len(), reduction.grammar.len());

    // The old grammar makes room for the new guards.
    program.grammar = Grammar::default();
    let text_images = reduce_text(&mut program.text_rules, &reduction);
    let (guards, images) = reduce_guards(&program.guards, &reduction, &text_images);
    let image = |guard: &mut GuardId| *guard = images[guard.index()];
    for Rule { guard, outputs } in &mut program.rules {
        outputs.iter_mut().chain([guard]).for_each(image);
    }
    image(&mut program.is_request);
    (program.grammar, program.guards) = (reduction.grammar, guards);
    stats.distinct_sub_rules = sub_rules(&program).len();
    Reduced { program, images }
}

pub(super) fn reduce_grammar(grammar: &Grammar, roots: &[NonTerminal], options: &Options) -> Reduction {
    if options.dedup { grammar::reduce(grammar, roots, &Budget::default()) } else { grammar::trim(grammar, roots) }
}

fn nonterminal(guard: &Guard) -> Option<NonTerminal> {
    match *guard {
        Guard::Header(_, sub_rule) | Guard::Parses(_, sub_rule) => Some(sub_rule),
        _ => None,
    }
}

/// A sub-rule, whatever field it is used on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum SubRule {
    Language(NonTerminal),
    /// A text rule that has no language.
    Uncompared(u32),
}

impl SubRule {
    /// The sub-rules that `guard` itself names.
    pub fn of(guard: &Guard, program: &Program) -> impl Iterator<Item = Self> {
        let members = if let Guard::Matches(_, members) = guard { &members[..] } else { &[] };
        let text =
            |&rule: &u32| program.text_rules[rule as usize].language.map_or(Self::Uncompared(rule), Self::Language);
        members.iter().map(text).chain(nonterminal(guard).map(Self::Language))
    }
}

fn sub_rules(program: &Program) -> FxHashSet<SubRule> {
    let uses = program.guards.uses(program.rules.iter().map(|rule| rule.guard));
    let used = program.guards.iter().filter(|&(id, _)| uses[id.index()] > 0);
    used.flat_map(|(_, guard)| SubRule::of(guard, program)).collect()
}

/// Keeps the first text rule of each class, and says which stands for each; none for a rule that no value passes.
fn reduce_text(rules: &mut Vec<TextRule>, reduction: &Reduction) -> Vec<Option<u32>> {
    let (lowered, mut classes) = (std::mem::take(rules), FxHashMap::default());
    let image = |mut rule: TextRule| {
        if let Some(language) = &mut rule.language {
            *language = reduction.image(*language)?;
            let first = *classes.entry(*language).or_insert(rules.len());
            if first < rules.len() {
                return Some(first as u32);
            }
        }
        rule.searches.retain_mut(|search| match &mut search.automaton {
            Some(automaton) => reduction.image(*automaton).map(|image| *automaton = image).is_some(),
            None => true,
        });
        rules.push(rule);
        Some(rules.len() as u32 - 1)
    };
    lowered.into_iter().map(image).collect()
}

fn reduce_guards(old: &Guards, reduction: &Reduction, text_images: &[Option<u32>]) -> (Guards, Vec<GuardId>) {
    let (mut guards, mut images) = (Guards::new(), Vec::<GuardId>::with_capacity(old.len()));
    for (_, guard) in old.iter() {
        let parts = guard.parts().iter().map(|part| images[part.index()]);
        images.push(match *guard {
            Guard::All(_) => guards.all(parts),
            Guard::Any(_) => guards.any(parts),
            Guard::Not(part) => guards.not(images[part.index()]),
            Guard::Header(field, sub_rule) => {
                reduction.image(sub_rule).map_or(GuardId::FALSE, |image| guards.intern(Guard::Header(field, image)))
            }
            // A text test that no value passes is still opaque on an interface that is not known.
            Guard::Parses(slot, sub_rule) => guards.intern(
                reduction.image(sub_rule).map_or(Guard::Matches(slot, [].into()), |image| Guard::Parses(slot, image)),
            ),
            Guard::Matches(slot, ref members) => {
                let mut members: Vec<_> = members.iter().filter_map(|&member| text_images[member as usize]).collect();
                members.sort_unstable();
                members.dedup();
                guards.intern(Guard::Matches(slot, members.into()))
            }
            Guard::Present(_) | Guard::Opaque => guards.intern(guard.clone()),
        });
    }
    (guards, images)
}
