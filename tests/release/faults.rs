//! A full disk, an unwritable path, a closed pipe and a kill, for each command that writes rules or tables.

use std::io::{PipeWriter, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use crate::support::{Run, Scratch, repository};

/// Commands that end with the name of their output, which is longer than a kilobyte.
pub const WRITERS: [&str; 6] = [
    "compile many.rules -o",
    "export table.bin --to c -o",
    "convert many.rules -o",
    "merge many.rules -o",
    "report many.rules --html",
    "run table.bin sample.pcap --verdicts",
];

pub fn folder() -> Scratch {
    let scratch = Scratch::new();
    scratch
        .write("many.rules", (0..99).map(|port| format!("rule: dport == {port} -> to {port}\n")).collect::<String>());
    scratch.write("sample.pcap", std::fs::read(repository("examples/sample.pcap")).unwrap());
    scratch.shell("csmc compile many.rules -o table.bin").ok();
    scratch.write("out", "old");
    scratch
}

fn closed_pipe() -> PipeWriter {
    std::io::pipe().unwrap().1
}

#[test]
fn a_write_that_fails_half_way_is_reported_and_leaves_the_old_file() {
    let scratch = folder();
    for command in WRITERS {
        // With the signal ignored, a write past the limit fails as it does on a full disk.
        let error = scratch.shell(&format!("trap '' XFSZ; ulimit -f 1; csmc {command} out")).error();
        assert!(error.contains("out: cannot write: File too large"), "{command}: {error}");
        assert_eq!(scratch.read("out"), b"old");
        assert_eq!(scratch.shell("ls -A").ok(), "many.rules\nout\nsample.pcap\ntable.bin\n");

        let error = scratch.shell(&format!("csmc {command} /dev/full")).error();
        assert!(error.contains("/dev/full: cannot write: No space left"), "{command}: {error}");
    }
}

#[test]
fn a_kill_in_mid_write_leaves_the_old_file() {
    const SIGXFSZ: i32 = 25;
    let scratch = folder();
    for command in WRITERS {
        let ended = scratch.script(&format!("ulimit -f 1; ulimit -c 0; exec csmc {command} out")).output().unwrap();
        assert_eq!(ended.status.signal(), Some(SIGXFSZ), "{command}");
        assert_eq!(scratch.read("out"), b"old");
    }
}

#[test]
fn a_dash_sends_the_output_and_nothing_else_to_standard_output() {
    let scratch = folder();
    for command in WRITERS {
        scratch.shell(&format!("csmc {command} out && csmc {command} - > piped && test ! -e ./-")).ok();
        assert!(scratch.read("piped") == scratch.read("out"), "{command}");
    }
}

#[test]
fn an_unwritable_path_is_named() {
    let scratch = folder();
    for command in WRITERS {
        let error = scratch.shell(&format!("csmc {command} out/below")).error();
        assert!(error.contains("out/below: cannot write"), "{command}: {error}");
    }
}

#[test]
fn a_closed_pipe_ends_a_command_quietly_and_a_full_one_with_an_error() {
    let scratch = folder();
    let commands = [
        "compile many.rules -o out",
        "inspect table.bin --grammar",
        "convert many.rules",
        "report many.rules --json",
        "explain many.rules --fields dport=7",
        "diff many.rules many.rules",
        "run table.bin sample.pcap",
        "completions bash",
        "man",
    ];
    for command in commands {
        let ended = scratch.command().args(command.split(' ')).stdout(closed_pipe()).output().unwrap();
        assert_eq!((ended.status.code(), &ended.stderr[..]), (Some(0), &b""[..]), "{command}");
        let error = scratch.shell(&format!("csmc {command} > /dev/full")).error();
        assert!(error.contains("standard output: cannot write: No space left"), "{command}: {error}");
    }
}

#[test]
fn closed_pipes_do_not_change_the_exit_status() {
    let scratch = folder();
    scratch.write("twice.rules", "rule: tcp -> accept\nrule: tcp -> accept\n");
    scratch.write("lists.grammar", std::fs::read(repository("examples/policies/lists.grammar")).unwrap());
    let commands = [
        ("compile many.rules -o -", 0),
        ("run many.rules sample.pcap --verdicts -", 0),
        ("diff many.rules twice.rules", 1),
        ("diff many.rules twice.rules --json", 1),
        ("diff many.rules twice.rules --witness -", 1),
        ("report twice.rules --check", 1),
        ("report twice.rules --check --json", 1),
        ("report twice.rules --check --html -", 1),
        ("grammar equiv lists.grammar Left Loose", 1),
        ("grammar eval lists.grammar Left a,", 1),
        ("report missing.rules", 2),
        ("report many.rules --check --budget 1", 3),
        ("grammar equiv lists.grammar Left Right --budget 1", 3),
    ];
    for (line, status) in commands {
        let command = || {
            let mut command = scratch.command();
            command.args(line.split(' '));
            command
        };
        let open = Run::of(&mut command());
        assert_eq!(open.status, Some(status), "{line}: {}", open.stderr);
        assert_eq!(Run::of(command().stdout(closed_pipe())).status, open.status, "{line}, without standard output");
        let without_log = Run::of(command().arg("-vv").stderr(closed_pipe()));
        assert_eq!(
            (without_log.status, without_log.stdout),
            (open.status, open.stdout),
            "{line}, without standard error"
        );
    }
}

#[test]
fn a_closed_pipe_loses_no_other_output() {
    let scratch = folder();
    let arguments = "export table.bin --to c -o - --header table.h".split(' ');
    Run::of(scratch.command().args(arguments).stdout(closed_pipe())).ok();
    assert!(scratch.path("table.h").exists());
}

#[test]
fn a_run_stops_reading_once_nobody_reads_its_verdicts() {
    const PCAP_HEADER: usize = 24;
    let scratch = folder();
    let mut command = scratch.command();
    command.args(["run", "table.bin", "-", "--verdicts", "-", "--threads", "1"]);
    let mut run = command.stdin(Stdio::piped()).stdout(closed_pipe()).stderr(Stdio::piped()).spawn().unwrap();

    let (mut input, capture) = (run.stdin.take().unwrap(), scratch.read("sample.pcap"));
    input.write_all(&capture[..PCAP_HEADER]).unwrap();
    let is_cut_off = (0..(1 << 30) / capture.len()).any(|_| input.write_all(&capture[PCAP_HEADER..]).is_err());
    drop(input);
    let ended = Run::ended(&run.wait_with_output().unwrap());
    assert_eq!((is_cut_off, ended.status, &*ended.stderr), (true, Some(0), ""));
}
