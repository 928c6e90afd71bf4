//! TCP streams: disorder, loss, and the limits on memory.

use fastrand::Rng;
use serde_json::json;

use crate::craft::*;
use crate::harness::*;

#[test]
fn disorder_retransmission_and_wrapping_make_one_request() {
    let flow = Flow { syn: u32::MAX - 15, ..FLOW };
    let parts = [flow.data(0, &GET[..10]), flow.data(10, &GET[10..20]), flow.data(20, &GET[20..])];
    let frames = [0, 2, 1, 1].map(|part| parts[part].clone());
    assert_requests(&frames, &["3 /a"], json!({}));
    assert_requests(&[&[flow.syn()], &frames[..]].concat(), &["4 /a"], json!({}));
}

#[test]
fn a_request_may_come_with_the_fin_or_the_syn() {
    assert_requests(&[FLOW.send(0, ACK | FIN, GET), FLOW.send(0, ACK | FIN, GET)], &["1 /a"], json!({}));
    let fast_open = frame(&ip4(6, &tcp([4000, 80], FLOW.syn, 0, SYN, GET.as_bytes())));
    assert_requests(&[fast_open, FLOW.data(0, GET), FLOW.data(GET.len(), get("/b"))], &["1 /a", "3 /b"], json!({}));
}

#[test]
fn a_new_syn_starts_afresh_on_the_same_ports() {
    let old = FLOW.stream(&["GET /old HTTP/1.1\r\nHo"]);
    let new = Flow { syn: 1021, ..FLOW }.stream(&[GET]);
    assert_requests(&[old.clone(), new].concat(), &["4 /a"], json!({"unfinished_head": 1}));
    let same_number = [old, vec![FLOW.send(21, RST, "")], FLOW.stream(&[GET])].concat();
    assert_requests(&same_number, &["5 /a"], json!({"unfinished_head": 1}));
}

#[test]
fn of_overlapping_segments_the_first_counts() {
    let frames = [FLOW.syn(), FLOW.data(5, &GET[5..]), FLOW.data(0, get("/b"))];
    assert_requests(&frames, &["3 /a"], json!({}));
}

#[test]
fn after_a_gap_the_next_request_is_found() {
    let (n, third) = (GET.len(), get("/c"));
    let start = [FLOW.syn(), FLOW.data(0, GET)];
    // The server has acknowledged what the capture lacks, so there is nothing to wait for.
    let acknowledged = [FLOW.reply(0, 2 * n, ACK, ""), FLOW.data(2 * n, &third)];
    assert_requests(&[start.clone(), acknowledged].concat(), &["2 /a", "4 /c"], json!({"gap": 1}));
    // With one side only, the gap might be filled until the capture ends. The request keeps its own packet's number.
    let one_sided = [FLOW.data(2 * n - 9, GET[n - 9..].to_owned() + &third), Flow { port: 1, ..FLOW }.data(0, GET)];
    assert_requests(&[start.clone(), one_sided].concat(), &["2 /a", "4 /a", "3 /c"], json!({"gap": 1}));
    assert_requests(&[&start[..], &[FLOW.send(2 * n, ACK | FIN, "")]].concat(), &["2 /a"], json!({"gap": 1}));
}

#[test]
fn a_lost_first_or_last_request_is_counted() {
    let n = GET.len();
    assert_requests(&[FLOW.syn(), FLOW.data(n, get("/b"))], &["2 /b"], json!({"gap": 1}));
    assert_requests(&[FLOW.syn(), FLOW.data(n, "no request")], &[], json!({}));
    let acknowledging = |received| [FLOW.syn(), FLOW.data(0, GET), FLOW.reply(0, received, ACK, "")];
    assert_requests(&acknowledging(2 * n), &["2 /a"], json!({"gap": 1}));
    // One number more is that of a FIN.
    assert_requests(&acknowledging(n + 1), &["2 /a"], json!({}));
}

#[test]
fn a_request_that_waited_keeps_the_payload_of_its_packet() {
    let capture = pcap(&[FLOW.syn(), FLOW.data(9, "x".to_owned() + GET)]);
    let replayed = replay(HTTP, &capture, "--columns payload,http.uri");
    assert_eq!(replayed.requests("packet,http.uri,payload"), [format!("2 /a x{GET}")]);
}

#[test]
fn bytes_missing_from_a_body_are_no_loss() {
    let head = "POST /p HTTP/1.1\r\nContent-Length: 5000\r\n\r\n";
    let frames = [FLOW.data(0, head), FLOW.data(head.len() + 2000, get("/x")), FLOW.data(head.len() + 5000, GET)];
    assert_requests(&frames, &["1 /p", "3 /a"], json!({}));
}

#[test]
fn a_snap_length_costs_only_the_heads_that_it_cuts() {
    let post = format!("POST /p HTTP/1.1\r\nContent-Length: 500\r\n\r\n{}", "x".repeat(500));
    let frames = FLOW.stream(&[&post, &get(&"/".repeat(200)), GET]);
    let replayed = replay(HTTP, &timed_pcap(1, 128, frames.iter().map(|frame| (0, frame))), "--columns http.uri");
    assert_eq!(replayed.requests("http.uri"), ["/p", "/a"]);
    assert_eq!(replayed.summary["incomplete"], json!({"snap_length": 1}));
}

#[test]
fn the_same_flow_in_two_vlans_is_two_connections() {
    let tagged = |id: u8| ethernet(0x8100, &join(&[&[0, id, 8, 0], &request()]));
    assert_requests(
        &[frame(&request()), tagged(1), tagged(2), tagged(0), tagged(2)],
        &["1 /a", "2 /a", "3 /a"],
        json!({}),
    );
}

#[test]
fn an_idle_connection_is_forgotten_by_capture_time() {
    let frames = [FLOW.data(0, &GET[..20]), FLOW.data(20, &GET[20..])];
    let capture = timed_pcap(1, 999, [0, 100].into_iter().zip(&frames));
    assert_eq!(replay(HTTP, &capture, "").summary["requests"], 1);
    let summary = replay(HTTP, &capture, "--idle-timeout 99").summary;
    assert_eq!((&summary["requests"], &summary["incomplete"]), (&json!(0), &json!({"unfinished_head": 1})));
}

#[test]
fn a_flood_of_syns_is_counted_and_costs_no_request() {
    let flood = (5000..7000).map(|port| Flow { port, ..FLOW }.syn());
    let frames: Vec<_> =
        [FLOW.data(0, &GET[..20])].into_iter().chain(flood).chain([FLOW.data(20, &GET[20..])]).collect();
    let (found, incomplete) = requests(&frames, "--max-flows 160");
    assert_eq!((found, incomplete), (vec!["2002 /a".into()], json!({"flow_limit": 2001 - 160})));
}

#[test]
fn heads_that_outgrow_the_buffers_are_counted() {
    let head = get(&"/".repeat(1000));
    let flows = || (5000..5400).map(|port| Flow { port, ..FLOW });
    let frames: Vec<_> = flows()
        .map(|flow| flow.data(0, &head[..900]))
        .chain(flows().map(|flow| flow.data(900, &head[900..])))
        .collect();
    let (found, incomplete) = requests(&frames, "--max-buffered 64K");
    assert!((1..70).contains(&found.len()));
    assert_eq!(incomplete, json!({"buffer_limit": 400 - found.len()}));
    assert_says(
        &folder(HTTP, &pcap(&frames)).line("run r c --max-buffered 64K").ok(),
        &["incomplete", "--max-buffered"],
    );
}

const RULES: &str = r#"rule a: http.user_agent == "agent 0" -> drop
rule b: http.method == "POST" -> mark"#;

/// Some requests, and the target, agent and rule of each. If `tricky`, bodies look like requests.
fn stream(random: &mut Rng, port: u16, tricky: bool) -> (String, Vec<String>) {
    let (mut text, mut expected) = (String::new(), Vec::new());
    for request in 0..random.usize(1..6) {
        let (agent, end) = (random.u8(..3), random.choice(["\r\n", "\r\n", "\n"]).unwrap());
        let body = if tricky { get("/x") } else { "a=b&c".to_owned() }.repeat(random.usize(1..4));
        let (method, framing, body) = match random.u8(..3) {
            0 => ("GET", "Accept: */*".into(), String::new()),
            1 => ("POST", format!("Content-Length: {}", body.len()), body + random.choice(["", end]).unwrap()),
            _ => (
                "POST",
                "Transfer-Encoding: chunked".into(),
                format!("{:x};x{end}{body}{end}0{end}T: 1{end}{end}", body.len()),
            ),
        };
        text += &format!(
            "{method} /{port}/{request} HTTP/1.1{end}User-Agent: agent{end} {agent}{end}{framing}{end}{end}{body}"
        );
        let rule = [(agent == 0, "a"), (method == "POST", "b"), (true, "-")].into_iter().find(|rule| rule.0).unwrap().1;
        expected.push(format!("/{port}/{request} agent {agent} {rule}"));
    }
    (text, expected)
}

/// The stream in pieces, with some sent again at other boundaries, in any order.
fn scramble(random: &mut Rng, flow: Flow, text: &str) -> Vec<Bytes> {
    let (mut spans, mut at, longest) = (Vec::new(), 0, random.choice([2, 12, 60, 400]).unwrap());
    while at < text.len() {
        spans.push(at..text.len().min(at + random.usize(1..longest)));
        at = spans[spans.len() - 1].end;
    }
    for _ in 0..random.usize(..6) {
        let start = random.usize(..text.len());
        spans.insert(random.usize(..=spans.len()), start..random.usize(start..=text.len()));
    }
    let window = random.choice([1, 3, 10, spans.len()]).unwrap();
    spans.chunks_mut(window).for_each(|near| random.shuffle(near));
    spans.into_iter().map(|span| flow.data(span.start, &text[span])).collect()
}

fn scrambled_requests(handshake: bool) -> (Vec<String>, Vec<String>, serde_json::Value) {
    let (mut random, mut frames, mut expected) = (Rng::with_seed(11), Vec::new(), Vec::new());
    for port in 10_000..12_000 {
        let flow = Flow { port, syn: if random.bool() { random.u32(..) } else { u32::MAX - random.u32(..300) } };
        let (text, requests) = stream(&mut random, port, handshake);
        frames.extend(handshake.then(|| flow.syn()));
        frames.extend(scramble(&mut random, flow, &text));
        expected.extend(requests);
    }
    let replayed = replay(RULES, &pcap(&frames), "--columns http.uri,http.user_agent");
    (replayed.requests("http.uri,http.user_agent,rule"), expected, replayed.summary["incomplete"].clone())
}

#[track_caller]
fn assert_same(found: &[String], expected: &[String]) {
    assert_eq!(found.iter().zip(expected).find(|(found, expected)| found != expected), None);
    assert_eq!(found.len(), expected.len());
}

#[test]
fn however_a_stream_is_cut_reordered_and_repeated_its_requests_are_the_same() {
    let (found, expected, incomplete) = scrambled_requests(true);
    assert_same(&found, &expected);
    assert_eq!(incomplete, json!({}));
}

#[test]
fn so_they_are_without_a_handshake_but_for_their_order() {
    let (mut found, expected, _) = scrambled_requests(false);
    found.sort();
    assert_same(&found, &expected);
}

#[test]
fn a_request_quoted_in_a_page_does_not_hide_the_real_ones() {
    let page = format!("<pre>{}", get("/quoted"));
    let frames = [FLOW.data(0, "\0"), FLOW.reply(0, 1, ACK, &page), FLOW.data(1, GET)];
    assert_eq!(requests(&frames, "").0, ["2 /quoted", "3 /a"]);
}

#[test]
fn a_stray_syn_does_not_end_a_connection() {
    let frames = [FLOW.syn(), FLOW.syn_ack(), Flow { syn: 777_777, ..FLOW }.syn(), FLOW.data(0, GET)];
    assert_requests(&frames, &["4 /a"], json!({}));
}

#[test]
fn a_syn_ack_opens_the_next_connection_if_its_syn_is_missing() {
    let next = Flow { syn: 500, ..FLOW };
    let syn_ack = frame(&ip4_between(SERVER, CLIENT, 6, &tcp([80, FLOW.port], 9000, 501, SYN | ACK, b"")));
    let closed = [FLOW.syn(), FLOW.syn_ack(), FLOW.send(0, FIN | ACK, GET), FLOW.reply(0, GET.len(), FIN | ACK, "")];
    assert_requests(&[&closed[..], &[syn_ack, next.data(0, get("/b"))]].concat(), &["3 /a", "6 /b"], json!({}));
}

#[test]
fn a_first_request_of_another_version_is_counted() {
    let frames = FLOW.stream(&["GET /admin HTTP/2.0\r\n\r\n", GET]);
    assert_requests(&frames, &["3 /a"], json!({"malformed_request": 1}));
}

#[test]
fn a_copy_of_an_old_fragment_is_no_part_of_the_next_datagram() {
    let twice = |port, path: &str| {
        let segment = tcp([port, 80], 1, 1, ACK, get(path).as_bytes());
        let [first, last] = [fragment4(6, 0, true, &segment[..32]), fragment4(6, 32, false, &segment[32..])];
        [&first, &first, &last, &last].map(|ip| frame(ip))
    };
    let frames = [twice(1, "/aaaaaaaaaaaaaaaa"), twice(2, "/bbbbbbbbbbbbbbbb")].concat();
    assert_requests(&frames, &["3 /aaaaaaaaaaaaaaaa", "7 /bbbbbbbbbbbbbbbb"], json!({}));
}

#[test]
fn nvgre_networks_are_apart() {
    let within = |network| frame(&ip4(47, &join(&[&[0x20, 0, 0x65, 0x58, 0, 0, network, 0], &FLOW.data(0, GET)])));
    assert_eq!(requests(&[within(1), within(2), within(2)], "--decap").0, ["1 /a", "2 /a"]);
}

#[test]
fn a_side_that_has_sent_a_response_sends_no_requests() {
    let [end, head] = ["</html>", "HTTP/1.1 200 OK\r\n\r\n"];
    let reply = |at: usize, text: &str| FLOW.reply(at as u32, GET.len(), ACK, text);
    let quote = reply(end.len() + head.len(), &get("/quoted"));
    assert_requests(
        &[FLOW.reply(0, 0, ACK, end), FLOW.data(0, GET), reply(end.len(), head), quote],
        &["2 /a"],
        json!({}),
    );
}

#[test]
fn late_packets_of_a_closed_connection_do_not_repeat_its_request() {
    let next = Flow { syn: FLOW.syn + 90_000, ..FLOW };
    let reused = [FLOW.syn(), FLOW.send(0, FIN | ACK, GET), next.syn(), FLOW.data(0, GET), next.data(0, get("/b"))];
    assert_requests(&reused, &["2 /a", "5 /b"], json!({}));
    let reset = [FLOW.syn(), FLOW.data(0, GET), FLOW.reply(0, GET.len(), RST | ACK, ""), FLOW.syn_ack()];
    assert_requests(&[&reset[..], &[FLOW.data(0, GET)]].concat(), &["2 /a"], json!({}));
}
