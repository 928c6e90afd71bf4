//! Writes conditions and rule sets in the native language.
//!
//! Invariant: the text, read back, gives every record the same action.

mod phrase;

use std::fmt::Write;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use self::phrase::{Binding, Members, Phrase};
use super::{
    AddressSet, Condition, Entry, Family, Format, NO_MATCH, Outcome, Pattern, PatternKind, RuleSet, TextName, TextTest,
    text,
};
use crate::escape;
use crate::tape::Field;

/// A part that is used again gets a name if its text is longer than this.
const SHORT: usize = 48;
/// A part gets a name before its parentheses come near the parser's limit.
const NESTING: usize = 40;
const LINE_WIDTH: usize = 100;

/// `condition` as one part of a conjunction: in parentheses, if it needs them there.
pub(crate) fn conjunct(condition: &Condition) -> String {
    Printer::default().phrase(condition).within(Binding::And).text
}

/// A whole file. Long sets and shared conditions are named, so that the text is no larger than the rules.
pub(crate) fn rule_set(set: &RuleSet) -> String {
    let mut printer = Printer { uses: Some(uses(set)), ..Printer::default() };
    if *set.default != *NO_MATCH || set.rules.is_empty() {
        printer.file = format!("default {}\n\n", set.default);
    }
    let mut names = Names {
        taken: set.entries.iter().map(|entry| entry.name.clone()).filter(|name| is_name(name)).collect(),
        ..Names::default()
    };
    for rule in &set.rules {
        let condition = printer.phrase(&rule.condition).text;
        let (name, origin) = match &rule.outcome {
            Outcome::Entry(id) => (names.of(set.entry(*id)), origin(set.entry(*id))),
            Outcome::Default(_) | Outcome::Assumed(_) => {
                (names.fresh("implicit".into()), Some("What no entry decides.".into()))
            }
        };
        let comment = origin.map(|origin| format!("\n# {}\n", escape::terminal(&origin))).unwrap_or_default();
        _ = writeln!(printer.file, "{comment}rule {name}: {condition} -> {}", set.action(&rule.outcome));
    }
    printer.file.trim_start().replace("\n\n\n", "\n\n")
}

/// Where an entry comes from, unless the rule says it all.
fn origin(entry: &Entry) -> Option<String> {
    let words = || text::words(entry.place.text()).collect::<Vec<_>>().join(" ");
    matches!(entry.place.source.format, Format::Cisco | Format::Iptables | Format::Csv)
        .then(|| format!("{}  {}", entry.place.label(), words()))
}

fn is_name(name: &str) -> bool {
    name.starts_with(char::is_alphabetic) && name.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '.' | '-'))
}

#[derive(Default)]
struct Names {
    taken: FxHashSet<String>,
    /// How often each name has been asked for.
    counts: FxHashMap<String, usize>,
}

impl Names {
    fn of(&mut self, entry: &Entry) -> String {
        if is_name(&entry.name) && self.counts.insert(entry.name.clone(), 1).is_none() {
            return entry.name.clone();
        }
        let plain = entry
            .name
            .split(|c: char| !c.is_alphanumeric())
            .filter(|word| !word.is_empty())
            .collect::<Vec<_>>()
            .join("-");
        self.fresh(if entry.name != entry.place.label() && is_name(&plain) {
            plain
        } else {
            format!("line-{}", entry.place.line)
        })
    }

    fn fresh(&mut self, base: String) -> String {
        let count = self.counts.entry(base.clone()).or_default();
        loop {
            *count += 1;
            let name = if *count == 1 { base.clone() } else { format!("{base}.{count}") };
            if self.taken.insert(name.clone()) {
                return name;
            }
        }
    }
}

/// What tells a shared part from its equals: the address of its `Arc`.
type Identity = *const ();

fn identity(condition: &Condition) -> Option<Identity> {
    match condition {
        Condition::Opaque(opaque) => Some(Arc::as_ptr(opaque).cast()),
        Condition::Text(_, TextTest::Matches(patterns)) if !patterns.is_empty() => Some(patterns.as_ptr().cast()),
        _ => condition.parts().first().map(|first| std::ptr::from_ref(first).cast()),
    }
}

/// How many places refer to each part.
fn uses(set: &RuleSet) -> FxHashMap<Identity, usize> {
    let (mut uses, mut stack) =
        (FxHashMap::default(), set.rules.iter().map(|rule| &rule.condition).collect::<Vec<_>>());
    while let Some(condition) = stack.pop() {
        let Some(identity) = identity(condition) else { continue };
        let count = uses.entry(identity).or_default();
        *count += 1;
        if *count == 1 {
            stack.extend(condition.parts());
        }
    }
    uses
}

#[derive(Default)]
struct Printer {
    /// `None` where nothing may be named.
    uses: Option<FxHashMap<Identity, usize>>,
    /// The text so far.
    file: String,
    /// The parts that are used again. One set of patterns may serve several fields.
    shared: FxHashMap<(Identity, Option<TextName>), Phrase>,
    sets: FxHashMap<Identity, String>,
    grammars: FxHashSet<String>,
    conditions: usize,
}

impl Printer {
    fn phrase(&mut self, condition: &Condition) -> Phrase {
        let field = if let Condition::Text(field, _) = condition { Some(field.clone()) } else { None };
        let key = identity(condition)
            .filter(|identity| self.uses.as_ref().is_some_and(|uses| uses[identity] > 1))
            .map(|identity| (identity, field));
        if let Some(known) = key.as_ref().and_then(|key| self.shared.get(key)) {
            return known.clone();
        }
        let mut phrase = self.spell(condition);
        // Each `opaque` in a file is a variable of its own, so copies of one must go by a name.
        if key.is_some() && (phrase.text.len() > SHORT || phrase.has_opaque)
            || self.uses.is_some() && phrase.nesting > NESTING
        {
            self.conditions += 1;
            _ = writeln!(self.file, "\nlet when-{} = {}", self.conditions, phrase.text);
            phrase = Phrase::test(format!("when-{}", self.conditions));
        }
        self.shared.extend(key.map(|key| (key, phrase.clone())));
        phrase
    }

    fn spell(&mut self, condition: &Condition) -> Phrase {
        use Condition::{Address, All, Any, Not, Number, Opaque, Text};
        match (condition, condition.parts()) {
            (Any(_), [Address(Field::Src, set), Address(Field::Dst, other)]) if set == other => {
                self.address("addr", set)
            }
            (Any(_), [Number(Field::Sport, set), Number(Field::Dport, other)]) if set == other => {
                phrase::number("port", Field::Dport, set)
            }
            (All(_), [Text(field, TextTest::Present), Not(inner)]) if let Some(value) = only_value(inner, field) => {
                Phrase::test(format!("{} != {}", phrase::field(field), phrase::quote(value)))
            }
            (All(_), parts) => Phrase::join(Binding::And, parts.iter().map(|part| self.phrase(part)).collect()),
            (Any(_), parts) => Phrase::join(Binding::Or, parts.iter().map(|part| self.phrase(part)).collect()),
            (Not(part), _) => self.phrase(part).negated(),
            (Address(field, set), _) => self.address(field.name(), set),
            (Number(field, set), _) => phrase::number(field.name(), *field, set),
            (Text(field, test), _) => self.text(&phrase::field(field), test),
            (Opaque(opaque), _) => {
                let mut phrase = Phrase::test(format!("opaque {}", phrase::quote(opaque.text.as_bytes())));
                phrase.has_opaque = true;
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
    fn set(&mut self, identity: Identity, members: impl FnOnce() -> Members) -> String {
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

/// The one string that `test` compares `field` with, if that is all that it does.
fn only_value<'a>(test: &'a Condition, field: &TextName) -> Option<&'a [u8]> {
    let Condition::Text(tested, TextTest::Matches(patterns)) = test else { return None };
    if let [Pattern { kind: PatternKind::Equals(value), .. }] = &**patterns
        && tested == field
    {
        Some(value)
    } else {
        None
    }
}
