//! The commands that read captures.

mod bench;
mod host;
mod matches;
mod outputs;
mod print;
mod progress;
mod run;
mod sum;
mod table;
mod traffic;

use anyhow::Result;
use clap::Subcommand;

use super::Status;

#[derive(Subcommand)]
pub(super) enum Command {
    Run(Box<run::Run>),
    Sum(sum::Sum),
    Bench(Box<bench::Bench>),
}

impl Command {
    pub(super) fn run(self) -> Result<Status> {
        match self {
            Self::Run(command) => command.run(),
            Self::Sum(command) => command.run(),
            Self::Bench(command) => command.run(),
        }
    }
}
