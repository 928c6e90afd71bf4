//! `csmc run`.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use clap::Args;
use clap::builder::RangedU64ValueParser;

use super::host::HostOptions;
use super::matches::MatchLog;
use super::outputs::{self, Destination};
use super::table::TableSource;
use super::traffic::TrafficOptions;
use super::{print, progress};
use crate::cli::output::Stdout;
use crate::cli::rules::RuleOptions;
use crate::cli::{Status, signals, warn};
use crate::replay::{self, Column, Excerpt, Outputs, Replay, Rows, Summary};
use crate::tape::Tape;
use crate::traffic::Control;
use crate::traffic::capture::{Input, Inputs};
use crate::{escape, machine};

/// Replay captures against a table, and count the records that each rule and action decides
#[derive(Args)]
#[command(after_help = "Examples:
  csmc run table.bin examples/sample.pcap
  csmc run rules/ archive/ --verdicts verdicts.csv --columns time,src,http.host
  csmc run new.bin archive/ --against old.bin --write changed=changed.pcap
  csmc run saved.iptables scan.pcap --as-host --chain INPUT --iif eth0 --assume limit
  tcpdump -U -w - | csmc run table.bin - --verdicts -")]
pub(in crate::cli) struct Run {
    /// A table from `csmc compile`, or rules to compile
    table: PathBuf,

    /// pcap or pcapng files, plain, gzip or zstd, read as one stream. A directory stands for the captures under it, in
    /// time order; `-` is standard input
    #[arg(required = true)]
    captures: Vec<PathBuf>,

    /// Print the summary as JSON
    #[arg(long)]
    json: bool,

    /// Write a row for each record: CSV, or JSON Lines if the name ends in .jsonl; `-` is standard output
    #[arg(long, value_name = "FILE")]
    verdicts: Option<PathBuf>,

    /// More columns for --verdicts: file, time, uncertain, or any field
    #[arg(long, value_name = "NAMES", value_delimiter = ',', requires = "verdicts")]
    columns: Vec<Column>,

    /// Copy the packets that get an action to a capture; may be repeated
    #[arg(long, value_name = "ACTION=FILE")]
    write: Vec<String>,

    /// With --write, take every packet of a connection in which a record got the action
    #[arg(long, requires = "write")]
    whole_connections: bool,

    /// Also run this table or these rules, and show the traffic whose action changes; `--write changed=FILE` takes it
    #[arg(long, value_name = "OLD")]
    against: Option<PathBuf>,

    /// The number of threads; results do not depend on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=1024))]
    threads: Option<usize>,

    /// Go on when a named file is missing or no capture; the summary names it, and the exit status is still 2
    #[arg(long)]
    keep_going: bool,

    /// Only list the files, in the order in which they would be read
    #[arg(long)]
    list: bool,

    /// Force an instruction set: portable, avx2 or avx512
    #[arg(long)]
    path: Option<machine::Path>,

    #[command(flatten)]
    host: HostOptions,

    #[command(flatten)]
    traffic: TrafficOptions,

    #[command(flatten)]
    rules: RuleOptions,
}

impl Run {
    pub fn run(self) -> Result<Status> {
        if let Some(column) = self.columns.iter().find(|column| self.host.as_host && column.reads_requests()) {
            bail!("--columns {}: --as-host has a row for each packet, and looks for no requests", column.name);
        }
        let mut captures = &self.captures[..];
        let new = TableSource::load_first(&self.table, &mut captures, &self.rules, &self.host)?;
        let old = self.against.as_ref().map(|path| TableSource::load(path, &self.rules, &self.host)).transpose()?;
        let Inputs { files: mut inputs, warnings } = Inputs::find(captures, self.keep_going)?;
        warnings.iter().for_each(warn);
        if self.list {
            return self.list(&inputs);
        }
        let waits_for_typing = inputs.iter().any(Input::is_stdin) && io::stdin().is_terminal();
        ensure!(!waits_for_typing, "standard input is a terminal; pipe a capture in, or name a file");
        let summary = match self.replay(&new, old.as_ref(), &mut inputs) {
            // The reader has all that it wanted, as in `csmc run … --verdicts - | head`.
            Err(error) if outputs::reader_has_left(&error) => return Ok(Status::Success),
            summary => summary?,
        };

        summary.warnings().for_each(warn);
        let errors: Vec<_> = summary.errors().collect();
        let printed = if self.is_void(&summary) { Ok(()) } else { print::summary(&summary, self.json) };
        ensure!(errors.is_empty(), errors.join("\n"));
        printed.map(|()| if summary.partial { Status::Interrupted } else { Status::Success })
    }

    /// Runs the replay and finishes its files.
    fn replay(&self, new: &TableSource, old: Option<&TableSource>, inputs: &mut [Input]) -> Result<Summary> {
        let mut options = self.traffic.options();
        let policy = new.policy(self.path, &mut options)?;
        let against = old.map(|old| old.policy(self.path, &mut options)).transpose()?;
        let (excerpt_paths, selections) = outputs::selections(&self.write, &policy, against.is_some())?;
        if let Some(path) =
            self.verdicts.as_ref().filter(|own| excerpt_paths.iter().any(|path| outputs::is_same_file(own, path)))
        {
            bail!("{}: both --verdicts and --write name this", path.display());
        }

        let tables = [Some(new), old].into_iter().flatten().flat_map(|table| &table.files).map(PathBuf::as_path);
        // Standard input may have been redirected from the very file that an output names.
        let captures = inputs.iter().map(|input| if input.is_stdin() { Path::new("/dev/stdin") } else { &input.path });
        let protected: Vec<_> = tables.chain(captures).collect();
        let create = |path: &PathBuf| Destination::create(path, &protected);
        let mut verdicts = self.verdicts.as_ref().map(create).transpose()?;
        let mut excerpts = excerpt_paths.iter().map(create).collect::<Result<Vec<_>>>()?;

        let control = Arc::<Control>::default();
        signals::stop_on_interrupt(control.clone());
        let _copies = if self.whole_connections { Input::copy_pipes(inputs, &control)? } else { Vec::new() };
        // Ctrl-C is how a live capture ends, and what it gave is still to be replayed.
        let is_cut_off = control.resume();

        let inputs = &*inputs;
        let rows = self
            .verdicts
            .as_ref()
            .map(|path| Rows::new(outputs::row_format(path), &self.columns, &policy, against.as_ref(), inputs));
        let log = new.rules.as_ref().map(|rules| MatchLog::new(rules, &policy.table));
        let note = log.map(|log| move |packet, label, tape: &Tape| log.note(packet, label, tape));
        let replay = Replay {
            policy: &policy,
            against: against.as_ref(),
            inputs,
            options: &options,
            rows: rows.as_ref(),
            watch: note.as_ref().map(|note| note as _),
            selections: &selections,
            whole_connections: self.whole_connections,
            threads: self.threads.unwrap_or_else(replay::all_cores),
            control: control.clone(),
        };
        let size = inputs.iter().map(|input| input.size).sum::<Option<u64>>();
        let sinks = excerpt_paths.iter().zip(&mut excerpts);
        let sinks = sinks
            .map(|(path, file)| Excerpt::new(path.display().to_string(), file.sink(), outputs::layout(path, inputs)));
        let outputs = Outputs::new(verdicts.as_mut().map(Destination::sink), sinks.collect(), size.is_none());
        let result = if Stdout::is_taken() && io::stdout().is_terminal() {
            replay.run(outputs)
        } else {
            let passes = if self.whole_connections { 2 } else { 1 };
            progress::show(&control, size.map(|size| passes * size), || replay.run(outputs))
        };
        let mut summary =
            result.map_err(|error| outputs::unfinished(error, self.verdicts.iter().chain(&excerpt_paths)))?;
        summary.partial |= is_cut_off;
        if !self.is_void(&summary) {
            verdicts.into_iter().chain(excerpts).try_for_each(Destination::finish)?;
        }
        Ok(summary)
    }

    /// Whether the run failed before any packet. It then has no results, and leaves old outputs as they were.
    fn is_void(&self, summary: &Summary) -> bool {
        summary.packets == 0 && summary.errors().next().is_some() && !self.keep_going
    }

    fn list(&self, inputs: &[Input]) -> Result<Status> {
        let names: Vec<_> = inputs.iter().map(|input| input.path.to_string_lossy()).collect();
        if self.json {
            crate::cli::output::print_json(&names)?;
        } else {
            names.iter().try_for_each(|name| writeln!(Stdout, "{}", escape::terminal(name)))?;
        }
        Ok(Status::Success)
    }
}
