//! Writes each candidate's guard as a union of terms: exactly where a few will do, and from outside where not.
//!
//! Only distribution and De Morgan's laws are used. Both keep doubts as they are, as well as truth.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::survey::Survey;
use crate::compile::program::{Guard, GuardId, Guards};
use crate::sort::Sort;
use crate::table::classes::Subject;

/// The most terms for one guard.
const MAX_TERMS: usize = 64;
/// The most tests in one term.
const MAX_TESTS: usize = 256;

/// A formula on one field, and the answer that it must have.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Test {
    pub subject: Subject,
    pub guard: GuardId,
    pub holds: bool,
}

/// Tests that must all pass, in order.
pub(super) type Tests = SmallVec<[Test; 4]>;

/// Terms, one of which passes wherever a guard can have some answer.
#[derive(Clone)]
pub(super) struct Cover {
    pub terms: Rc<[Tests]>,
    /// Whether the guard has that answer wherever one passes.
    pub is_exact: bool,
}

impl Cover {
    fn everything(is_exact: bool) -> Self {
        Self { terms: [Tests::new()].into(), is_exact }
    }
}

pub(super) struct Coverer<'a> {
    guards: &'a Guards,
    survey: &'a Survey,
    known: FxHashMap<(GuardId, bool), Cover>,
}

impl<'a> Coverer<'a> {
    pub fn new(guards: &'a Guards, survey: &'a Survey) -> Self {
        Self { guards, survey, known: FxHashMap::default() }
    }

    /// The cover of a rule's guard, and the conjuncts that are left to test where one of its terms passes.
    pub fn rule(&mut self, guard: GuardId) -> (Cover, Vec<GuardId>) {
        let guards = self.guards;
        let parts = if let Guard::All(parts) = &guards[guard] { parts } else { std::slice::from_ref(&guard) };
        let (cover, exact) = self.intersection(parts, true);
        // A rule that is tried finds its own doubts, so it keeps its tests on interfaces.
        let is_settled = |part: &GuardId| cover.is_exact || guards.is_header_only(*part) && exact.contains(part);
        let left = parts.iter().copied().filter(|part| !is_settled(part)).collect();
        (cover, left)
    }

    fn cover(&mut self, guard: GuardId, holds: bool) -> Cover {
        if let Some(cover) = self.known.get(&(guard, holds)) {
            return cover.clone();
        }
        let cover = match (self.survey.subject(guard), &self.guards[guard], holds) {
            (_, &Guard::Not(part), _) => self.cover(part, !holds),
            (Some(subject), ..) => {
                Cover { terms: [Tests::from_slice(&[Test { subject, guard, holds }])].into(), is_exact: true }
            }
            (_, Guard::All(parts), true) | (_, Guard::Any(parts), false) => self.intersection(parts, holds).0,
            (_, Guard::All(parts) | Guard::Any(parts), _) => self.union(parts, holds),
            _ => Cover::everything(false),
        };
        self.known.insert((guard, holds), cover.clone());
        cover
    }

    fn union(&mut self, parts: &[GuardId], holds: bool) -> Cover {
        let (mut terms, mut is_exact) = (Vec::new(), true);
        for &part in parts {
            let cover = self.cover(part, holds);
            if terms.len() + cover.terms.len() > MAX_TERMS || !cover.is_exact && cover.terms.contains(&Tests::new()) {
                return Cover::everything(false);
            }
            terms.extend_from_slice(&cover.terms);
            is_exact &= cover.is_exact;
        }
        Cover { terms: terms.into(), is_exact }
    }

    /// Also gives the parts that the cover holds exactly. One that would make it too large is left out.
    fn intersection(&mut self, parts: &[GuardId], holds: bool) -> (Cover, Vec<GuardId>) {
        let mut covers: Vec<_> = parts.iter().map(|&part| (part, self.cover(part, holds))).collect();
        covers.order_by_key(|(_, cover)| cover.terms.len());
        let longest = |terms: &[Tests]| terms.iter().map(Tests::len).max().unwrap_or(0);
        let (mut terms, mut exact) = (vec![Tests::new()], Vec::new());
        for (part, cover) in covers {
            if terms.len() * cover.terms.len() > MAX_TERMS || longest(&terms) + longest(&cover.terms) > MAX_TESTS {
                continue;
            }
            let both = |left: &Tests, right: &Tests| left.iter().chain(right).copied().collect();
            terms = terms.iter().flat_map(|left| cover.terms.iter().map(move |right| both(left, right))).collect();
            exact.extend(cover.is_exact.then_some(part));
        }
        for tests in &mut terms {
            tests.sort_unstable();
            tests.dedup();
        }
        (Cover { terms: terms.into(), is_exact: exact.len() == parts.len() }, exact)
    }
}
