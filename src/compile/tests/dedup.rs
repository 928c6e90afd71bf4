//! What deduplication merges, and what it must not.

use super::{Record, parse, random, winners};
use crate::compile::regex::{Positions, Probe, Regex};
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
fn tests_of_one_field_fold_into_one_sub_rule() {
    let pairs = [
        ("dport == 80 or dport == 443", "sport in { 80, 443 }"),
        ("dport > 10 and not dport == 20 and dport < 30", "dport in { 11-19, 21-29 }"),
        ("src in 10.0.0.0/23 and not src in 10.0.1.0/24", "dst in 10.0.0.0/24"),
        ("addr == 10.0.0.1 or addr == ::1", "src in { 10.0.0.1, ::1 }"),
        (r#"http.method in { "GET", "PUT" } and not http.method == "PUT""#, r#"iif == "GET""#),
        (r#"http.cookie["a"] == "x" or http.cookie["a"] == "y""#, r#"http.path in { "x", "y" }"#),
    ];
    for (left, right) in pairs {
        let stats = stats(&pair("", left, right), false);
        assert!(stats.sub_rules_written >= 3 && stats.sub_rules == 1, "{left}: {stats:?}");
    }
    // Two values of a header may pass a test each.
    let both = pair("", r#"http.cookie["a"] == "x" and http.cookie["a"] == "y""#, r#"http.path == "x""#);
    assert_eq!(stats(&both, false).sub_rules, 2);
}

#[test]
fn patterns_without_an_automaton_are_told_apart_by_values_or_proved_equivalent() {
    let counts = |left: &str, right: &str| {
        let stats = stats(&pair("", &format!("payload ~ /{left}/"), &format!("payload ~ /{right}/")), true);
        (stats.patterns_merged, stats.patterns_not_compared)
    };
    assert_eq!(counts("a.{0,2000}b", "a.{0,2000}c"), (0, 0));
    assert_eq!(counts("(a|x).{0,2000}b", "(a|y).{0,2000}b"), (0, 0));
    assert_eq!(counts("a.{0,2000}b", "a.{0,2001}b"), (0, 0));
    assert_eq!(counts("a.{0,2000}b", "a(?:.{0,2000}b|b)"), (1, 0));
    assert_eq!(counts("a.{0,30000}b", "a(?:.{0,30000}b|b)"), (0, 2));
}

#[test]
fn a_probe_matches_as_the_regex_crate_does_and_finds_the_least_value() {
    let rng = &mut fastrand::Rng::with_seed(1);
    for _ in 0..400 {
        let source = random::regex(rng, 2);
        let hir = regex_syntax::ParserBuilder::new().unicode(false).utf8(false).build().parse(&source).unwrap();
        let (positions, oracle) = (Positions::new(&Regex::from_hir(&hir)).unwrap(), random::oracle(&source));
        let mut probe = Probe::new(&positions);
        let least = probe.least();
        assert!(least.as_ref().is_none_or(|least| oracle.is_match(least)), "{source}");
        for value in (0..50).map(|_| random::value(rng)) {
            let is_after_least = least.as_ref().is_some_and(|least| (least.len(), least) <= (value.len(), &value));
            assert_eq!(probe.matches(&value), oracle.is_match(&value), "{source} on {value:?}");
            assert!(is_after_least || !oracle.is_match(&value), "{source} on {value:?}");
        }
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
