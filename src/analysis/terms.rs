//! Takes conjunctions apart.

use rustc_hash::FxHashSet;

use crate::rules::{Condition, Node};

/// The conditions that `and` joins at the top of `condition`, however they are grouped.
pub(super) fn conjuncts(condition: &Condition) -> Vec<&Condition> {
    let (mut seen, mut stack, mut found) = (FxHashSet::default(), vec![condition], Vec::new());
    while let Some(condition) = stack.pop() {
        match &**condition {
            Node::All(_) if !seen.insert(condition) => {}
            Node::All(parts) => stack.extend(parts.iter().rev()),
            _ => found.push(condition),
        }
    }
    found
}
