//! Gives the statements of some files their meaning.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::conditions::Resolver;
use super::objects::Objects;
use super::syntax::{Clause, Rule, Statement, Value};
use super::values::{self, Values};
use super::{parse, token};
use crate::formats::NamedFile;
use crate::formats::context::Reading;
use crate::grammar::{self, Budget};
use crate::rules::text::{self, look_up};
use crate::rules::{
    Configuration, Diagnostic, Entry, Fault, Flow, Forbidden, List, Log, Place, Restraint, RuleGrammar, Source, fields,
    numbers,
};
use crate::tape::Field;

/// A parsed file.
pub(super) struct File<'a> {
    source: &'a Arc<Source>,
    statements: Vec<Statement<'a>>,
    faults: Vec<Fault<'a>>,
}

impl<'a> File<'a> {
    pub fn parse(source: &'a Arc<Source>) -> Self {
        let (statements, faults) = parse::file(&source.text);
        Self { source, statements, faults }
    }

    /// The files that its sets name.
    pub fn named_files(&self) -> Vec<NamedFile> {
        let paths = self.statements.iter().flat_map(Statement::values).filter_map(Value::path);
        paths
            .map(|path| NamedFile { path: values::path_of(self.source, path), place: self.source.place(path.text) })
            .collect()
    }
}

/// Adds a list for each file.
pub(super) fn resolve<'a>(files: &'a [File<'a>], reading: &'a mut Reading) {
    let Configuration { arena, objects, lists, default: default_action, .. } = &mut reading.configuration;
    let values = Values::new(&mut reading.log, arena, reading.options.skip_unsupported);
    let mut resolver = Resolver { values, conditions: FxHashMap::default(), grammars: FxHashMap::default() };
    let statements = || files.iter().flat_map(|file| file.statements.iter().map(|statement| (file.source, statement)));
    for file in files {
        file.faults.iter().for_each(|fault| resolver.values.log.error(file.source, fault.clone()));
    }
    check_names(statements(), resolver.values.log);
    for (source, statement) in statements() {
        match statement {
            Statement::Set(name, value) => {
                _ = resolver.values.named.insert(name, value.as_ref().map(|value| (source, value)))
            }
            Statement::Grammar(name, body) => {
                resolver
                    .grammars
                    .insert(name, body.and_then(|body| read_grammar(source, name, body, resolver.values.log)));
            }
            _ => {}
        }
    }
    for (source, statement) in statements() {
        if let Statement::Let(name, formula) = statement {
            let condition = formula.as_ref().and_then(|formula| resolver.resolve(source, name, formula));
            resolver.conditions.insert(name, condition);
        }
    }
    let mut objects = Objects::new(objects, statements());
    let mut own: Vec<_> = files.iter().map(|file| list(file, &mut resolver, &mut objects)).collect();
    resolver.values.check_unused();
    *default_action = default(statements(), resolver.values.log);
    if default_action.is_none() {
        let count = own.iter().map(|list| list.entries.len()).sum();
        let last = Restraint::new(Forbidden::RemovalOfAll(count), Diagnostic::new("there must be a rule or a default"));
        own.iter_mut().for_each(|list| list.restraints.push(last.clone()));
    }
    lists.extend(own.into_iter().map(Arc::new));
}

fn list<'a>(file: &'a File<'a>, resolver: &mut Resolver<'a>, objects: &mut Objects<'a>) -> List {
    let mut list = List::new(None, file.source);
    for statement in &file.statements {
        if let Statement::Rule(rule) = statement
            && let Some(entry) = entry(file.source, rule, resolver)
        {
            list.entries.push(Entry { objects: objects.named_by(&rule.condition.1).into(), ..entry });
        }
    }
    list
}

fn entry<'a>(source: &'a Arc<Source>, rule: &'a Rule<'a>, resolver: &mut Resolver<'a>) -> Option<Entry> {
    let (condition, operands) = resolver.rule(source, &rule.condition)?;
    if let Some(action) = rule.action.filter(|action| action.contains("->") && !action.contains('"')) {
        let fault = Fault::new(action, "this action holds a second `->`");
        resolver.values.log.warn(source, fault.help("an action runs to the end of its line"));
    }
    let mut entry = Entry {
        given_name: rule.name.map(Into::into),
        flow: if rule.action.is_some() { Flow::Decide } else { Flow::Continue },
        operands,
        ..Entry::new(source.place(rule.text), condition, token::tidy(rule.action.unwrap_or_default()).into())
    };
    let mut effects = Vec::new();
    for Clause { forbids, text } in &rule.clauses {
        match *forbids {
            Some(forbids) => entry.restrain(Restraint::new(forbids, Diagnostic::at(&entry.place, text.string()))),
            None => effects.push(text.string()),
        }
    }
    // What an observer sees is its own affair, so it is like no other rule.
    effects.extend(entry.observes().then(|| text::words(rule.text).collect::<Vec<_>>().join(" ")));
    entry.effects = (!effects.is_empty()).then(|| effects.join(" ").into());
    Some(entry)
}

/// Brings the grammar `name { productions }` into simple form.
fn read_grammar(source: &Arc<Source>, name: &str, productions: &str, log: &mut Log) -> Option<Arc<RuleGrammar>> {
    let mut place = source.place(text::stretch(&source.text, name, productions));
    place.span.end += "}".len() as u32;
    match grammar::read(productions).and_then(|(written, _)| written.to_simple(&Budget::default())) {
        Ok(simple) => {
            let (grammar, start, outputs) = (simple.grammar, simple.start, simple.outputs);
            Some(Arc::new(RuleGrammar { name: name.into(), grammar, start, outputs, place }))
        }
        Err(faults) => {
            for fault in faults {
                let other = fault.other.map(|span| source.place(&productions[span]));
                let help = other.map(|other| format!("the other is `{}`, at {}", other.text(), position(&other)));
                log.error(source, Fault { help, ..Fault::new(&productions[fault.span], fault.message) });
            }
            None
        }
    }
}

fn check_names<'a>(statements: impl Iterator<Item = (&'a Arc<Source>, &'a Statement<'a>)>, log: &mut Log) {
    let mut first = FxHashMap::default();
    for (source, statement) in statements {
        let (kind, name) = match *statement {
            Statement::Rule(Rule { name: Some(name), .. }) => ("rule", name),
            Statement::Set(name, _) => ("set", name),
            Statement::Let(name, _) => ("condition", name),
            Statement::Grammar(name, _) => ("grammar", name),
            _ => continue,
        };
        if let Some((earlier_source, earlier)) = first.insert((kind, name), (source, name)) {
            let fault = Fault::new(name, format!("there is already a {kind} called `{name}`"));
            log.error(source, fault.help(format!("the other is at {}", position(&earlier_source.place(earlier)))));
        }
        if !matches!(kind, "set" | "condition") {
            continue;
        }
        let is_value_of = |&field: &Field| numbers::names(field).iter().any(|&(known, _)| known == name);
        match (kind, look_up(numbers::names(Field::Dport), name), Field::ALL.iter().copied().find(is_value_of)) {
            ("set", Some(port), Some(_)) => {
                log.warn(source, Fault::new(name, format!("this set hides the service `{name}`, port {port}")))
            }
            _ if fields::is_reserved(name) => {
                log.error(source, Fault::new(name, format!("`{name}` is a keyword, and cannot name a {kind}")));
            }
            ("set", _, Some(field)) => {
                log.warn(source, Fault::new(name, format!("this set hides the value `{name}` of `{}`", field.name())))
            }
            _ => {}
        }
    }
}

fn default<'a>(
    statements: impl Iterator<Item = (&'a Arc<Source>, &'a Statement<'a>)>,
    log: &mut Log,
) -> Option<Arc<str>> {
    let mut defaults = statements.filter_map(|(source, statement)| match statement {
        Statement::Default(action) => Some((token::tidy(action), source.place(action))),
        _ => None,
    });
    let (action, first) = defaults.next()?;
    for (_, place) in defaults.filter(|(other, _)| *other != action) {
        let fault = Fault::new(place.text(), "this default disagrees with an earlier one");
        log.error(&place.source, fault.help(format!("{} says `{action}`", position(&first))));
    }
    Some(action.into())
}

fn position(place: &Place) -> String {
    format!("{}:{}", place.source.path.display(), place.line)
}
