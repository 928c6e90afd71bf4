//! The lines inside a table, a chain and a set.

use super::commands::OBJECTS;
use super::{Parsed, Parser, Scope};
use crate::formats::nftables::ruleset::{Base, Chain, HOOKS, Set, TableFamily};
use crate::formats::nftables::syntax::{Lifetime, Value};
use crate::formats::nftables::token::is_end;
use crate::rules::{Diagnostic, near_miss};

/// The priorities that have names, each for IP and for a bridge.
const PRIORITIES: [(&str, [i64; 2]); 7] = [
    ("raw", [-300, -300]),
    ("mangle", [-150, -150]),
    ("dstnat", [-100, -300]),
    ("filter", [0, -200]),
    ("security", [50, 50]),
    ("out", [100, 100]),
    ("srcnat", [100, 300]),
];

impl<'a> Parser<'a, '_, '_> {
    pub(super) fn table_line(&mut self, table: &str) -> Parsed<()> {
        if let Some(kind) = self.eat_any(&["chain", "set", "map"]).or_else(|| self.object_kind()) {
            return self.declare(kind, table);
        }
        if self.eat("comment") {
            return self.word("a comment").map(drop);
        }
        if !self.eat("flags") {
            return Err(self.expected("a chain, a set or another part of a table"));
        }
        loop {
            let flag = self.one_of("a flag of a table", &["dormant", "owner", "persist"])?;
            let table = self.table(table, &self.place(self.peek()))?;
            table.is_dormant |= flag == "dormant";
            table.is_owned |= flag == "owner";
            if !self.eat(",") {
                return Ok(());
            }
        }
    }

    /// Reads the kind of an object such as a counter, if one follows.
    pub(super) fn object_kind(&mut self) -> Option<&'a str> {
        self.eat_any(&OBJECTS).map(|kind| if kind == "ct" { self.next() } else { kind })
    }

    /// Reads the name and the body of something in a table.
    pub(super) fn declare(&mut self, kind: &str, key: &str) -> Parsed<()> {
        let name = self.word("a name")?;
        let (text, place) = (name.text.clone(), name.place.clone());
        let scope = match kind {
            "chain" => {
                self.table(key, &place)?.chains.add(&text, Chain::new(name));
                Scope::Chain(key.into(), text)
            }
            "set" | "map" => {
                let set =
                    Set { name, elements: Default::default(), lifetime: Lifetime::Lasting, statements: String::new() };
                self.table(key, &place)?.sets.add(&text, set);
                Scope::Set(key.into(), text)
            }
            _ => {
                let is_in_braces = self.peek() == "{";
                let start = self.at;
                self.skip_until(&[]);
                let end = std::mem::replace(&mut self.at, start + usize::from(is_in_braces));
                let body = self.settings(kind);
                self.at = end;
                self.table(key, &place)?.objects.extend(body?.map(|body| (format!("{kind} {text}"), body)));
                return Ok(());
            }
        };
        if self.peek() == "{" { self.block(&scope) } else { Ok(()) }
    }

    /// What a named limit or quota allows.
    fn settings(&mut self, kind: &str) -> Parsed<Option<String>> {
        self.skip_line_ends();
        if self.eat("comment") {
            self.next();
            while self.eat_any(&["\n", "\r", ";"]).is_some() {}
        }
        match kind {
            "limit" => self.rate().map(Some),
            "quota" => self.quota().map(Some),
            _ => Ok(None),
        }
    }

    pub(super) fn chain_line(&mut self, table: &str, chain: &str) -> Parsed<()> {
        let place = self.place(self.peek());
        if self.eat("type") {
            let family = self.table(table, &place)?.family;
            let base = self.base(family)?;
            self.chain(table, chain, &place)?.base = Some(base);
        } else if self.eat("policy") {
            let drops = self.one_of("a policy", &["accept", "drop"])? == "drop";
            self.chain(table, chain, &place)?.drops_by_policy = drops;
        } else if self.eat("devices") {
            let devices = self.devices()?;
            self.chain(table, chain, &place)?.base.iter_mut().for_each(|base| base.devices = devices.clone());
        } else if self.peek() == "comment" && is_end(self.peek_at(2)) || self.peek() == "flags" {
            self.next();
            self.word("a value")?;
        } else {
            let rule = self.rule(table, self.at)?;
            self.chain(table, chain, &place)?.rules.push_back(rule);
        }
        Ok(())
    }

    fn base(&mut self, family: TableFamily) -> Parsed<Base> {
        let translates = self.one_of("a type of chain", &["filter", "nat", "route"])? == "nat";
        self.expect("hook")?;
        let hook = self.one_of("a hook", &HOOKS)?;
        let devices = if self.eat_any(&["device", "devices"]).is_some() { self.devices()? } else { Vec::new() };
        self.expect("priority")?;
        let (start, mut text) = (self.at, String::new());
        while !is_end(self.peek()) && text.len() < 100 {
            match self.eat_any(&["+", "-"]) {
                Some(sign) => text += sign,
                None if text.is_empty() || text.ends_with(['+', '-']) || self.peek().starts_with('-') => {
                    text += &self.word("a priority")?.text;
                }
                None => break,
            }
        }
        let wrong =
            || Diagnostic::at(&self.place_from(start), "a priority is a number, or a name such as `filter + 5`");
        Ok(Base { translates, hook, priority: priority(&text.replace(' ', ""), family).ok_or_else(wrong)?, devices })
    }

    fn devices(&mut self) -> Parsed<Vec<String>> {
        const MOST: usize = 2048;
        self.eat("=");
        let fault = self.fault(format!("a chain has from 1 to {MOST} devices"));
        let (mut waiting, mut names) = (vec![self.value()?], Vec::new());
        for _ in 0..2 * MOST {
            match waiting.pop() {
                Some(Value::Word(name)) => names.push(name.text.into()),
                Some(Value::Set(all)) if all.len() <= MOST => waiting.extend(all.iter().map(|own| own.key.clone())),
                Some(_) => break,
                None => return Ok(names),
            }
        }
        Err(fault)
    }

    pub(super) fn set_line(&mut self, table: &str, set: &str) -> Parsed<()> {
        #[rustfmt::skip]
        const PARTS: [&str; 15] = [
            "type", "typeof", "flags", "timeout", "gc-interval", "elements", "size", "policy", "auto-merge", "comment",
            "counter", "last", "limit", "quota", "ct",
        ];
        let (start, part) = (self.at, self.one_of("a part of a set", &PARTS)?);
        if part == "elements" {
            self.expect("=")?;
            return self.add_elements(table, set);
        }
        // A rule's own key says what the elements are, so the type is not needed.
        self.skip_until(&["elements"]);
        let has_flag = |flag| part == "flags" && self.tokens[start..self.at].contains(&flag);
        let lifetime = match part {
            "limit" | "quota" | "ct" => Lifetime::Stateful,
            _ if part == "timeout" || has_flag("timeout") || has_flag("dynamic") => Lifetime::Passing,
            _ => Lifetime::Lasting,
        };
        let statement = matches!(part, "counter" | "last" | "limit" | "quota" | "ct").then(|| self.text_from(start));
        let set = self.set(table, set, &self.place_from(start))?;
        set.statements.extend(statement);
        set.lifetime = set.lifetime.max(lifetime);
        Ok(())
    }

    pub(super) fn one_of(&mut self, what: &str, known: &[&'static str]) -> Parsed<&'static str> {
        let word = self.word(what)?;
        known.iter().copied().find(|known| **known == *word.text).ok_or_else(|| {
            let help = near_miss(&word.text, known.iter().copied());
            let help = help.unwrap_or_else(|| format!("there are: {}", known.join(", ")));
            word.fault(format!("`{}` is not {what}", word.text)).help(help)
        })
    }
}

fn priority(text: &str, family: TableFamily) -> Option<i64> {
    let (name, offset) = text.split_at(text.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(text.len()));
    let named = || PRIORITIES.iter().find(|(known, _)| *known == name);
    let base = if name.is_empty() { 0 } else { named()?.1[usize::from(family == TableFamily::Bridge)] };
    let offset: i32 = if offset.is_empty() && !name.is_empty() { 0 } else { offset.parse().ok()? };
    Some(base + i64::from(offset))
}
