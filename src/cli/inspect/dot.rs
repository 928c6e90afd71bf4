//! A table as a Graphviz drawing: the indexes, the rules that they try, and the states that those run.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{Display, Write};

use anyhow::Result;

use super::machines::{Machines, Plain};
use crate::escape;
use crate::table::guards::Guard;
use crate::table::index::Step;
use crate::table::index::outline::Node;
use crate::table::states::{END, NONE};
use crate::table::{Labels, Table};

const FUSED: &str = "shape=box, style=\"filled,rounded\", fillcolor=\"#e3edf9\"";
const RULE: &str = "shape=note, style=filled, fillcolor=\"#fdf3d7\"";
const DRIVER: &str = "shape=box";

pub(super) fn draw(table: &Table, labels: &Labels) -> Result<String> {
    let mut drawing = Drawing { table, labels, text: String::new(), rules: BTreeSet::new() };
    let mut machines = Machines::new(table);
    drawing.header_index();
    drawing.class_index();
    drawing.text_index(&mut machines)?;
    drawing.rules();
    drawing.guards();
    drawing.states(&machines);
    Ok(format!(
        "digraph csm {{\n  rankdir=LR;\n  node [fontname=Helvetica];\n  edge [fontname=Helvetica];\n{}}}\n",
        drawing.text
    ))
}

struct Drawing<'a> {
    table: &'a Table<'a>,
    labels: &'a Labels,
    text: String,
    /// Those that something leads to.
    rules: BTreeSet<u32>,
}

impl Drawing<'_> {
    fn node(&mut self, (kind, number): (&str, impl Display), label: &str, style: &str) {
        let _ = writeln!(self.text, "  {kind}{number} [label={}, {style}];", quoted(label));
    }

    fn edge(&mut self, from: (&str, impl Display), to: (&str, impl Display), label: &str) {
        let _ = writeln!(self.text, "  {}{} -> {}{} [label={}];", from.0, from.1, to.0, to.1, quoted(label));
    }

    fn step(&mut self, from: (&str, usize), step: Step) {
        self.rules.insert(step.rule());
        self.edge(from, ("rule", step.rule()), if step.is_try() { "try" } else { "match" });
    }

    fn header_index(&mut self) {
        let outline = self.table.index.outline();
        self.node(("start", ""), "header index", FUSED);
        for (order, tree) in (1..).zip(outline.trees) {
            self.edge(("start", ""), ("index", tree), &format!("tree {order}"));
        }
        for (at, node) in outline.nodes.into_iter().enumerate() {
            let (label, targets) = match node {
                Node::Gate { is_dst, addresses, target } => {
                    (format!("{} among {addresses} addresses", if is_dst { "dst" } else { "src" }), vec![target])
                }
                Node::Switch { bits, targets } => (format!("switch on {bits} bits"), targets),
                Node::Leaf { tests, next } => {
                    BTreeSet::from_iter(tests.iter().map(|test| test.step))
                        .into_iter()
                        .for_each(|step| self.step(("index", at), step));
                    ("leaf".into(), Vec::from_iter(next))
                }
            };
            self.node(("index", at), &label, FUSED);
            targets.into_iter().for_each(|target| self.edge(("index", at), ("index", target), ""));
        }
    }

    fn class_index(&mut self) {
        let classes = self.table.classes;
        if classes.is_empty() {
            return;
        }
        for (at, function) in classes.functions.iter().enumerate() {
            self.node(("class", at), &format!("class of {}", super::field_name(self.table, function)), FUSED);
            self.edge(("class", at), ("rows", 0), "row");
        }
        self.node(("rows", 0), "terms in all rows", FUSED);
        let steps: BTreeSet<Step> = classes.steps().collect();
        steps.into_iter().for_each(|step| self.step(("rows", 0), step));
    }

    fn text_index(&mut self, machines: &mut Machines) -> Result<()> {
        const SHOWN: usize = 4;
        let table = self.table;
        let mut literals: BTreeMap<usize, Vec<String>> = BTreeMap::new();
        for literal in table.scanners.literals {
            let (bytes, _) = literal.spelling(table.scanners.literal_bytes).unwrap_or_default();
            literals.entry(literal.member.get() as usize).or_default().push(bytes.escape_ascii().to_string());
        }
        for ((slot, field), scanner) in table.text_fields().zip(table.scanners.scanners) {
            self.node(("scanner", slot.0), &format!("scan {field}"), FUSED);
            scanner.members.range().for_each(|member| self.edge(("scanner", slot.0), ("member", member), ""));
        }
        for (at, member) in table.scanners.members.iter().enumerate() {
            let own = literals.remove(&at).unwrap_or_else(|| vec!["(any value)".into()]);
            let more = if own.len() > SHOWN { format!(" and {} more", own.len() - SHOWN) } else { String::new() };
            self.node(("member", at), &(own[..own.len().min(SHOWN)].join(" | ") + &more), FUSED);
            if member.pattern != NONE {
                self.edge(("member", at), ("pattern", member.pattern), "if");
            }
            for anchor in &table.scanners.anchors[member.anchors.range()] {
                self.step(("member", at), Step::new(anchor.rule.get(), anchor.settled == 0));
            }
        }
        for (at, pattern) in table.patterns.patterns.iter().enumerate() {
            let positions = pattern.positions.range().len();
            let confirmed = if positions > 0 { format!(", confirmed by {positions} positions") } else { String::new() };
            self.node(("pattern", at), &format!("regex{confirmed}"), FUSED);
            machines
                .automaton(table, pattern)?
                .into_iter()
                .for_each(|state| self.edge(("pattern", at), ("state", state), ""));
        }
        Ok(())
    }

    fn rules(&mut self) {
        for rule in std::mem::take(&mut self.rules) {
            let label = self.labels.of(rule);
            self.node(
                ("rule", rule),
                &format!("{} -> {}", label.rule.as_deref().unwrap_or("default"), label.action),
                RULE,
            );
            let Some(record) = self.table.guards.rules.get(rule as usize) else { continue };
            if record.guard != NONE {
                self.edge(("rule", rule), ("guard", record.guard), "");
            }
            for slot in (0..u32::BITS).filter(|slot| record.scans.get() >> slot & 1 == 1) {
                self.edge(("rule", rule), ("scanner", slot), "first");
            }
        }
    }

    fn guards(&mut self) {
        let table = self.table;
        for (at, guard) in table.guards.nodes.iter().enumerate().filter_map(|(at, node)| Some((at, node.guard()?))) {
            let (label, kind, targets) = match guard {
                Guard::All => ("and".into(), "guard", table.guards.parts(at).collect()),
                Guard::Any => ("or".into(), "guard", table.guards.parts(at).collect()),
                Guard::Not => ("not".into(), "guard", table.guards.parts(at).collect()),
                Guard::Shared(number) => {
                    ("once".into(), "guard", vec![table.guards.shared[number as usize].get() as usize])
                }
                Guard::Header(field, state) => (format!("seek {}", field.name()), "state", vec![state as usize]),
                Guard::Parses(slot, state) => {
                    (format!("seek {}", table.fields.get(slot)), "state", vec![state as usize])
                }
                Guard::Matches(slot, test) => (
                    format!("{} matches", table.fields.get(slot)),
                    "member",
                    table.scanners.tests[test as usize].range().collect(),
                ),
                Guard::Present(slot) => (format!("has {}", table.fields.get(slot)), "", Vec::new()),
                Guard::Opaque => ("opaque".into(), "", Vec::new()),
            };
            self.node(("guard", at), &label, DRIVER);
            targets.into_iter().for_each(|target| self.edge(("guard", at), (kind, target), ""));
        }
    }

    fn states(&mut self, machines: &Machines) {
        for (at, state) in machines.states.iter().enumerate() {
            match state {
                Plain::Final(output) => {
                    self.node(
                        ("state", at),
                        output.map_or("", |output| self.labels.output(output)),
                        "shape=doublecircle",
                    );
                }
                Plain::Row(row) => self.node(("state", at), &format!("row {row}"), "shape=doublecircle"),
                Plain::Concatenation(first, second) => {
                    self.node(("state", at), "·", "shape=triangle");
                    self.edge(("state", at), ("state", first), "first");
                    self.edge(("state", at), ("state", second), "then");
                }
                Plain::Switch(edges) => {
                    self.node(("state", at), "", "shape=circle");
                    let mut symbols: BTreeMap<usize, Vec<String>> = BTreeMap::new();
                    for &(first, last, target) in edges {
                        let range =
                            if first == last { symbol(first) } else { format!("{}-{}", symbol(first), symbol(last)) };
                        symbols.entry(target).or_default().push(range);
                    }
                    symbols
                        .into_iter()
                        .for_each(|(target, own)| self.edge(("state", at), ("state", target), &own.join(" ")));
                }
            }
        }
    }
}

fn symbol(symbol: u16) -> String {
    match symbol as u8 {
        _ if symbol == END => "END".into(),
        byte @ b'!'..=b'~' => char::from(byte).into(),
        byte => format!("{byte:02x}"),
    }
}

/// A DOT string in which nothing is an escape or an entity.
fn quoted(text: &str) -> String {
    format!("\"{}\"", escape::terminal(text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;"))
}
