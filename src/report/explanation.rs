//! Why a packet gets its verdict. The JSON of `explain` is these types as they stand.

use std::cmp::Reverse;
use std::io::{self, Write};

use serde::Serialize;

use super::packet::{Shown, header_value, text_value};
use super::quote::{Quote, Quoter, opening, say};
use super::{clipped, count, listed};
use crate::analysis::{Explanation, Miss, Packet, Reads};
use crate::rules::{Condition, Node, Pattern, RuleSet};
use crate::sort::Sort;
use crate::tape::Field;

/// How many near misses are shown unless all are asked for.
const NEAREST: usize = 12;

#[derive(Serialize)]
pub(crate) struct Explained {
    packet: Shown,
    /// `None` for the default.
    rule: Option<Quote>,
    action: String,
    /// The regexes and strings that match.
    patterns: Vec<Quote>,
    /// The jumps, returns and logs of iptables that match on the way.
    path: Vec<Quote>,
    near_misses: Vec<Missed>,
    /// How many other earlier rules do not match.
    other_misses: usize,
    uncertain: Vec<Quote>,
}

#[derive(Serialize)]
struct Missed {
    rule: Quote,
    reasons: Vec<String>,
}

impl Explained {
    /// A near miss fails one test. With `all`, every earlier rule is listed.
    pub fn new(rules: &RuleSet, packet: &Packet, explanation: &Explanation, all: bool) -> Self {
        let quoter = Quoter::new(std::slice::from_ref(rules));
        let mut near: Vec<_> =
            explanation.misses.iter().enumerate().filter(|(_, miss)| all || miss.failed.len() <= 1).collect();
        if !all {
            near.order_by_key(|&(at, miss)| Reverse((miss.passed, at)));
            near.truncate(NEAREST);
            near.order_by_key(|&(at, _)| at);
        }
        Self {
            packet: Shown::packet(packet, &Reads::of([rules])),
            rule: explanation.decision.entry.map(|entry| quoter.entry(entry)),
            action: explanation.decision.action.to_owned(),
            patterns: explanation.patterns.iter().map(|pattern| quote(pattern)).collect(),
            path: explanation.path.iter().map(|line| quoter.place(&line.place)).collect(),
            other_misses: explanation.misses.len() - near.len(),
            near_misses: near
                .iter()
                .map(|(_, miss)| Missed { rule: quoter.entry(miss.entry), reasons: reasons(miss, packet) })
                .collect(),
            uncertain: explanation.uncertain.iter().map(|entry| quoter.entry(entry)).collect(),
        }
    }

    pub fn write_text(&self, out: &mut impl Write) -> io::Result<()> {
        say(out, &format!("Packet:  {}", self.packet.words))?;
        let decider = self.rule.as_ref().map_or("the default", |rule| &rule.title);
        say(out, &format!("Verdict: {}, by {decider}", self.action))?;
        self.rule.iter().try_for_each(|rule| rule.write(out, ""))?;
        // A pattern that stands in the rule itself has just been quoted.
        let is_elsewhere = |pattern: &&Quote| {
            self.rule.as_ref().is_none_or(|rule| !rule.text.contains(&pattern.text) || rule.file != pattern.file)
        };
        self.patterns.iter().filter(is_elsewhere).try_for_each(|pattern| pattern.write(out, "matched by "))?;
        if !self.path.is_empty() {
            writeln!(out, "\nOn the way it matches:")?;
            self.path.iter().try_for_each(|line| line.write(out, ""))?;
        }
        if !self.near_misses.is_empty() {
            writeln!(out, "\nEarlier rules that do not match:")?;
        }
        for Missed { rule, reasons } in &self.near_misses {
            say(out, &format!("  {}: {}.", opening(&rule.title), reasons.join("; ")))?;
            rule.write(out, "")?;
        }
        if self.other_misses > 0 {
            writeln!(out, "\n--all shows {}.", count(self.other_misses, "more earlier rule"))?;
        }
        if !self.uncertain.is_empty() {
            let rules = listed(self.uncertain.iter().map(|rule| rule.title.clone()));
            writeln!(out)?;
            say(
                out,
                &format!(
                    "Uncertain: the packet does not tell all that is asked by {rules}. Those tests were taken as false."
                ),
            )?;
        }
        Ok(())
    }
}

fn quote(pattern: &Pattern) -> Quote {
    Quoter { names_files: true }.place(&pattern.place)
}

fn reasons(miss: &Miss, packet: &Packet) -> Vec<String> {
    if miss.failed.is_empty() {
        return vec!["it would match, but the packet does not come to it".into()];
    }
    let reasons = miss.failed.iter().map(|failure| {
        let mut facts = Vec::new();
        Condition::for_each_test([failure.test], |test| {
            facts.extend(fact(test, packet).filter(|fact| !facts.contains(fact)))
        });
        facts.extend(failure.patterns.iter().map(|pattern| format!("{} matches", pattern.place.label())));
        let facts = if facts.is_empty() { "nothing passes it".into() } else { listed(facts.into_iter()) };
        let text = failure.operand.map(|operand| clipped(miss.entry.written(operand), 120));
        text.map_or(facts.clone(), |text| format!("`{text}` fails, as {facts}"))
    });
    reasons.collect()
}

/// What the packet has in the field that `test` looks at.
fn fact(test: &Condition, packet: &Packet) -> Option<String> {
    let (name, value) = match &**test {
        Node::Number(Field::Http, _) => {
            return Some(format!("it is {}an HTTP request", header_value(packet, Field::Http).map_or("not ", |_| "")));
        }
        Node::Address(field, _) | Node::Number(field, _) => (field.name().into(), header_value(packet, *field)),
        Node::EitherAddress(_) => {
            let sides = header_value(packet, Field::Src).zip(header_value(packet, Field::Dst));
            return Some(
                sides.map_or("there is no address".into(), |(src, dst)| format!("src is {src} and dst is {dst}")),
            );
        }
        Node::Text(field, _) => (field.to_string(), text_value(packet, field)),
        Node::Opaque(opaque) => return Some(format!("`{}` is taken as false", opaque.text)),
        _ => return None,
    };
    Some(value.map_or(format!("there is no {name}"), |value| format!("{name} is {value}")))
}
