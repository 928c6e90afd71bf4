//! Makes an entry of a rule, or one for each verdict of its map.

use std::hash::BuildHasher;
use std::sync::Arc;

use rustc_hash::FxBuildHasher;

use super::lookup::Group;
use super::statements::Reading;
use super::{Builder, opaque};
use crate::formats::draft::{Draft, UNKNOWN};
use crate::formats::nftables::describe;
use crate::formats::nftables::syntax::{Effect, Kind, Lifetime, Match, Rule, Statement, Value, Verdict};
use crate::rules::text::words;
use crate::rules::{Diagnostic, Entry, Flow, Forbidden, ObjectId, Opaque, Place, Restraint, Trust};

impl<'r> Builder<'r, '_, '_> {
    /// `name` tells apart the rules of a JSON file, which may all be on one line.
    pub(super) fn entries(
        &mut self,
        chain: usize,
        rule: &'r Rule,
        name: &dyn Fn() -> String,
    ) -> Result<Vec<Entry>, Diagnostic> {
        let objects = rule.variables.iter().map(|&variable| ObjectId(self.first_variable + variable as u32)).collect();
        let reading =
            Reading { chain, rule, draft: Draft { objects, ..Draft::default() }, trust: None, protocols: None };
        let mut entries = self.read(reading)?;
        for entry in &mut entries {
            self.made += 1;
            entry.part = self.made;
            // The same text in another chain is another rule.
            entry.digest ^= FxBuildHasher.hash_one(&self.members[chain].chain.name.text);
            if self.is_json {
                (entry.given_name, entry.operands) = (Some(name().into()), Box::default());
            }
            let source = &rule.place.source;
            if !Arc::ptr_eq(source, self.context.source) && !self.editable.contains(&Arc::as_ptr(source)) {
                let why = "an included file is changed only if it is included once, lies in or below the first \
                           file's folder, and `-o` names a folder";
                entry.restrain(Restraint::new(Forbidden::Removal, Diagnostic::new(why)));
                entry.operands = Box::default();
            }
        }
        Ok(entries)
    }

    fn read(&mut self, mut reading: Reading<'r>) -> Result<Vec<Entry>, Diagnostic> {
        let (arena, statements) = (self.context.arena, &reading.rule.statements);
        for (at, Statement { place, kind }) in statements.iter().enumerate() {
            if let Kind::Effect(Effect { text, .. }) | Kind::Final { text, .. } = kind
                && text.contains("numgen inc")
            {
                reading.restrain(Forbidden::Moves, place, "`numgen inc` counts the packets that it sees");
            }
            match kind {
                Kind::Match(written) => self.add_match(&mut reading, written, place)?,
                Kind::Counter => reading.draft.effect(["counter"]),
                Kind::Effect(effect) => self.add_effect(&mut reading, effect, place, at + 1 == statements.len())?,
                Kind::Stateful { kind, text } => {
                    reading.draft.test(arena.opaque(opaque(kind, &self.with_maps(&reading, text), place)));
                    reading.restrain(Forbidden::Moves, place, format!("`{kind}` remembers the packets that it sees"));
                    reading.has_acted(Trust::Comparisons);
                }
                Kind::Unknown(text) => {
                    reading.draft.test(arena.opaque(opaque("not understood", text, place)));
                    for forbids in [Forbidden::Moves, Forbidden::Removal] {
                        reading.restrain(forbids, place, "csmc does not know all that it does");
                    }
                    if at + 1 == statements.len() {
                        return Ok(vec![self.entry(reading, Flow::Decide, UNKNOWN)]);
                    }
                }
                Kind::Verdict(verdict) => return Ok(vec![self.with_verdict(reading, verdict)?]),
                Kind::VerdictMap(map) => return self.verdict_map(reading, map, place),
                Kind::Final { action, text } => {
                    self.add_final(&mut reading, text, place)?;
                    return Ok(vec![self.entry(reading, Flow::Decide, action)]);
                }
            }
        }
        Ok(vec![self.entry(reading, Flow::Continue, "")])
    }

    fn verdict_map(&mut self, mut reading: Reading<'r>, map: &Match, place: &Place) -> Result<Vec<Entry>, Diagnostic> {
        let (arena, table) = (self.context.arena, self.members[reading.chain].table);
        let groups = self.lookups.groups(table, &map.value, true, place)?;
        let (needs, question) = (self.needs(&mut reading, &map.key, place)?, reading.question(map, place));
        self.add_tests(&mut reading, needs, place, &|| describe::key(&map.key));
        reading.draft.operands.clear();
        reading.restrain(Forbidden::Removal, place, "it is one verdict of a map");
        let tests = groups.iter().map(|group| self.test(&question, group)).collect::<Result<Vec<_>, _>>()?;
        let mut entries = Vec::new();
        // What acts before the look-up sees the packets that the map lacks too.
        if reading.trust.is_some() {
            entries.push(self.entry(reading.clone(), Flow::Continue, ""));
        }
        for (group, test) in groups.iter().zip(&tests) {
            let Some(verdict) = &group.verdict else { continue };
            let others = || arena.not(arena.any(tests.iter().cloned()));
            let test = if group.is_default { arena.any([test.clone(), others()]) } else { test.clone() };
            let mut reading = reading.clone();
            self.note_set(&mut reading, &question, group);
            reading.draft.test(test);
            entries.push(self.with_verdict(reading, verdict)?);
        }
        // A map that is filled as the host runs may come to give any verdict.
        let (all, is_changed) = (Group::of(&map.value), |name| self.reach.is_changed(table, name));
        let is_changed = matches!(&map.value, Value::Named(name) if is_changed(&name.text));
        if groups.is_empty() || is_changed || self.lifetime(&question, &all) != Lifetime::Lasting {
            let unknown = question.opaque(format!("{} has another element", question.text(&all)), true);
            let never = arena.constant(false);
            reading.draft.test(if is_changed {
                arena.opaque(unknown)
            } else {
                arena.assumed(unknown, never, Trust::Replays)
            });
            entries.push(self.entry(reading, Flow::Decide, UNKNOWN));
        }
        Ok(entries)
    }

    fn with_verdict(&mut self, mut reading: Reading, verdict: &Verdict) -> Result<Entry, Diagnostic> {
        let (arena, place) = (self.context.arena, &reading.rule.place);
        let flow = match verdict {
            Verdict::Accept | Verdict::Drop => return Ok(self.entry(reading, Flow::Decide, verdict.words().0)),
            Verdict::Continue => Flow::Continue,
            Verdict::Return => Flow::Return,
            Verdict::Jump(name) | Verdict::Goto(name) => {
                let table = self.members[reading.chain].table;
                let callee = self.positions.get(&(std::ptr::from_ref(table), &name.text));
                let callee =
                    &self.members[*callee.ok_or_else(|| table.chains.missing("chain", &name.text, &name.place))?];
                if callee.chain.base.is_some() {
                    return Err(name.fault("no rule can jump to a base chain"));
                }
                // The chain may be emptied at any time, so no edit can count on its rules, or on their absence.
                if let Some(why) = callee.doubt() {
                    let unknown = Opaque {
                        visit: None,
                        ..opaque("another program's chain", &format!("{} as listed", name.text), place)
                    };
                    reading.draft.test(arena.assumed(unknown, arena.constant(true), Trust::Comparisons));
                    reading.restrain(Forbidden::Moves, place, why);
                }
                if let Verdict::Jump(_) = verdict { Flow::Jump(callee.id) } else { Flow::Goto(callee.id) }
            }
        };
        if reading.trust.is_some() && flow != Flow::Continue {
            reading.restrain(Forbidden::Moves, place, "it logs, counts or marks the packets that it passes on");
        }
        Ok(self.entry(reading, flow, ""))
    }

    pub(super) fn entry(&self, Reading { rule, draft, .. }: Reading, flow: Flow, action: &str) -> Entry {
        let mut entry = Entry { flow, ..draft.entry_at(rule.place.clone(), action.into(), self.context.arena) };
        // What an observer sees is its own affair, so it is like no other rule.
        if entry.observes() {
            entry.effects = Some(Vec::from_iter(words(rule.place.text()).take(1000)).join(" ").into());
        }
        entry
    }
}
