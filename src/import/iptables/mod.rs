//! The filter table of `iptables-save`, `ip6tables-save` and `iptables -S`.

mod arguments;
mod flatten;
mod ipset;
mod line;
mod matches;
mod table;

use rustc_hash::FxHashSet;

use self::flatten::{Chain, Step};
pub(super) use self::ipset::IpSets;
use self::line::{Reader, Target};
pub(super) use self::table::is_marker;
use self::table::{Table, Written};
use super::Purpose;
use super::assemble::{Part, is_called};
use super::draft::Context;
use super::files::about;
use crate::rules::{Entry, Family, Fault, Outcome, Rule, RuleSet};

/// Whether a program other than the operator's adds and deletes the chain's lines as it runs.
pub(crate) fn is_managed(chain: &str) -> bool {
    const STARTS: [&str; 9] =
        ["f2b-", "fail2ban-", "sshguard", "DOCKER", "KUBE-", "CNI-", "cali-", "LIBVIRT_", "MINIUPNPD"];
    chain != "DOCKER-USER" && STARTS.iter().any(|start| chain.starts_with(start))
}

pub(super) fn read(ipsets: &mut IpSets, context: &mut Context) -> Vec<Part> {
    let source = context.source;
    ipsets.note_changes(&source.text);
    let (mut parts, mut families) = (Vec::new(), Vec::new());
    for table in table::read(&source.text, context).iter().filter(|table| !table.chains.is_empty()) {
        let family = table.family(context.options.family);
        if families.contains(&family) {
            context.log.errors.push(
                about(&source.path, format!("there are two {family} filter tables")).help("keep one in each file"),
            );
        }
        families.push(family);
        parts.extend(chains(table, family, ipsets, context));
    }
    if let Some(asked) = context.options.family.filter(|asked| !families.is_empty() && !families.contains(asked)) {
        context
            .log
            .warnings
            .push(about(&source.path, format!("these rules are not for {asked}, whatever `--family` says")));
    }
    if families.is_empty() && context.log.errors.is_empty() {
        context.log.errors.push(about(&source.path, "there is no filter table here, and csmc reads no other"));
    }
    parts
}

/// The built-in chains, and a user's chain if it is asked for or there are no others.
fn chains<'a>(table: &Table<'a>, family: Family, ipsets: &mut IpSets, context: &mut Context) -> Vec<Part> {
    let mut reader = Reader { table, family, ipsets };
    let mut chain = |chain: &table::Chain<'a>| {
        let steps = chain.lines.iter().filter_map(|written| step(&mut reader, chain.name, written, context)).collect();
        Chain { name: chain.name.into(), steps }
    };
    let chains: Vec<_> = table.chains.iter().map(&mut chain).collect();
    let (own, has_built_in) = (context.sets.family(family), table.chains.iter().any(|chain| chain.is_built_in));
    if has_built_in {
        warn_of_strays(table, &chains, context);
    }
    let mut parts = Vec::new();
    for (root, chain) in table.chains.iter().enumerate() {
        let is_offered = chain.is_built_in || !has_built_in;
        let set = match context.options.list.as_ref().map_or(is_offered, |wanted| is_called(chain.name, wanted)) {
            true => context.check(flatten::flatten(&chains, root, &own)),
            false => is_offered.then(|| RuleSet::new(Some(chain.name.into()))),
        };
        if let Some(mut set) = set {
            set.rules.extend(policy(chain).map(|outcome| Rule { condition: own.clone(), outcome }));
            parts.push(Part { set, source: context.source.clone(), family: Some(family) });
        }
    }
    parts
}

/// Where no line sets a built-in chain's policy, the host keeps the one it has. After a boot that is `ACCEPT`.
fn policy(chain: &table::Chain) -> Option<Outcome> {
    let stated = chain.policy.map(|policy| Outcome::Default(policy.into()));
    stated.or_else(|| chain.is_built_in.then(|| Outcome::Assumed("accept".into())))
}

/// A chain that is neither declared nor called is most likely a slip for another, and its lines decide nothing.
fn warn_of_strays(table: &Table, chains: &[Chain], context: &mut Context) {
    let called: FxHashSet<_> = chains.iter().flat_map(|chain| &chain.steps).filter_map(Step::callee).collect();
    for (position, chain) in table.chains.iter().enumerate() {
        let is_chosen = context.options.list.as_ref().is_some_and(|wanted| is_called(chain.name, wanted));
        if !chain.is_built_in && !chain.is_declared && !called.contains(&position) && !is_chosen {
            let fault = Fault::new(chain.name, "no line declares this chain or jumps to it, so it is left out");
            context.warn(fault.suggest(table::BUILT_IN));
        }
    }
}

fn step<'a>(
    reader: &mut Reader<'_, 'a>,
    chain: &str,
    written: &Written<'a>,
    context: &mut Context,
) -> Option<Step<'a>> {
    let read = reader.read(written, context);
    let (mut draft, target) = context.check(read)?;
    // Another program may empty its chain at any time, so no proof can count on the lines there.
    if let Target::Jump(callee) | Target::Goto(callee) = target
        && let name = reader.table.chains[callee].name
        && context.options.purpose == Purpose::Edits
        && is_managed(name)
    {
        draft.test(context.opaque_as("another program's chain", written.line, [name, "as", "listed"].into_iter()));
    }
    let (condition, has_address) = (draft.condition(), draft.has_address);
    let action = if let Target::Verdict(action) = target { action } else { "" };
    let is_fixed = written.precedes_unseen || is_managed(chain);
    Some(Step {
        text: written.line,
        entry: Entry { is_fixed, ..draft.entry(context.source, written.line, action.into()) },
        condition,
        has_address,
        target,
    })
}
