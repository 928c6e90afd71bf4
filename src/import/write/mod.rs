//! Edits rule files in place. What no edit touches stays as it was, byte for byte.

mod alternation;
mod operand;
mod values;

use std::ops::Range;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use rustc_hash::FxHashMap;

pub(crate) use self::alternation::alternatives;
pub(crate) use self::operand::{Joined, written};
pub(crate) use self::values::{Prefix, Topic, Values};

use crate::rules::language::{File, NamedFile};
use crate::rules::text::{Decoded, is_blank, trim, words};
use crate::rules::{Entry, Format, NO_MATCH, RuleSet, Source};

/// New text for a stretch of a source.
#[derive(Clone, Debug)]
pub(crate) struct Edit {
    pub span: Range<u32>,
    pub text: String,
}

/// The stretch `span` of `text`, with `edits` made. They lie within it and do not overlap.
pub(crate) fn apply<'a>(text: &str, span: Range<u32>, edits: impl IntoIterator<Item = &'a Edit>) -> String {
    let mut edits: Vec<_> = edits.into_iter().collect();
    edits.sort_by_key(|edit| (edit.span.start, edit.span.end));
    let (mut result, mut done) = (String::new(), span.start as usize);
    for edit in edits {
        result.extend([&text[done..edit.span.start as usize], &edit.text]);
        done = edit.span.end as usize;
    }
    result + &text[done..span.end as usize]
}

/// What shares a line with an entry.
struct Surroundings<'a> {
    before: &'a str,
    after: &'a str,
    line_end: &'a str,
}

impl<'a> Surroundings<'a> {
    fn of(entry: &'a Entry) -> Self {
        let (text, span) = (&entry.place.source.text, &entry.place.span);
        let before = text[..span.start as usize].rsplit(['\n', '\r']).next().unwrap_or_default();
        let rest = &text[span.end as usize..];
        let (after, rest) = rest.split_at(rest.find(['\n', '\r']).unwrap_or(rest.len()));
        let line_end = ["\r\r\n", "\r\n", "\n", "\r"].into_iter().find(|end| rest.starts_with(end)).unwrap_or_default();
        Self { before, after, line_end }
    }
}

/// The edit that takes an entry out.
pub(crate) fn removal(entry: &Entry) -> Edit {
    let (Surroundings { before, after, line_end }, span) = (Surroundings::of(entry), &entry.place.span);
    let (before, after) = match entry.place.source.format {
        // A rule's class is its line number, so the line stays, blank.
        Format::ClassBench => (before.len(), after.len()),
        Format::Csmc if !trim(before).is_empty() || !trim(after).is_empty() => {
            (0, after.len() - after.trim_start_matches(is_blank).len())
        }
        _ => (before.len(), after.len() + line_end.len()),
    };
    Edit { span: span.start - before as u32..span.end + after as u32, text: String::new() }
}

/// The edits that make an entry of an address list stand for `prefixes`, each on a line of its own.
pub(crate) fn relisting(entry: &Entry, prefixes: &[Prefix]) -> Vec<Edit> {
    let (Surroundings { before, after, line_end }, span) = (Surroundings::of(entry), &entry.place.span);
    let line_end = if line_end.is_empty() { "\n" } else { line_end };
    let Some(((first, rest), operand)) = prefixes.split_first().zip(entry.operands.first()) else {
        return vec![removal(entry)];
    };
    let end = span.end + after.len() as u32;
    let more = rest.iter().map(|prefix| format!("{line_end}{before}{prefix}")).collect();
    vec![Edit { span: operand.span.clone(), text: first.to_string() }, Edit { span: end..end, text: more }]
}

/// Whether a list means the same with none of its lines left. An empty Cisco ACL, for one, permits everything.
pub(crate) fn may_be_empty(list: &RuleSet) -> bool {
    let Some(source) = list.entries.first().map(|entry| &entry.place.source) else { return true };
    let declares = |line: &str| match (words(line).collect::<Vec<_>>().as_slice(), list.name.as_deref()) {
        ([.., "-P", chain, _], Some(name)) => *chain == name,
        ([chain, ..], Some(name)) => chain.strip_prefix(':') == Some(name),
        _ => false,
    };
    match source.format {
        Format::Iptables => source.text.lines().any(declares),
        Format::Csmc => *list.default != *NO_MATCH,
        _ => false,
    }
}

/// The rows of a sheet that an action takes its spelling from, where later rows write it in another case.
pub(crate) fn spelling_rows(list: &RuleSet) -> impl Iterator<Item = &Entry> {
    let mut firsts = FxHashMap::default();
    list.entries.iter().filter(|entry| entry.place.source.format == Format::Csv).filter_map(move |entry| {
        let first = *firsts.entry((&entry.place.source.path, &entry.action)).or_insert(entry);
        (!entry.place.text().contains(&*entry.action)).then_some(first)
    })
}

/// The new `text` of a source, with the files of its sets still within reach from `folder`.
///
/// It is parsed again, since a join copies paths from one line into another.
pub(crate) fn relocated(source: &Source, text: String, folder: &Path) -> io::Result<String> {
    if source.format != Format::Csmc {
        return Ok(text);
    }
    let edited = Arc::new(Source::new(&source.path, source.format, Decoded { text, saved: source.saved }));
    let moves: Vec<_> =
        File::parse(&edited).named_files().map(|named| relocation(&named, folder)).collect::<Result<_, _>>()?;
    Ok(apply(&edited.text, 0..edited.text.len() as u32, moves.iter().flatten()))
}

fn relocation(named: &NamedFile, folder: &Path) -> io::Result<Option<Edit>> {
    let old_folder = fs::canonicalize(folder_of(&named.place.source.path))?;
    // The file itself may be a link that is pointed elsewhere from time to time.
    let target = fs::canonicalize(folder_of(&named.path))?.join(named.path.file_name().unwrap_or_default());
    let folder = fs::canonicalize(folder)?;
    if old_folder == folder || Path::new(named.place.text().trim_matches('"')).is_absolute() {
        return Ok(None);
    }
    let common = folder.components().zip(target.components()).take_while(|(a, b)| a == b).count();
    let ups = folder.components().skip(common).map(|_| Component::ParentDir);
    let path: PathBuf = if common > 1 { ups.chain(target.components().skip(common)).collect() } else { target };
    let text = format!("\"{}\"", path.to_string_lossy().replace('\\', "\\\\").replace('"', "\\\""));
    Ok(Some(Edit { span: named.place.span.clone(), text }))
}

pub(crate) fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
