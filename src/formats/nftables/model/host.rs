//! What a ruleset means to a host: the hooks that its chains are on, and what their statements change.

use super::statements::Reading;
use super::{Builder, Member};
use crate::formats::netfilter;
use crate::formats::nftables::ruleset::TableFamily;
use crate::formats::nftables::subject::Subject;
use crate::formats::nftables::syntax::{Effect, Kind, Rule};
use crate::rules::text::words;
use crate::rules::{BaseChain, Change, Entry, Family, Flow, Hook, List, Pattern, PatternKind, TextTest, Translation};
use crate::tape::{Field, TextField};

impl Builder<'_, '_, '_> {
    /// Adds a chain to the host, if IP packets come to it on their way in or through.
    pub(super) fn add_to_host(&mut self, member: &Member) {
        let Some(base) = member.base() else { return };
        let hook = match (member.table.family, base.hook) {
            (TableFamily::Arp | TableFamily::Bridge, _) | (_, "egress") => return,
            (_, "ingress") => Hook::Ingress,
            (_, "prerouting") => Hook::Prerouting,
            (_, "input") => Hook::Input,
            (_, "forward") => Hook::Forward,
            (_, "output") => Hook::Output,
            _ => Hook::Postrouting,
        };
        let place = &member.chain.name.place;
        let named = |name: &String| Pattern { kind: PatternKind::Equals(name.as_bytes().into()), place: place.clone() };
        let devices = TextTest::Matches(base.devices.iter().map(named).collect());
        let guard = (hook == Hook::Ingress).then(|| self.context.arena.text(TextField::Iif, devices));
        let priority = base.priority.clamp(i32::MIN.into(), i32::MAX.into()) as i32;
        self.context.host.chains.push(BaseChain {
            list: member.id,
            hook,
            priority,
            translates: base.translates,
            guard,
        });
    }

    /// Takes note of what an effect changes, for the packets that the rule has let through so far.
    pub(super) fn note_change(&mut self, reading: &Reading, effect: &Effect) {
        let family = self.members[reading.chain].table.family;
        if let Some(change) = change(effect, family).filter(|_| self.context.options.reads_host) {
            self.changes.push((self.entry(reading.clone(), Flow::Continue, ""), change));
        }
    }

    /// Adds the `entries` of a rule to `list`, with what they change.
    ///
    /// A statement can change a packet that the rest of its rule turns away, so each such has an entry of its own.
    pub(super) fn add_with_changes(&mut self, list: &mut List, entries: Vec<Entry>, rule: &Rule, family: TableFamily) {
        for (entry, change) in self.changes.drain(..) {
            list.changes.push((list.entries.len(), change));
            list.entries.push(entry);
        }
        let last = rule.statements.last().map(|last| &last.kind);
        let text = if let Some(Kind::Final { text, .. }) = last { text } else { "" };
        list.changes.extend(final_change(text).map(|change| (list.entries.len(), change)));
        list.entries.extend(entries);

        // A translation to an address of one family has only that one tracked.
        let translated = Family::BOTH.into_iter().find(|&family| translation(text, family).is_some());
        let has = |start: &str| {
            let starts = |kind: &Kind| matches!(kind, Kind::Effect(effect) if effect.text.starts_with(start));
            rule.statements.iter().any(|statement| starts(&statement.kind))
        };
        let reads_connection = rule.statements.iter().any(|own| own.place.text().starts_with("ct"));
        let host = &mut *self.context.host;
        for &own in if family == TableFamily::Bridge { &Family::BOTH } else { family.families() } {
            let is_meant = reads_connection || translated.is_none_or(|only| only == own);
            if !host.tracks.contains(&own) {
                host.tracks.extend(
                    (rule.needs_tracking() && is_meant || has("flow add") || has("flow offload")).then_some(own),
                );
                let for_other = if own == Family::V4 { "tproxy ip6 " } else { "tproxy ip " };
                host.joins.extend((has("tproxy") && !has(for_other)).then_some(own));
            }
        }
    }
}

/// What an effect changes that later rules or connection tracking can tell.
fn change(effect: &Effect, family: TableFamily) -> Option<Change> {
    if effect.text == "notrack" {
        return Some(Change::Untrack);
    }
    // Tracking reads the options that scale and acknowledge a window.
    if ["reset tcp option", "tcp option window", "tcp option sack"].iter().any(|own| effect.text.starts_with(own)) {
        return Some(Change::Track { helps: false, differs: true });
    }
    let name = &*effect.selectors.first().filter(|_| effect.rewrites)?.name;
    let fields: &[_] = match (name, Subject::of(name, family)) {
        ("ct helper" | "ct expectation", _) => return Some(Change::Track { helps: true, differs: false }),
        ("ct zone" | "ct original zone" | "ct reply zone" | "ct timeout", _) => {
            return Some(Change::Track { helps: false, differs: true });
        }
        (_, Some(Subject::Address(field, _) | Subject::Number(field) | Subject::AnyPort(field))) => &[field],
        _ if ["tcp option", "ip ecn", "ip6 ecn", "ip id", "ip6 flowlabel"].iter().any(|own| name.starts_with(own)) => {
            &[]
        }
        _ if ["meta ", "ct ", "ether "].iter().any(|own| name.starts_with(own)) || name.ends_with("checksum") => &[],
        _ => &Field::ALL,
    };
    (!fields.is_empty()).then(|| Change::Rewrite(fields.iter().copied().collect()))
}

fn final_change(text: &str) -> Option<Change> {
    match words(text).next()? {
        "reject" => text.ends_with("tcp reset").then_some(Change::Reset),
        "masquerade" | "redirect" => {
            let (_, ports) = text.split_once(':').unwrap_or_default();
            let ports = words(ports).next().unwrap_or_default();
            Some(Change::Translate(Translation {
                is_fixed: false,
                is_local: true,
                ..netfilter::translation("", ports, Family::V4)
            }))
        }
        "dnat" | "snat" => {
            let known = Family::BOTH.into_iter().find_map(|family| translation(text, family));
            let port_alone = || netfilter::translation("", text.split_once(" to:").unwrap_or_default().1, Family::V4);
            let own = known.unwrap_or_else(port_alone);
            Some(Change::Translate(Translation { is_fixed: own.is_fixed && text.starts_with("dnat"), ..own }))
        }
        _ => None,
    }
}

/// What `dnat` or `snat` translates to, if that starts with an address of `family`.
fn translation(text: &str, family: Family) -> Option<Translation> {
    let (before, target) = text.split_once(" to").filter(|_| text.starts_with("dnat") || text.starts_with("snat"))?;
    let mut rest = words(target).filter(|word| *word != "persistent");
    let own = netfilter::translation_to(rest.next()?, family);
    let is_plain = rest.next().is_none() && words(before).count() <= 2;
    own.address.map(|_| Translation { is_fixed: own.is_fixed && is_plain, ..own })
}
