//! `csmc merge`.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use clap::Args;
use flate2::Compression;
use flate2::write::GzEncoder;
use rustc_hash::FxHashSet;
use serde::Serialize;

use super::configuration::Configuration;
use super::{Effort, print, write_json};
use crate::analysis::{self, Job, Plan, Reads};
use crate::cli::output::OutputFile;
use crate::cli::rules::RuleOptions;
use crate::cli::{Status, say, warn};
use crate::escape;
use crate::import::{self, Loaded, Options, write};
use crate::report::{Differences, count};
use crate::rules::{Format, RuleSet, Source};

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
}

/// Files that are yet to be written.
type Contents = Vec<(PathBuf, Vec<u8>)>;

impl Merge {
    pub(super) fn run(self) -> Result<Status> {
        let original = Configuration::load(&self.rules, &self.options)?;
        if self.options.options().skip_unsupported {
            let whole = import::load(&self.rules, &Options { skip_unsupported: false, ..self.options.options() });
            whole.context("a merge cannot be proved with regexes left out, so nothing was written")?;
        }
        let targets = self.targets(&original.loaded.sources)?;
        let mut paths = targets.clone();
        paths.dedup();
        let files: Vec<_> =
            paths.iter().map(|path| OutputFile::create(path, &original.loaded.files)).collect::<Result<_>>()?;
        let (contents, outcome) = self
            .effort
            .spend(|budget, progress| self.merge(original.job(budget, progress), &original.loaded, &targets))?;
        if outcome.proved {
            files.into_iter().zip(&contents).try_for_each(|(file, (path, bytes))| save(file, path, bytes))?;
        }
        print(|out| match outcome {
            _ if self.json => write_json(out, &outcome),
            Outcome { rules_before, rules_after, proved: true } => {
                let (path, before, after) =
                    (self.output.to_string_lossy(), count(rules_before, "rule"), count(rules_after, "rule"));
                writeln!(out, "{}: {after} in place of {before}, proved equivalent.", escape::terminal(&path))
            }
            _ => Ok(()),
        })?;
        Ok(if outcome.proved { Status::Success } else { Status::Undecided })
    }

    /// The file that each source goes to.
    fn targets(&self, sources: &[Arc<Source>]) -> Result<Vec<PathBuf>> {
        if self.output.is_dir() || self.output.to_string_lossy().ends_with(std::path::is_separator) {
            let targets: Vec<_> =
                sources.iter().map(|source| self.output.join(source.path.file_name().unwrap_or_default())).collect();
            if let Some(twice) = (1..targets.len()).find(|&at| targets[..at].contains(&targets[at])) {
                bail!("{}: two inputs have this name", targets[twice].display());
            }
            fs::create_dir_all(&self.output)
                .with_context(|| format!("{}: cannot make the folder", self.output.display()))?;
            return Ok(targets);
        }
        let all_are = |format| sources.iter().all(|source| source.format == format);
        if sources.len() > 1 && !all_are(Format::Csmc) && !all_are(Format::List) {
            bail!("these {} cannot be written as one: name a folder, as in `-o merged/`", count(sources.len(), "file"));
        }
        Ok(vec![self.output.clone(); sources.len()])
    }

    /// Shortens the rules, and proves each list.
    ///
    /// A line can bear on how others are read: it holds a position that a later line inserts at, or tells the address
    /// family. So where a proof fails, the lines that it names are kept in the next attempt, and then their whole list.
    fn merge(&self, job: Job, original: &Loaded, targets: &[PathBuf]) -> Result<(Contents, Outcome)> {
        let (mut kept, mut failed) = (FxHashSet::default(), BTreeSet::new());
        loop {
            let (contents, merged, outcome) = self.shorten(&Job { kept: Some(&kept), ..job }, original, targets)?;
            let (count_kept, mut reasons) = (kept.len(), Vec::new());
            for (at, [old, new]) in paired(&original.sets, &merged.sets)?.into_iter().enumerate() {
                let comparison = analysis::prove([old, new], job.budget, job.progress)?;
                if comparison.is_equivalent() {
                    continue;
                }
                Differences::new(&comparison, &Reads::of([old, new]), &[]).write_text(&mut reasons, false)?;
                let mut suspects: Vec<_> = comparison.old_entries().collect();
                if !failed.insert(at) || suspects.iter().all(|entry| kept.contains(entry.place.text())) {
                    suspects = old.entries.iter().collect();
                }
                kept.extend(suspects.iter().map(|entry| entry.place.text().to_owned()));
            }
            if reasons.is_empty() {
                if !kept.is_empty() {
                    let lines = count(kept.len(), "line");
                    warn(format!("a shorter result could not be proved, so {lines} had to stay unchanged"));
                }
                return Ok((contents, outcome));
            }
            if kept.len() == count_kept || outcome.rules_after == outcome.rules_before {
                let reasons = String::from_utf8_lossy(&reasons);
                say("error", &format!("the merge could not be proved, so nothing was written\n{reasons}"));
                return Ok((contents, Outcome { proved: false, ..outcome }));
            }
        }
    }

    /// The merged files, and what they read back as.
    fn shorten(&self, job: &Job, original: &Loaded, targets: &[PathBuf]) -> Result<(Contents, Loaded, Outcome)> {
        let read_back = |contents: &Contents| {
            // A file with fewer lines may no longer look like its format.
            let mut formats = original.sources.iter().map(|source| source.format);
            let format = formats.next().filter(|&first| formats.all(|format| format == first));
            let merged = Configuration::read(contents, Options { format, ..self.options.options() });
            merged.context("the merged rules do not read back, so nothing was written")
        };
        let plan = analysis::plan(job)?;
        let mut outcome = Outcome { rules_before: plan.before, rules_after: plan.after, proved: true };
        let (mut contents, mut is_settled) = (render(original, &plan, targets)?, plan.edits.is_empty());
        let mut merged = read_back(&contents)?;
        // Rewritten lines may allow more once they are read as text, and a second merge must find nothing.
        while !is_settled {
            let plan = analysis::plan(&Job { kept: job.kept, ..merged.job(job.budget, job.progress) })?;
            is_settled = plan.after >= plan.before;
            if !is_settled {
                let targets: Vec<_> = merged.loaded.sources.iter().map(|source| source.path.clone()).collect();
                (contents, outcome.rules_after) = (render(&merged.loaded, &plan, &targets)?, plan.after);
                merged = read_back(&contents)?;
            }
        }
        Ok((contents, merged.loaded, outcome))
    }
}

/// Each list with what it has become. Lists whose lines are interleaved can come back in another order.
fn paired<'a>(old: &'a [RuleSet], new: &'a [RuleSet]) -> Result<Vec<[&'a RuleSet; 2]>> {
    if old.len() != new.len() {
        bail!("the merged rules read back as {}, not {}, so nothing was written", count(new.len(), "list"), old.len());
    }
    let [old, new] = [old, new].map(|lists| {
        let mut lists = Vec::from_iter(lists);
        lists.sort_by_key(|list| &list.name);
        lists
    });
    Ok(old.into_iter().zip(new).map(Into::into).collect())
}

/// The sources with the plan's edits made. Those with one target are put one after the other.
fn render(loaded: &Loaded, plan: &Plan, targets: &[PathBuf]) -> Result<Contents> {
    let mut texts: Vec<(&PathBuf, &Source, String)> = Vec::new();
    for (source, target) in loaded.sources.iter().zip(targets) {
        let edits = plan.edits.iter().filter(|(entry, _)| entry.place.source.path == source.path).map(|(_, edit)| edit);
        let text = write::apply(&source.text, 0..source.text.len() as u32, edits);
        let text = write::relocated(source, text, write::folder_of(target))?;
        match texts.last_mut().filter(|(path, ..)| *path == target) {
            Some((.., all)) => {
                let line_end = if all.contains("\r\n") { "\r\n" } else { "\n" };
                let gaps =
                    usize::from(!all.is_empty() && !all.ends_with('\n')) + usize::from(source.format == Format::Csmc);
                all.extend([line_end.repeat(gaps), text]);
            }
            None => texts.push((target, source, text)),
        }
    }
    Ok(texts.into_iter().map(|(path, source, text)| (path.clone(), source.encode(&text))).collect())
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
