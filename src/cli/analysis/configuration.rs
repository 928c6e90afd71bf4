//! The lists that `report` and `merge` work on.

use std::path::PathBuf;

use anyhow::Result;

use crate::analysis::{Budget, Job, Progress};
use crate::cli::rules::RuleOptions;
use crate::import::{self, Loaded, Options, Purpose};
use crate::rules::{Diagnostics, Format, RuleSet};

pub(super) struct Configuration {
    /// Its sets are the chosen lists, and then the other chains that may lead to the same lines.
    pub loaded: Loaded,
    chosen: usize,
}

impl Configuration {
    pub fn load(paths: &[PathBuf], options: &RuleOptions) -> Result<Self> {
        let options = options.with_purpose(Purpose::Edits);
        Ok(Self::complete(options.load_all(paths)?, options.options(), |options| import::load(paths, options))?)
    }

    /// Reads contents as if they were the files at their paths, and prints no warnings.
    pub fn read(contents: &[(PathBuf, Vec<u8>)], options: Options) -> Result<Self, Diagnostics> {
        let options = Options { purpose: Purpose::Edits, ..options };
        Self::complete(import::load_bytes(contents, &options)?, options, |options| {
            import::load_bytes(contents, options)
        })
    }

    fn complete(
        mut loaded: Loaded,
        options: Options,
        load: impl FnOnce(&Options) -> Result<Loaded, Diagnostics>,
    ) -> Result<Self, Diagnostics> {
        let chosen = loaded.sets.len();
        if options.list.is_some() && loaded.sources.iter().any(|source| source.format == Format::Iptables) {
            let mut others = load(&Options { list: None, ..options })?.sets;
            others.retain(|other| loaded.sets.iter().all(|set| set.name != other.name));
            loaded.sets.append(&mut others);
        }
        Ok(Self { loaded, chosen })
    }

    pub fn chosen(&self) -> &[RuleSet] {
        &self.loaded.sets[..self.chosen]
    }

    pub fn job<'p>(&self, budget: Budget, progress: Progress<'p>) -> Job<'_, 'p> {
        Job { lists: &self.loaded.sets, chosen: self.chosen, kept: None, budget, progress }
    }
}
