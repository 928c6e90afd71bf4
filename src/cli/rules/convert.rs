//! `csmc convert`: any rules that csmc reads, written in its own language.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;

use super::RuleOptions;
use crate::cli::Status;
use crate::cli::output::OutputFile;
use crate::formats::native::{Native, print};
use crate::formats::{self, Format};
use crate::rules::RuleSet;

#[derive(Args)]
#[command(after_help = "Example:\n  csmc convert router.cfg --acl edge-in -o edge.rules")]
pub(in crate::cli) struct Convert {
    /// Rule files, or directories of them
    #[arg(required = true)]
    rules: Vec<PathBuf>,

    /// The file to write, in place of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    options: RuleOptions,
}

impl Convert {
    pub(super) fn run(self) -> Result<Status> {
        let (set, loaded) = self.options.load_one(&self.rules)?;
        let text = print::rule_set(&set);
        let path = self.output.unwrap_or("-".into());
        check(&set, &text, &path)?;
        let mut file = OutputFile::create(&path, &loaded.files)?;
        file.write_all(text.as_bytes())?;
        file.finish()?;
        Ok(Status::Success)
    }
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
