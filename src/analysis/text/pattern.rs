//! One pattern: whether it matches a value, and a value that it matches.

use std::cell::OnceCell;
use std::sync::LazyLock;

use regex_automata::Input;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::{self, NFA, WhichCaptures};
use regex_syntax::hir::{Class, Hir, HirKind, Look};

use super::Ends;
use crate::analysis::budget::{Bounded, OverBudget};
use crate::rules::PatternKind;
use crate::sort::Sort;

const MAX_NFA_BYTES: usize = 64 << 20;

pub struct Matcher {
    pub kind: PatternKind,
    /// The [`pairs`] that every match holds, which settles most comparisons without an automaton.
    required: u128,
    ends: OnceCell<Ends>,
    automaton: Option<Bounded<Box<Automaton>>>,
}

/// An automaton whose states are made as they are reached.
struct Automaton {
    dfa: DFA,
    cache: Cache,
}

impl Matcher {
    pub fn new(kind: PatternKind) -> Self {
        Self { required: required_pairs(&kind), kind, ends: OnceCell::new(), automaton: None }
    }

    #[inline]
    pub fn may_match(&self, pairs: u128) -> bool {
        self.required & !pairs == 0
    }

    pub fn ends(&self) -> &Ends {
        self.ends.get_or_init(|| Ends::of(&self.kind))
    }

    pub fn is_match(&mut self, value: &[u8]) -> Bounded<bool> {
        Ok(match &self.kind {
            PatternKind::Equals(bytes) => **bytes == *value,
            PatternKind::Contains(bytes) => memchr::memmem::find(value, bytes).is_some(),
            PatternKind::Regex { .. } => {
                let Automaton { dfa, cache } = self.automaton()?;
                dfa.try_search_fwd(cache, &Input::new(value).earliest(true)).map_err(|_| OverBudget)?.is_some()
            }
        })
    }

    fn automaton(&mut self) -> Bounded<&mut Automaton> {
        let built = self.automaton.get_or_insert_with(|| match &self.kind {
            PatternKind::Equals(bytes) => {
                build(&Hir::concat(vec![Hir::look(Look::Start), Hir::literal(bytes.clone()), Hir::look(Look::End)]))
            }
            PatternKind::Contains(bytes) => build(&Hir::literal(bytes.clone())),
            PatternKind::Regex { hir, .. } => build(hir),
        });
        built.as_deref_mut().map_err(|_| OverBudget)
    }

    pub fn nfa(&mut self) -> Bounded<NFA> {
        Ok(self.automaton()?.dfa.get_nfa().clone())
    }

    /// A short value that matches, unless anchors or word boundaries forbid it.
    ///
    /// `choose` picks one of so many ways to go on, of which the first is the plainest.
    pub fn sample(&self, value: &mut Vec<u8>, choose: &mut impl FnMut(usize) -> usize) {
        match &self.kind {
            PatternKind::Equals(bytes) | PatternKind::Contains(bytes) => value.extend_from_slice(bytes),
            PatternKind::Regex { hir, .. } => sample(hir, value, choose),
        }
    }
}

fn build(hir: &Hir) -> Bounded<Box<Automaton>> {
    let config = thompson::Config::new().utf8(false).which_captures(WhichCaptures::None);
    let nfa = thompson::Compiler::new().configure(config.nfa_size_limit(Some(MAX_NFA_BYTES))).build_from_hir(hir);
    let config = DFA::config().cache_capacity(16 << 20).skip_cache_capacity_check(true);
    let dfa = DFA::builder().configure(config).build_from_nfa(nfa.map_err(|_| OverBudget)?).map_err(|_| OverBudget)?;
    Ok(Box::new(Automaton { cache: dfa.create_cache(), dfa }))
}

/// The pairs of neighbouring bytes in a value, hashed to one bit each without regard to case.
pub fn pairs(value: &[u8]) -> u128 {
    value.windows(2).fold(0, |set, two| set | pair(two[0], two[1]))
}

fn pair(first: u8, second: u8) -> u128 {
    let both = u32::from(first.to_ascii_uppercase()) << 8 | u32::from(second.to_ascii_uppercase());
    1 << (both.wrapping_mul(0x9e37_79b1) >> 25)
}

/// The [`pairs`] that every value holds which matches `kind`.
pub fn required_pairs(kind: &PatternKind) -> u128 {
    match kind {
        PatternKind::Equals(bytes) | PatternKind::Contains(bytes) => pairs(bytes),
        PatternKind::Regex { hir, .. } => pairs_after(hir, &mut None),
    }
}

/// `last` is the byte before `hir`, and then its own last byte, where that is always the same but for case.
fn pairs_after(hir: &Hir, last: &mut Option<u8>) -> u128 {
    let mut follow = |next: Option<u8>| std::mem::replace(last, next).zip(next).map_or(0, |(a, b)| pair(a, b));
    match hir.kind() {
        HirKind::Literal(literal) => literal.0.iter().fold(0, |set, &byte| set | follow(Some(byte))),
        HirKind::Class(class) => {
            let mut bytes = members(class);
            follow(bytes.next().filter(|first| bytes.all(|byte| byte.eq_ignore_ascii_case(first))))
        }
        HirKind::Repetition(repetition) if repetition.min > 0 => follow(None) | pairs_after(&repetition.sub, &mut None),
        HirKind::Repetition(_) => follow(None),
        HirKind::Alternation(parts) => {
            follow(None) | parts.iter().fold(u128::MAX, |set, part| set & pairs_after(part, &mut None))
        }
        HirKind::Capture(capture) => pairs_after(&capture.sub, last),
        HirKind::Concat(parts) => parts.iter().fold(0, |set, part| set | pairs_after(part, last)),
        HirKind::Empty | HirKind::Look(_) => 0,
    }
}

/// The bytes of a class; none if it holds characters of several bytes.
fn members(class: &Class) -> impl Iterator<Item = u8> + use<> {
    let bytes = match class {
        Class::Bytes(class) => Some(class.clone()),
        Class::Unicode(class) => class.to_byte_class(),
    };
    let ranges = bytes.map(|class| class.ranges().to_vec()).unwrap_or_default();
    ranges.into_iter().flat_map(|range| range.start()..=range.end())
}

/// Orders bytes by how well they read in an example.
pub fn oddness(byte: u8) -> (u8, u8) {
    let kinds = [byte.is_ascii_lowercase(), byte.is_ascii_alphanumeric(), byte.is_ascii_graphic(), byte == b' ', true];
    (kinds.iter().take_while(|&&is| !is).count() as u8, byte)
}

static PLAINEST_FIRST: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut bytes = Vec::from_iter(0..=u8::MAX);
    bytes.order_by_key(|&byte| oddness(byte));
    bytes
});

fn sample(hir: &Hir, value: &mut Vec<u8>, choose: &mut impl FnMut(usize) -> usize) {
    const LONGEST: usize = 1 << 16;
    match hir.kind() {
        HirKind::Literal(literal) => value.extend_from_slice(&literal.0),
        HirKind::Class(class) => {
            let mut is_member = [false; 256];
            let count = members(class).map(|byte| is_member[usize::from(byte)] = true).count();
            let mut bytes = PLAINEST_FIRST.iter().filter(|&&byte| is_member[usize::from(byte)]);
            value.extend(bytes.nth(choose(count.clamp(1, 64))));
        }
        HirKind::Repetition(repetition) => {
            let start = value.len();
            sample(&repetition.sub, value, choose);
            let once = value.split_off(start);
            let times = repetition.min.saturating_add(choose(3) as u32).min(repetition.max.unwrap_or(u32::MAX));
            value.extend(once.repeat((LONGEST.saturating_sub(start) / once.len().max(1)).min(times as usize)));
        }
        HirKind::Capture(capture) => sample(&capture.sub, value, choose),
        HirKind::Concat(parts) => parts.iter().for_each(|part| sample(part, value, choose)),
        HirKind::Alternation(parts) => sample(&parts[choose(parts.len())], value, choose),
        HirKind::Empty | HirKind::Look(_) => {}
    }
}
