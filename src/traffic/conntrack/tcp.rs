//! How far a TCP connection has come, and which segments are possible there.

use super::segment::{Kind, Segment};
use super::window::{End, Fit, Options, is_after};

/// How many seconds an open connection lasts while it seems to be stuck.
const STUCK: u32 = 300;

/// What a packet does to its connection.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Judgement {
    Invalid,
    /// It is invalid, but both ends seem to have closed, so the connection lasts for at most so many seconds.
    Abandons(u32),
    /// It belongs to the connection, which keeps the time that it had left.
    Tolerated,
    /// It belongs to the connection, which then lasts for so many seconds.
    Lasts(u32),
    /// It belongs to the connection, which is then forgotten.
    Ends,
    /// It starts another connection in the place of this one.
    Reopens,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Unseen,
    SynSent,
    /// Both ends have sent a SYN.
    BothSynSent,
    SynAnswered,
    Established,
    FinSent,
    FinAcknowledged,
    BothFinsSent,
    TimeWait,
    Reset,
}

enum Move {
    To(Phase),
    /// The segment may be right, if the host has missed others.
    Tolerate,
    Refuse,
}

impl Phase {
    fn after(self, kind: Kind, is_reply: bool) -> Move {
        use Phase::*;
        Move::To(match (kind, self, is_reply) {
            (Kind::Syn, Unseen, _) => SynSent,
            (Kind::Ack, Unseen, _) => Established,
            (_, Unseen, _) => return Move::Refuse,
            (Kind::Reset, ..) | (Kind::Fin | Kind::Ack, Reset, _) => Reset,

            (Kind::Syn, SynSent | Reset, false) | (Kind::Syn, TimeWait, _) => SynSent,
            (Kind::Syn, SynSent | BothSynSent, _) => BothSynSent,
            (Kind::SynAck, BothSynSent, _) | (Kind::SynAck, SynSent, true) | (Kind::SynAck, SynAnswered, false) => {
                SynAnswered
            }
            (Kind::Syn, _, false) | (Kind::SynAck, _, true) | (Kind::Ack, SynSent | BothSynSent, true) => {
                return Move::Tolerate;
            }
            (Kind::Syn | Kind::SynAck, ..) | (_, SynSent | BothSynSent, _) => return Move::Refuse,

            (Kind::Ack, SynAnswered, true) => SynAnswered,
            (Kind::Ack, SynAnswered | Established, _) => Established,
            (Kind::Fin, SynAnswered | Established, _) => FinSent,
            (Kind::Ack, FinSent | FinAcknowledged, _) => FinAcknowledged,
            (Kind::Fin, FinSent | FinAcknowledged | BothFinsSent, _) => BothFinsSent,
            (Kind::Ack, BothFinsSent, _) | (_, TimeWait, _) => TimeWait,
        })
    }

    fn seconds(self) -> u32 {
        match self {
            Self::Established => 5 * 24 * 3600,
            Self::Unseen | Self::SynSent | Self::BothSynSent | Self::FinSent | Self::TimeWait => 120,
            Self::SynAnswered | Self::FinAcknowledged => 60,
            Self::BothFinsSent => 30,
            Self::Reset => 10,
        }
    }

    fn is_closing(self) -> bool {
        matches!(self, Self::FinSent | Self::FinAcknowledged | Self::BothFinsSent | Self::TimeWait | Self::Reset)
    }
}

/// The numbers of the last segment that was a plain acknowledgement, or was only tolerated.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Noted {
    sequence: u32,
    end: u32,
    acknowledged: u32,
    window: u16,
}

#[derive(Default)]
pub(super) struct Tcp {
    phase: Phase,
    /// The end that opened it, and the other.
    ends: [End; 2],
    /// The kind of the last segment, and whether it was a reply.
    last: Option<(Kind, bool)>,
    noted: Noted,
    /// How often that has come again.
    repeats: u8,
    /// Those of the last SYN that was only tolerated.
    offered: Options,
    /// It has been answered and established.
    is_assured: bool,
    is_simultaneous: bool,
    /// A SYN came while it was closing, and the answer to that is not the last acknowledgement.
    expects_challenge: bool,
}

impl Tcp {
    pub fn is_reopened_by(&self, segment: &Segment, is_reply: bool) -> bool {
        let may_reopen = matches!((self.phase, is_reply), (Phase::TimeWait, _) | (Phase::Reset, false));
        let was_closed = || self.ends.iter().any(|end| end.closed_first) || self.last == Some((Kind::Reset, is_reply));
        segment.kind == Kind::Syn && may_reopen && was_closed()
    }

    #[inline]
    pub fn observe(&mut self, segment: &Segment, is_reply: bool, is_answered: bool) -> Judgement {
        let (mut before, kind, own) = (self.phase, segment.kind, usize::from(is_reply));
        let answers_syn = self.last == Some((Kind::Syn, !is_reply));
        let mut phase = match before.after(kind, is_reply) {
            Move::Refuse => return Judgement::Invalid,
            _ if self.is_reopened_by(segment, is_reply) => return Judgement::Reopens,
            // Both ends have started anew, so the SYN that was only tolerated counts after all.
            Move::Tolerate if kind == Kind::SynAck && answers_syn && segment.acknowledged == self.noted.end => {
                self.ends[1 - own].restart(self.noted.end, self.noted.window, self.offered);
                self.ends[own].forget();
                (before, self.expects_challenge) = (Phase::SynSent, false);
                Phase::SynAnswered
            }
            Move::To(phase) if !(phase == Phase::SynSent && before.is_closing()) => phase,
            Move::To(_) | Move::Tolerate => return self.tolerate(segment, is_reply),
        };
        let mut is_checked = true;
        match (before, phase) {
            (Phase::Unseen, _) => self.ends = End::first(segment),
            (Phase::BothFinsSent, Phase::TimeWait) if answers_syn && self.expects_challenge => {
                self.expects_challenge = false;
                return Judgement::Tolerated;
            }
            (_, Phase::BothSynSent) => self.is_simultaneous = true,
            (_, Phase::SynAnswered) if kind == Kind::Ack && self.is_simultaneous => phase = Phase::Established,
            _ if kind == Kind::Reset => match self.judge_reset(segment, is_reply, is_answered) {
                Some(judged) => (phase, is_checked) = judged,
                None => return Judgement::Invalid,
            },
            _ => {}
        }
        if is_checked && let Some(judgement) = self.check_window(segment, is_reply) {
            return judgement;
        }
        self.ends[own].closed_first |= phase == Phase::FinSent && before != phase;
        (self.phase, self.last) = (phase, Some((kind, is_reply)));
        self.is_assured |=
            is_answered && phase == Phase::Established && matches!(before, Phase::SynAnswered | Phase::Established);
        let is_stuck = !is_answered
            || kind == Kind::Reset
            || self.repeats >= 3
            || self.noted.window == 0
            || self.ends.iter().any(|end| end.is_unacknowledged);
        match kind {
            Kind::Reset if !is_answered => Judgement::Ends,
            Kind::Syn if !is_answered && before == Phase::SynSent => Judgement::Tolerated,
            _ => Judgement::Lasts(phase.seconds().min(if is_stuck { STUCK } else { u32::MAX })),
        }
    }

    fn tolerate(&mut self, segment: &Segment, is_reply: bool) -> Judgement {
        let Segment { kind, sequence, end, window, .. } = *segment;
        (self.last, self.noted) = (Some((kind, is_reply)), Noted { sequence, end, window, ..self.noted });
        if kind == Kind::Syn && !is_reply {
            self.offered = Options::read(segment.options);
            (self.is_simultaneous, self.expects_challenge) = (false, self.phase == Phase::BothFinsSent);
        } else if kind == Kind::Ack && self.phase == Phase::SynSent {
            self.noted.acknowledged = segment.acknowledged;
        }
        Judgement::Tolerated
    }

    /// The phase after a reset, and whether its place in the window is still to be checked; `None` if it is invalid.
    fn judge_reset(&self, reset: &Segment, is_reply: bool, is_answered: bool) -> Option<(Phase, bool)> {
        let last_kind = self.last.map(|(kind, _)| kind);
        if self.phase.is_closing() {
            return Some((Phase::Reset, false));
        }
        let mut phase = Phase::Reset;
        if let Some(expected) = self.ends[usize::from(!is_reply)].acknowledged.filter(|_| last_kind != Some(Kind::Syn))
        {
            let is_open = self.phase == Phase::Established && self.is_assured;
            if is_after(expected, reset.sequence) && (is_open || reset.sequence != 0) {
                return None;
            }
            let follows_data = self.last == Some((Kind::Ack, is_reply)) && reset.sequence == self.noted.end;
            if !is_open || reset.sequence == expected || follows_data {
                return Some((Phase::Reset, true));
            }
            // The other end would only challenge a reset that is not where it expects the next byte.
            phase = self.phase;
        }
        let may_answer_last = is_answered && self.last == Some((Kind::Syn, !is_reply))
            || !self.is_assured && last_kind == Some(Kind::Ack);
        let answers_stray_ack = self.phase == Phase::SynSent
            && self.last == Some((Kind::Ack, true))
            && reset.sequence == self.noted.acknowledged;
        Some((phase, !(may_answer_last && reset.acknowledged == self.noted.end || answers_stray_ack)))
    }

    /// Moves the windows on, or says what becomes of a segment outside them.
    #[inline]
    fn check_window(&mut self, segment: &Segment, is_reply: bool) -> Option<Judgement> {
        let [first, second] = &mut self.ends;
        let (sender, receiver) = if is_reply { (second, first) } else { (first, second) };
        let may_restart = matches!(self.phase, Phase::SynSent | Phase::SynAnswered);
        match sender.send(receiver, segment, is_reply, may_restart, self.phase == Phase::SynSent) {
            Fit::Inside if segment.kind == Kind::Ack => {
                let Segment { sequence, end, acknowledged, window, .. } = *segment;
                let noted = Noted { sequence, end, acknowledged, window };
                let is_repeated = self.noted == noted && self.last.is_some_and(|(_, own)| own == is_reply);
                (self.noted, self.repeats) = (noted, if is_repeated { self.repeats.wrapping_add(1) } else { 0 });
                None
            }
            Fit::Inside | Fit::Unchecked => None,
            Fit::Near => Some(Judgement::Tolerated),
            Fit::Outside => {
                let closes = |kind| matches!(kind, Kind::Fin | Kind::Reset);
                let answers_close = self.last.is_some_and(|(kind, own)| closes(kind) && own != is_reply);
                match (self.is_assured && closes(segment.kind), answers_close) {
                    (true, true) => return Some(Judgement::Abandons(STUCK)),
                    (true, false) => self.last = Some((segment.kind, is_reply)),
                    (false, _) => {}
                }
                Some(Judgement::Invalid)
            }
        }
    }
}
