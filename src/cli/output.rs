//! Where results go: files that appear whole or not at all, and standard output.
//!
//! A reader may close its pipe early, as `head` does. That is no error: the rest of the output is dropped, and the
//! command goes on to the exit status that it would have had.

use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result, bail, ensure};
use tempfile::TempPath;

use super::access;

const STDOUT: &str = "standard output";
/// An output file goes to standard output, so all else must go to standard error.
static STDOUT_IS_TAKEN: AtomicBool = AtomicBool::new(false);

pub(super) fn is_stdout(path: &Path) -> bool {
    path == Path::new("-") || path == Path::new("/dev/stdout")
}

/// A file being written under a temporary name. Dropped without [`OutputFile::finish`], it leaves the old file as it was.
pub(crate) struct OutputFile {
    writer: BufWriter<Box<dyn Write + Send>>,
    /// `None` for a pipe or device, which cannot be replaced.
    rename: Option<Rename>,
    path: PathBuf,
    /// It is a pipe, and its reader has left.
    is_closed: bool,
    fails_when_closed: bool,
}

struct Rename {
    file: File,
    temporary: TempPath,
    target: PathBuf,
    /// Those of the file that it replaces.
    permissions: Option<Permissions>,
}

impl OutputFile {
    /// Starts the file at `path`, unless that is read-only or one of the command's `inputs`.
    ///
    /// It gets the mode and the owner of the file that it replaces. A new file is no more readable than any input.
    pub fn create(path: &Path, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        Self::start(path, &inputs.into_iter().map(|input| input.as_ref().to_owned()).collect::<Vec<_>>())
    }

    fn start(path: &Path, inputs: &[PathBuf]) -> Result<Self> {
        if is_stdout(path) {
            ensure!(!STDOUT_IS_TAKEN.swap(true, Relaxed), "only one file can go to standard output");
            return Ok(Self::new(BufWriter::new(Box::new(io::stdout())), None, Path::new(STDOUT)));
        }
        // Following a link replaces the file that it names and keeps the link.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        if inputs.iter().any(|input| fs::canonicalize(input).is_ok_and(|input| input == target)) {
            bail!("{}: this is also an input, and will not be overwritten", path.display());
        }
        let inputs: Vec<_> = inputs.iter().flat_map(fs::metadata).collect();
        let (file, rename) = open(target, &inputs).with_context(|| cannot_write(path))?;
        if let Some(rename) = &rename {
            super::signals::guard_output(&rename.temporary, path);
        }
        Ok(Self::new(BufWriter::with_capacity(1 << 16, Box::new(file)), rename, path))
    }

    fn new(writer: BufWriter<Box<dyn Write + Send>>, rename: Option<Rename>, path: &Path) -> Self {
        Self { writer, rename, path: path.to_owned(), is_closed: false, fails_when_closed: false }
    }

    /// Makes a closed pipe an error, for work that should stop once nobody reads its output.
    pub fn failing_when_closed(self) -> Self {
        Self { fails_when_closed: true, ..self }
    }

    pub fn finish(mut self) -> Result<()> {
        self.flush()?;
        self.rename.map_or(Ok(()), Rename::finish).with_context(|| cannot_write(&self.path))
    }

    /// Does `write` unless the reader has left, and names the file in its error.
    fn attempt(
        &mut self,
        write: impl FnOnce(&mut BufWriter<Box<dyn Write + Send>>) -> io::Result<()>,
    ) -> io::Result<()> {
        if self.is_closed {
            return Ok(());
        }
        write(&mut self.writer).or_else(|error| {
            self.is_closed = is_closed_pipe(&error) && !self.fails_when_closed;
            if self.is_closed { Ok(()) } else { Err(named(&self.path, error)) }
        })
    }
}

impl Rename {
    fn finish(self) -> io::Result<()> {
        if let Some(permissions) = self.permissions {
            self.file.set_permissions(permissions)?;
        }
        self.file.sync_all()?;
        Ok(self.temporary.persist(self.target)?)
    }
}

fn open(target: PathBuf, inputs: &[Metadata]) -> io::Result<(File, Option<Rename>)> {
    let folder = target.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let (hidden, permissions) = match fs::metadata(&target) {
        Err(_) => (access::new_file(folder, inputs)?, None),
        Ok(old) if !old.is_file() => return Ok((File::create(target)?, None)),
        // The system would allow it: a rename asks only for the right to write the folder.
        Ok(old) if old.permissions().readonly() => return Err(io::Error::other("the file is read-only")),
        Ok(old) => {
            let hidden = access::private_file(folder)?;
            access::copy_owner(&old, hidden.as_file())?;
            (hidden, Some(old.permissions()))
        }
    };
    let (file, temporary) = hidden.into_parts();
    Ok((file.try_clone()?, Some(Rename { file, temporary, target, permissions })))
}

pub(super) fn is_closed_pipe(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::BrokenPipe
}

fn named(path: &Path, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", cannot_write(path)))
}

fn cannot_write(path: &Path) -> String {
    format!("{}: cannot write", path.display())
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|writer| writer.write_all(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(Write::flush)
    }
}

/// Standard output, with errors that name it; or standard error, once an [`OutputFile`] has taken that.
pub(super) struct Stdout;

impl Stdout {
    pub fn is_taken() -> bool {
        STDOUT_IS_TAKEN.load(Relaxed)
    }

    fn attempt(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        let (result, name) = if Self::is_taken() {
            (write(&mut io::stderr()), "standard error")
        } else {
            (write(&mut io::stdout()), STDOUT)
        };
        result.or_else(|error| if is_closed_pipe(&error) { Ok(()) } else { Err(named(Path::new(name), error)) })
    }
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Self::attempt(|out| out.write_all(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Self::attempt(|out| out.flush())
    }
}

/// Prints a result as JSON on standard output.
pub(crate) fn print_json(value: &impl serde::Serialize) -> Result<()> {
    Ok(writeln!(Stdout, "{}", serde_json::to_string_pretty(value)?)?)
}
