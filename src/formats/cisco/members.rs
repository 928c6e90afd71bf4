//! One line of an object or an object group.

use super::names;
use super::words::{Aliases, Masks, Words, icmp_family};
use crate::formats::context::Context;
use crate::formats::draft::icmp_test;
use crate::rules::{Block, Condition, Family, Fault};
use crate::tape::Field;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Network,
    Ports,
    /// Protocols, with their ports or ICMP types.
    Service,
    IcmpTypes,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Key<'a> {
    pub kind: Kind,
    /// An `object`, as against an `object-group`.
    pub is_object: bool,
    pub name: &'a str,
}

/// What a group holds, with the groups in it opened.
#[derive(Default)]
pub(super) struct Members {
    pub blocks: Vec<Block>,
    pub ports: Vec<(u16, u16)>,
    pub tests: Vec<Condition>,
    /// The members that a capture cannot decide, as they are written.
    pub unknown: Vec<String>,
    /// The members whose mask may be meant otherwise than it is read.
    pub doubtful: Vec<String>,
}

/// Reads a member up to its value, and gives the object or group that it names, if that is what it does.
pub(super) fn included<'a>(of: Key<'a>, words: &mut Words<'a>) -> Result<Option<Key<'a>>, Fault<'a>> {
    if matches!(of.kind, Kind::Network | Kind::Ports) {
        words.number();
    }
    words.eat(&[
        "network-object",
        "port-object",
        "service-object",
        "protocol-object",
        "icmp-object",
        "service",
        "subnet",
    ]);
    let is_object = words.eat(&["object"]);
    if is_object || words.eat(&["group-object"]) {
        let name = words.need("a name")?;
        return nothing_more(words).map(|()| Some(Key { is_object, name, ..of }));
    }
    Ok(None)
}

impl Members {
    /// Adds the value that `words` give. `family` is the one that `any` and `icmp` are meant in.
    pub fn add<'a>(
        &mut self,
        mut words: Words<'a>,
        (kind, masks, family): (Kind, Masks, Family),
        aliases: &Aliases<'a>,
        context: &mut Context,
    ) -> Result<(), Fault<'a>> {
        let whole = words.clone();
        match kind {
            Kind::Network if words.eat(&["fqdn"]) => {
                self.unknown.push(format!("fqdn {}", spelling(words)));
                return Ok(());
            }
            Kind::Network if words.eat(&["any"]) => self.blocks.push(family.everything()),
            Kind::Network if words.eat(&["range"]) => {
                let [first, last] = [words.need("an address")?, words.need("an address")?];
                let address = |word| *aliases.get(word).unwrap_or(&word);
                self.blocks.push(Block::between(words.since(first), address(first), address(last))?);
            }
            Kind::Network => {
                let (block, doubt) = words.block(masks, aliases)?;
                self.doubtful.extend(doubt.map(|doubt| context.warn(doubt)).map(|()| spelling(whole)));
                self.blocks.push(block);
            }
            Kind::Ports => self.ports.extend(words.comparison(Field::Dport)?.as_slice()),
            Kind::IcmpTypes => self.tests.push(icmp_test(context.arena, Family::V4, words.icmp(Family::V4)?)),
            Kind::Service => self.tests.push(service(&mut words, family, context)?),
        }
        nothing_more(&mut words)
    }
}

pub(super) fn spelling(words: Words) -> String {
    words.collect::<Vec<_>>().join(" ")
}

fn nothing_more<'a>(words: &mut Words<'a>) -> Result<(), Fault<'a>> {
    words.next().map_or(Ok(()), |extra| Err(Fault::new(extra, format!("`{extra}` is not understood"))))
}

/// `PROTOCOL [source PORTS] [[destination] PORTS]` or `icmp [TYPE]`.
fn service<'a>(words: &mut Words<'a>, family: Family, context: &mut Context) -> Result<Condition, Fault<'a>> {
    let protocols = words.protocols(family)?;
    let mut tests = Vec::from_iter(
        protocols.as_ref().map(|all| context.arena.numbers(Field::Proto, all.iter().map(|&one| (one, one)))),
    );
    if let Some(family) = icmp_family(protocols.as_deref()).filter(|_| words.peek().is_some()) {
        tests.push(icmp_test(context.arena, family, words.icmp(family)?));
    }
    if words.eat(&["source"]) {
        tests.push(context.arena.number(Field::Sport, words.comparison(Field::Sport)?));
    }
    if words.eat(&["destination"]) || words.is_at_operator() {
        tests.push(context.arena.number(Field::Dport, words.comparison(Field::Dport)?));
    } else if let Some(port) = words.next_if(|word| names::number(Field::Dport, word).is_ok()) {
        tests.push(context.arena.equals(Field::Dport, names::number(Field::Dport, port)?));
    }
    nothing_more(words).map(|()| context.arena.all(tests))
}
