//! A packet in words, and as fields for JSON.

use std::net::SocketAddr;

use serde::Serialize;
use serde_json::{Map, Value};

use crate::analysis::{Example, Packet, Reads};
use crate::rules::{TextName, numbers};
use crate::tape::{CtState, Field, Fragment};

/// The fields that say which flow a packet is of. They are shown whether or not a rule tests them.
const FLOW: [Field; 5] = [Field::Src, Field::Dst, Field::Proto, Field::Sport, Field::Dport];

/// Serialises as field to value.
#[derive(Debug, Serialize)]
#[serde(transparent)]
pub(crate) struct Shown {
    fields: Map<String, Value>,
    #[serde(skip)]
    pub words: String,
}

impl Shown {
    pub fn packet(packet: &Packet, reads: &Reads) -> Self {
        let key = &packet.key;
        let is_telling = |field: &Field| match field {
            Field::IcmpType | Field::IcmpCode | Field::Icmp6Type | Field::Icmp6Code => true,
            Field::Ethertype if key.address(Field::Src).is_none() => true,
            Field::Fragment if key.number(*field) != Some(Fragment::Whole as u16) => true,
            _ => reads.header.contains(*field),
        };
        let others = Field::ALL.into_iter().filter(|field| !FLOW.contains(field) && is_telling(field));
        let (mut fields, mut words) = (Map::new(), flow(packet));
        for field in FLOW.into_iter().chain(others) {
            let Some(value) = header_value(packet, field) else { continue };
            let is_number = key.number(field).filter(|_| !matches!(field, Field::CtState | Field::Fragment));
            fields.insert(field.name().into(), is_number.map_or_else(|| value.clone().into(), Value::from));
            if !FLOW.contains(&field) && field != Field::Http && (field, &*value) != (Field::Fragment, "no") {
                words += &format!(", {} {value}", field.name());
            }
        }
        for field in reads.text.iter().filter(|field| packet.value(field).is_some()) {
            let mut values: Vec<Value> = packet.values(field).map(|value| text(value).into()).collect();
            fields.insert(field.to_string(), if values.len() == 1 { values.remove(0) } else { values.into() });
            words += &format!(", {field} {}", text_value(packet, field).unwrap_or_default());
        }
        Self { fields, words }
    }

    pub fn example(example: &Example, reads: &Reads) -> Self {
        let mut shown = Self::packet(&example.packet, reads);
        if !example.assumptions.is_empty() {
            shown.fields.insert("opaque".into(), example.assumptions.clone().into());
            shown.words += &format!(", if `{}` holds", example.assumptions.join("` and `"));
        }
        shown
    }
}

fn flow(packet: &Packet) -> String {
    let key = &packet.key;
    let end = |address, port| {
        let address = key.address(address)?;
        Some(key.number(port).map_or(address.to_string(), |port| SocketAddr::new(address, port).to_string()))
    };
    let (Some(from), Some(to), Some(proto)) =
        (end(Field::Src, Field::Sport), end(Field::Dst, Field::Dport), key.number(Field::Proto))
    else {
        return "a frame that is not IP".into();
    };
    let name = match name(Field::Proto, proto) {
        _ if key.number(Field::Http).is_some() => "an HTTP request".into(),
        Some(name) => name.to_uppercase(),
        None => format!("protocol {proto}"),
    };
    let lacks_ports =
        matches!(proto, numbers::TCP | numbers::UDP | numbers::SCTP) && key.number(Field::Sport).is_none();
    format!("{name} from {from} to {to}{}", if lacks_ports { " without ports" } else { "" })
}

fn name(field: Field, value: u16) -> Option<&'static str> {
    numbers::names(field).iter().find(|(_, number)| *number == value).map(|(name, _)| *name)
}

/// A header field's value as `explain --fields` takes it.
pub(super) fn header_value(packet: &Packet, field: Field) -> Option<String> {
    let Some(value) = packet.key.number(field) else { return Some(packet.key.address(field)?.to_string()) };
    Some(match field {
        Field::CtState => CtState::NAMES[usize::from(value)].into(),
        Field::Fragment => Packet::FRAGMENTS[usize::from(value)].into(),
        Field::Ethertype => format!("{value:#06x}"),
        Field::TcpFlags if value != 0 => {
            let flags = numbers::names(field).iter().filter(|(_, bit)| value & bit != 0);
            flags.map(|(name, _)| *name).collect::<Vec<_>>().join("+")
        }
        Field::Proto => name(field, value).map_or(value.to_string(), str::to_owned),
        _ => value.to_string(),
    })
}

/// A text field's values, in quotes.
pub(super) fn text_value(packet: &Packet, field: &TextName) -> Option<String> {
    let quoted = |value: &[u8]| {
        format!("\"{}{}\"", value[..value.len().min(300)].escape_ascii(), if value.len() > 300 { "…" } else { "" })
    };
    Some(packet.values(field).map(quoted).collect::<Vec<_>>().join(" and ")).filter(|values| !values.is_empty())
}

/// Bytes that are not UTF-8 are spelt `\xNN`.
fn text(value: &[u8]) -> String {
    value.utf8_chunks().map(|chunk| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii())).collect()
}
