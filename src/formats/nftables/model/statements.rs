//! Adds the tests and the effects of each statement to a rule.

use super::lookup::Group;
use super::matches::Question;
use super::{Builder, opaque};
use crate::formats::draft::Draft;
use crate::formats::nftables::describe;
use crate::formats::nftables::ruleset::TableFamily;
use crate::formats::nftables::subject::{self, Subject, WITH_PORTS};
use crate::formats::nftables::syntax::{Effect, Lifetime, Match, Operator, Rule, Selector, Value};
use crate::rules::numbers::TCP;
use crate::rules::text::words;
use crate::rules::{Condition, Diagnostic, Family, Forbidden, Node, Notation, Operand, Place, Restraint, Trust};
use crate::tape::Field;

/// A rule, as far as its statements have been read.
#[derive(Clone)]
pub(super) struct Reading<'r> {
    pub chain: usize,
    pub rule: &'r Rule,
    pub draft: Draft,
    /// How far a further test can be trusted to keep packets from the rule; `None` for wholly. An earlier statement
    /// has seen a packet before a later one turns it away.
    pub trust: Option<Trust>,
    /// The protocols that the tests so far leave, if they name any.
    pub protocols: Option<Vec<(u16, u16)>>,
}

impl Reading<'_> {
    pub fn restrain(&mut self, forbids: Forbidden, place: &Place, why: impl Into<String>) {
        self.draft.restraints.push(Restraint::new(forbids, Diagnostic::at(place, why)));
    }

    pub fn has_acted(&mut self, trust: Trust) {
        self.trust = Some(self.trust.map_or(trust, |earlier| earlier.min(trust)));
    }

    pub fn question<'q>(&self, written: &'q Match, place: &'q Place) -> Question<'q> {
        let has_ports = |&(first, last): &(u16, u16)| first == last && WITH_PORTS.contains(&first);
        let has_ports = self.protocols.as_ref().is_some_and(|all| all.iter().all(has_ports));
        Question { chain: self.chain, written, place, has_ports }
    }
}

impl Builder<'_, '_, '_> {
    pub(super) fn add_match(
        &mut self,
        reading: &mut Reading,
        written: &Match,
        place: &Place,
    ) -> Result<(), Diagnostic> {
        let groups = self.lookups.groups(self.members[reading.chain].table, &written.value, false, place)?;
        let (needs, question) = (self.needs(reading, &written.key, place)?, reading.question(written, place));
        let test = self.test(&question, &groups[0])?;
        self.note_set(reading, &question, &groups[0]);
        if let Some(Node::Number(Field::Proto, protocols)) = test.conjuncts().first().map(|first| &**first) {
            reading.protocols = Some(protocols.as_slice().to_vec());
        }
        if let Some(notation) = self.notation(reading, &question, &groups[0]) {
            reading.draft.operands.push(Operand {
                span: place.span.clone(),
                test: test.clone(),
                listed: None,
                notation,
            });
        }
        self.add_tests(reading, needs.into_iter().chain([test]).collect(), place, &|| question.text(&groups[0]));
        Ok(())
    }

    /// How a match lists its values, if `merge` may add to them.
    fn notation(&self, reading: &Reading, question: &Question, group: &Group) -> Option<Notation> {
        let Match { key, operator: Operator::Implied | Operator::Equal, value } = question.written else { return None };
        let [selector @ Selector { mask: None, .. }] = &key[..] else { return None };
        let has_variable = question.place.text().contains('$');
        // Older versions of nft take no wildcard in a set.
        let is_wildcard = |key: &Value| matches!(key, Value::Word(name) if name.text.ends_with('*'));
        let is_listed = match self.subject(reading.chain, selector)? {
            Subject::Address(..) | Subject::Number(_) | Subject::AnyPort(_) => true,
            Subject::State => !has_variable && question.written.operator == Operator::Implied,
            Subject::Interface { .. } => !group.keys.iter().take(1000).any(is_wildcard),
            _ => false,
        };
        let is_plain = reading.trust.is_none() && !group.is_default && !matches!(value, Value::Named(_));
        let notation =
            if has_variable && matches!(value, Value::Set(_)) { Notation::NamedValues } else { Notation::Values };
        (is_listed && is_plain).then_some(notation)
    }

    pub(super) fn note_set(&self, reading: &mut Reading, question: &Question, group: &Group) {
        if let Value::Named(name) = &question.written.value {
            let table = std::ptr::from_ref(self.members[reading.chain].table);
            reading.draft.objects.extend(self.objects.get(&(table, &name.text)));
        }
        let counts = question.written.key.iter().any(|selector| selector.name.starts_with("numgen inc"));
        if counts || !self.set_statements(question).is_empty() || self.lifetime(question, group) == Lifetime::Stateful {
            reading.restrain(Forbidden::Moves, question.place, "this match remembers the packets that it sees");
        }
    }

    pub(super) fn add_tests(
        &self,
        reading: &mut Reading,
        tests: Vec<Condition>,
        place: &Place,
        text: &dyn Fn() -> String,
    ) {
        let Some(trust) = reading.trust.filter(|_| !tests.is_empty()) else { return reading.draft.tests.extend(tests) };
        let (arena, unknown) = (self.context.arena, opaque("match after one that remembers", &text(), place));
        reading.draft.test(arena.assumed(unknown, arena.all(tests), trust));
        reading.restrain(Forbidden::Moves, place, "it acts on a packet before it has tested all of it");
    }

    /// The tests that nft adds for a packet to have the headers that `selectors` read.
    pub(super) fn needs(
        &self,
        reading: &mut Reading,
        selectors: &[Selector],
        place: &Place,
    ) -> Result<Vec<Condition>, Diagnostic> {
        let mut tests = Vec::new();
        for selector in selectors {
            let (family, protocol) = subject::needs(&selector.name);
            // ICMP brings its family with it, unless the rule has named the protocol itself.
            let is_named =
                protocol.is_some_and(|protocol| reading.protocols.as_deref() == Some(&[(protocol, protocol)]));
            let is_alone = self.members[reading.chain].table.family.families().len() == 1;
            let family = family.filter(|_| protocol.is_none() || !is_named && !is_alone);
            let needs_ip = protocol.is_some() || selector.name == "meta l4proto" || selector.name.starts_with("th ");
            tests.extend(self.family(reading, family, needs_ip, place)?);
            if let Some(protocol) = protocol {
                tests.push(self.context.arena.equals(Field::Proto, protocol));
                reading.protocols = Some(vec![(protocol, protocol)]);
            }
        }
        Ok(tests)
    }

    /// The test for a packet to be of `family`, or of either if it only `needs_ip`, where the table does not see to it.
    fn family(
        &self,
        reading: &Reading,
        family: Option<Family>,
        needs_ip: bool,
        place: &Place,
    ) -> Result<Option<Condition>, Diagnostic> {
        let (arena, table) = (self.context.arena, self.members[reading.chain].table.family);
        let ethertype = |family| if family == Family::V4 { (0x0800, 0x0800) } else { (0x86dd, 0x86dd) };
        Ok(match (table.families(), family) {
            ([], Some(family)) => Some(arena.numbers(Field::Ethertype, [ethertype(family)])),
            ([], None) => needs_ip.then(|| arena.numbers(Field::Ethertype, Family::BOTH.map(ethertype))),
            (&[own], Some(family)) if own != family => {
                return Err(Diagnostic::at(
                    place,
                    format!("this is for {family}, in a table of the family `{}`", table.name()),
                ));
            }
            (_, family) => family.filter(|_| table == TableFamily::Inet).map(|family| arena.family(family)),
        })
    }

    pub(super) fn add_effect(
        &mut self,
        reading: &mut Reading,
        effect: &Effect,
        place: &Place,
        is_last: bool,
    ) -> Result<(), Diagnostic> {
        let (needs, arena) = (self.needs(reading, &effect.selectors, place)?, self.context.arena);
        self.add_tests(reading, needs, place, &|| format!("the headers for {}", effect.text));
        self.note_change(reading, effect);
        let may_be_absent = |selector: &Selector| {
            let is_there = selector.name.starts_with("meta ") && !selector.name.starts_with("meta sk");
            let subject = Subject::of(&selector.name, self.members[reading.chain].table.family);
            !is_there
                && !selector.name.starts_with("ct ")
                && !matches!(subject, Some(Subject::Address(..) | Subject::Number(_)))
        };
        let kind = if effect.set.is_some() { "set update" } else { "statement that may fail" };
        if !is_last && (effect.may_fail || effect.selectors.iter().any(may_be_absent)) {
            reading.draft.test(arena.opaque(opaque(kind, &self.with_maps(reading, &effect.text), place)));
        } else if !is_last && effect.set.is_some() {
            // It fails only when the set is full.
            reading.draft.test(arena.assumed(
                opaque(kind, &effect.text, place),
                arena.constant(true),
                Trust::Comparisons,
            ));
        }
        if let Some(set) = &effect.set {
            reading.restrain(
                Forbidden::Moves,
                place,
                format!("`{}` remembers the packets that this rule sees", set.text),
            );
        }
        reading.draft.effect([&*effect.text]);
        // Other rules read what a set records.
        reading.has_acted(if effect.set.is_some() { Trust::Replays } else { Trust::Comparisons });
        Ok(())
    }

    /// The text of a statement that may look something up, with what the maps that it names hold.
    pub(super) fn with_maps(&self, reading: &Reading, text: &str) -> String {
        let (sets, words) = (&self.members[reading.chain].table.sets, Vec::from_iter(words(text)));
        let maps =
            words.windows(2).filter(|pair| pair[0] == "map").filter_map(|pair| sets.get(pair[1].strip_prefix('@')?));
        maps.fold(text.into(), |text, map| format!("{text} ({})", describe::written(&map.elements)))
    }

    pub(super) fn add_final(&mut self, reading: &mut Reading, text: &str, place: &Place) -> Result<(), Diagnostic> {
        let (arena, words) = (self.context.arena, Vec::from_iter(words(text).take(3)));
        let family = match words[..] {
            ["reject", _, "icmp"] | ["snat" | "dnat", "ip", ..] => Some(Family::V4),
            ["reject", _, "icmpv6"] | ["snat" | "dnat", "ip6", ..] => Some(Family::V6),
            _ => None,
        };
        reading.draft.tests.extend(self.family(reading, family, false, place)?);
        if let ["reject", _, "tcp"] | ["synproxy", ..] = words[..] {
            reading.draft.test(arena.equals(Field::Proto, TCP));
        }
        if words[0] == "synproxy" {
            // It answers some packets, and lets the others go on.
            reading.draft.test(arena.assumed(
                opaque("synproxy", text, place),
                arena.constant(true),
                Trust::Comparisons,
            ));
        } else if text.contains(" map ") {
            reading.draft.test(arena.opaque(opaque("map", &self.with_maps(reading, text), place)));
        }
        if text != "reject" {
            reading.draft.effect([text]);
        }
        Ok(())
    }
}
