//! Holds four things equal: the rules as written, their grammar, the plain machines, and each fast path.

mod dedup;
mod groups;
mod headers;
mod policies;
mod random;
mod regexes;
mod witnesses;

use super::regex::Budgets;
use super::{Goal, Options, Placement, compile};
use crate::machine::{Machine, Path, Verdict};
use crate::rules::RuleSet;
use crate::table::Table;
use crate::tape::{BATCH, Batch, Field, Key, TextSink};

/// A record, with its text fields named as in rules.
#[derive(Clone, Debug, Default)]
struct Record {
    key: Key,
    text: Vec<(&'static str, Vec<u8>)>,
}

impl Record {
    /// An HTTP request with one field.
    fn request(field: &'static str, value: impl Into<Vec<u8>>) -> Self {
        let mut key = Key::default();
        key.set_ipv4([10, 0, 0, 1].into(), [10, 0, 0, 2].into());
        let numbers = [(Field::Ethertype, 0x0800), (Field::Proto, 6), (Field::Sport, 1024), (Field::Dport, 80)];
        let zeros =
            [Field::Ttl, Field::Dscp, Field::Length, Field::Fragment, Field::CtState, Field::TcpFlags, Field::Http];
        numbers.into_iter().chain(zeros.map(|field| (field, 0))).for_each(|(field, value)| key.set(field, value));
        Self { key, text: vec![(field, value.into())] }
    }

    fn values(&self, field: &str) -> impl Iterator<Item = &[u8]> {
        self.text.iter().filter(move |(own, _)| *own == field).map(|(_, value)| &value[..])
    }

    fn add_to(&self, batch: &mut Batch, table: &Table) {
        for (slot, field) in table.text_fields() {
            self.values(&field.to_string()).for_each(|value| batch.add(slot, value));
        }
        batch.push(&self.key);
    }
}

#[track_caller]
fn parse(text: &str) -> RuleSet {
    RuleSet::parse("test.rules", text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// Options that between them reach every encoding and every fall-back.
fn every_way() -> Vec<Options> {
    let usual = Options::default();
    let starved = |states| Options { budgets: Budgets { states, compared: 0 }, ..usual.clone() };
    vec![
        usual.clone(),
        Options { dedup: false, ..usual.clone() },
        Options { goal: Goal::Size, ..usual.clone() },
        Options { placement: Placement::ClassesFor(|_| false), ..usual.clone() },
        Options { placement: Placement::ClassesFor(|_| true), ..usual.clone() },
        Options {
            placement: Placement::ClassesFor(|rule| rule % 2 == 0),
            dedup: false,
            goal: Goal::Size,
            ..usual.clone()
        },
        starved(0),
        starved(6),
        Options { goal: Goal::Size, ..starved(12) },
    ]
}

/// The verdict on each record, which must be the same on every path, in a batch and alone.
fn classify(table: &Table, records: &[Record]) -> Vec<Verdict> {
    let mut scratch = vec![0xdead_beef; table.scratch_words()];
    let mut machine = Machine::new(table, &mut scratch).unwrap();
    let mut verdicts = Vec::new();
    for records in records.chunks(BATCH) {
        let mut batch = Batch::default();
        records.iter().for_each(|record| record.add_to(&mut batch, table));
        let alone: Vec<_> = (0..records.len()).map(|at| machine.classify(&batch.tape(at))).collect();
        for path in Path::available() {
            let mut batched = vec![Verdict::default(); records.len()];
            machine.set_path(path).unwrap();
            machine.classify_batch(batch.tapes(), &mut batched);
            assert_eq!(batched, alone, "on the {path} path");
        }
        verdicts.extend(alone);
    }
    verdicts
}

/// The rule that decides a record, and whether that is uncertain.
type Expected = (Option<u32>, bool);

/// Checks that each way of compiling `rules` gives the verdicts of their direct evaluators. Gives the tables, and those.
fn agree(
    declarations: &str,
    rules: &[random::Condition],
    records: &[Record],
    ways: &[Options],
) -> (Vec<Vec<u8>>, Vec<Expected>) {
    let direct = |record| {
        let mut is_uncertain = false;
        let winner = rules.iter().map(|rule| (rule.evaluate)(record)).position(|(holds, known)| {
            is_uncertain |= known.is_none();
            holds
        });
        (winner.map(|rule| rule as u32), is_uncertain)
    };
    let (text, expected) = (declarations.to_owned() + &policy(rules), Vec::from_iter(records.iter().map(direct)));
    let parsed = parse(&text);
    let table = |options| {
        let bytes = compile(&parsed, options).unwrap().bytes;
        let verdicts = classify(&Table::load(&bytes).unwrap(), records);
        for ((record, verdict), expected) in records.iter().zip(verdicts).zip(&expected) {
            assert_eq!((verdict.rule(), verdict.is_uncertain()), *expected, "{options:?}\n{record:?}\n{text}");
        }
        bytes
    };
    (ways.iter().map(table).collect(), expected)
}

fn policy(rules: &[random::Condition]) -> String {
    rules.iter().map(|rule| format!("rule: {} -> x\n", rule.text)).collect()
}

/// The rule that decides each record, however the rules are compiled.
#[track_caller]
fn winners(rules: &str, records: &[Record]) -> Vec<Option<u32>> {
    let rules = parse(rules);
    let run = |options: &Options| -> Vec<_> {
        let bytes = compile(&rules, options).unwrap().bytes;
        classify(&Table::load(&bytes).unwrap(), records).into_iter().map(Verdict::rule).collect()
    };
    let all: Vec<_> = every_way().iter().map(run).collect();
    assert!(all.iter().all(|winners| *winners == all[0]), "{all:?}");
    all[0].clone()
}
