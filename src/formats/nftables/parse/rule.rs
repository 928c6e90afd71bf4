//! The statements of a rule.

use super::{Parsed, Parser, Scope};
use crate::formats::nftables::ruleset::Chain;
use crate::formats::nftables::syntax::{
    Effect, Kind, Match, Operator, Rule, Selector, Statement, Value, Verdict, Word,
};
use crate::formats::nftables::token::is_end;
use crate::rules::{Diagnostic, near_miss, numbers};

/// The statements that end a packet's walk without being verdicts, and the action that each is reported as.
#[rustfmt::skip]
const FINAL: [(&str, &str); 8] = [
    ("reject", "reject"), ("queue", "queue"), ("synproxy", "synproxy"), ("fwd", "fwd"), ("snat", "accept"),
    ("dnat", "accept"), ("masquerade", "accept"), ("redirect", "accept"),
];

/// The words that a misspelt one is likeliest to be.
const USUAL: [&str; 13] = [
    "accept", "drop", "continue", "return", "jump", "goto", "reject", "queue", "counter", "log", "limit", "meta",
    "comment",
];

const MAX_RULES: usize = 2_000_000;

const UNITS: [(&str, u64); 3] = [("bytes", 1), ("kbytes", 1 << 10), ("mbytes", 1 << 20)];

impl Parser<'_, '_, '_> {
    /// Reads a rule of `table`, whose text began at the token `start`.
    pub(super) fn rule(&mut self, table: &str, start: usize) -> Parsed<Rule> {
        let mut statements = Vec::<Statement>::new();
        self.state.rules += 1;
        if self.state.rules > MAX_RULES {
            self.state.is_stopped = true;
            return Err(self.fault(format!("a ruleset may have at most {MAX_RULES} rules")));
        }
        while !is_end(self.peek()) {
            if self.eat("comment") {
                self.word("a comment")?;
                continue;
            }
            match statements.last().map(|last| &last.kind) {
                Some(Kind::Verdict(Verdict::Continue)) => drop(statements.pop()),
                Some(Kind::VerdictMap(_)) if self.peek() == "counter" && self.counter()?.is_none() => continue,
                Some(Kind::Verdict(_) | Kind::Final { .. } | Kind::VerdictMap(_)) => {
                    return Err(self.expected("the end of the rule after its verdict"));
                }
                _ => {}
            }
            let first = self.at;
            let kind = self.statement(table)?;
            statements.push(Statement { place: self.place_from(first), kind });
        }
        Ok(Rule { place: self.place_from(start), statements, variables: std::mem::take(&mut self.state.named) })
    }

    fn statement(&mut self, table: &str) -> Parsed<Kind> {
        let (start, word) = (self.at, self.peek());
        if matches!(word, "jump" | "goto") && self.peek_at(1) == "{" {
            return self.anonymous_chain(table);
        } else if let Some(verdict) = self.verdict()? {
            return Ok(Kind::Verdict(verdict));
        } else if let Some(&(_, action)) = FINAL.iter().find(|(known, _)| *known == word) {
            self.next();
            if word == "reject" {
                self.reject()?
            } else {
                self.skip_until(&["comment"])
            }
            return Ok(Kind::Final { action, text: self.text_from(start) });
        }
        let effect = match (word, self.peek_at(1)) {
            ("counter" | "last", _) => match self.counter()? {
                Some(effect) => effect,
                None => return Ok(Kind::Counter),
            },
            ("limit" | "quota", _) | ("ct", "count") => return self.stateful(table),
            ("log", _) => self.log().map(|()| Effect::default())?,
            ("notrack", _) => self.expect(word).map(|()| Effect::default())?,
            ("add" | "update" | "delete" | "set" | "meter", _) | ("flow", "table") => self.record()?,
            ("flow", _) => {
                self.next();
                self.one_of("a use of a flowtable", &["add", "offload"])?;
                self.term().map(|_| Effect { may_fail: true, ..Effect::default() })?
            }
            ("dup" | "tproxy", _) => {
                self.destination().map(|()| Effect { may_fail: word != "dup", ..Effect::default() })?
            }
            ("reset", "tcp") => {
                self.next();
                Effect { selectors: self.key()?, ..Effect::default() }
            }
            _ if self.is_at_selector() => {
                let key = self.key()?;
                if !self.eat("set") {
                    return self.comparison(key);
                }
                let mut effect = Effect { selectors: key, rewrites: true, ..Effect::default() };
                self.expression(&mut effect)?;
                effect
            }
            _ => return self.unknown(),
        };
        Ok(Kind::Effect(Effect { text: self.text_from(start), ..effect }))
    }

    /// Where `dup` or `tproxy` sends a packet. Of an expression it takes one word, and the rest is not understood.
    fn destination(&mut self) -> Parsed<()> {
        self.next();
        self.eat_any(&["ip", "ip6"]);
        if self.eat("to") && self.peek() != ":" {
            let is_bracketed = self.eat("[");
            self.word("an address")?;
            if is_bracketed {
                self.expect("]")?;
            }
        }
        if self.eat_any(&[":", "device"]).is_some() {
            self.word("a port or a device")?;
        }
        Ok(())
    }

    fn anonymous_chain(&mut self, table: &str) -> Parsed<Kind> {
        let (verb, place) = (self.next(), self.place(self.peek()));
        let chains = &mut self.table(table, &place)?.chains;
        let name = Word { text: format!("{{{}}}", chains.made() + 1).into(), place };
        chains.add(&name.text, Chain { is_anonymous: true, ..Chain::new(name.clone()) });
        self.block(&Scope::Chain(table.into(), name.text.clone()))?;
        Ok(Kind::Verdict(if verb == "jump" { Verdict::Jump(name) } else { Verdict::Goto(name) }))
    }

    fn comparison(&mut self, mut key: Vec<Selector>) -> Parsed<Kind> {
        if self.eat("vmap") {
            return Ok(Kind::VerdictMap(Match { key, operator: Operator::Equal, value: self.term()? }));
        } else if self.peek() == "map" {
            return self.unknown();
        }
        let written = Operator::ALL.into_iter().find(|(_, symbol, word)| self.eat_any(&[symbol, word]).is_some());
        let (mut operator, value) = (written.map_or(Operator::Implied, |(operator, ..)| operator), self.values()?);
        if let [only] = &mut key[..]
            && only.mask.is_none()
            && self.eat("/")
        {
            only.mask = Some(self.values()?);
            operator = if operator == Operator::Implied { Operator::Equal } else { operator };
        } else if let ([only], Value::List(_)) = (&mut key[..], &value)
            && (only.mask.is_some() || !matches!(operator, Operator::Implied | Operator::Without))
        {
            // Versions of nft differ on whether a list with commas heeds its operator. Under this name it is opaque.
            only.name += " as listed";
        }
        Ok(Kind::Match(Match { key, operator, value }))
    }

    /// Takes all up to the rule's verdict, which may itself be known.
    fn unknown(&mut self) -> Parsed<Kind> {
        let (start, word) = (self.at, self.peek());
        let mut warning = self.fault(format!("`{word}` is not understood, so the rest of this rule is opaque"));
        warning.help = near_miss(word, USUAL.into_iter().chain(["iifname", "oifname"]));
        self.skip_until(&["accept", "drop", "return", "jump", "goto", "reject", "comment"]);
        if self.tokens[start..self.at].iter().any(|token| matches!(*token, "vmap" | "jump" | "goto" | "\"")) {
            return Err(Diagnostic { message: format!("`{word}` is not understood here"), ..warning });
        }
        self.state.log.add_warning(warning);
        Ok(Kind::Unknown(self.text_from(start)))
    }

    /// The value that an effect gives to something.
    fn expression(&mut self, effect: &mut Effect) -> Parsed<()> {
        // `ip` and `ip6` are values too, as in `meta protocol set ip`.
        if self.is_at_selector() && !is_end(self.peek_at(1)) || self.peek() == "mark" {
            let key = self.key()?;
            effect.may_fail |= key.iter().any(|read| !matches!(&*read.name, "rt mtu" | "meta mark"));
            effect.selectors.extend(key);
        } else {
            self.values()?;
        }
        // A class of traffic control is two numbers.
        if self.eat(":") {
            self.word("a number")?;
        }
        if self.eat("map") {
            self.term()?;
            effect.may_fail = true;
        }
        Ok(())
    }

    /// Reads `counter` or `last`, which is an effect if it has a name.
    pub(super) fn counter(&mut self) -> Parsed<Option<Effect>> {
        self.next();
        if self.eat("name") {
            let mut effect = Effect::default();
            return self.expression(&mut effect).map(|()| Some(effect));
        }
        while self.eat_any(&["packets", "bytes", "used"]).is_some() {
            self.word("a number")?;
        }
        Ok(None)
    }

    fn log(&mut self) -> Parsed<()> {
        self.next();
        while let Some(option) = self.eat_any(&["prefix", "level", "group", "snaplen", "queue-threshold", "flags"]) {
            if option == "flags" && self.eat_any(&["tcp", "ip"]).is_some() {
                self.values()?;
            } else {
                self.word("a value")?;
            }
        }
        Ok(())
    }

    fn reject(&mut self) -> Parsed<()> {
        if self.eat("with") {
            self.one_of("a kind of reply", &["icmp", "icmpv6", "icmpx", "tcp"])?;
            self.eat("type");
            self.word("a reply")?;
        }
        Ok(())
    }

    /// A statement that puts the packet into a set or a meter, or takes it out.
    fn record(&mut self) -> Parsed<Effect> {
        let (verb, mut effect) = (self.next(), Effect::default());
        if verb == "set" {
            self.one_of("a change to a set", &["add", "update", "delete"])?;
            effect.selectors = self.key()?;
        }
        if matches!(verb, "meter" | "flow") {
            self.eat("table");
            effect.set = Some(self.word("the name of a meter")?);
            self.skip_until(&["{"]);
        } else {
            let fault = self.expected("a set, as in `@name`");
            let Value::Named(set) = self.term()? else { return Err(fault) };
            effect.set = Some(set);
        }
        if verb != "set" {
            self.expect("{")?;
            self.skip_line_ends();
            if self.is_at_selector() {
                effect.selectors = self.key()?;
            }
            let start = self.at;
            self.skip_until(&[]);
            effect.may_fail = self.tokens[start..self.at].iter().any(|own| matches!(*own, "limit" | "quota" | "ct"));
            self.skip_line_ends();
            self.expect("}")?;
        }
        Ok(effect)
    }

    /// Reads `limit`, `quota` or `ct count`, and spells it in one way.
    pub(super) fn stateful(&mut self, table: &str) -> Parsed<Kind> {
        let (start, word) = (self.at, self.next());
        let kind = if word == "ct" {
            "ct count"
        } else if word == "limit" {
            "limit"
        } else {
            "quota"
        };
        let text = if word == "ct" {
            self.expect("count")?;
            self.eat("over");
            self.word("a number")?;
            self.text_from(start)
        } else if self.eat("name") {
            let (first, mut effect) = (self.at, Effect::default());
            self.expression(&mut effect)?;
            let name = format!("{kind} {}", self.text_from(first).trim_matches('"'));
            let settings = self.state.ruleset.tables.get(table).and_then(|table| table.objects.get(&name));
            settings.map_or(name.clone(), |settings| format!("{name} {settings}"))
        } else {
            format!("{kind} {}", if word == "limit" { self.rate()? } else { self.quota()? })
        };
        Ok(Kind::Stateful { kind, text })
    }

    pub(super) fn rate(&mut self) -> Parsed<String> {
        self.expect("rate")?;
        let over = if self.eat_any(&["over", "until"]) == Some("over") { "over " } else { "" };
        let (fault, mut text) = (self.fault("a rate is written as `10/second` or `2 mbytes/minute`"), String::new());
        for _ in 0..4 {
            if !text.contains('/') || text.ends_with('/') {
                text += &if self.eat("/") { "/".into() } else { self.word("a rate")?.text };
            }
        }
        let periods = ["second", "minute", "hour", "day", "week"];
        let (rate, period) =
            text.split_once('/').filter(|(_, period)| periods.contains(period)).ok_or(fault.clone())?;
        let rate = amount(rate).ok_or(fault)?;
        let burst = if self.eat("burst") { self.amount()? } else { "0".into() };
        let is_usual = burst == "5" || burst == "0" || burst == "0 bytes";
        let burst = if is_usual { String::new() } else { format!(" burst {burst}") };
        let unit = if burst.is_empty() || burst.ends_with("bytes") { "" } else { " packets" };
        Ok(format!("rate {over}{rate}/{period}{burst}{unit}"))
    }

    pub(super) fn quota(&mut self) -> Parsed<String> {
        let over = if self.eat_any(&["over", "until"]) == Some("over") { "over " } else { "" };
        let amount = self.amount()?;
        if self.eat("used") {
            self.amount()?;
        }
        Ok(format!("{over}{amount}"))
    }

    fn amount(&mut self) -> Parsed<String> {
        let number = self.word("a number")?;
        let unit = self.eat_any(&["packets", "bytes", "kbytes", "mbytes"]).unwrap_or_default();
        amount(&[&number.text, unit].concat()).ok_or_else(|| number.fault(format!("`{}` is not a number", number.text)))
    }
}

/// A number of packets, or one of bytes with that unit after it.
fn amount(text: &str) -> Option<String> {
    let bytes = |(unit, size): (&str, u64)| numbers::literal(text.strip_suffix(unit)?)?.checked_mul(size);
    let packets = || numbers::literal(text.trim_end_matches("packets")).map(|count| count.to_string());
    UNITS.into_iter().find_map(bytes).map(|bytes| format!("{bytes} bytes")).or_else(packets)
}
