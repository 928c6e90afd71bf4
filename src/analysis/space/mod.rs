//! Sets of packets, and the search for a packet in one.
//!
//! Header fields are exact. Each text test and each opaque condition is a further variable that is true or false;
//! what text tests imply about one another is learnt only when a packet is wanted.

mod diagram;
mod header;
mod interfaces;
mod lower;
mod unknowns;

use rustc_hash::FxHashMap;

pub(super) use self::diagram::{Operation, Set};
pub(super) use self::lower::Lowering;
pub(super) use self::unknowns::{Unknown, observers, unknowns};

use self::diagram::{Diagrams, Edge, Level};
use self::header::{Header, LEVELS, Order};
use self::unknowns::Unknowns;
use super::Packet;
use super::budget::{Bounded, Budget};
use super::text::{Solution, TestId, Texts, Values};
use crate::rules::{RuleSet, TextName};
use crate::tape::Key;

/// The levels from here on stand for what nothing is known of: an example must not depend on them.
const DOUBTFUL: Level = 1 << 30;

/// A variable that comes before the header has its position less this for a level, which is then negative.
const EARLY: Level = 1 << 30;

enum Variable {
    Text(TestId),
    Opaque(String),
}

pub(super) struct Space {
    diagrams: Diagrams,
    order: Order,
    /// The tests of interfaces come before the header, and not after it.
    interfaces_first: bool,
    texts: Texts,
    /// What the levels outside the header stand for.
    variables: Vec<Variable>,
    text_levels: FxHashMap<TestId, Level>,
    unknowns: Unknowns,
    doubts: Level,
    names: FxHashMap<String, u32>,
}

/// One packet, as analysis sees it.
#[derive(Clone, Debug)]
pub(super) struct Point {
    header: Header,
    /// The variables whose truth was chosen, by level. Other text tests go by `values`, and other conditions are false.
    chosen: Vec<(Level, bool)>,
    values: Values,
}

impl Point {
    pub fn key(&self) -> Key {
        self.header.key()
    }

    pub fn values(&self) -> &Values {
        &self.values
    }
}

/// What to do about a packet that a search has come to.
pub(super) enum Next<T> {
    Stop(T),
    /// Go on outside this set, which holds the packet.
    Without(Set),
    /// Go on without the packets that the search has not told from this one. What follows is no proof.
    Elsewhere,
}

impl Space {
    /// A space that suits the rules of `sets`.
    pub fn new<'a>(budget: Budget, sets: impl IntoIterator<Item = &'a RuleSet>) -> Self {
        let sets = Vec::from_iter(sets);
        Self {
            order: Order::of(sets.iter().copied()),
            interfaces_first: interfaces::should_come_first(&sets),
            diagrams: Diagrams::new(budget),
            texts: Texts::default(),
            variables: Vec::new(),
            text_levels: FxHashMap::default(),
            unknowns: Unknowns::default(),
            doubts: 0,
            names: FxHashMap::default(),
        }
    }

    pub fn budget(&mut self) -> &mut Budget {
        &mut self.diagrams.budget
    }

    /// A number that stands for `name` in every policy of this space.
    pub fn intern(&mut self, name: String) -> u32 {
        let next = self.names.len() as u32;
        *self.names.entry(name).or_insert(next)
    }

    pub fn fold(&mut self, operation: Operation, sets: &[Set]) -> Bounded<Set> {
        self.diagrams.fold(operation, sets)
    }

    /// Runs `work`, and frees the sets that it made.
    pub fn scoped<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let length = self.diagrams.len();
        let result = work(self);
        self.diagrams.truncate(length);
        result
    }

    /// Offers `judge` packets that lie in all of `sets`, until it stops or none is left.
    ///
    /// Only the sets that `judge` names are ever subtracted, which is what keeps the diagrams small.
    pub fn explore<T>(
        &mut self,
        sets: &[Set],
        mut judge: impl FnMut(&mut Self, &Point) -> Bounded<Next<T>>,
    ) -> Bounded<Option<T>> {
        self.scoped(|space| {
            let mut region = space.fold(Operation::And, sets)?;
            while region != Set::EMPTY {
                let excluded = match space.pick(region)? {
                    Ok(point) => match judge(space, &point)? {
                        Next::Stop(result) => return Ok(Some(result)),
                        Next::Without(set) => set,
                        Next::Elsewhere => space.neighbours(region, &point)?,
                    },
                    Err(impossible) => impossible,
                };
                region = space.diagrams.apply(Operation::Minus, region, excluded)?;
            }
            Ok(None)
        })
    }

    pub fn is_subset(&mut self, inner: Set, outer: Set) -> Bounded<bool> {
        let outside = self.explore(&[inner], |space, point| {
            Ok(if space.contains(outer, point)? { Next::Without(outer) } else { Next::Stop(()) })
        });
        Ok(outside?.is_none())
    }

    pub fn contains(&mut self, set: Set, point: &Point) -> Bounded<bool> {
        Ok(self.descend(set, point, Level::MAX)? == Set::FULL)
    }

    /// Whether `set` holds `point` for some values of the doubtful variables.
    pub fn may_contain(&mut self, set: Set, point: &Point) -> Bounded<bool> {
        Ok(self.descend(set, point, DOUBTFUL)? != Set::EMPTY)
    }

    pub fn has_doubts(&self) -> bool {
        self.doubts > 0
    }

    /// The packets that are in `set` whatever the doubtful variables say.
    pub fn surely(&mut self, set: Set) -> Bounded<Set> {
        if self.has_doubts() { self.diagrams.prune(set, DOUBTFUL, Set::EMPTY) } else { Ok(set) }
    }

    pub fn possibly(&mut self, set: Set) -> Bounded<Set> {
        if self.has_doubts() { self.diagrams.prune(set, DOUBTFUL, Set::FULL) } else { Ok(set) }
    }

    /// The packets that `set`, which holds `point`, does not tell from it.
    fn neighbours(&mut self, mut set: Set, point: &Point) -> Bounded<Set> {
        let mut path = Vec::new();
        while set != Set::FULL {
            let level = self.diagrams.level(set);
            let value = self.value(level, point)?;
            let (first, edge) = arms(self.diagrams.edges(set)).find(|(_, edge)| value <= edge.last).expect("total");
            path.push((level, first, edge.last));
            set = edge.to;
        }
        path.into_iter()
            .try_rfold(Set::FULL, |to, (level, first, last)| self.diagrams.among(level, [(first, last)], to))
    }

    pub fn packet(&self, point: &Point) -> Packet {
        Packet { key: point.key(), text: point.values.named() }
    }

    /// The opaque conditions that `point` takes to hold.
    pub fn assumptions(&self, point: &Point) -> Vec<String> {
        let holding = point.chosen.iter().filter(|(_, holds)| *holds);
        let text = |&(level, _): &(Level, bool)| match self.meaning(level)? {
            Variable::Opaque(text) => Some(text.clone()),
            Variable::Text(_) => None,
        };
        holding.filter_map(text).collect()
    }

    /// A real packet as a point, with the opaque conditions as `model` has them.
    pub fn point(&self, packet: &Packet, model: &Point) -> Point {
        let is_text = |level| matches!(self.meaning(level), Some(Variable::Text(_)));
        let chosen = model.chosen.iter().copied().filter(|&(level, _)| !is_text(level)).collect();
        Point { header: Header::from_key(&packet.key, self.order), chosen, values: self.texts.values(packet) }
    }

    pub fn text_fields(&self) -> Vec<TextName> {
        self.texts.names()
    }

    fn meaning(&self, level: Level) -> Option<&Variable> {
        self.variables.get(if level < 0 { level + EARLY } else { level - LEVELS } as usize)
    }

    fn descend(&mut self, mut set: Set, point: &Point, end: Level) -> Bounded<Set> {
        let mut steps = 1;
        while self.diagrams.level(set) < end {
            let value = self.value(self.diagrams.level(set), point)?;
            set = self.diagrams.child(set, value);
            steps += 1;
        }
        self.budget().spend(steps)?;
        Ok(set)
    }

    #[inline]
    fn value(&mut self, level: Level, point: &Point) -> Bounded<u16> {
        if (0..LEVELS).contains(&level) {
            return Ok(point.header.get(level));
        }
        let holds = match point.chosen.binary_search_by_key(&level, |&(level, _)| level) {
            Ok(at) => point.chosen[at].1,
            Err(_) => match self.meaning(level) {
                Some(&Variable::Text(test)) => self.texts.holds(test, &point.values, &mut self.diagrams.budget)?,
                _ => false,
            },
        };
        Ok(holds.into())
    }

    /// Follows `set` through the variables before the level `end`, each of which is false if it can be.
    fn choose(&self, mut set: Set, end: Level, chosen: &mut Vec<(Level, bool)>) -> Set {
        while self.diagrams.level(set) < end {
            let holds = self.diagrams.child(set, 0) == Set::EMPTY;
            chosen.push((self.diagrams.level(set), holds));
            set = self.diagrams.child(set, holds.into());
        }
        set
    }

    /// The most ordinary packet of a set that is not empty, or else a part of the set where no packet can be.
    fn pick(&mut self, mut set: Set) -> Bounded<Result<Point, Set>> {
        let (mut header, mut chosen) = (Header::zero(self.order), Vec::new());
        set = self.choose(set, 0, &mut chosen);
        for level in 0..LEVELS {
            let usual = header.usual(level);
            header.0[level as usize] = usual[0];
            if self.diagrams.level(set) == level {
                let value = usual.iter().copied().find(|&value| self.diagrams.child(set, value) != Set::EMPTY);
                header.0[level as usize] = value.unwrap_or_else(|| nearest(self.diagrams.edges(set), usual[0]));
                set = self.diagrams.child(set, header.get(level));
            }
        }
        self.choose(set, Level::MAX, &mut chosen);
        let test = |&(level, holds): &(Level, bool)| match self.meaning(level) {
            Some(&Variable::Text(test)) => Some((test, holds)),
            _ => None,
        };
        let tests: Vec<_> = chosen.iter().filter_map(test).collect();
        self.budget().spend(LEVELS as usize + chosen.len())?;
        match self.texts.solve(&tests, header.is_http(), &mut self.diagrams.budget)? {
            Solution::Values(values) => Ok(Ok(Point { header, chosen, values })),
            Solution::Conflict(tests) => {
                let literals = tests.iter().map(|(test, holds)| (self.text_levels[test], u16::from(*holds)));
                let literals = literals.map(|(level, value)| self.diagrams.among(level, [(value, value)], Set::FULL));
                let literals: Vec<_> = literals.collect::<Bounded<_>>()?;
                Ok(Err(self.fold(Operation::And, &literals)?))
            }
        }
    }
}

/// Each edge with its first value.
fn arms(edges: &[Edge]) -> impl Iterator<Item = (u16, Edge)> {
    edges.iter().scan(0, |next, &edge| Some((std::mem::replace(next, edge.last.wrapping_add(1)), edge)))
}

/// The value nearest to `wish` that leads somewhere.
fn nearest(edges: &[Edge], wish: u16) -> u16 {
    let open = arms(edges).filter(|(_, edge)| edge.to != Set::EMPTY).map(|(first, edge)| wish.clamp(first, edge.last));
    open.min_by_key(|value| value.abs_diff(wish)).expect("a reduced node has an edge that leads somewhere")
}
