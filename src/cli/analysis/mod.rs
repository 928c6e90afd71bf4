//! The commands that answer questions about rule sets, or rewrite them.

mod convert;
mod diff;
mod explain;
mod hits;
mod merge;
mod report;

use std::cell::Cell;
use std::io::{self, BufWriter, Write};
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::{Args, Subcommand};
use indicatif::{ProgressBar, ProgressStyle};

use super::{Status, say};
use crate::analysis::{Budget, OverBudget, Progress};
use crate::cli::output::Stdout;

#[derive(Subcommand)]
pub(super) enum Command {
    Report(report::Report),
    Merge(merge::Merge),
    Diff(diff::Diff),
    Explain(explain::Explain),
    Convert(convert::Convert),
}

impl Command {
    pub(super) fn run(self) -> Result<Status> {
        let result = match self {
            Self::Report(command) => command.run(),
            Self::Merge(command) => command.run(),
            Self::Diff(command) => command.run(),
            Self::Explain(command) => command.run(),
            Self::Convert(command) => command.run(),
        };
        result.or_else(|error| {
            say("error", &error.downcast::<OverBudget>()?.to_string());
            Ok(Status::Undecided)
        })
    }
}

#[derive(Args)]
struct Effort {
    /// The work that the question about one rule may take before it is left open
    #[arg(long, value_name = "STEPS", default_value_t = Budget::DEFAULT_STEPS, value_parser = clap::value_parser!(u64).range(1..))]
    budget: u64,
}

impl Effort {
    /// Does `work`. If it takes a while and standard error is a terminal, a bar shows how far it has come.
    fn spend<T>(&self, work: impl FnOnce(Budget, Progress) -> T) -> T {
        let (bar, start, current) = (ProgressBar::no_length(), Instant::now(), Cell::new(""));
        let style = ProgressStyle::with_template("{msg} {wide_bar} {human_pos} of {human_len}");
        bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        let show = |stage: &'static str, done: usize, total: usize| {
            if current.replace(stage) != stage {
                tracing::info!("{:.2?}: {stage}", start.elapsed());
            }
            if start.elapsed() > Duration::from_millis(500) {
                bar.update(|state| {
                    state.set_len(total as u64);
                    state.set_pos(done as u64);
                });
                bar.set_message(stage);
            }
        };
        let result = work(Budget::new(self.budget), Progress(&show));
        bar.finish_and_clear();
        result
    }
}

/// Prints a result that may be long.
fn print(write: impl FnOnce(&mut BufWriter<Stdout>) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::new(Stdout);
    write(&mut out)?;
    Ok(out.flush()?)
}

fn write_json(out: &mut impl Write, value: &impl serde::Serialize) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, value)?;
    writeln!(out)
}

/// Keeps rules for the rest of the command. Freeing them piece by piece would take a twentieth of its time.
fn until_exit<T>(rules: T) -> &'static T {
    Box::leak(Box::new(rules))
}
