//! Whole policies, against a direct evaluator.

use fastrand::Rng;

use super::{Record, agree, classify, every_way, parse, policy, random, winners, witnesses};
use crate::compile::{Options, Stats, compile, lower, reduce};
use crate::machine::Machine;
use crate::table::Table;
use crate::tape::Batch;

#[test]
fn random_policies_get_the_direct_evaluators_verdicts() {
    let (mut decided_late, mut uncertain) = (0, 0);
    let (mut by_regex_grammar, mut without_grammar) = (0, 0);
    for seed in 0..150 {
        let rng = &mut Rng::with_seed(seed);
        let records: Vec<_> = (0..300).map(|_| random::record(rng)).collect();
        // A rule that takes most records would leave the later ones untested.
        let is_narrow =
            |rule: &random::Condition| records.iter().filter(|record| (rule.evaluate)(record).0).count() < 60;
        let count = rng.usize(1..30);
        let rules: Vec<_> =
            std::iter::repeat_with(|| random::condition(rng, 2)).filter(is_narrow).take(count).collect();
        let (_, expected) = agree("", &rules, &records, &every_way());
        decided_late += expected.iter().filter(|(winner, _)| *winner > Some(5)).count();
        uncertain += expected.iter().filter(|(_, is_uncertain)| *is_uncertain).count();

        let parsed = parse(&policy(&rules));
        let options = Options::default();
        let program = reduce::reduce(lower::lower(&parsed, &options).unwrap(), &options, &mut Stats::default()).program;
        for (lowered, rule) in program.rules.iter().zip(&rules) {
            for record in &records[..40] {
                let holds = witnesses::by_grammar(&program, lowered.guard, record);
                assert!(holds.is_none_or(|holds| holds == (rule.evaluate)(record).0), "{}\n{record:?}", rule.text);
                by_regex_grammar += usize::from(holds.is_some() && rule.text.contains(" ~ /"));
                without_grammar += usize::from(holds.is_none());
            }
        }
    }
    assert!(decided_late > 5000 && uncertain > 1000, "the policies test too little: {decided_late}, {uncertain}");
    assert!(by_regex_grammar > without_grammar, "few regexes have a grammar: {by_regex_grammar}, {without_grammar}");
}

#[test]
fn folded_tests_keep_their_truth_and_their_doubts() {
    let rng = &mut Rng::with_seed(5);
    let records: Vec<_> = (0..200).map(|_| random::record(rng)).collect();
    for _ in 0..300 {
        agree("", &[random::on_one_field(rng, 2)], &records, &every_way()[..1]);
    }
}

#[test]
fn the_same_rules_give_the_same_bytes() {
    let rng = &mut Rng::with_seed(7);
    let text: String = (0..200).map(|_| format!("rule: {} -> x\n", random::condition(rng, 2).text)).collect();
    let [first, second] = [(); 2].map(|()| compile(&parse(&text), &Options::default()).unwrap().bytes);
    assert!(first == second);
}

#[test]
fn a_test_holds_if_any_value_of_a_repeated_header_passes() {
    let mut record = Record::request(r#"http.header["x-a"]"#, "1");
    record.text.push((r#"http.header["x-a"]"#, "2".into()));
    let rules = r#"
        rule: http.header["x-a"] == "1, 2" or http.header["x-a"] contains "12" -> joined
        rule: http.header["x-a"] != "2" -> unequal
        rule: http.header["x-a"] == "1" and http.header["X-A"] == "2" -> both"#;
    assert_eq!(winners(rules, &[record]), [Some(2)]);
}

#[test]
fn rules_are_found_beyond_the_slots_that_can_anchor_them() {
    let names: Vec<&str> = (0..40).map(|number| &*format!(r#"http.header["x-{number}"]"#).leak()).collect();
    let rules: String = names.iter().map(|name| format!("rule: {name} contains \"yes\" -> x\n")).collect();
    let records: Vec<_> = names.iter().map(|name| Record::request(name, "oh yes")).collect();
    assert_eq!(winners(&rules, &records), Vec::from_iter((0..40).map(Some)));
}

const NESTED: &str = r#"
    grammar Nested {
        Nested -> "(" {open} Rest ;
        Rest   -> ")" {close} | "(" {open} Rest Rest | [^()] Rest ;
    }
    rule balanced: http.query parses Nested -> accept
    rule other:    http -> drop"#;

#[test]
fn a_grammar_checks_nesting_and_gives_its_output() {
    let records = ["(a(b)c)", "(()", "())", ""].map(|query| Record::request("http.query", query));
    assert_eq!(winners(NESTED, &records), [Some(0), Some(1), Some(1), Some(1)]);

    let bytes = compile(&parse(NESTED), &Options::default()).unwrap().bytes;
    let table = Table::load(&bytes).unwrap();
    let (labels, mut scratch, mut batch) = (table.labels().unwrap(), vec![0; table.scratch_words()], Batch::default());
    records[0].add_to(&mut batch, &table);
    let (mut machine, mut output) = (Machine::new(&table, &mut scratch).unwrap(), Vec::new());
    let verdict = machine.classify(&batch.tape(0));
    machine.outputs(&batch.tape(0), verdict, |symbol| output.push(labels.output(symbol)));
    assert_eq!(output, ["open", "open", "close", "close"]);
}

#[test]
fn nesting_past_the_stack_is_false_and_incomplete() {
    let records = [1000, 5000].map(|depth| Record::request("http.query", "(".repeat(depth) + &")".repeat(depth)));
    let run = |stack| {
        let bytes = compile(&parse(NESTED), &Options { stack, ..Options::default() }).unwrap().bytes;
        let verdicts = classify(&Table::load(&bytes).unwrap(), &records);
        Vec::from_iter(verdicts.iter().map(|verdict| (verdict.rule(), verdict.is_incomplete())))
    };
    assert_eq!(run(1024), [(Some(0), false), (Some(1), true)]);
    assert_eq!(run(8192), [(Some(0), false), (Some(0), false)]);
}
