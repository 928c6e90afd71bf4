//! Native text for single tests, and for joining pieces of text.

use std::fmt::Write;

use crate::rules::numbers;
use crate::rules::{AddressSet, Block, Pattern, PatternKind, Ranges, TextName};
use crate::sort::Sort;
use crate::tape::{Field, TextField};

/// How tightly a phrase holds together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Binding {
    Or,
    And,
    Test,
}

#[derive(Clone)]
pub(super) struct Phrase {
    pub text: String,
    binding: Binding,
    /// A bound on how deep its parentheses and `not`s go.
    pub nesting: usize,
    pub has_opaque: bool,
}

impl Phrase {
    pub fn test(text: impl Into<String>) -> Self {
        Self { text: text.into(), binding: Binding::Test, nesting: 0, has_opaque: false }
    }

    pub fn within(self, binding: Binding) -> Self {
        if self.binding >= binding {
            return self;
        }
        Self { text: format!("({})", self.text), binding: Binding::Test, nesting: self.nesting + 1, ..self }
    }

    pub fn negated(self) -> Self {
        let inner = self.within(Binding::Test);
        Self { text: format!("not {}", inner.text), nesting: inner.nesting + 1, ..inner }
    }

    /// The conjunction or disjunction of `parts`.
    pub fn join(binding: Binding, mut parts: Vec<Self>) -> Self {
        if parts.len() < 2 {
            return parts.pop().unwrap_or_else(|| Self::test(if binding == Binding::And { "any" } else { "not any" }));
        }
        let (nesting, has_opaque) =
            (parts.iter().map(|part| part.nesting + 1).max().unwrap_or(0), parts.iter().any(|part| part.has_opaque));
        // `and` inside `or` needs no parentheses, but is easier to read with them.
        let texts: Vec<_> = parts
            .into_iter()
            .map(|part| if part.binding == binding { part } else { part.within(Binding::Test) }.text)
            .collect();
        Self { text: texts.join(if binding == Binding::And { " and " } else { " or " }), binding, nesting, has_opaque }
    }
}

/// The values of a set, and whether there is exactly one, which `==` suits.
pub(super) struct Members {
    pub values: Vec<String>,
    pub is_single: bool,
}

impl Members {
    pub fn addresses(set: &AddressSet) -> Self {
        let mut blocks: Vec<_> = set.blocks().collect();
        blocks.order_by_key(|block| block.family());
        Self {
            is_single: matches!(blocks[..], [Block::Range(_, first, last)] if first == last),
            values: blocks.iter().map(Block::to_string).collect(),
        }
    }

    fn numbers(field: Field, set: &Ranges<u16>) -> Self {
        let named = |number| {
            numbers::names(field).iter().find(|&&(_, named)| named == number).map(|(name, _)| name.to_string())
        };
        let spell = |number: u16| match field {
            Field::Proto | Field::CtState => named(number).unwrap_or_else(|| number.to_string()),
            Field::TcpFlags => format!("{number:#04x}"),
            Field::Ethertype => format!("{number:#06x}"),
            _ => number.to_string(),
        };
        let values = set.as_slice().iter().flat_map(|&(first, last)| match last - first {
            span if span < 2 || field == Field::CtState => (first..=last).map(spell).collect(),
            _ if field == Field::Proto => vec![format!("{first}-{last}")],
            _ => vec![format!("{}-{}", spell(first), spell(last))],
        });
        Self { values: values.collect(), is_single: matches!(set.as_slice(), [(first, last)] if first == last) }
    }

    pub fn strings<'a>(strings: impl Iterator<Item = &'a [u8]>) -> Self {
        let values: Vec<_> = strings.map(quote).collect();
        Self { is_single: values.len() == 1, values }
    }

    pub fn inline(&self) -> String {
        if let [only] = &self.values[..] { only.clone() } else { format!("{{ {} }}", self.values.join(", ")) }
    }

    pub fn operator(&self) -> &'static str {
        if self.is_single { "==" } else { "in" }
    }
}

/// The test that `subject` is in `set`, where `subject` is the name of `field` or stands for both ports.
pub(super) fn number(subject: &str, field: Field, set: &Ranges<u16>) -> Phrase {
    let max = field.max().unwrap_or_default();
    let others = set.complement(max);
    Phrase::test(match (field, set.as_slice()) {
        (_, []) => "not any".into(),
        (Field::Fragment, _) => return fragment(set),
        _ if others.as_slice().is_empty() => subject.into(),
        (Field::TcpFlags, _) => flags(set),
        (Field::Proto, &[(first, last)])
            if first == last
                && [numbers::TCP, numbers::UDP, numbers::ICMP, numbers::ICMP6, numbers::SCTP].contains(&first) =>
        {
            Members::numbers(field, set).inline()
        }
        (Field::Proto | Field::CtState, _) => listing(subject, field, set, &others),
        (_, &[(0, last)]) if last > 0 => format!("{subject} <= {last}"),
        (_, &[(first, last)]) if first < last && last == max => format!("{subject} >= {first}"),
        _ => listing(subject, field, set, &others),
    })
}

/// `subject` in `set`, or not among `others` if that is shorter.
fn listing(subject: &str, field: Field, set: &Ranges<u16>, others: &Ranges<u16>) -> String {
    let (members, others) = (Members::numbers(field, set), Members::numbers(field, others));
    // `port != 1` asks that neither side is 1, which is more than that one side is something else.
    if subject != "port" && (others.values.len() < members.values.len() || others.is_single && !members.is_single) {
        return format!("{subject} != {}", others.inline());
    }
    format!("{subject} {} {}", members.operator(), members.inline())
}

fn flags(set: &Ranges<u16>) -> String {
    let matters = |bit: &u16| (0..=255).any(|flags| set.contains(flags) != set.contains(flags ^ bit));
    let mask: u16 = (0..8).map(|bit| 1 << bit).filter(matters).sum();
    match numbers::names(Field::TcpFlags).iter().find(|&&(_, bit)| bit == mask && set.contains(bit)) {
        Some((name, _)) => format!("tcp.{name}"),
        None => {
            let [passing, failing] = [true, false]
                .map(|passes| Ranges::passing(255, |flags| flags & !mask == 0 && set.contains(flags) == passes));
            listing(&format!("tcp.flags & {mask:#04x}"), Field::TcpFlags, &passing, &failing)
        }
    }
}

fn fragment(set: &Ranges<u16>) -> Phrase {
    let ip = || Phrase::join(Binding::Or, vec![Phrase::test("ip4"), Phrase::test("ip6")]);
    let (any, later) = (Phrase::test("fragment"), Phrase::test("fragment.later"));
    let but = |wide, narrow: Phrase| Phrase::join(Binding::And, vec![wide, narrow.negated()]);
    match [0, 1, 2].map(|piece| set.contains(piece)) {
        [true, true, true] => ip(),
        [true, true, false] => but(ip(), later),
        [true, false, true] => Phrase::join(Binding::Or, vec![but(ip(), any), later]),
        [true, false, false] => but(ip(), any),
        [false, true, true] => any,
        [false, true, false] => but(any, later),
        [false, false, _] => later,
    }
}

pub(super) fn field(field: &TextName) -> String {
    match field {
        TextField::Header(name) if &**name != "user-agent" => format!("http.header[{}]", quote(name.as_bytes())),
        TextField::Cookie(name) => format!("http.cookie[{}]", quote(name.as_bytes())),
        _ => field.to_string(),
    }
}

pub(super) fn regex(pattern: &Pattern) -> Option<String> {
    let PatternKind::Regex { source, .. } = &pattern.kind else { return None };
    let (mut text, mut is_escaped) = (String::from("/"), false);
    for c in source.chars() {
        if c == '/' && !is_escaped {
            text.push('\\');
        }
        is_escaped = c == '\\' && !is_escaped;
        text.push(c);
    }
    // Only a regex with this flag can have run over several lines.
    Some(text + if source.contains('\n') { "/x" } else { "/" })
}

pub(super) fn quote(bytes: &[u8]) -> String {
    let mut text = String::from("\"");
    let escape = |text: &mut String, bytes: &[u8]| bytes.iter().for_each(|byte| _ = write!(text, "\\x{byte:02x}"));
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            match c {
                '"' | '\\' | '\r' | '\n' | '\t' => text.extend(c.escape_default()),
                _ if c == ' ' || c.is_ascii_graphic() || c.is_alphanumeric() => text.push(c),
                _ => escape(&mut text, c.encode_utf8(&mut [0; 4]).as_bytes()),
            }
        }
        escape(&mut text, chunk.invalid());
    }
    text + "\""
}
