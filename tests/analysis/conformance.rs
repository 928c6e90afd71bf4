//! What holds of every format, given only its files in `samples/FORMAT`.

use serde_json::Value;

use crate::support::workbook::{workbook, worksheet};
use crate::support::{Run, Scratch, repository};
use crate::{items, line, merge};

/// Calls `check` with each sample, which is also in the scratch file `sample`, and with the name of its format.
fn for_each_sample(check: impl Fn(&Scratch, &str, &str)) {
    let refusal = Scratch::new().csmc(&[&"report", &"x", &"--format", &"?"]).error();
    let (_, formats) = refusal.split_once("[possible values: ").unwrap();
    for format in formats.split(']').next().unwrap().split(',').map(str::trim) {
        let folder = repository("tests/analysis/samples").join(format);
        for file in std::fs::read_dir(folder).unwrap_or_else(|_| panic!("`{format}` has no samples")) {
            let (path, scratch) = (file.unwrap().path(), Scratch::new());
            println!("{}", path.display());
            let text = std::fs::read_to_string(path).unwrap();
            scratch.write("sample", saved(&text, format));
            check(&scratch, &text, format);
        }
    }
}

/// The sample of a workbook is its cells, with commas between them.
fn saved(text: &str, format: &str) -> Vec<u8> {
    let cells = text.replace(',', "|");
    let sheet = || workbook(&[("Rules", worksheet(&Vec::from_iter((1..).zip(cells.lines())), ""))]);
    if format == "xlsx" { sheet() } else { text.into() }
}

fn report(scratch: &Scratch, file: &str) -> Value {
    scratch.csmc(&[&"report", &file, &"--json"]).json()
}

/// The name of each list; `None` for a plain file.
fn lists(scratch: &Scratch, file: &str) -> Vec<Option<String>> {
    items(&report(scratch, file)["lists"]).iter().map(|list| list["name"].as_str().map(str::to_owned)).collect()
}

fn run(scratch: &Scratch, arguments: &[&str], list: &Option<String>) -> Run {
    Run::of(scratch.command().args(arguments).args(list.iter().map(|name| format!("--select={name}"))))
}

#[test]
fn a_mangled_word_never_makes_an_entry_vanish_or_widen_in_silence() {
    for_each_sample(|scratch, text, format| {
        let (original, lists) = (scratch.csmc(&[&"report", &"sample", &"--json"]), lists(scratch, "sample"));
        let (warnings, entries) = (original.stderr.clone(), original.json()["entries"].clone());
        for word in text.split([' ', '\t', ',', '\n']).filter(|word| !word.is_empty()) {
            let start = word.as_ptr().addr() - text.as_ptr().addr();
            let (number, mangled) =
                (text[..start].split('\n').count(), [&text[..start], "xq7z", &text[start + word.len()..]].concat());
            scratch.write("mangled/sample", saved(&mangled, format));
            let read = scratch.csmc(&[&"report", &"mangled/sample", &"--json", &"--format", &format]);
            if read.status == Some(2) || read.stderr != warnings {
                continue;
            }
            assert!(read.json()["entries"].as_u64() >= entries.as_u64(), "an entry has vanished:\n{mangled}");
            for list in &lists {
                let result = run(scratch, &["diff", "sample", "mangled/sample", "--json", "--format", format], list);
                let result: Value = serde_json::from_str(&result.stdout).unwrap_or_default();
                let differences = result["differences"].as_array().map_or(&[][..], |all| all);
                let [loses, gains] =
                    ["old", "new"].map(|side| differences.iter().any(|one| line(&one[side]) == number));
                assert!(loses || !gains, "line {number} has widened:\n{mangled}");
            }
        }
    });
}

#[test]
fn a_merge_reads_back_equivalent_and_a_second_gives_the_same_bytes() {
    for_each_sample(|scratch, text, format| {
        if format == "xlsx" {
            return assert!(scratch.csmc(&[&"merge", &"sample", &"-o", &"merged"]).error().contains("never written"));
        }
        assert_ne!(merge(scratch, "sample"), text, "each sample has something to merge");
        lists(scratch, "sample").iter().for_each(|list| _ = run(scratch, &["diff", "sample", "merged"], list).ok());
    });
}

#[test]
fn each_list_is_equivalent_to_itself_and_to_its_conversion() {
    for_each_sample(|scratch, _, _| {
        for list in &lists(scratch, "sample") {
            run(scratch, &["diff", "sample", "sample"], list).ok();
            run(scratch, &["convert", "sample", "-o", "converted"], list).ok();
            run(scratch, &["diff", "sample", "converted"], list).ok();
        }
    });
}

#[test]
fn a_list_that_a_made_up_command_mentions_is_not_edited() {
    for_each_sample(|scratch, text, _| {
        for name in lists(scratch, "sample").into_iter().flatten() {
            scratch.write("mentioned", format!("{text}frobnicate using {name} at once\n"));
            let merged = scratch.csmc(&[&"merge", &"mentioned", &"--select", &name, &"-o", &"merged", &"--json"]);
            if merged.status == Some(2) {
                assert!(merged.stderr.contains("frobnicate"), "{}", merged.stderr);
                continue;
            }
            let alone = &merged.json()["left_alone"][0];
            assert_eq!((&alone["list"], &alone["line"]), (&name.as_str().into(), &Value::Null));
            assert!(alone["why"].as_str().unwrap().contains("frobnicate"), "{alone}");
            assert_eq!(scratch.read("merged"), scratch.read("mentioned"));
        }
    });
}

#[test]
fn a_file_reads_alike_in_other_encodings_line_ends_and_case() {
    for_each_sample(|scratch, text, _| {
        let utf16 = |text: String| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect();
        let variants: [Vec<u8>; 5] = [
            text.replace('\n', "\r\n").into(),
            text.replace('\n', "\r").into(),
            format!("\u{feff}\n\n{}", text.trim_end()).into(),
            utf16(text.replace('\n', " \r\n")),
            text.to_lowercase().into(),
        ];
        let shape = |file| ["entries", "rules", "rules_after_merge"].map(|key| report(scratch, file)[key].clone());
        for (at, variant) in variants.iter().enumerate() {
            scratch.write("variant", variant);
            assert_eq!(shape("variant"), shape("sample"), "variant {at}");
            // Lines before a rule change its class, and the case of an opaque condition is part of its text.
            for list in lists(scratch, "sample").iter().filter(|_| ![2, 4].contains(&at)) {
                run(scratch, &["diff", "sample", "variant"], list).ok();
            }
        }
    });
}
