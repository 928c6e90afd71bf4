//! Folds the tests that a formula makes of one field into one test: `dport == 80 or dport == 443` is one sub-rule.
//!
//! Invariant: a folded guard has the truth of the old one on every record, also where the field is absent, and is in
//! doubt on the same ones.

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Lowering, header};
use crate::compile::program::{Guard, GuardId};
use crate::rules::{AddressSet, Block, Family, Ranges};
use crate::tape::{Field, Slot};

/// A test with more ranges or strings than this stays a sub-rule of its own. Folding copies it for each use.
const MAX_FOLDED: usize = 256;

/// The set that a header test was lowered from.
pub(super) enum Source {
    Numbers(Arc<Ranges<u16>>),
    Addresses(Arc<AddressSet>),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    Header(Field),
    Text(Slot),
}

/// A value, as a number on one of two lines. The second is for IPv6 addresses and for patterns, and the first for
/// other numbers and for whole strings.
type Point = (u8, u128);

/// A formula on one field, as the points at which its answer changes.
#[derive(Clone)]
struct Answers {
    /// Whether it holds where none of its tests does, and so where the field is absent.
    by_default: bool,
    changes: Rc<[Point]>,
}

impl Answers {
    /// Holds in `ranges`, which ascend, of each line.
    fn within(lines: [Vec<(u128, u128)>; 2]) -> Self {
        let ends = |(line, ranges): (u8, Vec<(u128, u128)>)| {
            let after = move |last: u128| last.checked_add(1).map_or((line + 1, 0), |next| (line, next));
            ranges.into_iter().flat_map(move |(first, last)| [(line, first), after(last)])
        };
        Self { by_default: false, changes: (0..).zip(lines).flat_map(ends).collect() }
    }

    /// Where all of `parts` hold or, unless `is_all`, some.
    fn join(parts: &[Self], is_all: bool) -> Self {
        // A part that fails decides an `and`, and one that holds decides an `or`.
        let mut deciding = parts.iter().filter(|part| part.by_default != is_all).count() as isize;
        let by_default = (deciding == 0) == is_all;
        let mut events = Vec::new();
        for part in parts {
            let signs = if part.by_default == is_all { [1, -1] } else { [-1, 1] };
            events.extend(part.changes.iter().copied().zip(signs.into_iter().cycle()));
        }
        events.sort_unstable();
        let change = |events: &[(Point, isize)]| {
            let was_decided = deciding > 0;
            deciding += events.iter().map(|event| event.1).sum::<isize>();
            (was_decided != (deciding > 0)).then_some(events[0].0)
        };
        Self { by_default, changes: events.chunk_by(|a, b| a.0 == b.0).filter_map(change).collect() }
    }

    /// The ranges of one line in which the answer is not the default.
    fn ranges(&self, line: u8) -> impl Iterator<Item = (u128, u128)> {
        let pairs = self.changes.as_chunks().0.iter().filter(move |[first, _]| first.0 == line);
        pairs.map(|[first, end]| (first.1, end.1.wrapping_sub(1)))
    }
}

pub(super) struct Folder<'a> {
    lowering: &'a mut Lowering,
    /// For each guard as written, the one field that it reads.
    subjects: Vec<Option<Subject>>,
    answers: FxHashMap<GuardId, Option<Answers>>,
    folded: Vec<Option<GuardId>>,
    /// Whole strings, numbered as they come, so that the run of names which a chain has dealt with is one range.
    strings: Vec<Box<[u8]>>,
    string_numbers: FxHashMap<Box<[u8]>, u128>,
}

impl<'a> Folder<'a> {
    pub fn new(lowering: &'a mut Lowering) -> Self {
        let mut subjects: Vec<Option<Subject>> = Vec::new();
        for (_, guard) in lowering.program.guards.iter() {
            let of_parts = guard.parts().iter().map(|part| subjects[part.index()]);
            subjects.push(match *guard {
                Guard::Header(field, _) => Some(Subject::Header(field)),
                Guard::Matches(slot, _) => Some(Subject::Text(slot)),
                _ => of_parts.reduce(|all, own| all.filter(|_| all == own)).flatten(),
            });
        }
        let (answers, strings, string_numbers) = Default::default();
        Self { lowering, folded: vec![None; subjects.len()], subjects, answers, strings, string_numbers }
    }

    pub fn fold(&mut self, guard: GuardId) -> GuardId {
        if let Some(folded) = self.folded[guard.index()] {
            return folded;
        }
        let folded = match self.lowering.program.guards[guard].clone() {
            Guard::All(parts) => self.formula(&parts, true),
            Guard::Any(parts) => self.formula(&parts, false),
            Guard::Not(part) => {
                let part = self.fold(part);
                self.lowering.program.guards.not(part)
            }
            _ => guard,
        };
        *self.folded[guard.index()].insert(folded)
    }

    fn formula(&mut self, parts: &[GuardId], is_all: bool) -> GuardId {
        let mut parts: Vec<_> = parts.iter().map(|&part| (self.subjects[part.index()], part)).collect();
        parts.sort_unstable();
        let mut folded = Vec::new();
        for group in parts.chunk_by(|a, b| a.0.is_some() && a.0 == b.0) {
            let mut others: Vec<_> = group.iter().map(|&(_, part)| part).collect();
            if let [(Some(subject), _), _, ..] = *group {
                let small: Vec<_> = others.extract_if(.., |&mut part| self.answers(part).is_some()).collect();
                let joined = self.join(subject, &small, is_all).filter(|_| small.len() > 1);
                match joined.and_then(|answers| self.test(subject, &answers)) {
                    Some(test) => folded.push(test),
                    None => others.extend(small),
                }
            }
            folded.extend(others.into_iter().map(|part| self.fold(part)));
        }
        let guards = &mut self.lowering.program.guards;
        if is_all { guards.all(folded) } else { guards.any(folded) }
    }

    /// `None` if the guard does not fold, or is too large to.
    fn answers(&mut self, guard: GuardId) -> Option<Answers> {
        if let Some(known) = self.answers.get(&guard) {
            return known.clone();
        }
        let subject = self.subjects[guard.index()]?;
        let answers = match self.lowering.program.guards[guard].clone() {
            Guard::All(parts) => self.join(subject, &parts, true),
            Guard::Any(parts) => self.join(subject, &parts, false),
            Guard::Not(part) => self.answers(part).map(|part| Answers { by_default: !part.by_default, ..part }),
            Guard::Matches(_, rules) => self.text(&rules),
            _ => self.lowering.sources.get(&guard).map(|source| Answers::within(lines(source))),
        };
        let answers = answers.filter(|answers| answers.changes.len() <= 2 * MAX_FOLDED);
        self.answers.entry(guard).or_insert(answers).clone()
    }

    fn join(&mut self, subject: Subject, parts: &[GuardId], is_all: bool) -> Option<Answers> {
        let parts: Vec<_> = parts.iter().map(|&part| self.answers(part)).collect::<Option<_>>()?;
        // Two values of a field may pass a test each, and two patterns may match one value. Only a union is safe then.
        let may_overlap = matches!(subject, Subject::Text(slot) if self.lowering.program.text_fields[usize::from(slot.0)].repeats()
            || parts.iter().any(|part| part.ranges(1).next().is_some()));
        let is_union = parts.iter().all(|part| part.by_default == is_all);
        (is_union || !may_overlap).then(|| Answers::join(&parts, is_all))
    }

    fn text(&mut self, rules: &[u32]) -> Option<Answers> {
        let mut lines = [Vec::new(), Vec::new()];
        for &rule in rules {
            let Some(values) = self.lowering.text.values(rule) else {
                lines[1].push((rule.into(), rule.into()));
                continue;
            };
            (values.len() <= MAX_FOLDED).then_some(())?;
            for value in values {
                let number = *self.string_numbers.entry(value.clone()).or_insert_with(|| {
                    self.strings.push(value.clone());
                    self.strings.len() as u128 - 1
                });
                lines[0].push((number, number));
            }
        }
        let ranges = lines.map(|line| Ranges::from_iter(line).as_slice().to_vec());
        (rules.len() <= MAX_FOLDED).then(|| Answers::within(ranges))
    }

    /// The test with these answers; `None` if it would have too many strings.
    fn test(&mut self, subject: Subject, answers: &Answers) -> Option<GuardId> {
        let Lowering { program, text, .. } = &mut *self.lowering;
        let test = match subject {
            Subject::Header(_) if answers.changes.is_empty() => GuardId::FALSE,
            Subject::Header(field) if field.max().is_some() => {
                let ranges: Vec<_> = answers.ranges(0).map(|(first, last)| (first as u16, last as u16)).collect();
                program.guards.intern(Guard::Header(field, header::numbers(&mut program.grammar, &ranges)))
            }
            Subject::Header(field) => {
                let blocks =
                    |(line, family)| answers.ranges(line).map(move |(first, last)| Block::Range(family, first, last));
                let set = (0..).zip(Family::BOTH).flat_map(blocks).collect();
                program.guards.intern(Guard::Header(field, header::addresses(&mut program.grammar, &set)[0]))
            }
            // A test that no value passes is kept, since it is still in doubt on an interface that is not known.
            Subject::Text(slot) => {
                let members = |line| answers.ranges(line).flat_map(|(first, last)| first as usize..=last as usize);
                members(0).chain(members(1)).nth(MAX_FOLDED).is_none().then_some(())?;
                let mut rules: Vec<_> = members(1).map(|rule| rule as u32).collect();
                let values: Vec<_> = members(0).map(|string| self.strings[string].clone()).collect();
                rules.extend((!values.is_empty()).then(|| text.one_of(&mut program.grammar, values)));
                rules.sort_unstable();
                program.guards.intern(Guard::Matches(slot, rules.into()))
            }
        };
        Some(if answers.by_default { program.guards.not(test) } else { test })
    }
}

/// One range too many is enough to tell that a set is too large.
fn lines(source: &Source) -> [Vec<(u128, u128)>; 2] {
    fn wide<T: Copy + Into<u128>>(ranges: &[(T, T)]) -> Vec<(u128, u128)> {
        ranges.iter().take(MAX_FOLDED + 1).map(|&(first, last)| (first.into(), last.into())).collect()
    }
    match source {
        Source::Numbers(set) => [wide(set.as_slice()), Vec::new()],
        Source::Addresses(set) => [wide(set.v4.as_slice()), wide(set.v6.as_slice())],
    }
}
