//! `csmc bench`.

use std::io::Write;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use clap::Args;
use serde::Serialize;

use super::host::HostOptions;
use super::table::TableSource;
use super::traffic::TrafficOptions;
use crate::cli::output::{Stdout, print_json};
use crate::cli::rules::RuleOptions;
use crate::cli::{Status, warn};
use crate::machine;
use crate::replay::{self, Speed};

/// Decode a capture once, then time classification alone on one core, best of five rounds
#[derive(Args)]
#[command(after_help = "Example:\n  csmc bench table.bin examples/sample.pcap --path avx2")]
pub(in crate::cli) struct Bench {
    /// A table from `csmc compile`, or rules to compile
    table: PathBuf,

    /// A pcap or pcapng file
    capture: PathBuf,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,

    /// Force an instruction set: portable, avx2 or avx512
    #[arg(long)]
    path: Option<machine::Path>,

    #[command(flatten)]
    traffic: TrafficOptions,

    #[command(flatten)]
    rules: RuleOptions,
}

#[derive(Serialize)]
struct Timing {
    #[serde(flatten)]
    speed: Speed,
    /// To read the table, validate it and decode its names; or to compile the rules.
    load_seconds: f64,
}

impl Bench {
    pub fn run(self) -> Result<Status> {
        let start = Instant::now();
        let table = TableSource::load(&self.table, &self.rules, &HostOptions::default())?;
        let mut options = self.traffic.options();
        let policy = table.policy(self.path, &mut options)?;
        let load_seconds = start.elapsed().as_secs_f64();
        let speed = replay::bench(&policy, &self.capture, &options)?;
        speed.warnings.iter().for_each(warn);
        if self.json {
            print_json(&Timing { speed, load_seconds })?;
        } else {
            let (millions, nanoseconds) = (speed.records_per_second / 1e6, 1e9 / speed.records_per_second);
            let (records, path) = (super::print::count(speed.records, "record"), speed.path);
            writeln!(
                Stdout,
                "{records}: {millions:.2} million a second, {nanoseconds:.2} ns each, on the {path} path"
            )?;
        }
        Ok(Status::Success)
    }
}
