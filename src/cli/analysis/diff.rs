//! `csmc diff`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;

use super::{Effort, print, until_exit, write_json};
use crate::analysis::{self, Caveats, Reads};
use crate::cli::output::OutputFile;
use crate::cli::rules::{RuleOptions, take_one};
use crate::cli::{Status, warn};
use crate::formats::{self, Loaded, Options};
use crate::report::{Differences, count};
use crate::rules::{RuleSet, Trust};

/// Prove that two rule sets decide every packet alike, or list how they differ
///
/// The exit status is 0 if they are equivalent, 1 if they differ, and 3 if that could not be decided.
#[derive(Args)]
#[command(after_help = "Examples:
  csmc diff current.cfg proposed.cfg --acl edge_in --witness changed.pcap
  csmc diff firewall.iptables rules/ --chain INPUT")]
pub(in crate::cli) struct Diff {
    /// A rule file or directory, in any format
    old: PathBuf,

    /// Another, in the same format or not
    new: PathBuf,

    /// Print the differences as JSON
    #[arg(long)]
    json: bool,

    /// Write an example packet for each difference to this capture
    #[arg(long, value_name = "FILE.pcap")]
    witness: Option<PathBuf>,

    /// Print every difference, and not only the first hundred
    #[arg(long)]
    all: bool,

    /// Stop after this many differences
    #[arg(long, value_name = "N", default_value = "150000")]
    limit: NonZeroUsize,

    #[command(flatten)]
    effort: Effort,

    #[command(flatten)]
    options: RuleOptions,
}

impl Diff {
    pub(super) fn run(self) -> Result<Status> {
        let (old, old_files) = until_exit(self.load(&self.old)?);
        let (new, new_files) = until_exit(self.load(&self.new)?);
        let inputs = old_files.files.iter().chain(&new_files.files);
        let witness = self.witness.as_ref().map(|path| OutputFile::create(path, inputs)).transpose()?;
        let comparison =
            self.effort.spend(|budget, progress| analysis::diff([old, new], self.limit.get(), budget, progress))?;

        let (reads, mut packets) = (Reads::of([old, new]), Vec::new());
        if let Some(mut file) = witness {
            packets = analysis::write_witnesses(
                &mut file,
                comparison.differences.iter().map(|found| &found.example),
                &reads,
            )?;
            file.finish()?;
        }
        if let missing @ 1.. = packets.iter().filter(|packet| packet.is_none()).count() {
            let examples = count(missing, "example");
            warn(format!(
                "the witness capture lacks {examples}: a replay cannot show the opaque condition or `ct.state`"
            ));
        }
        let differences = Differences::new(&comparison, &reads, &packets, Caveats::of_comparison([old, new]));
        print(|out| if self.json { write_json(out, &differences) } else { differences.write_text(out, self.all) })?;
        Ok(match comparison.differences.len() {
            0 if comparison.is_equivalent() => Status::Success,
            0 => Status::Undecided,
            _ => Status::Found,
        })
    }

    /// `--select` is for the side that has lists, if only one has.
    fn load(&self, path: &Path) -> Result<(RuleSet, Loaded)> {
        let options = self.options.options();
        let loaded = formats::load(&[path], &options).or_else(|error| {
            let is_named = options.select.is_some() || !options.filters.is_empty();
            let plain = is_named.then(|| formats::load(&[path], &Options { select: None, filters: vec![], ..options }));
            plain.transpose()?.filter(|loaded| loaded.sets[0].name.is_none()).ok_or(error)
        });
        take_one(loaded?, Trust::Comparisons)
    }
}
