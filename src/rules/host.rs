//! What a Linux host does with a packet around its filter: the chains on each hook, and what they turn on.

use super::{Condition, Family, ListId, Log};

#[derive(Default)]
pub(crate) struct Host {
    pub chains: Vec<BaseChain>,
    /// The families for which some rule turns connection tracking on, and with it the joining of fragments.
    pub tracks: Vec<Family>,
    /// Those for which a rule turns on the joining alone.
    pub joins: Vec<Family>,
    /// Errors and warnings that count only if the whole host is replayed.
    pub log: Log,
}

/// A list that a hook calls.
#[derive(Debug)]
pub(crate) struct BaseChain {
    pub list: ListId,
    pub hook: Hook,
    /// The lower comes first.
    pub priority: i32,
    /// It is for address translation, so it sees only the first packet of a connection.
    pub translates: bool,
    /// The packets of its hook that it sees, if not all.
    pub guard: Option<Condition>,
}

/// In the order in which a packet can meet them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Hook {
    Ingress,
    Prerouting,
    Input,
    Forward,
    Output,
    Postrouting,
}

impl Hook {
    /// The hooks that a packet passes if it passes this one. The way on is not known before routing.
    pub fn path(self) -> &'static [Self] {
        match self {
            Self::Input => &[Self::Ingress, Self::Prerouting, Self::Input],
            Self::Forward => &[Self::Ingress, Self::Prerouting, Self::Forward, Self::Postrouting],
            Self::Output => &[Self::Output, Self::Postrouting],
            Self::Ingress => &[Self::Ingress],
            Self::Prerouting => &[Self::Ingress, Self::Prerouting],
            Self::Postrouting => &[Self::Postrouting],
        }
    }

    /// The hook of that path on which fragments are joined and connections are found.
    pub fn entrance(self) -> Self {
        if self == Self::Output { self } else { Self::Prerouting }
    }
}
