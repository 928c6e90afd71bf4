//! Lowers conditions to guards over the non-terminals of one simple function grammar.

mod distinguish;
mod fold;
mod header;
mod text;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::fold::{Folder, Source};
use self::text::TextRules;
use super::program::{Guard, GuardId, Guards, Program, Rule};
use super::{Error, Options};
use crate::grammar::{Grammar, NonTerminal, Output, Production, Symbol};
use crate::rules::{Condition, Node, RuleGrammar, RuleSet, TextName, TextTest};
use crate::table::MAX_RULES;
use crate::table::fields::{MAX_NAME, MAX_TEXT_FIELDS};
use crate::tape::{Field, Slot};

pub(super) fn lower(rules: &RuleSet, options: &Options) -> Result<Program, Error> {
    let mut lowering = Lowering::new(options);
    lowering.rules(rules)?;
    Ok(lowering.finish())
}

/// Where an `Arc` points. The rule set outlives the lowering, so no address is used twice.
pub(super) fn address<T: ?Sized>(shared: &Arc<T>) -> usize {
    Arc::as_ptr(shared).addr()
}

pub(super) struct Lowering {
    program: Program,
    text: TextRules,
    compares: bool,
    slots: FxHashMap<TextName, Slot>,
    /// What each shared part of a condition became.
    formulas: FxHashMap<Condition, GuardId>,
    sets: FxHashMap<(usize, Field), GuardId>,
    tests: FxHashMap<(usize, Slot), GuardId>,
    grammars: FxHashMap<usize, NonTerminal>,
    output_numbers: FxHashMap<String, Output>,
    /// The set of each header test that can be folded.
    sources: FxHashMap<GuardId, Source>,
}

impl Lowering {
    pub fn new(options: &Options) -> Self {
        let program = Program {
            grammar: Grammar::default(),
            guards: Guards::new(),
            rules: Vec::new(),
            text_rules: Vec::new(),
            is_request: GuardId::TRUE,
            tests_written: 0,
            header_fields: Default::default(),
            text_fields: Vec::new(),
            outputs: Vec::new(),
        };
        Self {
            program,
            text: TextRules::new(options.budgets),
            compares: options.dedup,
            slots: FxHashMap::default(),
            formulas: FxHashMap::default(),
            sets: FxHashMap::default(),
            tests: FxHashMap::default(),
            grammars: FxHashMap::default(),
            output_numbers: FxHashMap::default(),
            sources: FxHashMap::default(),
        }
    }

    pub fn rules(&mut self, rules: &RuleSet) -> Result<(), Error> {
        if rules.rules.len() > MAX_RULES as usize {
            return Err(Error::new(format!("{} rules are more than the limit of {MAX_RULES}", rules.rules.len())));
        }
        let mut lowered = Vec::with_capacity(rules.rules.len());
        for rule in &rules.rules {
            let guard = self.written(&rule.condition)?;
            let mut outputs = Vec::new();
            if !self.output_numbers.is_empty() {
                for test in super::sharing::tests(&rule.condition) {
                    if matches!(&**test, Node::Text(_, TextTest::Parses(grammar)) if !grammar.outputs.is_empty()) {
                        outputs.push(self.condition(test)?);
                    }
                }
            }
            lowered.push(Rule { guard, outputs });
        }
        let mut folder = Folder::new(self);
        lowered.iter_mut().for_each(|rule| rule.guard = folder.fold(rule.guard));
        self.program.rules = lowered;
        Ok(())
    }

    pub fn finish(mut self) -> Program {
        if self.program.text_fields.iter().any(TextName::is_http) {
            let present = header::numbers(&mut self.program.grammar, &[(0, 0)]);
            self.program.is_request = self.header(Field::Http, present);
        }
        Program { text_rules: self.text.finish(&mut self.program.grammar, self.compares), ..self.program }
    }

    /// Lowers a condition where it stands in a rule or in another, and counts it if it is a test.
    fn written(&mut self, condition: &Condition) -> Result<GuardId, Error> {
        let guard = self.condition(condition)?;
        self.program.tests_written += match (&**condition, &self.program.guards[guard]) {
            (Node::Text(..), Guard::Matches(_, members)) => members.len(),
            (Node::Address(..) | Node::EitherAddress(_) | Node::Number(..), _)
            | (Node::Text(..), Guard::Parses(..)) => 1,
            _ => 0,
        };
        Ok(guard)
    }

    pub fn condition(&mut self, condition: &Condition) -> Result<GuardId, Error> {
        Ok(match &**condition {
            Node::All(parts) | Node::Any(parts) => {
                let is_all = matches!(**condition, Node::All(_));
                if let Some(&guard) = self.formulas.get(condition) {
                    return Ok(guard);
                }
                let guards: Vec<_> = parts.iter().map(|part| self.written(part)).collect::<Result<_, _>>()?;
                let guard = if is_all { self.program.guards.all(guards) } else { self.program.guards.any(guards) };
                self.formulas.insert(condition.clone(), guard);
                guard
            }
            Node::Not(inner) => {
                let inner = self.written(inner)?;
                self.program.guards.not(inner)
            }
            Node::Address(field, set) => self.set(*field, address(set), Source::Addresses(set.clone())),
            Node::EitherAddress(block) => {
                let parts = header::addresses(&mut self.program.grammar, &[*block].into_iter().collect());
                let sides = [Field::Src, Field::Dst].map(|side| self.header(side, parts[0]));
                self.program.guards.any(sides)
            }
            Node::Number(field, set) => self.set(*field, address(set), Source::Numbers(set.clone())),
            Node::Text(name, test) => self.text(name, test)?,
            Node::Assumed { value, .. } => self.written(value)?,
            Node::Opaque(_) => self.program.guards.intern(Guard::Opaque),
        })
    }

    fn set(&mut self, field: Field, set: usize, source: Source) -> GuardId {
        if let Some(&guard) = self.sets.get(&(set, field)) {
            return guard;
        }
        let (parts, has_holes) = match &source {
            Source::Numbers(set) => (vec![header::numbers(&mut self.program.grammar, set.as_slice())], false),
            Source::Addresses(set) => {
                (header::addresses(&mut self.program.grammar, set), set.v4_masked.len() + set.v6_masked.len() > 0)
            }
        };
        let parts: Vec<_> = parts.into_iter().map(|part| self.header(field, part)).collect();
        let guard = self.program.guards.any(parts);
        self.sources.extend((!has_holes).then_some((guard, source)));
        self.sets.insert((set, field), guard);
        guard
    }

    fn header(&mut self, field: Field, sub_rule: NonTerminal) -> GuardId {
        self.program.header_fields.0 |= 1 << field as u32;
        self.program.guards.intern(Guard::Header(field, sub_rule))
    }

    fn text(&mut self, name: &TextName, test: &TextTest) -> Result<GuardId, Error> {
        let slot = self.slot(name)?;
        let guard = match test {
            TextTest::Present => Guard::Present(slot),
            TextTest::Parses(grammar) => Guard::Parses(slot, self.grammar(grammar)),
            TextTest::Matches(patterns) => {
                let key = (address(patterns), slot);
                if !self.tests.contains_key(&key) {
                    let members = self.text.lower(&mut self.program.grammar, patterns)?;
                    self.tests.insert(key, self.program.guards.intern(Guard::Matches(slot, members.into())));
                }
                return Ok(self.tests[&key]);
            }
        };
        Ok(self.program.guards.intern(guard))
    }

    fn slot(&mut self, name: &TextName) -> Result<Slot, Error> {
        if let Some(&slot) = self.slots.get(name) {
            return Ok(slot);
        }
        let (fields, mut length) = (&mut self.program.text_fields, 0);
        name.map(|name| length = name.len());
        if fields.len() == MAX_TEXT_FIELDS || length > MAX_NAME {
            let limit = format!("a table reads at most {MAX_TEXT_FIELDS} text fields, with names of {MAX_NAME} bytes");
            return Err(Error::new(format!("{name}: {limit}")));
        }
        fields.push(name.clone());
        Ok(*self.slots.entry(name.clone()).or_insert(Slot(fields.len() as u16 - 1)))
    }

    /// Copies a rule's own grammar in. Outputs of one name become one symbol, so that grammars can be compared.
    fn grammar(&mut self, own: &Arc<RuleGrammar>) -> NonTerminal {
        if let Some(&start) = self.grammars.get(&address(own)) {
            return start;
        }
        let Program { grammar, outputs: names, .. } = &mut self.program;
        let number = |name: &String| {
            *self.output_numbers.entry(name.clone()).or_insert_with(|| {
                names.push(name.clone());
                Output(names.len() as u32 - 1)
            })
        };
        let outputs: Vec<_> = own.outputs.iter().map(number).collect();
        let heads: Vec<_> = own.grammar.nonterminals().map(|_| grammar.declare()).collect();
        let rename = |symbol: &Symbol| match symbol {
            Symbol::NonTerminal(old) => Symbol::NonTerminal(heads[old.index()]),
            Symbol::Output(old) => Symbol::Output(outputs[old.0 as usize]),
        };
        for old in own.grammar.nonterminals() {
            let productions = own.grammar.productions(old);
            let bodies: Vec<Vec<_>> = productions.clone().map(|p| p.body.iter().map(rename).collect()).collect();
            grammar.define(heads[old.index()], productions.zip(&bodies).map(|(p, body)| Production { body, ..p }));
        }
        *self.grammars.entry(address(own)).or_insert(heads[own.start.index()])
    }
}
