//! `csmc convert`: any rules that csmc reads, written in its own language or for nftables.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;

use super::Effort;
use super::merge::describe;
use crate::analysis::prove_conversion;
use crate::cli::output::OutputFile;
use crate::cli::rules::RuleOptions;
use crate::cli::{Status, say, warn};
use crate::formats::native::{Native, print};
use crate::formats::nftables::{self, Nftables};
use crate::formats::{self, Format, Loaded};
use crate::rules::{Diagnostics, RuleSet};

/// Write rules of any format in the native language, or for nftables
#[derive(Args)]
#[command(after_help = "Examples:
  csmc convert router.cfg --acl edge-in -o edge.rules
  csmc convert rules.v4 rules.v6 --to nftables -o nftables.conf")]
pub(in crate::cli) struct Convert {
    /// Rule files, or directories of them
    #[arg(required = true)]
    rules: Vec<PathBuf>,

    /// The file to write, in place of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// The language to write. For nftables the result is read back and proved equivalent first
    #[arg(long, value_name = "LANGUAGE", default_value = "csmc", ignore_case = true, value_parser = ["csmc", "nftables"])]
    to: String,

    /// For nftables: add a base chain on this hook for a list that has none
    #[arg(long, value_parser = ["prerouting", "input", "forward", "output", "postrouting"])]
    hook: Option<String>,

    #[command(flatten)]
    effort: Effort,

    #[command(flatten)]
    options: RuleOptions,
}

impl Convert {
    pub(super) fn run(self) -> Result<Status> {
        let path = self.output.as_deref().unwrap_or(Path::new("-"));
        if self.to.eq_ignore_ascii_case(Nftables.name()) {
            return self.write_nftables(path);
        }
        ensure!(self.hook.is_none(), "`--hook` goes with `--to nftables`");
        let (set, loaded) = self.options.load_one(&self.rules)?;
        let text = print::rule_set(&set);
        check(&set, &text, path)?;
        save(&text, path, &loaded)
    }

    fn write_nftables(&self, path: &Path) -> Result<Status> {
        let options = self.options.options();
        let mut loaded = formats::load(&self.rules, &options)?;
        Diagnostics::shown(&loaded.warnings).for_each(warn);
        let conversion = nftables::convert(&mut loaded, options.select.is_none(), self.hook.as_deref())?;
        let failures = self.effort.spend(|budget, progress| {
            prove_conversion(&Nftables, &conversion.text, &conversion.claims, path, budget, progress, &describe)
        })?;
        if !failures.is_empty() {
            say("error", &format!("the conversion could not be proved, so nothing was written\n{}", failures.concat()));
            return Ok(Status::Undecided);
        }
        conversion.omissions.into_iter().for_each(warn);
        save(&conversion.text, path, &loaded)
    }
}

fn save(text: &str, path: &Path, loaded: &Loaded) -> Result<Status> {
    let mut file = OutputFile::create(path, &loaded.files)?;
    file.write_all(text.as_bytes())?;
    file.finish()?;
    Ok(Status::Success)
}

/// Reads the text back, since a foreign format can hold an action that the language cannot.
fn check(set: &RuleSet, text: &str, path: &Path) -> Result<()> {
    let options = formats::Options { format: Some(Native.name()), ..Default::default() };
    let written = formats::load_bytes(&[(path, text)], &options).and_then(|mut loaded| loaded.take_one());
    let written = written.context("these rules cannot be written in the native language")?;
    for (old, new) in set.rules.iter().zip(&written.rules) {
        let action = set.action(&old.outcome);
        ensure!(
            action == written.action(&new.outcome),
            "the action `{action}` cannot be written in the native language, where `#` starts a comment"
        );
    }
    Ok(())
}
