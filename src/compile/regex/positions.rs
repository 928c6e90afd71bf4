//! A regex as positions: a non-deterministic automaton in which a gap is one state with a counter.

use rustc_hash::FxHashMap;

use super::Regex;
use crate::sort::Sort;
use crate::table::patterns::{ByteSet, MAX_POSITIONS, Position};

#[derive(Debug, Default)]
pub(in crate::compile) struct Positions {
    /// The last is the start.
    pub positions: Vec<Position>,
    pub sets: Vec<ByteSet>,
}

impl Positions {
    /// `None` if there would be too many.
    pub fn new(regex: &Regex) -> Option<Self> {
        let mut builder = Builder::default();
        let accept = builder.push(Position::Accept)?;
        let start = builder.build(regex, accept)?;
        if start as usize + 1 != builder.built.positions.len() {
            builder.push(Position::Either { other: start, next: start })?;
        }
        Some(builder.built)
    }

    /// For each position, the bytes that can be read next from it; `None` if it may accept without reading.
    pub fn openings(&self) -> Vec<Option<ByteSet>> {
        let union = |a: Option<ByteSet>, b: Option<ByteSet>| {
            a.zip(b).map(|(a, b)| ByteSet { bits: std::array::from_fn(|at| a.bits[at] | b.bits[at]) })
        };
        let (mut openings, mut has_grown) = (vec![Some(ByteSet::default()); self.positions.len()], true);
        // Only a loop leads to a later position, so this takes about a round for each level of their nesting.
        while std::mem::take(&mut has_grown) {
            for (at, &position) in self.positions.iter().enumerate() {
                let (of, own) = (|to: u32| openings[to as usize], |set: u32| Some(self.sets[set as usize]));
                let opening = match position {
                    Position::Accept => None,
                    Position::Byte { set, .. } => own(set),
                    Position::Gap { set, next, .. } => union(own(set), of(next)),
                    Position::Look { next, .. } => of(next),
                    Position::Either { other, next } => union(of(other), of(next)),
                };
                has_grown |= std::mem::replace(&mut openings[at], opening) != opening;
            }
        }
        openings
    }
}

#[derive(Default)]
struct Builder {
    built: Positions,
    set_numbers: FxHashMap<ByteSet, u32>,
}

impl Builder {
    /// Branches share up to this many first bytes, so that a long list of words starts few threads at each offset.
    const SHARED_PREFIX: usize = 3;

    /// The position that matches `regex` and goes on to `next`.
    fn build(&mut self, regex: &Regex, next: u32) -> Option<u32> {
        match regex {
            Regex::Byte(set) => {
                let set = self.set(set);
                self.push(Position::Byte { set, next })
            }
            Regex::Look(look) => self.push(Position::Look { look: *look, next }),
            Regex::Sequence(parts) => parts.iter().try_rfold(next, |next, part| self.build(part, next)),
            Regex::Choice(branches) => {
                let sequences = branches.iter().map(|branch| match branch {
                    Regex::Sequence(parts) => &parts[..],
                    _ => std::slice::from_ref(branch),
                });
                self.choice(sequences.collect(), next, Self::SHARED_PREFIX)
            }
            Regex::Repeat { body, least, most } => {
                let optional = self.optional_rounds(body, most.map(|most| most - least), next)?;
                (0..*least).try_fold(optional, |next, _| self.build(body, next))
            }
        }
    }

    fn choice(&mut self, mut branches: Vec<&[Regex]>, exit: u32, shared: usize) -> Option<u32> {
        let first_set = |branch: &[Regex]| match branch.first() {
            Some(Regex::Byte(set)) if shared > 0 => Some(set.bits),
            _ => None,
        };
        branches.order_by_key(|branch| first_set(branch));
        let mut starts = Vec::new();
        for group in branches.chunk_by(|a, b| first_set(a).is_some() && first_set(a) == first_set(b)) {
            let next = match group {
                [only] => only.iter().try_rfold(exit, |next, part| self.build(part, next))?,
                _ => {
                    let rest = self.choice(group.iter().map(|branch| &branch[1..]).collect(), exit, shared - 1)?;
                    self.build(&group[0][0], rest)?
                }
            };
            starts.push(next);
        }
        self.fork(&starts, exit)
    }

    /// A balanced tree of `Either`s, so that their openings lead a byte to its branch in few steps.
    fn fork(&mut self, starts: &[u32], exit: u32) -> Option<u32> {
        match *starts {
            [] => self.build(&Regex::Byte(ByteSet::default()), exit),
            [only] => Some(only),
            _ => {
                let (low, high) = starts.split_at(starts.len() / 2);
                let (other, next) = (self.fork(low, exit)?, self.fork(high, exit)?);
                self.push(Position::Either { other, next })
            }
        }
    }

    fn optional_rounds(&mut self, body: &Regex, most: Option<u32>, exit: u32) -> Option<u32> {
        match (body, most) {
            (_, None) => {
                let round = self.push(Position::Accept)?;
                let next = self.build(body, round)?;
                self.built.positions[round as usize] = Position::Either { other: exit, next };
                Some(round)
            }
            (Regex::Byte(set), Some(most @ 1..)) => {
                let set = self.set(set);
                self.push(Position::Gap { set, most, next: exit })
            }
            (_, Some(most)) => (0..most).try_fold(exit, |rest, _| {
                let next = self.build(body, rest)?;
                self.push(Position::Either { other: exit, next })
            }),
        }
    }

    fn set(&mut self, set: &ByteSet) -> u32 {
        *self.set_numbers.entry(*set).or_insert_with(|| {
            self.built.sets.push(*set);
            self.built.sets.len() as u32 - 1
        })
    }

    fn push(&mut self, position: Position) -> Option<u32> {
        let positions = &mut self.built.positions;
        positions.push(position);
        (positions.len() <= MAX_POSITIONS).then_some(positions.len() as u32 - 1)
    }
}
