//! `report`, `merge`, `diff` and `explain`, run as a user runs them.

#[path = "../support/mod.rs"]
mod support;

mod brute_force;
mod cases;
mod caveats;
mod commands;
mod conformance;
mod corpus;
mod html;
mod model;
mod nftables;

use serde_json::Value;
use support::Scratch;

/// The line of a rule in JSON output; 0 for the default.
fn line(rule: &Value) -> usize {
    rule["line"].as_u64().unwrap_or(0) as usize
}

fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

/// The findings that `--check` fails on: the kind, the line and the related lines.
fn flaws(report: &Value) -> Vec<(String, usize, Vec<usize>)> {
    let kind = |finding: &Value| finding["kind"].as_str().unwrap().to_owned();
    let all = items(&report["findings"]).iter();
    let flaws = all.filter(|finding| !["mergeable", "shared", "unused"].contains(&&*kind(finding)));
    let mut flaws: Vec<_> =
        flaws.map(|f| (kind(f), line(&f["rule"]), items(&f["related"]).iter().map(line).collect())).collect();
    flaws.sort_by_key(|flaw| flaw.1);
    flaws
}

/// The action for each packet of a capture.
fn actions(scratch: &Scratch, rules: &str, capture: &str, options: &[&str]) -> Vec<String> {
    let output = scratch.command().args(["run", rules, capture, "--verdicts", "-"]).args(options).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .skip(1)
        .map(|row| row.split(',').nth(3).unwrap().to_owned())
        .collect()
}

/// Runs `diff`, and checks that each witness replays to the two stated actions.
fn diff(scratch: &Scratch, old: &str, new: &str, options: &[&str]) -> Value {
    let arguments = ["diff", old, new, "--json", "--witness", "witness.pcap"];
    let output = scratch.command().args(arguments).args(options).output().unwrap();
    let result: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    assert_eq!(output.status.code(), Some(result["equivalent"].as_bool().map_or(3, |same| i32::from(!same))));
    let mut replays = std::collections::HashMap::new();
    for difference in items(&result["differences"]) {
        let Some(packet) = difference["packet"].as_u64() else { continue };
        let own = difference["run_options"]
            .as_array()
            .into_iter()
            .flatten()
            .flat_map(|option| option.as_str().unwrap().split(' '));
        let options: Vec<_> = options.iter().copied().chain(own).collect();
        for (rules, action) in [(old, "old_action"), (new, "new_action")] {
            let replay = || actions(scratch, rules, "witness.pcap", &options);
            let verdicts = replays.entry((rules, options.clone())).or_insert_with(replay);
            assert_eq!(verdicts[packet as usize - 1], difference[action], "{difference}");
        }
    }
    result
}

/// Runs `merge` on the file `name`, checks that a second merge changes nothing, and gives the text.
fn merge(scratch: &Scratch, name: &str) -> String {
    let first = scratch.csmc(&[&"merge", &name, &"-o", &"merged", &"--json"]);
    assert!(!first.stderr.contains("could not be proved"), "{}", first.stderr);
    let first = first.json();
    let second = scratch.csmc(&[&"merge", &"merged", &"-o", &"again", &"--json"]).json();
    assert_eq!((&first["proved"], &first["rules_after"]), (&Value::Bool(true), &second["rules_before"]));
    assert!(scratch.read("merged") == scratch.read("again"), "a second merge of {name} changed more");
    String::from_utf8_lossy(&scratch.read("merged")).into_owned()
}
