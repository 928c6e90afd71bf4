//! The rule language. Files are parsed one by one and resolved together, since they share their definitions.

mod conditions;
pub(crate) mod fields;
mod parse;
mod syntax;
mod token;
mod values;

use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::conditions::Resolver;
pub(crate) use self::parse::starts_statement;
use self::syntax::{Statement, Value};
use self::values::Values;
use super::text::{self, look_up};
use super::{Entry, Fault, Log, Place, RuleGrammar, RuleSet, SharedSets, Source, numbers};
use crate::grammar::{self, Budget};
use crate::tape::Field;

/// A parsed file.
pub(crate) struct File<'a> {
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
    pub fn named_files(&self) -> impl Iterator<Item = NamedFile> {
        let paths = self.statements.iter().flat_map(Statement::values).filter_map(Value::path);
        paths.map(|path| NamedFile { path: values::path_of(self.source, path), place: self.source.place(path.text) })
    }
}

/// A `file "…"` or `patterns "…"`.
#[derive(Debug)]
pub(crate) struct NamedFile {
    /// The file, as it is opened.
    pub path: PathBuf,
    /// The string, with its quotes.
    pub place: Place,
}

/// What some files say together.
pub(crate) struct Policy {
    /// The rules of each file.
    pub rules: Vec<RuleSet>,
    pub default: Option<Arc<str>>,
}

pub(crate) fn resolve<'a>(
    files: &[&'a File<'a>],
    skip_unsupported: bool,
    sets: &'a mut SharedSets,
    log: &'a mut Log,
) -> Policy {
    let values = Values::new(log, sets, skip_unsupported);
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
    let rules = files.iter().map(|file| rules(file, &mut resolver)).collect();
    resolver.values.check_unused();
    Policy { rules, default: default(statements(), resolver.values.log) }
}

fn rules<'a>(file: &'a File<'a>, resolver: &mut Resolver<'a>) -> RuleSet {
    let mut set = RuleSet::new(None);
    for statement in &file.statements {
        if let Statement::Rule { text, name, condition, action } = statement
            && let Some((condition, operands)) = resolver.rule(file.source, condition)
        {
            if action.contains("->") && !action.contains('"') {
                let fault = Fault::new(action, "this action holds a second `->`");
                resolver.values.log.warn(file.source, fault.help("an action runs to the end of its line"));
            }
            let entry = Entry::new(file.source.place(text), token::tidy(action).into());
            set.push(Entry { name: name.map_or(entry.name, str::to_owned), operands, ..entry }, condition);
        }
    }
    set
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
            Statement::Rule { name: Some(name), .. } => ("rule", name),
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
