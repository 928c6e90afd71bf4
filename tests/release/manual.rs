//! Runs what the README, the docs and `--help` show.

use std::fs;

use crate::support::{Scratch, repository};

/// The body of each fenced block in this language, with the page that it is on.
fn blocks(language: &str) -> Vec<(String, String)> {
    let docs = fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut found = Vec::new();
    for page in docs.chain([repository("README.md")]).filter(|path| path.extension().unwrap() == "md") {
        let text = fs::read_to_string(&page).unwrap();
        let bodies = text.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix(language));
        found.extend(bodies.map(|body| (page.display().to_string(), body.to_owned())));
    }
    assert!(!found.is_empty(), "no block of {language}");
    found
}

/// A copy of the samples, and stand-ins for the reader's own files.
fn checkout() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("firewall.save", "*filter\n:FORWARD DROP [0:0]\n-A FORWARD -i eth0 -p tcp -j ACCEPT\nCOMMIT\n");
    scratch.write("lists/blocked.txt", "192.0.2.1\n");
    scratch.write("blocklist.txt", "192.0.2.1\n");
    scratch.write("rules.csv", "source,port,action\n192.0.2.1,22,accept\n");
    scratch.write("lists/bots.patterns", "bot\n");
    let script = r#"cp -r "$1/rules" "$1/examples" . && mkdir archive && cp examples/sample.pcap archive
        cp "$1/tests/release/v1/capture.pcap" day.pcap && cp examples/router.cfg .
        cp "$1/tests/analysis/samples/nftables/host.nft" ruleset.nft
        csmc compile rules -o table.bin && cp table.bin new.bin && csmc compile router.cfg -o old.bin
        csmc run table.bin archive --json > monday.json && csmc run table.bin day.pcap --json > tuesday.json"#;
    assert!(scratch.script(script).arg("sh").arg(repository("")).output().unwrap().status.success());
    scratch
}

#[test]
fn every_command_in_the_manual_succeeds() {
    let scratch = checkout();
    for (page, block) in blocks("sh") {
        let block = block.replace("cargo run --release --", "csmc").replace("tcpdump -U -w - |", "< day.pcap");
        for command in block.lines().filter(|line| line.starts_with("csmc ") || line.starts_with('<')) {
            let run = scratch.shell(command);
            assert_eq!(run.status, Some(0), "{page}: {command}: {}", run.stderr);
        }
    }
}

#[test]
fn the_output_in_the_manual_is_real() {
    let scratch = checkout();
    for (page, block) in blocks("console") {
        for session in block.split("\n$ ").skip(1) {
            let (command, shown) = session.split_once('\n').unwrap_or((session, ""));
            let output = scratch.shell(&format!("{command} 2>&1")).stdout;
            let mut lines = output.lines();
            for line in shown.lines().filter(|&line| line != "…") {
                assert!(lines.any(|real| real == line), "{page}: `{command}` does not print\n{line}\nbut\n{output}");
            }
        }
    }
}

#[test]
fn every_rule_in_the_manual_compiles() {
    let scratch = checkout();
    for (page, block) in blocks("text").into_iter().filter(|(_, block)| block.contains("\nrule ")) {
        scratch.write("shown.rules", block);
        let run = scratch.shell("csmc compile shown.rules -o shown.bin");
        assert_eq!(run.status, Some(0), "{page}: {}", run.stderr);
    }
}

#[test]
fn every_link_in_the_manual_leads_to_a_file() {
    let docs = fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    for page in docs.chain([repository("README.md")]).filter(|path| path.extension().unwrap() == "md") {
        let text = fs::read_to_string(&page).unwrap();
        let prose: String = text.split("```").step_by(2).flat_map(|prose| prose.split('`').step_by(2)).collect();
        let targets = prose.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap());
        for target in targets.filter(|target| !target.starts_with("https:")) {
            assert!(page.parent().unwrap().join(target).exists(), "{}: {target}", page.display());
        }
    }
}

#[test]
fn every_command_has_an_example_a_man_page_and_completions() {
    let scratch = Scratch::new();
    scratch.shell("csmc man -o pages").ok();
    let (pages, script) = (scratch.shell("ls pages").ok(), scratch.shell("csmc completions bash").ok());
    assert!(pages.contains("csmc-grammar-equiv.1") && script.contains("--whole-connections"));
    for command in pages.lines().map(|page| page.trim_end_matches(".1").replace('-', " ")) {
        let help = scratch.shell(&format!("{command} --help")).ok();
        assert!(help.contains("Example") && !help.contains('\x1b'), "{help}");
    }
}
