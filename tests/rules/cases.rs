//! Runs the cases in `cases/`. A case is a `=== title` line, then parts:
//!
//! - `--- file NAME`: a file to write. The first is compiled, unless `--- arguments …` says otherwise, with `%20` for a blank.
//! - `--- packets`: lines of `RECORD -> ACTION`, then `@LINE` or `@NAME` to name the rule, and `?` if uncertain.
//! - `--- warnings`, `--- errors`: lines that standard error must hold. A case that lists neither must be silent.
//!
//! Each case that compiles is also converted, and saved in other ways, and must give the same verdicts.

use std::ffi::OsStr;

use crate::record::{self, Record};
use crate::support::{Scratch, repository};

struct Case<'a> {
    parts: Vec<(&'a str, &'a str)>,
}

impl<'a> Case<'a> {
    fn lines(&self, part: &str) -> Vec<&'a str> {
        self.parts
            .iter()
            .filter(|(heading, _)| *heading == part)
            .flat_map(|(_, body)| body.lines())
            .filter(|line| !line.is_empty())
            .collect()
    }

    fn write(&self, save: fn(&str) -> Vec<u8>) -> Scratch {
        let scratch = Scratch::new();
        for (heading, body) in &self.parts {
            heading.strip_prefix("file ").map(|name| scratch.write(name, save(&format!("{}\n", body.trim_end()))));
        }
        scratch
    }

    fn run(&self) {
        let heading = |prefix| self.parts.iter().find_map(|(heading, _)| heading.strip_prefix(prefix));
        let words: Vec<_> = heading("arguments ")
            .or(heading("file "))
            .unwrap()
            .split(' ')
            .map(|word| word.replace("%20", " "))
            .collect();
        let arguments: Vec<&dyn AsRef<OsStr>> = words.iter().map(|word| word as _).collect();
        let compile = |scratch: &Scratch| {
            scratch.csmc(&[&[&"compile" as &dyn AsRef<OsStr>, &"-o", &"original.bin"], &arguments[..]].concat())
        };
        let scratch = self.write(|text| text.into());
        if !self.lines("errors").is_empty() {
            return assert_says(&compile(&scratch).error(), &self.lines("errors"));
        }

        let (packets, expected): (Vec<_>, Vec<_>) =
            self.lines("packets").into_iter().map(|line| line.split_once(" -> ").unwrap()).unzip();
        let records: Vec<_> = packets.iter().map(|packet| Record::parse(packet)).collect();
        let (decisions, warnings) = record::decide_both_ways(&scratch, &arguments, &records);
        assert_says(&warnings, &self.lines("warnings"));
        for ((packet, expected), decision) in packets.iter().zip(expected).zip(decisions) {
            let rule = match expected.split_once(" @") {
                Some((_, line)) if line.starts_with(|c: char| c.is_ascii_digit()) => format!(" @{}", decision.line),
                Some(_) => format!(" @{}", decision.rule.unwrap_or_default()),
                None => String::new(),
            };
            assert_eq!(
                format!("{}{rule}{}", decision.action, if decision.is_uncertain { " ?" } else { "" }),
                expected,
                "{packet}"
            );
        }

        let as_windows_does: fn(&str) -> Vec<u8> = |text| {
            format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect()
        };
        let windows = self.write(as_windows_does);
        compile(&windows).ok();
        assert!(windows.read("original.bin") == scratch.read("original.bin"), "UTF-16 with CRLF gives another table");
    }
}

#[track_caller]
fn assert_says(said: &str, expected: &[&str]) {
    assert!(!expected.is_empty() || said.is_empty(), "{said}");
    for line in expected {
        assert!(said.contains(line), "`{line}` is not in:\n{said}");
    }
}

fn run_cases(name: &str) {
    let text = std::fs::read_to_string(repository("tests/rules/cases").join(name)).unwrap();
    let fails = |case: &&str| {
        let parts = case.split("\n--- ").skip(1).map(|part| part.split_once('\n').unwrap_or((part, ""))).collect();
        std::panic::catch_unwind(|| Case { parts }.run()).is_err()
    };
    let failed: Vec<_> = text.split("=== ").skip(1).filter(fails).map(|case| case.lines().next()).collect();
    assert!(failed.is_empty(), "{failed:?}");
}

#[test]
fn the_language() {
    run_cases("language.txt");
}

#[test]
fn faults_in_the_language() {
    run_cases("faults.txt");
}

#[test]
fn lists_and_classbench() {
    run_cases("lists.txt");
}

#[test]
fn cisco() {
    run_cases("cisco.txt");
}

#[test]
fn iptables() {
    run_cases("iptables.txt");
}

#[test]
fn nftables() {
    run_cases("nftables.txt");
}

#[test]
fn spreadsheets() {
    run_cases("sheets.txt");
}

#[test]
fn exported_sheets() {
    run_cases("exports.txt");
}

#[test]
fn formats_that_csmc_lacks() {
    run_cases("foreign.txt");
}
