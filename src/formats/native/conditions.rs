//! Turns a formula into a condition, and refuses an operator that does not suit its field.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::syntax::{Comparison, Formula, Operator, Quoted, Test, Value, Written};
use super::values::Values;
use crate::rules::fields::{self, Subject};
use crate::rules::text::words;
use crate::rules::{
    Condition, Diagnostic, Fault, Notation, Opaque, Operand, Pattern, PatternKind, Ranges, RuleGrammar, Source,
    TextName, TextTest, numbers,
};
use crate::tape::{Field, TextField};

/// How deep a single test can be: `addr != x` is a conjunction of a negation of a disjunction of tests.
const TEST_DEPTH: usize = 4;

/// A condition and a bound on its depth. `None` stands for one that has been reported, or skipped.
pub(super) type Resolved = Option<(Condition, usize)>;

pub(super) struct Resolver<'a> {
    pub values: Values<'a>,
    /// What `let` has named so far.
    pub conditions: FxHashMap<&'a str, Resolved>,
    pub grammars: FxHashMap<&'a str, Option<Arc<RuleGrammar>>>,
}

impl<'a> Resolver<'a> {
    /// The condition that `formula` says, with room for one more level. `head` is what a fault of depth underlines.
    pub fn resolve(&mut self, source: &'a Arc<Source>, head: &str, formula: &'a Formula<'a>) -> Resolved {
        let (condition, depth) = self.formula(source, formula)?;
        if depth >= Condition::MAX_DEPTH {
            let message =
                format!("with the conditions that it names, this nests more than {} deep", Condition::MAX_DEPTH);
            return self.refuse(source, Fault::new(head, message));
        }
        Some((condition, depth))
    }

    /// The condition of a rule, and its conjuncts.
    pub fn rule(&mut self, source: &'a Arc<Source>, whole: &'a Written<'a>) -> Option<(Condition, Box<[Operand]>)> {
        let conjuncts = if let Formula::All(parts) = &whole.1 { parts } else { std::slice::from_ref(whole) };
        let operand = |(text, formula): &'a Written<'a>| {
            let (test, _) = self.resolve(source, text, formula)?;
            let is_name = |value: &Value| matches!(value, Value::Word(word) if self.values.named.contains_key(word));
            let names = |test: &Test| {
                self.conditions.contains_key(test.field)
                    || test.values().iter().any(|value| is_name(value) || value.path().is_some())
            };
            let is_named = formula.tests().into_iter().any(names);
            Some(Operand::new(
                source,
                text,
                &test,
                if is_named { Notation::NamedCondition } else { Notation::Condition },
            ))
        };
        let operands: Vec<_> = conjuncts.iter().map(operand).collect();
        let operands: Box<[_]> = operands.into_iter().collect::<Option<_>>()?;
        Some((self.values.arena.all(operands.iter().map(|operand| operand.test.clone())), operands))
    }

    fn formula(&mut self, source: &'a Arc<Source>, formula: &'a Formula<'a>) -> Resolved {
        let arena = self.values.arena;
        match formula {
            Formula::All(parts) | Formula::Any(parts) => {
                // Every part is resolved before any is given up on, so that each fault is reported.
                let parts: Vec<_> = parts.iter().map(|(_, part)| self.formula(source, part)).collect();
                let (parts, depths): (Vec<_>, Vec<_>) = parts.into_iter().collect::<Option<_>>()?;
                let joined = if matches!(formula, Formula::All(_)) { arena.all(parts) } else { arena.any(parts) };
                Some((joined, depths.into_iter().max()? + 1))
            }
            Formula::Not(part) => self.formula(source, part).map(|(part, depth)| (arena.not(part), depth + 1)),
            Formula::Opaque(text) => Some((arena.opaque(opaque(source, text)), 1)),
            Formula::Assumed(text, value, trust) => {
                let (value, depth) = self.formula(source, value)?;
                Some((arena.assumed(opaque(source, text), value, *trust), depth + 1))
            }
            Formula::Test(test) => match (self.conditions.get(test.field), &**test) {
                (Some(named), Test { key: None, mask: None, comparison: None, .. }) => named.clone(),
                _ => self.test(source, test).map(|test| (test, TEST_DEPTH)),
            },
        }
    }

    fn test(&mut self, source: &'a Arc<Source>, test: &'a Test<'a>) -> Option<Condition> {
        let arena = self.values.arena;
        let subject = fields::subject(test.field, test.key.as_ref().map(Quoted::string).as_deref());
        let subject = subject.map_err(|fault| match test.field {
            name if self.values.named.contains_key(name) => {
                fault.help(format!("to test a set, write `FIELD in {name}`"))
            }
            _ => fault.suggest(self.conditions.keys().copied()),
        });
        let subject = self.values.log.check(source, subject)?;
        let is_numeric = matches!(subject, Subject::Header([field, ..]) if Field::max(*field).is_some());
        if let Some(mask) = test.mask.filter(|_| !is_numeric || test.comparison.is_none()) {
            return self.refuse(source, Fault::new(mask, "a mask is used as in `tcp.flags & 0x12 == 0x02`"));
        }
        let Some(comparison) = &test.comparison else { return Some(self.present(&subject)) };
        let (holds, suitable) = match (&subject, comparison.operator) {
            (Subject::Fact(_), _) => (None, "no operator: it is a test on its own"),
            (Subject::Header(_), Operator::Contains | Operator::Matches | Operator::Parses) if is_numeric => {
                (None, "`==`, `!=`, `<`, `<=`, `>`, `>=` and `in`")
            }
            (Subject::Header(sides), _) if is_numeric => {
                let set = self.numbers(source, sides[0], test.mask, comparison)?;
                (Some(arena.any(sides.iter().map(|&side| arena.number_in(side, &set)))), "")
            }
            (Subject::Header(sides), Operator::In | Operator::NotIn) => {
                let set = self.values.addresses((source, &comparison.value));
                (Some(arena.any(sides.iter().map(|&side| arena.address_in(side, &set)))), "")
            }
            (Subject::Header(_), _) => (None, "`==`, `!=` and `in`"),
            (Subject::Text(_), Operator::Less | Operator::AtMost | Operator::Greater | Operator::AtLeast) => {
                (None, "`==`, `!=`, `in`, `contains`, `~` and `parses`")
            }
            (Subject::Text(field), _) => (Some(arena.text(field.clone(), self.text(source, field, comparison)?)), ""),
        };
        let Some(holds) = holds else {
            let fault =
                Fault::new(comparison.sign, format!("`{}` does not apply to `{}`", comparison.sign, test.field));
            return self.refuse(source, fault.help(format!("`{}` takes {suitable}", test.field)));
        };
        Some(if comparison.operator == Operator::NotIn {
            arena.all([self.present(&subject), arena.not(holds)])
        } else {
            holds
        })
    }

    fn present(&mut self, subject: &Subject) -> Condition {
        let arena = self.values.arena;
        match subject {
            Subject::Header(sides) => arena.any(sides.iter().map(|&side| arena.present(side))),
            Subject::Text(field) => arena.text(field.clone(), TextTest::Present),
            Subject::Fact(fact) => fact.condition(arena),
        }
    }

    fn numbers(
        &mut self,
        source: &'a Arc<Source>,
        field: Field,
        mask: Option<&str>,
        comparison: &'a Comparison<'a>,
    ) -> Option<Arc<Ranges<u16>>> {
        let (max, errors) = (field.max()?, self.values.log.errors.len());
        let mut set = self.values.numbers((source, &comparison.value), field);
        if self.values.log.errors.len() > errors {
            return None;
        }
        if !matches!(comparison.operator, Operator::In | Operator::NotIn) {
            let bound = match *set.as_slice() {
                [(first, last)] if first == last => first,
                _ => {
                    return self.refuse(
                        source,
                        Fault::new(comparison.sign, format!("`{}` needs one number", comparison.sign)),
                    );
                }
            };
            let range = match comparison.operator {
                Operator::Less => bound.checked_sub(1).map(|last| (0, last)),
                Operator::AtMost => Some((0, bound)),
                Operator::Greater => bound.checked_add(1).map(|first| (first, max)),
                _ => Some((bound, max)),
            };
            set = self.values.arena.number_set(range.into_iter().collect());
        }
        let Some(text) = mask else { return Some(set) };
        let mask = self.values.log.check(source, numbers::parse(field, text))?;
        let passing = Ranges::passing(max, |number| set.contains(number & mask));
        if passing.as_slice().is_empty() {
            self.values.log.warn(source, Fault::new(text, "no value gives this result under this mask"));
        }
        Some(self.values.arena.number_set(passing))
    }

    fn text(&mut self, source: &'a Arc<Source>, field: &TextName, comparison: &'a Comparison<'a>) -> Option<TextTest> {
        match (comparison.operator, &comparison.value) {
            (Operator::Parses, Value::Word(name)) => match self.grammars.get(name) {
                Some(grammar) => grammar.clone().map(TextTest::Parses),
                None => {
                    let fault = Fault::new(name, format!("no grammar is called `{name}`"))
                        .suggest(self.grammars.keys().copied());
                    self.refuse(source, fault)
                }
            },
            (operator, value) => {
                let (patterns, are_new) = match value {
                    Value::Regex { body, flags } => ([self.values.regex(source, body, flags, "rule")?].into(), true),
                    _ if operator == Operator::NotIn => self.values.patterns((source, value), Operator::In),
                    _ => self.values.patterns((source, value), operator),
                };
                let doubts = patterns
                    .iter()
                    .take_while(|_| are_new)
                    .filter_map(|pattern| Some(Diagnostic::at(&pattern.place, doubt(field, pattern)?)));
                self.values.log.warnings.extend(doubts.take(1));
                Some(TextTest::Matches(patterns))
            }
        }
    }

    fn refuse<T>(&mut self, source: &Arc<Source>, fault: Fault) -> Option<T> {
        self.values.log.check(source, Err(fault))
    }
}

/// Why `pattern` may not match what its author meant.
fn doubt(field: &TextName, pattern: &Pattern) -> Option<&'static str> {
    if pattern.place.source.saved.is_guessed() && !pattern.place.text().is_ascii() {
        return Some("this file is not UTF-8, so this is read as Windows-1252, and matched as UTF-8");
    }
    (*field == TextField::Host && is_no_host(pattern))
        .then_some("no host matches this: `http.host` is in lower case and has no port")
}

fn is_no_host(pattern: &Pattern) -> bool {
    let (PatternKind::Equals(host) | PatternKind::Contains(host)) = &pattern.kind else { return false };
    host.iter().any(u8::is_ascii_uppercase) || host.contains(&b'.') && host.contains(&b':') && !host.contains(&b'[')
}

fn opaque(source: &Arc<Source>, quoted: &Quoted) -> Opaque {
    let text = quoted.string();
    let kind = words(&text).find(|word| word.starts_with(char::is_alphabetic)).unwrap_or("opaque").to_owned();
    Opaque { kind, text, place: source.place(quoted.text), visit: None, question: None }
}
