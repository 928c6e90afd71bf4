//! The sets, named conditions and files of values, as objects of the configuration.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::syntax::{Formula, Statement, Value};
use crate::rules::{Object, ObjectId, Source};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Name<'a> {
    Set(&'a str),
    Condition(&'a str),
    File(&'a str),
}

pub(super) struct Objects<'a> {
    all: &'a mut Vec<Object>,
    ids: FxHashMap<Name<'a>, ObjectId>,
}

impl<'a> Objects<'a> {
    /// Adds the definitions among `statements` to `all`.
    pub fn new(
        all: &'a mut Vec<Object>,
        statements: impl Iterator<Item = (&'a Arc<Source>, &'a Statement<'a>)> + Clone,
    ) -> Self {
        let mut objects = Self { all, ids: FxHashMap::default() };
        for (_, statement) in statements.clone() {
            match statement {
                Statement::Set(name, _) => _ = objects.add(Name::Set(name)),
                Statement::Let(name, _) => _ = objects.add(Name::Condition(name)),
                _ => {}
            }
        }
        for (source, statement) in statements {
            let (name, members, includes) = match statement {
                Statement::Set(name, Some(value)) => {
                    let includes = value.members().iter().filter_map(|value| objects.of_value(value)).collect();
                    let members = value.members().iter().filter_map(Value::text).map(|text| source.place(text));
                    (Name::Set(name), members.collect(), includes)
                }
                Statement::Let(name, Some(formula)) => (Name::Condition(name), vec![], objects.named_by(formula)),
                _ => continue,
            };
            let object = &mut objects.all[objects.ids[&name].0 as usize];
            (object.members, object.includes) = (members, includes);
        }
        objects
    }

    pub fn named_by(&mut self, formula: &'a Formula<'a>) -> Vec<ObjectId> {
        let mut named = Vec::new();
        for test in formula.tests() {
            named.extend(self.ids.get(&Name::Condition(test.field)));
            named.extend(test.values().iter().filter_map(|value| self.of_value(value)));
        }
        named
    }

    fn of_value(&mut self, value: &Value<'a>) -> Option<ObjectId> {
        match value {
            Value::Word(word) => self.ids.get(&Name::Set(word)).copied(),
            _ => value.path().map(|path| self.add(Name::File(path.text.trim_matches('"')))),
        }
    }

    fn add(&mut self, name: Name<'a>) -> ObjectId {
        *self.ids.entry(name).or_insert_with(|| {
            let (Name::Set(name) | Name::Condition(name) | Name::File(name)) = name;
            self.all.push(Object { name: name.into(), members: vec![], includes: vec![] });
            ObjectId(self.all.len() as u32 - 1)
        })
    }
}
