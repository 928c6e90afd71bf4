//! The firmware, booted in QEMU, against the host.

#[path = "../support/mod.rs"]
mod support;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use support::{Scratch, corpus, repository, tool};

fn compile(scratch: &Scratch, rules: &Path, options: &[&str]) -> PathBuf {
    tool(scratch.command().arg("compile").arg(rules).args(["-o", "table.bin"]).args(options));
    scratch.path("table.bin")
}

fn boot(table: &Path, capture: &Path, options: &[&str]) -> Output {
    Command::new(repository("firmware-image/run")).args([table, capture]).args(options).output().unwrap()
}

/// Checks that the firmware prints what the host does, and gives that and the firmware's log.
#[track_caller]
fn agree(table: &Path, capture: &Path, options: &[&str]) -> (String, String) {
    let host = Scratch::new().csmc(&[&"run", &table, &capture, &"--no-reassembly", &"--verdicts", &"-"]).ok();
    let board = boot(table, capture, &[options, &["--verbose"]].concat());
    let log = String::from_utf8(board.stderr).unwrap();
    assert!(board.status.success() && board.stdout == host.as_bytes(), "{}: {log}", capture.display());
    (host, log)
}

#[track_caller]
fn refusal(table: &Path, options: &[&str]) -> String {
    let board = boot(table, &repository("examples/sample.pcap"), options);
    assert_eq!((board.status.code(), board.stdout.len()), (Some(2), 0));
    String::from_utf8(board.stderr).unwrap()
}

#[test]
#[ignore = "needs QEMU, a Cortex-M toolchain and the corpus"]
fn the_sample_policy_runs_in_32_kb_of_ram() {
    let scratch = Scratch::new();
    let table = compile(&scratch, &repository("rules"), &[]);
    assert!(agree(&table, &repository("examples/sample.pcap"), &["--ram", "32000"]).0.contains("api-beta"));
    agree(&table, &corpus("captures/mixed/wikipedia.pcap"), &["--ram", "32000"]);
    for capture in ["mixed/browsing-pipelined.pcap", "formats/pcapng-three-sections-mixed-endian.pcapng"] {
        agree(&table, &corpus("captures").join(capture), &[]);
    }
}

#[test]
#[ignore = "needs QEMU, a Cortex-M toolchain, Python and the corpus"]
fn a_classbench_set_runs_from_48_kb() {
    let (scratch, rules) = (Scratch::new(), corpus("rules/classbench/acl1_1k.rules"));
    let (trace, script) = (scratch.path("trace.pcap"), repository("benches/classbench_trace.py"));
    tool(
        Command::new("python3")
            .args([&script, &rules, &scratch.path("trace")])
            .args(["--count", "3000", "--pcap"])
            .arg(&trace),
    );
    for goal in ["speed", "size"] {
        let table = compile(&scratch, &rules, &["--optimize", goal]);
        assert!(agree(&table, &trace, &[]).0.matches("class").count() > 2000);
        agree(&table, &corpus("captures/mixed/browsing-many-protocols.pcap"), &[]);
    }
    scratch.csmc(&[&"export", &"table.bin", &"--to", &"bin", &"--strip", &"-o", &"stripped.bin"]).ok();
    assert!(scratch.read("stripped.bin").len() <= 48_000);
    agree(&scratch.path("stripped.bin"), &trace, &[]);
}

#[test]
#[ignore = "needs QEMU, a Cortex-M toolchain and Python"]
fn a_policy_of_groups_runs_from_its_class_index() {
    let scratch = Scratch::new();
    let (script, stem) = (repository("benches/workloads/enterprise.py"), scratch.path("policy"));
    tool(Command::new("python3").args([script, stem]).args(["200", "--v6", "0.3", "--negate", "0.2"]));
    let table = compile(&scratch, &scratch.path("policy.rules"), &[]);
    assert_eq!(scratch.csmc(&[&"inspect", &table, &"--json"]).json()["states"]["class_functions"], 4);
    let (rows, _) = agree(&table, &scratch.path("policy.edge.pcap"), &["--ram", "32000"]);
    let expected = String::from_utf8(scratch.read("policy.expect")).unwrap();
    assert!(rows.lines().skip(1).zip(expected.lines()).all(|(row, action)| row.split(',').nth(3) == Some(action)));
    agree(&repository("tests/release/classes/speed.bin"), &repository("tests/release/classes/capture.pcap"), &[]);
}

#[test]
#[ignore = "needs QEMU, a Cortex-M toolchain and the corpus"]
fn regex_lists_and_grammars_run() {
    let scratch = Scratch::new();
    let [crawlers, browsers] =
        ["crawlers", "uap_browsers"].map(|list| corpus(&format!("rules/http/plain/{list}.patterns")));
    let rules = format!(
        r#"set crawlers = patterns {crawlers:?}
           set browsers = patterns {browsers:?}
           grammar Path {{ Path -> "/" {{down}} Name ; Name -> [^/.] Name | "/" {{down}} Name | ".js" {{script}} ; }}
           rule script: http.path parses Path -> a
           rule crawler: http.user_agent ~ crawlers -> b
           rule browser: http.user_agent ~ browsers -> c"#
    );
    for goal in ["speed", "size"] {
        let table = compile(&scratch, &scratch.write("agents.rules", &rules), &["--optimize", goal]);
        let (rows, _) = agree(&table, &corpus("captures/mixed/browsing-many-protocols.pcap"), &[]);
        assert!(rows.contains("down down script") && rows.contains("browser,c"));
    }
}

#[test]
#[ignore = "needs QEMU and a Cortex-M toolchain"]
fn a_damaged_or_greedy_table_is_refused() {
    let scratch = Scratch::new();
    let mut bytes = std::fs::read(compile(&scratch, &repository("rules"), &[])).unwrap();
    bytes[1000] ^= 4;
    assert!(refusal(&scratch.write("flipped.bin", bytes), &[]).contains("table refused: the table is damaged"));

    let nested =
        scratch.write("nested.rules", "grammar N { N -> \"(\" N \")\" | \"x\" ; }\nrule: payload parses N -> a");
    let greedy = compile(&scratch, &nested, &["--stack", "10000"]);
    assert!(refusal(&greedy, &["--ram", "32000"]).contains("words of scratch"));
}

#[test]
#[ignore = "needs QEMU and a Cortex-M toolchain"]
fn the_deepest_conditions_that_are_accepted_fit_the_stack() {
    let scratch = Scratch::new();
    // No test is ever sure, so every level is run, down to a regex that needs its positions.
    let nest = |levels| {
        let level = |inner, level| format!("opaque \"x\" {} ({inner})", ["and", "or"][level % 2]);
        let rules = format!("rule: {} -> a", (0..levels).fold("payload ~ /(?s)T.{30}T/".to_owned(), level));
        compile(&scratch, &scratch.write("deep.rules", rules), &[])
    };
    let refused = refusal(&nest(60), &[]);
    let room: usize = refused.split("has room for ").nth(1).unwrap().trim().parse().unwrap();
    let (_, log) = agree(&nest(room - 1), &repository("examples/sample.pcap"), &[]);
    let numbers: Vec<usize> = log.split("stack:").nth(1).unwrap().split_whitespace().flat_map(str::parse).collect();
    assert!(numbers[0] + 512 < numbers[1], "{log}");
}
