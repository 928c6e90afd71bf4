//! A quick test of whether two conditions may hold for one packet.

use super::{Condition, Node, Pattern, PatternKind, TextTest};
use crate::tape::{Field, TextField};

const FIELDS: [Field; 5] = [Field::Src, Field::Dst, Field::Proto, Field::Sport, Field::Dport];

pub(super) struct Outline<'a> {
    /// The least and greatest value that a condition allows in each of [`FIELDS`].
    hulls: [(u128, u128); 5],
    /// The interfaces that it needs a packet to come in by and to leave by.
    interfaces: [Option<&'a [u8]>; 2],
}

impl<'a> Outline<'a> {
    pub fn of(condition: &'a Condition) -> Self {
        fn hull<T: Copy + Into<u128>>(ranges: &[(T, T)]) -> Option<(u128, u128)> {
            Some((ranges.first()?.0.into(), ranges.last()?.1.into()))
        }
        let tests = || condition.conjuncts().iter().map(|test| &**test);
        let bound = |field| {
            tests().find_map(|test| match test {
                Node::Number(tested, set) if *tested == field => hull(set.as_slice()),
                Node::Address(tested, set)
                    if *tested == field && set.v4_masked.is_empty() && set.v6_masked.is_empty() =>
                {
                    hull(set.v4.as_slice()).xor(hull(set.v6.as_slice()))
                }
                _ => None,
            })
        };
        let interface = |field| {
            tests().find_map(|test| match test {
                Node::Text(tested, TextTest::Matches(patterns)) if *tested == field => match &**patterns {
                    [Pattern { kind: PatternKind::Equals(name), .. }] => Some(&**name),
                    _ => None,
                },
                _ => None,
            })
        };
        let hulls = FIELDS.map(|field| bound(field).unwrap_or((0, u128::MAX)));
        Self { hulls, interfaces: [TextField::Iif, TextField::Oif].map(interface) }
    }

    pub fn meets(&self, other: &Self) -> bool {
        self.hulls.iter().zip(&other.hulls).all(|(one, other)| one.0 <= other.1 && other.0 <= one.1)
            && self
                .interfaces
                .iter()
                .zip(other.interfaces)
                .all(|(one, other)| one.zip(other).is_none_or(|(a, b)| a == b))
    }
}
