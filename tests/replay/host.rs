//! `--as-host`, `--assume` and the `uncertain` column. `tests/kernel` compares far more verdicts with Linux's own.

use serde_json::json;

use crate::craft::*;
use crate::harness::*;

const ANSWERS: &str = "-m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT";
const INSIDE: [u8; 4] = [10, 9, 0, 2];

/// A table of `iptables-save`.
fn table(name: &str, lines: &[&str]) -> String {
    format!("*{name}\n{}\nCOMMIT\n", lines.join("\n"))
}

/// A filter that drops what its `rules` for `chain` leave. They start on line 3.
fn filter(chain: &str, rules: &[&str]) -> String {
    let lines: String = rules.iter().map(|rule| format!("\n-A {chain} {rule}")).collect();
    table("filter", &[&format!(":{chain} DROP [0:0]{lines}")])
}

/// Each packet's action, with `?` if it is uncertain, and then its cells under `columns`.
#[track_caller]
fn timed(rules: &str, capture: &[u8], columns: &str, options: &str) -> String {
    let is_own = |name: &&str| !["", "rule"].contains(name);
    let added: String = columns.split(',').filter(is_own).map(|name| format!(",{name}")).collect();
    let replayed = replay(rules, capture, &format!("--as-host --columns uncertain{added} {options}"));
    let doubts = replayed.rows.iter().filter(|row| row["uncertain"] == true).count();
    assert_eq!(replayed.summary["uncertain"], doubts);
    let rows = replayed.column(format!("action,uncertain,{columns}").trim_end_matches(','));
    rows.join(", ").replace(" false", "").replace(" true", "?")
}

#[track_caller]
fn input(rules: &str, frames: &[Bytes], columns: &str) -> String {
    timed(rules, &pcap(frames), columns, "--select input --iif eth0")
}

#[track_caller]
fn forward(rules: &str, frames: &[Bytes], columns: &str) -> String {
    timed(rules, &pcap(frames), columns, "--select forward --iif eth0 --oif eth1")
}

fn datagram(src: [u8; 4], dst: [u8; 4], ports: [u16; 2]) -> Bytes {
    frame(&ip4_between(src, dst, 17, &udp(ports, b"data")))
}

fn query(port: u16) -> Bytes {
    datagram(CLIENT, SERVER, [4000, port])
}

fn answer(port: u16) -> Bytes {
    datagram(SERVER, CLIENT, [port, 4000])
}

#[test]
fn a_flow_whose_first_packet_is_dropped_is_forgotten() {
    let rules = filter("INPUT", &[ANSWERS, "-p udp --dport 53 -j ACCEPT"]);
    let frames = [query(69), answer(69), FLOW.syn(), FLOW.syn_ack(), FLOW.data(0, "x"), query(53), answer(53)];
    assert_eq!(
        input(&rules, &frames, "ct.state"),
        "drop new, drop new, drop new, drop invalid, drop new, accept new, accept established"
    );
}

#[test]
fn what_answers_nothing_is_invalid() {
    let rules = filter("INPUT", &["-m state ! --state INVALID -j ACCEPT"]);
    let error = join(&[&[3, 3, 0, 0, 0, 0, 0, 0], &ip4_between(SERVER, CLIENT, 17, &udp([53, 4000], b""))]);
    let mut frames = Vec::from([SYN | ACK, RST, FIN | ACK, 0, SYN | FIN].map(|flags| FLOW.send(0, flags, "")));
    frames.extend([frame(&ip4(1, &[0; 8])), frame(&ip4(1, &error))]);
    assert_eq!(input(&rules, &frames, ""), ["drop"; 7].join(", "));
    assert_eq!(input(&rules, &[answer(53), frame(&ip4(1, &error))], "ct.state"), "accept new, accept related");
}

#[test]
fn a_segment_far_outside_the_window_is_invalid() {
    let rules = filter("INPUT", &["-m state ! --state INVALID -j ACCEPT"]);
    let frames = [FLOW.syn(), FLOW.syn_ack(), FLOW.data(0, "x"), FLOW.data(1 << 20, "y"), FLOW.data(1, "y")];
    assert_eq!(input(&rules, &frames, ""), "accept, accept, accept, drop, accept");
}

#[test]
fn the_raw_table_exempts_and_drops() {
    let raw = ["-A PREROUTING -p udp --dport 53 -j CT --notrack", "-A PREROUTING -p udp --dport 69 -j DROP"];
    let rules = filter("INPUT", &["-m state --state UNTRACKED -j ACCEPT"]) + &table("raw", &raw);
    let frames = [query(53), query(69), answer(53)];
    assert_eq!(input(&rules, &frames, "rule"), "accept r:3, drop r:7, drop -");
    let nftables = "table inet t {
        chain early { type filter hook prerouting priority raw; udp dport 53 notrack accept; udp dport 69 drop; }
        chain main { type filter hook input priority 0; policy drop; ct state untracked accept; }\n}";
    assert_eq!(input(nftables, &frames, "rule"), "accept r:3, drop r:2, drop -");
}

#[test]
fn fragments_are_joined_for_input_and_wherever_connections_are_tracked() {
    let whole = udp([4000, 53], &[0; 24]);
    let frames = [frame(&fragment4(17, 16, false, &whole[16..])), frame(&fragment4(17, 0, true, &whole[..16]))];
    let dns = "-p udp --dport 53 -j ACCEPT";
    assert_eq!(input(&filter("INPUT", &[dns]), &frames, "length"), "held 36, accept 52");
    assert_eq!(forward(&filter("FORWARD", &[dns, ANSWERS]), &frames, ""), "held, accept");
    // Rules that nftables runs may take the data of a later fragment for ports.
    assert_eq!(forward(&filter("FORWARD", &[dns]), &frames, ""), "drop?, accept");
    let overlapping = frame(&fragment4(17, 8, true, &whole[8..24]));
    assert_eq!(
        input(&filter("INPUT", &[dns]), &[frames[1].clone(), overlapping, frames[0].clone()], ""),
        "held, drop, held"
    );
}

#[test]
fn the_forward_hook_sees_one_hop_less() {
    let with_ttl = |ttl| {
        let mut frame = query(53);
        frame[22] = ttl;
        frame
    };
    let rules = filter("FORWARD", &["-m ttl --ttl-eq 63 -j ACCEPT", "-m ttl --ttl-lt 2 -j ACCEPT"]);
    assert_eq!(forward(&rules, &[64, 63, 2, 1].map(with_ttl), "ttl"), "accept 63, drop 62, accept 1, drop 1");
}

#[test]
fn a_fixed_destination_is_translated_and_its_answers_are_known() {
    let nat = table("nat", &["-A PREROUTING -p udp --dport 53 -j DNAT --to-destination 10.9.0.2:5353"]);
    let rules = filter("FORWARD", &["-m conntrack --ctstate DNAT -j ACCEPT"]) + &nat;
    let nftables = "define inside = 10.9.0.2\ntable ip t {
        chain nat { type nat hook prerouting priority dstnat; udp dport 53 dnat to $inside:5353; }
        chain main { type filter hook forward priority 0; policy drop; ct status dnat accept; }\n}";
    let frames = [query(53), answer(53), datagram(INSIDE, CLIENT, [5353, 4000]), query(53), query(54)];
    for rules in [&rules, nftables] {
        assert_eq!(
            forward(rules, &frames, "ct.state,dst,dport"),
            "accept new 10.9.0.2 5353, drop new 10.0.0.1 4000, accept established 10.0.0.1 4000, \
             accept established 10.9.0.2 5353, drop new 10.0.0.2 54"
        );
    }
}

#[test]
fn any_other_translation_makes_what_it_could_change_uncertain() {
    let dns = "-p udp --dport 53 -j ACCEPT";
    for target in ["REDIRECT --to-ports 53", "DNAT --to-destination 10.9.0.2:53-54"] {
        let nat = table("nat", &[&format!("-A PREROUTING -p udp --dport 69 -j {target}")]);
        assert_eq!(input(&(filter("INPUT", &[dns]) + &nat), &[query(69), query(70)], ""), "accept?, drop");
    }
    let rules = filter("FORWARD", &[ANSWERS, dns]) + &table("nat", &["-A POSTROUTING -o eth1 -j MASQUERADE"]);
    let to_masked = datagram(SERVER, [192, 0, 2, 1], [53, 61000]);
    assert_eq!(forward(&rules, &[query(53), query(53), to_masked, answer(54)], ""), "accept, accept, drop?, drop");
}

#[test]
fn a_doubt_about_a_first_packet_lasts_for_its_flow() {
    let rules = filter("INPUT", &[ANSWERS, "-p udp --dport 53 -m limit --limit 5/sec -j ACCEPT"]);
    let frames = [query(53), answer(53), answer(54)];
    assert_eq!(input(&rules, &frames, ""), "drop?, drop?, drop");
    assert_eq!(timed(&rules, &pcap(&frames), "", "--chain INPUT --assume LIMIT"), "accept, accept, drop");
}

#[test]
fn a_helper_may_expect_a_connection() {
    let raw = table("raw", &["-A PREROUTING -p udp --dport 69 -j CT --helper tftp"]);
    let rules = filter("INPUT", &[ANSWERS, "-p udp --dport 69 -j ACCEPT"]) + &raw;
    let unrelated = datagram(INSIDE, [192, 0, 2, 1], [1, 2]);
    assert_eq!(input(&rules, &[answer(7000), query(69), answer(7001), unrelated], ""), "drop, accept, drop?, drop");
}

#[test]
fn a_connection_expires_by_the_time_of_the_capture() {
    let rules = filter("INPUT", &[ANSWERS, "-p udp --dport 53 -j ACCEPT"]);
    let after = |seconds| {
        let capture = timed_pcap(1, usize::MAX, [(0, &query(53)), (seconds, &answer(53))]);
        timed(&rules, &capture, "", "--chain INPUT")
    };
    // A host can be set to wait longer.
    assert_eq!([29, 31, 1000].map(after), ["accept, accept", "accept, drop?", "accept, drop"]);
}

#[test]
fn a_full_table_is_reported() {
    let rules = filter("INPUT", &[ANSWERS, "-d 10.0.0.2 -j ACCEPT"]);
    let capture = pcap(&[query(1), query(2), answer(1), answer(2)]);
    let options = "--chain INPUT --max-flows 1";
    assert_eq!(timed(&rules, &capture, "", options), "accept, accept, accept, drop?");
    assert_eq!(
        replay(&rules, &capture, &format!("--as-host {options}")).summary["incomplete"],
        json!({"flow_limit": 1})
    );
}

#[test]
fn expired_connections_make_room() {
    let rules = filter("INPUT", &[ANSWERS, "-d 10.0.0.2 -j ACCEPT"]);
    let capture = timed_pcap(1, usize::MAX, [(0, &query(1)), (40, &query(2)), (40, &answer(2))]);
    assert_eq!(timed(&rules, &capture, "", "--chain INPUT --max-flows 1"), "accept, accept, accept");
}

#[test]
fn the_input_hook_has_a_local_destination_and_no_way_out() {
    let rules =
        ":INPUT DROP [0:0]\n:own - [0:0]\n-A INPUT -m addrtype --dst-type LOCAL -j own\n-A own ! -o eth1 -j ACCEPT";
    let frames = [
        query(53),
        datagram(CLIENT, [224, 0, 0, 251], [1, 2]),
        frame(&ip6(17, &udp([1, 2], b""))),
        ethernet(0x0806, &[0; 28]),
    ];
    assert_eq!(input(&table("filter", &[rules]), &frames, ""), "accept, drop, no-match, no-match");
}

#[test]
fn each_of_two_policies_has_a_host_of_its_own() {
    let scratch = folder(&filter("INPUT", &[ANSWERS]), &pcap(&[query(53), answer(53)]));
    scratch.write("old", filter("INPUT", &[ANSWERS, "-p udp --dport 53 -j ACCEPT"]));
    let summary = scratch.line("run r c --as-host --against old --json").json();
    assert_eq!((&summary["actions"], &summary["changes"]["packets"]), (&json!({"drop": 2}), &json!(2)));
}

#[test]
fn results_do_not_depend_on_threads() {
    let rules = filter("INPUT", &[ANSWERS, "-p tcp --sport 2000:2300 -j ACCEPT", "-m limit -j ACCEPT"]);
    // A handshake long before the rest, so that each flow spans several chunks.
    let flows = (2000..2600).map(|port| Flow { port, syn: 1 });
    let steps: [fn(Flow) -> Bytes; 3] = [Flow::syn, Flow::syn_ack, |flow| flow.data(0, [0; 4000])];
    let capture = pcap(&Vec::from_iter(steps.into_iter().flat_map(|step| flows.clone().map(step))));
    let [one, four] = [1, 4].map(|threads| timed(&rules, &capture, "rule", &format!("--threads {threads}")));
    assert_eq!(one, four);
    assert_eq!(["accept r:4", "accept r:3", "drop? -"].map(|row| one.matches(row).count()), [301, 602, 897]);
}

#[test]
fn every_mangled_packet_gets_a_row() {
    let tables =
        table("raw", &["-A PREROUTING -p udp --dport 9 -j NOTRACK"]) + &filter("INPUT", &[ANSWERS, "-p tcp -j ACCEPT"]);
    let rules = format!("# Generated by iptables-save\n{tables}# Generated by ip6tables-save\n{tables}");
    let (segment, error) = (tcp([1, 2], 1, 1, SYN, &[0; 12]), join(&[&[3, 3, 0, 0, 0, 0, 0, 0], &request()]));
    let mut packets = vec![request(), ip4(1, &error), ip6(58, &join(&[&[1; 8], &ip6(6, &segment)]))];
    for fragment in [fragment4, fragment6] {
        packets.extend([fragment(6, 0, true, &segment[..24]), fragment(6, 24, false, &segment[24..])]);
    }
    let mut random = fastrand::Rng::with_seed(1);
    let mangled = |packet: &Bytes| {
        let mut bytes = frame(packet);
        for _ in 0..random.u8(..3) {
            let at = random.usize(14..bytes.len());
            bytes[at] = random.choice([0, 1, 8, 43, 44, 51, 60, 255, bytes[at] ^ 1]).unwrap();
        }
        bytes.truncate(if random.u8(..8) == 0 { random.usize(..bytes.len()) } else { usize::MAX });
        bytes
    };
    let frames: Vec<_> = packets.iter().cycle().take(30_000).map(mangled).collect();
    for snap in [usize::MAX, 60] {
        let capture = timed_pcap(1, snap, (0..).zip(&frames));
        let summary = folder(&rules, &capture).line("run r c --as-host --json").json();
        assert_eq!(summary["records"], frames.len());
        assert!(["accept", "drop", "held"].iter().all(|action| summary["actions"][action].as_u64() > Some(100)));
    }
}

#[test]
fn assuming_makes_a_condition_true_and_its_verdicts_certain() {
    let rules = filter("INPUT", &["-m addrtype --dst-type LOCAL -p tcp -j ACCEPT", "-m limit --limit 1/s -j REJECT"]);
    let scratch = folder(&rules, &pcap(&[FLOW.syn(), query(53)]));
    let run = |options: &str| scratch.shell(&format!("csmc run r c --verdicts - --columns uncertain {options}"));
    assert_says(&run("").stdout, &["1,,,drop,,true\n2,,,drop,,true\n"]);
    let local = run("--assume '--dst-type  local' --assume absent");
    assert_says(&local.stdout, &["1,,r:3,accept,,false\n2,,,drop,,true\n"]);
    assert_says(&local.stderr, &["--assume absent: no opaque condition", "limit (1): r:4"]);
    assert!(!local.stderr.contains("addrtype"), "{}", local.stderr);
    assert_says(&run("--assume limit").stdout, &["1,,r:4,reject,,true\n2,,r:4,reject,,false\n"]);
}

#[test]
fn a_plain_run_warns_of_other_tables_that_could_change_a_verdict() {
    let warnings = |name, line| {
        let rules = filter("INPUT", &[ANSWERS]) + &table(name, &[line]);
        let run = folder(&rules, &pcap(&[query(53)])).line("run r c");
        assert_eq!(run.status, Some(0), "{}", run.stderr);
        run.stderr
    };
    assert_says(&warnings("raw", "-A PREROUTING -j NOTRACK"), &["`raw PREROUTING` exempts", "r:6", "--as-host"]);
    assert_says(&warnings("nat", "-A PREROUTING -j DNAT --to 10.9.0.2"), &["`nat PREROUTING` translates"]);
    assert_says(&warnings("mangle", "-A INPUT -j DROP"), &["`mangle INPUT` stops packets"]);
    assert_says(&warnings("raw", ":PREROUTING DROP [0:0]"), &["by its policy"]);
    assert_says(&warnings("raw", "-A PREROUTING -s 10.0.0.0/33 -j DROP"), &["not known whether another table"]);
    for (name, line) in [("nat", "-A POSTROUTING -j MASQUERADE"), ("mangle", "-A PREROUTING -j TTL --ttl-set 9")] {
        assert_eq!(warnings(name, line), "");
    }
}

#[test]
fn what_cannot_be_replayed_as_a_host_is_refused() {
    let scratch =
        folder(&table("filter", &[":INPUT DROP [0:0]", ":own - [0:0]", "-A own -j DROP"]), &pcap(&[query(53)]));
    scratch.write("native", ANY);
    scratch.write("broken", filter("INPUT", &[]) + &table("raw", &["-A PREROUTING -s 10.0.0.0/33 -j DROP"]));
    scratch.line("compile r -o t.bin").ok();
    for (line, error) in [
        ("t.bin c --as-host", "--as-host needs the rules themselves"),
        ("t.bin c --assume limit", "--assume needs the rules themselves"),
        ("native c --as-host", "needs iptables or nftables rules"),
        ("r c --as-host --chain own", "`own` is not a filter on one of them"),
        ("r c --as-host --verdicts - --columns http.host", "looks for no requests"),
        ("broken c --as-host", "broken:5"),
    ] {
        assert_says(&scratch.line(&format!("run {line}")).error(), &[error]);
    }
}

#[test]
fn what_depends_on_more_than_the_rules_is_uncertain() {
    assert_eq!(input(&filter("INPUT", &[ANSWERS, "-j NFQUEUE --queue-bypass"]), &[FLOW.syn_ack()], ""), "queue?");

    let rules = filter("INPUT", &["-m addrtype --dst-type BROADCAST -j DROP", "-j ACCEPT"]);
    let frames = [[10, 0, 0, 2], [10, 0, 0, 255], [255; 4]].map(|dst| datagram(CLIENT, dst, [137, 137]));
    assert_eq!(input(&rules, &frames, ""), "accept, accept?, drop");

    let mut routed = ip4(17, &join(&[&[0x83, 3, 4, 0], &udp([4000, 53], b"")]));
    routed[0] = 0x46;
    assert_eq!(input(&filter("INPUT", &["-j ACCEPT"]), &[frame(&routed)], ""), "accept?");

    let error = join(&[&[3, 3, 0, 0, 0, 0, 0, 0], &ip4_between(SERVER, CLIENT, 17, &udp([53, 4000], b""))]);
    let rules =
        filter("INPUT", &[ANSWERS, "-p udp -j ACCEPT"]) + &table("raw", &["-A PREROUTING -p icmp -j CT --zone 1"]);
    assert_eq!(input(&rules, &[answer(53), frame(&ip4(1, &error))], ""), "accept, accept?");
}

#[test]
fn what_answers_a_masqueraded_packet_may_be_for_the_host_itself() {
    let (public, masquerade) = ([203, 0, 113, 254], table("nat", &["-A POSTROUTING -j MASQUERADE"]));
    let rules = filter("FORWARD", &["-s 10.0.0.1 -j ACCEPT", &format!("-d 10.0.0.1 {ANSWERS}")]) + &masquerade;
    let helped = rules + &table("raw", &["-A PREROUTING -p udp --dport 69 -j CT --helper tftp"]);
    assert!(forward(&helped, &[query(69), datagram(SERVER, public, [5000, 4000])], "").ends_with("drop?"));

    let local = table("mangle", &["-A PREROUTING -s 10.0.0.2 -m addrtype --dst-type LOCAL -j DROP"]);
    let rules = filter("FORWARD", &["-j ACCEPT"]) + &masquerade + &local;
    assert!(forward(&rules, &[query(53), datagram(SERVER, public, [53, 4000])], "").ends_with("accept?"));
}
