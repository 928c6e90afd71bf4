//! Plans edits, makes them, and proves the result by reading it back.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use rustc_hash::FxHashSet;

use super::budget::{Budget, Progress};
use super::caveats::Caveats;
use super::diff::{Comparison, prove};
use super::job::Job;
use super::plan::plan;
use crate::formats::{self, Contents, Loaded, Options};
use crate::rules::RuleSet;
use crate::sort::Sort;

pub(crate) struct Merger<'a> {
    /// With the callers of its lists.
    pub original: &'a Loaded,
    /// Those that it was read with.
    pub options: &'a Options,
    /// The file that each source goes to, and then each that is copied with them.
    pub targets: &'a [PathBuf],
    pub budget: Budget,
    pub progress: Progress<'a>,
}

pub(crate) struct Merged {
    pub contents: Contents,
    pub before: usize,
    pub after: usize,
    pub caveats: Caveats,
    /// How many lines had to stay because a shorter result could not be proved.
    pub kept: usize,
    /// Why the contents must not be written, if they must not.
    pub failures: Vec<String>,
}

impl Merger<'_> {
    /// Shortens the rules, and proves each list. `describe` puts a proof that has failed into words.
    ///
    /// A line can bear on how others are read: it holds a position that a later line inserts at, or tells the address
    /// family. So where a proof fails, the lines that it names are kept in the next attempt, and then their whole list.
    pub fn merge(&self, describe: &dyn Fn(&Comparison, [&RuleSet; 2]) -> String) -> Result<Merged> {
        let (mut kept, mut failed) = (FxHashSet::default(), BTreeSet::new());
        loop {
            let (mut merged, read_back) = self.shorten(&kept)?;
            for (at, [old, new]) in paired(&self.original.sets, &read_back.sets)?.into_iter().enumerate() {
                let comparison = prove([old, new], self.budget, self.progress)?;
                if comparison.is_equivalent() {
                    continue;
                }
                merged.failures.push(describe(&comparison, [old, new]));
                let mut suspects: Vec<_> = comparison.old_entries().collect();
                if !failed.insert(at) || suspects.iter().all(|entry| kept.contains(&entry.digest)) {
                    suspects = old.entries.iter().collect();
                }
                kept.extend(suspects.iter().map(|entry| entry.digest));
            }
            if merged.failures.is_empty() || kept.len() == merged.kept || merged.after == merged.before {
                return Ok(merged);
            }
        }
    }

    /// The merged files, and what they read back as.
    fn shorten(&self, kept: &FxHashSet<u64>) -> Result<(Merged, Loaded)> {
        let job = |loaded| Job { kept: Some(kept), ..Job::new(loaded, self.budget, self.progress) };
        let first = plan(&job(self.original))?;
        let mut merged = Merged {
            contents: formats::render(
                &[&self.original.sources[..], &self.original.copied].concat(),
                &first.edits,
                self.targets,
            )?,
            before: first.before,
            after: first.after,
            caveats: first.caveats,
            kept: kept.len(),
            failures: Vec::new(),
        };
        let (mut loaded, mut is_settled) = (self.read_back(&merged.contents)?, first.edits.is_empty());
        // Rewritten lines may allow more once they are read as text, and a second merge must find nothing.
        while !is_settled {
            let next = plan(&Job { kept: Some(kept), ..Job::new(&loaded, self.budget, self.progress) })?;
            is_settled = next.after >= next.before;
            if !is_settled {
                let targets: Vec<_> = merged.contents.iter().map(|(path, _)| path.clone()).collect();
                merged.contents =
                    formats::render(&[&loaded.sources[..], &loaded.copied].concat(), &next.edits, &targets)?;
                merged.after -= next.before - next.after;
                merged.caveats.assume(next.caveats.assumptions);
                loaded = self.read_back(&merged.contents)?;
            }
        }
        Ok((merged, loaded))
    }

    fn read_back(&self, contents: &Contents) -> Result<Loaded> {
        // A file with fewer lines may no longer look like its format.
        let mut formats = self.original.sources.iter().map(|source| source.format);
        let format = formats.next().filter(|&first| formats.all(|format| format == first));
        let origins =
            self.targets.iter().cloned().zip(self.original.sources.iter().map(|own| own.path.clone())).collect();
        let (contents, copies) = contents.split_at(contents.len() - self.original.copied.len());
        let copies = self.original.copied.iter().zip(copies).map(|(own, (_, bytes))| (own.path.clone(), bytes.clone()));
        let loaded = formats::load_bytes(
            contents,
            &Options { format, origins, copies: copies.collect(), ..self.options.clone() },
        );
        loaded.and_then(Loaded::with_callers).context("the merged rules do not read back, so nothing was written")
    }
}

/// Each list with what it has become. Lists whose lines are interleaved can come back in another order.
fn paired<'a>(old: &'a [RuleSet], new: &'a [RuleSet]) -> Result<Vec<[&'a RuleSet; 2]>> {
    if old.len() != new.len() {
        bail!("{} lists read back as {} once merged, so nothing was written", old.len(), new.len());
    }
    let [old, new] = [old, new].map(|lists| {
        let mut lists = Vec::from_iter(lists);
        lists.order_by_key(|list| &list.name);
        lists
    });
    Ok(old.into_iter().zip(new).map(Into::into).collect())
}
