//! A table while it is being written.

use std::fmt::Write;

use super::expansion::Expansion;
use super::matches;
use super::names::{Names, Sets};
use super::term::Term;
use crate::formats::netfilter::Extras;
use crate::rules::{Condition, Configuration, Diagnostic, Entry, Family, Flow};

/// The most bytes of a comment that nft takes.
const LONGEST_COMMENT: usize = 128;

pub(super) struct Table {
    families: &'static [Family],
    /// Its family and name.
    key: String,
    names: Names,
    sets: Sets,
    /// The last is still open.
    chains: String,
    /// The chains that neither a hook nor a rule leads to.
    unreached: Vec<String>,
    has_hook: bool,
}

/// What one entry becomes.
pub(super) struct Line<'a> {
    pub condition: &'a Condition,
    pub entry: Option<&'a Entry>,
    pub extras: Extras,
    pub verdict: String,
}

impl Table {
    pub fn new(families: &'static [Family], name: &str) -> Self {
        let family = if let &[only] = families { matches::header(only) } else { "inet" };
        let (names, sets, chains, unreached) = Default::default();
        Self { families, key: format!("{family} {name}"), names, sets, chains, unreached, has_hook: false }
    }

    pub fn name(&mut self, wanted: &str) -> String {
        self.names.take(wanted)
    }

    pub fn full_name(&self, chain: &str) -> String {
        format!("{} {chain}", self.key)
    }

    /// Starts a chain, which is a base chain if it has a hook and a policy.
    pub fn open(&mut self, name: &str, base: Option<(String, &str)>, is_uncalled: bool) {
        let gap = if self.chains.is_empty() { "" } else { "\t}\n\n" };
        _ = writeln!(self.chains, "{gap}\tchain {name} {{");
        self.unreached.extend((base.is_none() && is_uncalled).then(|| name.to_owned()));
        if let Some((hook, policy)) = base {
            _ = writeln!(self.chains, "\t\ttype filter hook {hook} priority filter; policy {policy};");
            self.has_hook = true;
        }
    }

    pub fn add(&mut self, line: &Line, configuration: &Configuration) -> Result<(), String> {
        let Line { entry, extras, verdict, .. } = line;
        let comment = extras.comment.as_deref().map(|comment| {
            let comment = comment.replace('"', "'").replace(char::is_control, " ");
            format!("comment \"{}\"", &comment[..comment.floor_char_boundary(LONGEST_COMMENT)])
        });
        let ending = words(extras.statements.iter().map(String::as_str).chain([&**verdict]));
        let rules = self.rules(line, configuration)?;
        if rules.iter().filter(|(matches, _)| matches.contains("limit rate")).count() > 1 {
            return Err("it takes several rules, which cannot share its limit".into());
        }
        for (matches, exceptions) in rules {
            let mut rest = ending.clone();
            if !exceptions.is_empty() {
                if entry.is_some_and(|entry| entry.flow.leaves()) {
                    return Err("nft cannot negate this test before a `return` or a `goto`".into());
                }
                let exceptions: String = exceptions.iter().map(|own| format!("\t\t\t{own} return\n")).collect();
                rest = format!("jump {{\n{exceptions}\t\t\t{ending}\n\t\t}}");
            }
            _ = writeln!(self.chains, "\t\t{}", words([&*matches, &rest, comment.as_deref().unwrap_or_default()]));
        }
        Ok(())
    }

    /// The matches and the exceptions of each rule that `line` takes.
    fn rules(&mut self, line: &Line, configuration: &Configuration) -> Result<Vec<(String, Vec<String>)>, String> {
        let name = match line.entry.map(|entry| &entry.objects[..]) {
            Some(&[only]) => &configuration.object(only).name,
            _ => "addresses",
        };
        let is_exclusive = line.entry.is_some_and(|entry| matches!(entry.flow, Flow::Continue | Flow::Jump(_)));
        let (is_shared, mut by_family) = (self.families.len() > 1, Vec::new());
        for &family in self.families {
            let mut expansion = Expansion { family, is_shared, is_exclusive, sets: &mut self.sets, name, steps: 0 };
            let terms = expansion.and(vec![Term::default()], line.condition, true)?;
            let rules = terms.into_iter().filter_map(|term| matches::written(term, family, is_shared).transpose());
            by_family.push(rules.collect::<Result<Vec<_>, _>>()?);
        }
        let mut rules = Vec::new();
        for (at, (own, family)) in by_family.iter().zip(self.families).enumerate() {
            let header = format!("{} ", matches::header(*family));
            for rule @ (matches, exceptions) in own {
                let is_for_all = by_family.iter().all(|other| other.contains(rule));
                let names_family = matches.starts_with(&header) || matches.contains(&format!(" {header}"));
                let guard = format!("meta nfproto {}", family.to_string().to_ascii_lowercase());
                let matches = if is_for_all || names_family { matches.clone() } else { words([&*guard, matches]) };
                let rule = (matches, exceptions.clone());
                rules.extend((!(is_for_all && at > 0 || rules.contains(&rule))).then_some(rule));
            }
        }
        Ok(rules)
    }

    /// The text, with a base chain on `hook` that leads to the chain that was converted.
    pub fn finish(mut self, hook: Option<&str>) -> Result<String, Diagnostic> {
        let mut note = String::new();
        match (hook, &self.unreached.clone()[..]) {
            (Some(hook), [only]) if !self.has_hook => {
                let name = self.name(hook);
                self.open(&name, Some((hook.into(), "accept")), true);
                _ = writeln!(self.chains, "\t\tjump {only}");
            }
            (Some(_), _) => return Err(Diagnostic::new("`--hook` is for a single list that has no hook of its own")),
            (None, _) if !self.has_hook => {
                note = "# No packet comes here until a base chain jumps to these rules.\n".into()
            }
            (None, _) => {}
        }
        Ok(format!("\n{note}table {} {{\n{}{}\t}}\n}}\n", self.key, self.sets.declarations, self.chains))
    }
}

fn words<'w>(parts: impl IntoIterator<Item = &'w str>) -> String {
    Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join(" ")
}
