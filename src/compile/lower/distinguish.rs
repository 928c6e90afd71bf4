//! Tells apart the patterns that have no automaton to compare. A value that one matches and another does not settles
//! that pair, so only the few that no value separates need a larger automaton, for the prover.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::compile::regex::{self, Positions, Probe, Regex};

/// With more patterns than this, none is told apart in this way.
pub(super) const MAX_PATTERNS: usize = 20_000;
/// The positions that may be visited in all.
const MAX_STEPS: usize = 200_000_000;
/// The values that are tried on patterns that look alike.
const EXAMPLES: usize = 200;

#[derive(Clone, Copy)]
pub(super) enum Language<'a> {
    /// Whole values, which ascend.
    Values(&'a [Box<[u8]>]),
    Regex(&'a Regex, &'a Positions),
}

/// Groups of `patterns` that may be equivalent, by their positions. Each has several, one of which `is_uncompared`.
/// Such a pattern that is in no group differs from all the others.
pub(super) fn look_alikes(patterns: &[Language], is_uncompared: &dyn Fn(usize) -> bool) -> Vec<Vec<usize>> {
    let (mut by_least, mut steps) = (BTreeMap::<_, Vec<usize>>::new(), 0);
    for (number, &pattern) in patterns.iter().enumerate() {
        let least = match pattern {
            _ if steps > MAX_STEPS => return vec![(0..patterns.len()).collect()],
            Language::Values(values) => values.iter().min_by_key(|value| value.len()).map(|value| value.to_vec()),
            Language::Regex(_, positions) => ask(positions, &mut steps, &|probe| probe.least()),
        };
        by_least.entry(least).or_default().push(number);
    }

    let (mut open, mut alike, mut rng) = (Vec::from_iter(by_least.into_values()), Vec::new(), Rng::with_seed(0));
    while let Some(group) = open.pop() {
        if group.len() == 1 || !group.iter().copied().any(is_uncompared) {
            continue;
        }
        let split = group.iter().cycle().take(EXAMPLES).find_map(|&source| {
            (steps <= MAX_STEPS).then_some(())?;
            let value = patterns[source].example(&mut rng);
            let (some, others): (Vec<_>, Vec<_>) =
                group.iter().partition(|&&own| patterns[own].has(&value, &mut steps));
            (!some.is_empty() && !others.is_empty()).then_some([some, others])
        });
        match split {
            Some(halves) => open.extend(halves),
            None => alike.push(group),
        }
    }
    alike
}

impl Language<'_> {
    fn has(self, value: &[u8], steps: &mut usize) -> bool {
        match self {
            Self::Values(values) => values.binary_search_by(|own| own[..].cmp(value)).is_ok(),
            Self::Regex(_, positions) => ask(positions, steps, &|probe| probe.matches(value)),
        }
    }

    /// A value that is likely to be in the language. Some have a byte before or after, which tells anchors apart.
    fn example(self, rng: &mut Rng) -> Vec<u8> {
        let margin = |rng: &mut Rng| [&b""[..], b"", b"", b"a", b" ", b"\n"][usize::from(rng.u8(..6))];
        let mut value = margin(rng).to_vec();
        match self {
            Self::Values(values) => value.extend(&values[rng.u32(..values.len() as u32) as usize]),
            Self::Regex(regex, _) => regex::example(regex, rng, &mut value),
        }
        value.extend(margin(rng));
        value
    }
}

fn ask<T>(positions: &Positions, steps: &mut usize, question: &dyn Fn(&mut Probe) -> T) -> T {
    let mut probe = Probe::new(positions);
    let answer = question(&mut probe);
    // Setting up looks at every byte for each set.
    *steps += probe.steps() + 256 * (1 + positions.sets.len());
    answer
}
