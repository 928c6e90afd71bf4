//! Full disks, unwritable paths, closed pipes and signals: old outputs stay whole, and csmc says what happened.
#![cfg(unix)]

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};

use crate::craft::*;
use crate::harness::*;
use crate::support::{Run, Scratch};

/// A capture `c` of more than a pipe holds, its summary `s.json`, and an old output `kept`.
fn files() -> Scratch {
    let scratch = folder(ANY, &pcap(&vec![FLOW.syn(); 20_000]));
    scratch.write("s.json", scratch.line("run r c --json").ok());
    scratch.write("kept", "old");
    scratch
}

#[track_caller]
fn assert_untouched(scratch: &Scratch) {
    assert_eq!(scratch.read("kept"), b"old");
    let names = fs::read_dir(scratch.path("")).unwrap().map(|entry| entry.unwrap().file_name());
    assert_eq!(names.filter(|name| name.as_encoded_bytes().starts_with(b".")).count(), 0, "a temporary file is left");
}

fn writing_to(scratch: &Scratch, line: &str, stdout: impl Into<Stdio>) -> Run {
    Run::of(scratch.command().args(line.split(' ')).stdout(stdout))
}

/// Starts a run whose temporary files are in its own folder.
fn start(scratch: &Scratch, line: &str) -> Child {
    let mut command = scratch.command();
    command.args(line.split(' ')).env("TMPDIR", scratch.path(""));
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Signals a run whose standard input stays open.
fn signal(mut child: Child, name: &str) -> Run {
    let _open = child.stdin.take();
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap().success());
    Run::ended(&child.wait_with_output().unwrap())
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_device_is_named() {
    let scratch = files();
    std::os::unix::fs::symlink("/dev/full", scratch.path("full.zst")).unwrap();
    for (options, name) in [
        ("--verdicts /dev/full --write accept=kept", "/dev/full"),
        ("--verdicts kept --write accept=/dev/full", "/dev/full"),
        ("--verdicts kept --write no-match=/dev/full", "/dev/full"),
        ("--verdicts kept --write accept=full.zst", "full.zst"),
    ] {
        assert_says(&scratch.line(&format!("run r c {options}")).error(), &[name, "cannot write", "No space"]);
        assert_untouched(&scratch);
    }
    for line in ["run r c", "run r c --list", "run r c --verdicts - --write accept=kept", "sum s.json"] {
        let run = writing_to(&scratch, line, File::create("/dev/full").unwrap());
        assert_says(&run.error(), &["standard output: cannot write", "No space"]);
        assert_untouched(&scratch);
    }
}

#[test]
fn a_disk_that_fills_in_mid_write_leaves_the_old_file() {
    let scratch = files();
    for option in ["--verdicts kept", "--write accept=kept"] {
        let run = scratch.shell(&format!("trap '' XFSZ; ulimit -f 100; exec csmc run r c {option}"));
        assert_says(&run.error(), &["kept: cannot write", "too large"]);
        assert_untouched(&scratch);
    }
}

#[test]
fn an_unwritable_path_is_named() {
    let scratch = files();
    for path in ["missing/out", "c/out", "."] {
        let run = scratch.line(&format!("run r c --verdicts kept --write accept={path}"));
        assert_says(&run.error(), &[&format!("{path}: cannot write")]);
        assert_untouched(&scratch);
    }
}

#[test]
fn a_closed_pipe_is_quiet_unless_that_would_hide_a_failure() {
    let scratch = files();
    let closed = |line| {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        writing_to(&scratch, line, writer)
    };
    for line in ["run r c --verdicts -", "run r c --write accept=-", "run r c", "sum s.json"] {
        let run = closed(line);
        assert_eq!((run.status, &*run.stderr), (Some(0), ""), "{line}");
    }
    assert_says(
        &closed("run r c --verdicts - --write accept=kept").error(),
        &["Broken pipe", "without finishing kept"],
    );
    assert_says(&closed("run r c missing --keep-going").error(), &["missing: No such file"]);
    assert_untouched(&scratch);
}

#[test]
fn a_file_behind_standard_output_is_not_replaced() {
    let scratch = files();
    let appended = File::options().append(true).open(scratch.path("kept")).unwrap();
    assert_says(&writing_to(&scratch, "run r c --verdicts /dev/stdout", appended).stderr, &["20,000 packets"]);
    assert!(scratch.read("kept").starts_with(b"oldpacket,request"));
}

#[test]
fn two_outputs_cannot_share_standard_output() {
    let run = files().line("run r c --verdicts - --write accept=/dev/stdout");
    assert_says(&run.error(), &["both --verdicts and --write name this"]);
}

#[test]
fn a_kill_in_mid_write_leaves_the_old_file() {
    let scratch = files();
    let mut child = start(&scratch, "run r - --verdicts - --write accept=kept");
    child.stdin.as_mut().unwrap().write_all(&pcap(&[FLOW.syn()])).unwrap();
    BufReader::new(child.stdout.as_mut().unwrap()).lines().nth(1).unwrap().unwrap();
    child.kill().unwrap();
    assert_eq!(child.wait().unwrap().code(), None);
    assert_eq!(scratch.read("kept"), b"old");
}

#[test]
fn a_command_that_a_signal_ends_names_its_unfinished_output_and_removes_it() {
    let scratch = files();
    for (line, name, cause) in [
        ("run r - --write accept=kept", "TERM", "terminated"),
        ("report r --capture - --html kept", "TERM", "terminated"),
        ("report r --capture - --html kept", "INT", "interrupted"),
    ] {
        let mut child = start(&scratch, line);
        // This is more than the pipe holds, so csmc has begun to read when it returns.
        child.stdin.as_mut().unwrap().write_all(&scratch.read("c")).unwrap();
        let run = signal(child, name);
        assert_eq!((run.status, run.stderr), (None, format!("error: kept: not written: csmc was {cause}\n")));
        assert_untouched(&scratch);
    }
}

#[test]
fn an_interrupted_run_prints_what_it_has() {
    let scratch = folder(ANY, b"");
    let mut child = start(&scratch, "run r - --verdicts - --json --write accept=out");
    child.stdin.as_mut().unwrap().write_all(&join(&[&pcap(&[FLOW.syn()]), b"a start"])).unwrap();
    BufReader::new(child.stdout.as_mut().unwrap()).lines().nth(1).unwrap().unwrap();
    let run = signal(child, "INT");
    let summary = serde_json::from_str(&run.stderr).unwrap();
    assert_eq!((run.status, cells(&summary, "partial,packets")), (Some(130), "true 1".into()));
    assert_eq!(scratch.read("out"), pcap(&[FLOW.syn()]));
}

#[test]
fn an_interrupt_ends_the_copy_of_a_live_capture_and_not_its_replay() {
    let scratch = files();
    let mut child = start(&scratch, "run r - --json --write accept=out --whole-connections");
    child.stdin.as_mut().unwrap().write_all(&scratch.read("c")).unwrap();
    let run = signal(child, "INT");
    let summary: serde_json::Value = serde_json::from_str(&run.stdout).unwrap();
    assert_eq!((run.status, &summary["partial"]), (Some(130), &true.into()));
    assert!(summary["packets"].as_u64() > Some(0));
    assert_eq!(scratch.line("run r out --json").json()["packets"], summary["packets"]);
    assert_untouched(&scratch);
}

#[test]
fn an_endless_stream_that_is_no_capture_is_not_copied() {
    assert_says(&files().line("run r /dev/zero --write accept=out --whole-connections").error(), &["not a pcap"]);
}

#[test]
fn outputs_are_checked_before_a_live_capture_is_saved() {
    let scratch = files();
    let mut child = start(&scratch, "run r - --write acept=out --whole-connections");
    let _open = child.stdin.take();
    assert_says(&Run::ended(&child.wait_with_output().unwrap()).error(), &["no action `acept`"]);
}
