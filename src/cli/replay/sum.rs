//! `csmc sum`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;

use super::print;
use crate::cli::{Status, warn};
use crate::replay::{self, Summary};

/// Add up the summaries of several runs of one table
#[derive(Args)]
#[command(after_help = "Example:
  csmc run table.bin monday/ --json > monday.json
  csmc run table.bin tuesday/ --json > tuesday.json
  csmc sum monday.json tuesday.json > both.json")]
pub(in crate::cli) struct Sum {
    /// What `csmc run --json` or `csmc sum` printed
    #[arg(required = true)]
    summaries: Vec<PathBuf>,

    /// Print the sum as JSON, which is itself a summary; the default unless the output is a terminal
    #[arg(long)]
    json: bool,

    /// Print the sum as text
    #[arg(long, conflicts_with = "json")]
    text: bool,
}

impl Sum {
    pub fn run(self) -> Result<Status> {
        let mut sum = replay::Sum::default();
        for path in &self.summaries {
            sum.add(path.display().to_string(), Summary::read(path)?)?;
        }
        let total = sum.finish().context("there is no summary to add")?;
        total.warnings().chain(total.errors()).for_each(warn);
        let json = self.json || !self.text && !io::stdout().is_terminal();
        print::summary(&total, json)?;
        Ok(Status::Success)
    }
}
