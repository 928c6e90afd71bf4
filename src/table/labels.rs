//! Names, actions and source positions: what turns a verdict into words.

use std::sync::Arc;

use bincode::config::{self, Config};
use serde::{Deserialize, Serialize};

use super::container::{Section, Writer};
use super::{LABELS, LoadError, Table};

/// What a verdict stands for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Label {
    /// The rule's name; `None` for a default.
    pub rule: Option<Arc<str>>,
    /// The action, as the rule gives it.
    pub action: Arc<str>,
    /// The base name of the rule's file; empty for a default.
    pub file: Arc<str>,
    /// The rule's first line, counted from 1; 0 for a default.
    pub line: u32,
}

/// The labels of a table's verdicts, and the names of its output symbols.
#[derive(Clone, Debug)]
pub struct Labels {
    /// The last is for records that no rule matches.
    pub(crate) labels: Vec<Label>,
    /// The label of each rule.
    pub(crate) of_rule: Vec<u32>,
    pub(crate) outputs: Vec<String>,
}

/// Labels as a table holds them. Strings are borrowed, so that no length in the file can size an allocation.
#[derive(Default, Serialize, Deserialize)]
struct Stored<'a> {
    /// Each action and file name, once.
    #[serde(borrow)]
    strings: Vec<&'a str>,
    labels: Vec<StoredLabel<'a>>,
    /// Left empty where each rule has the label at its own position.
    of_rule: Vec<u32>,
    outputs: Vec<&'a str>,
}

#[derive(Serialize, Deserialize)]
struct StoredLabel<'a> {
    #[serde(borrow)]
    name: Name<'a>,
    action: u32,
    file: u32,
    line: u32,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Name<'a> {
    Default,
    /// `FILE:LINE`.
    Place,
    Own(&'a str),
}

/// The longest file name, which each rule named after its place repeats.
const MAX_FILE_NAME: usize = 1024;

fn encoding() -> impl Config {
    config::standard().with_limit::<{ 1 << 31 }>()
}

impl Labels {
    /// Every label: the rules' in order, then the defaults'.
    pub fn all(&self) -> &[Label] {
        &self.labels
    }

    /// The position in [`Labels::all`] of a verdict's label. It takes a verdict, or what its `rule` method gives.
    #[inline]
    pub fn position(&self, rule: impl Into<Option<u32>>) -> usize {
        let label = rule.into().and_then(|rule| self.of_rule.get(rule as usize));
        label.map_or(self.labels.len() - 1, |&label| label as usize)
    }

    /// The label of a verdict.
    pub fn of(&self, rule: impl Into<Option<u32>>) -> &Label {
        &self.labels[self.position(rule)]
    }

    /// The name of an output symbol.
    pub fn output(&self, symbol: u32) -> &str {
        self.outputs.get(symbol as usize).map_or("?", String::as_str)
    }

    /// Stores labels, each given as its name, action, file and line. The last is for records that no rule matches.
    pub(crate) fn write<'a>(
        labels: impl Iterator<Item = (Name<'a>, &'a str, &'a str, u32)>,
        of_rule: Vec<u32>,
        outputs: &'a [String],
        writer: &mut Writer,
    ) {
        let mut stored = Stored { outputs: outputs.iter().map(String::as_str).collect(), ..Stored::default() };
        let mut numbers = rustc_hash::FxHashMap::default();
        for (name, action, file, line) in labels {
            let [action, file] = [action, file].map(|text| {
                *numbers.entry(text).or_insert_with(|| {
                    stored.strings.push(text);
                    stored.strings.len() as u32 - 1
                })
            });
            stored.labels.push(StoredLabel { name, action, file, line });
        }
        if !of_rule.iter().copied().eq(0..of_rule.len() as u32) {
            stored.of_rule = of_rule;
        }
        let bytes = bincode::serde::encode_to_vec(&stored, encoding()).expect("plain data encodes into memory");
        writer.add(LABELS, &bytes);
    }

    /// For a stripped table: each rule is called by its number.
    fn numbered(rules: usize) -> Self {
        let label = |rule: Option<Arc<str>>| Label {
            action: rule.clone().unwrap_or_else(|| "default".into()),
            rule,
            file: "".into(),
            line: 0,
        };
        let labels = (0..rules).map(|rule| Some(format!("#{rule}").into())).chain([None]).map(label).collect();
        Self { labels, of_rule: (0..rules as u32).collect(), outputs: Vec::new() }
    }

    fn decode(bytes: &[u8], rules: usize) -> Option<Self> {
        let (stored, _): (Stored, _) = bincode::serde::borrow_decode_from_slice(bytes, encoding()).ok()?;
        let strings: Vec<Arc<str>> = stored.strings.into_iter().map(Arc::from).collect();
        let (mut labels, mut spelling) = (Vec::with_capacity(stored.labels.len()), String::new());
        for StoredLabel { name, action, file, line } in stored.labels {
            let file = strings.get(file as usize).filter(|file| file.len() <= MAX_FILE_NAME)?.clone();
            let rule = match name {
                Name::Default => None,
                Name::Place => Some(place(&mut spelling, &file, line).into()),
                Name::Own(name) => Some(name.into()),
            };
            labels.push(Label { rule, action: strings.get(action as usize)?.clone(), file, line });
        }
        let of_rule = if stored.of_rule.is_empty() { (0..rules as u32).collect() } else { stored.of_rule };
        let default = labels.len().checked_sub(1)?;
        let whole = of_rule.len() == rules && of_rule.iter().all(|&label| label as usize <= default);
        whole.then(|| Self { labels, of_rule, outputs: stored.outputs.into_iter().map(str::to_owned).collect() })
    }
}

/// `FILE:LINE`, in a buffer that serves for each rule in turn.
fn place<'b>(buffer: &'b mut String, file: &str, line: u32) -> &'b str {
    buffer.clear();
    buffer.extend([file, ":", itoa::Buffer::new().format(line)]);
    buffer
}

impl Table<'_> {
    /// The same table without its names.
    pub(crate) fn stripped(&self) -> Vec<u8> {
        let mut writer = Writer::default();
        for (tag, bytes) in self.sections.iter().filter(|&(tag, _)| tag != LABELS.0) {
            writer.add(Section::new(&tag), bytes);
        }
        writer.finish().unwrap_or_else(|| self.sections.bytes.to_vec())
    }

    /// Decodes the table's names. In a stripped table, rules and their actions are called `#0`, `#1` and so on.
    ///
    /// # Errors
    /// If the names do not fit the table.
    pub fn labels(&self) -> Result<Labels, LoadError> {
        match { self.sections }.get(LABELS)? {
            [] => Ok(Labels::numbered(self.rule_count())),
            bytes => {
                Labels::decode(bytes, self.rule_count()).ok_or(LABELS.invalid(0, "the names do not fit the rules"))
            }
        }
    }
}
