//! Address translation. Only a destination that becomes one fixed address is followed; the rest raises doubts.

use super::Course;
use crate::replay::host::judges::Ruling;
use crate::replay::host::stage::Outcome;
use crate::tape::{CtState, Field, FieldSet};
use crate::traffic::conntrack::{Datagram, Side, States};

impl Course<'_, '_> {
    pub(super) fn translate(&mut self, side: Side, stages: &[usize], datagram: &Datagram) {
        if self.tracking.states.contains(CtState::Related) && side == Side::Destination {
            self.is_uncertain |= datagram.is_untranslatable_error();
        }
        if self.tracking.may_open() {
            self.bind(side, stages, datagram);
        }
        let is_changed = match side {
            Side::Source => self.tracking.may_change_source(),
            Side::Destination => {
                self.tracking.redirect(&mut self.key);
                self.tracking.may_be_translated
            }
        };
        if is_changed && self.plan.translates {
            let fields = if side == Side::Source { [Field::Src, Field::Sport] } else { [Field::Dst, Field::Dport] };
            self.changed.0 |= FieldSet::from_iter(fields).0;
        }
    }

    /// Asks the chains for translation what becomes of one side of a new connection. The first to say so counts.
    fn bind(&mut self, side: Side, stages: &[usize], datagram: &Datagram) {
        let (opens, key, states) = (self.tracking.opens(), self.key, self.tracking.states);
        self.key.set(Field::CtState, CtState::New as u16);
        // The first packet of a connection that a helper expects is related.
        let first = if states.contains(CtState::Related) { CtState::Related } else { CtState::New };
        self.tracking.states = States::only(CtState::New).with(first);
        let mut decided_at = None;
        for stage in stages.iter().map(|&at| &self.plan.stages[at]) {
            if decided_at.is_some_and(|priority| priority != stage.priority) {
                break;
            }
            self.probe(stage, datagram);
            let Some(decision) = &stage.decision else { continue };
            let mut ruling = self.ask(decision, stage, datagram, false);
            let translation = if let Outcome::Translate(own) = ruling.outcome { Some(own) } else { None };
            if ruling.outcome == Outcome::Pass && ruling.is_sure {
                continue;
            }
            // Which of two chains of one priority comes first is not defined.
            ruling.is_sure &= !self.tracking.is_doubted && decided_at.is_none();
            if !ruling.is_sure || translation.is_some_and(|own| !own.is_fixed) {
                self.tracking.doubt_translation(side);
            }
            if let Some(translation) = translation.filter(|_| opens && decided_at.is_none()) {
                self.tracking.translate(side, translation.address, translation.port);
                if translation.is_local && side == Side::Source {
                    self.tracking.mask();
                }
                decided_at = Some(stage.priority);
            }
            // An interface may have no address, and a packet that is given one of the host's is not forwarded.
            ruling.is_sure &= !translation.is_some_and(|own| own.is_local);
            self.obey(stage, if opens { ruling } else { Ruling { outcome: Outcome::Pass, ..ruling } });
        }
        (self.key, self.tracking.states) = (key, states);
    }
}
