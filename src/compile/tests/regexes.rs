//! Regexes, against the `regex` crate and against answers that other tools get wrong.

use fastrand::Rng;

use super::{Record, classify, every_way, parse, random, winners, witnesses};
use crate::compile::{Options, compile};
use crate::table::Table;

const FIELD: &str = "http.user_agent";

#[test]
fn random_regexes_agree_with_the_regex_crate_in_every_encoding() {
    let (mut matches, mut encodings) = (0, [0; 5]);
    for seed in 0..1200 {
        let rng = &mut Rng::with_seed(seed);
        let source = random::regex(rng, 3);
        let (oracle, rules) = (random::oracle(&source), parse(&format!("rule: {FIELD} ~ /(?:{source})/ -> x")));
        let values: Vec<_> = (0..60).map(|_| random::value(rng)).collect();
        let records: Vec<_> = values.iter().map(|value| Record::request(FIELD, &value[..])).collect();
        matches += values.iter().filter(|value| oracle.is_match(value)).count();
        for options in every_way() {
            let bytes = compile(&rules, &options).unwrap().bytes;
            let table = Table::load(&bytes).unwrap();
            for (at, (value, verdict)) in values.iter().zip(classify(&table, &records)).enumerate() {
                let case = || format!("/{source}/ on \"{}\" with {options:?}", value.escape_ascii());
                assert_eq!(verdict.rule().is_some(), oracle.is_match(value), "{}", case());
                assert!(at >= 3 || witnesses::by_expansion(&table, value) == oracle.is_match(value), "{}", case());
            }
            let patterns = table.patterns.patterns;
            let used = [
                patterns.is_empty() && !table.scanners.literals.is_empty(),
                !table.patterns.cells.is_empty(),
                !table.states.states.is_empty(),
                patterns.iter().any(|pattern| pattern.exact_below == 0),
                patterns.iter().any(|pattern| (1..u32::MAX).contains(&pattern.exact_below.get())),
            ];
            encodings.iter_mut().zip(used).for_each(|(count, used)| *count += u32::from(used));
        }
    }
    assert!((15_000..57_000).contains(&matches), "too one-sided: {matches} matches");
    assert!(encodings.iter().all(|&count| count > 30), "an encoding is hardly used: {encodings:?}");
}

#[test]
fn the_first_of_many_random_regexes_wins() {
    for seed in 0..25 {
        let rng = &mut Rng::with_seed(seed);
        let values: Vec<_> = (0..300).map(|_| random::value(rng)).collect();
        let is_narrow =
            |oracle: &regex::bytes::Regex| values.iter().filter(|value| oracle.is_match(value)).count() < 20;
        let oracles = std::iter::repeat_with(|| random::oracle(&random::regex(rng, 2)));
        let oracles: Vec<_> = oracles.filter(is_narrow).take(60).collect();
        let rules: String = oracles.iter().map(|oracle| format!("rule: {FIELD} ~ /(?:{oracle})/ -> x\n")).collect();
        let records: Vec<_> = values.iter().map(|value| Record::request(FIELD, &value[..])).collect();
        let first = |value: &Vec<u8>| oracles.iter().position(|oracle| oracle.is_match(value)).map(|rule| rule as u32);
        assert_eq!(winners(&rules, &records), Vec::from_iter(values.iter().map(first)), "seed {seed}");
    }
}

#[test]
fn literals_that_crowd_every_window_are_still_found() {
    let rng = &mut Rng::with_seed(1);
    let mut word = |length| String::from_iter((0..length).map(|_| if rng.bool() { 'a' } else { 'b' }));
    let literals: Vec<_> = (0..600).map(|_| word(14)).collect();
    let values: Vec<_> = (0..200).map(|_| word(40)).collect();
    let rules: String = literals.iter().map(|text| format!("rule: {FIELD} contains \"{text}\" -> x\n")).collect();
    let first = |value: &String| literals.iter().position(|text| value.contains(text)).map(|rule| rule as u32);
    let records: Vec<_> = values.iter().map(|value| Record::request(FIELD, &value[..])).collect();
    assert_eq!(winners(&rules, &records), Vec::from_iter(values.iter().map(first)));
}

#[test]
fn each_kind_of_filter_lets_its_literals_through_in_either_case() {
    let mut kinds = std::collections::BTreeSet::new();
    for (seed, count) in [1, 4, 30, 90, 400].into_iter().cycle().take(20).enumerate() {
        let rng = &mut Rng::with_seed(seed as u64);
        let length = 2 + seed / 5;
        let words: Vec<Vec<u8>> = (0..count).map(|_| (0..length).map(|_| rng.u8(b' '..)).collect()).collect();
        let mut spell = |word: &Vec<u8>| {
            let bytes: String = word.iter().map(|byte| format!("\\x{byte:02x}")).collect();
            format!("{}{bytes}", if rng.bool() { "(?i)" } else { "" })
        };
        let oracles: Vec<_> = words.iter().map(|word| random::oracle(&spell(word))).collect();
        let around = |word: &Vec<u8>| {
            let word = if rng.bool() { word.to_ascii_uppercase() } else { word.clone() };
            [vec![b'.'; rng.usize(..70)], word, vec![b'.'; rng.usize(..2)]].concat()
        };
        let values: Vec<_> = words.iter().cycle().take(400).map(around).collect();

        let rules: String = oracles.iter().map(|oracle| format!("rule: {FIELD} ~ /{oracle}/ -> x\n")).collect();
        let records: Vec<_> = values.iter().map(|value| Record::request(FIELD, &value[..])).collect();
        let first = |value: &Vec<u8>| oracles.iter().position(|oracle| oracle.is_match(value)).map(|rule| rule as u32);
        assert_eq!(winners(&rules, &records), Vec::from_iter(values.iter().map(first)), "seed {seed}");
        let bytes = compile(&parse(&rules), &Options::default()).unwrap().bytes;
        let sieves = Table::load(&bytes).unwrap().scanners.sieves.iter();
        kinds.extend(sieves.map(|sieve| (sieve.by_nibbles, sieve.stride, sieve.filter.range().len() > 32)));
    }
    assert_eq!(Vec::from_iter(kinds), [(0, 1, false), (0, 1, true), (0, 2, true), (1, 1, false)]);
}

#[test]
fn known_pitfalls_get_the_right_answer() {
    let long_gap = |length| format!("a{}b", "x".repeat(length)).into_bytes();
    let cases: [(&str, &[u8], bool); 17] = [
        ("/^a|b$/", b"ax", true),
        ("/^a|b$/", b"xb", true),
        (r"/\bbot\b/", b"bot", true),
        (r"/\bbot\b/", b"robot", false),
        ("/^a.b$/", b"a\xffb", true),
        ("/^a.b$/", "aéb".as_bytes(), false),
        ("/k/i", "\u{212a}".as_bytes(), false),
        ("/a*/", b"", true),
        ("/a.{0,32767}b/", &long_gap(32_767), true),
        ("/a.{0,32767}b/", &long_gap(32_768), false),
        ("/(a+)+$/", &[&[b'a'; 8000][..], b"!"].concat(), false),
        ("/a b # c/x", b"ab", true),
        ("/^b$/m", b"a\nb\nc", true),
        ("/a.b/s", b"a\nb", true),
        // Unbounded, these gaps would match at once, whatever followed.
        ("/a.{0,20}$/s", &long_gap(19), true),
        ("/a.{0,20}$/s", &long_gap(20), false),
        (r"/a\B.{0,20}\b/s", &long_gap(20), false),
    ];
    for (regex, value, matches) in cases {
        let winner = winners(&format!("rule: {FIELD} ~ {regex} -> x"), &[Record::request(FIELD, value)])[0];
        assert_eq!(winner.is_some(), matches, "{regex} on {} bytes", value.len());
    }
    assert_eq!(winners(&format!("rule: {FIELD} ~ /a*/ -> x"), &[Record::request("http.host", "a")]), [None]);
}

#[test]
fn a_regex_past_the_limit_is_an_error_with_its_place() {
    let rules = parse(&format!("\nrule: {FIELD} ~ /((ab){{1000}}c){{1000}}/ -> x"));
    let error = compile(&rules, &Options::default()).unwrap_err().to_string();
    assert!(error.contains("test.rules:2") && error.contains("100000 positions"), "{error}");
}

#[test]
fn values_that_overflow_every_queue_of_a_search_get_the_first_rule_that_they_contain() {
    let rng = &mut Rng::with_seed(1);
    let mut word = |lengths| -> String { (0..rng.usize(lengths)).map(|_| ['a', 'b', 'B'][rng.usize(..3)]).collect() };
    let mut words: Vec<_> = (0..150).map(|_| word(5..9)).collect();
    let values: Vec<_> = [0..9, 20..70, 2000..3000].iter().cycle().take(70).map(|range| word(range.clone())).collect();
    // Long literals come first, with and without a last byte that spoils them.
    words.splice(..0, [&values[2][100..140], &values[5][..33]].map(|long| [format!("{long}c"), long.into()]).concat());

    let rules: String = words.iter().map(|word| format!("rule: {FIELD} contains \"{word}\" -> x\n")).collect();
    let first = |value: &String| words.iter().position(|word| value.contains(word)).map(|rule| rule as u32);
    let records: Vec<_> = values.iter().map(|value| Record::request(FIELD, value.as_bytes())).collect();
    assert_eq!(winners(&rules, &records), values.iter().map(first).collect::<Vec<_>>());
    assert_eq!([first(&values[2]), first(&values[5])], [Some(1), Some(3)]);
}

#[test]
fn a_pattern_waits_for_its_rarest_literals() {
    let cases: [(&str, &[&str]); 4] = [
        ("Mozilla.*(Foo|Bar)", &["Bar", "Foo"]),
        (r"(?i)qz\w+\) applewebkit", &["qz"]),
        ("M[0-2]{3,}[A-Z]", &["M0", "M1", "M2"]),
        ("[A-Z]+ .*Safari", &["Safari"]),
    ];
    for (regex, expected) in cases {
        let bytes = compile(&parse(&format!("rule: {FIELD} ~ /{regex}/ -> x")), &Options::default()).unwrap().bytes;
        let scanners = Table::load(&bytes).unwrap().scanners;
        let spellings = scanners.literals.iter().map(|literal| literal.spelling(scanners.literal_bytes).unwrap().0);
        let filed: std::collections::BTreeSet<_> = spellings.map(|bytes| str::from_utf8(bytes).unwrap()).collect();
        assert_eq!(Vec::from_iter(filed), expected, "{regex}");
    }
}
