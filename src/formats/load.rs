//! Reads files into a configuration, and chooses rule sets from it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::context::Reading;
use super::files::{self, Input};
use super::{ALL, NamedFile, Options, of};
use crate::rules::select::{self, is_called};
use crate::rules::{Configuration, Diagnostic, Diagnostics, List, Log, RuleSet, Source, text};

pub(crate) struct Loaded {
    pub configuration: Configuration,
    /// One for each chosen list, or one for plain rules. Never empty.
    pub sets: Vec<RuleSet>,
    /// How many of those were chosen. Any others were added by [`Self::with_callers`].
    pub chosen: usize,
    /// The rule files, in order.
    pub sources: Vec<Arc<Source>>,
    /// The files that they include and that a merge writes too. The name of each is its path from their folder.
    pub copied: Vec<Arc<Source>>,
    pub named: Vec<NamedFile>,
    /// Every file that was read, which no command may overwrite.
    pub files: Vec<PathBuf>,
    pub warnings: Vec<Diagnostic>,
}

impl Loaded {
    /// Adds the rule sets that were not chosen, but lead to the same entries.
    ///
    /// Lists that must all accept a packet are taken one by one, since an edit is right if each does as before.
    pub fn with_callers(mut self) -> Result<Self, Diagnostics> {
        let mut log = Log::default();
        self.sets = select::one_by_one(&self.configuration, self.sets, &mut log);
        self.chosen = self.sets.len();
        self.sets.extend(select::callers(&self.configuration, &self.sets, &mut log));
        log.finish().map(|_| self)
    }

    /// Takes the rule set out, or lists the names if there are several. The rest of the configuration is freed.
    pub fn take_one(&mut self) -> Result<RuleSet, Diagnostics> {
        self.take_set().inspect(|_| self.configuration = Configuration::default())
    }

    /// The same, and the configuration stays.
    pub fn take_set(&mut self) -> Result<RuleSet, Diagnostics> {
        if self.sets.len() == 1 {
            return Ok(self.sets.remove(0));
        }
        let names: Vec<_> = self.sets.iter().filter_map(|set| set.name.as_deref()).collect();
        let has_chains = self.configuration.lists.iter().any(|list| list.is_chain);
        let (kind, option) = if has_chains { ("chains", "--chain") } else { ("ACLs", "--acl") };
        let several = Diagnostic::new(format!("there are {} {kind}: {}", names.len(), names.join(", ")));
        Err(several.help(format!("choose one with `{option} NAME`")).into())
    }
}

/// Loads files and directories.
pub(crate) fn load(paths: &[impl AsRef<Path>], options: &Options) -> Result<Loaded, Diagnostics> {
    let (paths, mut log) = (Vec::from_iter(paths.iter().map(AsRef::as_ref)), Log::default());
    let inputs = files::read(&paths, options, &mut log);
    load_inputs(inputs, options, log)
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
    let inputs = contents.iter().map(|(path, bytes)| input(path.as_ref(), bytes.as_ref())).collect();
    load_inputs(inputs, options, Log::default())
}

fn load_inputs(inputs: Vec<Input>, options: &Options, mut log: Log) -> Result<Loaded, Diagnostics> {
    let (sources, named) = rule_files(inputs, &mut log);
    sources.iter().try_fold(0, |before, source| files::count_lines(&source.path, &source.text, before))?;
    let mut reading =
        Reading { options, configuration: Configuration::default(), log, included: vec![], copied: vec![] };
    for format in ALL {
        let own: Vec<_> = sources.iter().filter(|source| source.format == format.name()).cloned().collect();
        format.read(&own, &mut reading);
    }
    let Reading { configuration, mut log, included, copied, .. } = reading;
    let Configuration { objects, lists, bindings, .. } = &configuration;
    let members: usize = objects.iter().map(|object| object.members.len()).sum();
    tracing::info!(lists = lists.len(), bindings = bindings.len(), objects = objects.len(), members, "read");

    log.warnings.extend(lists.iter().filter_map(|list| guessed_text(list)));
    // After an error a list may be missing, and that needs no second error.
    let wanted = options.select.as_deref().filter(|_| log.errors.is_empty());
    if log.errors.is_empty() {
        check_filters(lists, options, &mut log);
    }
    let sets = select::rule_sets(&configuration, &sources, wanted, &mut log);
    if sets.is_empty() && log.errors.is_empty() {
        let empty = sources.first().map(|source| files::about(&source.path, "there are no rules here"));
        log.errors.push(empty.unwrap_or_else(|| Diagnostic::new("no rule file was given")));
    }
    let paths = sources.iter().map(|source| &source.path).chain(named.iter().map(|named| &named.path));
    let files = paths.chain(&options.ipsets).chain(&included).cloned().collect();
    Ok(Loaded { warnings: log.finish()?, configuration, chosen: sets.len(), sets, sources, copied, named, files })
}

/// The inputs that hold rules, and the files that they name. A shell pattern brings those in as a directory does.
fn rule_files(inputs: Vec<Input>, log: &mut Log) -> (Vec<Arc<Source>>, Vec<NamedFile>) {
    let names = |input: &Input| input.source.as_ref().map(|source| of(source).named_files(source)).unwrap_or_default();
    let named: Vec<_> = inputs.iter().map(names).collect();
    let in_sets: FxHashSet<_> = named.iter().flatten().map(|named| files::identity(&named.path)).collect();
    let readable = inputs.iter().filter_map(|input| input.source.as_ref().ok()).filter(|_| inputs.len() > 1);
    let included = readable.flat_map(|source| of(source).included_files(source));
    let included: FxHashSet<_> = included.map(|path| files::identity(&path)).collect();
    let mut sources = Vec::new();
    for (input, own) in inputs.into_iter().zip(&named) {
        match input.source {
            _ if in_sets.contains(&input.identity) && (input.is_found || own.is_empty()) => {}
            _ if included.contains(&input.identity) => {}
            Ok(source) => sources.push(source),
            Err(fault) => log.errors.push(fault),
        }
    }
    (sources, named.into_iter().flatten().collect())
}

fn check_filters(lists: &[Arc<List>], options: &Options, log: &mut Log) {
    for filter in &options.filters {
        let names: Vec<_> = lists.iter().filter_map(|list| list.name.clone()).collect();
        if !names.iter().any(|name| is_called(name, filter)) {
            log.errors.push(select::no_such_list(filter, &names));
        }
    }
}

/// A warning if a name or an action depends on the guess at a file's code page.
fn guessed_text(list: &List) -> Option<Diagnostic> {
    let entries = if list.source.saved.is_guessed() { &list.entries[..] } else { &[] };
    let entry = entries.iter().find(|entry| !entry.action.is_ascii() || !entry.name().is_ascii())?;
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
        only_set(load(paths, &Options { select: Some(name.into()), ..Options::default() })?)
    }
}

fn only_set(mut loaded: Loaded) -> Result<RuleSet, Diagnostics> {
    Diagnostics::shown(&loaded.warnings).for_each(|warning| tracing::warn!("{warning}"));
    loaded.take_one()
}
