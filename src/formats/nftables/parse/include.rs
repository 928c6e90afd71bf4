//! Finds and reads the files that `include` names.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Origin, Parsed, Parser, Scope};
use crate::formats::Options;
use crate::formats::files::identity;
use crate::formats::nftables::syntax::Word;
use crate::rules::{Source, text};
use crate::sort::Sort;

/// As in nft.
const MAX_DEPTH: usize = 16;
/// Files that each include the next twice would otherwise take for ever.
const MAX_FILES: usize = 10_000;

pub(in crate::formats::nftables) struct Includes {
    /// That of the first file, before any merge moved it.
    folder: PathBuf,
    format: &'static str,
    /// One for each time that a file was included.
    pub sources: Vec<Arc<Source>>,
    bytes: usize,
    depth: usize,
}

impl Includes {
    pub fn new(source: &Source, options: &Options) -> Self {
        let origin = options.origins.iter().find(|(copy, _)| *copy == source.path);
        let folder = origin.map_or(&source.path, |(_, origin)| origin).parent().unwrap_or(Path::new("")).into();
        Self { folder, format: source.format, sources: Vec::new(), bytes: 0, depth: 0 }
    }

    /// nft takes `./x` from the working directory, and `x` from its include path. A copy of a host's files is seldom
    /// read from the same directory, so the folder of the first file stands in for either.
    fn find(&self, pattern: &Word) -> Parsed<Vec<PathBuf>> {
        let path = Path::new(&*pattern.text);
        let beside = self.folder.join(path.strip_prefix(".").unwrap_or(path));
        let candidates = match path.starts_with(".") || path.starts_with("..") {
            true => vec![path.to_owned(), beside],
            false => vec![beside, path.to_owned(), Path::new("/etc").join(path)],
        };
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if path.parent().is_some_and(|parent| parent.to_string_lossy().contains(['*', '?', '['])) {
            return Err(pattern.fault("csmc reads wildcards only in the last part of a path"));
        }
        if !name.contains(['*', '?', '[']) {
            let missing = || pattern.fault(format!("the included file `{}` is missing", pattern.text));
            return Ok(vec![candidates.into_iter().find(|file| file.is_file()).ok_or_else(missing)?]);
        }
        let wildcard = Wildcard::new(&name).ok_or_else(|| pattern.fault("this wildcard is not understood"))?;
        let found = candidates.iter().map(|candidate| wildcard.files(candidate.parent().unwrap_or(candidate)));
        Ok(found.into_iter().find(|files| !files.is_empty()).unwrap_or_default())
    }

    fn read(&mut self, path: &Path, pattern: &Word, options: &Options) -> Parsed<Arc<Source>> {
        let copy = options.copies.iter().find(|(original, _)| original == path);
        let decoded = copy.map_or_else(|| text::read(path), |(_, bytes)| Ok(text::decode(bytes.clone())));
        let decoded = decoded.and_then(text::Decoded::within_limits);
        let decoded = decoded.map_err(|error| pattern.fault(format!("{}: {error}", path.display())))?;
        self.bytes += decoded.text.len();
        if self.depth == MAX_DEPTH {
            return Err(pattern.fault(format!("includes nest at most {MAX_DEPTH} deep")));
        } else if self.sources.len() == MAX_FILES || self.bytes > text::MAX_BYTES {
            let limit = format!("{MAX_FILES} files and {} MiB", text::MAX_BYTES >> 20);
            return Err(pattern.fault(format!("this takes the includes past the limit of {limit}")));
        }
        let mut source = Source::new(path, self.format, decoded);
        source.name = self.relative(path).as_deref().unwrap_or(path).to_string_lossy().into();
        self.sources.push(Arc::new(source));
        Ok(self.sources[self.sources.len() - 1].clone())
    }

    /// The way to `path` from the first file's folder, if it lies within that.
    fn relative(&self, path: &Path) -> Option<PathBuf> {
        identity(path).strip_prefix(identity(&self.folder.join("."))).ok().map(Into::into)
    }

    /// The files within the first one's folder, each once; and those of them that are included only once.
    pub fn within_folder(&self) -> (Vec<Arc<Source>>, FxHashSet<*const Source>) {
        let (mut counts, mut within) = (FxHashMap::<_, usize>::default(), Vec::new());
        for source in self.sources.iter().filter(|source| self.relative(&source.path).is_some()) {
            let count = counts.entry(&source.name).and_modify(|count| *count += 1).or_insert(1);
            within.extend((*count == 1).then(|| source.clone()));
        }
        let once = within.iter().filter(|source| counts[&source.name] == 1).map(Arc::as_ptr).collect();
        (within, once)
    }
}

impl Parser<'_, '_, '_> {
    pub(super) fn include(&mut self, scope: &Scope) -> Parsed<()> {
        self.next();
        let pattern = self.word("a path in quotes")?;
        self.read_included(&pattern, scope).inspect_err(|_| self.state.is_stopped = true)
    }

    fn read_included(&mut self, pattern: &Word, scope: &Scope) -> Parsed<()> {
        let paths = self.state.includes.find(pattern)?;
        self.state.ruleset.empty_includes.extend(paths.is_empty().then(|| pattern.clone()));
        for path in paths {
            let source = self.state.includes.read(&path, pattern, self.state.options)?;
            self.state.includes.depth += 1;
            Parser::new(&source.text, Origin::File(&source), self.state).lines(scope);
            self.state.includes.depth -= 1;
        }
        Ok(())
    }
}

/// A pattern for the name of a file. A part is `None` for a `*`.
struct Wildcard(Vec<Option<Class>>);

/// Whether a character must be outside the ranges and not in them, and the ranges.
type Class = (bool, Vec<(char, char)>);

impl Wildcard {
    fn new(pattern: &str) -> Option<Self> {
        let (mut parts, mut rest) = (Vec::new(), pattern.chars());
        while let Some(first) = rest.next() {
            parts.push(match first {
                '*' => None,
                '?' => Some((true, Vec::new())),
                '[' => {
                    let (class, after) = rest.as_str().split_once(']').filter(|(class, _)| !class.contains('['))?;
                    rest = after.chars();
                    let members = class.strip_prefix(['!', '^']);
                    Some((members.is_some(), ranges(&Vec::from_iter(members.unwrap_or(class).chars()))))
                }
                '\\' => return None,
                _ => Some((false, vec![(first, first)])),
            });
        }
        Some(Self(parts))
    }

    /// The files of `folder` that match, in the order of their bytes.
    fn files(&self, folder: &Path) -> Vec<PathBuf> {
        let entries = fs::read_dir(if folder.as_os_str().is_empty() { Path::new(".") } else { folder });
        let names = entries.into_iter().flatten().flatten().map(|entry| entry.file_name());
        let mut files: Vec<_> =
            names.filter(|name| self.matches(&name.to_string_lossy())).map(|name| folder.join(name)).collect();
        files.retain(|file| file.is_file());
        files.order();
        files
    }

    fn matches(&self, name: &str) -> bool {
        let name: Vec<_> = name.chars().collect();
        // Whether the parts so far can match each start of the name.
        let mut matched: Vec<_> = (0..=name.len()).map(|length| length == 0).collect();
        for part in &self.0 {
            let Some((is_negated, ranges)) = part else {
                (1..matched.len()).for_each(|at| matched[at] |= matched[at - 1]);
                continue;
            };
            let fits = |c: &char| ranges.iter().any(|(first, last)| (first..=last).contains(&c)) != *is_negated;
            matched =
                [false].into_iter().chain(matched.iter().zip(&name).map(|(so_far, c)| *so_far && fits(c))).collect();
        }
        matched[name.len()] && name.first() != Some(&'.')
    }
}

fn ranges(mut class: &[char]) -> Vec<(char, char)> {
    let mut ranges = Vec::new();
    while let [first, '-', last, rest @ ..] | [first @ last, rest @ ..] = class {
        ranges.push((*first, *last));
        class = rest;
    }
    ranges
}
