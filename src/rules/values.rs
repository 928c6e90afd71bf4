//! The values that a test lists, which another test of the same field can add to.

use std::sync::Arc;

use super::{AddressSet, Arena, Block, Condition, Family, Node, Pattern, Ranges, TextName, TextTest};
use crate::tape::Field;

/// What a test looks at: one of some header fields, or a text field.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Topic {
    Header(Vec<Field>),
    Text(TextName),
}

#[derive(Clone, Debug)]
pub(crate) enum Values {
    Addresses(Arc<AddressSet>),
    Numbers(Arc<Ranges<u16>>),
    Patterns(Arc<[Pattern]>),
}

impl Values {
    /// Takes a test apart, if it holds for a list of values and for nothing else.
    pub fn of(test: &Condition) -> Option<(Topic, Self)> {
        match &**test {
            Node::Address(field, set) => Some((Topic::Header(vec![*field]), Self::Addresses(set.clone()))),
            Node::EitherAddress(block) => Some((
                Topic::Header(vec![Field::Src, Field::Dst]),
                Self::Addresses(Arc::new([*block].into_iter().collect())),
            )),
            // These read as tests of their own, not as values.
            Node::Number(Field::TcpFlags | Field::Fragment | Field::Http, _) => None,
            Node::Number(field, set) => Some((Topic::Header(vec![*field]), Self::Numbers(set.clone()))),
            Node::Text(field, TextTest::Matches(all)) => {
                Some((Topic::Text(field.clone()), Self::Patterns(all.clone())))
            }
            // Looking no deeper than `addr` and `port` lie keeps shared conditions from being spelt out.
            Node::Any(parts) if parts.iter().flat_map(Condition::parts).all(|part| part.parts().is_empty()) => {
                Self::of_any(parts.iter().map(Self::of).collect::<Option<_>>()?)
            }
            _ => None,
        }
    }

    fn of_any(parts: Vec<(Topic, Self)>) -> Option<(Topic, Self)> {
        match &parts[..] {
            [(Topic::Header(a), left), (Topic::Header(b), right)] if a != b && left.is_same(right) => {
                let either = [&a[..], b].concat();
                let is_named = matches!(either[..], [Field::Src, Field::Dst] | [Field::Sport, Field::Dport]);
                is_named.then(|| (Topic::Header(either), left.clone()))
            }
            [(topic, _), rest @ ..] if rest.iter().all(|(other, _)| other == topic) => {
                Some((topic.clone(), Self::union(&parts.iter().map(|(_, values)| values).collect::<Vec<_>>())))
            }
            _ => None,
        }
    }

    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Addresses(a), Self::Addresses(b)) => a == b,
            (Self::Numbers(a), Self::Numbers(b)) => a == b,
            _ => false,
        }
    }

    /// The union of some values, of which there is at least one, and all on one topic.
    pub fn union(all: &[&Self]) -> Self {
        match all[0] {
            Self::Addresses(_) => Self::Addresses(Arc::new(all.iter().flat_map(|values| values.blocks()).collect())),
            Self::Numbers(_) => {
                Self::Numbers(Arc::new(all.iter().flat_map(|values| values.numbers()).copied().collect()))
            }
            Self::Patterns(_) => Self::Patterns(all.iter().flat_map(|values| values.patterns()).cloned().collect()),
        }
    }

    pub fn blocks(&self) -> Vec<Block> {
        if let Self::Addresses(set) = self { set.blocks().collect() } else { Vec::new() }
    }

    pub fn numbers(&self) -> &[(u16, u16)] {
        if let Self::Numbers(set) = self { set.as_slice() } else { &[] }
    }

    pub fn patterns(&self) -> &[Pattern] {
        if let Self::Patterns(all) = self { all } else { &[] }
    }

    /// Orders values so that those that touch are neighbours.
    pub fn lowest(&self) -> u128 {
        match self.blocks().first() {
            Some(&(Block::Range(_, first, _) | Block::Masked(_, first, _))) => first,
            None => self.numbers().first().map_or(0, |&(first, _)| first.into()),
        }
    }

    /// The one prefix that the values make, if they do.
    pub fn prefix(&self) -> Option<Prefix> {
        let [Block::Range(family, first, last)] = self.blocks()[..] else { return None };
        Prefix::split(family, first, last).next().filter(|prefix| prefix.last() == last)
    }

    pub fn condition(&self, topic: &Topic, arena: &Arena) -> Condition {
        let test = |&field: &Field| match self {
            Self::Addresses(set) => arena.addresses(field, set.blocks()),
            _ => arena.numbers(field, self.numbers().iter().copied()),
        };
        match topic {
            Topic::Header(fields) => arena.any(fields.iter().map(test)),
            Topic::Text(field) => arena.text(field.clone(), TextTest::Matches(self.patterns().into())),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Prefix {
    pub family: Family,
    pub first: u128,
    pub length: u32,
}

impl Prefix {
    /// The fewest prefixes that make up a range.
    pub fn split(family: Family, first: u128, last: u128) -> impl Iterator<Item = Self> {
        let largest = move |first: u128| {
            let room = (last - first).checked_add(1).map_or(128, u128::ilog2);
            Self { family, first, length: family.bits() - room.min(first.trailing_zeros()) }
        };
        std::iter::successors(Some(largest(first)), move |prefix| {
            (prefix.last() < last).then(|| largest(prefix.last() + 1))
        })
    }

    /// The bits that may vary.
    pub fn wildcard(self) -> u128 {
        self.family.ones().unbounded_shr(self.length)
    }

    pub fn last(self) -> u128 {
        self.first | self.wildcard()
    }
}

impl std::fmt::Display for Prefix {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.family.address(self.first), self.length)
    }
}
