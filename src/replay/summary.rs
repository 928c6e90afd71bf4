//! The counts of a run, as `run --json` prints them.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};

use super::worker::Counts;
use super::{Changes, Host, Replay};
use crate::traffic::capture::{FileReport, Input};

/// Counts by name. A name whose count is 0 is left out.
pub(super) type Causes = BTreeMap<String, u64>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub packets: u64,
    /// On the wire.
    pub bytes: u64,
    pub records: u64,
    /// `None` if none were looked for.
    pub requests: Option<u64>,
    pub actions: Causes,
    /// Every rule, in order.
    pub rules: Vec<RuleHits>,
    /// The records that no rule decided, by action.
    pub defaults: Causes,
    pub incomplete: Causes,
    pub uncertain: u64,
    /// Packets whose headers could not be read to their end.
    pub undecoded: Causes,
    /// Packets of protocols that hide their requests.
    pub unreadable: Causes,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub changes: Option<Changes>,
    /// The run was interrupted.
    pub partial: bool,
    /// The table's checksum.
    pub table: String,
    pub files: Vec<FileSummary>,
    /// Warnings that are not kept.
    #[serde(skip)]
    pub skipped: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct RuleHits {
    pub rule: Arc<str>,
    pub action: Arc<str>,
    pub hits: u64,
    pub file: Arc<str>,
    pub line: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FileSummary {
    /// Absolute, with links followed; `-` for standard input.
    pub path: String,
    pub packets: u64,
    pub bytes: u64,
    /// A checksum of the first packet and its time.
    pub first_packet: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub warning: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// The name that the user gave, in the run that read the file.
    #[serde(skip)]
    name: Option<String>,
}

impl FileSummary {
    fn new(input: &Input, report: FileReport) -> Self {
        let path = input.path.canonicalize().ok().filter(|_| !input.is_stdin());
        Self {
            path: path.as_ref().unwrap_or(&input.path).display().to_string(),
            packets: report.packets,
            bytes: report.bytes,
            first_packet: format!("{:08x}", report.first_packet),
            warning: report.warning(),
            error: report.error,
            name: Some(input.name()),
        }
    }

    fn say(&self, message: &Option<String>) -> Option<String> {
        Some(format!("{}: {}", self.name.as_ref().unwrap_or(&self.path), message.as_ref()?))
    }
}

impl Summary {
    pub(super) fn new(replay: &Replay, counts: Counts, reports: Vec<FileReport>) -> Self {
        let files: Vec<_> =
            replay.inputs.iter().zip(reports).map(|(input, report)| FileSummary::new(input, report)).collect();
        let labels = || replay.policy.labels.all().iter().zip(counts.hits.iter().copied());
        let rules = labels().filter_map(|(label, hits)| {
            let (action, file) = (label.action.clone(), label.file.clone());
            Some(RuleHits { rule: label.rule.clone()?, action, hits, file, line: label.line })
        });
        let too_late = "requests behind gaps were found after their packets had passed, so those were not written";
        let too_late =
            (counts.too_late > 0).then(|| format!("{} {too_late}; --whole-connections has them", counts.too_late));
        let refused = replay.policy.host.as_ref().map_or(0, Host::refused);
        Self {
            packets: files.iter().map(|file| file.packets).sum(),
            bytes: files.iter().map(|file| file.bytes).sum(),
            records: counts.hits.iter().sum(),
            requests: replay.needs().requests.then_some(counts.requests),
            actions: causes(labels().map(|(label, hits)| (&*label.action, hits))),
            rules: rules.collect(),
            defaults: causes(
                labels().filter(|(label, _)| label.rule.is_none()).map(|(label, hits)| (&*label.action, hits)),
            ),
            incomplete: causes(counts.tally.incomplete().chain([("stack", counts.too_deep), ("flow_limit", refused)])),
            uncertain: counts.uncertain,
            undecoded: causes(counts.tally.undecoded()),
            unreadable: causes(counts.tally.unreadable()),
            changes: replay.against.map(|old| counts.differences.named(old, replay.policy, replay.inputs)),
            partial: replay.control.is_stopped(),
            table: replay.policy.checksum(),
            files,
            skipped: too_late.into_iter().collect(),
        }
    }

    /// Reads what `run --json` or `sum --json` printed, however a shell has encoded it.
    pub fn read(path: &Path) -> Result<Self> {
        let not_one = || format!("{}: not a summary from `csmc run --json`", path.display());
        let text = match crate::rules::text::read(path) {
            Ok(decoded) => decoded.text,
            Err(error) if error.raw_os_error().is_some() => return Err(error).context(path.display().to_string()),
            Err(_) => bail!(not_one()),
        };
        serde_json::from_str(&text).with_context(not_one)
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.skipped.iter().cloned().chain(self.files.iter().filter_map(|file| file.say(&file.warning)))
    }

    /// One for each file that could not be read to its end.
    pub fn errors(&self) -> impl Iterator<Item = String> {
        self.files.iter().filter_map(|file| file.say(&file.error))
    }
}

fn causes<'a>(counts: impl Iterator<Item = (&'a str, u64)>) -> Causes {
    let mut causes = Causes::new();
    counts.filter(|&(_, count)| count > 0).for_each(|(name, count)| *causes.entry(name.into()).or_default() += count);
    causes
}
