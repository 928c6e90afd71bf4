//! One entry of an access list: `permit PROTOCOL SOURCE [PORTS] DESTINATION [PORTS] [OPTIONS]`.

use super::groups::Groups;
use super::members::{Key, Kind};
use super::names::{self, is_option};
use super::platform::Dialect;
use super::words::{Masks, Words, icmp_family};
use crate::formats::context::Context;
use crate::formats::draft::{Draft, icmp_test, is_unknown_name};
use crate::rules::address::looks_like_address;
use crate::rules::text::{self, is_one_of, look_up, same};
use crate::rules::{Block, Family, Fault, Forbidden, Notation, Operand, Trust, near_miss, numbers};
use crate::tape::{Field, Fragment};

/// Reads one part of an entry.
type Phrase<'a, R> = fn(&mut R) -> Result<(), Fault<'a>>;

pub(super) struct Reader<'r, 'a, 'c> {
    pub words: Words<'a>,
    pub dialect: Dialect,
    /// `None` in an ASA list, which may hold both.
    pub family: Option<Family>,
    /// Nothing shows that the list is not a PIX's or an ASA's, whose numbered lists look like IOS's.
    pub may_be_asa: bool,
    /// The entry has turned out to be an address and nothing else.
    pub is_standard: bool,
    pub groups: &'r mut Groups<'a>,
    pub context: &'r mut Context<'c>,
    pub draft: Draft,
}

/// What an entry does to the packets that it matches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Permit,
    Deny,
    Inactive,
    Unknown,
}

impl<'a> Reader<'_, 'a, '_> {
    pub fn read(&mut self) -> Result<Verdict, Fault<'a>> {
        let mut verb = self.words.need("`permit` or `deny`")?;
        if same(verb, "evaluate") {
            self.draft.test(self.context.opaque("evaluate", self.words.finish(verb)));
            return Ok(Verdict::Permit);
        } else if same(verb, "fragments") {
            self.draft.test(self.context.arena.equals(Field::Fragment, Fragment::Later as u16));
            // It applies last wherever it stands, and a list has only one.
            self.draft.effect(text::words(self.words.line()));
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
                self.is_standard = true;
                self.phrases(&[|this| this.address(Field::Src), Self::options])?;
            }
            _ => self.extended()?,
        }
        if let Some(note) = self.words.odd_note() {
            // An ASA notes the name that an address was looked up by, and may find another address tomorrow.
            if !note.contains('.') || note.contains(' ') {
                self.context.warn(Fault::new(note, "this note is not understood, so proofs take its entry as opaque"));
            }
            let known = self.context.arena.all(self.draft.tests.drain(..));
            self.draft.operands.clear();
            let line = self.words.line();
            self.draft.test(self.context.assumed("note", &line[text::offset(line, verb)..], known, Trust::Replays));
        }
        // What it permits is not inspected.
        self.draft.effect(same(verb, "trust").then_some("trust"));
        Ok(if same(verb, "deny") { Verdict::Deny } else { Verdict::Permit })
    }

    fn is_inactive(&self) -> bool {
        let takes_name = |word| is_one_of(word, &["object", "object-group", "host", "time-range", "user", "name"]);
        let mut pairs = self.words.clone().zip(self.words.clone().skip(1));
        pairs.any(|(before, word)| same(word, "inactive") && !takes_name(before))
    }

    /// Reads each phrase in turn. An unknown name hides where its phrase ends, so it makes all the rest opaque.
    fn phrases(&mut self, phrases: &[Phrase<'a, Self>]) -> Result<(), Fault<'a>> {
        for phrase in phrases {
            let start = self.words.peek();
            match (phrase(self), start) {
                (Err(fault), Some(start)) if is_unknown_name(&fault) => {
                    let rest = self.words.finish(start);
                    self.draft.test(self.context.unknown(fault, rest));
                    self.may_act(rest);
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
                self.context.arena.numbers(Field::Proto, protocols.into_iter().map(|one| (one, one)))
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
            self.draft.test(self.context.arena.addresses(field, [family.everything()]));
            return Ok(());
        }
        let start = self.words.clone().need("an address")?;
        // Only `show` writes this, for the members of an object.
        if self.dialect.is_asa() && self.words.eat(&["range"]) {
            let [first, last] = [self.words.need("an address")?, self.words.need("an address")?];
            self.draft
                .test(self.context.arena.addresses(field, [Block::between(self.words.since(first), first, last)?]));
            return Ok(());
        }
        let masks = if self.dialect.is_asa() { Masks::Netmask } else { Masks::Wildcard };
        let (block, mut doubt) = self.words.block(masks, &self.groups.aliases)?;
        let text = self.words.since(start);
        if let Some(family) = self.family.filter(|&family| family != block.family()) {
            let address = text::words(text).next_back().unwrap_or(text);
            return Err(Fault::new(address, format!("this is {}, in an {family} list", block.family())));
        }
        if masks == Masks::Wildcard && self.may_be_asa && !self.is_standard && text::words(text).eq(["0.0.0.0"; 2]) {
            doubt = Some(Fault::new(text, "this is read as one address, as IOS does; on a PIX it is every address"));
        }
        let test = self.context.arena.addresses(field, [block]);
        let alias = text::words(text).find_map(|word| self.groups.alias_object(word));
        if let Some(doubt) = doubt {
            self.draft.restraints.push(self.context.restraint(Forbidden::Edits, doubt.clone()));
            self.context.warn(doubt);
            let words = [field.name()].into_iter().chain(text::words(text));
            self.draft.test(self.context.assumed_as("mask", text, words, test, Trust::Comparisons));
        } else if let Some(alias) = alias {
            self.draft.objects.push(alias);
            self.draft.test(test);
        } else {
            let notation = match masks {
                _ if block.family() == Family::V6 || text.contains('/') => Notation::Values,
                _ if self.dialect == Dialect::Nxos && text.starts_with(char::is_alphabetic) => Notation::Values,
                Masks::Wildcard => Notation::Wildcard,
                Masks::Netmask => Notation::Netmask,
            };
            self.draft.operand(Operand::new(self.context.source, text, &test, notation));
        }
        Ok(())
    }

    fn ports(&mut self, field: Field) -> Result<(), Fault<'a>> {
        let kinds: &[_] =
            if field == Field::Dport { &[Kind::Ports, Kind::Service, Kind::IcmpTypes] } else { &[Kind::Ports] };
        let is_address_range = self.words.clone().nth(1).is_some_and(looks_like_address);
        if self.group(kinds, field) || !self.words.is_at_operator() || is_address_range && self.dialect.is_asa() {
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
        let (test, text) = (self.context.arena.number(field, set), self.words.since(operator));
        if !self.dialect.is_asa() && text::words(text).any(|word| is_one_of(word, &names::ASA_PORTS)) {
            self.context.warn(Fault::new(text, "this name is read as on an ASA, but other platforms differ"));
            let words = [field.name()].into_iter().chain(text::words(text));
            self.draft.test(self.context.assumed_as("port name", text, words, test, Trust::Replays));
        } else if same(operator, "neq") {
            self.draft.test(test);
        } else {
            self.draft.operand(Operand::new(self.context.source, text, &test, Notation::Values));
        }
        Ok(())
    }

    fn icmp(&mut self, family: Family) -> Result<(), Fault<'a>> {
        if !self.group(&[Kind::IcmpTypes], Field::IcmpType) && self.words.peek().is_some_and(|word| !is_option(word)) {
            self.refuse_undefined_group()?;
            self.draft.test(icmp_test(self.context.arena, family, self.words.icmp(family)?));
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
        self.groups.add_test(key, field, self.words.since(keyword), &mut self.draft, self.context);
        true
    }

    pub(super) fn refuse_undefined_group(&mut self) -> Result<(), Fault<'a>> {
        let Some((keyword, name)) = reference(&mut self.words) else { return Ok(()) };
        let help = near_miss(name, self.groups.definitions.keys().map(|key| key.name).filter(|&known| known != name));
        Err(Fault {
            help,
            ..Fault::new(self.words.since(keyword), format!("`{name}` is not defined as what is needed here"))
        })
    }
}

/// `object-group NAME` and its like: the keyword and the name.
fn reference<'a>(words: &mut Words<'a>) -> Option<(&'a str, &'a str)> {
    let keyword = words.next_if(|word| is_one_of(word, &["object", "object-group", "addrgroup", "portgroup"]))?;
    Some((keyword, words.next().unwrap_or(keyword)))
}
