//! `ct.state`, interfaces and opaque conditions.

use crate::craft::*;
use crate::harness::*;

fn states(frames: &[Bytes]) -> String {
    fields(&pcap(frames), "ct.state", "").join(" ")
}

fn back(protocol: u8, payload: &[u8]) -> Bytes {
    frame(&ip4_between(SERVER, CLIENT, protocol, payload))
}

#[test]
fn a_flow_is_new_until_it_is_seen_both_ways() {
    assert_eq!(states(&[FLOW.syn(), FLOW.syn(), FLOW.syn_ack(), FLOW.data(0, "x")]), "new new established established");
    let question = frame(&ip4(17, &udp([9, 53], b"?")));
    let frames =
        [question.clone(), question.clone(), back(17, &udp([53, 10], b"!")), back(17, &udp([53, 9], b"!")), question];
    assert_eq!(states(&frames), "new new new established established");
    assert_eq!(states(&[ethernet(0x0806, &[0; 28])]), "-");
    assert_eq!(holds("ct.state == established", &frames), [false, false, false, true, true]);
}

#[test]
fn tcp_that_is_picked_up_is_established_until_a_new_syn() {
    let again = Flow { syn: 900_000, ..FLOW };
    assert_eq!(
        states(&[FLOW.data(0, "x"), FLOW.data(1, "y"), again.syn(), again.syn_ack()]),
        "established established new established"
    );
}

#[test]
fn an_echo_reply_answers_the_request_with_its_identifier() {
    let echo = |kind, id| [kind, 0, 0, 0, 0, id, 0, 1];
    assert_eq!(
        states(&[frame(&ip4(1, &echo(8, 1))), back(1, &echo(0, 2)), back(1, &echo(0, 1))]),
        "new new established"
    );
}

#[test]
fn an_icmp_error_is_related_to_the_flow_that_it_quotes() {
    let error =
        |flow: Flow| frame(&ip4_between([9; 4], CLIENT, 1, &join(&[&[11, 0, 0, 0, 0, 0, 0, 0], &flow.syn()[14..42]])));
    assert_eq!(states(&[FLOW.syn(), error(FLOW), error(Flow { port: 1, ..FLOW }), FLOW.syn()]), "new related new new");
    let datagram = ip6(17, &udp([9, 53], b"?"));
    assert_eq!(
        states(&[frame(&datagram), frame(&ip6(58, &join(&[&[1, 4, 0, 0, 0, 0, 0, 0], &datagram])))]),
        "new related"
    );
}

#[test]
fn a_later_fragment_has_the_state_of_its_first() {
    let datagram = udp([9, 53], &[0; 16]);
    let pieces =
        [fragment4(17, 0, true, &datagram[..16]), fragment4(17, 16, false, &datagram[16..])].map(|ip| frame(&ip));
    assert_eq!(states(&[&[back(17, &udp([53, 9], b"?"))], &pieces[..]].concat()), "new established established");
}

#[test]
fn interfaces_are_opaque_unless_they_are_given() {
    let rules = "rule syn: tcp.syn -> drop\nrule in: iif == \"eth0\" and oif ~ /^ppp/ -> accept";
    let capture = pcap(&FLOW.stream(&["x"]));
    for (options, rule, uncertain) in
        [("", "-", 1), ("--iif eth1", "-", 0), ("--iif eth0", "-", 1), ("--iif eth0 --oif ppp3", "in", 0)]
    {
        let replayed = replay(rules, &capture, options);
        assert_eq!(
            (replayed.column("rule"), &replayed.summary["uncertain"]),
            (vec!["syn".into(), rule.into()], &uncertain.into()),
            "{options}"
        );
    }
}

#[test]
fn the_summary_counts_what_an_opaque_condition_could_change() {
    let scratch = folder("rule: tcp.syn and opaque \"limit 5/s\" -> accept", &pcap(&FLOW.stream(&["x"])));
    assert_says(&scratch.line("run r c").ok(), &["1 uncertain verdict:"]);
}

#[test]
fn impossible_flags_are_invalid_and_start_nothing() {
    let scan = [0, FIN, SYN | FIN, SYN | RST, FIN | 0x28].map(|flags| FLOW.send(0, flags, ""));
    assert_eq!(states(&scan), ["invalid"; 5].join(" "));
    let null_answer = FLOW.reply(0, 0, 0, "");
    assert_eq!(
        states(&[FLOW.send(0, FIN, ""), FLOW.syn(), null_answer, FLOW.syn(), FLOW.syn_ack()]),
        "invalid new invalid new established"
    );
}

#[test]
fn neighbour_discovery_is_untracked() {
    let frames = [133, 134, 135, 136, 128].map(|kind| frame(&ip6(58, &[kind, 0, 0, 0, 0, 0, 0, 0])));
    assert_eq!(states(&frames), "untracked untracked untracked untracked new");
}
