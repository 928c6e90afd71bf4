//! The kinds of table: their built-in chains, the hooks that those are on, and the targets that only they have.

use crate::rules::text::{is_one_of, same};
use crate::rules::{BaseChain, Hook, ListId};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Kind {
    #[default]
    Filter,
    Nat,
    Mangle,
    Raw,
    Security,
}

impl Kind {
    pub const ALL: [(&str, Self); 5] = [
        ("filter", Self::Filter),
        ("nat", Self::Nat),
        ("mangle", Self::Mangle),
        ("raw", Self::Raw),
        ("security", Self::Security),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }

    /// The names of its built-in chains.
    pub fn built_in(self) -> &'static [&'static str] {
        match self {
            Self::Filter | Self::Security => &["INPUT", "FORWARD", "OUTPUT"],
            Self::Nat => &["PREROUTING", "INPUT", "OUTPUT", "POSTROUTING"],
            Self::Mangle => &["PREROUTING", "INPUT", "FORWARD", "OUTPUT", "POSTROUTING"],
            Self::Raw => &["PREROUTING", "OUTPUT"],
        }
    }

    /// Its built-in chain of this name, which has become `list`.
    pub fn base_chain(self, name: &str, list: ListId) -> BaseChain {
        let hook = match name {
            "PREROUTING" => Hook::Prerouting,
            "INPUT" => Hook::Input,
            "FORWARD" => Hook::Forward,
            "OUTPUT" => Hook::Output,
            _ => Hook::Postrouting,
        };
        let priority = match self {
            Self::Raw => -300,
            Self::Mangle => -150,
            Self::Filter | Self::Nat => 0,
            Self::Security => 50,
        };
        BaseChain { list, hook, priority, translates: self == Self::Nat, guard: None }
    }

    /// The action of a target that only this table has, and that ends a packet's walk through it.
    pub fn own_verdict(self, target: &str) -> Option<&'static str> {
        match self {
            Self::Nat if is_one_of(target, &TRANSLATING) => Some("accept"),
            Self::Mangle if same(target, "TPROXY") => Some("tproxy"),
            _ => None,
        }
    }

    /// Whether only this table has the target, after which the walk goes on.
    pub fn continues_after(self, target: &str) -> bool {
        self == Self::Raw && is_one_of(target, &["CT", "NOTRACK"])
    }
}

pub(super) const TRANSLATING: [&str; 6] = ["DNAT", "SNAT", "MASQUERADE", "REDIRECT", "NETMAP", "SAME"];
