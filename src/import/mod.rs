//! Loads rules in any format: one reader for each, and the content decides which.

mod assemble;
mod cisco;
mod classbench;
mod detect;
mod draft;
mod files;
mod iptables;
mod list;
mod pipes;
mod sheet;
pub(crate) mod write;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use self::assemble::Part;
use self::draft::Context;
use self::files::Input;
use self::iptables::IpSets;
pub(crate) use self::iptables::is_managed;
pub(crate) use self::pipes::Pipes;
use crate::rules::language::{self, File, NamedFile};
use crate::rules::{Diagnostic, Diagnostics, Family, Format, Log, RuleSet, SharedSets, Source, text};

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    /// The format of every file, whatever it looks like.
    pub format: Option<Format>,
    /// The one ACL or chain to load.
    pub list: Option<String>,
    /// The family of a list whose text does not tell.
    pub family: Option<Family>,
    /// Files written by `ipset save`.
    pub ipsets: Vec<PathBuf>,
    /// Leave out, with a warning, the regexes that would be errors.
    pub skip_unsupported: bool,
    pub purpose: Purpose,
    pub pipes: Pipes,
}

impl Options {
    pub fn for_proofs(&self) -> bool {
        self.purpose != Purpose::Replay
    }
}

/// What the rules are read for. Each purpose takes less on trust than the one before.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Purpose {
    #[default]
    Replay,
    /// Makes opaque what no proof should rest on, such as the members of an ipset that fills and empties by itself, or
    /// the unread columns of a sheet.
    Comparison,
    /// Also the chains that other programs fill, since an edit outlasts their lines.
    Edits,
}

#[derive(Debug)]
pub(crate) struct Loaded {
    /// One for each ACL or chain, or one for plain rules. Never empty.
    pub sets: Vec<RuleSet>,
    /// The rule files, in order.
    pub sources: Vec<Arc<Source>>,
    pub named: Vec<NamedFile>,
    /// Every file that was read, which no command may overwrite.
    pub files: Vec<PathBuf>,
    pub warnings: Vec<Diagnostic>,
}

impl Loaded {
    /// Takes the rule set out, or lists the names if there are several.
    pub fn take_one(&mut self) -> Result<RuleSet, Diagnostics> {
        if self.sets.len() == 1 {
            return Ok(self.sets.remove(0));
        }
        let names: Vec<_> = self.sets.iter().filter_map(|set| set.name.as_deref()).collect();
        let has_chains = self.sources.iter().any(|source| source.format == Format::Iptables);
        let (kind, option) = if has_chains { ("chains", "--chain") } else { ("ACLs", "--acl") };
        let several = Diagnostic::new(format!("there are {} {kind}: {}", names.len(), names.join(", ")));
        Err(several.help(format!("choose one with `{option} NAME`")).into())
    }
}

/// Loads files and directories.
pub(crate) fn load(paths: &[impl AsRef<Path>], options: &Options) -> Result<Loaded, Diagnostics> {
    let mut log = Log::default();
    let inputs = files::read(paths, options, &mut log);
    load_inputs(&inputs, options, log)
}

/// Loads each content as if it were the file at its path. It may be empty, but not compressed.
pub(crate) fn load_bytes(
    contents: &[(impl AsRef<Path>, impl AsRef<[u8]>)],
    options: &Options,
) -> Result<Loaded, Diagnostics> {
    let input = |path: &Path, bytes: &[u8]| {
        let source = files::source(path, text::decode(bytes.into()), options.format, true).map(Arc::new);
        Input { identity: path.to_owned(), is_found: false, source }
    };
    let inputs: Vec<_> = contents.iter().map(|(path, bytes)| input(path.as_ref(), bytes.as_ref())).collect();
    load_inputs(&inputs, options, Log::default())
}

fn load_inputs(inputs: &[Input], options: &Options, mut log: Log) -> Result<Loaded, Diagnostics> {
    let parsed: Vec<_> = inputs
        .iter()
        .map(|input| input.source.as_ref().ok().filter(|source| source.format == Format::Csmc).map(File::parse))
        .collect();
    let named: Vec<_> = parsed.iter().flatten().flat_map(File::named_files).collect();
    let in_sets: FxHashSet<_> = named.iter().map(|named| files::identity(&named.path)).collect();

    let (mut sources, mut native) = (Vec::new(), Vec::new());
    for (input, parsed) in inputs.iter().zip(&parsed) {
        match &input.source {
            // A shell pattern brings in a set's file as a directory does.
            _ if in_sets.contains(&input.identity) && (input.is_found || parsed.is_none()) => {}
            Ok(source) => {
                sources.push(source.clone());
                native.extend(parsed);
            }
            Err(fault) => log.errors.push(fault.clone()),
        }
    }

    sources.iter().try_fold(0, |before, source| files::count_lines(&source.path, &source.text, before))?;

    let mut sets = SharedSets::default();
    let policy = language::resolve(&native, options.skip_unsupported, &mut sets, &mut log);
    let mut ipsets = IpSets::read(options, &mut log);
    let (mut native, mut parts) = (policy.rules.into_iter(), Vec::new());
    for source in &sources {
        let plain = |set| Part { set, source: source.clone(), family: None };
        let context = &mut Context { source, options, sets: &mut sets, log: &mut log };
        match source.format {
            Format::Csmc => parts.extend(native.next().map(plain)),
            Format::ClassBench => parts.push(plain(classbench::read(context))),
            Format::List => parts.push(plain(list::read(context))),
            Format::Csv => parts.push(plain(sheet::read(context))),
            Format::Cisco => parts.extend(cisco::read(context)),
            Format::Iptables => parts.extend(iptables::read(&mut ipsets, context)),
        }
    }
    log.warnings.extend(parts.iter().filter_map(guessed_text));
    parts.retain(|part| part.set.name.is_some() || !part.set.rules.is_empty());
    if parts.is_empty() && log.errors.is_empty() {
        match sources.first() {
            Some(source) if policy.default.is_some() => {
                parts.push(Part { set: RuleSet::new(None), source: source.clone(), family: None })
            }
            Some(source) => log.errors.push(files::about(&source.path, "there are no rules here")),
            None => log.errors.push(Diagnostic::new("no rule file was given")),
        }
    }
    let sets =
        if log.errors.is_empty() { assemble::rule_sets(parts, policy.default, options, &mut log) } else { vec![] };
    let files = sources
        .iter()
        .map(|source| &source.path)
        .chain(named.iter().map(|named| &named.path))
        .chain(&options.ipsets)
        .cloned()
        .collect();
    Ok(Loaded { warnings: log.finish()?, sets, sources, named, files })
}

/// A warning if a name or an action depends on the guess at a file's code page.
fn guessed_text(part: &Part) -> Option<Diagnostic> {
    let entries = if part.source.saved.is_guessed() { &part.set.entries[..] } else { &[] };
    let entry = entries.iter().find(|entry| !entry.action.is_ascii() || !entry.name.is_ascii())?;
    let warning = Diagnostic::at(&entry.place, "this file is not UTF-8, so names and actions are read as Windows-1252");
    Some(warning.help("if they look wrong, save it as UTF-8"))
}

impl RuleSet {
    /// Reads rules from `text`, in any format that csmc knows. `name` stands for the file in errors and in the names
    /// of rules, and the paths in `text` are relative to it.
    ///
    /// ```
    /// let rules = csmc::rules::RuleSet::parse("edge.rules", "rule ssh: tcp and dport == 22 -> accept")?;
    /// # Ok::<(), csmc::rules::Diagnostics>(())
    /// ```
    pub fn parse(name: &str, text: &str) -> Result<Self, Diagnostics> {
        only_set(load_bytes(&[(name, text)], &Options::default())?)
    }

    /// Reads rule files and directories of them, as the commands do. Warnings are logged through `tracing`.
    pub fn load(paths: &[impl AsRef<Path>]) -> Result<Self, Diagnostics> {
        only_set(load(paths, &Options::default())?)
    }

    /// Reads the ACL or chain called `name` from files that have several.
    pub fn load_list(paths: &[impl AsRef<Path>], name: &str) -> Result<Self, Diagnostics> {
        only_set(load(paths, &Options { list: Some(name.into()), ..Options::default() })?)
    }
}

fn only_set(mut loaded: Loaded) -> Result<RuleSet, Diagnostics> {
    Diagnostics::shown(&loaded.warnings).for_each(|warning| tracing::warn!("{warning}"));
    loaded.take_one()
}
