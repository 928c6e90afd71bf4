//! Random conditions, each as text and as a direct evaluator that shares nothing with the compiler or the parser.

use std::net::IpAddr;

use fastrand::Rng;
use regex::bytes::{Regex, RegexBuilder};

use super::Record;
use crate::tape::{CtState, Field};

/// Whether a condition holds with opaque tests taken as false; and what it is if they are unknown.
pub(super) type Answer = (bool, Option<bool>);

pub(super) struct Condition {
    pub text: String,
    pub evaluate: Box<dyn Fn(&Record) -> Answer>,
}

pub(super) fn test(text: String, holds: impl Fn(&Record) -> bool + 'static) -> Condition {
    Condition { text, evaluate: Box::new(move |record| (holds(record), Some(holds(record)))) }
}

pub(super) fn pick<T: Clone>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())].clone()
}

pub(super) fn condition(rng: &mut Rng, depth: u32) -> Condition {
    match rng.u32(..if depth == 0 { 10 } else { 22 }) {
        0..3 => address_test(rng),
        3..6 => number_test(rng),
        6 => flag_test(rng),
        7..9 => text_test(rng),
        9 if rng.u32(..6) == 0 => Condition { text: r#"opaque "x""#.into(), evaluate: Box::new(|_| (false, None)) },
        9 => text_test(rng),
        10..12 => not(condition(rng, depth - 1)).respelt(rng, "not (", "!("),
        kind => {
            let parts = (0..rng.u32(2..4)).map(|_| condition(rng, depth - 1)).collect();
            join(parts, kind < 14).respelt(rng, ") or (", ") || (").respelt(rng, ") and (", ") && (")
        }
    }
}

impl Condition {
    /// Half of the time, writes the first `word` as its `symbol`.
    fn respelt(self, rng: &mut Rng, word: &str, symbol: &str) -> Self {
        Self { text: self.text.replacen(word, symbol, rng.usize(..2)), ..self }
    }
}

pub(super) fn not(Condition { text, evaluate }: Condition) -> Condition {
    let not = move |record: &Record| {
        let (holds, known) = evaluate(record);
        (!holds, known.map(|known| !known))
    };
    Condition { text: format!("not ({text})"), evaluate: Box::new(not) }
}

pub(super) fn join(parts: Vec<Condition>, is_or: bool) -> Condition {
    let texts: Vec<_> = parts.iter().map(|part| &part.text[..]).collect();
    let text = format!("({})", texts.join(if is_or { ") or (" } else { ") and (" }));
    let join = move |record: &Record| {
        let (mut holds, mut known) = (!is_or, Some(!is_or));
        for (own, own_known) in parts.iter().map(|part| (part.evaluate)(record)) {
            if own_known == Some(is_or) {
                return (is_or, Some(is_or));
            }
            (holds, known) = (if own == is_or { is_or } else { holds }, known.and(own_known));
        }
        (holds, known)
    };
    Condition { text, evaluate: Box::new(join) }
}

/// Addresses gather at a few values of each byte, so that rules and records meet.
fn address(rng: &mut Rng, is_v6: bool) -> IpAddr {
    let mut byte = |varies: bool| if varies { pick(rng, &[0, 1, 128, 255]) } else { 0 };
    if is_v6 {
        std::array::from_fn::<u8, 16, _>(|at| byte([0, 7, 8, 15].contains(&at))).into()
    } else {
        [true; 4].map(byte).into()
    }
}

fn bits(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => u128::from(address.to_bits()) << 96,
        IpAddr::V6(address) => address.to_bits(),
    }
}

fn address_test(rng: &mut Rng) -> Condition {
    let sides: [(_, &[_]); 3] = [("src", &[Field::Src]), ("dst", &[Field::Dst]), ("addr", &[Field::Src, Field::Dst])];
    let (name, fields) = pick(rng, &sides);
    let operator = pick(rng, &["in", "in", "==", "!="]);
    let item = |_| {
        let is_v6 = rng.u32(..3) == 0;
        let [a, b] = [(); 2].map(|()| address(rng, is_v6));
        // As the bits under a mask, from the least to the greatest.
        let (text, mask, least, greatest) = match rng.u32(..6) {
            0 => (a.to_string(), u128::MAX, bits(a), bits(a)),
            1 | 2 => (format!("{}-{}", a.min(b), a.max(b)), u128::MAX, bits(a.min(b)), bits(a.max(b))),
            3 if !is_v6 => {
                let mask = IpAddr::from([255, 0, pick(rng, &[0, 1, 0x81]), pick(rng, &[1, 255])]);
                (format!("{a}/{mask}"), bits(mask), bits(a) & bits(mask), bits(a) & bits(mask))
            }
            _ => {
                let length = rng.u32(..=if is_v6 { 128 } else { 32 });
                let mask = !u128::MAX.unbounded_shr(length);
                (format!("{a}/{length}"), mask, bits(a) & mask, bits(a) & mask)
            }
        };
        (text, move |own: IpAddr| own.is_ipv6() == is_v6 && (least..=greatest).contains(&(bits(own) & mask)))
    };
    let (texts, items): (Vec<_>, Vec<_>) = (0..if operator == "in" { 3 } else { 1 }).map(item).unzip();
    let value = if operator == "in" { format!("{{ {} }}", texts.join(", ")) } else { texts.concat() };
    test(format!("{name} {operator} {value}"), move |record| {
        let own: Vec<_> = fields.iter().filter_map(|&field| record.key.address(field)).collect();
        !own.is_empty() && own.iter().any(|&own| items.iter().any(|item| item(own))) != (operator == "!=")
    })
}

fn number(rng: &mut Rng, field: Field) -> u16 {
    match field {
        Field::Proto => pick(rng, &[6, 6, 6, 17, 1, 58, 132, 47]),
        Field::Ethertype => pick(rng, &[0x0800, 0x0806, 0x86dd, 0x8847]),
        _ => pick(rng, &[0, 1, 2, 63, 255, 256, 257, 1023, u16::MAX]).min(field.max().unwrap()),
    }
}

fn number_test(rng: &mut Rng) -> Condition {
    let field = pick(rng, &Field::ALL[Field::Sport as usize..=Field::Ethertype as usize]);
    let (name, fields) =
        if rng.u32(..5) == 0 { ("port", vec![Field::Sport, Field::Dport]) } else { (field.name(), vec![field]) };
    let [a, b, c] = [(); 3].map(|()| number(rng, fields[0]));
    let operator = pick(rng, &["==", "!=", "<", "<=", ">", ">=", "in", ""]);
    let text = match operator {
        "" => name.to_owned(),
        "in" => format!("{name} in {{ {a}, {}-{} }}", b.min(c), b.max(c)),
        _ => format!("{name} {operator} {a}"),
    };
    test(text, move |record| {
        let mut own = fields.iter().filter_map(|&field| record.key.number(field)).peekable();
        match operator {
            "!=" => own.peek().is_some() && own.all(|own| own != a),
            "==" => own.any(|own| own == a),
            "<" => own.any(|own| own < a),
            "<=" => own.any(|own| own <= a),
            ">" => own.any(|own| own > a),
            ">=" => own.any(|own| own >= a),
            "in" => own.any(|own| own == a || (b.min(c)..=b.max(c)).contains(&own)),
            _ => own.next().is_some(),
        }
    })
}

fn flag_test(rng: &mut Rng) -> Condition {
    let on = |text: &str, field, holds: fn(u16, u16) -> bool, operand| {
        test(text.into(), move |record| record.key.number(field).is_some_and(|own| holds(own, operand)))
    };
    let (equals, has) = (|own, value| own == value, |own, bit| own & bit != 0);
    match rng.u32(..8) {
        0 | 1 => {
            let (name, number) = pick(rng, &[("tcp", 6), ("udp", 17), ("icmp", 1), ("icmp6", 58), ("sctp", 132)]);
            on(name, Field::Proto, equals, number)
        }
        2 => {
            let (bit, name) = pick(rng, &Vec::from_iter((0..).zip(["fin", "syn", "rst", "psh", "ack", "urg"])));
            on(&format!("tcp.{name}"), Field::TcpFlags, has, 1 << bit)
        }
        3 => {
            let mask = rng.u16(1..256) & rng.u16(1..256) | 2;
            let value = rng.u16(..) & mask;
            test(format!("tcp.flags & {mask:#x} == {value:#x}"), move |record| {
                record.key.number(Field::TcpFlags).is_some_and(|flags| flags & mask == value)
            })
        }
        4 if rng.bool() => on("fragment", Field::Fragment, has, 3),
        4 => on("fragment.later", Field::Fragment, equals, 2),
        5 => {
            let state = rng.usize(..CtState::NAMES.len());
            on(&format!("ct.state == {}", CtState::NAMES[state]), Field::CtState, equals, state as u16)
        }
        6 if rng.u32(..8) == 0 => test("any".into(), |_| true),
        6 => on("http", Field::Http, equals, 0),
        _ => {
            let (name, is_v6) = pick(rng, &[("ip4", false), ("ip6", true)]);
            test(name.into(), move |record| record.key.address(Field::Src).is_some_and(|src| src.is_ipv6() == is_v6))
        }
    }
}

const HTTP_FIELDS: [&str; 10] = [
    "http.method",
    "http.uri",
    "http.path",
    "http.query",
    "http.version",
    "http.host",
    "http.head",
    "http.user_agent",
    r#"http.header["x-a"]"#,
    r#"http.cookie["c"]"#,
];

fn word(rng: &mut Rng) -> String {
    (0..rng.u32(..3)).map(|_| pick(rng, &["a", "b", "ab", "abba"])).collect()
}

fn text_test(rng: &mut Rng) -> Condition {
    let field = if rng.u32(..6) == 0 { pick(rng, &["payload", "iif", "oif"]) } else { pick(rng, &HTTP_FIELDS) };
    let (a, b, source) = (word(rng), word(rng), regex(rng, 2));
    match rng.u32(..8) {
        0 => text(format!(r#"{field} == "{a}""#), field, &format!("^{a}$"), true),
        1 => text(format!(r#"{field} != "{a}""#), field, &format!("^{a}$"), false),
        2 => text(format!(r#"{field} in {{ "{a}", "{b}" }}"#), field, &format!("^({a}|{b})$"), true),
        3 => text(field.to_owned(), field, "", true),
        4 => text(format!(r#"{field} contains "{a}""#), field, &a, true),
        _ => text(format!("{field} ~ /(?:{source})/"), field, &source, true),
    }
}

/// A test that holds if the field is there, and it is `wanted` whether some value matches the regex `source`.
pub(super) fn text(text: String, field: &'static str, source: &str, wanted: bool) -> Condition {
    let passes = oracle(source);
    let evaluate = move |record: &Record| {
        let is_there = record.values(field).next().is_some();
        let holds = is_there && record.values(field).any(|value| passes.is_match(value)) == wanted;
        (holds, (is_there || !field.ends_with("if")).then_some(holds))
    };
    Condition { text, evaluate: Box::new(evaluate) }
}

/// A formula whose tests all read one field, so that they fold.
pub(super) fn on_one_field(rng: &mut Rng, depth: u32) -> Condition {
    fn formula(rng: &mut Rng, depth: u32, field: &str) -> Condition {
        let part = |rng: &mut Rng| formula(rng, depth - 1, field);
        match rng.u32(..if depth == 0 { 1 } else { 6 }) {
            0 => std::iter::repeat_with(|| condition(rng, 0))
                .find(|test| test.text.split(' ').next() == Some(field))
                .unwrap(),
            1 => not(part(rng)),
            kind => join((0..rng.u32(2..4)).map(|_| part(rng)).collect(), kind < 4),
        }
    }
    let field =
        pick(rng, &["src", "addr", "dport", "port", "vlan", "iif", "http.path", "http.host", r#"http.header["x-a"]"#]);
    formula(rng, depth, field)
}

/// A record that keeps the invariants of [`Field`].
pub(super) fn record(rng: &mut Rng) -> Record {
    let mut record = Record::default();
    let mut set =
        |rng: &mut Rng, fields: &[Field]| fields.iter().for_each(|&field| record.key.set(field, number(rng, field)));
    if rng.bool() {
        set(rng, &[Field::Vlan]);
    }
    if rng.u32(..10) == 0 {
        set(rng, &[Field::Ethertype][..rng.clone().usize(..2)]);
        return record;
    }
    let (is_v6, proto, fragment) = (rng.u32(..3) == 0, number(rng, Field::Proto), pick(rng, &[0, 0, 0, 0, 1, 2]));
    let has_transport = fragment != 2 && rng.u32(..12) != 0;
    set(rng, &[Field::Ttl, Field::Dscp, Field::Length]);
    match proto {
        6 | 17 | 132 if has_transport => set(rng, &[Field::Sport, Field::Dport]),
        1 if has_transport => set(rng, &[Field::IcmpType, Field::IcmpCode]),
        58 if has_transport => set(rng, &[Field::Icmp6Type, Field::Icmp6Code]),
        _ => {}
    }
    match [(); 2].map(|()| address(rng, is_v6)) {
        [IpAddr::V6(src), IpAddr::V6(dst)] => record.key.set_ipv6(src, dst),
        [IpAddr::V4(src), IpAddr::V4(dst)] => record.key.set_ipv4(src, dst),
        _ => unreachable!(),
    }
    record.key.set(Field::Ethertype, pick(rng, &[0x8847, if is_v6 { 0x86dd } else { 0x0800 }]));
    record.key.set(Field::Proto, proto);
    record.key.set(Field::Fragment, fragment);
    record.key.set(Field::CtState, rng.u16(..5));
    let mut fields = vec![("payload", 1), ("iif", 1), ("oif", 1)];
    if proto == 6 && has_transport {
        record.key.set(Field::TcpFlags, rng.u16(..256));
        if rng.u32(..4) != 0 {
            record.key.set(Field::Http, 0);
            fields.extend(HTTP_FIELDS.into_iter().enumerate().map(|(at, field)| (field, if at < 7 { 1 } else { 3 })));
        }
    }
    for (field, most) in fields {
        for _ in 0..rng.u32(..=most + 2).min(most) {
            record.text.push((field, if rng.bool() { word(rng).into() } else { value(rng) }));
        }
    }
    record
}

pub(super) fn oracle(source: &str) -> Regex {
    RegexBuilder::new(source).unicode(false).build().unwrap()
}

pub(super) fn regex(rng: &mut Rng, depth: u32) -> String {
    const BYTES: [&str; 14] =
        ["a", "b", "ab", "abba", "baab-bb", "B", "-", r"\n", ".", "[aA]", "[^a]", r"\w", r"\xff", "(?u:é)"];
    const LOOKS: [&str; 12] =
        ["^", "$", r"\b", r"\B", "(?m:^)", "(?m:$)", "(?mR:^)", "(?mR:$)", r"\<", r"\>", r"\b{start-half}", "(?:)"];
    match rng.u32(..if depth == 0 { 5 } else { 17 }) {
        0..4 => pick(rng, &BYTES).into(),
        4 => pick(rng, &LOOKS).into(),
        5..10 => (0..rng.u32(2..5)).map(|_| regex(rng, depth - 1)).collect(),
        10 | 11 => format!("({}|{})", regex(rng, depth - 1), regex(rng, depth - 1)),
        12 => format!("(?{}:{})", pick(rng, &["i", "s", "is"]), regex(rng, depth - 1)),
        13 | 14 => {
            format!("{}{{{},{}}}", pick(rng, &[".", "(?s:.)", "[ab]", r"\w"]), rng.u32(..3), pick(rng, &[3, 5, 17, 70]))
        }
        _ => format!("(?:{}){}", regex(rng, depth - 1), pick(rng, &["*", "+", "?", "{2}", "{3,}", "{1,3}", "{0,4}?"])),
    }
}

/// Mostly short, and now and then longer than the gaps and the vectors.
pub(super) fn value(rng: &mut Rng) -> Vec<u8> {
    const PIECES: [&[u8]; 14] =
        [b"a", b"a", b"b", b"b", b"ab", b"abba", b"baab-bb", b"A", b"B", b"-", b"\n", b"\r", b"\xff", "é".as_bytes()];
    let (most, kinds) = (pick(rng, &[3, 3, 6, 12, 90]), pick(rng, &[2, 4, 14, 14]));
    (0..rng.u32(..=most)).flat_map(|_| pick(rng, &PIECES[..kinds])).copied().collect()
}
