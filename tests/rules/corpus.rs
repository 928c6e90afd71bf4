//! The public rule sets.

use std::io::Read;
use std::path::{Path, PathBuf};

use csmc::rules::RuleSet;
use csmc::tape::Field;
use fastrand::Rng;

use crate::chains;
use crate::record::{self, Record};
use crate::support::{Scratch, corpus};

fn files(folder: &str) -> Vec<(PathBuf, String)> {
    let read = |path: PathBuf| {
        let (bytes, mut text) = (std::fs::read(&path).unwrap(), String::new());
        if flate2::read::GzDecoder::new(&bytes[..]).read_to_string(&mut text).is_err() {
            text = String::from_utf8_lossy(&bytes).into_owned();
        }
        (path, text)
    };
    std::fs::read_dir(corpus("rules").join(folder)).unwrap().map(|entry| read(entry.unwrap().path())).collect()
}

/// The names that loading `path` offers; none if it has one list.
fn lists(path: &Path) -> Vec<String> {
    let Err(error) = RuleSet::load(&[path]) else { return vec![] };
    let error = error.to_string();
    let (_, names) = error.lines().next().unwrap().split_once(" ACLs: ").expect(&error);
    names.split(", ").map(str::to_owned).collect()
}

/// Packets made of the addresses and numbers in `text`.
fn packets(text: &str, count: usize) -> Vec<Record> {
    let words = || text.split(|c: char| c.is_whitespace() || "/@".contains(c));
    let (v6, v4): (Vec<_>, Vec<_>) = words().filter_map(|word| word.parse().ok()).partition(std::net::IpAddr::is_ipv6);
    let numbers: Vec<u16> = words().filter_map(|word| word.parse().ok()).chain([0, 3, 8, 22, 53, 80]).collect();
    let mut rng = Rng::with_seed(1);
    let packet = |_| {
        let mut record = Record::parse(if rng.bool() { "tcp 1.1.1.1 1.1.1.1" } else { "tcp ::1 ::1" });
        let pool = if rng.usize(..=v4.len() + v6.len()) < v4.len() { &v4 } else { &v6 };
        record.addresses = rng.choice(pool).zip(rng.choice(pool)).map(|(&src, &dst)| [src, dst]).or(record.addresses);
        record.numbers.extend(
            [Field::Sport, Field::Dport, Field::IcmpType].map(|field| (field, numbers[rng.usize(..numbers.len())])),
        );
        record.numbers.extend([(Field::Proto, [6, 6, 17, 1, 58][rng.usize(..5)]), (Field::TcpFlags, rng.u16(..64))]);
        record.complete();
        record
    };
    (0..count).map(packet).collect()
}

#[test]
#[ignore = "needs the corpus"]
fn every_iptables_file_decides_as_a_walk_does() {
    let hit: usize = files("iptables")
        .iter()
        .map(|(path, text)| chains::compare(&Scratch::new(), path, text, 2000 + text.len() / 20).len())
        .sum();
    assert!(hit > 3000, "{hit}");
}

#[test]
#[ignore = "needs the corpus"]
fn every_cisco_entry_is_read_and_converts() {
    for (path, text) in files("cisco") {
        let (scratch, records, mut seen) = (Scratch::new(), packets(&text, 1000), String::new());
        let lists = lists(&path);
        let choices =
            lists.iter().map(|list| format!("--acl={list}")).chain(lists.is_empty().then(|| "--format=cisco".into()));
        for choice in choices {
            record::decide_both_ways(&scratch, &[&path, &choice], &records);
            seen += std::str::from_utf8(&scratch.read("converted.rules")).unwrap();
        }
        let is_foreign = |line: &str| {
            [" mac ", "prefix-list", "route-map", "community-list", "as-path", "remark", "same-security", "xlate"]
                .iter()
                .any(|word| line.contains(word))
        };
        for (number, line) in (1..).zip(text.lines()) {
            let is_entry =
                line.split_whitespace().take(4).any(|word| word == "permit" || word == "deny") && !is_foreign(line);
            assert!(!is_entry || seen.contains(&format!("rule line-{number}:")), "{}:{number}", path.display());
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn every_list_and_classbench_set_loads_and_the_small_ones_convert() {
    for (path, text) in files("blocklists").into_iter().chain(files("classbench")) {
        RuleSet::load(&[&path]).unwrap();
        if text.lines().count() < 3000 {
            let (decisions, _) = record::decide_both_ways(&Scratch::new(), &[&path], &packets(&text, 1000));
            assert!(decisions.iter().any(|decision| decision.line > 0));
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_packets_that_batfish_published_hit_their_lines() {
    let answers = [
        ("current", "udp 10.10.10.1 218.8.104.58 sport=49152 dport=53", "660 permit"),
        ("current", "udp 10.10.10.42 218.8.104.58 sport=49152 dport=53", "460 deny"),
        ("current", "tcp 10.10.10.0 18.18.18.32 dport=80", "2020 deny"),
        ("candidate1", "tcp 10.10.10.0 18.18.18.32 dport=80", "462 permit"),
        ("candidate2", "tcp 10.10.10.0 18.18.18.32 dport=80", "2020 deny"),
        ("candidate2", "tcp 10.10.10.0 18.18.18.31 dport=80", "462 permit"),
    ];
    for (version, packet, entry) in answers {
        let path = corpus(&format!("rules/cisco/batfish_acl_{version}.nxos"));
        let (decisions, _) = record::decide_both_ways(&Scratch::new(), &[&path], &[Record::parse(packet)]);
        let text = std::fs::read_to_string(path).unwrap();
        assert!(
            text.lines().nth(decisions[0].line as usize - 1).unwrap().trim().starts_with(entry),
            "{version}: {packet}"
        );
    }
}
