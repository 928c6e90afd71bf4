//! The files that rules come from, and places in them.

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::text::{self, Decoded, Saved};

/// A file that rules were read from.
pub(crate) struct Source {
    pub path: PathBuf,
    /// What stands for the file in the names of its rules: its base name, unless another file has that too.
    pub name: String,
    /// The name of its format.
    pub format: &'static str,
    /// The content, decompressed and decoded.
    pub text: String,
    pub saved: Saved,
    line_ends: OnceLock<Vec<u32>>,
}

impl Source {
    pub fn new(path: &Path, format: &'static str, Decoded { text, saved }: Decoded) -> Self {
        let name = path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned();
        Self { path: path.to_owned(), name, format, text, saved, line_ends: OnceLock::new() }
    }

    /// The place of `part`, which must be a slice of the text.
    pub fn place(self: &Arc<Self>, part: &str) -> Place {
        let span = self.span(part);
        let find_ends = || memchr::memchr_iter(b'\n', self.text.as_bytes()).map(|at| at as u32).collect();
        let line = self.line_ends.get_or_init(find_ends).partition_point(|&end| end < span.start) as u32 + 1;
        Place { source: self.clone(), line, span }
    }

    pub fn span(&self, part: &str) -> Range<u32> {
        let start = text::offset(&self.text, part);
        start as u32..(start + part.len()) as u32
    }

    /// `text` in the encoding that this file was saved in.
    pub fn encode(&self, text: &str) -> Vec<u8> {
        self.saved.encode(text)
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.fmt(f)
    }
}

/// A stretch of a source.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub source: Arc<Source>,
    /// The first line, counted from 1.
    pub line: u32,
    /// Byte offsets in [`Source::text`].
    pub span: Range<u32>,
}

impl Place {
    pub fn text(&self) -> &str {
        &self.source.text[self.span.start as usize..self.span.end as usize]
    }

    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.source, &other.source) && self.span == other.span
    }

    /// `FILE:LINE`, as a rule without a name is called.
    pub fn label(&self) -> String {
        [&self.source.name, ":", itoa::Buffer::new().format(self.line)].concat()
    }
}
