//! Random rulesets, and their merges, against a direct walk of their chains.

use fastrand::Rng;

use crate::record::{self, Record};
use crate::support::Scratch;

/// Each selector with its values, as nft writes them and as a record does.
const SELECTORS: [(&str, [&str; 3]); 5] = [
    ("ip saddr", ["10.0.0.1", "10.0.0.2", "10.0.1.0"]),
    ("ip daddr", ["10.9.0.1", "10.9.0.2", "10.9.1.0"]),
    ("tcp dport", ["22", "23", "80"]),
    ("tcp sport", ["1", "2", "1024"]),
    ("iifname", ["a", "b", "c"]),
];
/// Of each table; the first is a base chain, and each may lead to those after it.
const CHAINS: usize = 3;

/// The position of its value for each selector; `None` where it lacks the header.
type Packet = [Option<usize>; 5];

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Final(&'static str),
    Return,
    Jump(usize),
    Goto(usize),
}

struct Match {
    key: Vec<usize>,
    is_negated: bool,
    elements: Vec<Vec<usize>>,
}

struct Rule {
    matches: Vec<Match>,
    /// A selector and a verdict for each of its first values, or one verdict.
    map: Option<usize>,
    verdicts: Vec<Verdict>,
}

struct Table {
    family: &'static str,
    policy: &'static str,
    chains: Vec<Vec<Rule>>,
}

impl Verdict {
    fn random(rng: &mut Rng, chain: usize) -> Self {
        match rng.u8(..12) {
            0 => Self::Return,
            1 | 2 if chain + 1 < CHAINS => Self::Jump(rng.usize(chain + 1..CHAINS)),
            3 if chain + 1 < CHAINS => Self::Goto(rng.usize(chain + 1..CHAINS)),
            4 | 5 => Self::Final("drop"),
            _ => Self::Final("accept"),
        }
    }

    fn text(self) -> String {
        match self {
            Self::Final(word) => word.into(),
            Self::Return => "return".into(),
            Self::Jump(chain) => format!("jump c{chain}"),
            Self::Goto(chain) => format!("goto c{chain}"),
        }
    }
}

impl Match {
    fn random(rng: &mut Rng, key: Vec<usize>) -> Self {
        let elements =
            (0..1 + usize::from(rng.u8(..4) == 0)).map(|_| key.iter().map(|_| rng.usize(..3)).collect()).collect();
        Self { key, is_negated: rng.u8(..8) == 0, elements }
    }

    fn text(&self) -> String {
        let element = |values: &Vec<usize>| {
            Vec::from_iter(self.key.iter().zip(values).map(|(&own, &value)| SELECTORS[own].1[value])).join(" . ")
        };
        let key = Vec::from_iter(self.key.iter().map(|&own| SELECTORS[own].0)).join(" . ");
        let operator = if self.is_negated { " !=" } else { "" };
        format!("{key}{operator} {{ {} }} ", Vec::from_iter(self.elements.iter().map(element)).join(", "))
    }

    fn holds(&self, packet: &Packet) -> bool {
        let values: Option<Vec<_>> = self.key.iter().map(|&own| packet[own]).collect();
        values.is_some_and(|values| self.elements.contains(&values) != self.is_negated)
    }
}

impl Rule {
    /// Most rules of a chain test the same selectors, so that there is something to join.
    fn random(rng: &mut Rng, chain: usize, usual: &[usize]) -> Self {
        let keys = match rng.u8(..12) {
            0 => vec![rng.choose_multiple(0..5, 2)],
            1 => vec![vec![rng.usize(..5)]],
            _ => usual.iter().map(|&own| vec![own]).collect(),
        };
        let map = (rng.u8(..8) == 0).then(|| rng.usize(..5));
        let verdicts = (0..1 + usize::from(map.is_some())).map(|_| Verdict::random(rng, chain)).collect();
        Self { matches: keys.into_iter().map(|key| Match::random(rng, key)).collect(), map, verdicts }
    }

    fn text(&self) -> String {
        let verdict =
            self.map.map(|own| SELECTORS[own]).map_or(self.verdicts[0].text(), |(name, [first, second, _])| {
                format!(
                    "{name} vmap {{ {first} : {}, {second} : {} }}",
                    self.verdicts[0].text(),
                    self.verdicts[1].text()
                )
            });
        self.matches.iter().map(Match::text).chain([verdict, "\n".into()]).collect()
    }
}

impl Table {
    fn random(rng: &mut Rng) -> Self {
        let mut chain = |chain| {
            let count = rng.usize(2..4);
            let usual = rng.choose_multiple(0..5, count);
            (0..rng.usize(2..12)).map(|_| Rule::random(rng, chain, &usual)).collect()
        };
        let chains = (0..CHAINS).map(&mut chain).collect();
        Self { family: ["ip", "inet"][rng.usize(..2)], policy: ["accept", "drop"][rng.usize(..2)], chains }
    }

    fn text(&self, priority: usize) -> String {
        let chain = |(at, rules): (usize, &Vec<Rule>)| {
            let base = format!("type filter hook input priority {priority}; policy {}\n", self.policy);
            format!(
                "chain c{at} {{\n{}{}}}\n",
                if at == 0 { &base } else { "" },
                String::from_iter(rules.iter().map(Rule::text))
            )
        };
        format!(
            "table {} t{priority} {{\n{}}}\n",
            self.family,
            String::from_iter(self.chains.iter().enumerate().map(chain))
        )
    }

    fn walk(&self, chain: usize, packet: &Packet) -> Option<&'static str> {
        for rule in self.chains[chain].iter().filter(|rule| rule.matches.iter().all(|own| own.holds(packet))) {
            match rule.map.map_or(Some(0), |own| packet[own]).and_then(|at| rule.verdicts.get(at)) {
                Some(&Verdict::Final(action)) => return Some(action),
                Some(&Verdict::Jump(callee)) if let Some(action) = self.walk(callee, packet) => return Some(action),
                Some(&Verdict::Goto(callee)) => return self.walk(callee, packet),
                Some(Verdict::Return) => return None,
                _ => {}
            }
        }
        None
    }
}

fn random_packet(rng: &mut Rng) -> (Packet, Record) {
    let (values, is_v4, is_tcp) = ([(); 5].map(|()| rng.usize(..3)), rng.u8(..5) > 0, rng.u8(..5) > 0);
    let [src, dst, dport, sport, iif] = [0, 1, 2, 3, 4].map(|own| SELECTORS[own].1[values[own]]);
    let (protocol, addresses) =
        (if is_tcp { "tcp" } else { "udp" }, if is_v4 { [src, dst].join(" ") } else { "::1 ::2".into() });
    let record = Record::parse(&format!("{protocol} {addresses} dport={dport} sport={sport} iif={iif}"));
    ([0, 1, 2, 3, 4].map(|own| [is_v4, is_v4, is_tcp, is_tcp, true][own].then_some(values[own])), record)
}

#[test]
fn random_hooks_and_their_merges_decide_as_a_walk_does() {
    let mut concatenations = 0;
    for seed in 0..40 {
        let (mut rng, scratch) = (Rng::with_seed(seed), Scratch::new());
        let tables: Vec<_> = (0..rng.usize(1..4)).map(|_| Table::random(&mut rng)).collect();
        let text: String = tables.iter().enumerate().rev().map(|(priority, table)| table.text(priority)).collect();
        scratch.write("rules", &text);
        let merge = scratch.csmc(&[&"merge", &"rules", &"-o", &"merged"]);
        assert!(merge.status == Some(0) && merge.stderr.is_empty(), "{text}{}", merge.stderr);
        let count = |text: &str| text.matches(" . ").count();
        concatenations += usize::from(count(&String::from_utf8_lossy(&scratch.read("merged"))) > count(&text));

        let (packets, records): (Vec<_>, Vec<_>) = (0..200).map(|_| random_packet(&mut rng)).unzip();
        let action = |packet: &Packet| {
            let own = tables.iter().filter(|table| table.family == "inet" || packet[0].is_some());
            let actions = own.map(|table| table.walk(0, packet).unwrap_or(table.policy));
            actions.reduce(|first, next| if first == "accept" { next } else { first }).unwrap_or("no-match")
        };
        for file in ["rules", "merged"] {
            let (decisions, _) = record::decide_both_ways(&scratch, &[&file, &"--select", &"input"], &records);
            let found: Vec<_> = decisions.into_iter().map(|decision| decision.action).collect();
            assert_eq!(found, Vec::from_iter(packets.iter().map(action)), "{file} of seed {seed}:\n{text}");
        }
    }
    assert!(concatenations >= 5, "{concatenations}");
}
