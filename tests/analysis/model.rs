//! Random policies whose meaning is known without csmc, over a few packets that stand for all.

use fastrand::Rng;

/// Rules name the addresses 10.0.0.0 to 10.0.0.3 and the ports 1 to 4. This stands for any other.
const OTHER: u8 = 9;
/// A value of each kind that the text tests tell apart.
const WORDS: [&str; 4] = ["a", "ab", "ax", "b"];

#[derive(Clone, Copy, PartialEq)]
pub enum Network {
    V4,
    V6,
    Arp,
}

#[derive(Clone, Copy)]
pub struct Packet {
    pub network: Network,
    src: u8,
    dst: u8,
    proto: u8,
    dport: Option<u8>,
    is_later_fragment: bool,
    /// For a request, a bit for each of [`WORDS`] that it has in the header `x`.
    words: Option<u8>,
}

pub fn packets(with_text: bool) -> Vec<Packet> {
    let mut packets = vec![Packet {
        network: Network::Arp,
        src: OTHER,
        dst: OTHER,
        proto: 0,
        dport: None,
        is_later_fragment: false,
        words: None,
    }];
    let hosts = [0, 1, 2, 3, OTHER];
    let ends = hosts.into_iter().flat_map(|src| hosts.map(|dst| (Network::V4, src, dst)));
    for (network, src, dst) in ends.chain([(Network::V6, OTHER, OTHER)]) {
        let plain = |proto, dport| Packet { network, src, dst, proto, dport, is_later_fragment: false, words: None };
        packets.extend([6, 17, 132, 47].map(|proto| plain(proto, None)));
        let later = |proto| Packet { is_later_fragment: true, ..plain(proto, None) };
        packets.extend([6, 17].map(later).into_iter().filter(|_| network == Network::V4));
        for dport in [1, 2, 3, 4, OTHER].map(Some) {
            packets.extend([6, 17, 132].map(|proto| plain(proto, dport)));
            packets.extend((0..16).filter(|_| with_text).map(|words| Packet { words: Some(words), ..plain(6, dport) }));
        }
    }
    packets
}

/// The packets as a pcap file, each in a connection of its own.
pub fn capture(packets: &[Packet]) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4_u32, 0x0004_0002, 0, 0, 65535, 1].map(u32::to_le_bytes).concat();
    for (sport, packet) in (1000_u16..).zip(packets) {
        let mut data = Vec::new();
        if let Some(dport) = packet.dport {
            data =
                [&sport.to_be_bytes()[..], &[0, dport, 0, 20, 0, 1, 0, 0, 0, 1, 0x50, 0x10, 1, 0, 0, 0, 0, 0]].concat();
        }
        if let Some(words) = packet.words {
            let headers: String =
                (0..4).filter(|bit| words >> bit & 1 == 1).map(|bit| format!("X: {}\r\n", WORDS[bit])).collect();
            data.extend(format!("GET / HTTP/1.1\r\n{headers}\r\n").bytes());
        }
        let (length, Packet { src, dst, proto, .. }) = (data.len() as u8, *packet);
        let header = match packet.network {
            Network::V4 => {
                let offset = 100 * u8::from(packet.is_later_fragment);
                vec![8, 0, 0x45, 0, 0, 20 + length, 0, 0, 0, offset, 64, proto, 0, 0, 10, 0, 0, src, 10, 0, 0, dst]
            }
            Network::V6 => [&[0x86, 0xdd, 0x60, 0, 0, 0, 0, length, proto, 64][..], &[0x20; 16], &[0x21; 16]].concat(),
            Network::Arp => [&[8, 6][..], &[0; 28]].concat(),
        };
        let frame = [&[2; 12][..], &header, &data].concat();
        file.extend([0, 0, frame.len() as u32, frame.len() as u32].map(u32::to_le_bytes).concat());
        file.extend(frame);
    }
    file
}

/// Some text, and the packets that it matches.
type Test = (String, Box<dyn Fn(&Packet) -> bool>);

fn all(tests: Vec<Test>, separator: &str) -> Test {
    let text = tests.iter().map(|test| &*test.0).filter(|text| !text.is_empty()).collect::<Vec<_>>().join(separator);
    (text, Box::new(move |packet| tests.iter().all(|test| test.1(packet))))
}

fn not((text, holds): Test, word: &str) -> Test {
    (format!("{word} {text}"), Box::new(move |packet| !holds(packet)))
}

/// `spell` gets the first address and the wildcard bits.
fn hosts(rng: &mut Rng, side: fn(&Packet) -> u8, wildcards: &[u8], spell: impl Fn(u8, u8) -> String) -> Test {
    let wildcard = *rng.choice(wildcards).unwrap();
    let first = rng.u8(0..4) & !wildcard;
    (spell(first, wildcard), Box::new(move |packet| side(packet) & !wildcard == first))
}

fn prefix(rng: &mut Rng, side: fn(&Packet) -> u8, word: &str) -> Test {
    hosts(rng, side, &[0, 0, 1, 1, 3], |first, wildcard| {
        format!("{word} 10.0.0.{first}/{}", 32 - wildcard.count_ones())
    })
}

fn ports(rng: &mut Rng, spell: impl Fn(u8, u8) -> String) -> Test {
    let first = rng.u8(1..=4);
    let last = if rng.bool() { first } else { rng.u8(first..=4) };
    (spell(first, last), Box::new(move |packet| packet.dport.is_some_and(|port| (first..=last).contains(&port))))
}

fn protocol(rng: &mut Rng, word: &str) -> Test {
    let (name, number) = if rng.u8(..4) > 0 { ("tcp", 6) } else { ("udp", 17) };
    (format!("{word}{name}"), Box::new(move |packet| packet.proto == number))
}

fn word_test(rng: &mut Rng) -> Test {
    let tests =
        [("== \"a\"", 1), ("~ /^a$/", 1), ("~ /^a/", 7), ("contains \"b\"", 10), ("~ /b|ab/", 10), ("~ /^a|b/", 15)];
    let (text, bits) = rng.choice(tests).unwrap();
    (format!("http.header[\"x\"] {text}"), Box::new(move |packet| packet.words.is_some_and(|words| words & bits != 0)))
}

fn native_test(rng: &mut Rng, with_text: bool) -> Test {
    match rng.u8(..if with_text { 15 } else { 10 }) {
        0..=1 => prefix(rng, |packet| packet.src, "src in"),
        2 => prefix(rng, |packet| packet.dst, "dst in"),
        3..=5 => ports(rng, |first, last| format!("dport in {first}-{last}")),
        6 => protocol(rng, ""),
        7..=8 => not(native_test(rng, with_text), "not"),
        9 => {
            let (a, b) = (native_test(rng, with_text), native_test(rng, with_text));
            (format!("({} or {})", a.0, b.0), Box::new(move |packet| a.1(packet) || b.1(packet)))
        }
        _ => word_test(rng),
    }
}

/// The rules that a packet would come to and match if none decided, and what decides after them.
#[derive(Clone)]
pub struct Case {
    pub lines: Vec<usize>,
    pub default: &'static str,
}

#[derive(Clone)]
pub struct Model {
    pub text: String,
    /// By line; empty for a line that decides nothing.
    pub actions: Vec<&'static str>,
    /// The options that choose each list, and its case for each packet.
    pub lists: Vec<(Vec<&'static str>, Vec<Case>)>,
    /// The lines that each list holds or leads to.
    pub reached: Vec<Vec<usize>>,
}

impl Model {
    fn flat(
        head: &str,
        rules: Vec<(Test, &'static str)>,
        packets: &[Packet],
        default: impl Fn(&Packet) -> &'static str,
    ) -> Self {
        let case = |packet| Case {
            lines: (2..).zip(&rules).filter(|(_, rule)| rule.0.1(packet)).map(|(line, _)| line).collect(),
            default: default(packet),
        };
        Self {
            text: rules.iter().fold(format!("{head}\n"), |text, rule| text + &rule.0.0 + "\n"),
            actions: ["", ""].into_iter().chain(rules.iter().map(|rule| rule.1)).collect(),
            lists: vec![(vec![], packets.iter().map(case).collect())],
            reached: vec![(2..rules.len() + 2).collect()],
        }
    }

    pub fn native(rng: &mut Rng, packets: &[Packet]) -> Self {
        let with_text = packets.iter().any(|packet| packet.words.is_some());
        let rules = (0..rng.usize(1..10)).map(|_| {
            let (text, holds) = all((0..rng.usize(1..3)).map(|_| native_test(rng, with_text)).collect(), " and ");
            let action = rng.choice(["accept", "accept", "drop"]).unwrap();
            ((format!("rule: {text} -> {action}"), holds), action)
        });
        Self::flat("default drop", rules.collect(), packets, |_| "drop")
    }

    pub fn cisco(rng: &mut Rng, packets: &[Packet]) -> Self {
        let end = |rng: &mut Rng, side| match rng.bool() {
            true => hosts(rng, side, &[0, 0, 1, 2, 3], |first, wildcard| format!("10.0.0.{first} 0.0.0.{wildcard}")),
            false => ("any".into(), Box::new(|_: &Packet| true) as _),
        };
        let rules = (0..rng.usize(2..12)).map(|_| {
            let (word, action) = rng.choice([(" permit", "accept"), (" permit", "accept"), (" deny", "drop")]).unwrap();
            let start: Test = (word.into(), Box::new(|packet| packet.network == Network::V4));
            let mut tests =
                vec![start, protocol(rng, ""), end(rng, |packet| packet.src), end(rng, |packet| packet.dst)];
            let (range, has_port) = ports(rng, |first, last| format!("range {first} {last}"));
            // IOS lets a later fragment through a `permit` with ports.
            let passes = move |packet: &Packet| has_port(packet) || packet.is_later_fragment && action == "accept";
            match rng.u8(..8) {
                0 => tests.push(("fragments".into(), Box::new(|packet| packet.is_later_fragment))),
                1 | 2 => {}
                _ => tests.push((range, Box::new(passes))),
            }
            (all(tests, " "), action)
        });
        let default = |packet: &Packet| if packet.network == Network::V4 { "drop" } else { "no-match" };
        Self::flat("ip access-list extended A", rules.collect(), packets, default)
    }

    /// Two built-in chains that may both call two others, walked as the kernel walks them.
    pub fn iptables(rng: &mut Rng, packets: &[Packet]) -> Self {
        const CHAINS: [&str; 4] = ["INPUT", "FORWARD", "A", "B"];
        let mut text = String::from("*filter\n:INPUT DROP [0:0]\n:FORWARD ACCEPT [0:0]\n:A - [0:0]\n:B - [0:0]\n");
        let (mut actions, mut rules) = (vec![""; 6], Vec::new());
        for (chain, name) in CHAINS.into_iter().enumerate() {
            let targets =
                [&["ACCEPT", "DROP", "A", "B"][..], &["ACCEPT", "ACCEPT", "DROP", "RETURN", "B"], &["ACCEPT", "DROP"]];
            for _ in 0..rng.usize(1..6) {
                let mut tests: Vec<_> =
                    rng.bool().then(|| prefix(rng, |packet| packet.src, "-s")).into_iter().collect();
                tests.extend((rng.u8(..6) == 0).then(|| not(prefix(rng, |packet| packet.dst, "-d"), "!")));
                if tests.is_empty() || rng.bool() {
                    tests.extend([protocol(rng, "-p "), ports(rng, |first, last| format!("--dport {first}:{last}"))]);
                }
                let (test, target) = (all(tests, " "), *rng.choice(targets[chain.saturating_sub(1)]).unwrap());
                text += &format!("-A {name} {} -j {target}\n", test.0);
                rules.push((name, actions.len(), test, target));
                actions.push(
                    ["accept", "drop"].into_iter().find(|action| action.eq_ignore_ascii_case(target)).unwrap_or(""),
                );
            }
        }
        fn walk(rules: &[(&str, usize, Test, &str)], chain: &str, packet: &Packet, lines: &mut Vec<usize>) {
            for (_, line, _, target) in rules.iter().filter(|rule| rule.0 == chain && rule.2.1(packet)) {
                match *target {
                    "RETURN" => return,
                    "A" | "B" => walk(rules, target, packet, lines),
                    _ => lines.push(*line),
                }
            }
        }
        let list = |(chain, policy)| {
            let case = |packet: &Packet| {
                let mut case = Case { lines: Vec::new(), default: "no-match" };
                if packet.network == Network::V4 {
                    walk(&rules, chain, packet, &mut case.lines);
                    case.default = policy;
                }
                case
            };
            (vec!["--chain", chain, "--family", "ipv4"], packets.iter().map(case).collect())
        };
        let calls = |from: &str, to| rules.iter().any(|rule| rule.0 == from && rule.3 == to);
        let leads = |from, to| from == to || calls(from, to) || calls(from, "A") && calls("A", to);
        let reached = ["INPUT", "FORWARD"]
            .map(|root| rules.iter().filter(|rule| leads(root, rule.0)).map(|rule| rule.1).collect::<Vec<_>>());
        // A chain that nothing calls is in no list, and is not judged.
        rules.iter().filter(|rule| !reached.concat().contains(&rule.1)).for_each(|rule| actions[rule.1] = "");
        let lists = [("INPUT", "drop"), ("FORWARD", "accept")].map(list).into();
        Self { text: text + "COMMIT\n", actions, lists, reached: reached.into() }
    }
}
