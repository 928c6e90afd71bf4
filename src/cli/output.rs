//! Where results go: files that appear whole or not at all, and standard output.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result, bail, ensure};
use tempfile::TempPath;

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
}

struct Rename {
    file: File,
    temporary: TempPath,
    target: PathBuf,
}

impl OutputFile {
    /// Starts the file at `path`, unless that is one of the command's `inputs`.
    pub fn create(path: &Path, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        if is_stdout(path) {
            ensure!(!STDOUT_IS_TAKEN.swap(true, Relaxed), "only one file can go to standard output");
            return Ok(Self { writer: BufWriter::new(Box::new(io::stdout())), rename: None, path: STDOUT.into() });
        }
        // Following a link replaces the file that it names and keeps the link.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        if inputs.into_iter().any(|input| fs::canonicalize(input).is_ok_and(|input| input == target)) {
            bail!("{}: this is also an input, and will not be overwritten", path.display());
        }
        let (file, rename) = open(target).with_context(|| cannot_write(path))?;
        if let Some(rename) = &rename {
            super::signals::guard_output(&rename.temporary, path);
        }
        Ok(Self { writer: BufWriter::with_capacity(1 << 16, Box::new(file)), rename, path: path.to_owned() })
    }

    pub fn finish(mut self) -> Result<()> {
        self.flush()?;
        if let Some(Rename { file, temporary, target }) = self.rename {
            let renamed = file.sync_all().and_then(|()| Ok(temporary.persist(target)?));
            renamed.with_context(|| cannot_write(&self.path))?;
        }
        Ok(())
    }

    fn named(&self, error: io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("{}: {error}", cannot_write(&self.path)))
    }
}

fn open(target: PathBuf) -> io::Result<(File, Option<Rename>)> {
    let old = fs::metadata(&target).ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return Ok((File::create(target)?, None));
    }
    let directory = target.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let temporary = tempfile::Builder::new().prefix(".csmc-").make_in(directory, |path| File::create_new(path))?;
    let (file, temporary) = temporary.into_parts();
    if let Some(old) = old {
        file.set_permissions(old.permissions())?;
    }
    Ok((file.try_clone()?, Some(Rename { file, temporary, target })))
}

fn cannot_write(path: &Path) -> String {
    format!("{}: cannot write", path.display())
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes).map_err(|error| self.named(error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush().map_err(|error| self.named(error))
    }
}

/// Standard output, with errors that name it; or standard error, once an [`OutputFile`] has taken that.
pub(super) struct Stdout;

impl Stdout {
    pub fn is_taken() -> bool {
        STDOUT_IS_TAKEN.load(Relaxed)
    }

    fn named(error: io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("{STDOUT}: cannot write: {error}"))
    }
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if Self::is_taken() { io::stderr().write(bytes) } else { io::stdout().write(bytes).map_err(Self::named) }
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush().map_err(Self::named)
    }
}

/// Prints a result as JSON on standard output.
pub(crate) fn print_json(value: &impl serde::Serialize) -> Result<()> {
    Ok(writeln!(Stdout, "{}", serde_json::to_string_pretty(value)?)?)
}
