//! Conditions as sets of packets.

use rustc_hash::FxHashMap;

use super::diagram::{Level, Operation, Set};
use super::header::LEVELS;
use super::{DOUBTFUL, EARLY, Space, Unknown, Variable};
use crate::analysis::budget::{Bounded, OverBudget};
use crate::rules::{Condition, Node, Ranges, TextName, TextTest, Trust};
use crate::tape::{Field, Fragment, TextField};

/// Remembers the set of each condition. Not for use in a scope.
pub struct Lowering<'a> {
    known: FxHashMap<&'a Condition, Set>,
    trust: Trust,
}

impl<'a> Lowering<'a> {
    /// Assumed conditions have their values if they can be given that much `trust`.
    pub fn new(trust: Trust) -> Self {
        Self { known: FxHashMap::default(), trust }
    }

    pub fn set(&mut self, space: &mut Space, condition: &'a Condition) -> Bounded<Set> {
        if let Some(&set) = self.known.get(condition) {
            return Ok(set);
        }
        if space.diagrams.is_crowded() {
            return Err(OverBudget);
        }
        let set = match &**condition {
            Node::All(parts) => self.fold(space, Operation::And, parts)?,
            Node::Any(parts) => self.fold(space, Operation::Or, parts)?,
            Node::Not(part) => {
                let part = self.set(space, part)?;
                space.diagrams.apply(Operation::Minus, Set::FULL, part)?
            }
            Node::Address(field, addresses) => space.diagrams.address(*field, addresses, space.order)?,
            Node::EitherAddress(block) => {
                let addresses = [*block].into_iter().collect();
                let [src, dst] =
                    [Field::Src, Field::Dst].map(|side| space.diagrams.address(side, &addresses, space.order));
                space.fold(Operation::Or, &[src?, dst?])?
            }
            Node::Number(field, values) => space.diagrams.number(*field, values)?,
            Node::Text(field, test) => space.text(field, test)?,
            Node::Assumed { value, .. } if condition.unknown(self.trust).is_none() => self.set(space, value)?,
            Node::Opaque(opaque) | Node::Assumed { opaque, .. } => space.unknown(Unknown::of(opaque))?,
        };
        self.known.insert(condition, set);
        Ok(set)
    }

    fn fold(&mut self, space: &mut Space, operation: Operation, parts: &'a [Condition]) -> Bounded<Set> {
        let sets: Vec<_> = parts.iter().map(|part| self.set(space, part)).collect::<Bounded<_>>()?;
        space.fold(operation, &sets)
    }
}

impl Space {
    /// The packets for which an opaque condition holds.
    pub fn unknown(&mut self, unknown: Unknown) -> Bounded<Set> {
        let level = self.unknowns.level(unknown).unwrap_or_else(|| {
            let level = match self.unknowns.is_unpaired(unknown) {
                true => self.doubtful_level(),
                false => self.declare(Variable::Opaque(unknown.text.to_owned())),
            };
            self.unknowns.assign(unknown, level);
            level
        });
        self.variable(level)
    }

    /// A set of which nothing is known. Whatever is proved with it holds for any set in its place.
    pub fn doubt(&mut self) -> Bounded<Set> {
        let level = self.doubtful_level();
        self.variable(level)
    }

    /// All packets but later fragments.
    pub fn with_transport(&mut self) -> Bounded<Set> {
        let later = self
            .diagrams
            .number(Field::Fragment, &Ranges::from_iter([(Fragment::Later as u16, Fragment::Later as u16)]))?;
        self.diagrams.apply(Operation::Minus, Set::FULL, later)
    }

    fn text(&mut self, field: &TextName, test: &TextTest) -> Bounded<Set> {
        let test = self.texts.test(field, test);
        let is_early = self.interfaces_first && matches!(field, TextField::Iif | TextField::Oif);
        let shift = if is_early { LEVELS + EARLY } else { 0 };
        let level = self.text_levels.get(&test).copied().unwrap_or_else(|| self.declare(Variable::Text(test)) - shift);
        self.text_levels.insert(test, level);
        let set = self.variable(level)?;
        match field {
            TextField::Iif | TextField::Oif => Ok(set),
            TextField::Payload => self.diagrams.in_ip(set),
            _ => self.diagrams.in_http(set),
        }
    }

    fn declare(&mut self, variable: Variable) -> Level {
        self.variables.push(variable);
        LEVELS + self.variables.len() as Level - 1
    }

    fn doubtful_level(&mut self) -> Level {
        self.doubts += 1;
        DOUBTFUL + self.doubts
    }

    fn variable(&mut self, level: Level) -> Bounded<Set> {
        self.diagrams.among(level, [(1, 1)], Set::FULL)
    }
}
