//! Who may read the files that csmc makes. Configurations and captures hold secrets, and outputs repeat them.
//!
//! Invariant: a file is never more readable than it is meant to end up, not even while it is empty, since whoever opens
//! it then can read what comes later.

use std::fs::{File, Metadata};
use std::io;
use std::path::Path;

use tempfile::{Builder, NamedTempFile, TempDir};

pub(super) use platform::{copy_owner, new_file, private_file, private_folder};

fn hidden_file(folder: &Path, create: impl FnMut(&Path) -> io::Result<File>) -> io::Result<NamedTempFile> {
    Builder::new().prefix(".csmc-").make_in(folder, create)
}

#[cfg(unix)]
mod platform {
    use std::fs::Permissions;
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};

    use super::*;

    const GROUP_READS: u32 = 0o040;
    const ALL_READ: u32 = 0o044;

    /// A hidden file in `folder`, for those who may read all of `inputs`. The umask applies as well.
    pub fn new_file(folder: &Path, inputs: &[Metadata]) -> io::Result<NamedTempFile> {
        // A pipe's mode says nothing about what flows through it.
        let is_restricted = |input: &&Metadata| input.is_file() && input.mode() & ALL_READ != ALL_READ;
        let restricted: Vec<_> = inputs.iter().filter(is_restricted).collect();
        if restricted.is_empty() {
            return with_mode(folder, 0o666);
        }
        // Only making a file tells which group it gets.
        let shared = with_mode(folder, 0o660)?;
        let group = shared.as_file().metadata()?.gid();
        let group_may_read = restricted.iter().all(|input| input.gid() == group && input.mode() & GROUP_READS != 0);
        if group_may_read { Ok(shared) } else { private_file(folder) }
    }

    /// A hidden file in `folder`, for its owner alone.
    pub fn private_file(folder: &Path) -> io::Result<NamedTempFile> {
        with_mode(folder, 0o600)
    }

    /// A temporary folder, for its owner alone.
    pub fn private_folder() -> io::Result<TempDir> {
        Builder::new().permissions(Permissions::from_mode(0o700)).tempdir()
    }

    /// Gives `file` the user and the group of `old`.
    pub fn copy_owner(old: &Metadata, file: &File) -> io::Result<()> {
        let new = file.metadata()?;
        if (new.uid(), new.gid()) == (old.uid(), old.gid()) {
            return Ok(());
        }
        fchown(file, Some(old.uid()), Some(old.gid()))
            .map_err(|error| io::Error::new(error.kind(), format!("its owner and group cannot be kept: {error}")))
    }

    fn with_mode(folder: &Path, mode: u32) -> io::Result<NamedTempFile> {
        hidden_file(folder, |path| File::options().write(true).create_new(true).mode(mode).open(path))
    }
}

/// Without modes, a file has the access list of its folder.
#[cfg(not(unix))]
mod platform {
    use super::*;

    pub fn new_file(folder: &Path, _inputs: &[Metadata]) -> io::Result<NamedTempFile> {
        private_file(folder)
    }

    pub fn private_file(folder: &Path) -> io::Result<NamedTempFile> {
        hidden_file(folder, |path| File::create_new(path))
    }

    pub fn private_folder() -> io::Result<TempDir> {
        TempDir::new()
    }

    pub fn copy_owner(_old: &Metadata, _file: &File) -> io::Result<()> {
        Ok(())
    }
}
