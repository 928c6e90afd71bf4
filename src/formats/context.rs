//! The surroundings of a reader.

use std::path::PathBuf;
use std::sync::Arc;

use super::Options;
use crate::rules::text::words;
use crate::rules::{
    Arena, Binding, Condition, Configuration, Fault, Forbidden, Host, List, ListId, Log, Object, ObjectId, Opaque,
    Restraint, Source, Trust,
};

/// A configuration while its files are being read.
pub(crate) struct Reading<'a> {
    pub options: &'a Options,
    pub configuration: Configuration,
    pub log: Log,
    /// The files that others have included so far.
    pub included: Vec<PathBuf>,
    /// Those of them that a merge writes, each under its name.
    pub copied: Vec<Arc<Source>>,
}

impl Reading<'_> {
    pub(super) fn context<'a>(&'a mut self, source: &'a Arc<Source>) -> Context<'a> {
        let Configuration { arena, objects, lists, bindings, host, .. } = &mut self.configuration;
        Context { source, options: self.options, arena, log: &mut self.log, objects, lists, bindings, host }
    }
}

/// The same, for the reader of one file.
pub(super) struct Context<'a> {
    pub source: &'a Arc<Source>,
    pub options: &'a Options,
    pub arena: &'a Arena,
    pub log: &'a mut Log,
    pub objects: &'a mut Vec<Object>,
    lists: &'a mut Vec<Arc<List>>,
    pub bindings: &'a mut Vec<Binding>,
    pub host: &'a mut Host,
}

impl Context<'_> {
    /// The id of the list that is added after `others` more.
    pub fn list_after(&self, others: usize) -> ListId {
        ListId((self.lists.len() + others) as u32)
    }

    pub fn add_list(&mut self, list: List) -> ListId {
        let id = self.list_after(0);
        self.lists.push(Arc::new(list));
        id
    }

    pub fn add_object(&mut self, object: Object) -> ObjectId {
        self.objects.push(object);
        ObjectId(self.objects.len() as u32 - 1)
    }

    pub fn warn(&mut self, fault: Fault) {
        self.log.warn(self.source, fault);
    }

    pub fn error(&mut self, fault: Fault) {
        self.log.error(self.source, fault);
    }

    pub fn check<T>(&mut self, result: Result<T, Fault>) -> Option<T> {
        self.log.check(self.source, result)
    }

    /// Does `work`, and keeps its errors and warnings apart, for a part of the file that may not be used.
    pub fn aside<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> (T, Log) {
        let outer = std::mem::take(self.log);
        let result = work(self);
        (result, std::mem::replace(self.log, outer))
    }

    pub fn restraint(&self, forbids: Forbidden, reason: Fault) -> Arc<Restraint> {
        Restraint::new(forbids, reason.within(self.source))
    }

    /// The opaque condition that `text` says.
    pub fn opaque(&self, kind: &str, text: &str) -> Condition {
        self.opaque_as(kind, text, words(text))
    }

    /// An opaque condition at `place`, made of `words`. `diff` pairs it by those, so they must say all that it means.
    pub fn opaque_as<'w>(&self, kind: &str, place: &str, mut words: impl Iterator<Item = &'w str>) -> Condition {
        self.arena.opaque(self.unknown_at(kind, place, &mut words))
    }

    /// The condition that `text` says: `value` as far as `trust` goes, and opaque beyond.
    pub fn assumed(&self, kind: &str, text: &str, value: Condition, trust: Trust) -> Condition {
        self.assumed_as(kind, text, words(text), value, trust)
    }

    pub fn assumed_as<'w>(
        &self,
        kind: &str,
        place: &str,
        mut words: impl Iterator<Item = &'w str>,
        value: Condition,
        trust: Trust,
    ) -> Condition {
        self.arena.assumed(self.unknown_at(kind, place, &mut words), value, trust)
    }

    pub fn unknown_at(&self, kind: &str, place: &str, words: &mut dyn Iterator<Item = &str>) -> Opaque {
        let text = words.collect::<Vec<_>>().join(" ");
        Opaque { kind: kind.to_ascii_lowercase(), text, place: self.source.place(place), visit: None, question: None }
    }

    /// Says that a name is not known, and makes the condition that uses it opaque.
    pub fn unknown(&mut self, fault: Fault, text: &str) -> Condition {
        self.warn(Fault { message: format!("{}, so this condition is opaque", fault.message), ..fault });
        self.opaque("unknown name", text)
    }
}
