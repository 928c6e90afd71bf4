//! Rewrites one test of a line so that it holds for more values, where the line's format can say them.

use super::alternation::alternation;
use super::{Edit, Topic, Values};
use crate::rules::text::{self, trim, words};
use crate::rules::{Block, Condition, Dialect, Entry, Family, Format, Operand, Pattern, PatternKind, numbers, print};
use crate::tape::Field;

/// The most values that netfilter's `multiport` takes. A range counts as two.
const MULTIPORT: usize = 15;
/// Joined tests stay short enough to read, and to prove.
const MAX_JOINED: usize = 256;
const MAX_PATTERNS: usize = 2048;
const MAX_REGEX: usize = 200;

/// The union of the same test in several lines.
#[derive(Clone)]
pub(crate) struct Joined<'a> {
    pub topic: Topic,
    pub values: Values,
    /// Each line's own test.
    pub parts: Vec<(&'a Entry, &'a Operand)>,
}

impl<'a> Joined<'a> {
    /// The values of one line's operand, and the test that they make, if they can be added to.
    pub fn new(entry: &'a Entry, operand: &'a Operand) -> Option<(Self, &'a Condition)> {
        let test = match &operand.test {
            // In the cell `tcp/443`, the protocol stays as it is.
            Condition::All(parts) if entry.place.source.format == Format::Csv => parts.last()?,
            test => test,
        };
        let (topic, values) = Values::of(test)?;
        Some((Self { topic, values, parts: vec![(entry, operand)] }, test))
    }

    /// Whether `format` can list any values of the test, and not only those that touch.
    pub fn is_list_in(&self, format: Format) -> bool {
        matches!((format, &self.values), (Format::Csmc | Format::Csv, _) | (Format::Iptables, Values::Numbers(_)))
    }

    /// The edits that give `operand` all the values, or `None` if one line cannot say them.
    pub fn spell(&self, entry: &Entry, operand: &Operand) -> Option<Vec<Edit>> {
        let old = written(entry, operand);
        let text = match entry.place.source.format {
            Format::Csmc => set_apart(self.native()?, entry, operand),
            Format::Cisco => self.cisco(entry.dialect?, old)?,
            Format::Iptables => return self.iptables(entry, operand),
            Format::Csv => self.csv(operand)?,
            Format::List => self.values.prefix()?.to_string(),
            Format::ClassBench => return None,
        };
        Some(vec![Edit { span: operand.span.clone(), text }])
    }

    fn native(&self) -> Option<String> {
        // A name must stay a name, and a comment inside a set must stay too.
        let is_kept = |&(entry, operand): &(&Entry, &Operand)| operand.named || written(entry, operand).contains('\n');
        if self.parts.iter().any(is_kept) {
            let parts: Vec<_> = self.parts.iter().map(|&(entry, operand)| written(entry, operand)).collect();
            return (parts.len() <= MAX_JOINED).then(|| format!("({})", parts.join(" or ")));
        }
        let values = self.packed().filter(|values| values.patterns().len() <= MAX_PATTERNS)?;
        Some(print::conjunct(&values.condition(&self.topic)))
    }

    /// The values, with their regexes made one if that is short.
    fn packed(&self) -> Option<Values> {
        fn source(pattern: &Pattern) -> Option<&str> {
            if let PatternKind::Regex { source, .. } = &pattern.kind { Some(source) } else { None }
        }
        let patterns = self.values.patterns();
        let Some(first) = patterns.iter().find(|pattern| source(pattern).is_some()) else {
            return Some(self.values.clone());
        };
        let length: usize = patterns.iter().filter_map(source).map(str::len).sum();
        let kind = (length <= MAX_REGEX).then(|| alternation(patterns.iter().filter_map(source)))??;
        let others = patterns.iter().filter(|pattern| source(pattern).is_none()).cloned();
        Some(Values::Patterns(others.chain([Pattern { kind, place: first.place.clone() }]).collect()))
    }

    fn cisco(&self, dialect: Dialect, old: &str) -> Option<String> {
        if let [(first, last)] = *self.values.numbers() {
            return self.is_port().then(|| format!("range {first} {last}"));
        }
        let prefix = self.values.prefix()?;
        let address = |bits| prefix.family.address(bits);
        Some(match dialect {
            _ if prefix.family == Family::V6 || old.contains('/') => prefix.to_string(),
            Dialect::Nxos if old.starts_with(char::is_alphabetic) => prefix.to_string(),
            Dialect::Asa | Dialect::AsaStandard => format!("{} {}", address(prefix.first), address(!prefix.wildcard())),
            _ => format!("{} {}", address(prefix.first), address(prefix.wildcard())),
        })
    }

    fn is_port(&self) -> bool {
        matches!(&self.topic, Topic::Header(fields) if matches!(fields[0], Field::Sport | Field::Dport))
    }

    fn iptables(&self, entry: &Entry, operand: &Operand) -> Option<Vec<Edit>> {
        let option = words(written(entry, operand)).next()?.split('=').next()?;
        let replace =
            |value: String| Some(vec![Edit { span: operand.span.clone(), text: format!("{option} {value}") }]);
        if !self.is_port() {
            return match self.values.blocks()[..] {
                [Block::Range(family, first, last)] if option.ends_with("-range") => {
                    replace(format!("{}-{}", family.address(first), family.address(last)))
                }
                _ => replace(self.values.prefix()?.to_string()),
            };
        }
        let ports = self.values.numbers();
        if ports.iter().map(|(first, last)| 1 + usize::from(first != last)).sum::<usize>() > MULTIPORT {
            return None;
        }
        let list = ranges(ports, ":").join(",");
        let (all, span) = (&entry.place.source.text, &operand.span);
        let before = &all[entry.place.span.start as usize..span.start as usize];
        let after = &all[span.end as usize..entry.place.span.end as usize];
        // iptables takes `--dport` after `-m multiport` as short for `--dports`, and refuses a `multiport` without ports.
        let is_multiport = words(before).rfind(|word| word.contains("port")) == Some("multiport");
        if ports.len() == 1 || option.ends_with('s') || is_multiport {
            return replace(list);
        }
        let multiport = format!("-m multiport {option}s {list}");
        // Further options of the protocol's own match stay together, ahead of the new one.
        let next = words(after).find(|word| matches!(*word, "-m" | "--match" | "-j" | "--jump"))?;
        let next = text::offset(all, next) as u32;
        // After the new match, the other side's port would be taken for a second option of `multiport`.
        if words(&all[next as usize..entry.place.span.end as usize])
            .any(|word| word.starts_with("--") && word.ends_with("port"))
        {
            return None;
        }
        if !trim(&all[span.end as usize..next as usize]).is_empty() {
            let old = span.end - (before.len() - before.trim_end().len()) as u32 - span.len() as u32..span.end;
            return Some(vec![
                Edit { span: old, text: String::new() },
                Edit { span: next..next, text: multiport + " " },
            ]);
        }
        let unneeded = ["-m tcp ", "-m udp "].into_iter().find(|own| before.ends_with(own)).unwrap_or_default();
        Some(vec![Edit { span: span.start - unneeded.len() as u32..span.end, text: multiport }])
    }

    fn csv(&self, operand: &Operand) -> Option<String> {
        let protocol = |&(first, last): &(u16, u16)| {
            let name = |number| numbers::names(Field::Proto).iter().find(|known| known.1 == number);
            (first..=last).map(move |number| name(number).map_or(number.to_string(), |known| known.0.to_owned()))
        };
        let values: Vec<_> = match (&self.topic, operand.test.parts()) {
            (Topic::Header(fields), _) if fields[0] == Field::Proto => {
                self.values.numbers().iter().flat_map(protocol).collect()
            }
            (_, [Condition::Number(Field::Proto, protocols), _]) => {
                let protocols = protocols.as_slice().iter().flat_map(protocol).collect::<Vec<_>>().join("/");
                ranges(self.values.numbers(), "-").iter().map(|ports| format!("{protocols}/{ports}")).collect()
            }
            _ => self.values.blocks().iter().map(Block::to_string).chain(ranges(self.values.numbers(), "-")).collect(),
        };
        let cell = values.join(", ");
        (values.len() <= MAX_JOINED).then(|| if values.len() > 1 { format!("\"{cell}\"") } else { cell })
    }
}

pub(crate) fn written<'a>(entry: &'a Entry, operand: &Operand) -> &'a str {
    &entry.place.source.text[operand.span.start as usize..operand.span.end as usize]
}

fn ranges(numbers: &[(u16, u16)], dash: &str) -> Vec<String> {
    let range =
        |&(first, last): &(u16, u16)| if first == last { first.to_string() } else { format!("{first}{dash}{last}") };
    numbers.iter().map(range).collect()
}

/// `text` with the spaces that it needs in the place of `operand`, whose brackets may have been all that parted it from a word.
fn set_apart(text: String, entry: &Entry, operand: &Operand) -> String {
    let (all, span) = (&entry.place.source.text, &operand.span);
    let space = |touches: bool| if touches { " " } else { "" };
    let before = space(all[..span.start as usize].ends_with(char::is_alphanumeric));
    let after = space(all[span.end as usize..].starts_with(char::is_alphanumeric));
    format!("{before}{text}{after}")
}
