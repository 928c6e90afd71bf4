//! Rules from pipes. A pipe gives its text only once, and a command may load its rules several times.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use crate::rules::text::{self, Decoded};

/// The text of each pipe that has been read. Clones share it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pipes(Arc<Mutex<FxHashMap<PathBuf, Decoded>>>);

impl Pipes {
    /// The text of a file, or what a pipe gave when it was first read.
    pub(super) fn read(&self, path: &Path) -> io::Result<Decoded> {
        // On some systems all who open `/dev/stdin` share one position, even in a file.
        if path.is_file() && !path.starts_with("/dev") {
            return text::read(path);
        }
        let mut texts = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if !texts.contains_key(path) {
            texts.insert(path.to_owned(), text::read(path)?);
        }
        Ok(texts[path].clone())
    }
}

/// `-` stands for standard input.
pub(super) fn resolve(path: &Path) -> &Path {
    if cfg!(unix) && path == "-" { Path::new("/dev/stdin") } else { path }
}
