//! One record with its fields by name, as examples and `explain` need it.

use std::collections::BTreeSet;
use std::net::IpAddr;

use anyhow::{Context, Result, anyhow, bail};

use super::space::{Lowering, Next, Space};
use super::{Budget, example};
use crate::rules::fields::{self, Subject};
use crate::rules::{Arena, Block, Condition, Fault, Node, RuleSet, TextName, Trust, numbers};
use crate::sort::Sort;
use crate::tape::{Field, FieldSet, Fragment, Key, Slot, Tape, TextField};

#[derive(Clone, Debug)]
pub(crate) struct Packet {
    pub key: Key,
    pub text: Vec<(TextName, Vec<u8>)>,
}

/// The fields that some rules test.
pub(crate) struct Reads {
    pub header: FieldSet,
    pub text: Vec<TextName>,
}

impl Reads {
    pub fn of<'a>(sets: impl IntoIterator<Item = &'a RuleSet>) -> Self {
        let (mut header, mut text) = (BTreeSet::new(), BTreeSet::new());
        let conditions = sets.into_iter().flat_map(|set| &set.rules).map(|rule| &rule.condition);
        Condition::for_each_test(conditions, |test| match &**test {
            Node::Address(field, _) | Node::Number(field, _) => drop(header.insert(*field)),
            Node::EitherAddress(_) => header.extend([Field::Src, Field::Dst]),
            Node::Text(field, _) => drop(text.insert(field.clone())),
            _ => {}
        });
        Self { header: header.into_iter().collect(), text: text.into_iter().collect() }
    }
}

impl Packet {
    /// The names of the values of [`Field::Fragment`].
    pub const FRAGMENTS: [&str; 3] = ["no", "first", "later"];

    /// A record whose slots are the positions of `fields`.
    pub fn from_tape(tape: &Tape, fields: &[TextName]) -> Self {
        let values = |(slot, field): (u16, &TextName)| {
            tape.text.values(Slot(slot)).map(|value| (field.clone(), value.to_vec())).collect::<Vec<_>>()
        };
        Self { key: tape.key, text: (0..).zip(fields).flat_map(values).collect() }
    }

    pub fn values<'a>(&'a self, field: &TextName) -> impl Iterator<Item = &'a [u8]> {
        self.text.iter().filter(move |(name, _)| name == field).map(|(_, value)| &value[..])
    }

    pub fn value(&self, field: &TextName) -> Option<&[u8]> {
        self.values(field).next()
    }

    /// The most ordinary packet that has the fields in `src=10.0.0.1 dport=https http.path=/`.
    pub fn parse(text: &str, reads: &Reads) -> Result<Self> {
        let (mut tests, mut given, arena) = (Vec::new(), Vec::new(), Arena::default());
        let mut words = shlex::split(text).context("a quote is not closed")?.into_iter().peekable();
        while let Some(word) = words.next() {
            let pair = word.strip_suffix(',').filter(|_| words.peek().is_some()).unwrap_or(&word);
            let (name, value) = pair.split_once('=').with_context(|| format!("`{word}` is not FIELD=VALUE"))?;
            match subject(name).map_err(complaint)? {
                Subject::Header(&[field]) => tests.push(header_test(field, value, &arena)?),
                Subject::Text(field) => {
                    let value = if field == TextField::Host { value.to_ascii_lowercase() } else { value.to_owned() };
                    tests.extend(field.is_http().then(|| arena.present(Field::Http)));
                    given.push((field, value.into_bytes()));
                }
                _ => bail!("`{name}` is not a single field: give one such as `src`, `dport` or `proto`"),
            }
        }
        let (tests, mut space) = (arena.all(tests), Space::new(Budget::new(Budget::DEFAULT_STEPS), []));
        let set = Lowering::new(Trust::Replays).set(&mut space, &tests)?;
        let key = space.explore(&[set], |_, point| Ok(Next::Stop(point.key())))?;
        let wish = Self { key: key.context("no packet has all of these fields")?, text: given };

        let mut fields: Vec<_> = reads.text.iter().chain(wish.text.iter().map(|(field, _)| field)).cloned().collect();
        fields.order();
        fields.dedup();
        let has_given = |packet: &Self| {
            let has_header = |test: &Condition| match &**test {
                Node::Number(field, values) => packet.key.number(*field).is_some_and(|value| values.contains(value)),
                _ => true,
            };
            super::terms::conjuncts(&tests).into_iter().all(has_header)
                && wish.text.iter().all(|value| packet.text.contains(value))
        };
        example::complete(&wish, &fields, has_given).context("no packet can be built with all of these values")
    }
}

fn subject(name: &str) -> Result<Subject, Fault<'_>> {
    if let Some(field) = Field::ALL.chunks(1).find(|field| field[0].name().eq_ignore_ascii_case(name)) {
        return Ok(Subject::Header(field));
    }
    let (name, key) = name.split_once('[').map_or((name, None), |(name, key)| (name, key.strip_suffix(']')));
    fields::subject(name, key.map(|key| key.trim_matches('"')))
}

fn header_test(field: Field, value: &str, arena: &Arena) -> Result<Condition> {
    if field.max().is_none() {
        let address: IpAddr = value.parse().map_err(|_| anyhow!("`{value}` is not one address"))?;
        return Ok(arena.addresses(field, [Block::parse(&address.to_string()).map_err(complaint)?]));
    }
    let flag = |name| numbers::parse(field, name).map_err(complaint);
    let number = match (field, Packet::FRAGMENTS.iter().position(|&name| name == value)) {
        (Field::Fragment, Some(piece)) => piece as u16,
        (Field::Fragment, None) if value == "true" => Fragment::First as u16,
        (Field::Fragment, None) if value == "false" => Fragment::Whole as u16,
        (Field::Http, _) if matches!(value, "true" | "0") => 0,
        (Field::Http, _) => bail!("write `http=true` for an HTTP request, and leave it out for any other packet"),
        (Field::TcpFlags, _) => {
            value.split([',', '+', '|']).try_fold(0, |flags, name| flag(name).map(|bit| flags | bit))?
        }
        _ => flag(value)?,
    };
    Ok(arena.equals(field, number))
}

fn complaint(fault: Fault) -> anyhow::Error {
    anyhow!("{}{}", fault.message, fault.help.map(|help| format!(": {help}")).unwrap_or_default())
}
