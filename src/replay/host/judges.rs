//! Runs the tables of a plan on one packet at a time, and tells when a result is sure.
//!
//! A batch is several times faster, and needs no turn. So a table that is asked about many packets is first run on
//! all of a chunk, each as it will likely come. A forecast is used only for the very key that it was made for.

use anyhow::Result;

use super::Host;
use super::plan::Plan;
use super::stage::{Decision, Outcome};
use crate::machine::{Machine, Verdict};
use crate::replay::recorder::Recorder;
use crate::rules::Hook;
use crate::tape::{BATCH, Batch, Field, FieldSet, Key, Tape};
use crate::traffic::Options;
use crate::traffic::conntrack::{Datagram, Tracking};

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

struct Judge<'a> {
    machine: Machine<'a>,
    recorder: Recorder<'a>,
    /// One record, which has the names of the interfaces as the table reads them.
    names: Batch,
    /// For each packet of the chunk, or for none.
    forecasts: Vec<(Key, Verdict)>,
    /// How many of its packets the table has been asked about.
    asked: usize,
}

pub(super) struct Judges<'a> {
    /// One for each table.
    all: Vec<Judge<'a>>,
    /// The place in its chunk of the packet at hand.
    pub packet: usize,
}

impl<'a> Judges<'a> {
    pub fn new(host: &'a Host<'a>, options: &'a Options, mut scratch: &'a mut [u32]) -> Result<Self> {
        let mut all = Vec::new();
        for ((table, fields), (hook, _)) in host.tables.iter().zip(&host.plan.places) {
            let oif = if *hook <= Hook::Prerouting { Some("") } else { options.oif.as_deref() };
            let mut recorder = Recorder::between(fields, options.iif.as_deref(), oif);
            recorder.add_key(&Key::default());
            let names = std::mem::take(&mut recorder.batch);
            let machine = Machine::new(table, scratch.split_off_mut(..table.scratch_words()).unwrap_or_default())?;
            all.push(Judge { machine, recorder, names, forecasts: Vec::new(), asked: 0 });
        }
        Ok(Self { all, packet: 0 })
    }

    /// Makes forecasts for the next chunk, with each table that was asked about a good part of the last.
    pub fn prepare(&mut self, plan: &Plan, datagrams: &[Datagram]) {
        let mut verdicts = [Verdict::default(); BATCH];
        for (judge, &place) in self.all.iter_mut().zip(&plan.places) {
            let Judge { machine, recorder, forecasts, asked, .. } = judge;
            forecasts.clear();
            if std::mem::take(asked) <= self.packet / 4 {
                continue;
            }
            forecasts.extend(datagrams.iter().map(|datagram| (plan.likely_key(datagram, place), Verdict::default())));
            for some in forecasts.chunks_mut(BATCH) {
                recorder.batch.clear();
                some.iter().for_each(|(key, _)| recorder.add_key(key));
                machine.classify_batch(recorder.batch.tapes(), &mut verdicts);
                some.iter_mut().zip(verdicts).for_each(|(forecast, verdict)| forecast.1 = verdict);
            }
        }
    }

    /// The ruling for the packet's likeliest state. It is sure if each other state gives the same: the same rule if
    /// that `is_named` in the verdict, and otherwise the same outcome.
    #[inline]
    pub fn rule(&mut self, decision: &Decision, evidence: &Evidence, is_named: bool) -> Ruling {
        let Evidence { key, unknown, has_extensions, tracking } = *evidence;
        let judge = &mut self.all[decision.tables[usize::from(tracking.is_translated)]];
        judge.asked += 1;
        let mut rule_on = |key: &Key| {
            let verdict = match judge.forecasts.get(self.packet) {
                Some((likely, verdict)) if likely == key => *verdict,
                _ => judge.machine.classify(&Tape::new(*key, judge.names.tape(0).text)),
            };
            let step = &decision.steps[verdict.rule().map_or(decision.steps.len() - 1, |rule| rule as usize)];
            let is_open = step.reads.0 & unknown.0 != 0
                || step.reads_translation && tracking.may_be_translated
                || step.reads_extensions && has_extensions;
            let is_sure = !is_open && !verdict.is_uncertain() && !verdict.is_incomplete();
            (Ruling { rule: verdict.rule(), outcome: step.outcome, is_sure }, step.reads)
        };
        let (mut ruling, reads) = rule_on(key);
        if ruling.is_sure && !tracking.states.is_single() && reads.contains(Field::CtState) {
            ruling.is_sure = tracking.states.iter().all(|state| {
                let mut key = *key;
                key.set(Field::CtState, state as u16);
                let (other, _) = rule_on(&key);
                other.is_sure && other.outcome == ruling.outcome && (!is_named || other.rule == ruling.rule)
            });
        }
        ruling
    }
}
