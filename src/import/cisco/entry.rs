//! One entry of an access list: `permit PROTOCOL SOURCE [PORTS] DESTINATION [PORTS] [OPTIONS]`.

use super::groups::{Groups, Key, Kind};
use super::names;
use super::words::{Masks, Words, icmp_family};
use crate::import::draft::{Context, Draft, is_unknown_name};
use crate::rules::address::looks_like_address;
use crate::rules::numbers::{self, ACK, RST};
use crate::rules::text::{self, is_one_of, look_up, same};
use crate::rules::{Condition, Dialect, Family, Fault, Ranges, near_miss};
use crate::tape::{Field, Fragment};

/// The options that a capture cannot decide, and how many words follow each.
#[rustfmt::skip]
const OPAQUE: [(&str, usize); 21] = [
    ("time-range", 1), ("tos", 1), ("option", 1), ("udf", 3), ("nve", 2), ("http-method", 1), ("tcp-option-length", 1),
    ("flow-label", 1), ("routing", 0), ("routing-type", 1), ("mobility", 0), ("mobility-type", 1), ("dest-option", 0),
    ("dest-option-type", 1), ("hbh", 0), ("auth", 0), ("undetermined-transport", 0), ("vlan", 1), ("tracked", 0),
    ("ingress_intf", 1), ("ecn", 1),
];

/// The options that act and test nothing, and how many words follow each.
const EFFECTS: [(&str, usize); 7] =
    [("log", 0), ("log-input", 0), ("reflect", 1), ("timeout", 1), ("capture", 2), ("rule-id", 1), ("event-log", 1)];

#[rustfmt::skip]
const LOG_SETTINGS: [&str; 11] = [
    "emergencies", "alerts", "critical", "errors", "warnings", "notifications", "informational", "debugging", "disable",
    "default", "interval",
];

/// Reads one part of an entry.
type Phrase<'a, R> = fn(&mut R) -> Result<(), Fault<'a>>;

pub(super) struct Reader<'r, 'a, 'c> {
    pub words: Words<'a>,
    pub dialect: Dialect,
    /// `None` in an ASA list, which may hold both.
    pub family: Option<Family>,
    pub groups: &'r mut Groups<'a>,
    pub context: &'r mut Context<'c>,
    pub draft: Draft,
}

/// What an entry does to the packets that it matches.
pub(super) enum Verdict {
    Permit,
    Deny,
    Inactive,
}

impl<'a> Reader<'_, 'a, '_> {
    pub fn read(&mut self) -> Result<Verdict, Fault<'a>> {
        let mut verb = self.words.need("`permit` or `deny`")?;
        if same(verb, "evaluate") {
            self.draft.test(self.context.opaque("evaluate", self.words.finish(verb)));
            return Ok(Verdict::Permit);
        } else if same(verb, "fragments") {
            let test = self.later_fragments();
            self.draft.test(test);
            let verdicts = [("permit-all", true), ("deny-all", false)];
            let permits = look_up(&verdicts, self.words.need("`permit-all` or `deny-all`")?);
            let permits = permits.ok_or_else(|| Fault::new(verb, "expected `permit-all` or `deny-all` after this"))?;
            return Ok(if permits { Verdict::Permit } else { Verdict::Deny });
        } else if same(verb, "dynamic") {
            while self.words.next_if(|word| !is_one_of(word, &["permit", "deny"])).is_some() {}
            self.draft.test(self.context.opaque("dynamic", self.words.since(verb)));
            verb = self.words.need("`permit` or `deny`")?;
        }
        if !is_one_of(verb, &["permit", "deny", "trust"]) {
            return Err(Fault::new(verb, format!("expected `permit` or `deny`, found `{verb}`")));
        }
        if self.is_inactive() {
            return Ok(Verdict::Inactive);
        }
        let is_address =
            |word: &str| is_one_of(word, &["any", "any4", "host"]) || looks_like_address(word.trim_end_matches(','));
        match self.dialect {
            Dialect::AsaStandard => self.phrases(&[|this| this.address(Field::Dst), Self::options])?,
            Dialect::Ios | Dialect::Nxos
                if self.words.peek().is_some_and(is_address) && self.family == Some(Family::V4) =>
            {
                self.dialect = Dialect::IosStandard;
                self.phrases(&[|this| this.address(Field::Src), Self::options])?;
            }
            _ => self.extended()?,
        }
        Ok(if same(verb, "deny") { Verdict::Deny } else { Verdict::Permit })
    }

    fn is_inactive(&self) -> bool {
        let takes_name = |word| is_one_of(word, &["object", "object-group", "host", "time-range", "user", "name"]);
        let mut pairs = self.words.clone().zip(self.words.clone().skip(1));
        pairs.any(|(before, word)| same(word, "inactive") && !takes_name(before))
    }

    /// A device lets such fragments through a `permit` with ports, and csmc does not. So that no proof rests on the
    /// difference, an entry for them is like no other.
    fn later_fragments(&mut self) -> Condition {
        self.draft.effect(text::words(self.words.line()));
        self.context.sets.equals(Field::Fragment, Fragment::Later as u16)
    }

    /// Reads each phrase in turn. An unknown name hides where its phrase ends, so it makes all the rest opaque.
    fn phrases(&mut self, phrases: &[Phrase<'a, Self>]) -> Result<(), Fault<'a>> {
        for phrase in phrases {
            let start = self.words.peek();
            match (phrase(self), start) {
                (Err(fault), Some(start)) if is_unknown_name(&fault) => {
                    self.draft.test(self.context.unknown(fault, self.words.finish(start)));
                    break;
                }
                (result, _) => result?,
            }
        }
        Ok(())
    }

    fn extended(&mut self) -> Result<(), Fault<'a>> {
        let icmp =
            icmp_family(self.words.clone().protocols(self.family.unwrap_or(Family::V4)).ok().flatten().as_deref());
        self.phrases(&[
            Self::protocol,
            |this| this.address(Field::Src),
            |this| this.ports(Field::Sport),
            |this| this.address(Field::Dst),
            match icmp {
                Some(Family::V4) => |this| this.icmp(Family::V4),
                Some(Family::V6) => |this| this.icmp(Family::V6),
                None => |this| this.ports(Field::Dport),
            },
            Self::options,
        ])
    }

    fn protocol(&mut self) -> Result<(), Fault<'a>> {
        if !self.group(&[Kind::Service], Field::Proto) {
            self.refuse_undefined_group()?;
            let word = self.words.clone().need("a protocol")?;
            let Some(protocols) = self.words.protocols(self.family.unwrap_or(Family::V4))? else { return Ok(()) };
            // 0 may stand for all protocols. In IPv6 `ahp` asks for a header that the decoder steps over.
            let is_unsure = protocols == [0] || protocols == [numbers::AH] && self.family == Some(Family::V6);
            self.draft.test(if is_unsure {
                self.context.opaque("protocol", word)
            } else {
                self.context.sets.numbers(Field::Proto, protocols.into_iter().map(|one| (one, one)))
            });
        }
        Ok(())
    }

    fn address(&mut self, field: Field) -> Result<(), Fault<'a>> {
        let identities =
            ["user", "user-group", "object-group-user", "security-group", "object-group-security", "ifc", "interface"];
        while let Some(kind) = self.words.next_if(|word| is_one_of(word, &identities)) {
            self.words.eat(&["name", "tag"]);
            self.words.need("a name")?;
            let place = self.words.since(kind);
            self.draft.test(self.context.opaque_as(kind, place, [field.name()].into_iter().chain(text::words(place))));
            // An interface stands for its address; the others come before one.
            if same(kind, "interface") {
                return Ok(());
            }
        }
        if self.words.eat(&["any"]) || self.group(&[Kind::Network], field) {
            return Ok(());
        }
        self.refuse_undefined_group()?;
        if let Some(family) =
            self.words.peek().and_then(|word| look_up(&[("any4", Family::V4), ("any6", Family::V6)], word))
        {
            self.words.next();
            self.draft.test(self.context.sets.addresses(field, [family.everything()]));
            return Ok(());
        }
        let start = self.words.clone().need("an address")?;
        let masks =
            if matches!(self.dialect, Dialect::Asa | Dialect::AsaStandard) { Masks::Netmask } else { Masks::Wildcard };
        let (block, doubt) = self.words.block(masks, &self.groups.aliases)?;
        let text = self.words.since(start);
        if let Some(family) = self.family.filter(|&family| family != block.family()) {
            let address = text::words(text).next_back().unwrap_or(text);
            return Err(Fault::new(address, format!("this is {}, in an {family} list", block.family())));
        }
        doubt.into_iter().for_each(|doubt| self.context.warn(doubt));
        let test = self.context.sets.addresses(field, [block]);
        self.draft.has_address = true;
        if text::words(text).any(|word| self.groups.aliases.contains_key(word)) {
            self.draft.uses_group = true;
            self.draft.test(test);
        } else {
            self.draft.operand(self.context.source, text, test);
        }
        Ok(())
    }

    fn ports(&mut self, field: Field) -> Result<(), Fault<'a>> {
        let kinds: &[_] =
            if field == Field::Dport { &[Kind::Ports, Kind::Service, Kind::IcmpTypes] } else { &[Kind::Ports] };
        if self.group(kinds, field) || !self.words.is_at_operator() {
            return Ok(());
        }
        let operator = self.words.clone().need("a port")?;
        let set = self.words.comparison(field)?;
        // A word that nothing else explains may be one more port of the list.
        if let Some(word) =
            self.words.peek().filter(|&word| field == Field::Dport && same(operator, "eq") && !is_option(word))
        {
            names::number(field, word)?;
        }
        let test = Condition::Number(field, self.context.sets.number_set(set));
        if same(operator, "neq") {
            self.draft.test(test)
        } else {
            self.draft.operand(self.context.source, self.words.since(operator), test)
        }
        Ok(())
    }

    fn icmp(&mut self, family: Family) -> Result<(), Fault<'a>> {
        if !self.group(&[Kind::IcmpTypes], Field::IcmpType) && self.words.peek().is_some_and(|word| !is_option(word)) {
            self.refuse_undefined_group()?;
            self.draft.test(self.context.icmp(family, self.words.icmp(family)?));
        }
        Ok(())
    }

    /// Reads a reference to an object or group, if it is defined as one of `kinds`.
    fn group(&mut self, kinds: &[Kind], field: Field) -> bool {
        let mut ahead = self.words.clone();
        let Some((keyword, name)) = reference(&mut ahead) else { return false };
        let mut keys = kinds.iter().map(|&kind| Key { kind, is_object: same(keyword, "object"), name });
        let meant = look_up(&[("addrgroup", Kind::Network), ("portgroup", Kind::Ports)], keyword);
        let is_defined =
            |key: &Key| self.groups.definitions.contains_key(key) && meant.is_none_or(|kind| kind == key.kind);
        let Some(key) = keys.find(is_defined) else { return false };
        self.words = ahead;
        self.draft.uses_group = true;
        self.draft.test(self.groups.test(key, field, self.words.since(keyword), self.context));
        true
    }

    fn refuse_undefined_group(&mut self) -> Result<(), Fault<'a>> {
        let Some((keyword, name)) = reference(&mut self.words) else { return Ok(()) };
        self.draft.uses_group = true;
        let help = near_miss(name, self.groups.definitions.keys().map(|key| key.name).filter(|&known| known != name));
        Err(Fault {
            help,
            ..Fault::new(self.words.since(keyword), format!("`{name}` is not defined as what is needed here"))
        })
    }

    fn options(&mut self) -> Result<(), Fault<'a>> {
        self.refuse_undefined_group()?;
        while let Some(word) = self.words.peek() {
            if flag(word).is_some() || is_one_of(word, &["established", "match-any", "match-all"]) {
                let flags = self.flags()?;
                // Which bits of this mask free which flags is not certain, and a guess could widen the entry.
                let test = if self.words.eat(&["tcp-flags-mask"]) {
                    self.words.need("a mask")?;
                    self.context.opaque("tcp-flags-mask", self.words.since(word))
                } else {
                    Condition::Number(Field::TcpFlags, self.context.sets.number_set(flags))
                };
                self.draft.test(test);
                continue;
            }
            self.words.next();
            if let Some(count) = look_up(&EFFECTS, word) {
                self.effect(word, count);
                continue;
            }
            let test = match &*word.to_ascii_lowercase() {
                "fragments" => self.later_fragments(),
                "dscp" => self.measure(Field::Dscp)?,
                "ttl" => self.measure(Field::Ttl)?,
                "packet-length" => self.measure(Field::Length)?,
                "precedence" => {
                    let value = self.words.need("a precedence")?;
                    let number = look_up(names::PRECEDENCES, value).or(value.parse().ok().filter(|&number| number < 8));
                    let number = number.ok_or_else(|| Fault::new(value, format!("`{value}` is not a precedence")))?;
                    self.context.sets.numbers(Field::Dscp, [(number * 8, number * 8 + 7)])
                }
                "sequence" => {
                    self.words.number();
                    continue;
                }
                _ => {
                    self.words.by_ref().take(look_up(&OPAQUE, word).unwrap_or(usize::MAX)).for_each(drop);
                    self.context.opaque(word, self.words.since(word))
                }
            };
            self.draft.test(test);
        }
        Ok(())
    }

    fn effect(&mut self, word: &'a str, count: usize) {
        self.words.by_ref().take(count).for_each(drop);
        if count == 0 {
            let is_setting = |word| is_one_of(word, &LOG_SETTINGS) || numbers::literal(word).is_some();
            while self.words.next_if(is_setting).is_some() {}
            // IOS lets a tag of the user's choice end the line.
            let is_last = self.words.clone().nth(1).is_none();
            self.words.next_if(|tag| is_last && !is_option(tag));
        }
        self.draft.effect(text::words(&self.words.since(word).to_ascii_lowercase()));
    }

    /// A value of `field`, or a comparison with some.
    fn measure(&mut self, field: Field) -> Result<Condition, Fault<'a>> {
        if self.words.is_at_operator() {
            return Ok(Condition::Number(field, self.context.sets.number_set(self.words.comparison(field)?)));
        }
        Ok(self.context.sets.equals(field, numbers::parse(field, self.words.need("a value")?)?))
    }

    /// The values of the TCP flags that pass. Plain flags are alternatives in IOS, and must all be set in NX-OS.
    fn flags(&mut self) -> Result<Ranges<u16>, Fault<'a>> {
        let needs_all =
            self.words.eat(&["match-all"]) || !self.words.eat(&["match-any"]) && self.dialect == Dialect::Nxos;
        // Each is some bits, and whether one of them must be set or none.
        let mut wanted = Vec::new();
        while let Some(word) = self.words.next_if(|word| flag(word).is_some() || same(word, "established")) {
            wanted.push(flag(word).unwrap_or((ACK | RST, true)));
        }
        if wanted.is_empty() {
            let word = self.words.need("a TCP flag")?;
            return Err(Fault::new(word, format!("`{word}` is not a TCP flag")));
        }
        let passes = |flags: u16, &(bits, is_set): &(u16, bool)| (flags & bits != 0) == is_set;
        Ok(Ranges::passing(255, |flags| {
            if needs_all {
                wanted.iter().all(|one| passes(flags, one))
            } else {
                wanted.iter().any(|one| passes(flags, one))
            }
        }))
    }
}

/// `object-group NAME` and its like: the keyword and the name.
fn reference<'a>(words: &mut Words<'a>) -> Option<(&'a str, &'a str)> {
    let keyword = words.next_if(|word| is_one_of(word, &["object", "object-group", "addrgroup", "portgroup"]))?;
    Some((keyword, words.next().unwrap_or(keyword)))
}

/// The bit that `syn`, `+syn` or `-syn` names, and whether it must be set.
fn flag(word: &str) -> Option<(u16, bool)> {
    let name = word.strip_prefix(['+', '-']).unwrap_or(word);
    look_up(numbers::names(Field::TcpFlags), name).map(|bit| (bit, !word.starts_with('-')))
}

fn is_option(word: &str) -> bool {
    #[rustfmt::skip]
    let tests = [
        "established", "match-any", "match-all", "fragments", "dscp", "ttl", "packet-length", "precedence", "sequence",
    ];
    is_one_of(word, &tests) || flag(word).is_some() || look_up(&OPAQUE, word).or(look_up(&EFFECTS, word)).is_some()
}
