//! Takes a condition apart into the conjunctions that single rules can state.

use std::sync::Arc;

use super::matches;
use super::names::Sets;
use super::term::Term;
use crate::formats;
use crate::rules::{
    AddressSet, Block, Condition, Family, Node, Pattern, PatternKind, Ranges, TextName, TextTest, Topic, Trust, Values,
};
use crate::sort::Sort;
use crate::tape::{Field, TextField};

/// The most rules that one entry may become, and the most work that may go into finding them.
const MAX_TERMS: usize = 4096;
const MAX_STEPS: usize = 2_000_000;

pub(super) struct Expansion<'e> {
    pub family: Family,
    /// The rules are for both families, so they must say which is meant.
    pub is_shared: bool,
    /// No packet may match two of the terms, since it would be logged or counted twice.
    pub is_exclusive: bool,
    pub sets: &'e mut Sets,
    /// What a named set that is made for this entry is called after.
    pub name: &'e str,
    pub steps: usize,
}

impl Expansion<'_> {
    /// The terms for `terms` and that `condition` has the value `holds`; or why there are none.
    pub fn and(&mut self, mut terms: Vec<Term>, condition: &Condition, holds: bool) -> Result<Vec<Term>, String> {
        self.steps += 1 + terms.len();
        if terms.len() > MAX_TERMS || self.steps > MAX_STEPS {
            return Err(format!("it would take more than {MAX_TERMS} rules"));
        } else if terms.is_empty() {
            return Ok(terms);
        }
        if let Some(opaque) = condition.unknown(Trust::Comparisons) {
            let text = formats::of(&opaque.place.source).restated(&opaque.text).filter(|_| holds);
            let text = text.ok_or_else(|| format!("csmc cannot put `{}` into nft's words", opaque.text))?;
            terms.iter_mut().for_each(|term| term.tail.push(text.clone()));
            return Ok(terms);
        }
        match &**condition {
            Node::Any(_) if let Some((Topic::Header(fields), values)) = Values::of(condition) => {
                let test = |own: &mut Self, terms, &field: &Field, holds| match &values {
                    Values::Addresses(set) => own.addresses(terms, field, set, holds),
                    Values::Numbers(set) => numbers(terms, field, set, holds),
                    Values::Patterns(_) => Ok(terms),
                };
                self.join(terms, &fields, !holds, holds, &test)
            }
            Node::All(parts) => {
                // Modules run in the order of the text, which the parts may not have.
                let mut parts = parts.to_vec();
                parts.order_by_key(|part| part.unknown(Trust::Edits).map(|opaque| opaque.place.span.start));
                self.join(terms, &parts, holds, holds, &Self::and)
            }
            Node::Any(parts) => self.join(terms, parts, !holds, holds, &Self::and),
            Node::Not(part) => self.and(terms, part, !holds),
            Node::Address(field, set) => self.addresses(terms, *field, set, holds),
            Node::EitherAddress(block) => {
                let set = Arc::new([*block].into_iter().collect());
                let test = |own: &mut Self, terms, &field: &Field, holds| own.addresses(terms, field, &set, holds);
                self.join(terms, &[Field::Src, Field::Dst], !holds, holds, &test)
            }
            Node::Number(field, set) => numbers(terms, *field, set, holds),
            Node::Text(field, test) => self.interfaces(terms, field, test, holds),
            Node::Assumed { value, .. } => self.in_order(terms, value, holds),
            Node::Opaque(_) => Ok(terms),
        }
    }

    /// The terms for each of `parts`, or else for one of them, to have the value `holds`.
    fn join<P>(
        &mut self,
        mut terms: Vec<Term>,
        parts: &[P],
        needs_each: bool,
        holds: bool,
        and: &And<Self, P>,
    ) -> Result<Vec<Term>, String> {
        let mut found = Vec::new();
        for (at, part) in parts.iter().enumerate() {
            if needs_each {
                terms = and(self, terms, part, holds)?;
                continue;
            }
            found.extend(and(self, terms.clone(), part, holds)?);
            if self.is_exclusive && at + 1 < parts.len() {
                terms = and(self, terms, part, !holds)?;
            }
        }
        Ok(if needs_each { terms } else { found })
    }

    /// A test that stands after a limit must stay there, or the limit would count other packets.
    fn in_order(&mut self, terms: Vec<Term>, test: &Condition, holds: bool) -> Result<Vec<Term>, String> {
        let (plain, limited): (Vec<_>, Vec<_>) = terms.into_iter().partition(|term| term.tail.is_empty());
        let mut found = self.and(plain, test, holds)?;
        for term in limited {
            let protocol = Vec::from_iter(term.get(Field::Proto).map(|own| (Field::Proto, own.clone())));
            for later in self.and(vec![Term { numbers: protocol, ..Term::default() }], test, holds)? {
                let Some((text, exceptions)) = matches::written(later, self.family, self.is_shared)? else { continue };
                if !exceptions.is_empty() {
                    return Err("nft cannot negate this test after a limit".into());
                }
                found.push(Term { tail: [&term.tail[..], &[text]].concat(), ..term.clone() });
            }
        }
        Ok(found)
    }

    fn addresses(
        &mut self,
        terms: Vec<Term>,
        field: Field,
        set: &Arc<AddressSet>,
        holds: bool,
    ) -> Result<Vec<Term>, String> {
        let family = self.family;
        let selector = format!("{} {}", matches::header(family), if field == Field::Src { "saddr" } else { "daddr" });
        let (listed, masks) = self.sets.addresses(set, family, self.name);
        if set.blocks().find(|block| block.family() == family) == Some(family.everything()) {
            return Ok(if holds { terms } else { Vec::new() });
        }
        let masked = masks.into_iter().filter_map(|block| match block {
            Block::Masked(_, value, mask) => {
                Some((format!("{selector} & {}", family.address(mask)), family.address(value).to_string()))
            }
            Block::Range(..) => None,
        });
        let parts: Vec<_> = listed.map(|listed| (selector.clone(), listed)).into_iter().chain(masked).collect();
        self.join(terms, &parts, !holds, holds, &|_, terms, part, holds| Ok(with(terms, part, holds)))
    }

    /// To nft a packet always has both interfaces, if only with an empty name.
    fn interfaces(
        &mut self,
        terms: Vec<Term>,
        field: &TextName,
        test: &TextTest,
        holds: bool,
    ) -> Result<Vec<Term>, String> {
        let unfit = || format!("nft has no such test of `{field}`");
        let selector = match field {
            TextField::Iif => "iifname",
            TextField::Oif => "oifname",
            _ => return Err(unfit()),
        };
        let patterns = match test {
            TextTest::Present => return Ok(if holds { terms } else { Vec::new() }),
            TextTest::Matches(patterns) => patterns,
            TextTest::Parses(_) => return Err(unfit()),
        };
        let names = patterns.iter().map(interface).collect::<Option<Vec<_>>>().ok_or_else(unfit)?;
        // Older versions of nft take no wildcard in a set.
        let (wildcards, whole): (Vec<_>, Vec<_>) = names.into_iter().partition(|name| name.ends_with("*\""));
        let whole = (!whole.is_empty()).then(|| matches::set(whole));
        let parts: Vec<_> = whole.into_iter().chain(wildcards).map(|value| (selector.to_owned(), value)).collect();
        self.join(terms, &parts, !holds, holds, &|_, terms, part, holds| Ok(with(terms, part, holds)))
    }
}

type And<'f, E, P> = dyn Fn(&mut E, Vec<Term>, &P, bool) -> Result<Vec<Term>, String> + 'f;

fn with(mut terms: Vec<Term>, (selector, value): &(String, String), holds: bool) -> Vec<Term> {
    let operator = if !holds {
        " !="
    } else if selector.contains('&') {
        " =="
    } else {
        ""
    };
    terms.iter_mut().for_each(|term| term.head.push(format!("{selector}{operator} {value}")));
    terms
}

fn numbers(mut terms: Vec<Term>, field: Field, values: &Ranges<u16>, holds: bool) -> Result<Vec<Term>, String> {
    if matches!(field, Field::Vlan | Field::Ethertype | Field::Http) {
        return Err(format!("a table for IP packets cannot test `{}`", field.name()));
    } else if holds {
        terms.retain_mut(|term| term.narrow(field, values));
    } else if matches::protocols(field).is_empty() {
        let others = values.complement(field.max().unwrap_or_default());
        terms.retain_mut(|term| term.narrow(field, &others));
    } else {
        terms.iter_mut().for_each(|term| term.exceptions.push((field, values.clone())));
    }
    Ok(terms)
}

/// The name in quotes, with a `*` if the pattern asks only for its start.
fn interface(pattern: &Pattern) -> Option<String> {
    const LONGEST: usize = 15;
    let (name, end) = match &pattern.kind {
        PatternKind::Equals(name) => (String::from_utf8(name.to_vec()).ok()?, ""),
        PatternKind::Regex { source, .. } => {
            let escaped = source.strip_prefix('^')?;
            (Some(escaped.replace('\\', "")).filter(|start| regex_syntax::escape(start) == escaped)?, "*")
        }
        PatternKind::Contains(_) => return None,
    };
    let is_plain =
        (1..=LONGEST).contains(&name.len()) && !name.contains(|c: char| "\"*\\".contains(c) || c.is_control());
    is_plain.then(|| format!("\"{name}{end}\""))
}
