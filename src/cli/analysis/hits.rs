//! The hits of each rule, from captures or from the summaries of earlier runs.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::Args;

use crate::cli::warn;
use crate::compile;
use crate::replay::{self, Summary};
use crate::report::{Hits, count};
use crate::rules::RuleSet;
use crate::table::Table;
use crate::traffic::Options;

#[derive(Args)]
pub(super) struct Traffic {
    /// Replay this capture, to add hits and find unused rules; may be repeated
    #[arg(long, value_name = "FILE")]
    capture: Vec<PathBuf>,

    /// Take the hits from the output of `csmc run --json` or `csmc sum --json`; may be repeated, once for each list
    #[arg(long, value_name = "SUMMARY.json", conflicts_with = "capture")]
    hits: Vec<PathBuf>,

    /// The interface that every packet of the capture came in by
    #[arg(long, value_name = "NAME", requires = "capture")]
    iif: Option<String>,

    /// The interface that every packet of the capture would leave by
    #[arg(long, value_name = "NAME", requires = "capture")]
    oif: Option<String>,
}

impl Traffic {
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.capture.iter().chain(&self.hits)
    }

    pub fn hits<'a>(&self, lists: &'a [RuleSet]) -> Result<Hits<'a>> {
        let mut hits = Hits::default();
        let mut add = |list: &'a RuleSet, summary: &Summary| {
            list.entries.iter().zip(&summary.rules).for_each(|(entry, counted)| hits.add(entry, counted.hits));
        };
        if !self.capture.is_empty() {
            let options = Options { iif: self.iif.clone(), oif: self.oif.clone(), ..Options::default() };
            let tables = lists.iter().map(table).collect::<Result<Vec<_>>>()?;
            let summaries = replay::summarize(&tables, &self.capture, &options)?;
            summaries.iter().take(1).flat_map(Summary::warnings).for_each(warn);
            for (list, summary) in lists.iter().zip(&summaries) {
                warn_of_gaps(list, summary);
                add(list, summary);
            }
        }
        let mut counted = Vec::new();
        for path in &self.hits {
            let (summary, name) = (Summary::read(path)?, path.display());
            let at = lists.iter().position(|list| has_rules_of(list, &summary));
            let at =
                at.with_context(|| format!("{name}: this summary is of other rules: their names or actions differ"))?;
            if counted.contains(&at) {
                bail!("{name}: these rules have a summary already: add the two with `csmc sum` first");
            }
            if format!("{:08x}", Table::load(&table(&lists[at])?)?.checksum()) != summary.table {
                warn(format!(
                    "{name}: the rules have the same names, but the table differs: they may have changed since"
                ));
            }
            summary.errors().for_each(warn);
            warn_of_gaps(&lists[at], &summary);
            counted.push(at);
            add(&lists[at], &summary);
        }
        Ok(hits)
    }
}

fn table(list: &RuleSet) -> Result<Vec<u8>> {
    Ok(compile::compile(list, &compile::Options::default())?.bytes)
}

fn has_rules_of(list: &RuleSet, summary: &Summary) -> bool {
    let mut pairs = list.entries.iter().zip(&summary.rules);
    list.entries.len() == summary.rules.len()
        && pairs.all(|(entry, rule)| *entry.name() == *rule.rule && entry.action == rule.action)
}

fn warn_of_gaps(list: &RuleSet, summary: &Summary) {
    if summary.partial {
        warn("the run was interrupted, so rules that look unused may not be");
    }
    if summary.uncertain > 0 {
        let within = list.name.as_ref().map(|name| format!(" in {name}")).unwrap_or_default();
        let records = count(summary.uncertain as usize, "record");
        warn(format!(
            "opaque conditions or interfaces could have changed the verdict of {records}{within}, so rules that look unused may not be"
        ));
    }
}
