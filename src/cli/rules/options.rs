//! How every command loads its rules.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use tracing::Level;

use crate::cli::warn;
use crate::import::{self, Loaded, Purpose};
use crate::rules::{Condition, Diagnostics, Family, Format, RuleSet};

/// How many lines the summary gives for each kind of opaque condition.
const LINES_SHOWN: usize = 50;

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Reading rules")]
pub(in crate::cli) struct RuleOptions {
    /// Read the rules as this format, whatever they look like
    #[arg(long, value_enum, ignore_case = true)]
    format: Option<Format>,

    /// The Cisco access list to use
    #[arg(long, value_name = "NAME", conflicts_with = "chain")]
    acl: Option<String>,

    /// The iptables chain to use
    #[arg(long, value_name = "NAME")]
    chain: Option<String>,

    /// The address family of an ACL or chain whose text does not tell
    #[arg(long, value_enum, ignore_case = true)]
    family: Option<Family>,

    /// The output of `ipset save`, for `--match-set`; may be repeated
    #[arg(long, value_name = "FILE")]
    ipset: Vec<PathBuf>,

    /// Go on without the regexes that csmc refuses, and list them
    #[arg(long)]
    skip_unsupported: bool,

    #[arg(skip)]
    purpose: Purpose,

    #[arg(skip)]
    pipes: import::Pipes,
}

impl RuleOptions {
    pub fn with_purpose(&self, purpose: Purpose) -> Self {
        Self { purpose, ..self.clone() }
    }

    pub fn options(&self) -> import::Options {
        import::Options {
            format: self.format,
            list: self.acl.clone().or(self.chain.clone()),
            family: self.family,
            ipsets: self.ipset.clone(),
            skip_unsupported: self.skip_unsupported,
            purpose: self.purpose,
            pipes: self.pipes.clone(),
        }
    }

    /// Loads every ACL or chain, or the chosen one, and prints the warnings.
    pub fn load_all(&self, paths: &[impl AsRef<Path>]) -> Result<Loaded> {
        let loaded = import::load(paths, &self.options())?;
        self.tell(&loaded, &loaded.sets);
        Ok(loaded)
    }

    /// Loads one rule set, and prints the warnings. The rest of what was loaded comes with it.
    pub fn load_one(&self, paths: &[impl AsRef<Path>]) -> Result<(RuleSet, Loaded)> {
        let mut loaded = import::load(paths, &self.options())?;
        let set = loaded.take_one()?;
        self.tell(&loaded, std::slice::from_ref(&set));
        Ok((set, loaded))
    }

    fn tell(&self, loaded: &Loaded, sets: &[RuleSet]) {
        let taken =
            if self.purpose == Purpose::Replay { "a run takes them as false" } else { "proofs take them as unknown" };
        let opaque = opaque_lines(sets).map(|rows| format!("these conditions are opaque: {taken}{rows}"));
        Diagnostics::shown(&loaded.warnings).chain(opaque).for_each(warn);
    }
}

/// The lines of the opaque conditions, by kind.
fn opaque_lines(sets: &[RuleSet]) -> Option<String> {
    let mut kinds: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    let in_rules = sets.iter().flat_map(|set| &set.rules).map(|rule| &rule.condition);
    let in_lines = sets.iter().flat_map(|set| &set.lines).map(|line| &line.condition);
    Condition::for_each_test(in_rules.chain(in_lines), |test| {
        if let Condition::Opaque(opaque) = test {
            kinds.entry((&opaque.kind, &opaque.place.source.name)).or_default().insert(opaque.place.line);
        }
    });
    let row = |((kind, file), lines): (&(&String, &String), &BTreeSet<u32>)| {
        let shown = if tracing::enabled!(Level::INFO) { lines.len() } else { LINES_SHOWN };
        let numbers: Vec<_> = lines.iter().take(shown).map(u32::to_string).collect();
        let more = if lines.len() > shown { ", … (-v lists all)" } else { "" };
        format!("\n  {kind} ({}): {file}:{}{more}", lines.len(), numbers.join(", "))
    };
    let rows: String = kinds.iter().map(row).collect();
    (!rows.is_empty()).then_some(rows)
}
