//! Gives values their meaning. A set has no type of its own: it is read as the field that uses it needs.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::syntax::{Operator, Quoted, Value};
use crate::formats::lines;
use crate::formats::list::file::read_addresses;
use crate::rules::address::looks_like_address;
use crate::rules::text::{self, Decoded, same};
use crate::rules::{
    AddressSet, Arena, Block, Diagnostic, Family, Fault, Log, Pattern, PatternKind, Ranges, Source, near_miss, numbers,
};
use crate::tape::Field;

/// How many values may be taken from sets and files. One that a test names on its own is read once for all such
/// tests, but `{ big, 1 }`, `{ big, 2 }`, … each make a copy.
const MAX_TAKEN: usize = 5_000_000;

/// A value, and the file that holds it.
pub(super) type Located<'a> = (&'a Arc<Source>, &'a Value<'a>);

/// What is shared by every use of one named set or one file.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Key<'a> {
    Set(&'a str),
    File(PathBuf),
    Patterns(PathBuf),
}

pub(super) struct Values<'a> {
    pub log: &'a mut Log,
    pub arena: &'a Arena,
    pub skip_unsupported: bool,
    /// `None` for a set that could not be parsed.
    pub named: FxHashMap<&'a str, Option<Located<'a>>>,
    /// The files that values name; `None` for one that could not be read.
    pub files: FxHashMap<PathBuf, Option<Arc<Source>>>,
    used: FxHashSet<&'a str>,
    /// The count that [`MAX_TAKEN`] bounds.
    taken: usize,
    addresses: FxHashMap<Key<'a>, Arc<AddressSet>>,
    numbers: FxHashMap<(Key<'a>, Field), Arc<Ranges<u16>>>,
    patterns: FxHashMap<(Key<'a>, Operator), Arc<[Pattern]>>,
}

/// The file that `path` names in `source`.
pub(super) fn path_of(source: &Source, path: &Quoted) -> PathBuf {
    source.path.parent().unwrap_or(Path::new("")).join(path.string())
}

impl<'a> Values<'a> {
    pub fn new(log: &'a mut Log, arena: &'a Arena, skip_unsupported: bool) -> Self {
        let (named, files, used, addresses, numbers, patterns) = Default::default();
        Self { log, arena, skip_unsupported, named, files, used, taken: 0, addresses, numbers, patterns }
    }

    pub fn addresses(&mut self, value: Located<'a>) -> Arc<AddressSet> {
        let key = self.key(value);
        if let Some(known) = key.as_ref().and_then(|key| self.addresses.get(key)) {
            return known.clone();
        }
        let mut blocks = Vec::new();
        for (source, member) in self.members(value) {
            match member {
                Value::Word(word) if same(word, "any") => blocks.extend(Family::BOTH.map(Family::everything)),
                Value::Word(word) => {
                    let block = Block::parse(word).map_err(|fault| self.or_unknown_set(word, fault));
                    blocks.extend(self.log.check(source, block).inspect(|&block| self.check_mask(source, word, block)));
                }
                Value::File(path) => {
                    if let Some(file) = self.take_file(source, path) {
                        read_addresses(&file, self.log, |line| blocks.push(line.block));
                    }
                }
                _ => self.mismatch((source, member), "addresses"),
            }
        }
        let set = self.arena.address_set(blocks);
        self.addresses.extend(key.map(|key| (key, set.clone())));
        set
    }

    fn check_mask(&mut self, source: &Arc<Source>, word: &str, block: Block) {
        if matches!(block, Block::Masked(Family::V4, _, mask) if mask & (mask + 1) == 0) {
            let fault = Fault::new(word, "this mask tests only the last bits of an address");
            self.log.warn(source, fault.help("a mask has ones where bits must agree, unlike a Cisco wildcard"));
        }
    }

    pub fn numbers(&mut self, value: Located<'a>, field: Field) -> Arc<Ranges<u16>> {
        let key = self.key(value).map(|key| (key, field));
        if let Some(known) = key.as_ref().and_then(|key| self.numbers.get(key)) {
            return known.clone();
        }
        let mut ranges = Vec::new();
        for (source, member) in self.members(value) {
            match member {
                Value::Word(word) if same(word, "any") => ranges.push((0, field.max().unwrap_or_default())),
                Value::Word(word) => {
                    let range = numbers::parse_range(field, word).map_err(|fault| self.or_unknown_set(word, fault));
                    ranges.extend(self.log.check(source, range));
                }
                Value::File(path) => {
                    if let Some(file) = self.take_file(source, path) {
                        let read = |entry| self.log.check(&file, numbers::parse_range(field, entry));
                        ranges.extend(lines::entries(&file.text).filter_map(read));
                    }
                }
                _ => self.mismatch((source, member), "numbers"),
            }
        }
        let set = self.arena.number_set(ranges.into_iter().collect());
        self.numbers.extend(key.map(|key| (key, set.clone())));
        set
    }

    /// The patterns that `operator` makes of `value`, and whether this is their first use.
    pub fn patterns(&mut self, value: Located<'a>, operator: Operator) -> (Arc<[Pattern]>, bool) {
        let key = self.key(value).map(|key| (key, operator));
        if let Some(known) = key.as_ref().and_then(|key| self.patterns.get(key)) {
            return (known.clone(), false);
        }
        let literal = if operator == Operator::Contains { PatternKind::Contains } else { PatternKind::Equals };
        let mut patterns = Vec::new();
        for (source, member) in self.members(value) {
            match (member, operator == Operator::Matches) {
                (Value::Quoted(string), false) => {
                    patterns.push(Pattern { kind: literal(string.bytes[..].into()), place: source.place(string.text) });
                }
                (Value::File(path), false) => {
                    let Some(file) = self.take_file(source, path) else { continue };
                    let pattern =
                        |entry: &str| Pattern { kind: literal(entry.as_bytes().into()), place: file.place(entry) };
                    patterns.extend(lines::strings(&file.text).map(pattern));
                }
                (Value::Patterns(path), true) => {
                    let Some(file) = self.take_file(source, path) else { continue };
                    let lines = lines::patterns(&file, self.log);
                    patterns.extend(lines.filter_map(|line| self.pcre(&file, line)));
                }
                (Value::Word(word), is_regex) => {
                    let (what, help) = match word.starts_with('/') && word[1..].contains('/') || is_regex {
                        true => ("a regex", "a regex stands between slashes, after `~`".into()),
                        false => ("a string", format!("write `\"{word}\"`")),
                    };
                    let fault = Fault::new(word, format!("`{word}` is neither a set nor {what} here")).help(help);
                    self.log.error(source, fault.suggest(self.named.keys().copied()));
                }
                (_, true) => self.mismatch((source, member), "a regex or `patterns`"),
                (_, false) => self.mismatch((source, member), "strings"),
            }
        }
        let patterns: Arc<[_]> = patterns.into();
        self.patterns.extend(key.map(|key| (key, patterns.clone())));
        (patterns, true)
    }

    /// Reads a regex. One that is refused takes the `unit` that holds it with it.
    pub fn regex(&mut self, source: &Arc<Source>, body: &str, flags: &str, unit: &str) -> Option<Pattern> {
        self.pattern(source, body, PatternKind::regex(body, flags), unit)
    }

    /// Reads a line of a `patterns` file. Such lists are written for PCRE.
    fn pcre(&mut self, source: &Arc<Source>, line: &str) -> Option<Pattern> {
        let read = PatternKind::pcre(line, |fault| self.log.warn(source, fault));
        self.pattern(source, line, read, "pattern")
    }

    fn pattern(
        &mut self,
        source: &Arc<Source>,
        body: &str,
        read: Result<PatternKind, Fault>,
        unit: &str,
    ) -> Option<Pattern> {
        match read {
            Ok(kind) => return Some(Pattern { kind, place: source.place(body) }),
            Err(fault) if self.skip_unsupported => {
                self.log.warn(source, Fault { message: format!("{unit} skipped: {}", fault.message), ..fault });
            }
            Err(fault) => self.log.error(source, fault),
        }
        None
    }

    /// Reports the unused sets that hold themselves, and the words in them that no field could take.
    pub fn check_unused(&mut self) {
        let unused: Vec<_> =
            self.named.iter().filter(|(name, _)| !self.used.contains(*name)).filter_map(|(_, set)| *set).collect();
        self.members_of_all(&unused);
        for (source, set) in unused {
            for member in set.members() {
                match member {
                    Value::Word(word) if same(word, "any") || self.named.contains_key(word) => {}
                    Value::Word(word) if looks_like_address(word) => _ = self.log.check(source, Block::parse(word)),
                    Value::Word(word) if !Field::ALL.iter().any(|&field| numbers::parse_range(field, word).is_ok()) => {
                        self.numbers((source, member), Field::Dport);
                    }
                    Value::File(path) | Value::Patterns(path) => _ = self.file(source, path),
                    _ => {}
                }
            }
        }
    }

    fn key(&self, (source, value): Located<'a>) -> Option<Key<'a>> {
        match value {
            Value::Word(name) => self.named.contains_key(name).then_some(Key::Set(name)),
            Value::File(path) => Some(Key::File(path_of(source, path))),
            Value::Patterns(path) => Some(Key::Patterns(path_of(source, path))),
            _ => None,
        }
    }

    /// What `value` holds, in order, with lists and named sets opened.
    fn members(&mut self, value: Located<'a>) -> Vec<Located<'a>> {
        self.members_of_all(&[value])
    }

    /// A set is opened once, however often it is named.
    fn members_of_all(&mut self, values: &[Located<'a>]) -> Vec<Located<'a>> {
        enum Step<'a> {
            Open(Located<'a>),
            Close(&'a str),
        }
        let mut steps: Vec<_> = values.iter().rev().copied().map(Step::Open).collect();
        let (mut members, mut is_open) = (Vec::new(), FxHashMap::default());
        while let Some(step) = steps.pop() {
            match step {
                Step::Close(name) => _ = is_open.insert(name, false),
                Step::Open((source, Value::List(values))) => {
                    steps.extend(values.iter().rev().map(|value| Step::Open((source, value))))
                }
                Step::Open((source, Value::Word(name))) if self.named.contains_key(name) => match is_open.get(name) {
                    Some(true) => self.log.error(source, Fault::new(name, format!("the set `{name}` holds itself"))),
                    Some(false) => {}
                    None => {
                        is_open.insert(name, true);
                        self.used.insert(name);
                        steps.push(Step::Close(name));
                        let set = self.named[name].filter(|(_, set)| self.take(source, name, || set.members().len()));
                        steps.extend(set.map(Step::Open));
                    }
                },
                Step::Open(member) => members.push(member),
            }
        }
        members
    }

    /// Counts the values of what `text` names, and says whether the limit allows them.
    fn take(&mut self, source: &Arc<Source>, text: &str, count: impl FnOnce() -> usize) -> bool {
        if self.taken <= MAX_TAKEN {
            self.taken += count();
            if self.taken > MAX_TAKEN {
                let fault = Fault::new(text, format!("rules may take at most {MAX_TAKEN} values from sets and files"));
                self.log.error(source, fault.help("a set is copied into each pair of braces that names it: use `or`"));
            }
        }
        self.taken <= MAX_TAKEN
    }

    fn take_file(&mut self, source: &Arc<Source>, quoted: &Quoted) -> Option<Arc<Source>> {
        self.file(source, quoted).filter(|file| self.take(source, quoted.text, || file.text.lines().count()))
    }

    fn file(&mut self, source: &Arc<Source>, quoted: &Quoted) -> Option<Arc<Source>> {
        let read = |path: &PathBuf| {
            let cannot = |error| Diagnostic::at(&source.place(quoted.text), format!("{}: {error}", path.display()));
            let text = text::read(path).and_then(Decoded::within_limits);
            let text = text.map_err(|error| self.log.errors.push(cannot(error))).ok()?;
            let file = Arc::new(Source::new(path, "values", text));
            if text::trim(&file.text).is_empty() {
                self.log.warn(source, Fault::new(quoted.text, "this file is empty, so nothing is in its set"));
            }
            Some(file)
        };
        self.files.entry(path_of(source, quoted)).or_insert_with_key(read).clone()
    }

    /// The fault of a word that is no value, and may have been meant as a set.
    fn or_unknown_set<'w>(&self, word: &'w str, fault: Fault<'w>) -> Fault<'w> {
        if !word.starts_with(char::is_alphabetic) || word.contains(':') {
            return fault;
        }
        let help = near_miss(word, self.named.keys().copied()).or(fault.help);
        Fault { text: fault.text, message: format!("{}, and no set has that name", fault.message), help }
    }

    fn mismatch(&mut self, (source, value): Located, needed: &str) {
        let (text, found) = match value {
            Value::Quoted(string) => (string.text, "a string"),
            Value::File(path) => (path.text, "a `file` of plain values"),
            Value::Patterns(path) => (path.text, "a file of `patterns`, which goes with `~`"),
            Value::Word(_) | Value::Regex { .. } | Value::List(_) => unreachable!("callers take these apart"),
        };
        self.log.error(source, Fault::new(text, format!("a test needs {needed} here, but this is {found}")));
    }
}
