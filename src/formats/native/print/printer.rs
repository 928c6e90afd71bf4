//! Writes conditions, and names the parts that are long or used again.

use std::fmt::Write;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::phrase::{self, Binding, Members, Phrase};
use crate::rules::{AddressSet, Condition, Family, Node, Opaque, Pattern, PatternKind, TextName, TextTest, Trust};
use crate::tape::Field;

/// A part that is used again gets a name if its text is longer than this.
const SHORT: usize = 48;
/// A part gets a name before its parentheses come near the parser's limit.
const NESTING: usize = 40;
const LINE_WIDTH: usize = 100;

#[derive(Default)]
pub(super) struct Printer {
    /// How many places refer to each part; `None` where nothing may be named.
    uses: Option<FxHashMap<Condition, usize>>,
    /// The text so far.
    pub file: String,
    /// The parts that are used again.
    shared: FxHashMap<Condition, Phrase>,
    /// The names of sets, by where their values are stored.
    sets: FxHashMap<*const (), String>,
    grammars: FxHashSet<String>,
    conditions: usize,
}

impl Printer {
    /// A printer for a file that will hold `conditions`.
    pub fn naming(mut conditions: Vec<&Condition>) -> Self {
        let mut uses = FxHashMap::default();
        while let Some(condition) = conditions.pop() {
            let count = uses.entry(condition.clone()).or_default();
            *count += 1;
            if *count == 1 {
                conditions.extend(condition.parts());
            }
        }
        Self { uses: Some(uses), ..Self::default() }
    }

    pub fn phrase(&mut self, condition: &Condition) -> Phrase {
        let is_header = matches!(**condition, Node::Address(..) | Node::EitherAddress(_) | Node::Number(..));
        let is_shared = !is_header && self.uses.as_ref().is_some_and(|uses| uses[condition] > 1);
        if let Some(known) = self.shared.get(condition) {
            return known.clone();
        }
        let mut phrase = self.spell(condition);
        // Each `opaque` in a file is a variable of its own, so copies of one must go by a name.
        if is_shared && (phrase.text.len() > SHORT || phrase.has_opaque)
            || self.uses.is_some() && phrase.nesting > NESTING
        {
            self.conditions += 1;
            _ = writeln!(self.file, "\nlet when-{} = {}", self.conditions, phrase.text);
            phrase = Phrase::test(format!("when-{}", self.conditions));
        }
        self.shared.extend(is_shared.then(|| (condition.clone(), phrase.clone())));
        phrase
    }

    fn spell(&mut self, condition: &Condition) -> Phrase {
        use Node::{Address, All, Any, Assumed, Not, Number, Text};
        let pair = if let [first, second] = condition.parts() { Some((&**first, &**second)) } else { None };
        match (&**condition, pair) {
            (Any(_), Some((Address(Field::Src, set), Address(Field::Dst, other)))) if set == other => {
                self.address("addr", set)
            }
            (Any(_), Some((Number(Field::Sport, set), Number(Field::Dport, other)))) if set == other => {
                phrase::number("port", Field::Dport, set)
            }
            (All(_), Some((Text(field, TextTest::Present), Not(inner))))
                if let Some(value) = only_value(inner, field) =>
            {
                Phrase::test(format!("{} != {}", phrase::field(field), phrase::quote(value)))
            }
            (All(parts), _) => Phrase::join(Binding::And, parts.iter().map(|part| self.phrase(part)).collect()),
            (Any(parts), _) => Phrase::join(Binding::Or, parts.iter().map(|part| self.phrase(part)).collect()),
            (Not(part), _) => self.phrase(part).negated(),
            (Address(field, set), _) => self.address(field.name(), set),
            (Node::EitherAddress(block), _) => self.address("addr", &Arc::new([*block].into_iter().collect())),
            (Number(field, set), _) => phrase::number(field.name(), *field, set),
            (Text(field, test), _) => self.text(&phrase::field(field), test),
            (Node::Opaque(opaque), _) => unknown("opaque", opaque),
            (Assumed { opaque, value, trust }, _) => {
                let mut phrase = unknown(if *trust == Trust::Replays { "opaque" } else { "assume" }, opaque);
                let value = self.phrase(value).within(Binding::Test);
                _ = write!(phrase.text, " as {}", value.text);
                phrase.nesting = value.nesting + 1;
                phrase
            }
        }
    }

    fn address(&mut self, subject: &str, set: &Arc<AddressSet>) -> Phrase {
        let is = |families: &[Family]| **set == families.iter().map(|family| family.everything()).collect();
        Phrase::test(match () {
            () if is(&[Family::V4]) => "ip4".into(),
            () if is(&[Family::V6]) => "ip6".into(),
            () if is(&Family::BOTH) => subject.into(),
            () => format!("{subject} {}", self.set(Arc::as_ptr(set).cast(), || Members::addresses(set))),
        })
    }

    /// An operator and the members of a set, or its name if it is long.
    fn set(&mut self, identity: *const (), members: impl FnOnce() -> Members) -> String {
        if let Some(name) = self.sets.get(&identity) {
            return format!("in {name}");
        }
        let members = members();
        let inline = members.inline();
        if self.uses.is_none() || inline.len() <= LINE_WIDTH / 2 || members.values.len() == 1 {
            return format!("{} {inline}", members.operator());
        }
        let name = format!("set-{}", self.sets.len() + 1);
        let per_line = (LINE_WIDTH / members.values.iter().map(|value| value.len() + 2).max().unwrap_or(1)).max(1);
        let lines: String =
            members.values.chunks(per_line).map(|values| format!("    {},\n", values.join(", "))).collect();
        _ = writeln!(self.file, "\nset {name} = {{\n{lines}}}");
        format!("in {}", self.sets.entry(identity).or_insert(name))
    }

    fn text(&mut self, field: &str, test: &TextTest) -> Phrase {
        let patterns = match test {
            TextTest::Present => return Phrase::test(field),
            TextTest::Matches(patterns) => patterns,
            TextTest::Parses(grammar) => {
                if self.grammars.insert(grammar.name.clone()) {
                    _ = writeln!(self.file, "\ngrammar {}", grammar.place.text());
                }
                return Phrase::test(format!("{field} parses {}", grammar.name));
            }
        };
        let equals = || {
            patterns.iter().filter_map(|pattern| {
                if let PatternKind::Equals(bytes) = &pattern.kind { Some(&**bytes) } else { None }
            })
        };
        let contains = Members::strings(patterns.iter().filter_map(|pattern| {
            if let PatternKind::Contains(bytes) = &pattern.kind { Some(&**bytes) } else { None }
        }));
        let mut tests =
            Vec::from_iter(equals().next().map(|_| self.set(patterns.as_ptr().cast(), || Members::strings(equals()))));
        tests.extend((!contains.values.is_empty()).then(|| format!("contains {}", contains.inline())));
        tests.extend(patterns.iter().filter_map(phrase::regex).map(|regex| format!("~ {regex}")));
        Phrase::join(Binding::Or, tests.into_iter().map(|test| Phrase::test(format!("{field} {test}"))).collect())
    }
}

fn unknown(keyword: &str, opaque: &Opaque) -> Phrase {
    let mut phrase = Phrase::test(format!("{keyword} {}", phrase::quote(opaque.text.as_bytes())));
    phrase.has_opaque = true;
    phrase
}

/// The one string that `test` compares `field` with, if that is all that it does.
fn only_value<'a>(test: &'a Condition, field: &TextName) -> Option<&'a [u8]> {
    let Node::Text(tested, TextTest::Matches(patterns)) = &**test else { return None };
    if let [Pattern { kind: PatternKind::Equals(value), .. }] = &**patterns
        && tested == field
    {
        Some(value)
    } else {
        None
    }
}
