//! What csmc needs to know of a syntax.

use std::path::PathBuf;
use std::sync::Arc;

use super::context::Reading;
use super::edit::{self, Edit};
use super::netfilter::Extras;
use crate::rules::{Entry, Operand, Place, Source, Topic, Values};

pub(crate) trait Format: Sync {
    /// What `--format` calls it.
    fn name(&self) -> &'static str;

    /// Whether the start of a file settles that it is in this format.
    fn opens(&self, _opening: &Opening) -> bool {
        false
    }

    /// Whether `text`, which is JSON or XML, is in this format.
    fn opens_document(&self, _text: &str) -> bool {
        false
    }

    /// Whether only this format would hold `line`. It is asked of each line in turn, if no opening settles it.
    fn marks(&self, _line: &str, _opening: &Opening) -> bool {
        false
    }

    /// Whether a file that nothing else settles is best read as this format, if only for the errors.
    fn resembles(&self, _opening: &Opening) -> bool {
        false
    }

    /// Adds what `sources` hold to the configuration. They are all the files in this format, and may be none.
    fn read(&self, sources: &[Arc<Source>], reading: &mut Reading);

    /// The other files that `source` names, which hold no rules of their own.
    fn named_files(&self, _source: &Arc<Source>) -> Vec<NamedFile> {
        Vec::new()
    }

    /// The files whose rules `source` takes in as its own.
    fn included_files(&self, _source: &Arc<Source>) -> Vec<PathBuf> {
        Vec::new()
    }

    /// The edit that takes an entry out.
    fn removal(&self, entry: &Entry) -> Edit {
        edit::line_removal(entry)
    }

    /// The edits that give `operand` all the values of `joined`, or `None` if one entry cannot say them.
    fn widening(&self, _entry: &Entry, _operand: &Operand, _joined: &Joined) -> Option<Vec<Edit>> {
        None
    }

    /// Whether one entry can list combinations of the values of several tests.
    fn tabulates(&self) -> bool {
        false
    }

    /// How the first of `rows` can be made to stand for some of the others in that way, if it can.
    fn tabulation(&self, _rows: &[Row]) -> Option<Tabulation> {
        None
    }

    /// The text of an opaque condition in nft's words, by which it is converted and known again in other formats.
    fn restated(&self, _opaque: &str) -> Option<String> {
        None
    }

    /// What else a conversion of `entry` to nftables must say, or why it cannot.
    fn extras(&self, entry: &Entry) -> Result<Extras, String> {
        let logs = entry.effects.iter().flat_map(|effects| effects.split(' ')).any(|word| word.starts_with("log"));
        let comment = entry.given_name.as_deref().map(Into::into);
        Ok(Extras { statements: logs.then(|| "log".into()).into_iter().collect(), verdict: None, comment })
    }

    /// A sentence for each part of `source` that bears on packets and that no conversion carries over.
    fn left_out(&self, _source: &Source) -> Vec<String> {
        Vec::new()
    }

    /// Whether an operand can list any values of this kind, and not only those that touch.
    fn lists_any(&self, _values: &Values) -> bool {
        false
    }

    /// Whether an entry's text says no more than its rule does, so that `convert` need not quote it.
    fn is_plain(&self) -> bool {
        false
    }

    /// For a format that is never written: the steps by which a person makes the text `old` into `new`.
    fn edits_by_hand(&self, _old: &str, _new: &str) -> Option<Vec<String>> {
        None
    }

    /// How many blank lines part two files that are written as one; `None` if that would change their meaning.
    fn gap_between_files(&self) -> Option<usize> {
        None
    }
}

/// What a file's format is told from.
pub(crate) struct Opening<'a> {
    /// The first few lines that are neither blank nor comments. There is at least one.
    pub lines: Vec<&'a str>,
    /// The text before the first line that marks a format, or all of it. It ends early in an address list.
    pub unmarked: &'a str,
    pub has_arrow: bool,
}

/// A file that a rule file names for its values.
#[derive(Debug)]
pub(crate) struct NamedFile {
    /// The file, as it is opened.
    pub path: PathBuf,
    /// The string, with its quotes.
    pub place: Place,
}

/// The union of the same test in several entries.
#[derive(Clone)]
pub(crate) struct Joined<'a> {
    pub topic: Topic,
    pub values: Values,
    /// Each entry's own test.
    pub parts: Vec<(&'a Entry, &'a Operand)>,
    /// The entries that were joined with one of those in another test, and that go with it.
    pub absorbed: Vec<&'a Entry>,
}

/// An entry whose tests may become one row of a table of combinations.
pub(crate) struct Row<'r, 'a> {
    pub entry: &'a Entry,
    /// The entries that it stands for, itself included.
    pub members: Vec<&'a Entry>,
    /// Its own operands, each with the values that it has come to have. All rows have them in one order.
    pub tests: Vec<(&'a Operand, &'r Joined<'a>)>,
    /// For each, whether the first row has other values.
    pub differs: Vec<bool>,
}

pub(crate) struct Tabulation {
    /// The positions of the rows that are joined, starting with the first.
    pub rows: Vec<usize>,
    /// What takes the place of some tests of the first row, each with its position.
    pub edits: Vec<(usize, Edit)>,
}

impl<'a> Joined<'a> {
    /// A joined test stays short enough to read, and to prove.
    pub const MAX_PARTS: usize = 256;

    /// The values of one entry's operand, if they can be added to.
    pub fn new(entry: &'a Entry, operand: &'a Operand) -> Option<Self> {
        let (topic, values) = Values::of(operand.values())?;
        Some(Self { topic, values, parts: vec![(entry, operand)], absorbed: Vec::new() })
    }
}
