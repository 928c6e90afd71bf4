//! `csmc compile`: rules to a table.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use clap::{ValueEnum, value_parser};
use serde::Serialize;

use super::Status;
use super::output::{OutputFile, Stdout, print_json};
use super::rules::RuleOptions;
use crate::compile::{Goal, Options, Stats, compile_from};
use crate::escape;
use crate::formats::Loaded;

/// Compile rules to a table, and say what deduplication saved
#[derive(clap::Args)]
#[command(after_help = "Examples:
  csmc compile rules/ -o table.bin
  csmc compile router.cfg --acl EDGE-IN -o edge.bin --optimize size")]
pub(super) struct Compile {
    /// Rule files, or folders of them
    #[arg(required = true)]
    rules: Vec<PathBuf>,

    /// The table to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,

    /// Keep equivalent sub-rules apart; the verdicts are the same
    #[arg(long)]
    no_dedup: bool,

    /// What to make the table for
    #[arg(long, value_enum, default_value_t = Optimize::Speed)]
    optimize: Optimize,

    /// Stack entries for grammars that nest; a value that needs more counts as incomplete
    #[arg(long, value_name = "N", default_value_t = Options::LEAST_STACK)]
    #[arg(value_parser = value_parser!(u32).range(i64::from(Options::LEAST_STACK)..=Options::MOST_STACK.into()))]
    stack: u32,

    /// Print the counts as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    reading: RuleOptions,
}

#[derive(Clone, Copy, ValueEnum)]
enum Optimize {
    /// The most records a second
    Speed,
    /// The fewest bytes, for small flash
    Size,
}

#[derive(Serialize)]
struct Summary {
    #[serde(flatten)]
    stats: Stats,
    seconds: f64,
}

impl Compile {
    pub(super) fn run(self) -> Result<Status> {
        let start = Instant::now();
        let (rules, loaded) = self.reading.load_one(&self.rules)?;
        let name = rules.name.clone();
        let mut file = OutputFile::create(&self.output, &loaded.files)?;
        let goal = match self.optimize {
            Optimize::Speed => Goal::Speed,
            Optimize::Size => Goal::Size,
        };
        let compiled = compile_from(
            Cow::Owned(rules),
            &Options { dedup: !self.no_dedup, goal, stack: self.stack, ..Options::default() },
        )?;
        file.write_all(&compiled.bytes)?;
        file.finish()?;

        let summary = Summary { stats: compiled.stats, seconds: start.elapsed().as_secs_f64() };
        if self.json {
            print_json(&summary)?;
        } else {
            self.print(&mut Stdout, name.as_deref(), &loaded, &summary)?;
        }
        Ok(Status::Success)
    }

    fn print(&self, out: &mut impl Write, name: Option<&str>, loaded: &Loaded, summary: &Summary) -> io::Result<()> {
        let shown = |path: &PathBuf| escape::terminal(&path.display().to_string()).into_owned();
        let Summary { stats, seconds } = summary;
        for source in &loaded.sources {
            writeln!(out, "read {} ({})", shown(&source.path), source.format)?;
        }
        for named in &loaded.named {
            writeln!(out, "read {} (for {})", shown(&named.path), escape::terminal(&named.place.label()))?;
        }
        let list = name.map(|name| format!(" in {}", escape::terminal(name))).unwrap_or_default();
        writeln!(out, "\nrules          {}{list}", stats.rules)?;
        write!(out, "sub-rules      {} as written, {} once normalised, ", stats.sub_rules_written, stats.sub_rules)?;
        if self.no_dedup {
            writeln!(out, "not deduplicated")?;
        } else {
            writeln!(out, "{} after proofs", stats.distinct_sub_rules)?;
            let Stats { nonterminals_before: before, nonterminals_after: after, equivalence_proofs: proofs, .. } =
                stats;
            writeln!(out, "non-terminals  {before} -> {after}, with {proofs} merged by proof")?;
        }
        if stats.patterns > 0 && !self.no_dedup {
            let Stats { patterns, patterns_merged: merged, patterns_not_compared: large, .. } = stats;
            writeln!(out, "text patterns  {patterns}: {merged} merged, {large} too large to compare")?;
        }
        if stats.undecided > 0 {
            writeln!(out, "undecided      {} comparisons, whose sides were both kept", stats.undecided)?;
        }
        writeln!(out, "\nwrote {} ({} bytes) in {seconds:.2} s", shown(&self.output), stats.table_bytes)
    }
}
