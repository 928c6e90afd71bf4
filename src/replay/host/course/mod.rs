//! One packet's way through a host.
//!
//! It takes the likeliest way. After a step that is not sure it goes on even if it was likely stopped, to learn what
//! it may have left behind in connection tracking.

mod changes;
mod translation;

use std::net::IpAddr;

use super::judges::{Evidence, Judges, Ruling};
use super::plan::{Path, Plan, Step};
use super::stage::{Decision, Outcome, Stage};
use super::{Arrival, Names, State};
use crate::rules::Hook;
use crate::rules::numbers::TCP;
use crate::tape::{CtState, Field, FieldSet, Key};
use crate::traffic::conntrack::{Chance, Datagram, Joined, Tracking};

pub(super) struct Course<'c, 'a> {
    plan: &'c Plan,
    names: &'c Names<'a>,
    judges: &'c mut Judges<'a>,
    state: &'c mut State,
    key: Key,
    /// The fields that the host may have changed in ways that are not known.
    changed: FieldSet,
    tracking: Tracking,
    /// Whether a rule has exempted it from tracking.
    is_exempt: Chance,
    /// Whether a rule may have said how to track it.
    has_instructions: bool,
    is_helped: bool,
    /// Whether it has come this far.
    passes: Chance,
    /// Its label, and its key where that was given.
    verdict: Option<(u32, Key)>,
    /// The label is that of a rule that stopped it.
    is_stopped: bool,
    is_uncertain: bool,
    /// Whether the step at hand can still change its verdict.
    is_judged: bool,
}

impl<'c, 'a> Course<'c, 'a> {
    #[inline]
    pub fn follow(
        datagram: &Datagram,
        (plan, names): (&'c Plan, &'c Names<'a>),
        judges: &'c mut Judges<'a>,
        state: &'c mut State,
    ) -> Arrival {
        let (path, mut key) = (plan.path(datagram), datagram.key);
        if !datagram.is_ip() {
            return Arrival { key, verdict: None };
        }
        let untracked = if path.tracks { CtState::Invalid } else { CtState::Untracked };
        key.set(Field::CtState, untracked as u16);
        if path.steps.is_empty() {
            return Arrival { key, verdict: None };
        } else if datagram.is_broken {
            return Arrival { key, verdict: Some((names.dropped, false)) };
        }
        let mut course = Self {
            plan,
            names,
            judges,
            state,
            key,
            changed: FieldSet::default(),
            tracking: Tracking::of_none(untracked),
            is_exempt: Chance::Never,
            has_instructions: false,
            is_helped: false,
            passes: Chance::Certain,
            verdict: None,
            is_stopped: false,
            is_uncertain: false,
            is_judged: true,
        };
        if plan.hook != Hook::Output && datagram.has_odd_options() {
            course.cross(Chance::Likely, names.dropped);
        }
        course.take(path, 0, datagram);
        let Self { key, tracking, passes, verdict, is_uncertain, is_helped, state, .. } = course;
        if is_helped && passes != Chance::Never {
            state.conntrack.help(&tracking);
        }
        state.conntrack.settle(tracking, passes);
        verdict.map_or(Arrival { key, verdict: None }, |(label, key)| Arrival {
            key,
            verdict: Some((label, is_uncertain)),
        })
    }

    /// Takes the steps of `path` from `first` on.
    fn take(&mut self, path: &Path, first: usize, datagram: &Datagram) {
        for (at, step) in path.steps.iter().enumerate().skip(first) {
            self.is_judged = at <= path.last_judged;
            let leaves_trace = self.tracking.opens() || self.tracking.is_doubted || path.can_reset && self.is_tcp();
            if self.passes == Chance::Never || !self.is_judged && !leaves_trace {
                return;
            }
            match step {
                Step::Filter(0) if at == path.last_judged && !leaves_trace && self.is_plain(datagram) => return,
                Step::Filter(stage) => self.filter(&self.plan.stages[*stage], datagram),
                Step::Join if datagram.is_fragment() => return self.join(path, at + 1, datagram),
                Step::Join => {}
                Step::Track => self.track(datagram),
                Step::Translate(side, stages) => self.translate(*side, stages, datagram),
                Step::Route => self.route(),
            }
        }
    }

    fn is_tcp(&self) -> bool {
        self.key.number(Field::Proto) == Some(TCP)
    }

    /// Whether the table of the selected rules says all about it, given its key.
    fn is_plain(&self, datagram: &Datagram) -> bool {
        let (stage, Tracking { states, is_translated, may_be_translated, .. }) = (&self.plan.stages[0], &self.tracking);
        let has_variants = stage.decision.as_ref().is_some_and(|decision| decision.tables[0] != decision.tables[1]);
        (self.passes, self.changed.0 | datagram.unknown.0 | stage.unsettled.0) == (Chance::Certain, 0)
            && states.is_single()
            && !(self.is_uncertain || datagram.has_extensions || has_variants && (*is_translated || *may_be_translated))
            && stage.probes.is_empty()
            && !stage.can_hand_over
    }

    /// Takes note of a step that the packet `passes`. `label` is its verdict if it does not.
    fn cross(&mut self, passes: Chance, label: u32) {
        self.passes = self.passes.min(passes);
        if self.is_judged {
            self.is_uncertain |= matches!(passes, Chance::Unlikely | Chance::Likely);
            if passes <= Chance::Unlikely && !self.is_stopped {
                (self.verdict, self.is_stopped) = (Some((label, self.key)), true);
            }
        }
    }

    fn ask(&mut self, decision: &Decision, stage: &Stage, datagram: &Datagram, is_named: bool) -> Ruling {
        let unknown = FieldSet(self.changed.0 | datagram.unknown.0 | stage.unsettled.0);
        let (key, has_extensions, tracking) = (&self.key, datagram.has_extensions, &self.tracking);
        self.judges.rule(decision, &Evidence { key, unknown, has_extensions, tracking }, is_named)
    }

    fn filter(&mut self, stage: &Stage, datagram: &Datagram) {
        if datagram.is_split && stage.reads_transport {
            self.cross(Chance::Likely, self.names.dropped);
        }
        self.probe(stage, datagram);
        if let Some(decision) = &stage.decision {
            let ruling = self.ask(decision, stage, datagram, stage.is_selected);
            self.obey(stage, ruling);
        }
        if self.is_exempt > Chance::Never && self.tracking.states.contains(CtState::Invalid) {
            self.exempt();
        }
    }

    fn obey(&mut self, stage: &Stage, Ruling { rule, outcome, is_sure }: Ruling) {
        let own = stage.is_selected.then(|| self.names.labels.position(rule) as u32);
        if let Some(label) = own.filter(|_| !self.is_stopped) {
            self.verdict = Some((label, self.key));
            self.is_uncertain |= !is_sure;
        }
        let (passes, entry) = match outcome {
            Outcome::Stop { entry, .. } => (Chance::new(false, is_sure), entry),
            Outcome::HandOver { entry } => (Chance::Unlikely, entry),
            _ => (Chance::new(true, is_sure || !stage.can_stop), None),
        };
        self.cross(passes, own.or(entry).unwrap_or(self.names.dropped));
        if stage.can_reset && self.is_tcp() && (!is_sure || matches!(outcome, Outcome::Stop { resets: true, .. })) {
            self.tracking.reset();
        }
    }

    fn join(&mut self, path: &Path, next: usize, fragment: &Datagram) {
        if self.passes != Chance::Certain {
            self.state.joiner.lose_track();
        }
        let mut buffer = Vec::new();
        let (joined, is_sure) = self.state.joiner.add(fragment, &mut buffer);
        let label = if matches!(joined, Joined::Held) { self.names.held } else { self.names.dropped };
        self.cross(Chance::new(matches!(joined, Joined::Passed | Joined::Whole(_)), is_sure), label);
        if let Joined::Whole(whole) = &joined {
            self.key = whole.key;
            self.key.set(Field::CtState, self.tracking.state as u16);
        }
        self.take(path, next, if let Joined::Whole(whole) = &joined { whole } else { fragment });
    }

    #[inline]
    fn track(&mut self, datagram: &Datagram) {
        const FLOW: [Field; 5] = [Field::Src, Field::Dst, Field::Sport, Field::Dport, Field::Proto];
        let mut comes = self.passes.min(self.is_exempt.opposite());
        if comes == Chance::Never {
            return;
        }
        if self.changed.0 != 0 || self.tracking.is_doubted {
            let is_changed = |field: &Field| self.changed.contains(*field);
            if FLOW.iter().any(is_changed) {
                self.state.conntrack.lose_track();
            } else if self.tracking.is_doubted || is_changed(&Field::TcpFlags) {
                comes = comes.min(Chance::Likely);
            }
        }
        let was_untracked = self.tracking.state == CtState::Untracked;
        self.tracking = self.state.conntrack.track(datagram, comes);
        if self.is_exempt > Chance::Never {
            self.tracking.states = self.tracking.states.with(CtState::Untracked);
            self.tracking.state = if was_untracked { CtState::Untracked } else { self.tracking.state };
            self.is_exempt = Chance::Never;
        }
        self.key.set(Field::CtState, self.tracking.state as u16);
    }

    #[inline]
    fn route(&mut self) {
        let forwards = self.plan.hook == Hook::Forward;
        // The hook sees every packet, but a real host may not deliver these, and then keeps nothing of them.
        let is_special = |side| match self.key.address(side) {
            Some(IpAddr::V4(own)) => own.is_multicast() || own.is_broadcast() || own.octets()[0] == 0,
            Some(IpAddr::V6(own)) => {
                own.is_multicast() || own.is_unspecified() || forwards && own.is_unicast_link_local()
            }
            None => false,
        };
        if self.tracking.opens() && (is_special(Field::Src) || is_special(Field::Dst)) {
            self.passes = self.passes.min(Chance::Likely);
        }
        // A translation to such an address keeps the packet on the host.
        if forwards && self.key.address(Field::Dst).is_some_and(|own| own.is_loopback()) {
            self.cross(Chance::Likely, self.names.dropped);
        }
        if let Some(ttl) = self.key.number(Field::Ttl).filter(|_| forwards) {
            self.cross(Chance::new(ttl > 1, !self.changed.contains(Field::Ttl)), self.names.dropped);
            self.key.set(Field::Ttl, ttl.saturating_sub(1));
        }
    }
}
