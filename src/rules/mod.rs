//! The model of a configuration, whatever syntax it was written in.
//!
//! A configuration is lists of entries, the objects that they name, and the bindings that put them to use. Choosing
//! lists from it gives rule sets: flat first-match lists, which the compiler and the analysis work on.
//!
//! A caveat travels in one of two ways. What bears on which packets match is in the condition, as an opaque or an
//! assumed part. What bears on what may be edited is a restraint.

pub(crate) mod address;
pub(crate) mod alternation;
mod arena;
mod base_chains;
mod change;
mod condition;
mod configuration;
mod diagnostic;
pub(crate) mod fields;
mod flatten;
mod host;
mod list;
pub(crate) mod numbers;
mod outline;
mod pattern;
mod pcre;
mod question;
mod restraint;
mod rule_set;
pub(crate) mod select;
mod sets;
mod source;
mod stages;
pub(crate) mod text;
mod values;

pub(crate) use address::{Block, Family};
pub(crate) use arena::Arena;
pub(crate) use change::{Change, Translation};
pub(crate) use condition::{Condition, Node, Opaque, Pattern, PatternKind, RuleGrammar, TextName, TextTest, Trust};
pub(crate) use configuration::{Binding, Combination, Configuration, Object};
pub use diagnostic::Diagnostics;
pub(crate) use diagnostic::{Diagnostic, Fault, Log, near_miss};
pub(crate) use host::{BaseChain, Hook, Host};
pub(crate) use list::{Entry, Fallback, Flow, List, ListId, Notation, ObjectId, Operand, plain_action};
pub(crate) use question::{AddressKinds, Inquiry, Question};
pub(crate) use restraint::{Assumption, Forbidden, Restraint, Results};
pub use rule_set::RuleSet;
pub(crate) use rule_set::{EntryRef, NO_MATCH, Outcome, Passage, Rule};
pub(crate) use sets::{AddressSet, Masked, Ranges};
pub(crate) use source::{Place, Source};
pub(crate) use values::{Prefix, Topic, Values};
