//! Who may read an output, and which files may be replaced.

use std::fs;
use std::io::Write;
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use crate::faults::{WRITERS, folder};
use crate::support::{Run, Scratch};

/// The id of a user and of a group that the tests do not run as.
const STRANGER: u32 = 54321;

/// The modes of the files that a shell pattern names, in octal.
fn modes(scratch: &Scratch, pattern: &str) -> String {
    scratch.shell(&format!("stat -c %a {pattern}")).ok().trim().replace('\n', " ")
}

#[test]
fn a_new_output_is_no_more_readable_than_its_inputs_or_than_the_umask_allows() {
    let scratch = folder();
    scratch.write("g", r#"S -> "a" ;"#);
    let others =
        ["diff many.rules many.rules --witness", "grammar reduce g -o", "export table.bin --to c -o - --header"];
    let cases = [
        ("644", "022", "644"),
        ("444", "002", "664"),
        ("644", "077", "600"),
        ("640", "022", "640"),
        ("640", "077", "600"),
        ("604", "022", "600"),
        ("600", "022", "600"),
        ("400", "000", "600"),
    ];
    for command in WRITERS.iter().chain(&others) {
        for (input, umask, output) in cases {
            scratch.shell(&format!("rm out; chmod {input} *; umask {umask}; csmc {command} out")).ok();
            assert_eq!(modes(&scratch, "out"), output, "{command}, from {input} under umask {umask}");
        }
    }
}

#[test]
fn one_private_input_among_several_is_enough() {
    let scratch = folder();
    scratch.write("listed.txt", "10.0.0.1\n");
    scratch.write("list.rules", "set listed = file \"listed.txt\"\nrule: src in listed -> drop\n");
    let commands = [
        ("listed.txt", "compile list.rules -o new/table"),
        ("sample.pcap", "run table.bin sample.pcap --verdicts new/rows.gz"),
        ("sample.pcap", "run table.bin - --write to=new/packets < sample.pcap"),
        ("sample.pcap", "report many.rules --capture sample.pcap --html new/report"),
        ("many.rules", "merge - -o new/merged < many.rules"),
        ("many.rules", "merge many.rules -o new/"),
    ];
    for (private, command) in commands {
        scratch
            .shell(&format!("umask 022; rm -rf new; chmod 644 *; mkdir new; chmod 600 {private}; csmc {command}"))
            .ok();
        assert_eq!(modes(&scratch, "new/*"), "600", "{command}");
    }
}

#[test]
fn a_hidden_file_is_as_private_as_the_inputs() {
    let scratch = folder();
    for command in WRITERS {
        for output in ["out", "new"] {
            // The limit kills it in mid-write.
            scratch.shell(&format!(
                "rm -f .csmc-*; chmod 600 *.*; umask 022; ulimit -f 1; ulimit -c 0; csmc {command} {output}"
            ));
            assert_eq!(modes(&scratch, ".csmc-*"), "600", "{command} {output}");
        }
    }
}

#[test]
fn the_copy_of_piped_rules_is_in_a_private_folder() {
    let scratch = folder();
    let mut script = scratch.script("umask 022; mkdir tmp; TMPDIR=tmp csmc run /dev/stdin sample.pcap");
    let mut run = script.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
    let mut rules = run.stdin.take().unwrap();
    // More than a pipe holds, so csmc has begun to copy once this is written.
    rules.write_all("# A comment.\n".repeat(100_000).as_bytes()).unwrap();
    assert_eq!(modes(&scratch, "tmp/.tmp*"), "700");
    rules.write_all(&scratch.read("many.rules")).unwrap();
    drop(rules);
    assert!(run.wait().unwrap().success());
}

#[test]
fn a_replaced_file_keeps_its_mode() {
    let scratch = folder();
    for command in WRITERS {
        for mode in ["600", "664", "755"] {
            scratch.shell(&format!("echo old > out; chmod {mode} out; umask 027; csmc {command} out")).ok();
            assert_eq!(modes(&scratch, "out"), mode, "{command}");
            assert_ne!(scratch.read("out"), b"old\n");
        }
    }
}

#[test]
fn a_read_only_file_is_refused() {
    let scratch = folder();
    scratch.shell("cp out csmc.1; chmod 444 out csmc.1").ok();
    for command in WRITERS {
        let error = scratch.shell(&format!("csmc {command} out")).error();
        assert!(error.contains("out: cannot write: the file is read-only"), "{command}: {error}");
        assert_eq!(scratch.read("out"), b"old");
    }
    assert!(scratch.shell("csmc man -o .").error().contains("csmc.1: cannot write: the file is read-only"));
}

#[test]
#[ignore = "needs root"]
fn a_replaced_file_keeps_its_owner() {
    let scratch = folder();
    chown(scratch.path("out"), Some(STRANGER), Some(STRANGER)).unwrap();
    for command in WRITERS {
        scratch.shell(&format!("csmc {command} out")).ok();
        let new = fs::metadata(scratch.path("out")).unwrap();
        assert_eq!((new.uid(), new.gid()), (STRANGER, STRANGER), "{command}");
    }
}

#[test]
#[ignore = "needs root"]
fn a_file_whose_owner_cannot_be_kept_is_refused() {
    let scratch = folder();
    // The stranger may be shut out of the folder in which the program was built.
    scratch.shell("cp \"$(command -v csmc)\" . && chmod 777 . *").ok();
    for command in WRITERS {
        let mut stranger = Command::new(scratch.path("csmc"));
        stranger.current_dir(scratch.path("")).uid(STRANGER).gid(STRANGER);
        let error = Run::of(stranger.args(command.split(' ')).arg("out")).error();
        assert!(error.contains("out: cannot write: its owner and group cannot be kept"), "{command}: {error}");
        assert_eq!(scratch.read("out"), b"old");
    }
}

#[test]
#[ignore = "needs root"]
fn what_one_group_may_read_is_not_opened_to_another() {
    let scratch = folder();
    chown(scratch.path("many.rules"), None, Some(STRANGER)).unwrap();
    scratch.shell("chmod 640 many.rules; umask 022; csmc merge many.rules -o new").ok();
    assert_eq!(modes(&scratch, "new"), "600");
}
