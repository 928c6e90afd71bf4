//! What the commands promise besides their answers: files, exit statuses, hits and explanations.

use serde_json::{Value, json};

use crate::model::{capture, packets};
use crate::support::{Scratch, repository};
use crate::{flaws, items, line, merge};

const POLICY: &str = "default drop
rule web: tcp and dport == 1 -> accept
rule lost: udp and dport == 700 -> mark
rule again: tcp and dport == 1 and src == 10.0.0.1 -> reject
";

fn with_policy() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("policy", POLICY);
    scratch.write("all.pcap", capture(&packets(false)));
    scratch
}

fn lines_of(report: &Value, kind: &str) -> Vec<usize> {
    items(&report["findings"])
        .iter()
        .filter(|finding| finding["kind"] == kind)
        .map(|finding| line(&finding["rule"]))
        .collect()
}

#[test]
fn a_finding_quotes_the_lines_and_says_what_to_do() {
    let text = with_policy().csmc(&[&"report", &"policy"]).ok();
    for part in [
        "policy: 1 of 3 rules could go, leaving 2.",
        "Rule `again` never applies: rule `web` takes all its packets first.",
        "> policy:4  rule again: tcp and dport == 1 and src == 10.0.0.1 -> reject",
        "For example: TCP from 10.0.0.1:49152 to 203.0.113.9:1.",
        "Move it above rule `web`",
    ] {
        assert!(text.contains(part), "{part}\n{text}");
    }
}

#[test]
fn check_fails_on_flaws_and_not_on_what_can_merely_be_joined() {
    let scratch = with_policy();
    assert_eq!(scratch.csmc(&[&"report", &"policy", &"--check"]).status, Some(1));
    scratch.write("joinable", "rule: dport == 1 -> accept\nrule: dport == 2 -> accept\n");
    assert_eq!(lines_of(&scratch.csmc(&[&"report", &"joinable", &"--check", &"--json"]).json(), "mergeable"), [1]);
}

#[test]
fn past_its_budget_nothing_is_guessed_and_nothing_is_written() {
    let scratch = with_policy();
    let run = scratch.csmc(&[&"report", &"policy", &"--check", &"--json", &"--budget", &"3"]);
    let report = serde_json::from_str(&run.stdout).unwrap();
    assert_eq!((run.status, flaws(&report).len(), items(&report["not_analysed"]).len()), (Some(3), 0, 3));
    assert_eq!(scratch.csmc(&[&"diff", &"policy", &"policy", &"--budget", &"3"]).status, Some(3));
    scratch.write("out", "as it was");
    let run = scratch.csmc(&[&"merge", &"policy", &"-o", &"out", &"--json", &"--budget", &"3"]);
    assert!(run.status == Some(3) && run.stdout.contains("\"proved\": false"), "{run:?}");
    assert_eq!(scratch.read("out"), b"as it was");
}

#[test]
fn hits_come_from_a_capture_or_a_summary() {
    let scratch = with_policy();
    scratch.write("summary.json", scratch.csmc(&[&"run", &"policy", &"all.pcap", &"--json"]).ok());
    let report = scratch.csmc(&[&"report", &"policy", &"--json", &"--capture", &"all.pcap"]).json();
    assert_eq!(lines_of(&report, "unused"), [3, 4]);
    assert_eq!(report["findings"][0]["related"][0]["hits"], 26);
    let run = scratch.csmc(&[&"report", &"policy", &"--json", &"--hits", &"summary.json"]);
    assert_eq!((run.stderr.clone(), run.json()), (String::new(), report));

    scratch.write("policy", POLICY.replace("700", "701"));
    assert!(scratch.csmc(&[&"report", &"policy", &"--hits", &"summary.json"]).stderr.contains("may have changed"));
    scratch.write("policy", POLICY.replace("lost", "found"));
    assert!(scratch.csmc(&[&"report", &"policy", &"--hits", &"summary.json"]).error().contains("of other rules"));
}

#[test]
fn an_unread_zone_stops_findings_but_not_hits() {
    let scratch = with_policy();
    scratch.write("sheet", "zone,service,action\ndmz,tcp/1,allow\ninside,tcp/1,deny\n");
    let run = scratch.csmc(&[&"report", &"sheet", &"--json", &"--capture", &"all.pcap"]);
    assert!(run.stderr.contains("it may be a condition"), "{}", run.stderr);
    let report = run.json();
    assert_eq!((flaws(&report).len(), lines_of(&report, "unused")), (0, vec![3]));
}

#[cfg(unix)]
#[test]
fn a_rule_stays_whose_ipset_is_filled_as_the_firewall_runs() {
    let scratch = Scratch::new();
    scratch.write("rules", "-A INPUT -s 10.0.0.0/8 -j DROP\n-A INPUT -m set --match-set s src -j DROP\n");
    for (sets, rules_after) in [
        ("create s hash:ip\n", 2),
        ("create s hash:ip timeout 600\nadd s 10.0.0.1 timeout 17\n", 2),
        ("create t hash:ip\ncreate s list:set\nadd s t\n", 2),
        ("create s hash:ip timeout 0\nadd s 10.0.0.1 timeout 0\n", 1),
    ] {
        scratch.write("sets", sets);
        assert_eq!(scratch.shell("csmc merge rules --ipset sets -o merged --json").json()["rules_after"], rules_after);
    }
}

#[cfg(unix)]
#[test]
fn rules_and_ipsets_may_come_through_pipes() {
    let scratch = Scratch::new();
    let kept = "-P INPUT DROP\n-P OUTPUT DROP\n-A INPUT -m set --match-set s src -j ACCEPT\n";
    scratch.write("rules", format!("{kept}-A INPUT -s 10.0.0.1 -j REJECT\n"));
    scratch.write("sets", "create s hash:net\nadd s 10.0.0.0/8\n");
    scratch.write("native", "rule: udp -> accept\n");
    for (piped, arguments) in [("rules", "- --ipset sets"), ("sets", "rules --ipset /dev/stdin")] {
        let run = |command| scratch.shell(&format!("cat {piped} | csmc {command} {arguments} --chain INPUT --json"));
        assert_eq!(lines_of(&run("report").json(), "shadowed"), [4]);
        run("merge -o merged --skip-unsupported").ok();
        assert_eq!(scratch.read("merged"), kept.as_bytes());
    }
    assert_eq!(scratch.shell("cat native | csmc diff - rules --chain INPUT --ipset sets").status, Some(1));
}

#[cfg(unix)]
#[test]
fn a_piped_capture_is_replayed_against_every_list() {
    let scratch = with_policy();
    scratch.write("rules", "-A INPUT -p ah -j DROP\n-A OUTPUT -p tcp -j DROP\n-A OUTPUT -p esp -j DROP\n");
    assert_eq!(
        lines_of(&scratch.shell("cat all.pcap | csmc report rules --capture - --json").json(), "unused"),
        [1, 3]
    );
}

#[test]
fn a_capture_can_be_given_its_interfaces() {
    let scratch = with_policy();
    scratch.write("rules", "-P FORWARD DROP\n-A FORWARD -i eth0 -o eth1 -j ACCEPT\n-A FORWARD -i eth1 -j REJECT\n");
    let run = scratch.csmc(&[&"report", &"rules", &"--json", &"--capture=all.pcap", &"--iif=eth0", &"--oif=eth1"]);
    assert_eq!((run.stderr.clone(), lines_of(&run.json(), "unused")), (String::new(), vec![3]));
}

#[test]
fn an_example_sends_a_header_once_where_that_will_do() {
    let scratch = Scratch::new();
    scratch.write("rules", "rule: http.user_agent ~ /Wget|curl/ -> drop\nrule: http.user_agent ~ /curl/ -> accept\n");
    let report = scratch.csmc(&[&"report", &"rules", &"--json"]).json();
    assert_eq!(report["findings"][0]["example"]["http.user_agent"], "curl");
}

#[test]
fn a_rule_that_is_too_large_leaves_room_for_the_others() {
    let scratch = Scratch::new();
    let bit = |at: u32| std::net::Ipv4Addr::from_bits(1 << at);
    let pairs: Vec<_> = (0..31).map(|at| format!("src in {0}/{0} and dst in {0}/{0}", bit(at))).collect();
    scratch.write("rules", format!("rule: tcp -> a\nrule: {} -> b\nrule: tcp.syn -> a\n", pairs.join(" or ")));
    let report = scratch.csmc(&[&"report", &"rules", &"--json", &"--budget=1000000"]).json();
    assert_eq!((line(&report["not_analysed"][0]["rule"]), lines_of(&report, "covered")), (2, vec![3]));
}

#[test]
fn lines_that_others_are_read_by_stay_and_the_rest_is_merged() {
    let scratch = Scratch::new();
    let merged = |rules: &str| {
        let run = scratch.csmc(&[&"merge", &scratch.write("rules", rules), &"-o", &"out"]);
        assert!(run.status == Some(0) && run.stderr.contains("had to stay unchanged"), "{run:?}");
        String::from_utf8(scratch.read("out")).unwrap()
    };
    let twice = |line: &str| line.repeat(2);
    let (input, output) = ("-A INPUT -s 1.1.1.1 -j ACCEPT\n", "-A OUTPUT -s 1.1.1.1 -j DROP\n");
    let inserted = twice(input) + "-A INPUT -s 2.0.0.0/8 -j ACCEPT\n-I INPUT 3 -s 2.2.2.2 -j DROP\n-P INPUT DROP\n";
    assert_eq!(merged(&(inserted.clone() + &twice(output))), inserted + output);

    let (port, family) = ("-A INPUT -p tcp --dport 22 -j ACCEPT\n", "-A INPUT -s 2001:db8::1 -p udp -j DROP\n");
    let rules = ["-P INPUT DROP\n", family, port, "-A INPUT -p tcp --dport 22 --syn -j ACCEPT\n"];
    assert_eq!(merged(&rules.concat()), rules[..3].concat());
}

#[test]
fn nothing_is_merged_around_a_regex_that_was_skipped() {
    let scratch = with_policy();
    scratch.csmc(&[&"merge", &"policy", &"-o", &"out", &"--skip-unsupported"]).ok();
    scratch.write("rules", "default accept\nrule: dport == 80 -> accept\nrule: http.path ~ /(?=a)b/ -> drop\n");
    assert!(scratch.csmc(&[&"merge", &"rules", &"-o", &"out", &"--skip-unsupported"]).error().contains("left out"));
}

#[test]
fn an_equivalence_says_when_it_rests_on_opaque_conditions() {
    let scratch = with_policy();
    scratch.write("timed", "access-list 100 permit ip any any time-range OFFICE\n");
    let says_so = |name: &str| scratch.csmc(&[&"diff", &name, &name]).ok().contains("opaque conditions");
    assert_eq!((says_so("timed"), says_so("policy")), (true, false));
}

#[test]
fn equivalent_tests_are_shared() {
    let report = Scratch::new().csmc(&[&"report", &repository("rules"), &"--json"]).json();
    let is_pair =
        |f: &Value| f["kind"] == "shared" && f["rule"]["name"] == "api" && f["related"][0]["name"] == "api-beta";
    assert!(items(&report["findings"]).iter().any(is_pair), "{report:#}");
}

#[test]
fn a_merge_keeps_the_encoding_and_the_line_ends() {
    let scratch = Scratch::new();
    let utf16 = |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let latin = |text: &str| text.chars().map(|c| c as u8).collect::<Vec<_>>();
    for encode in [&utf16 as &dyn Fn(&str) -> Vec<u8>, &latin] {
        scratch.write("list", encode("# Zürich\r\n10.0.0.0\r\n10.0.0.1\r\n10.0.0.9"));
        merge(&scratch, "list");
        assert_eq!(scratch.read("merged"), encode("# Zürich\r\n10.0.0.0/31\r\n10.0.0.9"));
    }
}

#[test]
fn a_merged_directory_still_finds_its_sets() {
    let (scratch, rules) = (Scratch::new(), repository("rules"));
    for output in ["one.rules", "one.rules.gz", "folder/"] {
        scratch.csmc(&[&"merge", &rules, &"-o", &output]).ok();
        scratch.csmc(&[&"diff", &rules, &output]).ok();
    }
}

#[test]
fn no_command_overwrites_its_input() {
    let scratch = with_policy();
    scratch.csmc(&[&"merge", &"policy", &"-o", &"policy"]).error();
    scratch.csmc(&[&"merge", &"policy", &"-o", &"."]).error();
    scratch.csmc(&[&"report", &"policy", &"--html", &"policy"]).error();
    scratch.csmc(&[&"diff", &"policy", &"policy", &"--witness", &"policy"]).error();
    assert_eq!(scratch.read("policy"), POLICY.as_bytes());
}

#[test]
fn choosing_a_chain_keeps_what_another_needs() {
    let scratch = Scratch::new();
    let rules = "-P INPUT DROP\n-P FORWARD DROP\n-N a\n-A INPUT -p tcp -j ACCEPT\n-A INPUT -j a\n-A FORWARD -j a\n-A a -p tcp -j REJECT\n";
    scratch.write("rules", rules);
    scratch.csmc(&[&"report", &"rules", &"--chain", &"INPUT", &"--check"]).ok();
    scratch.csmc(&[&"merge", &"rules", &"--chain", &"INPUT", &"-o", &"out"]).ok();
    assert_eq!(scratch.read("out"), rules.as_bytes());
}

#[test]
fn a_chain_is_compared_with_rules_that_have_no_chains() {
    let scratch = Scratch::new();
    scratch.write("old", "-P INPUT DROP\n-P OUTPUT ACCEPT\n-A INPUT -p tcp -j ACCEPT\n");
    scratch.write("new", "rule: ip4 and tcp -> accept\nrule: ip4 -> drop\n");
    scratch.csmc(&[&"diff", &"old", &"new", &"--chain", &"INPUT"]).ok();
    assert!(scratch.csmc(&[&"diff", &"old", &"new", &"--chain", &"IMPUT"]).error().contains("INPUT"));
}

#[test]
fn many_findings_with_one_cause_are_told_together() {
    let scratch = Scratch::new();
    let hidden: String = (1..=10_000).map(|port| format!("rule: dport == {port} -> accept\n")).collect();
    let text = scratch.csmc(&[&"report", &scratch.write("rules", format!("rule all: any -> drop\n{hidden}"))]).ok();
    assert!(
        text.contains("Rule `all` hides 10,000 rules, and changes their action.") && text.lines().count() < 40,
        "{text}"
    );
}

#[test]
fn explain_gives_the_rule_and_the_near_misses() {
    let scratch = with_policy();
    let explain = |fields: &str| scratch.csmc(&[&"explain", &"policy", &"--fields", &fields, &"--json"]);
    let result = explain("src=10.0.0.1 dport=http").json();
    assert_eq!((&result["rule"], &result["action"]), (&Value::Null, &json!("drop")));
    assert_eq!(items(&result["near_misses"]).iter().map(|miss| line(&miss["rule"])).collect::<Vec<_>>(), [2, 4]);
    assert_eq!(result["near_misses"][0]["reasons"], json!(["`dport == 1` fails, as dport is 80"]));
    assert_eq!(explain("proto=udp dport=700").json()["rule"]["name"], "lost");
    scratch.write("hosts", "rule: http.host == \"a.com\" -> drop\n");
    let listed = scratch.csmc(&[&"explain", &"hosts", &"--fields", &"http.host=a.com, dport=80", &"--json"]);
    assert_eq!(listed.json()["action"], "drop");
    assert!(explain("http=false").error().contains("leave it out"));
    assert!(explain("dprot=1").error().contains("dport"));
    assert!(explain("proto=icmp dport=1").error().contains("no packet"));
    assert!(explain("src=10.0.0.1 dst=::1").error().contains("no packet"));
}

#[test]
fn explain_agrees_with_run() {
    let scratch = with_policy();
    let verdicts = crate::actions(&scratch, "policy", "all.pcap", &[]);
    let explain = |number: usize| {
        scratch.csmc(&[&"explain", &"policy", &"--capture", &"all.pcap", &"--packet", &number.to_string(), &"--json"])
    };
    for number in 1..=8 {
        assert_eq!(explain(number).json()["action"], verdicts[number - 1]);
    }
    assert!(explain(9999).error().contains(&format!("has {} packets", verdicts.len())));
}

#[test]
fn explain_names_the_line_of_a_patterns_file() {
    let scratch = Scratch::new();
    scratch.write("bots.patterns", "^Wget\n\n(?i)google.*bot\nbot\n");
    scratch.write("rules", "set bots = patterns \"bots.patterns\"\nrule crawler: http.user_agent ~ bots -> mark\n");
    let text = scratch.csmc(&[&"explain", &"rules", &"--fields", &"http.user_agent='A Googlebot/2.1'"]).ok();
    assert!(text.contains("matched by bots.patterns:3  (?i)google.*bot"), "{text}");
}

#[test]
fn a_terminal_gets_no_escape_sequence_from_a_rule() {
    let scratch = Scratch::new();
    scratch.write("old.csv", "name,source,action\n\x1b[2Ja,any,\x1b[1mdeny\n\x1b[2Jb,10.0.0.1,allow\n");
    scratch.write("new", "default drop");
    let report = scratch.csmc(&[&"report", &"old.csv"]);
    let explain = scratch.csmc(&[&"explain", &"old.csv", &"--fields", &"dport=1"]);
    for run in [report, explain, scratch.csmc(&[&"diff", &"old.csv", &"new"])] {
        assert!(run.stdout.contains("[2Ja") && !run.stdout.contains('\x1b'), "{run:?}");
    }
}

#[cfg(unix)]
#[test]
fn rules_that_name_files_are_joined_and_removed_on_the_way_to_another_folder() {
    let scratch = Scratch::new();
    scratch.write("a.txt", "10.0.0.1\n");
    scratch.write("monday.txt", "10.0.0.2\n");
    std::os::unix::fs::symlink("monday.txt", scratch.path("b.txt")).unwrap();
    scratch.write("r", ["a", "b", "a"].map(|name| format!("rule: src in file \"{name}.txt\" -> drop\n")).concat());
    scratch.shell("csmc merge r -o out/").ok();
    let merged = String::from_utf8(scratch.read("out/r")).unwrap();
    assert_eq!(merged, "rule: (src in file \"../a.txt\" or src in file \"../b.txt\") -> drop\n");
}

#[test]
fn diff_takes_the_chain_of_another_program_as_it_is_listed() {
    let scratch = Scratch::new();
    scratch.write("old", "-P INPUT ACCEPT\n-N f2b-sshd\n-A INPUT -j f2b-sshd\n-A f2b-sshd -s 192.0.2.2 -j DROP\n");
    scratch.write("new", "-P INPUT ACCEPT\n-A INPUT -s 192.0.2.2 -j DROP\n");
    assert!(scratch.shell("csmc diff old new").ok().starts_with("Equivalent"));
}
