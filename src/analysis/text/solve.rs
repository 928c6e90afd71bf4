//! Finds text values that make some tests hold and others fail, or the few tests that cannot go together.

use std::collections::{BTreeMap, BTreeSet};

use super::{Language, PatternId, Searched, TestId, Texts, Value, Values, accepts, product};
use crate::analysis::budget::{Bounded, Budget};
use crate::rules::PatternKind;

/// How many values are drawn from the patterns themselves before automata are compared, which costs more.
const SAMPLES: usize = 24;
/// The most automaton states that one comparison keeps, and that one keeps which only seeks a plainer example.
const MAX_STATES: usize = 2_000_000;
const EXAMPLE_STATES: usize = 100_000;

pub enum Solution {
    Values(Values),
    /// Tests that cannot all have these results.
    Conflict(Vec<(TestId, bool)>),
}

/// The search for one value.
struct Demand<'a> {
    field: usize,
    /// The languages that the value must be in, and must not be in.
    inside: &'a [usize],
    outside: &'a [usize],
    /// Those of `outside` that have ruled something out.
    blamed: BTreeSet<usize>,
}

impl Texts {
    pub fn solve(&mut self, tests: &[(TestId, bool)], is_http: bool, budget: &mut Budget) -> Bounded<Solution> {
        let needed = self.always.iter().filter(|&&field| is_http || !self.fields[field].name.is_http());
        let mut by_field: BTreeMap<usize, [Vec<usize>; 2]> = needed.map(|&field| (field, Default::default())).collect();
        for &(test, holds) in tests {
            by_field.entry(test.field).or_default()[usize::from(holds)].push(test.language);
        }
        let mut values = Vec::new();
        for (field, [outside, inside]) in by_field {
            let info = &self.fields[field];
            // Each test that holds of a repeated field can have a value to itself.
            let share = if info.name.repeats() { 1 } else { inside.len().max(1) };
            let unasked = (inside.is_empty() && info.domain.always.is_some()).then_some(&inside[..]);
            let mut own = Vec::new();
            for inside in inside.chunks(share).chain(unasked) {
                let mut demand = Demand { field, inside, outside: &outside, blamed: BTreeSet::new() };
                let Some(value) = self.find(&mut demand, budget)? else {
                    let results =
                        inside.iter().map(|&l| (l, true)).chain(demand.blamed.into_iter().map(|l| (l, false)));
                    let conflict = results.map(|(language, holds)| (TestId { field, language }, holds));
                    return Ok(Solution::Conflict(conflict.collect()));
                };
                own.push(value);
            }
            values.extend(self.fewest(own, &inside, budget)?);
        }
        Ok(Solution::Values(Values(values)))
    }

    /// One of `values` if it is in all the languages `inside`, since a header that is sent once makes a better example.
    fn fewest(&mut self, values: Vec<Value>, inside: &[usize], budget: &mut Budget) -> Bounded<Vec<Value>> {
        'values: for value in values.iter().filter(|_| values.len() > 1) {
            for &language in inside {
                if self.matching(language, value, budget)?.is_none() {
                    continue 'values;
                }
            }
            return Ok(vec![value.clone()]);
        }
        Ok(values)
    }

    fn find(&mut self, demand: &mut Demand, budget: &mut Budget) -> Bounded<Option<Value>> {
        let parser = |language: &usize| match &self.languages[*language] {
            Language::Parsed(parser) => Some(parser),
            Language::Regular { .. } => None,
        };
        let mut guesses: Vec<_> = demand.inside.iter().filter_map(parser).flat_map(|p| p.samples.clone()).collect();
        guesses.extend(self.fields[demand.field].domain.always.filter(|_| demand.inside.is_empty()).map(Vec::from));
        for guess in guesses {
            let guess = self.value(demand.field, guess);
            if self.parses_as_wanted(demand, &guess.bytes) && self.satisfies(demand, &guess, budget)? {
                return Ok(Some(guess));
            }
        }
        self.choose(demand, demand.inside, &mut Vec::new(), budget)
    }

    fn parses_as_wanted(&self, demand: &Demand, value: &[u8]) -> bool {
        let agrees = |language: usize, wanted| match &self.languages[language] {
            Language::Parsed(parser) => accepts(&parser.grammar, value) == wanted,
            Language::Regular { .. } => true,
        };
        demand.inside.iter().all(|&l| agrees(l, true)) && demand.outside.iter().all(|&l| agrees(l, false))
    }

    /// Tries each way to take one pattern from every language in `rest`.
    fn choose(
        &mut self,
        demand: &mut Demand,
        rest: &[usize],
        chosen: &mut Vec<PatternId>,
        budget: &mut Budget,
    ) -> Bounded<Option<Value>> {
        let Some((&language, rest)) = rest.split_first() else { return self.refine(demand, chosen, budget) };
        let Some(count) = self.patterns(language).map(<[_]>::len) else {
            return self.choose(demand, rest, chosen, budget);
        };
        for at in 0..count {
            budget.spend(1 + demand.outside.len())?;
            let pattern = self.patterns(language).unwrap_or_default()[at];
            let excludes =
                |&&other: &&usize| self.patterns(other).is_some_and(|all| all.binary_search(&pattern).is_ok());
            let found = if let Some(&other) = demand.outside.iter().find(excludes) {
                demand.blamed.insert(other);
                None
            } else if let PatternKind::Equals(bytes) = &self.matchers[pattern].kind {
                let value = self.value(demand.field, bytes.to_vec());
                self.satisfies(demand, &value, budget)?.then_some(value)
            } else if chosen.iter().any(|&other| !self.matchers[other].ends().meets(self.matchers[pattern].ends())) {
                None
            } else {
                chosen.push(pattern);
                let found = self.choose(demand, rest, chosen, budget)?;
                chosen.pop();
                found
            };
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    /// A value that the `chosen` patterns match. Of the many that it must not, only those in the way are compared.
    fn refine(&mut self, demand: &mut Demand, chosen: &[PatternId], budget: &mut Budget) -> Bounded<Option<Value>> {
        let mut demands: Vec<_> = chosen.iter().map(|&pattern| (pattern, true)).collect();
        demands.push((self.fields[demand.field].possible, true));
        while let Some(bytes) = self.construct(demand.field, chosen, &demands, budget)? {
            let value = self.value(demand.field, bytes);
            match self.objection(demand, &value, budget)? {
                Some(pattern) => demands.push((pattern, false)),
                None => return Ok(Some(value)),
            }
        }
        Ok(None)
    }

    /// A value that meets `demands`; an ordinary one if that is easy.
    fn construct(
        &mut self,
        field: usize,
        chosen: &[PatternId],
        demands: &[(PatternId, bool)],
        budget: &mut Budget,
    ) -> Bounded<Option<Vec<u8>>> {
        let (wrappings, ordinary) = (self.fields[field].domain.wrappings, self.fields[field].ordinary);
        let (strict, mut rng) = ([demands, &[(ordinary, true)]].concat(), fastrand::Rng::with_seed(0));
        for attempt in 0..SAMPLES {
            let mut sample = Vec::new();
            let mut choose = |ways: usize| if attempt == 0 { 0 } else { rng.u32(..ways as u32) as usize };
            chosen.iter().for_each(|&pattern| self.matchers[pattern].sample(&mut sample, &mut choose));
            'guesses: for (before, after) in wrappings {
                let guess = [before.as_bytes(), &sample, after.as_bytes()].concat();
                budget.spend(guess.len() * strict.len())?;
                for &(pattern, wanted) in &strict {
                    if self.matchers[pattern].is_match(&guess)? != wanted {
                        continue 'guesses;
                    }
                }
                return Ok(Some(guess));
            }
        }
        let Some(any) = self.search(demands, MAX_STATES, budget)? else { return Ok(None) };
        if self.matchers[ordinary].is_match(&any)? {
            return Ok(Some(any));
        }
        Ok(self.search(&strict, EXAMPLE_STATES, budget).ok().flatten().or(Some(any)))
    }

    fn search(&mut self, demands: &[(PatternId, bool)], room: usize, budget: &mut Budget) -> Searched {
        if let Some(known) = self.searches.get(demands) {
            return known.clone();
        }
        let automata = demands.iter().map(|&(pattern, wanted)| Ok((self.matchers[pattern].nfa()?, wanted)));
        let found = product::value(&automata.collect::<Bounded<Vec<_>>>()?, room, budget);
        self.searches.insert(demands.into(), found.clone());
        found
    }

    /// Whether `value` is possible, and meets the regular part of the demand.
    fn satisfies(&mut self, demand: &mut Demand, value: &Value, budget: &mut Budget) -> Bounded<bool> {
        for &language in demand.inside {
            if self.patterns(language).is_some() && self.matching(language, value, budget)?.is_none() {
                return Ok(false);
            }
        }
        let possible = self.fields[demand.field].possible;
        Ok(self.matchers[possible].is_match(&value.bytes)? && self.objection(demand, value, budget)?.is_none())
    }

    /// A pattern that matches `value` and must not.
    fn objection(&mut self, demand: &mut Demand, value: &Value, budget: &mut Budget) -> Bounded<Option<PatternId>> {
        for &language in demand.outside {
            if let Some(pattern) = self.matching(language, value, budget)? {
                demand.blamed.insert(language);
                return Ok(Some(pattern));
            }
        }
        Ok(None)
    }

    fn patterns(&self, language: usize) -> Option<&[PatternId]> {
        if let Language::Regular { all, .. } = &self.languages[language] { Some(all) } else { None }
    }
}
