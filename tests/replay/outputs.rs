//! Summaries, verdicts, `--write`, `--against` and `bench`.

use serde_json::json;

use crate::craft::*;
use crate::harness::*;
use crate::support::{Scratch, repository};

const RULES: &str =
    "default accept\nrule admin: http.path == \"/admin\" -> drop\nrule b: http.path == \"/b\" -> forward 10.0.0.9";

/// Two connections, of which the first asks for `/admin` twice in its third packet.
fn two_connections() -> Vec<Bytes> {
    let other = Flow { port: 4001, ..FLOW };
    vec![
        FLOW.syn(),
        other.syn(),
        FLOW.syn_ack(),
        other.data(0, get("/b")),
        FLOW.data(0, get("/admin").repeat(2)),
        FLOW.reply(0, 0, ACK, "no"),
    ]
}

fn numbered(frames: &[Bytes], chosen: &[u32]) -> Bytes {
    timed_pcap(1, usize::MAX, (1..).zip(frames).filter(|(number, _)| chosen.contains(number)))
}

#[test]
fn the_sample_capture_hits_every_rule_of_the_sample_policy() {
    let summary =
        Scratch::new().csmc(&[&"run", &repository("rules"), &repository("examples/sample.pcap"), &"--json"]).json();
    assert_eq!(summary["rules"].as_array().unwrap().iter().find(|rule| rule["hits"] == 0), None);
    assert_eq!((&summary["requests"], &summary["incomplete"]), (&json!(14), &json!({})));
}

#[test]
fn a_table_gives_the_summary_and_the_verdicts_of_its_rules() {
    let frames = two_connections();
    let scratch = folder(RULES, &pcap(&frames));
    scratch.line("compile r -o t").ok();
    let summary = scratch.line("run t c --json --verdicts v.csv --path portable").json();
    assert_eq!(summary, scratch.line("run r c --json").json());
    assert_eq!(summary["bytes"], frames.iter().map(Vec::len).sum::<usize>());
    assert_eq!(summary["actions"], json!({"accept": 4, "drop": 2, "forward 10.0.0.9": 1}));
    assert_eq!(summary["rules"][0], json!({"rule": "admin", "action": "drop", "hits": 2, "file": "r", "line": 2}));
    let rows = "packet,request,rule,action,output\n1,,,accept,\n2,,,accept,\n3,,,accept,\n4,1,b,forward 10.0.0.9,\n\
        5,1,admin,drop,\n5,2,admin,drop,\n6,,,accept,\n";
    assert_eq!(String::from_utf8(scratch.read("v.csv")).unwrap(), rows);
    assert_eq!(scratch.line("run t c --verdicts -").ok(), rows);
}

#[test]
fn several_files_of_rules_may_stand_for_the_table() {
    let scratch = folder("", &pcap(&[FLOW.syn()]));
    scratch.write("1.rules", "set web = { 80 }");
    scratch.write("2.rules", "rule: dport in web -> accept");
    assert_eq!(scratch.line("run 1.rules 2.rules c c --json").json()["actions"], json!({"accept": 2}));
}

#[test]
fn text_from_packets_stays_text_in_verdicts() {
    let scratch = folder(HTTP, &pcap(&[FLOW.data(0, b"GET /,\"\xff HTTP/1.1\r\nUser-Agent: =cmd()\x1b[2J\r\n\r\n")]));
    let rows = scratch.line("run r c --verdicts - --columns file,time,http.uri,http.user_agent,tcp.ack,port").ok();
    assert_eq!(
        rows.lines().nth(1).unwrap(),
        r#"1,1,request,http,,c,0.000000000,"/,""\xff",'=cmd()\u{1b}[2J,1,"4000, 80""#
    );
    assert_says(&scratch.line("run r c --verdicts - --columns dprot").error(), &["dprot", "dport"]);
}

#[test]
fn a_verdict_has_the_output_of_its_grammar() {
    let rules = r#"grammar Nested { Nested -> "(" {open} Rest ; Rest -> ")" {close} | "(" {open} Rest Rest ; }
        rule balanced: http.query parses Nested -> accept"#;
    let replayed = replay(rules, &pcap(&[FLOW.data(0, get("/?(())") + &get("/?(()"))]), "");
    assert_eq!(replayed.column("rule,output"), ["balanced open open close close", "- "]);
}

#[test]
fn write_copies_each_packet_once_with_its_time() {
    let frames = two_connections();
    let scratch = folder(RULES, &numbered(&frames, &[1, 2, 3, 4, 5, 6]));
    scratch.line("run r c --write drop=d --write accept=x=y --write forward=x=y").ok();
    assert_eq!(scratch.read("d"), numbered(&frames, &[5]));
    assert_eq!(scratch.read("x=y"), numbered(&frames, &[1, 2, 3, 4, 6]));
}

#[test]
fn whole_connections_take_the_packets_before_and_after_but_not_the_next_connection() {
    let frames = [two_connections(), Flow { syn: 900_000, ..FLOW }.stream(&[GET])].concat();
    let capture = numbered(&frames, &[1, 2, 3, 4, 5, 6, 7, 8]);
    let scratch = folder(RULES, &capture);
    scratch.line("run r c --write drop=file --whole-connections").ok();
    scratch.piped("run r - --write drop=pipe --whole-connections", &capture).ok();
    assert_eq!([scratch.read("file"), scratch.read("pipe")], [(); 2].map(|()| numbered(&frames, &[1, 3, 5, 6])));
}

#[test]
fn a_name_asks_for_compression() {
    let scratch = folder(ANY, &pcap(&two_connections()));
    scratch.line("run r c --write accept=out.pcap.zst --verdicts v.jsonl.gz").ok();
    assert_eq!(zstd::decode_all(&scratch.read("out.pcap.zst")[..]).unwrap(), scratch.read("c"));
    let rows = std::io::read_to_string(flate2::read::GzDecoder::new(&scratch.read("v.jsonl.gz")[..])).unwrap();
    assert_eq!(rows.lines().last(), Some(r#"{"packet":6,"request":null,"rule":"all","action":"accept","output":""}"#));
}

#[test]
fn several_link_types_are_written_as_pcapng() {
    let scratch = folder(ANY, &timed_pcap(1, 40, [(7, &frame(&request()))]));
    scratch.write("raw", join(&[&BIG.pcap_header(0xa1b2_3c4d, 101), &BIG.record([8, 9], &request(), 99)]));
    let show = |files| scratch.line(&format!("run r {files} --verdicts - --columns time,dport,length")).ok();
    let bytes = scratch.line("run r c raw --write accept=out --json").json()["bytes"].clone();
    assert_eq!(show("out"), show("c raw"));
    assert_eq!(scratch.line("run r out --json").json()["bytes"], bytes);
}

#[test]
fn against_lists_the_changes_by_pair_of_rules() {
    let frames = two_connections();
    let scratch = folder(RULES, &numbered(&frames, &[1, 2, 3, 4, 5, 6]));
    scratch.write("old", "default accept\nrule renamed: tcp.syn -> accept\nrule reply: sport == 80 -> drop");
    let changes =
        scratch.line("run r c --against old --write changed=out --json --verdicts v.jsonl").json()["changes"].clone();
    assert_eq!(scratch.read("out"), numbered(&frames, &[4, 5, 6]));
    assert_eq!(cells(&changes, "records,packets"), "4 3");
    let pairs: Vec<_> = changes["pairs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|pair| cells(pair, "old,new,old_action,new_action,records,packets"))
        .collect();
    assert_eq!(pairs, ["- admin accept drop 2 1", "- b accept forward 10.0.0.9 1 1", "reply - drop accept 1 1"]);
    assert_eq!(changes["pairs"][0]["bytes"], frames[4].len());
    assert_eq!(cells(&scratch.rows("v.jsonl")[0], "rule,old_rule,old_action"), "- renamed accept");
    assert_says(
        &scratch.line("run r c --against old").ok(),
        &["accept (default) -> drop (admin)", "packet 5: tcp 10.0.0.1:4000 > 10.0.0.2:80"],
    );
    assert_says(&scratch.line("run r c --against r").ok(), &["No action changes"]);
}

#[test]
fn against_says_when_the_old_verdicts_are_uncertain() {
    let scratch = folder("default drop\nrule: udp -> accept", &pcap(&FLOW.stream(&["x"])));
    scratch.write("old", "default drop\nrule: tcp.syn and opaque \"limit 5/s\" -> accept");
    assert_says(&scratch.line("run r c --against old").ok(), &["No action changes", "old policy has 1 uncertain"]);
    assert_eq!(scratch.line("run r c --against old --json").json()["changes"]["old_uncertain"], 1);
}

#[test]
fn bench_times_the_records_of_a_run() {
    let speed = folder(RULES, &pcap(&two_connections())).line("bench r c --json --path portable").json();
    assert_eq!(cells(&speed, "records,path"), "7 portable");
    assert!(["records_per_second", "load_seconds"].iter().all(|&key| speed[key].as_f64().unwrap() > 0.0));
}
