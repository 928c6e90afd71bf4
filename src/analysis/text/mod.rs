//! Tests on text fields, compared as languages. Fields are taken to be independent of one another.

mod domain;
mod ends;
mod parses;
mod pattern;
mod product;
mod solve;

use std::hash::BuildHasher;
use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashMap};

pub(super) use self::ends::Ends;
pub(super) use self::parses::accepts;
pub(super) use self::pattern::{Matcher, pairs, required_pairs};
pub(super) use self::solve::Solution;

use self::domain::{Domain, domain};
use self::parses::Parser;
use super::Packet;
use super::budget::{Bounded, Budget};
use crate::rules::alternation::alternatives;
use crate::rules::{PatternKind, TextName, TextTest};

/// A test of one field: whether some value of the field is in a language.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct TestId {
    field: usize,
    language: usize,
}

/// A position in [`Texts::matchers`].
type PatternId = usize;

/// A value that meets some demands, if there is one.
type Searched = Bounded<Option<Vec<u8>>>;

enum Language {
    /// The union of patterns. `all` ascends; `inexact` are those that are not `==`.
    Regular { all: Vec<PatternId>, inexact: Vec<PatternId> },
    /// Known only by its class: analysis takes the test to be independent of all others.
    Parsed(Parser),
}

struct FieldInfo {
    name: TextName,
    domain: Domain,
    possible: PatternId,
    ordinary: PatternId,
}

#[derive(Default)]
pub(super) struct Texts {
    fields: Vec<FieldInfo>,
    field_ids: FxHashMap<TextName, usize>,
    /// The fields that have a usual value.
    always: Vec<usize>,
    matchers: Vec<Matcher>,
    /// The patterns by their text, for `==`, `contains` and regexes.
    pattern_ids: [FxHashMap<Box<[u8]>, PatternId>; 3],
    languages: Vec<Language>,
    unions: FxHashMap<Vec<PatternId>, usize>,
    /// The language of each test's content by its address. Keeping the test keeps the address from being reused.
    seen: FxHashMap<usize, (TextTest, usize)>,
    /// The result of each comparison of automata, as several questions about one rule come down to the same one.
    searches: FxHashMap<Box<[(PatternId, bool)]>, Searched>,
}

#[derive(Clone, Debug)]
struct Value {
    field: usize,
    name: TextName,
    bytes: Vec<u8>,
    pairs: u128,
    /// The `==` pattern that it matches, if there is one.
    literal: Option<PatternId>,
}

/// The text values of one record.
#[derive(Clone, Debug, Default)]
pub(super) struct Values(Vec<Value>);

impl Values {
    pub fn pairs(&self) -> u128 {
        self.0.iter().fold(0, |set, value| set | value.pairs)
    }

    pub fn digest_of(&self, field: &TextName) -> Option<u32> {
        self.0.iter().find(|value| value.name == *field).map(|value| digest(&value.bytes))
    }

    pub fn named(&self) -> Vec<(TextName, Vec<u8>)> {
        self.0.iter().map(|value| (value.name.clone(), value.bytes.clone())).collect()
    }

    pub fn digests(&self) -> impl Iterator<Item = u32> {
        self.0.iter().map(|value| digest(&value.bytes))
    }
}

/// A number by which rules that need exactly this value are indexed.
pub(super) fn digest(value: &[u8]) -> u32 {
    FxBuildHasher.hash_one(value) as u32
}

impl Texts {
    pub fn test(&mut self, field: &TextName, test: &TextTest) -> TestId {
        let address = match test {
            TextTest::Present => 0,
            TextTest::Matches(patterns) => Arc::as_ptr(patterns).addr(),
            TextTest::Parses(grammar) => Arc::as_ptr(grammar).addr(),
        };
        let language = self.seen.get(&address).map(|seen| seen.1).unwrap_or_else(|| self.language(test));
        self.seen.entry(address).or_insert_with(|| (test.clone(), language));
        TestId { field: self.field(field), language }
    }

    pub fn names(&self) -> Vec<TextName> {
        self.fields.iter().map(|field| field.name.clone()).collect()
    }

    pub fn holds(&mut self, test: TestId, values: &Values, budget: &mut Budget) -> Bounded<bool> {
        for value in values.0.iter().filter(|value| value.field == test.field) {
            let holds = match &self.languages[test.language] {
                Language::Parsed(parser) => accepts(&parser.grammar, &value.bytes),
                Language::Regular { .. } => self.matching(test.language, value, budget)?.is_some(),
            };
            if holds {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn values(&self, packet: &Packet) -> Values {
        let value = |(name, bytes): &(_, Vec<u8>)| Some(self.value(*self.field_ids.get(name)?, bytes.clone()));
        Values(packet.text.iter().filter_map(value).collect())
    }

    fn value(&self, field: usize, bytes: Vec<u8>) -> Value {
        let name = self.fields[field].name.clone();
        Value { field, name, pairs: pairs(&bytes), literal: self.pattern_ids[0].get(&*bytes).copied(), bytes }
    }

    /// A pattern of a regular language that matches `value`.
    fn matching(&mut self, language: usize, value: &Value, budget: &mut Budget) -> Bounded<Option<PatternId>> {
        let Language::Regular { all, inexact } = &self.languages[language] else { return Ok(None) };
        if let Some(literal) = value.literal.filter(|literal| all.binary_search(literal).is_ok()) {
            return Ok(Some(literal));
        }
        budget.spend(inexact.len())?;
        for &pattern in inexact {
            if self.matchers[pattern].may_match(value.pairs) {
                budget.spend(value.bytes.len())?;
                if self.matchers[pattern].is_match(&value.bytes)? {
                    return Ok(Some(pattern));
                }
            }
        }
        Ok(None)
    }

    fn field(&mut self, name: &TextName) -> usize {
        if let Some(&known) = self.field_ids.get(name) {
            return known;
        }
        let (id, domain) = (self.fields.len(), domain(name));
        let [possible, ordinary] = [domain.possible, domain.ordinary]
            .map(|source| self.pattern(PatternKind::regex(source, "").expect("a domain is a valid regex")));
        self.fields.push(FieldInfo { name: name.clone(), domain, possible, ordinary });
        self.field_ids.insert(name.clone(), id);
        self.always.extend(domain.always.map(|_| id));
        id
    }

    fn language(&mut self, test: &TextTest) -> usize {
        let kinds = match test {
            TextTest::Present => vec![PatternKind::Contains(Box::default())],
            TextTest::Matches(patterns) => patterns.iter().flat_map(|p| alternatives(&p.kind)).collect(),
            TextTest::Parses(grammar) => {
                let is_twin = |known: &Language| matches!(known, Language::Parsed(p) if p.is_equivalent(grammar));
                return self.languages.iter().position(is_twin).unwrap_or_else(|| {
                    self.languages.push(Language::Parsed(Parser::new(grammar)));
                    self.languages.len() - 1
                });
            }
        };
        let mut all: Vec<_> = kinds.into_iter().map(|kind| self.pattern(kind)).collect();
        all.sort_unstable();
        all.dedup();
        *self.unions.entry(all).or_insert_with_key(|all| {
            let inexact = all.iter().copied().filter(|&id| !matches!(self.matchers[id].kind, PatternKind::Equals(_)));
            self.languages.push(Language::Regular { all: all.clone(), inexact: inexact.collect() });
            self.languages.len() - 1
        })
    }

    fn pattern(&mut self, kind: PatternKind) -> PatternId {
        let (sort, text) = match &kind {
            PatternKind::Equals(bytes) => (0, bytes.clone()),
            PatternKind::Contains(bytes) => (1, bytes.clone()),
            PatternKind::Regex { source, .. } => (2, source.as_bytes().into()),
        };
        *self.pattern_ids[sort].entry(text).or_insert_with(|| {
            self.matchers.push(Matcher::new(kind));
            self.matchers.len() - 1
        })
    }
}
