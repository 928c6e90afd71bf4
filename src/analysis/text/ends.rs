//! How the values that pass a test start and end, which tells most anchored patterns apart without an automaton.

use std::rc::Rc;

use regex_syntax::hir::literal::{ExtractKind, Extractor};
use regex_syntax::hir::{Hir, HirKind, Look};

use crate::rules::PatternKind;

/// The most patterns whose ends are kept together.
const MAX_PATTERNS: usize = 64;

/// Some texts of which a value has one at that end; `None` if it may have anything.
type End = Option<Vec<Box<[u8]>>>;

/// The start and the end of each pattern in a union.
#[derive(Clone, Debug)]
pub struct Ends(Vec<Rc<[End; 2]>>);

impl Ends {
    pub fn of(kind: &PatternKind) -> Self {
        let texts = |end, is_anchored: bool, hir: &Hir| {
            let literals =
                is_anchored.then(|| Extractor::new().kind(end).limit_class(1).limit_total(16).extract(hir))?;
            Some(literals.literals()?.iter().map(|literal| literal.as_bytes().into()).collect())
        };
        let of_regex = |hir: &Hir| {
            let (first, last) = (hir.properties().look_set_prefix(), hir.properties().look_set_suffix());
            [(ExtractKind::Prefix, first.contains(Look::Start)), (ExtractKind::Suffix, last.contains(Look::End))]
                .map(|(end, is_anchored)| texts(end, is_anchored, hir))
        };
        Self(match kind {
            PatternKind::Equals(value) => vec![Rc::new([(); 2].map(|()| Some(vec![value.clone()])))],
            PatternKind::Contains(_) => vec![Rc::new([None, None])],
            PatternKind::Regex { hir, .. } => match hir.kind() {
                HirKind::Alternation(parts) if parts.len() <= MAX_PATTERNS => {
                    parts.iter().map(of_regex).map(Rc::new).collect()
                }
                _ => vec![Rc::new(of_regex(hir))],
            },
        })
    }

    /// Those of the values that pass either test, unless they are too many to keep.
    pub fn union(mut self, other: &Self) -> Option<Self> {
        self.0.extend_from_slice(&other.0);
        (self.0.len() <= MAX_PATTERNS).then_some(self)
    }

    /// Whether one value may pass both tests.
    pub fn meets(&self, other: &Self) -> bool {
        let meets = |own: &End, other: &End, fits: fn(&[u8], &[u8]) -> bool| {
            let Some((own, other)) = own.as_ref().zip(other.as_ref()) else { return true };
            own.iter().any(|a| other.iter().any(|b| fits(a, b) || fits(b, a)))
        };
        let both = |a: &[End; 2], b: &[End; 2]| {
            meets(&a[0], &b[0], <[u8]>::starts_with) && meets(&a[1], &b[1], <[u8]>::ends_with)
        };
        self.0.iter().any(|a| other.0.iter().any(|b| both(a, b)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_that_share_a_value_meet() {
        let bodies =
            ["a", "b", "ab", "a|b", "(a|ba)b", "a*b", "ab?", "[ab]b", "(?i)Ab", r"a\b", "a$|^bb", "(^a)?b", ""];
        let anchors = [("", ""), ("^", ""), ("", "$"), ("^", "$"), ("(?m)^", "$")];
        let sources = bodies.iter().flat_map(|body| anchors.map(|(start, end)| format!("{start}{body}{end}")));
        let values = (0..5).flat_map(|length| (0..3_usize.pow(length)).map(move |n| (length, n)));
        let values: Vec<Vec<u8>> =
            values.map(|(length, n)| (0..length).map(|at| b"ab\n"[n / 3_usize.pow(at) % 3]).collect()).collect();
        let read = |source: String| {
            let regex = regex::bytes::Regex::new(&source).unwrap();
            let matches: Vec<_> = values.iter().map(|value| regex.is_match(value)).collect();
            (Ends::of(&PatternKind::regex(&source, "").unwrap()), matches, source)
        };
        let (patterns, mut apart) = (Vec::from_iter(sources.map(read)), 0);
        for (one, other) in patterns.iter().flat_map(|one| patterns.iter().map(move |other| (one, other))) {
            if !one.0.meets(&other.0) {
                assert!(!one.1.iter().zip(&other.1).any(|(&a, &b)| a && b), "{} and {}", one.2, other.2);
                apart += 1;
            }
        }
        assert!(apart > 100, "{apart}");
    }
}
