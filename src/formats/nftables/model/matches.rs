//! The condition that a key is in a group of values.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::Builder;
use super::column::Column;
use super::inquiry;
use super::lookup::{Group, Known};
use crate::formats::nftables::describe;
use crate::formats::nftables::subject::{Cell, Problem, Subject, WITH_PORTS};
use crate::formats::nftables::syntax::{Lifetime, Match, Operator, Selector, Value};
use crate::rules::{Condition, Diagnostic, Opaque, Place, Ranges, Trust};
use crate::tape::Field;

/// The selectors whose answer for one packet may differ from one rule to the next, whatever the file says.
const CHANGING: [&str; 5] = ["meta mark", "ct mark", "tcp option", "numgen", "meta random"];

/// A match or a verdict map, in its rule.
pub(super) struct Question<'q> {
    pub chain: usize,
    pub written: &'q Match,
    pub place: &'q Place,
    /// Earlier tests leave only the protocols whose ports csmc reads.
    pub has_ports: bool,
}

impl Question<'_> {
    /// The match, spelt in one way.
    pub fn text(&self, group: &Group) -> String {
        let Match { key, operator, value } = self.written;
        let is_set = matches!(value, Value::Set(_) | Value::Named(_));
        let operator = if is_set && *operator == Operator::Implied { Operator::Equal } else { *operator };
        let name = if let Value::Named(_) = value { format!(" {value}") } else { String::new() };
        let values = if group.text == "missing" && key[0].name.starts_with("fib") { "0" } else { &group.text };
        format!("{}{name} {values}{}", describe::comparison(key, operator), if group.is_default { " *" } else { "" })
    }

    pub fn opaque(&self, text: String, may_change: bool) -> Opaque {
        let name = &self.written.key[0].name;
        let kind = match &self.written.value {
            Value::Named(_) => "set".into(),
            _ if name.starts_with('@') => "raw bytes".into(),
            _ if name.starts_with("fib") => "fib".into(),
            _ => Vec::from_iter(name.split(' ').take(2)).join(" "),
        };
        Opaque { kind, text, place: self.place.clone(), visit: may_change.then_some(0), question: None }
    }
}

impl Builder<'_, '_, '_> {
    pub(super) fn subject(&self, chain: usize, selector: &Selector) -> Option<Subject> {
        let subject = Subject::of(&selector.name, self.members[chain].table.family)?;
        let is_unsettled = subject == Subject::State && self.reach.of(chain).is_early;
        (!is_unsettled && !self.reach.is_rewritten(chain, selector)).then_some(subject)
    }

    /// How far a group's elements can be relied on.
    pub(super) fn lifetime(&self, question: &Question, group: &Group) -> Lifetime {
        let (table, Value::Named(name)) = (self.members[question.chain].table, &question.written.value) else {
            return group.lifetime;
        };
        let is_empty = group.keys.is_empty() && !group.is_default;
        let own = table.sets.get(&name.text).map(|set| set.lifetime).unwrap_or_default();
        own.max(group.lifetime).max(if is_empty { Lifetime::Passing } else { Lifetime::Lasting })
    }

    /// That the key compares with `group` as the match asks, given that the packet has the headers to read it from.
    pub(super) fn test(&mut self, question: &Question, group: &Group) -> Result<Condition, Diagnostic> {
        let (arena, Match { key, operator, value }) = (self.context.arena, question.written);
        let is_changed =
            matches!(value, Value::Named(set) if self.reach.is_changed(self.members[question.chain].table, &set.text));
        let lifetime = self.lifetime(question, group);
        let changes = |selector: &Selector| {
            CHANGING.iter().any(|name| selector.name.starts_with(name))
                || self.reach.is_rewritten(question.chain, selector)
        };
        let may_change = is_changed || lifetime != Lifetime::Lasting || key.iter().any(changes);
        let limits =
            if lifetime == Lifetime::Stateful { self.set_statements(question).to_owned() } else { String::new() };
        let unknown = || Opaque {
            question: inquiry::question(question.written, group),
            ..question.opaque(format!("{} {limits}", question.text(group)).trim_end().into(), may_change)
        };
        if is_changed || lifetime == Lifetime::Stateful {
            return Ok(arena.opaque(unknown()));
        }
        let is_negated = *operator == Operator::Unequal;
        let test = match self.known(question, group)? {
            _ if group.is_default && group.verdict.is_none() => arena.constant(!is_negated),
            None => return Ok(arena.opaque(unknown())),
            Some(Known { is_exact: false, .. }) if is_negated => return Ok(arena.opaque(unknown())),
            Some(Known { test, is_exact, reads_any_header }) => {
                let others = Ranges::passing(255, |protocol| !WITH_PORTS.contains(&protocol));
                let elsewhere = (reads_any_header && !question.has_ports).then(|| arena.number(Field::Proto, others));
                match (is_exact, elsewhere) {
                    (true, None) => test,
                    (true, Some(elsewhere)) => arena.any([test, arena.all([elsewhere, arena.opaque(unknown())])]),
                    (false, elsewhere) => {
                        arena.all([arena.any([test].into_iter().chain(elsewhere)), arena.opaque(unknown())])
                    }
                }
            }
        };
        // Some kernels read ports from the data of a later fragment, so no edit may take the two to exclude each other.
        let is_for_fragments = key.iter().any(|selector| selector.name.ends_with("frag-off"));
        let test = if is_for_fragments { arena.assumed(unknown(), test, Trust::Comparisons) } else { test };
        let is_index = |selector: &Selector| matches!(&*selector.name, "meta iif" | "meta oif");
        Ok(if lifetime == Lifetime::Passing {
            // What such a set holds now says nothing of what its rule is for.
            arena.assumed(unknown(), test, Trust::Replays)
        } else if self.reach.has_interface_names && key.iter().any(is_index) && group.text != "lo" {
            // An interface that is made again keeps its name and not its index, so neither test stands for the other.
            arena.assumed(unknown(), test, Trust::Comparisons)
        } else {
            test
        })
    }

    /// What the named set of a match does for each of its elements that is hit.
    pub(super) fn set_statements(&self, question: &Question) -> &str {
        let Value::Named(name) = &question.written.value else { return "" };
        self.members[question.chain].table.sets.get(&name.text).map_or("", |set| &set.statements)
    }

    /// `None` if nothing is known.
    fn known(&mut self, question: &Question, group: &Group) -> Result<Option<Known>, Diagnostic> {
        let Match { key, operator, value } = question.written;
        let subjects: Vec<_> = key.iter().map(|selector| self.subject(question.chain, selector)).collect();
        let is_set = matches!(value, Value::Set(_) | Value::Named(_));
        let operator = if is_set && *operator == Operator::Implied { Operator::Equal } else { *operator };
        // The opaque parts of a test belong to its own rule, so such a test is not shared.
        let has_own_parts = |subject: &Subject| {
            matches!(
                subject,
                Subject::NextHeader | Subject::FragmentOffset | Subject::ExtensionOffset | Subject::FrameType
            )
        };
        let is_shared = is_set && (key.len() > 1 || !subjects.iter().flatten().any(has_own_parts));
        let subjects: Vec<_> =
            subjects.into_iter().map(|own| own.filter(|own| key.len() == 1 || !has_own_parts(own))).collect();
        let shape = is_shared.then(|| {
            let (read, family) =
                (subjects.iter().map(Option::is_some), self.members[question.chain].table.family.name());
            let text = format!("{family} {} {:?}", describe::comparison(key, operator), Vec::from_iter(read));
            (std::ptr::from_ref(group).addr(), text)
        });
        if let Some(known) = shape.as_ref().and_then(|shape| self.lookups.tests.get(shape)) {
            return Ok(known.clone());
        }
        let has_mask = key.iter().any(|selector| selector.mask.is_some());
        self.lookups.spend(group.keys.len() * if has_mask { 100 } else { 1 }, question.place)?;
        let known = match self.compare(question, &subjects, operator, group) {
            Ok(known) => Some(known),
            Err(Problem::Error(fault)) => return Err(fault),
            Err(Problem::NotModelled) => None,
            Err(Problem::UnknownName(warning)) => {
                self.context.log.add_warning(warning);
                None
            }
        };
        self.lookups.tests.extend(shape.map(|shape| (shape, known.clone())));
        Ok(known)
    }

    fn compare(
        &self,
        question: &Question,
        subjects: &[Option<Subject>],
        operator: Operator,
        group: &Group,
    ) -> Result<Known, Problem> {
        let (arena, place, key) = (self.context.arena, question.place, &question.written.key);
        let opaque = |what: &str| arena.opaque(question.opaque(format!("{}: {what}", question.text(group)), false));
        let mut columns = Vec::new();
        for (selector, subject) in key.iter().zip(subjects).filter_map(|(own, subject)| Some((own, (*subject)?))) {
            let mask = selector.mask.as_ref().map(|mask| subject.cell(mask)).transpose()?;
            columns.push(Column {
                subject,
                mask,
                arena,
                place,
                opaque: &opaque,
                has_extensions: &self.lookups.has_extensions,
            });
        }
        let mut cells = Vec::new();
        for value in &group.keys {
            let parts = if let Value::Concatenation(parts) = value { parts } else { std::slice::from_ref(value) };
            if parts.len() != key.len() {
                let why = format!("`{value}` does not have the parts of `{}`", describe::key(key));
                return Err(Problem::Error(Diagnostic::at(place, why)));
            }
            for (part, subject) in parts.iter().zip(subjects) {
                cells.extend(subject.map(|subject| subject.cell(part)).transpose()?);
            }
        }
        let reads_header = columns.iter().any(|column| matches!(column.subject, Subject::AnyPort(_)));
        let is_lone_flag = matches!(question.written, Match { operator: Operator::Implied, value: Value::Set(_), .. })
            && matches!(&columns[..], [Column { subject: Subject::Number(Field::TcpFlags), mask: None, .. }])
            && cells.len() == 1;
        let (test, reads_any_header) = match (&columns[..], operator) {
            ([], _) => return Err(Problem::NotModelled),
            // Some versions of nft drop the braces around one element, and then ask for any of its flags.
            ([only], _) if key.len() == 1 && is_lone_flag => {
                let loose = arena.all([only.test(Operator::Implied, &cells)?, opaque("as nft 1.0.6 reads it")]);
                (arena.any([only.test(operator, &cells)?, loose]), false)
            }
            ([only], _) if key.len() == 1 => (only.test(operator, &cells)?, reads_header),
            (_, Operator::Implied | Operator::Equal) => {
                (rows(&columns, &cells)?, reads_header && !names_protocols_with_ports(&columns, &cells))
            }
            (_, Operator::Unequal) => {
                let absent = arena.not(rows(&columns, &cells)?);
                (arena.all(columns.iter().map(Column::presence).chain([absent])), reads_header)
            }
            _ => return Err(Problem::NotModelled),
        };
        Ok(Known { test, is_exact: columns.len() == key.len(), reads_any_header })
    }
}

/// That a packet matches one of the rows of `cells`. Rows that differ only in the most varied column make one test.
fn rows(columns: &[Column], cells: &[Cell]) -> Result<Condition, Problem> {
    let variety = |&at: &usize| cells.iter().skip(at).step_by(columns.len()).collect::<FxHashSet<_>>().len();
    let (arena, listed) = (columns[0].arena, (0..columns.len()).max_by_key(variety).unwrap_or_default());
    let mut by_rest = BTreeMap::<_, Vec<_>>::new();
    for row in cells.chunks(columns.len()) {
        by_rest.entry((&row[..listed], &row[listed + 1..])).or_default().push(row[listed].clone());
    }
    let alternative = |((before, after), values): ((&[Cell], &[Cell]), Vec<Cell>)| {
        let cells = before.chunks(1).chain([&values[..]]).chain(after.chunks(1));
        let tests = columns.iter().zip(cells).map(|(column, cells)| column.test(Operator::Equal, cells));
        Ok(arena.all(tests.collect::<Result<Vec<_>, _>>()?))
    };
    Ok(arena.any(by_rest.into_iter().map(alternative).collect::<Result<Vec<_>, _>>()?))
}

fn names_protocols_with_ports(columns: &[Column], cells: &[Cell]) -> bool {
    let has_ports =
        |cell: &Cell| matches!(*cell, Cell::Numbers(first, last) if first == last && WITH_PORTS.contains(&first));
    let column = columns.iter().position(|own| own.subject == Subject::Number(Field::Proto) && own.mask.is_none());
    column.is_some_and(|at| cells.iter().skip(at).step_by(columns.len()).all(has_ports))
}
