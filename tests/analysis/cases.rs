//! The small cases under `cases/`.

use crate::support::Scratch;
use crate::{diff, flaws, items, line, merge};

/// Checks that `result` gives each case's last part from its others.
fn check(cases: &str, result: impl Fn(&Scratch, &[&str]) -> String) {
    let mut wrong = Vec::new();
    for case in cases.split("\n== ").skip(1) {
        let (title, body) = case.split_once('\n').unwrap();
        let parts: Vec<_> = body.split_inclusive('\n').collect();
        let parts: Vec<_> = parts.split(|&line| line == "--\n").map(<[_]>::concat).collect();
        let (expected, inputs) = parts.split_last().unwrap();
        println!("{title}");
        let found = result(&Scratch::new(), &inputs.iter().map(String::as_str).collect::<Vec<_>>());
        wrong.extend((found != *expected).then(|| format!("{title}:\n{found}")));
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn findings() {
    check(include_str!("cases/findings.txt"), |scratch, inputs| {
        let report = scratch.csmc(&[&"report", &scratch.write("rules", inputs[0]), &"--json"]).json();
        assert_eq!(report["not_analysed"].to_string(), "[]");
        let row = |(kind, line, related): (_, _, Vec<_>)| {
            related.iter().fold(format!("{kind} {line}"), |row, n| format!("{row} {n}")) + "\n"
        };
        flaws(&report).into_iter().map(row).collect()
    });
}

#[test]
fn merges() {
    check_merges(include_str!("cases/merges.txt"));
}

#[test]
fn merges_of_nftables() {
    check_merges(include_str!("cases/nftables.txt"));
}

#[test]
fn conversions_to_nftables() {
    check(include_str!("cases/conversions.txt"), |scratch, inputs| {
        scratch.write("rules", inputs[0]);
        let run = scratch.csmc(&[&"convert", &"rules", &"--to", &"nftables"]);
        let errors = run.stderr.lines().filter(|line| line.starts_with("error"));
        let lines = errors.chain(run.stdout.lines().skip(1)).filter(|line| !line.is_empty());
        lines.map(|line| format!("{}\n", line.replace('\t', "  "))).collect()
    });
}

fn check_merges(cases: &str) {
    check(cases, |scratch, inputs| {
        scratch.write("rules", inputs[0]);
        let merged = merge(scratch, "rules");
        scratch.csmc(&[&"report", &"rules", &"--html", &"report.html"]).ok();
        if merged == inputs[0] { "unchanged\n".into() } else { merged }
    });
}

#[test]
fn differences() {
    check(include_str!("cases/differences.txt"), |scratch, inputs| {
        scratch.write("old", inputs[0]);
        scratch.write("new", inputs[1]);
        let result = diff(scratch, "old", "new", &[]);
        let differences = items(&result["differences"]);
        assert!(differences.iter().all(|difference| difference["packet"].is_u64()), "{result:#}");
        match result["equivalent"].as_bool() {
            Some(true) => "equivalent\n".into(),
            Some(false) => {
                differences.iter().map(|pair| format!("{} {}\n", line(&pair["old"]), line(&pair["new"]))).collect()
            }
            None => "undecided\n".into(),
        }
    });
}

#[test]
fn caveats() {
    let mut wrong = Vec::new();
    for case in include_str!("cases/caveats.txt").split("\n== ").skip(1) {
        let ((title, body), scratch) = (case.split_once('\n').unwrap(), Scratch::new());
        let (text, expected) = body.split_once("\n--\n").unwrap();
        scratch.write("rules", format!("{text}\n"));
        let merged = merge(&scratch, "rules");
        let result = scratch.csmc(&[&"merge", &"rules", &"-o", &"merged", &"--json"]).json();
        let report = scratch.csmc(&[&"report", &"rules", &"--json"]).json();
        assert_eq!(report["left_alone"], result["left_alone"], "{title}");

        let mut rest = merged.lines().peekable();
        let removed = (1..).zip(text.lines()).filter(|(_, line)| rest.next_if_eq(line).is_none());
        let mut found: Vec<_> = removed.map(|(number, _)| (format!("removes {number}"), "")).collect();
        for alone in items(&result["left_alone"]) {
            let [list, line] = ["list", "line"].map(|key| alone[key].to_string().replace("null", "-").replace('"', ""));
            found.push((format!("alone {list} {line} "), alone["why"].as_str().unwrap()));
        }
        found.extend(items(&result["assumptions"]).iter().map(|one| ("assumes ".into(), one.as_str().unwrap())));
        let expected: Vec<_> = expected.lines().filter(|&line| line != "unchanged").collect();
        let agrees = |(line, (start, sentence)): (&&str, &(String, &str))| {
            line.strip_prefix(start).is_some_and(|words| sentence.contains(words))
        };
        if expected.len() != found.len() || !expected.iter().zip(&found).all(agrees) {
            wrong.push(format!("{title}: {found:#?}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
