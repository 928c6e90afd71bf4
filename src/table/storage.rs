//! Memory for a table on a host.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Deref;
use std::path::Path;

/// The bytes of a table, starting on a cache line, which the vector paths run fastest from.
#[derive(Debug)]
pub struct Storage {
    buffer: Vec<u8>,
    start: usize,
}

impl Storage {
    const LINE: usize = 64;

    /// Reads a file.
    ///
    /// # Errors
    /// If it cannot be read.
    pub fn read(path: impl AsRef<Path>) -> io::Result<Self> {
        let mut file = File::open(path)?;
        let mut storage = Self::with_room(usize::try_from(file.metadata()?.len()).unwrap_or(usize::MAX))?;
        file.read_to_end(&mut storage.buffer)?;
        // A pipe has no length to go by, so its buffer may have moved as it grew.
        Ok(if storage.as_ptr().addr() % Self::LINE == 0 { storage } else { Self::from(&*storage) })
    }

    fn with_room(length: usize) -> io::Result<Self> {
        let mut buffer = Vec::new();
        buffer.try_reserve_exact(length.saturating_add(Self::LINE))?;
        Ok(Self::aligned(buffer))
    }

    /// Pads an empty buffer up to its first cache line.
    fn aligned(mut buffer: Vec<u8>) -> Self {
        let start = buffer.as_ptr().addr().wrapping_neg() % Self::LINE;
        buffer.resize(start, 0);
        Self { buffer, start }
    }
}

impl From<&[u8]> for Storage {
    fn from(bytes: &[u8]) -> Self {
        let mut storage = Self::aligned(Vec::with_capacity(bytes.len() + Self::LINE));
        storage.buffer.extend_from_slice(bytes);
        storage
    }
}

impl From<Vec<u8>> for Storage {
    fn from(bytes: Vec<u8>) -> Self {
        Self::from(&bytes[..])
    }
}

impl Deref for Storage {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.buffer[self.start..]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_read_whole_and_starts_on_a_cache_line() {
        let file = tempfile::NamedTempFile::new().unwrap();
        for length in [0, 1, 64, 1000, 300_000] {
            let bytes: Vec<_> = (0..length).map(|at| (at % 251) as u8).collect();
            std::fs::write(&file, &bytes).unwrap();
            let storage = Storage::read(&file).unwrap();
            assert_eq!((&*storage, storage.as_ptr().addr() % 64), (&bytes[..], 0));
        }
    }
}
