//! The EquivalenceGFS classes that are worth telling an operator of.

use rustc_hash::FxHashSet;

use crate::compile::{self, Stats};
use crate::rules::{AddressSet, Condition, EntryRef, Family, Node, Outcome, RuleSet, TextTest};
use crate::tape::Field;

/// Tests of several entries that the table stores once.
pub(crate) struct Shared<'a> {
    /// One test for each entry.
    pub tests: Vec<(&'a EntryRef, &'a Condition)>,
}

pub(crate) fn shared(rules: &RuleSet) -> Result<(Vec<Shared<'_>>, Stats), compile::Error> {
    // A flattened rule holds the tests of the way to it too, and those belong to other lines.
    let mut own = FxHashSet::default();
    for (at, entry) in (0..).zip(&rules.entries).filter(|(_, entry)| entry.list.is_chain) {
        Condition::for_each_test([&entry.condition], |test| _ = own.insert((at, test)));
    }
    let sharing = compile::shared_sub_rules(rules)?;
    let classes = sharing.classes.into_iter().map(|class| {
        let mut seen = FxHashSet::default();
        let tests = class.into_iter().filter_map(|(position, test)| {
            let &Outcome::Entry(id) = &rules.rules[position].outcome else { return None };
            let is_own = !rules.entry(id).list.is_chain || own.contains(&(id.0, test));
            (is_telling(test) && is_own && seen.insert(id)).then(|| (rules.entry(id), test))
        });
        Shared { tests: tests.collect() }
    });
    Ok((classes.filter(|class| class.tests.len() > 1).collect(), sharing.stats))
}

/// Whether `test` is not one that nearly every rule has, such as of the protocol.
fn is_telling(test: &Condition) -> bool {
    match &**test {
        Node::Address(_, addresses) => !is_whole_family(addresses),
        Node::Number(Field::Proto | Field::TcpFlags | Field::Fragment | Field::CtState | Field::Http, _) => false,
        Node::EitherAddress(_) | Node::Number(..) | Node::Text(_, TextTest::Matches(_) | TextTest::Parses(_)) => true,
        _ => false,
    }
}

fn is_whole_family(addresses: &AddressSet) -> bool {
    addresses.v4.as_slice() == [(0, u32::MAX)] || addresses.v6.as_slice() == [(0, Family::V6.ones())]
}
