//! The options that say more of a host than its filter and a capture do.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use clap::builder::NonEmptyStringValueParser;

use crate::cli::rules::{RuleOptions, opaque_summary, opaque_summary_of};
use crate::cli::warn;
use crate::formats;
use crate::replay::Plan;
use crate::rules::text::words;
use crate::rules::{Diagnostics, Opaque, RuleSet, Trust};

#[derive(Args, Default)]
pub(super) struct HostOptions {
    /// Treat packets as a Linux host with these iptables or nftables rules would, starting with no connections
    #[arg(long)]
    pub as_host: bool,

    /// Take as true each opaque condition whose text holds this, such as `limit`; may be repeated
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, value_parser = NonEmptyStringValueParser::new())]
    assume: Vec<String>,
}

pub(super) enum Prepared {
    Rules(RuleSet),
    Host(Box<Plan>),
}

impl HostOptions {
    /// An option that was given, and that a compiled table cannot serve.
    pub fn needing_rules(&self) -> Option<&'static str> {
        self.as_host.then_some("--as-host").or((!self.assume.is_empty()).then_some("--assume"))
    }

    /// Loads the rules to replay, and prints the warnings. Also returns every file that was read.
    pub fn load(&self, paths: &[&Path], options: &RuleOptions) -> Result<(Prepared, Vec<PathBuf>)> {
        let mut loaded = formats::load(paths, &formats::Options { reads_host: true, ..options.options() })?;
        let (mut set, mut configuration) = (loaded.take_set()?, loaded.configuration);
        if self.as_host {
            loaded.warnings.extend(std::mem::take(&mut configuration.host.log).finish()?);
        } else {
            loaded.warnings.extend(configuration.other_tables_warning(&set));
        }
        Diagnostics::shown(&loaded.warnings).for_each(warn);
        if self.needing_rules().is_none() {
            opaque_summary(std::slice::from_ref(&set), Trust::Replays).into_iter().for_each(warn);
            return Ok((Prepared::Rules(set), loaded.files));
        }

        let texts: Vec<_> = self.assume.iter().map(|text| (plain(text), Cell::new(false))).collect();
        let excesses = RefCell::new(BTreeSet::new());
        let is_assumed = |opaque: &Opaque| {
            let own = plain(&opaque.text);
            let is_named =
                texts.iter().filter(|(text, _)| own.contains(text)).map(|(_, is_used)| is_used.set(true)).count() > 0;
            if is_named && words(&own).any(|word| word == "over" || word.ends_with("-above")) {
                excesses.borrow_mut().insert(format!("{}:{}", opaque.place.source.name, opaque.place.line));
            }
            is_named
        };
        let tell = |sets: &[RuleSet]| {
            let mut conditions = sets.iter().flat_map(|set| &set.rules).map(|rule| &rule.condition);
            opaque_summary_of(&mut conditions, Trust::Replays).into_iter().for_each(warn);
        };
        let prepared = if self.as_host {
            let (plan, sets) = Plan::new(&configuration, set, &is_assumed)?;
            tell(&sets);
            Prepared::Host(plan.into())
        } else {
            let arena = &configuration.arena;
            set.settle(arena, &|opaque| is_assumed(opaque).then(|| arena.constant(true)));
            tell(std::slice::from_ref(&set));
            Prepared::Rules(set)
        };
        for (text, _) in self.assume.iter().zip(&texts).filter(|(_, (_, is_used))| !is_used.get()) {
            let file = paths.first().map(|path| path.display().to_string()).unwrap_or_default();
            warn(format!("--assume {text}: no opaque condition that bears on a verdict holds this text, in {file}"));
        }
        if let places @ [_, ..] = &Vec::from_iter(excesses.into_inner())[..] {
            warn(format!("--assume takes every packet to be above the limits at {}", places.join(", ")));
        }
        Ok((prepared, loaded.files))
    }
}

/// In lower case, and with single spaces.
fn plain(text: &str) -> String {
    words(text).collect::<Vec<_>>().join(" ").to_lowercase()
}
