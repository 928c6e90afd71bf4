//! Runs the tables of a plan on one packet at a time, and tells when a result is sure.

use anyhow::Result;

use super::Host;
use super::stage::{Decision, Outcome};
use crate::machine::Machine;
use crate::rules::Hook;
use crate::tape::{Batch, Field, FieldSet, Key, Tape};
use crate::traffic::conntrack::Tracking;
use crate::traffic::{Decoder, Options};

/// What is known of a packet.
pub(super) struct Evidence<'a> {
    pub key: &'a Key,
    /// The fields whose values in `key` are only a guess.
    pub unknown: FieldSet,
    pub has_extensions: bool,
    pub tracking: &'a Tracking,
}

#[derive(Clone, Copy)]
pub(super) struct Ruling {
    /// `None` for the default.
    pub rule: Option<u32>,
    pub outcome: Outcome,
    pub is_sure: bool,
}

/// For each table, its machine, and a record that has the names of the interfaces as the table reads them.
pub(super) struct Judges<'a>(Vec<(Machine<'a>, Batch)>);

impl<'a> Judges<'a> {
    pub fn new(host: &'a Host<'a>, options: &Options, mut scratch: &'a mut [u32]) -> Result<Self> {
        let judge = |(table, &hook): (&crate::table::Table<'a>, &Hook)| {
            let oif = if hook <= Hook::Prerouting { Some("") } else { options.oif.as_deref() };
            let decoder =
                Decoder::new(FieldSet::default(), table.text_fields()).interfaces(options.iif.as_deref(), oif);
            let mut names = Batch::default();
            decoder.add_text(&[], None, &mut names);
            names.push(&Key::default());
            let own = scratch.split_off_mut(..table.least_scratch_words()).unwrap_or_default();
            Ok((Machine::new(table, own)?, names))
        };
        host.tables.iter().zip(&host.plan.hooks).map(judge).collect::<Result<_>>().map(Self)
    }

    /// The ruling for the packet's likeliest state. It is sure if each other state gives the same: the same rule if
    /// that `is_named` in the verdict, and otherwise the same outcome.
    #[inline]
    pub fn rule(&mut self, decision: &Decision, evidence: &Evidence, is_named: bool) -> Ruling {
        let Evidence { key, unknown, has_extensions, tracking } = *evidence;
        let (machine, names) = &mut self.0[decision.tables[usize::from(tracking.is_translated)]];
        let text = names.tape(0).text;
        let mut rule_on = |key: Key| {
            let verdict = machine.classify(&Tape::new(key, text));
            let step = &decision.steps[verdict.rule().map_or(decision.steps.len() - 1, |rule| rule as usize)];
            let is_open = step.reads.0 & unknown.0 != 0
                || step.reads_translation && tracking.may_be_translated
                || step.reads_extensions && has_extensions;
            let is_sure = !is_open && !verdict.is_uncertain() && !verdict.is_incomplete();
            (Ruling { rule: verdict.rule(), outcome: step.outcome, is_sure }, step.reads)
        };
        let (mut ruling, reads) = rule_on(*key);
        if ruling.is_sure && !tracking.states.is_single() && reads.contains(Field::CtState) {
            ruling.is_sure = tracking.states.iter().all(|state| {
                let mut key = *key;
                key.set(Field::CtState, state as u16);
                let (other, _) = rule_on(key);
                other.is_sure && other.outcome == ruling.outcome && (!is_named || other.rule == ruling.rule)
            });
        }
        ruling
    }
}
