//! The subset construction, from positions to a right-linear grammar. It minimises nothing: that is the reducer's job.

use rustc_hash::FxHashMap;

use super::{Budgets, Positions};
use crate::grammar::{END, Grammar, Input, NonTerminal, Production, Symbol};
use crate::sort::Sort;
use crate::table::patterns::{Look, Neighbour, Pattern, Position};

/// The work for one automaton, in positions visited.
const MAX_STEPS: usize = 4_000_000;
/// The target for a value that has matched, whatever follows.
const MATCHED: u32 = u32::MAX;

/// A position, and for a gap how many more bytes it may take.
pub(super) type Thread = (u32, u32);

pub(in crate::compile) struct Automaton {
    alphabet: Alphabet,
    /// For each state, a target for each class.
    targets: Vec<u32>,
    /// For each state, whether a value may end there.
    accepts: Vec<bool>,
}

/// An automaton for a table. `None` if it would pass the budget, or be out of proportion to its regex.
pub(in crate::compile) fn determinize(positions: &Positions, budgets: &Budgets) -> Option<Automaton> {
    let alphabet = Alphabet::new(positions);
    // A dense automaton numbers its cells with 16 bits, and has a row for a start that has already matched.
    let rows = (usize::from(u16::MAX - Pattern::START) / (alphabet.sides.len() + 1)).saturating_sub(1);
    let max_states = budgets.states.min(rows).min(256 + 3 * positions.positions.len());
    subsets(positions, alphabet, max_states)
}

/// An automaton that is only to be compared, and so may have any number of states up to `max_states`.
pub(in crate::compile) fn determinize_to_compare(positions: &Positions, max_states: usize) -> Option<Automaton> {
    subsets(positions, Alphabet::new(positions), max_states)
}

fn subsets(positions: &Positions, alphabet: Alphabet, max_states: usize) -> Option<Automaton> {
    let (classes, mut closure) = (alphabet.sides.len(), Closure::new(positions));
    let mut states: Vec<(Neighbour, Vec<Thread>)> = vec![(alphabet.before[Neighbour::Edge as usize], Vec::new())];
    let mut numbers: [FxHashMap<Vec<Thread>, u32>; 5] = Default::default();
    numbers[states[0].0 as usize].insert(Vec::new(), 0);
    let (mut targets, mut accepts, mut moved) = (Vec::new(), Vec::new(), vec![Vec::new(); classes]);

    while let Some((before, threads)) = states.get_mut(accepts.len()).map(|(b, t)| (*b, std::mem::take(t))) {
        let row = targets.len();
        targets.resize(row + classes, MATCHED);
        accepts.push(false);
        for after in Neighbour::ALL.into_iter().filter(|&after| alphabet.after[after as usize] == after) {
            if closure.close(&threads, before, after) {
                // `Edge` comes first, so it stands for all that look like it.
                accepts[row / classes] |= after == Neighbour::Edge;
                continue;
            }
            closure.read(&alphabet, &mut moved);
            for (class, &(next_before, _)) in alphabet.sides.iter().enumerate().filter(|(_, side)| side.1 == after) {
                let (threads, numbers) = (&moved[class], &mut numbers[next_before as usize]);
                targets[row + class] = numbers.get(threads).copied().unwrap_or_else(|| {
                    numbers.insert(threads.clone(), states.len() as u32);
                    states.push((next_before, threads.clone()));
                    states.len() as u32 - 1
                });
            }
        }
        if states.len() > max_states || closure.steps > MAX_STEPS {
            return None;
        }
    }
    Some(Automaton { alphabet, targets, accepts })
}

impl Automaton {
    /// Adds a non-terminal for each state, and gives the start. `rest` accepts whatever is left of a value.
    pub fn add_to(&self, grammar: &mut Grammar, rest: NonTerminal) -> NonTerminal {
        let heads: Vec<_> = self.accepts.iter().map(|_| grammar.declare()).collect();
        let bodies: Vec<_> = heads.iter().chain([&rest]).map(|&head| [Symbol::NonTerminal(head)]).collect();
        let mut first = 0;
        let run = |run: &[u8]| {
            first += run.len() as Input;
            (first - run.len() as Input, first - 1, usize::from(run[0]))
        };
        let runs: Vec<_> = self.alphabet.class.chunk_by(u8::eq).map(run).collect();
        for (state, row) in self.targets.chunks(self.alphabet.sides.len()).enumerate() {
            let body = |class: usize| &bodies[heads.len().min(row[class] as usize)];
            let bytes = runs.iter().map(|&(first, last, class)| Production { first, last, body: body(class) });
            let end = self.accepts[state].then_some(Production { first: END, last: END, body: &[] });
            grammar.define(heads[state], bytes.chain(end));
        }
        heads[0]
    }
}

/// The bytes, in classes that the regex cannot tell apart.
pub(super) struct Alphabet {
    pub class: [u8; 256],
    /// The least byte of each class. They ascend.
    pub examples: Vec<u8>,
    /// For each class, what its bytes look like from behind and from ahead.
    pub sides: Vec<(Neighbour, Neighbour)>,
    /// The classes in each byte set.
    of_set: Vec<Vec<u8>>,
    /// For each neighbour, the first that no assertion tells from it when it comes before, and when it comes after.
    pub before: [Neighbour; 5],
    pub after: [Neighbour; 5],
}

impl Alphabet {
    pub fn new(positions: &Positions) -> Self {
        let look = |position: &Position| if let Position::Look { look, .. } = *position { Some(look.0) } else { None };
        let mut looks: Vec<_> = positions.positions.iter().filter_map(look).collect();
        looks.sort_unstable();
        looks.dedup();
        let first_alike = |holds: fn(Look, Neighbour, Neighbour) -> bool| {
            let alike = |a, b| {
                looks.iter().all(|&l| Neighbour::ALL.iter().all(|&n| holds(Look(l), a, n) == holds(Look(l), b, n)))
            };
            Neighbour::ALL.map(|own| Neighbour::ALL.into_iter().find(|&other| alike(own, other)).unwrap_or(own))
        };
        let before = first_alike(Look::holds);
        let after = first_alike(|look, own, other| look.holds(other, own));
        let sides_of = |byte: u8| {
            let neighbour = Neighbour::of(Some(byte)) as usize;
            (before[neighbour], after[neighbour])
        };

        // Each set splits the classes that it meets. The labels are made dense afterwards.
        let mut labels: [usize; 256] = std::array::from_fn(|byte| {
            let (before, after) = sides_of(byte as u8);
            5 * before as usize + after as usize
        });
        let (mut label_count, mut renamed) = (25, FxHashMap::default());
        for set in &positions.sets {
            renamed.clear();
            for byte in set.iter().map(usize::from) {
                let fresh = label_count + renamed.len();
                labels[byte] = *renamed.entry(labels[byte]).or_insert(fresh);
            }
            label_count += renamed.len();
        }
        let (mut numbers, mut examples) = (vec![None; label_count], Vec::new());
        let class: [u8; 256] = std::array::from_fn(|byte| {
            *numbers[labels[byte]].get_or_insert_with(|| {
                examples.push(byte as u8);
                (examples.len() - 1) as u8
            })
        });
        let of_set = positions.sets.iter().map(|set| {
            examples.iter().filter(|&&byte| set.contains(byte)).map(|&byte| class[usize::from(byte)]).collect()
        });
        Self {
            class,
            of_set: of_set.collect(),
            sides: examples.iter().copied().map(sides_of).collect(),
            examples,
            before,
            after,
        }
    }
}

/// The positions that some threads reach without reading.
pub(super) struct Closure<'a> {
    positions: &'a [Position],
    /// For each position reached, the most bytes left to it.
    left: Vec<Option<u32>>,
    reached: Vec<u32>,
    pub steps: usize,
}

impl<'a> Closure<'a> {
    pub fn new(Positions { positions, .. }: &'a Positions) -> Self {
        Self { positions, left: vec![None; positions.len()], reached: Vec::new(), steps: 0 }
    }

    /// Follows `threads`, and a new one from the start. Returns whether any accepts.
    pub fn close(&mut self, threads: &[Thread], before: Neighbour, after: Neighbour) -> bool {
        self.reached.drain(..).for_each(|position| self.left[position as usize] = None);
        threads.iter().for_each(|&thread| self.reach(thread));
        self.reach(self.entering(self.positions.len() as u32 - 1));
        let mut done = 0;
        while let Some(&position) = self.reached.get(done) {
            match self.positions[position as usize] {
                Position::Accept => return true,
                Position::Either { other, next } => {
                    [other, next].into_iter().for_each(|to| self.reach(self.entering(to)))
                }
                Position::Look { look, next } if look.holds(before, after) => self.reach(self.entering(next)),
                Position::Gap { next, .. } => self.reach(self.entering(next)),
                Position::Look { .. } | Position::Byte { .. } => {}
            }
            done += 1;
        }
        false
    }

    /// Stores the threads that are left after a byte of each class, in a canonical order.
    pub fn read(&mut self, alphabet: &Alphabet, moved: &mut [Vec<Thread>]) {
        moved.iter_mut().for_each(Vec::clear);
        for &position in &self.reached {
            let (set, thread) = match (self.positions[position as usize], self.left[position as usize]) {
                (Position::Byte { set, next }, _) => (set, self.entering(next)),
                (Position::Gap { set, .. }, Some(left @ 1..)) => (set, (position, left - 1)),
                _ => continue,
            };
            alphabet.of_set[set as usize].iter().for_each(|&class| moved[usize::from(class)].push(thread));
        }
        for threads in moved.iter_mut().filter(|threads| threads.len() > 1) {
            // Of two threads in one gap, the one with more bytes left can do all that the other can.
            threads.order_by(|a, b| b.cmp(a));
            threads.dedup_by_key(|thread| thread.0);
            self.steps += threads.len();
        }
    }

    fn entering(&self, position: u32) -> Thread {
        (position, if let Position::Gap { most, .. } = self.positions[position as usize] { most } else { 0 })
    }

    fn reach(&mut self, (position, left): Thread) {
        let best = &mut self.left[position as usize];
        if best.is_none() {
            self.reached.push(position);
        }
        *best = Some(left).max(*best);
        self.steps += 1;
    }
}
