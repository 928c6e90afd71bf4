//! What keeps an edit from being made, and what a proof takes on trust.

use std::sync::Arc;

use super::Diagnostic;

/// What may not be done to an entry, or to any entry of a list.
#[derive(Debug)]
pub(crate) struct Restraint {
    pub forbids: Forbidden,
    /// Why, with the text that says so.
    pub reason: Diagnostic,
}

impl Restraint {
    pub fn new(forbids: Forbidden, reason: Diagnostic) -> Arc<Self> {
        Arc::new(Self { forbids, reason })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Forbidden {
    /// The entry means more than first-match filtering shows, so it is neither judged nor changed.
    Edits,
    /// No edit may change which packets come to the entry.
    Moves,
    Removal,
    /// So many entries share this restraint, and one of them must stay.
    RemovalOfAll(usize),
}

/// What a result takes on trust.
#[derive(Clone, Debug)]
pub(crate) struct Assumption {
    pub sentence: String,
    pub bears_on: Results,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Results {
    All,
    /// Findings and merges.
    Edits,
    Comparisons,
}
