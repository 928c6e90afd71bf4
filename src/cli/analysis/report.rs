//! `csmc report`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::hits::Traffic;
use super::{Effort, print, until_exit, write_json};
use crate::analysis::{self, Job};
use crate::cli::output::OutputFile;
use crate::cli::rules::{RuleOptions, opaque_summary};
use crate::cli::{Status, warn};
use crate::report;
use crate::rules::{Diagnostic, Trust};

/// Find the rules that never apply, change nothing, or can be joined
#[derive(Args)]
#[command(after_help = "Examples:
  csmc report router.cfg --acl edge_in
  csmc report rules/ --capture traffic.pcap --html report.html")]
pub(in crate::cli) struct Report {
    /// Rule files and directories, in any format
    #[arg(required = true, value_name = "RULES")]
    rules: Vec<PathBuf>,

    /// Print the report as JSON
    #[arg(long)]
    json: bool,

    /// Write the report as one self-contained HTML file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,

    /// Print every finding in full, however many there are
    #[arg(long)]
    all: bool,

    /// Exit with 1 if a rule is unmatchable, duplicate, shadowed, covered or redundant; else with 3 if one was not analysed, or none could be judged
    #[arg(long)]
    check: bool,

    #[command(flatten)]
    traffic: Traffic,

    #[command(flatten)]
    effort: Effort,

    #[command(flatten)]
    options: RuleOptions,
}

impl Report {
    pub(super) fn run(self) -> Result<Status> {
        let loaded = until_exit(self.options.load_for_edits(&self.rules)?);
        let inputs = loaded.files.iter().chain(self.traffic.files());
        let html = self.html.as_ref().map(|path| OutputFile::create(path, inputs)).transpose()?;
        let lists = &loaded.sets[..loaded.chosen];
        let hits = self.traffic.hits(lists)?;
        let (review, sharing) = self.effort.spend(|budget, progress| {
            let review = analysis::review(&Job::new(loaded, budget, progress));
            let shared = lists.iter().enumerate().map(|(done, list)| {
                progress.0("proving sub-rules equivalent", done, lists.len());
                analysis::shared(list)
                    .inspect_err(|error| warn(format!("shared tests are not listed: {error}")))
                    .unwrap_or_default()
            });
            (review, shared.collect::<Vec<_>>())
        });
        let files = self.rules.iter().map(|path| path.display().to_string()).collect();
        let warnings =
            loaded.warnings.iter().map(Diagnostic::brief).chain(opaque_summary(lists, Trust::Edits)).collect();
        let report = report::compose(files, lists, warnings, review?, &sharing, hits);
        if let Some(mut file) = html {
            report.write_html(&mut file)?;
            file.finish()?;
        }
        print(|out| match (self.json, &self.html) {
            (true, _) => write_json(out, &report),
            (false, Some(_)) => report.write_summary(out),
            (false, None) => report.write_text(out, self.all),
        })?;
        Ok(match self.check {
            true if report.has_flaws() => Status::Found,
            true if report.is_undecided() => Status::Undecided,
            _ => Status::Success,
        })
    }
}
