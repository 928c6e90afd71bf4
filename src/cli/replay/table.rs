//! Loads the table to run, or compiles the rules that stand in its place.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::host::{HostOptions, Prepared};
use crate::cli::access;
use crate::cli::rules::RuleOptions;
use crate::replay::{Host, Plan, Policy};
use crate::rules::RuleSet;
use crate::table::{self, Storage, Table};
use crate::traffic::Options;
use crate::traffic::capture::Inputs;
use crate::{compile, machine};

const MAX_PIPED: u64 = 1 << 30;

enum Content {
    Table(Storage),
    Host(Box<Plan>),
}

pub(super) struct TableSource {
    content: Content,
    path: PathBuf,
    /// Every file that was read for it.
    pub files: Vec<PathBuf>,
    /// The rules that it was compiled from, if a log needs them.
    pub rules: Option<RuleSet>,
}

impl TableSource {
    pub fn load(path: &Path, options: &RuleOptions, host: &HostOptions) -> Result<Self> {
        Self::load_first(path, &mut &[][..], options, host)
    }

    /// If `path` holds rules, so do the files with its extension that `rest` starts with, as after `rules/*.rules`.
    /// They are taken from `rest`, but never its last.
    pub fn load_first(path: &Path, rest: &mut &[PathBuf], options: &RuleOptions, host: &HostOptions) -> Result<Self> {
        let name = || path.display().to_string();
        let kind = fs::metadata(path).with_context(name)?.file_type();
        // A pipe gives its bytes only once, and they are looked at before they are loaded.
        let scratch = (!kind.is_file() && !kind.is_dir()).then(access::private_folder).transpose()?;
        let copy = scratch.as_ref().map(|scratch| scratch.path().join(path.file_name().unwrap_or("rules".as_ref())));
        if let Some(copy) = &copy {
            copy_pipe(path, copy).with_context(name)?;
        }
        let file = copy.as_deref().unwrap_or(path);
        if !kind.is_dir() {
            let mut start = Vec::new();
            File::open(file).and_then(|file| file.take(64).read_to_end(&mut start)).with_context(name)?;
            if is_capture(file) {
                bail!("{}: this is a capture; the table or the rules come first, then the captures", path.display());
            }
            if table::is_table(&start) || path.extension().is_some_and(|extension| extension == "bin") {
                if let Some(option) = host.needing_rules() {
                    bail!("{}: {option} needs the rules themselves, and this is a compiled table", path.display());
                }
                // What is no table may be of any size, and its start is enough to refuse it.
                let storage =
                    if table::is_table(&start) { Storage::read(file).with_context(name)? } else { start.into() };
                return Ok(Self {
                    content: Content::Table(storage),
                    path: path.into(),
                    files: vec![path.into()],
                    rules: None,
                });
            }
        }
        let is_alike =
            |other: &&PathBuf| kind.is_file() && path.extension().is_some() && other.extension() == path.extension();
        let more =
            rest[..rest.len().saturating_sub(1)].iter().take_while(is_alike).take_while(|other| !is_capture(other));
        let files: Vec<_> = [file].into_iter().chain(more.map(PathBuf::as_path)).collect();
        *rest = &rest[files.len() - 1..];
        let (prepared, files) = host.load(&files, options)?;
        let (content, rules) = match prepared {
            Prepared::Host(plan) => (Content::Host(plan), None),
            Prepared::Rules(rules) => {
                let kept = tracing::enabled!(tracing::Level::INFO).then(|| rules.clone());
                let compiled = compile::compile_from(Cow::Owned(rules), &compile::Options::default())?;
                (Content::Table(compiled.bytes.into()), kept)
            }
        };
        Ok(Self { content, path: path.into(), files, rules })
    }

    /// The policy for a run with these `options`. As a host, it names the interface that its hook lacks in them.
    pub fn policy(&self, path: Option<machine::Path>, options: &mut Options) -> Result<Policy<'_>> {
        let name = || self.path.display().to_string();
        let (table, host) = match &self.content {
            Content::Table(table) => (table, None),
            Content::Host(plan) => {
                plan.name_interfaces(options);
                (plan.table(), Some(Host::new(plan, options)?))
            }
        };
        let mut policy = Policy::new(Table::load(table).with_context(name)?, path).with_context(name)?;
        policy.host = host;
        Ok(policy)
    }
}

fn copy_pipe(pipe: &Path, copy: &Path) -> Result<()> {
    let mut bytes = Vec::new();
    File::open(pipe)?.take(MAX_PIPED + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_PIPED, "a table or rules from a pipe may be at most {} GiB", MAX_PIPED >> 30);
    fs::write(copy, bytes).with_context(|| format!("cannot copy it to {}", copy.display()))
}

fn is_capture(path: &Path) -> bool {
    Inputs::find(&[path.into()], false).is_ok()
}
