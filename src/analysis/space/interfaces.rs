//! Where the tests of interfaces stand in the order of a diagram.
//!
//! After the addresses, each interface needs a copy of every set that is tested with it. Before them it needs none,
//! but a question about several interfaces may branch for each. So they come first only where large sets make it pay.

use rustc_hash::FxHashMap;

use crate::rules::{Condition, Node, RuleSet};
use crate::tape::TextField;

/// The ranges of a set that is large, and how many rules must test one together with an interface.
const LARGE: usize = 10_000;
const MANY: usize = 8;

/// What a condition tests.
#[derive(Clone, Copy, Default)]
struct Tested {
    ranges: usize,
    has_interface: bool,
}

pub(super) fn should_come_first(sets: &[&RuleSet]) -> bool {
    let mut known = FxHashMap::default();
    let rules = sets.iter().flat_map(|set| &set.rules).map(|rule| tested(&rule.condition, &mut known));
    rules.filter(|own| own.has_interface && own.ranges >= LARGE).nth(MANY).is_some()
}

fn tested<'a>(condition: &'a Condition, known: &mut FxHashMap<&'a Condition, Tested>) -> Tested {
    match &**condition {
        Node::Address(_, set) => {
            Tested { ranges: set.v4.as_slice().len() + set.v6.as_slice().len(), has_interface: false }
        }
        Node::Text(TextField::Iif | TextField::Oif, _) => Tested { ranges: 0, has_interface: true },
        _ if condition.parts().is_empty() => Tested::default(),
        _ if let Some(&own) = known.get(condition) => own,
        _ => {
            let both = |all: Tested, part: Tested| Tested {
                ranges: all.ranges.saturating_add(part.ranges),
                has_interface: all.has_interface || part.has_interface,
            };
            let own = condition.parts().iter().map(|part| tested(part, known)).fold(Tested::default(), both);
            *known.entry(condition).or_insert(own)
        }
    }
}
