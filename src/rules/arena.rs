//! Makes conditions, so that equal ones are one node.

use std::cell::RefCell;
use std::hash::{BuildHasher, Hash};
use std::sync::Arc;

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::{AddressSet, Block, Condition, Family, Node, Opaque, Ranges, TextName, TextTest, Trust};
use crate::tape::Field;

/// Hash-conses conditions and the sets in them. They may outlive it.
#[derive(Default)]
pub(crate) struct Arena {
    nodes: RefCell<HashTable<Condition>>,
    numbers: RefCell<FxHashSet<Arc<Ranges<u16>>>>,
    addresses: RefCell<FxHashSet<Arc<AddressSet>>>,
    /// By field, mask and value.
    masked: RefCell<FxHashMap<(Field, u16, u16), Condition>>,
}

/// What tells a node from others, given that its parts and sets are stored once.
#[derive(PartialEq, Eq, Hash)]
enum Key<'a> {
    All(&'a [Condition]),
    Any(&'a [Condition]),
    Not(&'a Condition),
    Header(Field, usize),
    Text(&'a TextName, usize),
}

impl<'a> Key<'a> {
    /// `None` for a node that is not shared: an opaque condition is a variable of its own, and a list seldom repeats.
    fn of(node: &'a Node) -> Option<Self> {
        Some(match node {
            Node::All(parts) => Self::All(parts),
            Node::Any(parts) => Self::Any(parts),
            Node::Not(part) => Self::Not(part),
            Node::Address(field, set) => Self::Header(*field, Arc::as_ptr(set).addr()),
            Node::Number(field, set) => Self::Header(*field, Arc::as_ptr(set).addr()),
            Node::Text(field, TextTest::Present) => Self::Text(field, 0),
            Node::Text(field, TextTest::Matches(patterns)) => Self::Text(field, Arc::as_ptr(patterns).addr()),
            Node::Text(field, TextTest::Parses(grammar)) => Self::Text(field, Arc::as_ptr(grammar).addr()),
            Node::EitherAddress(_) | Node::Opaque(_) | Node::Assumed { .. } => return None,
        })
    }
}

impl Arena {
    fn intern(&self, node: Node) -> Condition {
        let hash = |node: &Node| FxBuildHasher.hash_one(Key::of(node));
        let (mut nodes, own_hash) = (self.nodes.borrow_mut(), hash(&node));
        if let Some(known) = nodes.find(own_hash, |known| Key::of(known) == Key::of(&node)) {
            return known.clone();
        }
        nodes.insert_unique(own_hash, Condition::new(node), |known| hash(known)).get().clone()
    }

    pub fn constant(&self, value: bool) -> Condition {
        if value { self.all([]) } else { self.any([]) }
    }

    /// The conjunction of `parts`, less those that are plainly true.
    pub fn all(&self, parts: impl IntoIterator<Item = Condition>) -> Condition {
        self.join(&mut parts.into_iter(), true)
    }

    /// The disjunction of `parts`, less those that are plainly false.
    pub fn any(&self, parts: impl IntoIterator<Item = Condition>) -> Condition {
        self.join(&mut parts.into_iter(), false)
    }

    fn join(&self, parts: &mut dyn Iterator<Item = Condition>, neutral: bool) -> Condition {
        let mut parts: SmallVec<[_; 8]> = parts.filter(|part| part.as_constant() != Some(neutral)).collect();
        if parts.len() == 1 {
            return parts.remove(0);
        }
        let parts = parts.into_boxed_slice();
        self.intern(if neutral { Node::All(parts) } else { Node::Any(parts) })
    }

    pub fn not(&self, part: Condition) -> Condition {
        part.as_constant().map_or_else(|| self.intern(Node::Not(part)), |value| self.constant(!value))
    }

    pub fn opaque(&self, opaque: Opaque) -> Condition {
        Condition::new(Node::Opaque(opaque.into()))
    }

    /// A condition that is `value` as far as `trust` goes, and opaque beyond.
    pub fn assumed(&self, opaque: Opaque, value: Condition, trust: Trust) -> Condition {
        Condition::new(Node::Assumed { opaque: opaque.into(), value, trust })
    }

    /// `condition` on another `visit` to its chain: what can change in between is a new unknown.
    pub fn revisited(
        &self,
        condition: &Condition,
        visit: u32,
        known: &mut FxHashMap<Condition, Condition>,
    ) -> Condition {
        if let Some(image) = known.get(condition) {
            return image.clone();
        }
        let parts: Vec<_> = condition.parts().iter().map(|part| self.revisited(part, visit, known)).collect();
        let renewed = |opaque: &Opaque| Opaque { visit: opaque.visit.map(|_| visit), ..opaque.clone() };
        let image = match &**condition {
            Node::Opaque(opaque) if opaque.visit.is_some() => self.opaque(renewed(opaque)),
            Node::Assumed { opaque, trust, .. } if opaque.visit.is_some() => {
                self.assumed(renewed(opaque), parts[0].clone(), *trust)
            }
            _ if parts == condition.parts() => condition.clone(),
            Node::All(_) => self.all(parts),
            Node::Any(_) => self.any(parts),
            Node::Assumed { opaque, trust, .. } => self.assumed(renewed(opaque), parts[0].clone(), *trust),
            _ => self.not(parts[0].clone()),
        };
        known.entry(condition.clone()).or_insert(image).clone()
    }

    /// `condition` for a replay, with the `value` of each opaque part that has one.
    pub fn settled(
        &self,
        condition: &Condition,
        value: &dyn Fn(&Opaque) -> Option<Condition>,
        known: &mut FxHashMap<Condition, Condition>,
    ) -> Condition {
        if let Some(image) = known.get(condition) {
            return image.clone();
        }
        let parts: Vec<_> = condition.parts().iter().map(|part| self.settled(part, value, known)).collect();
        let image = match &**condition {
            Node::Opaque(opaque) => value(opaque).unwrap_or_else(|| condition.clone()),
            _ if parts.is_empty() => return condition.clone(),
            _ if parts == condition.parts() => condition.clone(),
            Node::Any(_) => self.any(parts),
            Node::Not(_) => self.not(parts[0].clone()),
            _ => self.all(parts),
        };
        known.entry(condition.clone()).or_insert(image).clone()
    }

    pub fn text(&self, field: TextName, test: TextTest) -> Condition {
        self.intern(Node::Text(field, test))
    }

    pub fn number_set(&self, ranges: Ranges<u16>) -> Arc<Ranges<u16>> {
        share(&self.numbers, ranges)
    }

    pub fn address_set(&self, blocks: impl IntoIterator<Item = Block>) -> Arc<AddressSet> {
        share(&self.addresses, blocks.into_iter().collect())
    }

    /// That `field` is in a set from [`Self::number_set`].
    pub fn number_in(&self, field: Field, set: &Arc<Ranges<u16>>) -> Condition {
        self.intern(Node::Number(field, set.clone()))
    }

    /// That `field` is in a set from [`Self::address_set`].
    pub fn address_in(&self, field: Field, set: &Arc<AddressSet>) -> Condition {
        self.intern(Node::Address(field, set.clone()))
    }

    pub fn number(&self, field: Field, ranges: Ranges<u16>) -> Condition {
        self.number_in(field, &self.number_set(ranges))
    }

    pub fn numbers(&self, field: Field, ranges: impl IntoIterator<Item = (u16, u16)>) -> Condition {
        self.number(field, ranges.into_iter().collect())
    }

    pub fn equals(&self, field: Field, value: u16) -> Condition {
        self.numbers(field, [(value, value)])
    }

    /// `field & mask == value`.
    pub fn masked(&self, field: Field, mask: u16, value: u16) -> Condition {
        let max = field.max().unwrap_or_default();
        let make = || self.number(field, Ranges::passing(max, |number| number & mask == value));
        self.masked.borrow_mut().entry((field, mask, value)).or_insert_with(make).clone()
    }

    pub fn addresses(&self, field: Field, blocks: impl IntoIterator<Item = Block>) -> Condition {
        self.address_in(field, &self.address_set(blocks))
    }

    pub fn either_address(&self, block: Block) -> Condition {
        Condition::new(Node::EitherAddress(block))
    }

    pub fn family(&self, family: Family) -> Condition {
        self.addresses(Field::Src, [family.everything()])
    }

    pub fn present(&self, field: Field) -> Condition {
        match field.max() {
            Some(max) => self.numbers(field, [(0, max)]),
            None => self.addresses(field, Family::BOTH.map(Family::everything)),
        }
    }
}

fn share<T: Eq + Hash>(known: &RefCell<FxHashSet<Arc<T>>>, set: T) -> Arc<T> {
    let mut known = known.borrow_mut();
    known.get(&set).cloned().unwrap_or_else(|| {
        let set = Arc::new(set);
        known.insert(set.clone());
        set
    })
}
