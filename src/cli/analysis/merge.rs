//! `csmc merge`.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use clap::Args;
use flate2::Compression;
use flate2::write::GzEncoder;
use serde::Serialize;

use super::{Effort, print, until_exit, write_json};
use crate::analysis::{Caveats, Comparison, Merged, Merger, Reads};
use crate::cli::output::OutputFile;
use crate::cli::rules::RuleOptions;
use crate::cli::{Status, say, warn};
use crate::escape;
use crate::formats::{self, Contents, Options};
use crate::report::{Differences, count, write_caveats};
use crate::rules::{RuleSet, Source};

/// Write the smallest equivalent rule set that csmc can find, in the input's own format, and prove it
///
/// Lines that need no change, comments and the rest of a configuration stay as they are.
/// The result is read back and compared with the input first; without a proof, nothing is written.
#[derive(Args)]
#[command(after_help = "Examples:
  csmc merge router.cfg -o merged.cfg
  csmc merge rules/ -o merged/")]
pub(in crate::cli) struct Merge {
    /// Rule files and directories, in any format
    #[arg(required = true, value_name = "RULES")]
    rules: Vec<PathBuf>,

    /// The file to write; or a folder, which gets a file for each input
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    effort: Effort,

    #[command(flatten)]
    options: RuleOptions,
}

#[derive(Serialize)]
struct Outcome {
    rules_before: usize,
    rules_after: usize,
    proved: bool,
    #[serde(flatten)]
    caveats: Caveats,
}

impl Merge {
    pub(super) fn run(mut self) -> Result<Status> {
        self.options.spares_included = !self.writes_folder();
        let original = until_exit(self.options.load_for_edits(&self.rules)?);
        if self.options.options().skip_unsupported {
            let whole = formats::load(&self.rules, &Options { skip_unsupported: false, ..self.options.options() });
            whole.context("a merge cannot be proved with regexes left out, so nothing was written")?;
        }
        if original.sources.len() > 1
            && let Some(source) =
                original.sources.iter().find(|source| formats::of(source).edits_by_hand("", "").is_some())
        {
            bail!(
                "{}: a workbook is never written, so merge it by itself to learn which rows to change",
                source.path.display()
            );
        }
        let targets = self.targets(&original.sources, &original.copied)?;
        let mut paths = targets.clone();
        paths.dedup();
        let files: Vec<_> =
            paths.iter().map(|path| OutputFile::create(path, &original.files)).collect::<Result<_>>()?;
        let (options, targets) = (&self.options.options(), &targets);
        let Merged { contents, before, after, caveats, kept, failures } = self
            .effort
            .spend(|budget, progress| Merger { original, options, targets, budget, progress }.merge(&describe))?;
        let outcome = Outcome { rules_before: before, rules_after: after, proved: failures.is_empty(), caveats };
        if !outcome.proved {
            say("error", &format!("the merge could not be proved, so nothing was written\n{}", failures.concat()));
        } else {
            refuse_unwritable(&original.sources, &contents, Some(&outcome.caveats).filter(|_| !self.json))?;
            files.into_iter().zip(&contents).try_for_each(|(file, (path, bytes))| save(file, path, bytes))?;
            if kept > 0 {
                warn(format!("a shorter result could not be proved, so {} had to stay unchanged", count(kept, "line")));
            }
        }
        print(|out| match outcome.proved {
            _ if self.json => write_json(out, &outcome),
            true => {
                let result = match before {
                    0 if !outcome.caveats.left_alone.is_empty() => {
                        "no rule could be judged, so none was changed".into()
                    }
                    _ => format!("{} in place of {}, proved equivalent", count(after, "rule"), count(before, "rule")),
                };
                writeln!(out, "{}: {result}.", escape::terminal(&self.output.to_string_lossy()))?;
                write_caveats(out, &outcome.caveats, false)
            }
            false => Ok(()),
        })?;
        Ok(if outcome.proved { Status::Success } else { Status::Undecided })
    }

    fn writes_folder(&self) -> bool {
        self.output.is_dir() || self.output.to_string_lossy().ends_with(std::path::is_separator)
    }

    /// The file that each source goes to, and then each of those that are `copied` with them.
    fn targets(&self, sources: &[Arc<Source>], copied: &[Arc<Source>]) -> Result<Vec<PathBuf>> {
        if self.writes_folder() {
            let names = sources.iter().map(|source| source.path.file_name().unwrap_or_default());
            let names = names.chain(copied.iter().map(|source| source.name.as_ref()));
            let targets: Vec<_> = names.map(|name| self.output.join(name)).collect();
            if let Some(twice) = (1..targets.len()).find(|&at| targets[..at].contains(&targets[at])) {
                bail!("{}: two inputs have this name", targets[twice].display());
            }
            for folder in targets.iter().filter_map(|target| target.parent()) {
                fs::create_dir_all(folder).with_context(|| format!("{}: cannot make the folder", folder.display()))?;
            }
            return Ok(targets);
        }
        let is_alike = sources.iter().all(|source| source.format == sources[0].format);
        if sources.len() > 1 && !(is_alike && formats::of(&sources[0]).gap_between_files().is_some()) {
            bail!("these {} cannot be written as one: name a folder, as in `-o merged/`", count(sources.len(), "file"));
        }
        Ok(vec![self.output.clone(); sources.len()])
    }
}

/// Fails for a workbook, with the changes that a person can make in its place.
fn refuse_unwritable(sources: &[Arc<Source>], contents: &Contents, caveats: Option<&Caveats>) -> Result<()> {
    let ([source], [(_, merged)]) = (sources, &contents[..]) else { return Ok(()) };
    let Some(steps) = formats::of(source).edits_by_hand(&source.text, &String::from_utf8_lossy(merged)) else {
        return Ok(());
    };
    caveats.map_or(Ok(()), |caveats| print(|out| write_caveats(out, caveats, false)))?;
    let advice = match steps.is_empty() {
        true => "No row needs to change.".into(),
        false => format!("These changes together are proved equivalent:\n  {}", steps.join("\n  ")),
    };
    bail!("{}: .xlsx is read and never written, so nothing was written. {advice}", source.path.display())
}

pub(super) fn describe(comparison: &Comparison, sets: [&RuleSet; 2]) -> String {
    let mut text = Vec::new();
    _ = Differences::new(comparison, &Reads::of(sets), &[], Caveats::default()).write_text(&mut text, false);
    String::from_utf8_lossy(&text).into_owned()
}

fn save(mut file: OutputFile, path: &Path, bytes: &[u8]) -> Result<()> {
    if path.extension().is_some_and(|extension| extension == "gz") {
        let mut packer = GzEncoder::new(&mut file, Compression::default());
        packer.write_all(bytes)?;
        packer.finish()?;
    } else {
        file.write_all(bytes)?;
    }
    file.finish()
}
