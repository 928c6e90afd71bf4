//! Finds and reads the files that some paths stand for.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use rustc_hash::{FxHashMap, FxHashSet};

use super::sheet::workbook;
use super::{Format, Options, detect, lines, pipes};
use crate::rules::text::Decoded;
use crate::rules::{Diagnostic, Log, Source, text};
use crate::sort::Sort;

/// The most lines in all the rule files together. No format has two rules on a line, so this bounds the rules
/// before any is built.
const MAX_RULE_LINES: usize = 2_000_000;

/// The format that a file with nothing in it is said to have.
const EMPTY: &str = "list";

pub(super) struct Input {
    /// The path with links resolved, by which two names of one file are told.
    pub identity: PathBuf,
    /// It was found in a directory, and not named itself.
    pub is_found: bool,
    /// A fault counts only if the file turns out not to belong to a set.
    pub source: Result<Arc<Source>, Diagnostic>,
}

pub(super) fn identity(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}

pub(super) fn read(paths: &[&Path], options: &Options, log: &mut Log) -> Vec<Input> {
    let mut files = Vec::new();
    for path in paths.iter().map(|path| pipes::resolve(path)) {
        match path.is_dir().then(|| directory(path)) {
            None => files.push((path.to_owned(), false)),
            Some(Ok(found)) if found.is_empty() => log.errors.push(about(path, "this directory holds no rule files")),
            Some(Ok(found)) => files.extend(found.into_iter().map(|file| (file, true))),
            Some(Err(error)) => log.errors.push(about(path, error)),
        }
    }
    let (mut seen, mut namesakes) = (FxHashSet::default(), FxHashMap::<_, usize>::default());
    files.retain(|(path, _)| seen.insert(identity(path)));
    for (path, _) in &files {
        *namesakes.entry(path.file_name()).or_default() += 1;
    }
    let input = |(path, is_found): &(PathBuf, bool)| {
        let (text, format) = match workbook::is_workbook(path) {
            true => (workbook::read(path, options.select.as_deref()), Some(workbook::FORMAT)),
            false => (options.pipes.read(path), options.format),
        };
        let text = text.map_err(|error| about(path, error));
        let source = text.and_then(|text| source(path, text, format, *is_found)).map(|mut source| {
            if namesakes[&path.file_name()] > 1 {
                source.name = path.display().to_string();
            }
            Arc::new(source)
        });
        Input { identity: identity(path), is_found: *is_found, source }
    };
    files.iter().map(input).collect()
}

pub(super) fn source(
    path: &Path,
    decoded: Decoded,
    format: Option<&'static str>,
    may_be_empty: bool,
) -> Result<Source, Diagnostic> {
    let decoded = decoded.within_limits().map_err(|error| about(path, error))?;
    let text = &decoded.text;
    if count_lines(path, text, 0)? == 0 {
        let why = if text::trim(text).is_empty() { "this file is empty" } else { "this file holds only comments" };
        return if may_be_empty { Ok(Source::new(path, EMPTY, decoded)) } else { Err(about(path, why)) };
    }
    let formats = "csmc reads its own rules, ClassBench sets, address lists, Cisco ACLs, iptables-save, nftables, CSV and .xlsx; --format names one";
    let format = format
        .map_or_else(|| detect::format(text).map(Format::name), Ok)
        .map_err(|why| about(path, why).help(formats))?;
    Ok(Source::new(path, format, decoded))
}

/// Adds the lines of `text` that are neither blank nor comments to the count of those `before` it.
pub(super) fn count_lines(path: &Path, text: &str, before: usize) -> Result<usize, Diagnostic> {
    let count = before + text::lines(text).filter(|line| !lines::is_comment(line)).count();
    if count > MAX_RULE_LINES {
        let fault = about(path, format!("this takes the rules past the limit of {MAX_RULE_LINES} lines"));
        return Err(fault.help("a long list costs less as a set: `rule: addr in file \"list.txt\" -> drop`"));
    }
    Ok(count)
}

pub(super) fn about(path: &Path, message: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::new(format!("{}: {message}", path.display()))
}

fn directory(path: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    // A broken link stays, to be reported.
    files.retain(|file| (file.is_file() || !file.exists()) && !is_left_out(file));
    files.order();
    Ok(files)
}

/// Hidden files, editors' backups and notes.
fn is_left_out(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    name.starts_with(['.', '#'])
        || name.starts_with("~$")
        || ["thumbs.db", "desktop.ini"].contains(&&*name)
        || ["~", ".bak", ".orig", ".rej", ".swp", ".swo", ".md"].iter().any(|end| name.ends_with(end))
        // nano's backups end so, but so does much output of `iptables-save`.
        || name.ends_with(".save") && file.with_extension("").is_file()
}
