//! The files in `v1/` were written by the first release, and are never made again:
//!
//!     csmc compile policy.rules -o speed.bin
//!     csmc compile policy.rules -o size.bin --optimize size
//!
//! Those in `classes/` were written in the same way by the first csmc that had a class index, and those in `picks/`
//! by the first whose switches were picks. Each `verdicts.csv` was worked out from the rules, not by csmc.

use std::fs;

use csmc::machine::Path;
use sha2::{Digest, Sha256};

use crate::support::{Run, Scratch, repository};

/// In each folder, one verdict is uncertain.
fn check(folder: &str, tables: &[&str]) {
    let (scratch, folder) = (Scratch::new(), repository(folder));
    let (capture, expected) = (folder.join("capture.pcap"), fs::read_to_string(folder.join("verdicts.csv")).unwrap());
    for table in tables.iter().map(|name| folder.join(name)) {
        let run = |options: &[&str]| {
            Run::of(
                scratch.command().arg("run").args([&table, &capture]).args(["--iif", "wireguard-office"]).args(options),
            )
        };
        for path in Path::available().map(|path| path.to_string()) {
            let verdicts = run(&["--verdicts", "-", "--path", &path]).ok();
            assert_eq!(verdicts, expected, "{} on {path}", table.display());
        }
        assert_eq!(run(&["--json"]).json()["uncertain"], 1);
    }
}

/// As `sha256sum` prints them.
const HASHES: [(&str, &str); 6] = [
    ("capture.pcap", "bafa243c3288dc211dfeee9e6f495a3d147c936fb01fd52481fe9aff486848b7"),
    ("listed.txt", "640e85dd9d6119a481cad796c32540edc517da360c873934866ea6d106207d69"),
    ("policy.rules", "0dea4fa5f53368ea19cec146c3b107fdf27f7f27f10219ade380f7c35aef9701"),
    ("size.bin", "8d2e487b2e3a86ba7a2a006bc2f6d97c05cfa24fa4012779a271abad0b790c5e"),
    ("speed.bin", "a017ca26ba52cd00b5224b95eca69555adcef11d23e9b434965bc63372c3c006"),
    ("verdicts.csv", "d4b16e7ddc4ab5a6d4f209745fa3cb78ff6b387c17eb4b1578a43c9c53db0b74"),
];

#[test]
fn the_files_of_version_1_are_as_they_were_released() {
    for (name, released) in HASHES {
        let bytes = fs::read(repository("tests/release/v1").join(name)).unwrap();
        let hash: String = Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(hash, released, "{name} must never change: restore it, and store new tables in a new folder");
    }
}

#[test]
fn tables_and_rules_of_version_1_give_their_verdicts_on_every_path() {
    check("tests/release/v1", &["speed.bin", "size.bin", "policy.rules"]);
}

#[test]
fn a_stored_class_index_gives_its_verdicts_on_every_path() {
    check("tests/release/classes", &["speed.bin", "policy.rules"]);
    let summary = Scratch::new().csmc(&[&"inspect", &repository("tests/release/classes/speed.bin"), &"--json"]).json();
    let tags = summary["sections"].as_array().unwrap().iter().map(|section| section["tag"].as_str().unwrap());
    assert!(tags.take(8).eq(["CWID", "CFUN", "CNOD", "CTGT", "CROW", "CBLK", "CTRM", "CNAM"]));
}

#[test]
fn stored_picks_give_their_verdicts_on_every_path() {
    check("tests/release/picks", &["speed.bin", "size.bin", "policy.rules"]);
    let summary = Scratch::new().csmc(&[&"inspect", &repository("tests/release/picks/speed.bin"), &"--json"]).json();
    assert!(summary["sections"].as_array().unwrap().iter().any(|section| section["tag"] == "PICK"));
}

#[test]
fn the_table_of_version_1_has_every_kind_of_state_and_every_section() {
    let summary = Scratch::new().csmc(&[&"inspect", &repository("tests/release/v1/speed.bin"), &"--json"]).json();
    assert_eq!(summary["format_version"], 1);
    assert_eq!(summary["sections"].as_array().unwrap().len(), 28);
    let counts = summary["states"].as_object().unwrap().values();
    assert_eq!(counts.filter(|count| count.as_u64() > Some(0)).count(), 9);
}
