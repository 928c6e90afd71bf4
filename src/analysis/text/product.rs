//! A short value that some patterns match and others do not, found by running their automata side by side.
//!
//! A pattern that must match needs only one path, so it is followed a state at a time. Those that must not are followed
//! as a set of states, and fewer states leave more values open. So small sets are tried first, and a set is passed over
//! if a subset was tried at the same point. That keeps gaps such as `.{0,200}` small, where deterministic automata explode.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use regex_automata::nfa::thompson::{NFA, State};
use regex_automata::util::look::Look;
use regex_automata::util::primitives::StateID;
use rustc_hash::{FxHashMap, FxHashSet};

use super::pattern::oddness;
use crate::analysis::budget::{Bounded, Budget};
use crate::sort::Sort;

/// What a place costs in memory, counted in states.
const PLACE_STATES: usize = 8;
/// How many of the sets that were tried at one point are kept to compare with.
const SUBSETS: usize = 32;
/// What following one state costs.
const STATE_STEPS: usize = 4;

/// A state, after the position of its automaton among the demands.
type Track = (u32, StateID);
/// They ascend.
type States = Rc<[Track]>;

/// Where the automata stand after some value.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Place {
    /// The last byte, as far as a pattern can look back at it.
    before: Option<u8>,
    /// One for each pattern that has yet to match.
    wanted: States,
    unwanted: States,
}

struct Visit {
    place: Place,
    /// The visit that it came from, and the byte between them.
    step: Option<(usize, u8)>,
}

/// The states that read the next byte, or that it has led to. A pattern that has yet to match may be in any of its own.
struct Readers {
    wanted: Vec<Track>,
    unwanted: Vec<Track>,
}

impl Readers {
    /// The choices of each pattern that has yet to match.
    fn choices(&self) -> impl Iterator<Item = &[Track]> {
        self.wanted.chunk_by(|a, b| a.0 == b.0)
    }

    /// Whether every value that leads on from the other states does so from these.
    fn allows(&self, wanted: &[Track], unwanted: &[Track]) -> bool {
        is_subset(wanted, &self.wanted) && is_subset(&self.unwanted, unwanted)
    }
}

/// Each of `demands` is a pattern, and whether it has to match. The search may keep `room` states over all its places.
pub fn value(demands: &[(NFA, bool)], room: usize, budget: &mut Budget) -> Bounded<Option<Vec<u8>>> {
    let starts = |wanted: bool| {
        let own = (0..).zip(demands).filter(|(_, demand)| demand.1 == wanted);
        own.map(|(at, (nfa, _))| (at, nfa.start_unanchored())).collect()
    };
    let (visits, queue, seen, tried, closed) = Default::default();
    let mut search = Search { demands, budget, visits, queue, seen, tried, closed, room };
    search.add(Place { before: None, wanted: starts(true), unwanted: starts(false) }, None)?;
    search.run()
}

struct Search<'a> {
    demands: &'a [(NFA, bool)],
    budget: &'a mut Budget,
    visits: Vec<Visit>,
    /// The number of unwanted states of each visit that waits, and its position.
    queue: BinaryHeap<Reverse<(usize, usize)>>,
    seen: FxHashSet<Place>,
    /// By the rest of a place, the smallest sets of unwanted states that were tried there.
    tried: FxHashMap<(Option<u8>, States), Vec<States>>,
    closed: FxHashSet<Track>,
    room: usize,
}

impl Search<'_> {
    fn run(&mut self) -> Bounded<Option<Vec<u8>>> {
        let alphabet = self.alphabet();
        while let Some(Reverse((_, at))) = self.queue.pop() {
            let place = self.visits[at].place.clone();
            if self.is_needless(&place)? {
                continue;
            }
            let tried = self.tried.entry((place.before, place.wanted.clone())).or_default();
            tried.insert(tried.partition_point(|set| set.len() < place.unwanted.len()), place.unwanted.clone());
            tried.truncate(SUBSETS);
            if self.readers(&place, None)?.is_some_and(|readers| readers.wanted.is_empty()) {
                return Ok(Some(self.path(at)));
            }
            for bytes in alphabet.chunk_by(|a, b| a.1 == b.1) {
                self.read(at, &place, bytes)?;
            }
        }
        Ok(None)
    }

    /// One byte of each kind that the patterns tell apart, the plainest first, with the byte that anchors see it as.
    fn alphabet(&self) -> Vec<(u8, u8)> {
        let automata = || self.demands.iter().map(|(nfa, _)| nfa);
        let looks = automata().any(|nfa| !nfa.look_set_any().remove(Look::Start).remove(Look::End).is_empty());
        let seen_as = |byte: u8| match byte {
            b'\r' | b'\n' if looks => byte,
            b'0'..=b'9' | b'A'..=b'Z' | b'_' | b'a'..=b'z' if looks => b'a',
            _ => b' ',
        };
        let (mut bytes, mut kinds): (Vec<u8>, _) = ((0..=u8::MAX).collect(), FxHashSet::default());
        bytes.order_by_key(|&byte| oddness(byte));
        bytes.retain(|&byte| kinds.insert(automata().map(|nfa| nfa.byte_classes().get(byte)).collect::<Vec<_>>()));
        bytes.into_iter().map(|byte| (byte, seen_as(byte))).collect()
    }

    /// What reads on from `place` if `after` comes next; `None` if an unwanted pattern matches, or a wanted one cannot.
    fn readers(&mut self, place: &Place, after: Option<u8>) -> Bounded<Option<Readers>> {
        let around = [place.before, after];
        let Some(unwanted) = self.close(&place.unwanted, around)? else { return Ok(None) };
        let mut wanted = Vec::new();
        for &state in place.wanted.iter() {
            match self.close(&[state], around)? {
                Some(choices) if choices.is_empty() => return Ok(None),
                choices => wanted.extend(choices.into_iter().flatten()),
            }
        }
        Ok(Some(Readers { wanted, unwanted }))
    }

    /// Follows the moves that read nothing, between the bytes `around`. `None` if one leads to a match.
    fn close(&mut self, states: &[Track], around: [Option<u8>; 2]) -> Bounded<Option<Vec<Track>>> {
        let (text, position) = (Vec::from_iter(around.into_iter().flatten()), usize::from(around[0].is_some()));
        let (mut stack, mut readers) = (states.to_vec(), Vec::new());
        self.closed.clear();
        while let Some((own, state)) = stack.pop() {
            if !self.closed.insert((own, state)) {
                continue;
            }
            self.budget.spend(STATE_STEPS)?;
            let nfa = &self.demands[own as usize].0;
            match *nfa.state(state) {
                State::Match { .. } => return Ok(None),
                State::Look { look, next } if nfa.look_matcher().matches(look, &text, position) => {
                    stack.push((own, next));
                }
                State::Look { .. } | State::Fail => {}
                State::Union { ref alternates } => stack.extend(alternates.iter().map(|&next| (own, next))),
                State::BinaryUnion { alt1, alt2 } => stack.extend([(own, alt1), (own, alt2)]),
                State::Capture { next, .. } => stack.push((own, next)),
                State::ByteRange { .. } | State::Sparse(_) | State::Dense(_) => readers.push((own, state)),
            }
        }
        Ok(Some(readers))
    }

    /// Adds each place that a visit can come to by one of `bytes`, which look alike to anchors.
    fn read(&mut self, visit: usize, place: &Place, bytes: &[(u8, u8)]) -> Bounded<()> {
        let Some(readers) = self.readers(place, Some(bytes[0].1))? else { return Ok(()) };
        let (patterns, mut moves) = (readers.choices().count(), Vec::<(Readers, (u8, u8))>::new());
        for &(byte, seen_as) in bytes {
            let mut next = Readers { wanted: self.advance(&readers.wanted, byte)?, unwanted: Vec::new() };
            if next.choices().count() == patterns {
                next.unwanted = self.advance(&readers.unwanted, byte)?;
                if !moves.iter().any(|(other, _)| other.allows(&next.wanted, &next.unwanted)) {
                    moves.push((next, (byte, seen_as)));
                }
            }
        }
        for &(ref next, (byte, seen_as)) in &moves {
            let unwanted = States::from(&next.unwanted[..]);
            for wanted in self.ways(next)? {
                // In a gap, a byte that starts something adds to the states that a neutral one leads to.
                let is_better = |(other, _): &(Readers, _)| {
                    other.unwanted.len() < unwanted.len() && other.allows(&wanted, &unwanted)
                };
                if moves.iter().any(is_better) {
                    continue;
                }
                let place = Place { before: Some(seen_as), wanted: wanted.into(), unwanted: unwanted.clone() };
                self.add(place, Some((visit, byte)))?;
            }
        }
        Ok(())
    }

    /// Each way to take one state of every wanted pattern.
    fn ways(&mut self, next: &Readers) -> Bounded<Vec<Vec<Track>>> {
        let mut ways = vec![Vec::new()];
        for choices in next.choices() {
            if ways.len() * choices.len() * (PLACE_STATES + next.wanted.len()) > self.room {
                return Err(self.budget.abandon());
            }
            ways = ways.iter().flat_map(|way| choices.iter().map(move |&next| [way, &[next][..]].concat())).collect();
            self.budget.spend(ways.iter().map(Vec::len).sum())?;
        }
        Ok(ways)
    }

    fn advance(&mut self, readers: &[Track], byte: u8) -> Bounded<Vec<Track>> {
        self.budget.spend(STATE_STEPS * (1 + readers.len()))?;
        let next = |&(own, state): &Track| {
            let next = match self.demands[own as usize].0.state(state) {
                State::ByteRange { trans } => trans.matches_byte(byte).then_some(trans.next),
                State::Sparse(transitions) => transitions.matches_byte(byte),
                State::Dense(transitions) => transitions.matches_byte(byte),
                _ => None,
            };
            Some((own, next?))
        };
        let mut states: Vec<_> = readers.iter().filter_map(next).collect();
        states.sort_unstable();
        states.dedup();
        Ok(states)
    }

    fn add(&mut self, place: Place, step: Option<(usize, u8)>) -> Bounded<()> {
        let size = PLACE_STATES + place.wanted.len() + place.unwanted.len();
        self.budget.spend(size)?;
        if self.seen.contains(&place) || self.is_needless(&place)? {
            return Ok(());
        }
        self.room = self.room.checked_sub(size).ok_or_else(|| self.budget.abandon())?;
        self.seen.insert(place.clone());
        self.queue.push(Reverse((place.unwanted.len(), self.visits.len())));
        self.visits.push(Visit { place, step });
        Ok(())
    }

    fn is_needless(&mut self, place: &Place) -> Bounded<bool> {
        let tried = self.tried.get(&(place.before, place.wanted.clone())).map_or(&[][..], Vec::as_slice);
        self.budget.spend(STATE_STEPS * tried.len())?;
        Ok(tried.iter().any(|set| is_subset(set, &place.unwanted)))
    }

    fn path(&self, visit: usize) -> Vec<u8> {
        let steps = std::iter::successors(self.visits[visit].step, |&(from, _)| self.visits[from].step);
        let mut value: Vec<_> = steps.map(|(_, byte)| byte).collect();
        value.reverse();
        value
    }
}

fn is_subset(inner: &[Track], outer: &[Track]) -> bool {
    let mut rest = outer.iter();
    inner.len() <= outer.len() && inner.iter().all(|state| rest.find(|&other| other >= state) == Some(state))
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::analysis::text::Matcher;
    use crate::rules::PatternKind;

    fn regex(rng: &mut Rng, depth: usize) -> String {
        let atoms = ["a", "b", " ", ".", "[^a]", "\\n", "^", "$", "\\b", "\\B", "(?m:^)", "(?m:$)"];
        match rng.u8(..if depth == 0 { 1 } else { 7 }) {
            0 => atoms[rng.usize(..atoms.len())].to_owned(),
            1 => format!("({}|{})", regex(rng, depth - 1), regex(rng, depth - 1)),
            2 => format!("({}){}", regex(rng, depth - 1), ["*", "+", "?", "{1,2}"][rng.usize(..4)]),
            _ => regex(rng, depth - 1) + &regex(rng, depth - 1),
        }
    }

    #[test]
    fn a_value_is_found_whenever_a_short_one_exists() {
        let spell = |number: usize| {
            let digits = std::iter::successors(Some(number), |rest| rest.checked_sub(1).map(|rest| rest / 4));
            Vec::from_iter(digits.take_while(|&rest| rest > 0).map(|rest| b"ab \n"[(rest - 1) % 4]))
        };
        let (short, mut outcomes): (Vec<_>, _) = ((0..341).map(spell).collect(), [0, 0]);
        for seed in 0..600 {
            let mut rng = Rng::with_seed(seed);
            let sources = [true, rng.bool(), false].map(|wanted| (regex(&mut rng, 2), wanted));
            let mut matchers = sources.each_ref().map(|(text, _)| Matcher::new(PatternKind::regex(text, "").unwrap()));
            let demands: Vec<_> = matchers.iter_mut().zip(&sources).map(|(m, s)| (m.nfa().unwrap(), s.1)).collect();
            let mut meets = |text: &[u8]| matchers.iter_mut().zip(&sources).all(|(m, s)| m.is_match(text) == Ok(s.1));
            let found = value(&demands, usize::MAX, &mut Budget::new(Budget::DEFAULT_STEPS)).unwrap();
            match &found {
                Some(found) => assert!(meets(found), "{sources:?} on {found:?}"),
                None => assert_eq!(short.iter().find(|text| meets(text)), None, "{sources:?}"),
            }
            outcomes[usize::from(found.is_some())] += 1;
        }
        assert!(outcomes.iter().all(|&count| count > 100), "{outcomes:?}");
    }
}
