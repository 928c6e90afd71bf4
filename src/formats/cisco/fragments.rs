//! Later fragments, which have no ports, flags or ICMP type.
//!
//! IOS lets one through a `permit` that tests those if the rest of the entry matches, and passes over such a `deny`.

use super::acl::Acl;
use super::platform::Dialect;
use crate::formats::context::Context;
use crate::rules::text::{same, words};
use crate::rules::{Arena, Assumption, Condition, Family, Node, Results, Trust};
use crate::tape::{Field, Fragment};

const RULE: &str = "a permit with ports lets later fragments through";

/// The packets that pass the tests of a `permit` in `acl` although they lack its fields; `None` if there are none.
pub(super) fn let_through(acl: &Acl, context: &Context, assumptions: &mut Vec<Assumption>) -> Option<Condition> {
    let (arena, later) = (context.arena, context.arena.equals(Field::Fragment, Fragment::Later as u16));
    // Only an entry for fragments can make a merge right under this rule and wrong without it.
    let names_fragments = || acl.entries().any(|entry| entry.words.clone().any(|word| same(word, "fragments")));
    let is_unsure = acl.name.is_empty() || acl.family == Some(Family::V6);
    let holds = match acl.dialect {
        Dialect::Asa | Dialect::AsaStandard => return None,
        Dialect::Ios if !is_unsure || !names_fragments() => return Some(later),
        dialect => dialect == Dialect::Ios,
    };
    let sentence = match holds {
        true => "The device is one on which a permit with ports lets later fragments through, as on IOS.",
        false => "The device is one on which later fragments match no entry with ports, unlike on IOS.",
    };
    assumptions.push(Assumption { sentence: sentence.into(), bears_on: Results::Comparisons });
    let assumed = context.assumed_as("platform", acl.name, words(RULE), arena.constant(holds), Trust::Comparisons);
    Some(arena.all([later, assumed]))
}

/// `test` as a `permit` makes it, where `through` are the packets of [`let_through`].
pub(super) fn in_permit(test: &Condition, through: &Condition, arena: &Arena) -> Condition {
    let rest = without_transport(test, arena);
    if rest == *test { rest } else { arena.any([test.clone(), arena.all([through.clone(), rest])]) }
}

/// `test` with its tests of the transport header taken as true. The tests of an entry negate nothing but values.
fn without_transport(test: &Condition, arena: &Arena) -> Condition {
    use Field::{Dport, Icmp6Code, Icmp6Type, IcmpCode, IcmpType, Sport, TcpFlags};
    let parts = || test.parts().iter().map(|part| without_transport(part, arena));
    match &**test {
        Node::Number(Sport | Dport | TcpFlags | IcmpType | IcmpCode | Icmp6Type | Icmp6Code, _) => arena.constant(true),
        Node::All(_) => arena.all(parts()),
        Node::Any(_) => parts().find(|part| part.as_constant() == Some(true)).unwrap_or_else(|| arena.any(parts())),
        Node::Assumed { value, .. } if without_transport(value, arena).as_constant() == Some(true) => {
            arena.constant(true)
        }
        _ => test.clone(),
    }
}
