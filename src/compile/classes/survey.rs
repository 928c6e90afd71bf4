//! What each guard would cost in the trees and in the class index, and so which rules go where.

use smallvec::SmallVec;

use super::shapes::Shapes;
use crate::compile::index::Candidate;
use crate::compile::program::{Guard, GuardId, Program};
use crate::grammar::NonTerminal;
use crate::table::classes::Subject;
use crate::table::index::WIDTH as LEAF_BOXES;
use crate::tape::{Field, Slot};

/// A formula on one field is evaluated for each class, so it may have only this many nodes, written out.
const MAX_NODES: u32 = 256;
/// A rule with at most this many boxes suits the trees.
const FEW_BOXES: u64 = 16;
/// The trees take the other rules too, if those have no more boxes than this, and some for each range that is listed.
const SPARE_BOXES: u64 = 4096;
const BOXES_PER_RANGE: u64 = 4;
/// A box tests a small field bit by bit, so the many ranges of a test on flags come to only a few.
const SMALL_FIELD_BOXES: u64 = 4;
/// Running a second index costs more than this many more terms do.
const SPARE_TERMS: usize = 256;
/// Up to this many rules on interfaces are tried from the trees, if each is only for some ports. Most records then
/// meet none of them, whereas each would pass through the class index.
const FEW_TRIES: usize = 8;

#[derive(Clone, Copy)]
struct Cost {
    /// The boxes that cover the guard exactly, where it fails and where it holds.
    boxes: [u64; 2],
    /// Whether it has a test that only the class index can decide.
    reads_interface: bool,
    /// Whether it holds only at ports that it lists.
    names_port: bool,
    /// The one field that decides it, and its nodes.
    single: Option<(Subject, u32)>,
}

pub(super) struct Survey {
    costs: Vec<Cost>,
    /// The ranges that all tests list together.
    listed: u64,
}

impl Survey {
    pub fn new(program: &Program, shapes: &mut Shapes) -> Self {
        let mut survey = Self { costs: Vec::with_capacity(program.guards.len()), listed: 0 };
        for (_, guard) in program.guards.iter() {
            let cost = match guard {
                Guard::All(_) | Guard::Any(_) | Guard::Not(_) => survey.formula(guard),
                _ => survey.test(guard, program, shapes),
            };
            survey.costs.push(cost);
        }
        survey
    }

    fn test(&mut self, test: &Guard, program: &Program, shapes: &mut Shapes) -> Cost {
        let measured = sub_rules(test, program).and_then(|(subject, sub_rules)| {
            let ranges = sub_rules.iter().map(|&sub_rule| shapes.ranges(subject, sub_rule));
            Some((subject, ranges.sum::<Option<u64>>()?, sub_rules.len() as u32))
        });
        let boxes = match measured {
            Some((Subject::Header(field), ranges, _)) => {
                self.listed += ranges;
                let is_small = field.max().is_some_and(|max| max <= u8::MAX.into());
                let boxes = if is_small { ranges.min(SMALL_FIELD_BOXES) } else { ranges };
                [boxes + 2, boxes]
            }
            _ => [1, 1],
        };
        let reads_interface = matches!(measured, Some((Subject::Interface(_), ..)));
        let names_port = matches!(test, Guard::Header(Field::Sport | Field::Dport, _));
        Cost { boxes, reads_interface, names_port, single: measured.map(|(subject, _, nodes)| (subject, nodes.max(1))) }
    }

    fn formula(&self, guard: &Guard) -> Cost {
        let parts = || guard.parts().iter().map(|part| self.costs[part.index()]);
        let sum = |answer: usize| parts().fold(0, |sum: u64, part| sum.saturating_add(part.boxes[answer]));
        let product = |answer: usize| parts().fold(1, |product: u64, part| product.saturating_mul(part.boxes[answer]));
        let boxes = match guard {
            Guard::All(_) => [sum(0), product(1)],
            Guard::Any(_) => [product(0), sum(1)],
            _ => [sum(1), sum(0)],
        };
        let join = |left: Option<(Subject, u32)>, right: Option<(Subject, u32)>| {
            let ((subject, own), (other, more)) = left.zip(right)?;
            (subject == other).then_some((subject, own.saturating_add(more)))
        };
        let single = parts().map(|part| part.single).reduce(join).flatten();
        Cost {
            boxes,
            reads_interface: parts().any(|part| part.reads_interface),
            names_port: match guard {
                Guard::All(_) => parts().any(|part| part.names_port),
                Guard::Any(_) => parts().all(|part| part.names_port),
                _ => false,
            },
            single: single.filter(|&(_, nodes)| nodes < MAX_NODES).map(|(subject, nodes)| (subject, nodes + 1)),
        }
    }

    /// The field whose class decides `guard`, if there is one.
    pub fn subject(&self, guard: GuardId) -> Option<Subject> {
        Some(self.costs.get(guard.index())?.single?.0)
    }

    /// For each candidate, whether it is better off in the class index.
    pub fn choose(&self, candidates: &[Candidate]) -> Vec<bool> {
        let costs = || candidates.iter().map(|candidate| self.costs[candidate.guard.index()]);
        let many = costs().map(|cost| cost.boxes[1]).filter(|&boxes| boxes > FEW_BOXES).fold(0, u64::saturating_add);
        let multiplies_out = many > SPARE_BOXES + BOXES_PER_RANGE * self.listed;
        let on_interfaces = || costs().filter(|cost| cost.reads_interface);
        if !multiplies_out && on_interfaces().count() <= FEW_TRIES && on_interfaces().all(|cost| cost.names_port) {
            return vec![false; candidates.len()];
        }
        let needs_classes = |cost: Cost| cost.reads_interface || multiplies_out && cost.boxes[1] > FEW_BOXES;
        let count = costs().filter(|&cost| needs_classes(cost)).count();
        // A long list that the trees take as it is stays there, where its gate is smaller.
        let takes_the_rest = count > 0 && candidates.len() - count <= count.max(SPARE_TERMS);
        let mut chosen: Vec<_> =
            costs().map(|cost| needs_classes(cost) || takes_the_rest && cost.boxes[1] <= SPARE_BOXES).collect();
        // A final `deny` holds for every record. One leaf tests it for less than a column of its own costs.
        let last = costs().rev().take_while(|&cost| !needs_classes(cost)).count();
        if last <= LEAF_BOXES {
            chosen[candidates.len() - last..].fill(false);
        }
        // A host's first rules often accept all that is established. What the trees settle skips the class index.
        if !multiplies_out {
            chosen[..costs().take_while(|&cost| !needs_classes(cost)).count()].fill(false);
        }
        chosen
    }
}

/// The field that `test` reads and the sub-rules whose union it accepts, if it is of a kind that has classes.
pub(super) fn sub_rules(test: &Guard, program: &Program) -> Option<(Subject, SmallVec<[NonTerminal; 2]>)> {
    let is_interface = |slot: Slot| program.text_fields[usize::from(slot.0)].is_interface();
    match *test {
        Guard::Header(field, sub_rule) => Some((Subject::Header(field), [sub_rule].into_iter().collect())),
        Guard::Matches(slot, ref rules) if is_interface(slot) => {
            let languages = rules.iter().map(|&rule| program.text_rules[rule as usize].language);
            Some((Subject::Interface(slot), languages.collect::<Option<_>>()?))
        }
        Guard::Present(slot) if is_interface(slot) => Some((Subject::Interface(slot), SmallVec::new())),
        _ => None,
    }
}
