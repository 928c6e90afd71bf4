//! Chooses lists from a configuration, and makes rule sets of them.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::flatten::flatten;
use super::stages::all_accept;
use super::{Binding, Combination, Configuration, Diagnostic, Family, List, ListId, Log, RuleSet, Source, near_miss};
use crate::sort::Sort;

/// A list that packets start in, and what its rule set is called.
struct Start<'c> {
    id: ListId,
    list: &'c List,
    name: Option<String>,
}

/// One rule set for each root list, or for the list or binding that is `wanted`.
///
/// Lists of one name for different families are one set, and so is a single list with the plain files around it.
/// They apply in the order of their `sources`.
pub(crate) fn rule_sets(
    configuration: &Configuration,
    sources: &[Arc<Source>],
    wanted: Option<&str>,
    log: &mut Log,
) -> Vec<RuleSet> {
    let wanted = match wanted.map(|wanted| resolve(configuration, wanted)).transpose() {
        Ok(Some(Choice::Stages(binding))) => {
            let mut set = RuleSet::new(Some(binding.name.clone()));
            log.errors.extend(all_accept(configuration, &binding.lists, &mut set).err());
            return vec![set];
        }
        Ok(Some(Choice::Name(name))) => Some(name),
        Ok(None) => None,
        Err(fault) => {
            log.errors.push(fault);
            return Vec::new();
        }
    };
    let mut starts = starts(configuration, wanted);
    if let Some(wanted) = wanted {
        choose(&mut starts, configuration, wanted, log);
    }
    let positions: FxHashMap<_, _> = sources.iter().map(Arc::as_ptr).zip(0_usize..).collect();
    starts.order_by_key(|start| positions.get(&Arc::as_ptr(&start.list.source)));
    let mut names = starts.iter().filter_map(|start| start.name.clone());
    let only_name = names.next().filter(|first| names.all(|name| name == *first));
    if only_name.is_some() {
        warn_of_late_files(&starts, log);
    }
    let (mut sets, mut positions) = (Vec::<RuleSet>::new(), FxHashMap::default());
    for Start { id, list, name } in starts {
        let name = name.or(only_name.clone());
        let position = *positions.entry(name.clone()).or_insert_with(|| {
            sets.push(RuleSet::new(name));
            sets.len() - 1
        });
        log.extend(&list.log);
        log.errors.extend(flatten(configuration, id, &mut sets[position]).err());
    }
    if sets.is_empty() && configuration.default.is_some() {
        sets.push(RuleSet::new(None));
    }
    for set in sets.iter_mut().filter(|set| set.name == only_name) {
        set.default = configuration.default.clone().unwrap_or(set.default.clone());
    }
    sets
}

/// What a user's word for a list stands for.
enum Choice<'c> {
    Name(&'c str),
    /// Several lists that must all accept.
    Stages(&'c Binding),
}

/// Looks for `wanted` among full names, then bindings whose lists must all accept, then short names; and then does
/// so again in any case.
fn resolve<'c>(configuration: &'c Configuration, wanted: &'c str) -> Result<Choice<'c>, Diagnostic> {
    let name = |list: &'c List| list.name.as_deref().unwrap_or_default();
    let lists = || configuration.lists.iter().map(|list| &**list);
    let mut namesakes = Vec::new();
    for fits in [str::eq, str::eq_ignore_ascii_case] {
        if lists().any(|list| fits(name(list), wanted)) {
            return Ok(Choice::Name(wanted));
        }
        let is_wanted = |own: &&Binding| own.combination == Combination::AllAccept && fits(&own.name, wanted);
        match Vec::from_iter(configuration.bindings.iter().filter(is_wanted))[..] {
            [] => {}
            [binding] if let [only] = binding.lists[..] => return Ok(Choice::Name(name(configuration.list(only)))),
            [binding] => return Ok(Choice::Stages(binding)),
            _ => return Err(Diagnostic::new(format!("several files have a binding called `{wanted}`"))),
        }
        namesakes =
            lists().filter(|list| list.short_name.as_ref().is_some_and(|own| fits(own, wanted))).map(name).collect();
        if let [only] = namesakes[..] {
            return Ok(Choice::Name(only));
        }
    }
    if namesakes.is_empty() {
        return Ok(Choice::Name(wanted));
    }
    Err(Diagnostic::new(format!("several chains are called `{wanted}`"))
        .help(format!("there are: {}", namesakes.join(", "))))
}

/// The rule set of one list, by itself.
pub(crate) fn rule_set_of(configuration: &Configuration, id: ListId) -> Result<RuleSet, Diagnostic> {
    let mut set = RuleSet::new(configuration.list(id).name.clone());
    flatten(configuration, id, &mut set).map(|()| set)
}

/// `sets`, with each that is made of several stages replaced by those.
pub(crate) fn one_by_one(configuration: &Configuration, sets: Vec<RuleSet>, log: &mut Log) -> Vec<RuleSet> {
    let mut apart = Vec::new();
    for set in sets {
        for &id in &set.stages {
            apart.extend(rule_set_of(configuration, id).map_err(|fault| log.add_error(fault)).ok());
        }
        apart.extend(set.stages.is_empty().then_some(set));
    }
    apart
}

/// The rule sets of the other root lists that lead to an entry of `chosen`. An edit must be right for those too.
pub(crate) fn callers(configuration: &Configuration, chosen: &[RuleSet], log: &mut Log) -> Vec<RuleSet> {
    let lists: FxHashSet<_> = chosen.iter().flat_map(|set| &set.lists).map(Arc::as_ptr).collect();
    let names: FxHashSet<_> = chosen.iter().map(|set| &set.name).collect();
    let mut sets = Vec::new();
    for Start { id, list, name } in starts(configuration, None) {
        // A list of a chosen binding may apply elsewhere too, so it is taken by itself as well.
        if name.is_some() && !names.contains(&name) && (list.is_chain || lists.contains(&std::ptr::from_ref(list))) {
            let mut set = RuleSet::new(name);
            log.errors.extend(flatten(configuration, id, &mut set).err());
            sets.extend(set.lists.iter().any(|list| lists.contains(&Arc::as_ptr(list))).then_some(set));
        }
    }
    sets
}

/// The root lists, and any other that may be the one `wanted`. Plain files without rules are left out.
fn starts<'c>(configuration: &'c Configuration, wanted: Option<&str>) -> Vec<Start<'c>> {
    let is_offered = |list: &List| match &list.name {
        Some(name) => list.is_root || wanted.is_some_and(|wanted| is_called(name, wanted)),
        None => !list.entries.is_empty(),
    };
    let lists = (0..).zip(&configuration.lists).filter(|(_, list)| is_offered(list));
    let mut starts: Vec<_> = lists.map(|(id, list)| Start { id: ListId(id), list, name: list.name.clone() }).collect();
    qualify_namesakes(&mut starts);
    starts
}

/// Calls a list `FILE:NAME` where another file has one of the same name and family.
fn qualify_namesakes(starts: &mut [Start]) {
    let mut families: FxHashMap<&str, Vec<&[Family]>> = FxHashMap::default();
    for list in starts.iter().map(|start| start.list) {
        list.name.iter().for_each(|name| families.entry(name).or_default().push(list.families));
    }
    families.retain(|_, families| {
        !matches!(families[..], [_] | [[Family::V4], [Family::V6]] | [[Family::V6], [Family::V4]])
    });
    for start in starts {
        if let Some(name) = start.name.as_mut().filter(|name| families.contains_key(name.as_str())) {
            *name = format!("{}:{name}", start.list.source.name);
        }
    }
}

/// Keeps the plain files, and the lists that `wanted` names: by their own name, or else by that of a binding.
fn choose<'c>(starts: &mut Vec<Start<'c>>, configuration: &'c Configuration, wanted: &str, log: &mut Log) {
    let names: Vec<_> = starts.iter().filter_map(|start| start.name.clone()).collect();
    let is_exact = names.iter().any(|name| name == wanted);
    let is_wanted = |name: &str| if is_exact { name == wanted } else { is_called(name, wanted) };
    starts.retain(|start| start.name.as_deref().is_none_or(is_wanted));
    if starts.iter().any(|start| start.name.is_some()) {
        return;
    }
    let mut files = FxHashSet::default();
    for binding in configuration.bindings.iter().filter(|binding| binding.name.eq_ignore_ascii_case(wanted)) {
        let start = |&id| Start { id, list: configuration.list(id), name: Some(binding.name.clone()) };
        starts.extend(binding.lists.iter().map(start));
        files.extend(binding.lists.iter().map(|&id| &configuration.list(id).source.path));
    }
    if files.len() > 1 {
        log.errors.push(Diagnostic::new(format!("several files have a binding called `{wanted}`")));
    } else if files.is_empty() {
        log.errors.push(no_such_list(wanted, &names));
    }
}

pub(crate) fn no_such_list(wanted: &str, names: &[String]) -> Diagnostic {
    let help = near_miss(wanted, names.iter().map(String::as_str)).unwrap_or_else(|| match names {
        [] => "these files have no lists with names".into(),
        _ => format!("there are: {}", names.join(", ")),
    });
    Diagnostic::new(format!("no ACL or chain is called `{wanted}`")).help(help)
}

fn warn_of_late_files(starts: &[Start], log: &mut Log) {
    let mut decided = None;
    for Start { list, name, .. } in starts {
        match (name, decided) {
            (Some(_), _) => decided = Some(&list.source.path),
            (None, Some(earlier)) => log.warnings.push(Diagnostic::new(format!(
                "{} comes after {}, which decides every packet of its address family",
                list.source.path.display(),
                earlier.display()
            ))),
            (None, None) => {}
        }
    }
}

/// Whether `wanted` is `name` in another case, or one of them is the other with a file in front.
pub(crate) fn is_called(name: &str, wanted: &str) -> bool {
    let bare = |name: &str| name.rsplit(':').next().unwrap_or(name).to_ascii_lowercase();
    bare(name) == bare(wanted)
}
