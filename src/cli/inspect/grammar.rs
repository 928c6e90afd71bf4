//! A table as a simple function grammar again: a non-terminal for each switch, and for each box of the header index.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use anyhow::{Result, ensure};
use rustc_hash::FxHashMap;

use super::machines::{Machines, Plain};
use crate::grammar::{self, END, Grammar, Input, NonTerminal, Output, Production, Symbol};
use crate::table::classes::{Subject, Target};
use crate::table::expand::Subsets;
use crate::table::guards::Guard;
use crate::table::index::outline::{Lane, Node, Test};
use crate::table::{Labels, Table};
use crate::tape::Field;

/// The most symbols in all bodies. Concatenations can double a body at each level.
const MAX_SYMBOLS: usize = 50_000_000;

const LEGEND: &str = "\
# Sub, Regex and Literal non-terminals read one value of a field, then its end. A header value is spelt as
# two bytes, or as 4 or 6 and then an address.
# A Box is a rule's part of the header index. It reads, for each 16-bit lane of the key that it tests, the
# lane's number, which stands for seeking it, and then the lane's two bytes.
# A Class is a field's part of the class index. It reads the value's 64-bit words until it can emit a row.
";

pub(super) fn print(table: &Table, labels: &Labels) -> Result<String> {
    let mut machines = Machines::new(table);
    let roots = roots(table, &mut machines)?;
    let mut builder = Builder::new(&machines, labels)?;
    let (mut starts, mut names, mut text) = (Vec::new(), FxHashMap::default(), LEGEND.to_owned());
    let mut add = |start: NonTerminal, name: String, note: &str| {
        starts.push(start);
        writeln!(text, "# {}: {}", names.entry(start).or_insert(name), crate::escape::terminal(note))
    };
    for (state, name, note) in roots {
        add(builder.start(state)?, name, &note)?;
    }
    let tests = table.index.outline().nodes.into_iter().flat_map(|node| match node {
        Node::Leaf { tests, .. } => tests,
        _ => Vec::new(),
    });
    let boxes: BTreeSet<_> = tests.map(|test| (test.step, builder.boxed(&test))).collect();
    for (number, (step, start)) in boxes.into_iter().enumerate() {
        add(start, format!("Box{number}"), labels.of(step.rule()).rule.as_deref().unwrap_or("the default"))?;
    }
    Ok(text + "\n" + &grammar::print(&builder.grammar, &starts, |head| names.get(&head).cloned(), &builder.outputs))
}

/// The first state of each sub-rule, with a name for it and a note.
fn roots(table: &Table, machines: &mut Machines) -> Result<Vec<(usize, String, String)>> {
    let mut fields: BTreeMap<u32, BTreeSet<String>> = BTreeMap::new();
    for node in table.guards.nodes {
        match node.guard() {
            Some(Guard::Header(field, state)) => fields.entry(state).or_default().insert(field.name().into()),
            Some(Guard::Parses(slot, state)) => {
                fields.entry(state).or_default().insert(table.fields.get(slot).to_string())
            }
            _ => false,
        };
    }
    let sub_rule = |(number, (state, fields)): (usize, (u32, BTreeSet<String>))| {
        (state as usize, format!("Sub{number}"), format!("on {}", Vec::from_iter(fields).join(", ")))
    };
    let mut roots: Vec<_> = fields.into_iter().enumerate().map(sub_rule).collect();
    for (number, pattern) in table.patterns.patterns.iter().enumerate() {
        let note = match pattern.positions.range().len() {
            0 => "exact".into(),
            count => format!("on values of {} bytes or more, {count} positions confirm it", pattern.exact_below),
        };
        roots.extend(machines.automaton(table, pattern)?.map(|state| (state, format!("Regex{number}"), note)));
    }
    for (number, literal) in table.scanners.literals.iter().enumerate() {
        let (bytes, _) = literal.spelling(table.scanners.literal_bytes).unwrap_or_default();
        let state = machines.expand(&Subsets::of_literal(table, literal))?;
        roots.push((state, format!("Literal{number}"), format!("\"{}\"", bytes.escape_ascii())));
    }
    for function in table.classes.functions {
        let is_address = matches!(function.subject(), Some(Subject::Header(Field::Src | Field::Dst)));
        let families = if is_address { [", IPv4", ", IPv6"] } else { [""; 2] };
        // A function that gives every value one row reads nothing, and so has no productions.
        for (start, family) in function.starts.map(|start| Target(start.get())).into_iter().zip(families) {
            if start.node().is_some() {
                let note = format!("{}{family}", super::field_name(table, function));
                roots.push((machines.function(table, start)?, format!("Class{}", roots.len()), note));
            }
        }
    }
    Ok(roots)
}

struct Builder<'a> {
    machines: &'a Machines,
    labels: &'a Labels,
    grammar: Grammar,
    /// For each state; only those of switches get productions.
    heads: Vec<NonTerminal>,
    outputs: Vec<String>,
    output_numbers: FxHashMap<String, Output>,
    lanes: FxHashMap<(u16, u16, bool), NonTerminal>,
    symbols: usize,
}

impl<'a> Builder<'a> {
    fn new(machines: &'a Machines, labels: &'a Labels) -> Result<Self> {
        let (mut grammar, outputs, output_numbers, lanes): (Grammar, _, _, _) = Default::default();
        let heads = machines.states.iter().map(|_| grammar.declare()).collect();
        let mut builder = Self { machines, labels, grammar, heads, outputs, output_numbers, lanes, symbols: 0 };
        for (state, plain) in machines.states.iter().enumerate() {
            if let Plain::Switch(edges) = plain {
                ensure!(edges.is_sorted_by(|a, b| a.1 < b.0), "the edges of state {state} are out of order");
                let bodies: Vec<_> = edges.iter().map(|edge| builder.word(edge.2)).collect::<Result<_>>()?;
                let productions =
                    edges.iter().zip(&bodies).map(|(&(first, last, _), body)| Production { first, last, body });
                builder.grammar.define(builder.heads[state], productions);
            }
        }
        Ok(builder)
    }

    fn word(&mut self, state: usize) -> Result<Vec<Symbol>> {
        let (mut word, mut stack) = (Vec::new(), vec![state]);
        while let Some(state) = stack.pop() {
            self.symbols += 1;
            ensure!(self.symbols <= MAX_SYMBOLS, "written out, the grammar would pass {MAX_SYMBOLS} symbols");
            match self.machines.states[state] {
                Plain::Switch(_) => word.push(Symbol::NonTerminal(self.heads[state])),
                Plain::Final(output) => {
                    word.extend(output.map(|output| self.output(self.labels.output(output).into())))
                }
                Plain::Row(row) => word.push(self.output(format!("row_{row}"))),
                Plain::Concatenation(first, second) => stack.extend([second, first]),
            }
        }
        Ok(word)
    }

    fn output(&mut self, name: String) -> Symbol {
        Symbol::Output(*self.output_numbers.entry(name).or_insert_with_key(|name| {
            self.outputs.push(name.clone());
            Output(self.outputs.len() as u32 - 1)
        }))
    }

    /// A non-terminal for a sub-rule. One that is stored as a concatenation gets its first part's productions.
    fn start(&mut self, state: usize) -> Result<NonTerminal> {
        let word = self.word(state)?;
        let at = word.iter().take_while(|symbol| matches!(symbol, Symbol::Output(_))).count();
        let Some(&Symbol::NonTerminal(head)) = word.get(at) else { return Ok(self.grammar.declare()) };
        if word.len() == 1 {
            return Ok(head);
        }
        let joined = |own: Production| (own.first, own.last, [&word[..at], own.body, &word[at + 1..]].concat());
        let productions: Vec<_> = self.grammar.productions(head).map(joined).collect();
        Ok(self.intern(&productions))
    }

    fn boxed(&mut self, Test { step, lanes }: &Test) -> NonTerminal {
        let output = self.output(format!("{}_{}", if step.is_try() { "try" } else { "match" }, step.rule()));
        lanes.iter().rfold(self.intern(&[(END, END, vec![output])]), |rest, lane| {
            let body = [self.lane(lane), rest].map(Symbol::NonTerminal);
            self.intern(&[(lane.number as Input, lane.number as Input, body.into())])
        })
    }

    fn lane(&mut self, &Lane { low, span, is_ternary, .. }: &Lane) -> NonTerminal {
        if let Some(&known) = self.lanes.get(&(low, span, is_ternary)) {
            return known;
        }
        let holds = |value: u16| {
            let offset = value.wrapping_sub(low);
            if is_ternary { offset & !span == 0 } else { offset <= span }
        };
        let mut highs = Vec::new();
        for high in low >> 8..=low.saturating_add(span) >> 8 {
            let lows: Vec<_> =
                (0..256).filter(|byte| holds(high << 8 | byte)).map(|byte| (byte, byte, Vec::new())).collect();
            highs.extend((!lows.is_empty()).then(|| (high, high, vec![Symbol::NonTerminal(self.intern(&lows))])));
        }
        let head = self.intern(&highs);
        *self.lanes.entry((low, span, is_ternary)).or_insert(head)
    }

    fn intern(&mut self, productions: &[(Input, Input, Vec<Symbol>)]) -> NonTerminal {
        self.grammar.intern(productions.iter().map(|(first, last, body)| Production {
            first: *first,
            last: *last,
            body,
        }))
    }
}
