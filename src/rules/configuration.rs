//! Everything that was read from one device's files.

use std::sync::Arc;

use super::{Arena, Host, List, ListId, ObjectId, Place};

#[derive(Default)]
pub(crate) struct Configuration {
    pub arena: Arena,
    pub objects: Vec<Object>,
    pub lists: Vec<Arc<List>>,
    pub bindings: Vec<Binding>,
    /// Filled only for a replay, and only by the formats of Linux.
    pub host: Host,
    /// The action that plain files give where no rule matches.
    pub default: Option<Arc<str>>,
}

impl Configuration {
    pub fn list(&self, id: ListId) -> &Arc<List> {
        &self.lists[id.0 as usize]
    }

    pub fn object(&self, id: ObjectId) -> &Object {
        &self.objects[id.0 as usize]
    }
}

/// A named set of addresses, ports, services or strings.
#[derive(Debug)]
pub(crate) struct Object {
    pub name: String,
    pub members: Vec<Place>,
    /// The objects whose members it has too.
    pub includes: Vec<ObjectId>,
}

/// A place where lists apply, such as an interface and a direction.
#[derive(Debug)]
pub(crate) struct Binding {
    pub name: String,
    /// In the order in which they apply.
    pub lists: Vec<ListId>,
    pub combination: Combination,
}

/// Which packets go on from one list of a binding to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Combination {
    /// Those that it leaves undecided.
    InTurn,
    /// Those that it accepts.
    AllAccept,
}
