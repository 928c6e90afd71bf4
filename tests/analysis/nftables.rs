//! What nftables has beyond other formats: included files, hooks, and conversions to it.

use crate::support::{Run, Scratch, corpus};
use crate::{diff, flaws, items, merge};

fn path(name: &str) -> String {
    corpus(&format!("rules/{name}")).to_str().unwrap().to_owned()
}

fn text(scratch: &Scratch, name: &str) -> String {
    String::from_utf8(scratch.read(name)).unwrap()
}

fn run(scratch: &Scratch, arguments: &[&str]) -> Run {
    Run::of(scratch.command().args(arguments))
}

#[test]
fn included_files_are_merged_into_a_folder_unless_they_are_included_twice() {
    let (scratch, twice) = (Scratch::new(), "udp dport 1 drop\nudp dport 2 drop\n");
    let main = "table ip t {\nchain a {\ninclude \"d/once\"\ninclude \"twice\"\n}\nchain b { include \"twice\"; }\n}\n";
    scratch.write("in/main", main);
    scratch.write("in/d/once", "tcp dport 1 accept\ntcp dport 2 accept\n");
    scratch.write("in/twice", twice);
    let result = run(&scratch, &["merge", "in/main", "-o", "out/", "--json"]).json();
    assert_eq!((&result["rules_before"], &result["rules_after"]), (&6.into(), &5.into()));
    let written = ["out/main", "out/d/once", "out/twice"].map(|name| text(&scratch, name));
    assert_eq!(written, [main, "tcp dport { 1, 2 } accept\n", twice]);

    assert_eq!(run(&scratch, &["merge", "in/main", "-o", "alone", "--json"]).json()["rules_after"], 6);
    assert!(run(&scratch, &["merge", "in/main", "-o", "in/twice"]).error().contains("in/twice"));
    assert_eq!(run(&scratch, &["report", "in", "--json"]).json()["entries"], 6);
}

#[test]
fn a_hook_is_reported_on_chain_by_chain_and_compared_as_a_whole() {
    let (scratch, base) = (Scratch::new(), "type filter hook input priority");
    let first = format!("table ip a {{ chain c {{ {base} 0\ntcp dport 1-9 drop\ntcp dport 5 accept\n}}; }}\n");
    let second = format!("table ip b {{ chain c {{ {base} 1; policy drop; meta l4proto tcp accept; }}; }}\n");
    scratch.write("two", first + &second);
    let one =
        |ports| format!("table ip t {{ chain c {{ {base} 0; tcp dport {ports} drop; ip protocol != 6 drop; }}; }}");
    scratch.write("same", one("1-9"));
    scratch.write("other", one("1-8"));
    let report = run(&scratch, &["report", "two", "--select", "input", "--json"]).json();
    assert_eq!(flaws(&report), [("shadowed".into(), 3, vec![2])]);
    assert_eq!(diff(&scratch, "two", "same", &["--select", "input"])["equivalent"], true);
    assert_eq!(diff(&scratch, "two", "other", &["--select", "input"])["equivalent"], false);
}

#[test]
fn a_migration_is_checked_although_each_side_has_its_own_words_for_a_limit() {
    let scratch = Scratch::new();
    scratch.write("old", "-P INPUT DROP\n-A INPUT -p tcp -m limit --limit 3/min -m mark --mark 0x10/0xf0 -j ACCEPT\n");
    for (rate, status) in [(3, 0), (4, 3)] {
        let rule =
            format!("ip protocol tcp limit rate {rate}/minute burst 5 packets mark and 0xf0 == 0x10 counter accept");
        let chain = "add chain ip filter INPUT { type filter hook input priority 0; policy drop; }";
        scratch.write("new", format!("add table ip filter\n{chain}\nadd rule ip filter INPUT {rule}\n"));
        assert_eq!(run(&scratch, &["diff", "old", "new", "--chain", "INPUT"]).status, Some(status));
    }
}

#[test]
fn a_list_is_put_on_a_hook_and_a_large_set_is_declared_once() {
    let (scratch, hosts) = (Scratch::new(), Vec::from_iter((0..40).map(|host| format!("10.0.{host}.1"))).join(", "));
    scratch.write("rules", format!("set bad = {{{hosts}}}\nrule: src in bad -> drop\nrule: dst in bad -> drop\n"));
    run(&scratch, &["convert", "rules", "--to", "nftables", "--hook", "forward", "-o", "out"]).ok();
    assert_eq!(text(&scratch, "out").matches("10.0.39.1").count(), 1);
    scratch.write("whole", format!("rule: addr in {{{hosts}}} -> drop\nrule: ip4 or ip6 -> accept\n"));
    run(&scratch, &["diff", "whole", "out", "--select", "forward"]).ok();
}

#[test]
fn variables_that_double_are_refused_in_time() {
    let (scratch, mut rules) = (Scratch::new(), "define v0 = { 1, 2 }\n".to_owned());
    rules.extend((0..30).map(|at| format!("define v{} = {{ $v{at}, $v{at} }}\n", at + 1)));
    scratch.write("rules", rules + "table ip t { chain c { tcp dport $v30 drop; }; }\n");
    assert!(run(&scratch, &["report", "rules"]).error().contains("past the limit of"));
}

#[test]
#[ignore = "needs the corpus"]
fn the_forms_of_one_ruleset_are_equivalent() {
    let forms: [(&str, &[&str], &[&str]); 3] = [
        ("nft_router.nft", &["nft_router_listed.nft"], &["prerouting", "input", "forward", "output"]),
        ("egberts/nftables.nft", &["egberts_listed.nft", "egberts_listed.json"], &["input", "forward"]),
        ("nft_concat_before.nft", &["nft_concat_after.nft", "nft_concat_after.json"], &["y", "c1", "c2", "c3"]),
    ];
    for (first, others, lists) in forms {
        for (other, list) in others.iter().flat_map(|other| lists.iter().map(move |list| (other, list))) {
            let [first, other] = [first, other].map(|name| path(&format!("nftables_more/{name}")));
            run(&Scratch::new(), &["diff", &first, &other, "--select", list]).ok();
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn a_merge_is_no_longer_than_that_of_nft() {
    let scratch = Scratch::new();
    merge(&scratch, &path("nftables_more/nft_concat_before.nft"));
    let entries = |file: &str| run(&scratch, &["report", file, "--json"]).json()["entries"].as_u64();
    assert_eq!((entries("merged"), entries(&path("nftables_more/nft_concat_after.nft"))), (Some(6), Some(6)));
}

#[test]
#[ignore = "needs the corpus"]
fn each_ruleset_is_read_whole_and_merged_or_names_what_it_lacks() {
    let files = ["nftables", "nftables_more"].into_iter().flat_map(|folder| std::fs::read_dir(path(folder)).unwrap());
    for file in files.map(|file| file.unwrap().path()) {
        let (scratch, file) = (Scratch::new(), if file.is_dir() { file.join("nftables.nft") } else { file });
        let report = scratch.csmc(&[&"report", &file, &"--json"]);
        if report.status == Some(2) {
            assert!(report.stderr.contains("the included file `/mnt/"), "{}", report.stderr);
            continue;
        }
        assert!(!report.stderr.contains("not understood"), "{}", report.stderr);
        let (report, merged) = (report.json(), scratch.csmc(&[&"merge", &file, &"-o", &"merged/", &"--json"]).json());
        assert!(items(&report["not_analysed"]).is_empty() && merged["proved"] == true, "{}", file.display());
        assert!(merged["rules_after"].as_u64() <= report["rules_after_merge"].as_u64(), "{}", file.display());
    }
}

#[test]
#[ignore = "needs the corpus"]
fn each_iptables_file_is_converted_or_names_what_stands_in_the_way() {
    let mut converted = 0;
    for file in std::fs::read_dir(path("iptables")).unwrap().map(|file| file.unwrap().path()) {
        let scratch = Scratch::new();
        let result = scratch.csmc(&[&"convert", &file, &"--to", &"nftables", &"-o", &"out"]);
        if result.status == Some(2) {
            assert!(result.stderr.contains("csmc cannot put `-m "), "{}", result.stderr);
            continue;
        }
        scratch.csmc(&[&"diff", &file, &"out", &"--chain", &"INPUT"]).ok();
        converted += 1;
    }
    assert!(converted >= 9, "{converted}");
}

#[test]
fn rules_of_several_interfaces_on_a_large_set_are_judged_and_compared() {
    let (scratch, hosts) = (Scratch::new(), (0..10_001).map(|host| format!("10.{}.{}.1", host / 200, host % 200)));
    let set = format!("set s {{ type ipv4_addr; elements = {{ {} }}; }}", Vec::from_iter(hosts).join(", "));
    let rules: String = (1..=10).map(|at| format!("iifname e{at} ip saddr @s tcp dport {at} drop\n")).collect();
    let later = "iifname e3 ip saddr 10.1.1.1 tcp dport 3 accept\niifname e4 ip saddr 10.1.1.1 tcp dport 3 accept";
    let ruleset = format!("table ip t {{ {set}; chain c {{\n{rules}{later}\n}}; }}\n");
    scratch.write("old", &ruleset);
    scratch.write("new", ruleset.replace("iifname e7", "iifname { e7, e11 }"));
    assert_eq!(flaws(&run(&scratch, &["report", "old", "--json"]).json()), [("shadowed".into(), 12, vec![4])]);
    let differences = &diff(&scratch, "old", "new", &[])["differences"];
    assert_eq!(Vec::from_iter(items(differences).iter().map(|own| crate::line(&own["new"]))), [8]);
}

#[test]
fn json_may_be_one_long_line_after_a_warning() {
    let (scratch, table) = (Scratch::new(), r#""family": "ip", "table": "t""#);
    let rule = format!(r#"{{"rule": {{{table}, "chain": "c", "expr": [{{"drop": null}}]}}}}"#);
    let objects =
        format!(r#"{{"table": {{"family": "ip", "name": "t"}}}}, {{"chain": {{{table}, "name": "c"}}}}, {rule}"#);
    scratch.write("rules", format!("# Warning: a note\n{{\"nftables\": [{objects}{}]}}", " ".repeat(5 << 20)));
    assert_eq!(run(&scratch, &["report", "rules", "--json"]).json()["entries"], 1);
}
