//! The changes that rules make to a packet in passing.

use super::Course;
use crate::replay::host::stage::{Outcome, Stage};
use crate::rules::Change;
use crate::tape::{CtState, Field};
use crate::traffic::conntrack::{Chance, Datagram};

impl Course<'_, '_> {
    /// Makes the changes that the entries of a stage make in passing. Its own rules may see the packet before or after.
    pub(super) fn probe(&mut self, stage: &Stage, datagram: &Datagram) {
        if stage.probes.is_empty() {
            return;
        }
        // One change may bring on another.
        while self.probe_once(stage, datagram) {}
    }

    /// Returns whether less is known of the packet than before.
    fn probe_once(&mut self, stage: &Stage, datagram: &Datagram) -> bool {
        let before = (self.changed, self.tracking.states);
        let mut is_exempt = Chance::Never;
        for (change, decision) in &stage.probes {
            let ruling = self.ask(decision, stage, datagram, false);
            let is_sure = ruling.is_sure && !stage.unsettled.contains(Field::CtState);
            match (Chance::new(ruling.outcome == Outcome::Change, is_sure), *change) {
                (Chance::Never, _) | (_, Change::Translate(_) | Change::Reset) => {}
                (chance, Change::Untrack) => is_exempt = chance,
                (_, Change::Rewrite(fields)) => self.changed.0 |= fields.0,
                (_, Change::Track { helps, differs }) => {
                    // nftables lets a zone undo an exemption.
                    if differs && self.is_exempt == Chance::Certain {
                        self.is_exempt = Chance::Likely;
                        self.tracking.states = self.tracking.states.with(CtState::Invalid);
                    }
                    self.has_instructions = true;
                    self.tracking.is_doubted |= differs;
                    self.is_helped |= helps;
                }
            }
        }
        if is_exempt > Chance::Never && self.tracking.states.contains(CtState::Invalid) {
            // Of several instructions the first counts, and which that is is not kept.
            self.is_exempt =
                self.is_exempt.max(if self.has_instructions { is_exempt.min(Chance::Likely) } else { is_exempt });
            self.tracking.states = self.tracking.states.with(CtState::Untracked);
        }
        before != (self.changed, self.tracking.states)
    }

    /// Makes the packet untracked, which one that has a connection cannot become.
    pub(super) fn exempt(&mut self) {
        let is_invalid = self.tracking.state == CtState::Invalid;
        if is_invalid && self.is_exempt >= Chance::Likely {
            self.tracking.state = CtState::Untracked;
            self.key.set(Field::CtState, CtState::Untracked as u16);
        }
        if self.is_exempt == Chance::Certain {
            self.tracking.states = self.tracking.states.without(CtState::Invalid);
        }
    }
}
