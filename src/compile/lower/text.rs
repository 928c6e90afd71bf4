//! Strings and regexes as sub-rules, each with the literals and automata by which a table will decide it.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::distinguish::{Language, MAX_PATTERNS, look_alikes};
use super::header::switch;
use crate::compile::Error;
use crate::compile::program::{Search, TextRule};
use crate::compile::regex::{self, Automaton, Budgets, Literal, Positions, Regex};
use crate::grammar::{END, Grammar, Input, NonTerminal, Production, Symbol};
use crate::rules::{Pattern, PatternKind, Place};
use crate::table::patterns::MAX_POSITIONS;

/// The states of an automaton that is made only because no value tells its regex from another.
const MAX_COMPARED_STATES: usize = 20_000;

/// A sub-rule as written. Identical ones are lowered once.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Spelling {
    OneOf(Arc<[Box<[u8]>]>),
    Contains(Box<[u8]>),
    Regex(Box<str>),
}

pub(super) struct TextRules {
    rules: Vec<TextRule>,
    spellings: Vec<Spelling>,
    numbers: FxHashMap<Spelling, u32>,
    /// The regex of each of the first sub-rules that has one.
    regexes: FxHashMap<usize, Regex>,
    without_language: Vec<(usize, Place)>,
    budgets: Budgets,
    /// The non-terminal for whatever is left of a value.
    rest: Option<NonTerminal>,
}

impl TextRules {
    pub fn new(budgets: Budgets) -> Self {
        let (rules, spellings, numbers, regexes, without_language) = Default::default();
        Self { rules, spellings, numbers, regexes, without_language, budgets, rest: None }
    }

    pub fn finish(mut self, grammar: &mut Grammar, compares: bool) -> Vec<TextRule> {
        if compares && self.rules.len() <= MAX_PATTERNS && self.rules.iter().any(|rule| rule.language.is_none()) {
            self.distinguish(grammar);
        }
        for (rule, place) in &self.without_language {
            if self.rules[*rule].is_uncompared() {
                tracing::debug!("{}: too large to compare", crate::escape::terminal(&place.label()));
            }
        }
        self.rules
    }

    /// Marks the sub-rules without a language that differ from all others, and tries harder to give the rest one.
    fn distinguish(&mut self, grammar: &mut Grammar) -> Option<()> {
        let regexes = std::mem::take(&mut self.regexes);
        let positions = regexes.iter().map(|(&rule, regex)| Some((rule, Positions::new(regex)?)));
        let positions: FxHashMap<usize, Positions> = positions.collect::<Option<_>>()?;
        let language = |rule: usize| match self.values(rule as u32) {
            Some(values) => Language::Values(values),
            None => Language::Regex(&regexes[&rule], &positions[&rule]),
        };
        let languages: Vec<_> = (0..self.rules.len()).map(language).collect();
        let groups = look_alikes(&languages, &|rule| self.rules[rule].language.is_none());
        self.rules.iter_mut().for_each(|rule| rule.is_distinct = true);
        for rule in groups.concat() {
            self.rules[rule].is_distinct = false;
            if let (None, Some(positions), 1..) =
                (self.rules[rule].language, positions.get(&rule), self.budgets.compared)
            {
                // An attempt that fails has made as many states as it could.
                let most = self.budgets.compared.min(MAX_COMPARED_STATES);
                let (automaton, before) = (regex::determinize_to_compare(positions, most), grammar.len());
                self.rules[rule].language = automaton.map(|automaton| self.add_automaton(grammar, &automaton));
                let made = self.rules[rule].language.map_or(most, |_| grammar.len() - before);
                self.budgets.compared = self.budgets.compared.saturating_sub(made);
            }
        }
        Some(())
    }

    /// The sub-rules whose union is `patterns`: one for each, but one for all of the whole values.
    pub fn lower(&mut self, grammar: &mut Grammar, patterns: &[Pattern]) -> Result<Vec<u32>, Error> {
        let (mut members, mut values) = (Vec::new(), Vec::new());
        for Pattern { kind, place } in patterns {
            let spelling = match kind {
                PatternKind::Equals(text) | PatternKind::Contains(text) if text.len() > Literal::MAX_LENGTH => {
                    return Err(Error::at(place, &format!("a string may have at most {} bytes", Literal::MAX_LENGTH)));
                }
                PatternKind::Equals(text) => {
                    values.push(text.clone());
                    continue;
                }
                PatternKind::Contains(text) => Spelling::Contains(text.clone()),
                PatternKind::Regex { source, .. } => Spelling::Regex(source.clone()),
            };
            if let Some(&number) = self.numbers.get(&spelling) {
                members.push(number);
                continue;
            }
            let regex = regex::trim(match kind {
                PatternKind::Regex { hir, .. } => Regex::from_hir(hir),
                PatternKind::Equals(text) | PatternKind::Contains(text) => Regex::text(text),
            });
            if self.rules.len() < MAX_PATTERNS {
                self.regexes.insert(self.rules.len(), regex.clone());
            }
            let too_large = || format!("with its repeats written out, this regex passes {MAX_POSITIONS} positions");
            let rule = self.regex(grammar, regex).ok_or_else(|| Error::at(place, &too_large()))?;
            self.without_language.extend(rule.language.is_none().then(|| (self.rules.len(), place.clone())));
            members.push(self.add(spelling, rule));
        }
        if !values.is_empty() {
            members.push(self.one_of(grammar, values));
        }
        members.sort_unstable();
        members.dedup();
        Ok(members)
    }

    fn add(&mut self, spelling: Spelling, rule: TextRule) -> u32 {
        self.rules.push(rule);
        self.spellings.push(spelling.clone());
        *self.numbers.entry(spelling).or_insert(self.rules.len() as u32 - 1)
    }

    /// The values of a sub-rule that is a set of whole values.
    pub fn values(&self, rule: u32) -> Option<&[Box<[u8]>]> {
        if let Spelling::OneOf(values) = &self.spellings[rule as usize] { Some(values) } else { None }
    }

    pub fn one_of(&mut self, grammar: &mut Grammar, mut values: Vec<Box<[u8]>>) -> u32 {
        values.sort_unstable();
        values.dedup();
        let values = Arc::<[_]>::from(values);
        let spelling = Spelling::OneOf(values.clone());
        if let Some(&number) = self.numbers.get(&spelling) {
            return number;
        }
        let left = self.budgets.compared.checked_sub(values.iter().map(|value| value.len() + 1).sum());
        self.budgets.compared = left.unwrap_or(self.budgets.compared);
        let language = left.map(|_| trie(grammar, &values));
        let literals = values.iter().map(|value| Literal::whole(value)).collect();
        self.add(spelling, TextRule { language, is_distinct: false, literals, searches: Vec::new() })
    }

    /// `None` if the regex, which is trimmed, has too many positions.
    fn regex(&mut self, grammar: &mut Grammar, regex: Regex) -> Option<TextRule> {
        if let Some(literals) = regex::as_literals(&regex) {
            // No table needs these automata, so they are made only while there is time to compare them.
            let before = grammar.len();
            let positions = if self.budgets.compared > 0 { Positions::new(&regex) } else { None };
            let language = positions.and_then(|positions| self.automaton(grammar, &positions));
            self.budgets.compared = self.budgets.compared.saturating_sub(grammar.len() - before);
            return Some(TextRule { language, is_distinct: false, literals, searches: Vec::new() });
        }
        let language = self.automaton(grammar, &Positions::new(&regex)?);
        let mut rule = TextRule { language, is_distinct: false, literals: Vec::new(), searches: Vec::new() };
        match (language, regex) {
            (Some(automaton), regex) => rule.searches.push(exact(automaton, &regex)),
            (None, Regex::Choice(branches)) => {
                for branch in branches {
                    let part = self.regex(grammar, regex::trim(branch))?;
                    rule.literals.extend(part.literals);
                    rule.searches.extend(part.searches);
                }
            }
            (None, regex) => rule.searches.push(self.relaxed(grammar, &regex)?),
        }
        Some(rule)
    }

    /// An automaton with the long repeats unbounded, to reject with, and the positions to confirm with.
    fn relaxed(&mut self, grammar: &mut Grammar, regex: &Regex) -> Option<Search> {
        let fitting = regex::relaxations(regex).find_map(|(relaxed, exact_below)| {
            Some((self.automaton(grammar, &Positions::new(&relaxed)?)?, exact_below))
        });
        Some(Search {
            automaton: fitting.map(|(automaton, _)| automaton),
            exact_below: fitting.map_or(0, |(_, exact_below)| exact_below),
            ends_blind: !regex.may_end_in_look(),
            positions: Some(Arc::new(Positions::new(regex)?)),
            needs: regex::needs(regex),
        })
    }

    fn automaton(&mut self, grammar: &mut Grammar, positions: &Positions) -> Option<NonTerminal> {
        regex::determinize(positions, &self.budgets).map(|automaton| self.add_automaton(grammar, &automaton))
    }

    fn add_automaton(&mut self, grammar: &mut Grammar, automaton: &Automaton) -> NonTerminal {
        let rest = *self.rest.get_or_insert_with(|| {
            let rest = grammar.declare();
            let again = Production { first: 0, last: 255, body: &[Symbol::NonTerminal(rest)] };
            grammar.define(rest, [again, Production { first: END, last: END, body: &[] }]);
            rest
        });
        automaton.add_to(grammar, rest)
    }
}

fn exact(automaton: NonTerminal, regex: &Regex) -> Search {
    Search {
        automaton: Some(automaton),
        exact_below: u32::MAX,
        ends_blind: false,
        positions: None,
        needs: regex::needs(regex),
    }
}

/// The non-terminal for exactly `values`, which ascend. It is built from the leaves up, with no recursion.
fn trie(grammar: &mut Grammar, values: &[Box<[u8]>]) -> NonTerminal {
    /// The finished branches of a node on the current value's path, and whether a value ends there.
    type Open = (Vec<(Input, Input, Symbol)>, bool);

    fn close(grammar: &mut Grammar, (branches, ends): Open) -> NonTerminal {
        if !ends {
            return switch(grammar, &branches);
        }
        let bytes = branches.iter().map(|(first, last, next)| Production {
            first: *first,
            last: *last,
            body: std::slice::from_ref(next),
        });
        grammar.intern(bytes.chain([Production { first: END, last: END, body: &[] }]))
    }

    let mut path = vec![Open::default()];
    for (at, value) in values.iter().enumerate() {
        path.resize_with(value.len() + 1, Open::default);
        path[value.len()].1 = true;
        let next = values.get(at + 1).map_or(&[][..], |next| next);
        let common = value.iter().zip(next).take_while(|(a, b)| a == b).count();
        for depth in (common..value.len()).rev() {
            let node = close(grammar, std::mem::take(&mut path[depth + 1]));
            path[depth].0.push((value[depth].into(), value[depth].into(), Symbol::NonTerminal(node)));
        }
    }
    close(grammar, path.swap_remove(0))
}
