//! Covers each candidate's guard with boxes: exactly where that is affordable, and from outside where it is not.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::gates::Gates;
use super::piece::{Piece, coarsen, tidy};
use super::values::Values;
use super::{Bounds, Candidate, Entry, field};
use crate::compile::Goal;
use crate::compile::program::{Guard, GuardId, Program};
use crate::sort::Sort;
use crate::table::index::Step;

/// The most boxes for one guard. Each limit is used only if the one before gives too many boxes in all.
const LIMITS: [usize; 9] = [1 << 19, 1 << 16, 1 << 13, 1 << 10, 256, 64, 16, 8, 1];
/// For [`Goal::Size`]: beyond this, a rule's own states are smaller than its boxes.
const SMALL_LIMIT: usize = 8;
/// Tests on single fields multiply out to this many boxes, or to four times the longest. Such boxes do not overlap.
const PRODUCT: usize = 1 << 13;
/// Other formulas give boxes that overlap, which trees separate badly, so they multiply out to only this many.
const TANGLED_PRODUCT: usize = 16;

/// Boxes that hold every key on which a guard can have some answer.
type Cover = Rc<[Piece]>;

pub(super) fn entries(program: &Program, candidates: &[Candidate], goal: Goal, gates: &mut Gates) -> Vec<Entry> {
    let mut values = Values::new(&program.grammar);
    let uses = program.guards.uses(candidates.iter().map(|candidate| candidate.guard));
    let most = (1 << 19) + 4 * candidates.len();
    let mut limits = LIMITS.into_iter().filter(|&limit| goal == Goal::Speed || limit <= SMALL_LIMIT);
    let entries = limits.find_map(|limit| {
        let work = if limit == 1 { usize::MAX } else { 8 * most };
        *gates = Gates::new(if limit > SMALL_LIMIT { Gates::MOST } else { 0 });
        let known = FxHashMap::default();
        let mut coverer = Coverer { program, values: &mut values, gates, uses: &uses, known, limit, work, listed: 0 };
        let mut entries = Vec::with_capacity(candidates.len());
        for &Candidate { rule, guard } in candidates {
            let entry = |piece: &Piece| Entry {
                bounds: piece.bounds,
                gate: piece.gate,
                step: Step::new(rule, !piece.is_exact),
            };
            entries.extend(coverer.cover(guard, true)?.iter().map(entry));
            coverer.values.limit_memory();
            (entries.len() <= most).then_some(())?;
        }
        // The table should grow with what was written: the rules, and the values that they list.
        (entries.len() <= 256 + 32 * candidates.len() + 16 * coverer.listed).then_some(entries)
    });
    entries.expect("one box a rule is always within bounds")
}

struct Coverer<'a, 'grammar> {
    program: &'a Program,
    values: &'a mut Values<'grammar>,
    gates: &'a mut Gates,
    uses: &'a [u32],
    /// The cover of each shared guard for either answer, once made.
    known: FxHashMap<(GuardId, bool), Cover>,
    limit: usize,
    /// The boxes that may still be made.
    work: usize,
    /// The boxes that tests on single fields have given, beyond those that any one value may need.
    listed: usize,
}

impl Coverer<'_, '_> {
    /// Covers the keys on which `guard` has the answer `holds`, unless the work runs out.
    fn cover(&mut self, guard: GuardId, holds: bool) -> Option<Cover> {
        if let Some(cover) = self.known.get(&(guard, holds)) {
            return Some(cover.clone());
        }
        let pieces = match (&self.program.guards[guard], holds) {
            (&Guard::Not(part), _) => self.cover(part, !holds)?.to_vec(),
            (Guard::All(parts), true) | (Guard::Any(parts), false) => self.intersection(parts, holds)?,
            (Guard::All(parts) | Guard::Any(parts), _) => self.union(parts, holds)?,
            (&Guard::Header(field, start), _) => {
                let pieces = field::pieces(self.values, self.gates, field, start, holds);
                self.listed += pieces.len().saturating_sub(16);
                pieces
            }
            _ => vec![Piece::new(Bounds::ALL, false)],
        };
        self.spend(pieces.len())?;
        let cover = Cover::from(coarsen(&tidy(pieces), self.limit));
        // A guard with one user is asked for at most once for each answer.
        if self.uses[guard.index()] > 1 {
            self.known.insert((guard, holds), cover.clone());
        }
        Some(cover)
    }

    fn union(&mut self, parts: &[GuardId], holds: bool) -> Option<Vec<Piece>> {
        let mut pieces = Vec::new();
        for &part in parts {
            let cover = self.cover(part, holds)?;
            self.spend(cover.len())?;
            pieces.extend_from_slice(&cover);
        }
        Some(pieces)
    }

    fn intersection(&mut self, parts: &[GuardId], holds: bool) -> Option<Vec<Piece>> {
        let mut covers = parts.iter().map(|&part| self.cover(part, holds)).collect::<Option<Vec<_>>>()?;
        let is_tangled =
            parts.iter().zip(&covers).any(|(&part, cover)| cover.len() > 1 && !(holds && self.is_list(part)));
        // Short covers go first: they rule out the most, at the least cost.
        covers.order_by_key(|cover| cover.len());
        let longest = covers.last().map_or(1, |longest| longest.len());
        let most = if is_tangled { TANGLED_PRODUCT.max(longest) } else { PRODUCT.max(4 * longest) }.min(self.limit);
        let mut product = vec![Piece::new(Bounds::ALL, true)];
        for cover in covers {
            let coarse = coarsen(&product, most / cover.len().max(1));
            self.spend(coarse.len() * cover.len())?;
            product = tidy(coarse.iter().flat_map(|left| cover.iter().filter_map(|right| left.meet(right))).collect());
        }
        Some(product)
    }

    /// Whether `guard` is a test on one field, or on either of two, as `addr` and `port` are.
    fn is_list(&self, guard: GuardId) -> bool {
        let is_test = |guard: &GuardId| matches!(self.program.guards[*guard], Guard::Header(..));
        is_test(&guard)
            || matches!(&self.program.guards[guard], Guard::Any(parts) if parts.len() == 2 && parts.iter().all(is_test))
    }

    fn spend(&mut self, work: usize) -> Option<()> {
        self.work = self.work.checked_sub(work)?;
        Some(())
    }
}
