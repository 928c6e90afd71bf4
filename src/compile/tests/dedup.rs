//! What deduplication merges, and what it must not.

use super::{Record, parse, winners};
use crate::compile::{Options, Stats, compile, shared_sub_rules};
use crate::rules::RuleSet;
use crate::table::Table;

fn stats(rules: &RuleSet, dedup: bool) -> Stats {
    compile(rules, &Options { dedup, ..Options::default() }).unwrap().stats
}

fn pair(grammars: &str, left: &str, right: &str) -> RuleSet {
    parse(&format!("{grammars}\nrule: {left} -> a\nrule: {right} -> b"))
}

const GRAMMARS: &str = r#"
    grammar Early { S -> "a" {x} {y} T ; T -> "b" | "a" {y} T ; }
    grammar Late  { S -> "a" {x} T ; T -> "b" {y} | "a" {y} T ; }
    grammar Other { S -> "a" {x} T ; T -> "b" {z} | "a" {y} T ; }"#;

#[test]
fn only_the_proof_merges_loops_and_moved_outputs() {
    let pairs = [
        ("http.path ~ /^(ab)*a$/", "http.path ~ /^a(ba)*$/"),
        ("http.path ~ /robot|bot/", r#"http.host contains "bot""#),
        ("http.path ~ /^(a|b)$/", r#"http.path in { "b", "a" }"#),
        ("http.path parses Early", "http.query parses Late"),
    ];
    for (left, right) in pairs {
        let rules = pair(GRAMMARS, left, right);
        let (with, without) = (stats(&rules, true), stats(&rules, false));
        assert_eq!((without.distinct_sub_rules, without.equivalence_proofs), (2, 0), "{left}");
        assert_eq!((with.sub_rules, with.distinct_sub_rules), (2, 1), "{left}");
        assert!(with.equivalence_proofs > 0, "{left}");
    }
}

#[test]
fn near_misses_are_never_merged() {
    let pairs = [
        ("src in 10.0.0.0/23", "src in 10.0.0.0/24"),
        ("src in 0.0.0.0/0", "src in ::/0"),
        ("http.path ~ /^a+$/", "http.path ~ /^a*$/"),
        ("http.path ~ /bot/", "http.path ~ /bot/i"),
        ("http.path ~ /a.{0,200}b/", "http.path ~ /a.{0,201}b/"),
        ("http.path ~ /a.{0,2000}b/", "http.path ~ /a.{0,2001}b/"),
        ("http.path parses Late", "http.path parses Other"),
    ];
    for (left, right) in pairs {
        assert_eq!(stats(&pair(GRAMMARS, left, right), true).distinct_sub_rules, 2, "{left}");
    }
}

#[test]
fn merged_tests_still_report_their_own_rules() {
    let rules = "rule: dport == 81 and http.path ~ /^(ab)*a$/ -> a\nrule: http.path ~ /^a(ba)*$/ -> b";
    assert_eq!(winners(rules, &[Record::request("http.path", "aba")]), [Some(1)]);
}

#[test]
fn a_regex_that_a_thousand_rules_share_is_stored_once() {
    let rules: String =
        (0..1000).map(|port| format!("rule: dport == {port} and http.path ~ /a\\d+b/ -> x\n")).collect();
    let bytes = compile(&parse(&rules), &Options::default()).unwrap().bytes;
    let table = Table::load(&bytes).unwrap();
    assert_eq!((table.patterns.patterns.len(), table.scanners.members.len()), (1, 1));
}

#[test]
fn the_sample_policy_has_three_pairs_that_only_the_proof_merges() {
    let rules = RuleSet::load(&[concat!(env!("CARGO_MANIFEST_DIR"), "/rules")]).unwrap();
    let (with, without) = (stats(&rules, true), stats(&rules, false));
    assert_eq!((with.patterns_merged, without.patterns_merged), (3, 0));
    assert!(with.table_bytes < without.table_bytes);

    let classes = shared_sub_rules(&rules).unwrap().classes;
    let names = |class: &Vec<(usize, _)>| Vec::from_iter(class.iter().map(|&(rule, _)| rules.entries[rule].name()));
    for pair in [["api", "api-beta"], ["crawler", "blog-bots"], ["shop", "blog"]] {
        assert!(classes.iter().any(|class| names(class) == pair), "{pair:?}");
    }
}
