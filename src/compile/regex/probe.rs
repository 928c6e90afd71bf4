//! Asks of a regex what needs no automaton: whether it matches a value, the least value that it matches, and values
//! that it is likely to match or just miss.

use std::collections::VecDeque;

use fastrand::Rng;
use rustc_hash::FxHashMap;

use super::determinize::{Alphabet, Closure, Thread};
use super::{Positions, Regex};
use crate::table::patterns::Neighbour;

/// An example is cut off at about this length.
const MAX_EXAMPLE: usize = 4096;

/// What the last byte was like, and the threads; `None` once the value has matched, whatever follows.
type State = Option<(Neighbour, Vec<Thread>)>;

pub(in crate::compile) struct Probe<'a> {
    alphabet: Alphabet,
    closure: Closure<'a>,
    moved: Vec<Vec<Thread>>,
}

impl<'a> Probe<'a> {
    pub fn new(positions: &'a Positions) -> Self {
        let alphabet = Alphabet::new(positions);
        Self { moved: vec![Vec::new(); alphabet.sides.len()], alphabet, closure: Closure::new(positions) }
    }

    /// The positions visited so far.
    pub fn steps(&self) -> usize {
        self.closure.steps
    }

    pub fn matches(&mut self, value: &[u8]) -> bool {
        let mut state = self.start();
        for &byte in value {
            let class = usize::from(self.alphabet.class[usize::from(byte)]);
            let (before, after) = self.alphabet.sides[class];
            state = self.read(&state, after).then(|| (before, self.moved[class].clone()));
        }
        !self.read(&state, Neighbour::Edge)
    }

    /// The first in byte order of the shortest values that match, which equivalent regexes therefore share.
    ///
    /// The search is breadth first. A thread that a lesser value has reached is dropped, since whatever completes
    /// this value completes that one too.
    pub fn least(&mut self) -> Option<Vec<u8>> {
        let (mut queue, mut seen) = (VecDeque::from([(Vec::new(), self.start())]), FxHashMap::default());
        let mut has_followed = [false; Neighbour::ALL.len()];
        while let Some((value, state)) = queue.pop_front() {
            if !self.read(&state, Neighbour::Edge) {
                return Some(value);
            }
            let mut next: Vec<State> = vec![None; self.moved.len()];
            for after in Neighbour::ALL {
                if self.alphabet.after[after as usize] == after && self.read(&state, after) {
                    for (class, side) in self.alphabet.sides.iter().enumerate().filter(|(_, side)| side.1 == after) {
                        next[class] = Some((side.0, self.moved[class].clone()));
                    }
                }
            }
            for (mut state, &byte) in next.into_iter().zip(&self.alphabet.examples) {
                if let Some((before, threads)) = &mut state {
                    threads.retain(|&(position, left)| {
                        let most = seen.entry((*before as u8, position)).or_insert(None);
                        std::mem::replace(most, Some(left).max(*most)) < Some(left)
                    });
                    // A new thread starts at each byte, and that depends on what the last one was like.
                    if std::mem::replace(&mut has_followed[*before as usize], true) && threads.is_empty() {
                        continue;
                    }
                }
                queue.push_back(([&value[..], &[byte]].concat(), state));
            }
        }
        None
    }

    fn start(&self) -> State {
        Some((self.alphabet.before[Neighbour::Edge as usize], Vec::new()))
    }

    /// Works out the threads after each class of byte that looks like `after`, unless the value has matched.
    fn read(&mut self, state: &State, after: Neighbour) -> bool {
        let is_open = state.as_ref().is_some_and(|(before, threads)| !self.closure.close(threads, *before, after));
        if is_open {
            self.closure.read(&self.alphabet, &mut self.moved);
        }
        is_open
    }
}

/// Appends a random word of `regex` to `value`. It ignores assertions, and often repeats a part as much as it may.
pub(in crate::compile) fn example(regex: &Regex, rng: &mut Rng, value: &mut Vec<u8>) {
    // Sizes are drawn as 32-bit numbers, so that every machine draws the same.
    let mut below = |count: usize| rng.u32(..count.max(1) as u32) as usize;
    match regex {
        Regex::Byte(set) => value.extend(set.iter().nth(below(set.iter().count()))),
        Regex::Look(_) => {}
        Regex::Sequence(parts) => parts.iter().for_each(|part| example(part, rng, value)),
        Regex::Choice(branches) => {
            branches.get(below(branches.len())).into_iter().for_each(|own| example(own, rng, value))
        }
        Regex::Repeat { body, least, most } => {
            for _ in 0..[*least, least + 1, most.unwrap_or(least + 2)][below(3)] {
                let before = value.len();
                example(body, rng, value);
                if value.len() == before || value.len() > MAX_EXAMPLE {
                    break;
                }
            }
        }
    }
}
