//! Replays captures against a table, and counts and writes what it decides.
//!
//! Invariant: every output is the same for any number of threads.

mod bench;
mod changes;
mod columns;
mod host;
mod output;
mod policy;
mod recorder;
mod rows;
mod spelt;
mod sum;
mod summary;
mod worker;

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, bail};

pub(crate) use self::bench::{Speed, bench};
pub(crate) use self::changes::{Change, Changes};
pub(crate) use self::columns::Column;
pub(crate) use self::host::{Host, Plan};
pub(crate) use self::output::{Excerpt, Outputs, Selection};
pub(crate) use self::policy::Policy;
pub(crate) use self::rows::{RowFormat, Rows};
pub(crate) use self::sum::Sum;
pub(crate) use self::summary::Summary;
use self::worker::{Counts, Worker};
use crate::table::Table;
use crate::tape::Tape;
use crate::traffic::capture::{Input, Inputs};
use crate::traffic::{Control, Needs, Options, Traffic, Turnstile};

/// Sees each record's packet number, label position and tape, on any thread and in no set order.
type Watch<'a> = dyn Fn(u64, usize, &Tape) + Sync + 'a;

/// What to replay, and what to say of it.
pub(crate) struct Replay<'a> {
    pub policy: &'a Policy<'a>,
    /// The policy to compare with.
    pub against: Option<&'a Policy<'a>>,
    pub inputs: &'a [Input],
    pub options: &'a Options,
    pub rows: Option<&'a Rows<'a>>,
    pub watch: Option<&'a Watch<'a>>,
    /// One for each of [`Outputs::excerpts`].
    pub selections: &'a [Selection],
    /// Excerpts take whole connections, which needs a second pass over the inputs.
    pub whole_connections: bool,
    pub threads: usize,
    pub control: Arc<Control>,
}

impl Replay<'_> {
    /// A damaged file does not end the run: the summary names it.
    pub fn run(&self, mut outputs: Outputs) -> Result<Summary> {
        outputs.start(self.rows)?;
        let traffic = self.traffic();
        let turnstile = Turnstile::new(outputs);
        let counts = self.on_each_thread(|| Worker::run(self, &traffic, &turnstile))?;
        let counts = counts.into_iter().reduce(Counts::join).unwrap_or_default();
        let mut outputs = turnstile.into_inner();
        if self.whole_connections {
            let (traffic, turnstile) = (self.traffic(), Turnstile::new(outputs));
            self.on_each_thread(|| worker::copy_connections(&traffic, &counts.marked, &turnstile))?;
            outputs = turnstile.into_inner();
        }
        outputs.finish()?;
        Ok(Summary::new(self, counts, traffic.finish()))
    }

    fn needs(&self) -> Needs {
        let own = Needs { connections: self.whole_connections, ..Needs::default() };
        let policies = [Some(self.policy), self.against].into_iter().flatten().map(Policy::needs);
        let columns = self.rows.map(Rows::needs).filter(|_| self.policy.host.is_none());
        policies.chain(columns).fold(own, Needs::join)
    }

    fn traffic(&self) -> Traffic<'_> {
        Traffic::new(self.inputs, self.options, self.needs(), self.threads, self.control.clone())
    }

    fn on_each_thread<T: Send>(&self, work: impl Fn() -> Result<T> + Sync) -> Result<Vec<T>> {
        // The other threads would wait for ever for the turn of one that has panicked.
        let work = || {
            let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(&work));
            result.unwrap_or_else(|_| std::process::abort())
        };
        std::thread::scope(|scope| {
            // Fewer threads than were asked for give the same results.
            let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, work).ok();
            let others: Vec<_> = (1..self.threads).map_while(spawn).collect();
            std::iter::once(work()).chain(others.into_iter().flat_map(|thread| thread.join())).collect()
        })
    }
}

pub(crate) fn all_cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Replays captures against each table in turn, on all cores, and only counts. A damaged one is an error.
pub(crate) fn summarize(tables: &[Vec<u8>], captures: &[PathBuf], options: &Options) -> Result<Vec<Summary>> {
    let Inputs { mut files, warnings } = Inputs::find(captures, false)?;
    let _copies = if tables.len() > 1 { Input::copy_pipes(&mut files, &Arc::default())? } else { Vec::new() };
    let summary = |table: &Vec<u8>| {
        let replay = Replay {
            policy: &Policy::new(Table::load(table)?, None)?,
            against: None,
            inputs: &files,
            options,
            rows: None,
            watch: None,
            selections: &[],
            whole_connections: false,
            threads: all_cores(),
            control: Arc::default(),
        };
        let summary = Summary { skipped: warnings.clone(), ..replay.run(Outputs::default())? };
        if let Some(error) = summary.errors().next() {
            bail!(error);
        }
        Ok(summary)
    };
    tables.iter().map(summary).collect()
}
