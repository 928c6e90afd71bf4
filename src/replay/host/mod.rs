//! Replays packets as a Linux host would treat them: through every chain on their way, and connection tracking.
//!
//! What a host does with a packet depends on what it did with those before, so the chunks take turns here. Only a
//! packet whose fate bears on others gets its verdict in that turn. The rest are left to the batch that follows.

mod course;
mod judges;
mod plan;
mod stage;

use anyhow::Result;

use self::course::Course;
use self::judges::Judges;
pub(crate) use self::plan::Plan;
use super::recorder::TextFields;
use crate::table::{Labels, Table};
use crate::tape::Key;
use crate::traffic::conntrack::{Conntrack, Joiner};
use crate::traffic::{Chunk, Options, Turnstile};

/// The action of a fragment that waits for the rest.
const HELD: &str = "held";
const DROP: &str = "drop";

/// What a host remembers from packet to packet.
struct State {
    conntrack: Conntrack,
    joiner: Joiner,
}

/// The labels of the selected rules, and the positions there of those that no entry gives.
struct Names<'a> {
    labels: &'a Labels,
    dropped: u32,
    held: u32,
}

/// What became of a packet.
struct Arrival {
    /// As the selected rules see it, or the rule that stopped it on the way.
    key: Key,
    /// The position of its label, and whether that is uncertain. `None` if the selected rules give both from `key`.
    verdict: Option<(u32, bool)>,
}

/// What the threads of one run share.
pub(crate) struct Host<'a> {
    plan: &'a Plan,
    /// Those of the plan, each with its text fields.
    tables: Vec<(Table<'a>, Box<TextFields<'a>>)>,
    state: Turnstile<State>,
}

impl<'a> Host<'a> {
    pub fn new(plan: &'a Plan, options: &Options) -> Result<Self> {
        let tables =
            plan.tables.iter().map(|bytes| Table::load(bytes).map(|table| (table, table.text_fields().collect())));
        let tables = tables.collect::<Result<_, _>>()?;
        let state = State { conntrack: Conntrack::new(&options.limits), joiner: Joiner::default() };
        Ok(Self { plan, tables, state: Turnstile::new(state) })
    }

    pub(super) fn scratch_words(&self) -> usize {
        self.tables.iter().map(|(table, _)| table.scratch_words()).sum()
    }

    /// How many connections found no room. The run must be over.
    pub(super) fn refused(&self) -> u64 {
        self.state.peek(|state| state.conntrack.refused())
    }
}

/// One thread's share of the work.
pub(super) struct Receiver<'a> {
    host: &'a Host<'a>,
    names: Names<'a>,
    judges: Judges<'a>,
    /// One for each packet of the chunk at hand.
    arrivals: Vec<Arrival>,
    /// Those of the batch at hand.
    batch: std::ops::Range<usize>,
}

impl<'a> Receiver<'a> {
    /// `labels` are those of the selected rules.
    pub fn new(host: &'a Host<'a>, labels: &'a Labels, options: &'a Options, scratch: &'a mut [u32]) -> Result<Self> {
        let [dropped, held] = [DROP, HELD].map(|action| {
            let position = labels.all().iter().position(|label| label.rule.is_none() && *label.action == *action);
            position.expect("the plan has added the label") as u32
        });
        let names = Names { labels, dropped, held };
        Ok(Self { host, names, judges: Judges::new(host, options, scratch)?, arrivals: Vec::new(), batch: 0..0 })
    }

    /// Takes the packets of a chunk up to the selected hook. Every chunk must come here.
    pub fn receive(&mut self, chunk: &Chunk) {
        let datagrams: Vec<_> = chunk.datagrams().collect();
        self.judges.prepare(self.host.plan, &datagrams);
        self.arrivals.clear();
        self.batch = 0..0;
        self.host.state.pass(chunk.sequence, |state| {
            for (at, datagram) in datagrams.iter().enumerate() {
                self.judges.packet = at;
                self.arrivals.push(Course::follow(datagram, (self.host.plan, &self.names), &mut self.judges, state));
            }
        });
    }

    /// Moves on to the next `count` packets, and gives their keys as the hook sees them.
    pub fn next_keys(&mut self, count: usize) -> impl Iterator<Item = &Key> {
        self.batch = self.batch.end..self.batch.end + count;
        self.arrivals[self.batch.clone()].iter().map(|arrival| &arrival.key)
    }

    /// Corrects the labels that the selected rules gave the batch, where a packet's fate was another.
    pub fn overrule(&self, labels: &mut [u32]) {
        for (label, arrival) in labels.iter_mut().zip(&self.arrivals[self.batch.clone()]) {
            *label = arrival.verdict.map_or(*label, |(own, _)| own);
        }
    }

    /// Whether the verdict on a record of the batch is uncertain, unless the selected rules alone tell that.
    pub fn is_uncertain(&self, record: usize) -> Option<bool> {
        self.arrivals[self.batch.start + record].verdict.map(|(_, is_uncertain)| is_uncertain)
    }
}
