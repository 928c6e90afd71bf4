//! Which of the tests that rules hold are the same sub-rule.

use rustc_hash::FxHashMap;

use super::lower::Lowering;
use super::reduce::{Reduced, SubRule, reduce};
use super::{Error, Options, Stats};
use crate::rules::{Condition, RuleSet};
use crate::sort::Sort;

pub(crate) struct Sharing<'a> {
    /// Tests that were proved equivalent or are identical, on whatever field, each with the position of its rule.
    /// Each class has at least two, and the classes are in the order of their first tests.
    pub classes: Vec<Vec<(usize, &'a Condition)>>,
    /// All but `table_bytes`.
    pub stats: Stats,
}

pub(crate) fn shared_sub_rules(rules: &RuleSet) -> Result<Sharing<'_>, Error> {
    let options = Options::default();
    let mut lowering = Lowering::new(&options);
    lowering.rules(rules)?;
    let mut uses = Vec::new();
    for (position, rule) in rules.rules.iter().enumerate() {
        for test in tests(&rule.condition) {
            uses.push((position, test, lowering.condition(test)?));
        }
    }
    let mut stats = Stats { rules: rules.entries.len(), ..Stats::default() };
    let Reduced { program, images } = reduce(lowering.finish(), &options, &mut stats);

    let (mut of_guard, mut of_members, mut classes) = (FxHashMap::default(), FxHashMap::default(), Vec::new());
    for (position, test, guard) in uses {
        let guard = images[guard.index()];
        let class = *of_guard.entry(guard).or_insert_with(|| {
            // An address set with holes in its masks is the union of its parts.
            let leaves = program.guards[guard].parts().iter().chain([&guard]);
            let mut members: Vec<_> = leaves.flat_map(|&leaf| SubRule::of(&program.guards[leaf], &program)).collect();
            members.order();
            let fresh = of_members.len();
            (!members.is_empty()).then(|| *of_members.entry(members).or_insert(fresh))
        });
        if let Some(class) = class {
            classes.resize_with(of_members.len(), Vec::new);
            classes[class].push((position, test));
        }
    }
    classes.retain(|class| class.len() > 1);
    Ok(Sharing { classes, stats })
}

/// The tests in `condition`, in the order written.
pub(super) fn tests(condition: &Condition) -> Vec<&Condition> {
    let mut tests = Vec::new();
    Condition::for_each_test([condition], |test| tests.push(test));
    tests
}
