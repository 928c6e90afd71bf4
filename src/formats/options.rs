//! What a user can say about how rules are to be read.

use std::path::PathBuf;

use super::Pipes;
use crate::rules::Family;
use crate::rules::select::is_called;

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    /// The name of the format of every file, whatever it looks like.
    pub format: Option<&'static str>,
    /// The one list or binding to make a rule set of.
    pub select: Option<String>,
    /// The lists that the user vouches for as plain first-match filters.
    pub filters: Vec<String>,
    /// The family of a list whose text does not tell.
    pub family: Option<Family>,
    /// Files written by `ipset save`.
    pub ipsets: Vec<PathBuf>,
    /// Leave out, with a warning, the regexes that would be errors.
    pub skip_unsupported: bool,
    /// Also read what a Linux host does around its filter.
    pub reads_host: bool,
    pub pipes: Pipes,
    /// Edited copies, each with the file that it was made from, beside which its includes are found.
    pub origins: Vec<(PathBuf, PathBuf)>,
    /// Included files, each with the content that is read in its place.
    pub copies: Vec<(PathBuf, Vec<u8>)>,
    /// There is nowhere to write included files to, so no edit may change them.
    pub spares_included: bool,
}

impl Options {
    /// Whether `--as-filter` names a list. One whose name differs only in case is meant if no other fits `names`.
    pub fn vouches_for(&self, list: &str, mut names: impl FnMut(&str) -> bool) -> bool {
        self.filters.iter().any(|filter| filter == list || is_called(list, filter) && !names(filter))
    }
}
