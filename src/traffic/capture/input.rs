//! Turns the captures that a user names into a list of files, and looks at the start of each.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use tempfile::{NamedTempFile, TempPath};

use super::source::{self, Pipe};
use super::{Block, Framer, Layout};
use crate::sort::Sort;
use crate::traffic::Control;

/// Enough for the headers and the first packet of nearly any capture.
const PREVIEW: usize = 16 << 10;
/// How many times that much is read in search of a first packet.
const MAX_PREVIEWS: usize = 1024;

#[derive(Clone, Debug, Default)]
pub(crate) struct Input {
    /// The name to show.
    pub path: PathBuf,
    /// A copy to read in its place.
    copy: Option<PathBuf>,
    /// `None` for a pipe, which can be read only once.
    pub size: Option<u64>,
    pub(super) compressed: bool,
    /// The time of the first packet.
    start: Option<u64>,
    pub layout: Option<Layout>,
    /// Why this is no capture.
    pub(super) error: Option<String>,
}

impl Input {
    fn new(path: &Path) -> Self {
        let mut input = Self { path: path.to_owned(), ..Self::default() };
        if !input.is_stdin() {
            input.error = input.preview().err().map(|error| error.to_string());
        }
        input
    }

    pub fn is_stdin(&self) -> bool {
        self.path == Path::new("-")
    }

    pub fn is_pipe(&self) -> bool {
        self.size.is_none() && self.error.is_none()
    }

    pub fn name(&self) -> String {
        if self.is_stdin() { "standard input".into() } else { self.path.display().to_string() }
    }

    pub(super) fn location(&self) -> &Path {
        self.copy.as_ref().unwrap_or(&self.path)
    }

    /// Lets the pipes among `inputs` be read more than once, for as long as the returned copies are kept.
    pub fn copy_pipes(inputs: &mut [Self], control: &Arc<Control>) -> Result<Vec<TempPath>> {
        inputs.iter_mut().filter(|input| input.is_pipe()).map(|input| input.save_copy(control.clone())).collect()
    }

    /// Saves what this pipe gives until it ends or `control` stops, and reads that file from now on.
    fn save_copy(&mut self, control: Arc<Control>) -> Result<TempPath> {
        let (name, directory) = (self.name(), std::env::temp_dir());
        let failure = || format!("{name}: cannot copy it to {}", directory.display());
        let (mut file, path) = NamedTempFile::new_in(&directory).with_context(failure)?.into_parts();
        let mut pipe = Pipe::open(&self.path, control)?;
        self.copy = Some(path.to_path_buf());
        // The start is looked at first, so that what is no capture does not fill the disk.
        for length in [1 << 20, u64::MAX] {
            io::copy(&mut pipe.by_ref().take(length), &mut file).with_context(failure)?;
            self.preview().with_context(|| name.clone())?;
        }
        Ok(path)
    }

    fn preview(&mut self) -> Result<()> {
        let metadata = fs::metadata(self.location())?;
        if !metadata.is_file() {
            return Ok(());
        }
        self.size = Some(metadata.len());
        let mut stream;
        (stream, self.compressed) = source::decompress(File::open(self.location())?)?;
        let (mut framer, mut packets) = (Framer::default(), Vec::new());
        for _ in 0..MAX_PREVIEWS {
            let mut block = Block::new(Vec::new(), 0, PREVIEW);
            block.fill(&mut stream, false);
            let last = block.end.is_some();
            if !framer.frame(&mut block, &mut packets) || last || !packets.is_empty() {
                break;
            }
        }
        (self.start, self.layout) = (packets.first().map(|packet| packet.time), framer.layout());
        // Damage after a good header is for the run to report, together with the packets before it.
        match framer.reports.pop().and_then(|report| report.error) {
            Some(error) if self.layout.is_none() => bail!(error),
            _ => Ok(()),
        }
    }

    fn is_named_like_a_capture(&self) -> bool {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
        let stem = [".gz", ".zst", ".xz", ".bz", ".lz"].iter().fold(stem, |stem, end| stem.trim_end_matches(end));
        let stem = stem.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
        [".pcap", ".pcapng", ".cap"].iter().any(|end| stem.ends_with(end))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Inputs {
    pub files: Vec<Input>,
    /// About what was left out of directories, and files that come twice.
    pub warnings: Vec<String>,
}

impl Inputs {
    /// Files stay in the order given. A directory stands for the captures under it, by the times of their first packets.
    ///
    /// A named file that is no capture is an error, unless the run is to `keep_going`.
    pub fn find(paths: &[PathBuf], keep_going: bool) -> Result<Self> {
        let mut inputs = Self::default();
        for path in paths {
            if path.is_dir() && path != Path::new("-") {
                let first = inputs.files.len();
                if !keep_going {
                    fs::read_dir(path).with_context(|| path.display().to_string())?;
                }
                inputs.add_directory(path);
                let found = &mut inputs.files[first..];
                ensure!(!found.is_empty(), "{}: there is no capture in this directory", path.display());
                // Shorter names first, so that of two files with the same time `x.pcap9` comes before `x.pcap10`.
                found.sort_by_cached_key(|input| (input.start, input.path.as_os_str().len(), input.path.clone()));
                continue;
            }
            let input = Input::new(path);
            if let (Some(error), false) = (&input.error, keep_going) {
                bail!("{}: {error}", input.name());
            }
            ensure!(!(input.is_stdin() && inputs.files.iter().any(Input::is_stdin)), "standard input is named twice");
            inputs.files.push(input);
        }
        let mut seen = HashSet::new();
        let again = inputs.files.iter().filter(|input| input.path.canonicalize().is_ok_and(|path| !seen.insert(path)));
        inputs.warnings.extend(again.map(|input| format!("{}: this file is read more than once", input.name())));
        Ok(inputs)
    }

    /// A directory that cannot be listed may hold captures, so it counts as a damaged one.
    fn add_directory(&mut self, directory: &Path) {
        let mut entries: Vec<_> = match fs::read_dir(directory).and_then(Iterator::collect) {
            Ok(entries) => entries,
            Err(error) => {
                let error = Some(error.to_string());
                return self.files.push(Input { path: directory.into(), error, ..Input::default() });
            }
        };
        entries.order_by_key(fs::DirEntry::file_name);
        for entry in entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")) {
            // A link to a directory is not followed, since it may lead in a circle.
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                self.add_directory(&entry.path());
                continue;
            }
            let input = Input::new(&entry.path());
            let reason = match (&input.error, input.size) {
                (None, None) => "not a regular file",
                (Some(_), Some(0)) => "the file is empty",
                (Some(error), _) if !input.is_named_like_a_capture() => error,
                _ => {
                    self.files.push(input);
                    continue;
                }
            };
            self.warnings.push(format!("{}: skipped: {reason}", input.name()));
        }
    }
}
