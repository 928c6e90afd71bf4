//! How the values that pass a test start and end, which tells most anchored patterns apart without an automaton.

use regex_syntax::hir::Look;
use regex_syntax::hir::literal::{ExtractKind, Extractor};

use crate::rules::PatternKind;

/// The most texts kept for one end.
const MAX_TEXTS: usize = 256;

/// For each end, some texts of which a value has one there; `None` if it may have anything.
#[derive(Clone, Debug)]
pub struct Ends([Option<Vec<Box<[u8]>>>; 2]);

impl Ends {
    pub fn of(kind: &PatternKind) -> Self {
        let texts = |end, is_anchored: bool, hir| {
            let literals = is_anchored.then(|| Extractor::new().kind(end).limit_class(1).extract(hir))?;
            Some(literals.literals()?.iter().map(|literal| literal.as_bytes().into()).collect())
        };
        Self(match kind {
            PatternKind::Equals(value) => [(); 2].map(|()| Some(vec![value.clone()])),
            PatternKind::Contains(_) => [None, None],
            PatternKind::Regex { hir, .. } => [
                texts(ExtractKind::Prefix, hir.properties().look_set_prefix().contains(Look::Start), hir),
                texts(ExtractKind::Suffix, hir.properties().look_set_suffix().contains(Look::End), hir),
            ],
        })
    }

    /// Those of the values that pass either test.
    pub fn union(mut self, other: &Self) -> Self {
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            let both = own.take().zip(other.as_ref()).filter(|(own, other)| own.len() + other.len() <= MAX_TEXTS);
            *own = both.map(|(own, other)| [&own[..], other].concat());
        }
        self
    }

    /// Whether one value may pass both tests.
    pub fn meets(&self, other: &Self) -> bool {
        let meets = |end: usize, fits: fn(&[u8], &[u8]) -> bool| {
            let Some((own, other)) = self.0[end].as_ref().zip(other.0[end].as_ref()) else { return true };
            own.iter().any(|a| other.iter().any(|b| fits(a, b) || fits(b, a)))
        };
        meets(0, <[u8]>::starts_with) && meets(1, <[u8]>::ends_with)
    }
}
