//! Runs candidate rules, and keeps the first that accepts.
//!
//! Candidates may come in any order: one that can no longer win is skipped, and a doubt counts only
//! if its rule is not after the winner. So the verdict is that of running all rules in order.

use zerocopy::{FromBytes, IntoBytes};

use super::classes::Rows;
use super::early::Early;
use super::index;
use super::plain::{self, Halt};
use super::scan::Scans;
use super::truth::Truth;
use super::verdict::Verdict;
use crate::table::Table;
use crate::table::guards::{Guard, Guards};
use crate::table::index::Step;
use crate::tape::{Slot, Tape, Tapes};

const NO_RULE: u32 = Step::NONE.rule();

#[derive(Debug)]
pub(super) struct Driver<'a> {
    table: Table<'a>,
    pub scans: Scans<'a>,
    stack: &'a mut [u32],
    /// For each shared formula: the record that it was last run on, then its truth.
    memos: &'a mut [u32],
    /// Counts records, so that memos need not be cleared for each.
    record: u32,
    winner: u32,
    /// The first rule whose truth rests on an opaque test, and the first whose truth rests on a cut one.
    doubted: [u32; 2],
    /// The slots whose scanners have named their rules for this record.
    consulted: u32,
}

impl<'a> Driver<'a> {
    pub fn words(table: &Table) -> usize {
        table.needs.stack.get() as usize + table.guards.shared.len() + Scans::words(table)
    }

    pub fn new(table: &Table<'a>, scratch: &'a mut [u32]) -> Self {
        scratch.fill(0);
        let (stack, rest) = scratch.split_at_mut(table.needs.stack.get() as usize);
        let (memos, rest) = rest.split_at_mut(table.guards.shared.len());
        let scans = Scans::new(table, rest);
        Self { table: *table, scans, stack, memos, record: 0, winner: NO_RULE, doubted: [NO_RULE; 2], consulted: 0 }
    }

    /// Turns each `try` into a verdict, for the records from `first` on.
    pub fn try_group(&mut self, tapes: &Tapes, first: usize, steps: &mut [u32], scratch: &mut [u32]) {
        let early = <[Early]>::mut_from_prefix_with_elems(scratch.as_mut_bytes(), steps.len());
        let (early, _) = early.expect("the machine has checked the size of its scratch");
        // A first step is always taken, so no text is searched that would not be anyway.
        for (early, step) in early.iter_mut().zip(steps.iter().map(|&step| Step(step))) {
            early.reset(if step.is_try() { self.table.guards.scans(step.rule()) } else { 0 });
        }
        self.scans.search_early(tapes, first, early);
        for (at, step) in steps.iter_mut().enumerate().filter(|(_, step)| Step(**step).is_try()) {
            // Mostly a scanner finds nothing, or a literal that is all that its rule asks for.
            let (guards, rule) = (&self.table.guards, Step(*step).rule());
            *step = match self.scans.settled(guards.scans(rule), &early[at]) {
                Some(winner) if winner <= guards.next_indexed(rule) => Verdict::new(winner, 0).0,
                _ => self.decide(&tapes.tape(first + at), Step(*step), Some(&early[at])).0,
            };
        }
    }

    /// Tries the first candidate, and then whichever others could still win.
    #[inline]
    pub fn decide(&mut self, tape: &Tape, first: Step, early: Option<&Early>) -> Verdict {
        self.begin();
        self.take(tape, first, early);
        if self.could_win(self.table.guards.next_indexed(first.rule())) {
            let Table { index, classes, .. } = self.table;
            let mut take = |step: Step| {
                if step != first {
                    self.take(tape, step, None);
                }
                self.could_win(step.rule())
            };
            index::walk(&index, &tape.key, |step| _ = take(step));
            if !classes.is_empty() {
                Rows::of(&classes, tape).walk(&classes, &mut take);
            }
        }
        self.verdict()
    }

    /// Starts on a new record.
    #[inline]
    fn begin(&mut self) {
        self.record += 1;
        if self.record.leading_zeros() < Truth::BITS {
            self.memos.fill(0);
            self.record = 1;
        }
        self.scans.forget();
        (self.winner, self.doubted, self.consulted) = (NO_RULE, [NO_RULE; 2], 0);
    }

    fn could_win(&self, rule: u32) -> bool {
        rule < self.winner
    }

    fn verdict(&self) -> Verdict {
        let [opaque, cut] = self.doubted.map(|rule| u32::from(rule != NO_RULE && rule <= self.winner));
        Verdict::new(self.winner, opaque | cut << 1)
    }

    /// Takes a step of the header index or of the class index.
    #[inline]
    fn take(&mut self, tape: &Tape, step: Step, early: Option<&Early>) {
        if !self.could_win(step.rule()) {
            return;
        }
        if !step.is_try() {
            self.winner = step.rule();
            return;
        }
        let scans = self.table.guards.scans(step.rule());
        if scans == 0 {
            return self.run_rule(tape, step.rule());
        }
        while scans & !self.consulted != 0 {
            let slot = (scans & !self.consulted).trailing_zeros();
            self.consulted |= 1 << slot;
            self.consult(tape, Slot(slot as u16), early);
        }
    }

    /// Runs the rules that a field's scanner points to.
    fn consult(&mut self, tape: &Tape, slot: Slot, early: Option<&Early>) {
        let scanners = &self.table.scanners;
        let (members, anchors) = (scanners.members, scanners.anchors);
        let mut done = 0..0;
        for finding in self.scans.findings(tape.text, slot, early) {
            let rules = members[self.scans.member(finding)].anchors.range();
            if !anchors[rules.clone()].first().is_some_and(|first| self.could_win(first.rule.get())) {
                return;
            }
            if rules == done || !self.scans.confirm(finding, tape.text, slot, self.stack) {
                continue;
            }
            for anchor in &anchors[rules.clone()] {
                match anchor.rule.get() {
                    rule if !self.could_win(rule) => break,
                    rule if anchor.settled != 0 => self.winner = rule,
                    rule => self.run_rule(tape, rule),
                }
            }
            done = rules;
        }
    }

    fn run_rule(&mut self, tape: &Tape, rule: u32) {
        let Guards { rules, nodes, .. } = self.table.guards;
        let node = rules.get(rule as usize).map(|rule| rule.guard.get() as usize).filter(|&node| node < nodes.len());
        let truth = node.map_or(Truth::CUT, |node| self.evaluate(tape, node, self.table.depth()));
        if truth.holds() {
            self.winner = rule;
        }
        for (bit, doubted) in self.doubted.iter_mut().enumerate() {
            if truth.doubts() >> bit & 1 == 1 {
                *doubted = rule.min(*doubted);
            }
        }
    }

    fn evaluate(&mut self, tape: &Tape, node: usize, depth: usize) -> Truth {
        let (Some(guard), Some(depth)) = (self.table.guards.nodes[node].guard(), depth.checked_sub(1)) else {
            return Truth::CUT;
        };
        let parts = self.table.guards.parts(node);
        match guard {
            Guard::All => Truth::any(parts.map(|part| self.evaluate(tape, part, depth).not())).not(),
            Guard::Any => Truth::any(parts.map(|part| self.evaluate(tape, part, depth))),
            Guard::Not => Truth::any(parts.map(|part| self.evaluate(tape, part, depth))).not(),
            Guard::Shared(number) => {
                let number = number as usize;
                if self.memos[number] >> Truth::BITS != self.record {
                    // Marked first, so that a formula that names itself comes to an end.
                    self.memos[number] = self.record << Truth::BITS | Truth::CUT.0;
                    let truth = self.evaluate(tape, self.table.guards.shared[number].get() as usize, depth);
                    self.memos[number] = self.record << Truth::BITS | truth.0;
                }
                Truth(self.memos[number] & ((1 << Truth::BITS) - 1))
            }
            test => self.test(tape, test),
        }
    }

    /// Kept out of line, so that each level of a formula takes little of the caller's stack.
    #[inline(never)]
    fn test(&mut self, tape: &Tape, test: Guard) -> Truth {
        match test {
            Guard::Header(field, state) => {
                tape.key.spell(field, &mut [0; 17]).map_or(Truth::FALSE, |value| self.run(state, value, |_| ()))
            }
            Guard::Parses(slot, _) | Guard::Matches(slot, _) | Guard::Present(slot)
                if tape.text.values(slot).next().is_none() =>
            {
                if self.table.fields.get(slot).is_interface() {
                    Truth::OPAQUE
                } else {
                    Truth::FALSE
                }
            }
            Guard::Parses(slot, state) => {
                Truth::any(tape.text.values(slot).map(|value| self.run(state, value, |_| ())))
            }
            Guard::Matches(slot, test) => self.scans.holds(test, tape.text, slot, self.stack).into(),
            Guard::Present(_) => Truth::TRUE,
            _ => Truth::OPAQUE,
        }
    }

    fn run(&mut self, state: u32, value: &[u8], emit: impl FnMut(u32)) -> Truth {
        match plain::run(&self.table.states, state, value, self.stack, plain::fuel(self.table.needs, value), emit) {
            Halt::Accept => Truth::TRUE,
            Halt::Reject => Truth::FALSE,
            Halt::Cut => Truth::CUT,
        }
    }

    /// Emits what each of a rule's grammars makes of the first value that it accepts.
    pub fn outputs(&mut self, tape: &Tape, rule: u32, mut emit: impl FnMut(u32)) {
        let Guards { rules, nodes, .. } = self.table.guards;
        let outputs = rules.get(rule as usize).map_or(&[][..], |rule| &nodes[rule.outputs.range()]);
        for node in outputs {
            // A first run finds the value, so output needs no buffer to be taken back from.
            if let Some(Guard::Parses(slot, state)) = node.guard()
                && let Some(value) = tape.text.values(slot).find(|value| self.run(state, value, |_| ()).holds())
            {
                self.run(state, value, &mut emit);
            }
        }
    }
}
