//! Finds the rules with groups that may hold a packet, or overlap another rule.
//!
//! The box around a group of scattered addresses covers nearly everything, so the box index cannot tell such rules
//! apart. Here each axis is cut into buckets, and a bucket has a row with a bit for each rule that reaches into it.
//! The AND of a packet's rows leaves few rules.

use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::bounds::{Bounds, LISTED_AXES, Span};
use super::budget::Bounded;
use super::index::Query;

const MAX_BUCKETS: usize = 8192;
/// The most words in the rows of one axis.
const MAX_WORDS: usize = 2 << 20;

#[derive(Default)]
pub struct Rows {
    /// The position and the effect of the rule that each bit stands for, by ascending position.
    rules: Vec<(usize, u32)>,
    axes: Vec<Axis>,
}

struct Axis {
    /// The first value of each bucket but the first.
    cuts: Vec<u128>,
    rows: Vec<u64>,
    /// The rules that reach into so many buckets that they count as in all.
    wide: Vec<u64>,
}

impl Rows {
    /// `rules` have a position, an effect and bounds, and are by ascending position.
    pub fn new(rules: &[(usize, u32, &Bounds)]) -> Self {
        let axis = |axis| Axis::new(&Vec::from_iter(rules.iter().map(|(.., bounds)| bounds.spans(axis))));
        let axes = (0..LISTED_AXES).filter(|_| !rules.is_empty()).map(axis).collect();
        Self { rules: rules.iter().map(|&(position, effect, _)| (position, effect)).collect(), axes }
    }

    /// Visits, in order, the rules that the query admits and that may overlap what `spans` gives for each axis.
    pub fn search(
        &self,
        spans: &dyn Fn(usize) -> Vec<Rc<[Span]>>,
        query: &mut Query,
        visit: &mut dyn FnMut(usize, &mut usize) -> Bounded<()>,
    ) -> Bounded<()> {
        let [start, end] = [query.positions.start, query.positions.end]
            .map(|bound| self.rules.partition_point(|&(position, _)| position < bound));
        if start >= end {
            return Ok(());
        }
        let words = start / 64..end.div_ceil(64);
        let mut found = vec![u64::MAX; words.len()];
        for (number, axis) in self.axes.iter().enumerate() {
            axis.narrow(&spans(number), words.clone(), &mut found);
        }
        for (word, mut bits) in words.zip(found) {
            while bits != 0 {
                let rule = 64 * word + bits.trailing_zeros() as usize;
                bits &= bits - 1;
                match self.rules.get(rule).filter(|(position, _)| *position < query.positions.end) {
                    None => return Ok(()),
                    Some(&(_, effect)) if rule < start || Some(effect) == query.unlike => {}
                    Some(&(position, _)) => visit(position, &mut query.positions.end)?,
                }
            }
        }
        Ok(())
    }
}

impl Axis {
    /// Each of `rules` is a union of lists of spans, and many rules share a list.
    fn new(rules: &[Vec<Rc<[Span]>>]) -> Self {
        let mut buckets_of = FxHashMap::default();
        let lists = rules.iter().flatten().filter(|list| buckets_of.insert(list.as_ptr(), None).is_none());
        let lists: Vec<_> = lists.collect();
        let words = rules.len().div_ceil(64);
        let (total, wanted) = (lists.iter().map(|list| list.len()).sum::<usize>(), MAX_BUCKETS.min(MAX_WORDS / words));
        let spans = lists.iter().flat_map(|list| list.iter()).step_by(1 + 2 * total / wanted.max(1));
        let mut cuts: Vec<_> = spans.flat_map(|&(first, last)| [first, last.saturating_add(1)]).collect();
        cuts.sort_unstable();
        cuts.dedup();
        let mut axis = Self { rows: vec![0; (cuts.len() + 1) * words], cuts, wide: vec![0; words] };
        buckets_of.extend(lists.iter().map(|list| (list.as_ptr(), axis.buckets(list))));
        for (rule, lists) in rules.iter().enumerate() {
            let (word, bit) = (rule / 64, 1 << (rule % 64));
            for list in lists {
                match &buckets_of[&list.as_ptr()] {
                    Some(buckets) => buckets.iter().for_each(|bucket| axis.rows[bucket * words + word] |= bit),
                    None => axis.wide[word] |= bit,
                }
            }
        }
        axis
    }

    /// The buckets that some ascending spans reach into; `None` if they are too many to narrow a search.
    fn buckets(&self, mut spans: &[Span]) -> Option<Vec<usize>> {
        let (bucket, mut found) = (|value| self.cuts.partition_point(|&cut| cut <= value), Vec::new());
        while let Some((&(first, last), rest)) = spans.split_first() {
            let (first, last) = (bucket(first).max(found.last().map_or(0, |last| last + 1)), bucket(last));
            if found.len() + last.saturating_sub(first) > self.cuts.len() / 8 {
                return None;
            }
            found.extend(first..=last);
            let Some(&next) = self.cuts.get(last) else { break };
            spans = &rest[rest.partition_point(|&(_, last)| last < next)..];
        }
        Some(found)
    }

    /// Keeps the bits in `found` whose rules share a bucket with `lists`. `found` is the stretch `words` of a row.
    fn narrow(&self, lists: &[Rc<[Span]>], words: Range<usize>, found: &mut [u64]) {
        let Some(buckets) = lists.iter().map(|list| self.buckets(list)).collect::<Option<Vec<_>>>() else { return };
        let mut near = self.wide[words.clone()].to_vec();
        for bucket in buckets.iter().flatten() {
            let row = &self.rows[bucket * self.wide.len()..][words.clone()];
            near.iter_mut().zip(row).for_each(|(near, bits)| *near |= bits);
        }
        found.iter_mut().zip(near).for_each(|(found, near)| *found &= near);
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::analysis::bounding::Bounding;
    use crate::analysis::bounds::Cuboid;
    use crate::rules::{RuleSet, Trust};

    #[test]
    fn a_search_misses_no_overlap_and_skips_most_others() {
        let rng = &mut Rng::with_seed(1);
        let mut group = || {
            let member = |_| format!("10.0.{}.{}/{}", rng.u8(..), rng.u8(..), if rng.u8(..50) == 0 { 20 } else { 27 });
            (0..4).map(member).collect::<Vec<_>>().join(", ")
        };
        let text: String =
            (0..300).map(|_| format!("rule: src in {{{}}} and dst in {{{}}} -> a\n", group(), group())).collect();
        let (rules, mut bounding) = (RuleSet::parse("groups", &text).unwrap(), Bounding::new(Trust::Edits));
        let bounds: Vec<_> = rules.rules.iter().map(|rule| bounding.of_rule(&rule.condition)).collect();
        let rows = Rows::new(&Vec::from_iter(bounds.iter().enumerate().map(|(at, bounds)| (at, 0, bounds))));
        let overlap = |a: &Bounds, b: &Bounds, axis| {
            let (a, b) = (a.spans(axis).concat::<Span>(), b.spans(axis).concat::<Span>());
            a.iter().any(|a| b.iter().any(|b| a.0 <= b.1 && b.0 <= a.1))
        };
        let mut visits = 0;
        for (start, own) in bounds.iter().enumerate() {
            let (mut found, mut query) = (vec![], Query { cuboid: Cuboid::ALL, positions: start..290, unlike: None });
            rows.search(&|axis| own.spans(axis), &mut query, &mut |at, _| {
                found.push(at);
                Ok(())
            })
            .unwrap();
            let mut expected = (start..290).filter(|&at| overlap(own, &bounds[at], 0) && overlap(own, &bounds[at], 1));
            assert!(expected.all(|at| found.contains(&at)) && found.iter().all(|at| (start..290).contains(at)));
            visits += found.len();
        }
        assert!(visits < 3000, "{visits}");
    }
}
