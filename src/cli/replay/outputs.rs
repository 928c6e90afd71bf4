//! Opens the files that `--verdicts` and `--write` name.

use std::collections::BTreeSet;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail, ensure};
use flate2::write::GzEncoder;

use crate::cli::output::{OutputFile, is_closed_pipe, is_stdout};
use crate::replay::{Policy, RowFormat, Selection};
use crate::traffic::capture::{Input, Layout};

/// With `--against`, the action that stands for any change of action.
const CHANGED: &str = "changed";
const ACTIONS_LISTED: usize = 12;

pub(super) enum Destination {
    File(OutputFile),
    Gzip(Box<BufWriter<GzEncoder<OutputFile>>>),
    Zstd(Box<BufWriter<zstd::Encoder<'static, OutputFile>>>),
}

impl Destination {
    /// A name that ends in `.gz` or `.zst` asks for compression.
    pub fn create(path: &Path, inputs: &[&Path]) -> Result<Self> {
        let file = OutputFile::create(path, inputs)?.failing_when_closed();
        Ok(match &*extension(path) {
            "gz" => Self::Gzip(BufWriter::new(GzEncoder::new(file, flate2::Compression::default())).into()),
            "zst" => Self::Zstd(BufWriter::new(zstd::Encoder::new(file, zstd::DEFAULT_COMPRESSION_LEVEL)?).into()),
            _ => Self::File(file),
        })
    }

    pub fn sink(&mut self) -> &mut (dyn Write + Send) {
        match self {
            Self::File(file) => file,
            Self::Gzip(encoder) => encoder,
            Self::Zstd(encoder) => encoder,
        }
    }

    /// The work is done by now, so a reader that has left stops nothing.
    pub fn finish(self) -> Result<()> {
        self.close().or_else(|error| if reader_has_left(&error) { Ok(()) } else { Err(error) })
    }

    fn close(self) -> Result<()> {
        match self {
            Self::File(file) => file.finish(),
            Self::Gzip(encoder) => encoder.into_inner().map_err(io::Error::from)?.finish()?.finish(),
            Self::Zstd(encoder) => encoder.into_inner().map_err(io::Error::from)?.finish()?.finish(),
        }
    }
}

pub(super) fn reader_has_left(error: &anyhow::Error) -> bool {
    error.chain().filter_map(|cause| cause.downcast_ref()).any(is_closed_pipe)
}

/// A reader that closes its pipe ends csmc quietly. That must not hide that other `outputs` are lost.
pub(super) fn unfinished<'a>(error: anyhow::Error, outputs: impl Iterator<Item = &'a PathBuf>) -> anyhow::Error {
    let lost: Vec<_> = outputs.filter(|path| !is_stdout(path)).map(|path| path.display().to_string()).collect();
    if reader_has_left(&error) && !lost.is_empty() {
        anyhow!("{error}; the run ends without finishing {}", lost.join(", "))
    } else {
        error
    }
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The extension that says what a file holds, once it is decompressed.
fn content_extension(path: &Path) -> String {
    match &*extension(path) {
        "gz" | "zst" => extension(&path.with_extension("")),
        own => own.into(),
    }
}

pub(super) fn row_format(path: &Path) -> RowFormat {
    if matches!(&*content_extension(path), "jsonl" | "ndjson" | "json") { RowFormat::JsonLines } else { RowFormat::Csv }
}

/// Whether two names, of files that may not exist yet, lead to the same place.
pub(super) fn is_same_file(a: &Path, b: &Path) -> bool {
    let resolve = |path: &Path| {
        let in_directory =
            || Some(std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?.join(path.file_name()?));
        path.canonicalize().ok().or_else(in_directory).unwrap_or_else(|| path.into())
    };
    is_stdout(a) && is_stdout(b) || resolve(a) == resolve(b)
}

/// The file of each excerpt, and what it takes. Several actions may share a file.
pub(super) fn selections(writes: &[String], policy: &Policy, compares: bool) -> Result<(Vec<PathBuf>, Vec<Selection>)> {
    let (mut paths, mut selections): (Vec<PathBuf>, Vec<Selection>) = Default::default();
    for write in writes {
        let (path, selection) = selection(write, policy, compares)?;
        let is_shown = is_stdout(path) && io::stdout().is_terminal();
        ensure!(!is_shown, "--write {write}: standard output is a terminal; pipe the capture on, or name a file");
        match paths.iter().position(|earlier| is_same_file(earlier, path)).map(|at| &mut selections[at]) {
            Some(earlier) => {
                earlier.labels.iter_mut().zip(selection.labels).for_each(|(own, other)| *own |= other);
                earlier.changed |= selection.changed;
            }
            None => {
                paths.push(path.into());
                selections.push(selection);
            }
        }
    }
    Ok((paths, selections))
}

/// Reads `ACTION=FILE`. Either may hold `=`. Where no action is just `ACTION`, it stands for those that start with it.
fn selection<'a>(write: &'a str, policy: &Policy, compares: bool) -> Result<(&'a Path, Selection)> {
    let actions = || policy.labels.all().iter().map(|label| &*label.action);
    let splits = write.match_indices('=').map(|(at, _)| (write[..at].trim(), Path::new(&write[at + 1..])));
    let mut splits = splits.filter(|(_, path)| !path.as_os_str().is_empty()).peekable();
    let Some(&(first, _)) = splits.peek() else {
        bail!("--write {write}: expected ACTION=FILE, such as drop=dropped.pcap")
    };
    for (name, path) in splits {
        let changed = compares && name == CHANGED;
        let mut labels: Vec<_> = actions().map(|action| action == name && !changed).collect();
        if !changed && !labels.contains(&true) {
            labels =
                actions().map(|action| action.strip_prefix(name).is_some_and(|rest| rest.starts_with(' '))).collect();
        }
        if changed || labels.contains(&true) {
            return Ok((path, Selection { labels, changed }));
        }
    }
    ensure!(first != CHANGED, "--write {write}: `{CHANGED}` needs --against, to say what has changed from");
    let known: BTreeSet<_> = actions().collect();
    let more = if known.len() > ACTIONS_LISTED { ", and more" } else { "" };
    let known: Vec<_> = known.into_iter().take(ACTIONS_LISTED).collect();
    bail!("--write {write}: the table has no action `{first}`; it has {}{more}", known.join(", "))
}

/// pcap if that can hold all inputs, unless the name asks for pcapng. A lone pipe decides for itself.
pub(super) fn layout(path: &Path, inputs: &[Input]) -> Option<Layout> {
    let own = |input: &Input| if input.is_pipe() { Some(Layout::Pcapng) } else { input.layout };
    match inputs {
        _ if content_extension(path) == "pcapng" => Some(Layout::Pcapng),
        [only] if only.is_pipe() => None,
        _ => inputs.iter().filter_map(own).reduce(Layout::join),
    }
}
