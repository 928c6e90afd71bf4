//! csmc for 64-bit ARM, run in QEMU: its NEON against the scalar definitions, and its verdicts against the host's.

#[path = "../support/mod.rs"]
mod support;

use std::path::Path;
use std::process::Command;

use support::{Scratch, corpus, repository, tool};

fn cargo(arguments: &[&str]) -> Command {
    let mut command = Command::new(repository("tests/arm/cargo"));
    command.args(arguments);
    command
}

/// Checks that both give the same verdicts, and counts the records that some rule decides.
#[track_caller]
fn agree(rules_or_table: &Path, capture: &Path) -> usize {
    let scratch = Scratch::new();
    let mut table = rules_or_table.to_owned();
    if table.extension().is_none_or(|extension| extension != "bin") {
        table = scratch.path("table.bin");
        scratch.csmc(&[&"compile", &rules_or_table, &"-o", &table]).ok();
    }
    let host = scratch.csmc(&[&"run", &table, &capture, &"--verdicts", &"-"]).ok();
    let arm = tool(cargo(&["run", "--quiet", "--", "run", "--verdicts", "-"]).args([&table, capture]));
    assert!(arm == host.as_bytes(), "{} on {}", rules_or_table.display(), capture.display());
    host.lines().skip(1).filter(|row| row.split(',').nth(2) != Some("")).count()
}

#[test]
#[ignore = "needs QEMU and a toolchain for aarch64"]
fn the_tests_of_the_machine_pass() {
    let log = String::from_utf8(tool(&mut cargo(&["test", "--lib", "--no-default-features", "machine::"]))).unwrap();
    assert!(log.contains("every_path_agrees_with_the_definitions ... ok"), "{log}");
}

#[test]
#[ignore = "needs QEMU and a toolchain for aarch64"]
fn stored_tables_give_the_same_verdicts() {
    for folder in ["v1", "classes", "picks"].map(|name| repository("tests/release").join(name)) {
        assert!(agree(&folder.join("speed.bin"), &folder.join("capture.pcap")) > 3);
    }
}

#[test]
#[ignore = "needs QEMU, a toolchain for aarch64, Python and the corpus"]
fn each_index_gives_the_same_verdicts() {
    let (scratch, rules) = (Scratch::new(), corpus("rules/classbench/fw1_1k.rules"));
    let python = |script: &str, arguments: &[&str]| {
        tool(Command::new("python3").arg(repository(script)).args(arguments).current_dir(scratch.path("")))
    };
    python(
        "benches/classbench_trace.py",
        &[rules.to_str().unwrap(), "trace", "--count", "2000", "--pcap", "trace.pcap"],
    );
    assert!(agree(&rules, &scratch.path("trace.pcap")) > 1000);

    python("benches/workloads/enterprise.py", &["policy", "200", "--v6", "0.3", "--negate", "0.2"]);
    assert!(agree(&scratch.path("policy.rules"), &scratch.path("policy.edge.pcap")) > 1000);

    let patterns = corpus("rules/http/plain/uap_browsers.patterns");
    let rules =
        scratch.write("text.rules", format!("set all = patterns {patterns:?}\nrule: http.user_agent ~ all -> hit"));
    assert!(agree(&rules, &corpus("captures/mixed/browsing-pipelined.pcap")) > 50);
}
