//! How every command loads its rules.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use clap::builder::PossibleValuesParser;
use tracing::Level;

use crate::cli::warn;
use crate::formats::{self, Loaded};
use crate::rules::{Condition, Diagnostic, Diagnostics, Family, Forbidden, RuleSet, Trust};

/// How many lines the summary gives for each kind of opaque condition.
const LINES_SHOWN: usize = 50;

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Reading rules")]
pub(super) struct RuleOptions {
    /// Read the rules as this format, whatever they look like
    #[arg(long, ignore_case = true, value_parser = PossibleValuesParser::new(formats::ALL.iter().map(|own| own.name())))]
    format: Option<String>,

    /// The list to use, in any format; or a binding, such as `Gi0/1 in`, for all the lists that apply there
    #[arg(long, value_name = "NAME", conflicts_with_all = ["acl", "chain"])]
    select: Option<String>,

    /// The Cisco access list to use
    #[arg(long, value_name = "NAME", conflicts_with = "chain")]
    acl: Option<String>,

    /// The iptables or nftables chain to use, or an nftables hook
    #[arg(long, value_name = "NAME")]
    chain: Option<String>,

    /// Vouch that this list is only a first-match filter, whatever else mentions it; may be repeated
    #[arg(long, value_name = "NAME")]
    as_filter: Vec<String>,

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
    pipes: formats::Pipes,

    #[arg(skip)]
    pub spares_included: bool,
}

impl RuleOptions {
    pub fn options(&self) -> formats::Options {
        formats::Options {
            format: self.format.as_deref().and_then(formats::named).map(|format| format.name()),
            select: self.select.clone().or(self.acl.clone()).or(self.chain.clone()),
            filters: self.as_filter.clone(),
            family: self.family,
            ipsets: self.ipset.clone(),
            skip_unsupported: self.skip_unsupported,
            reads_host: false,
            pipes: self.pipes.clone(),
            spares_included: self.spares_included,
            ..formats::Options::default()
        }
    }

    /// Loads every list or the chosen one, with those that lead to the same entries, and prints the warnings.
    pub fn load_for_edits(&self, paths: &[impl AsRef<Path>]) -> Result<Loaded> {
        let loaded = formats::load(paths, &self.options())?;
        let lists = loaded.sets.iter().flat_map(|set| &set.lists).filter(|list| !list.is_chain);
        let restraints = lists.flat_map(|list| &list.restraints).filter(|own| own.forbids == Forbidden::Edits);
        let alone = restraints.map(|own| Diagnostic {
            message: format!("{}, so report and merge leave the list alone", own.reason.message),
            ..own.reason.clone()
        });
        tell(&Vec::from_iter(loaded.warnings.iter().cloned().chain(alone)), &loaded.sets, Trust::Edits);
        Ok(loaded.with_callers()?)
    }

    /// Loads one rule set to replay, and prints the warnings. The rest of what was loaded comes with it.
    pub fn load_one(&self, paths: &[impl AsRef<Path>]) -> Result<(RuleSet, Loaded)> {
        take_one(formats::load(paths, &self.options())?, Trust::Replays)
    }
}

/// The only rule set of `loaded`, and the rest. It prints the warnings for a use that needs `trust`.
pub(super) fn take_one(mut loaded: Loaded, trust: Trust) -> Result<(RuleSet, Loaded)> {
    let set = loaded.take_one()?;
    tell(&loaded.warnings, std::slice::from_ref(&set), trust);
    Ok((set, loaded))
}

fn tell(warnings: &[Diagnostic], sets: &[RuleSet], trust: Trust) {
    Diagnostics::shown(warnings).chain(opaque_summary(sets, trust)).for_each(warn);
}

/// The lines of the opaque conditions, by kind. What only edits take as unknown is told among their caveats.
pub(super) fn opaque_summary(sets: &[RuleSet], trust: Trust) -> Option<String> {
    let entries = sets.iter().flat_map(|set| &set.lists).flat_map(|list| &list.entries);
    opaque_summary_of(&mut entries.map(|entry| &entry.condition), trust)
}

pub(super) fn opaque_summary_of(conditions: &mut dyn Iterator<Item = &Condition>, trust: Trust) -> Option<String> {
    let (mut kinds, trust) = (BTreeMap::<_, BTreeSet<_>>::new(), trust.min(Trust::Comparisons));
    Condition::for_each_leaf(conditions, trust, |leaf| {
        if let Some(opaque) = leaf.unknown(trust) {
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
    let taken = if trust == Trust::Replays { "a run takes them as false" } else { "proofs take them as unknown" };
    (!rows.is_empty()).then(|| format!("these conditions are opaque: {taken}{rows}"))
}
