//! Puts the objects of `nft --json` into nft's own words, so that one parser reads both.

use std::sync::Arc;

use serde_json::{Deserializer, Value};

use super::token::tokens;
use crate::rules::text::{is_blank, offset};
use crate::rules::{Diagnostic, Place, Source};

const COMMANDS: [&str; 10] =
    ["add", "create", "insert", "flush", "delete", "destroy", "replace", "rename", "list", "reset"];

pub(super) fn is_json(text: &str) -> bool {
    document(text).starts_with('{')
}

/// `text` less the warnings that nft may have printed before it.
fn document(text: &str) -> &str {
    let first = tokens(text).find(|token| !matches!(*token, "\n" | "\r"));
    &text[first.map_or(0, |first| offset(text, first))..]
}

/// Calls `visit` with each command and the object that it was made from.
pub(super) fn for_each_command(source: &Arc<Source>, visit: &mut dyn FnMut(Result<(String, Place), Diagnostic>)) {
    let mut rest = document(&source.text);
    let outcome = (|| {
        ["{", "\"nftables\"", ":", "["].into_iter().try_for_each(|token| expect(source, &mut rest, token))?;
        while expect(source, &mut rest, "]").is_err() {
            let (object, place) = object(source, &mut rest)?;
            let unknown = || Diagnostic::at(&place, "this object is not understood");
            visit(command(&object).ok_or_else(unknown).map(|text| (text, place.clone())));
            if expect(source, &mut rest, ",").is_err() {
                expect(source, &mut rest, "]")?;
                break;
            }
        }
        expect(source, &mut rest, "}")?;
        expect(source, &mut rest, "")?;
        rest.is_empty().then_some(()).ok_or_else(|| Diagnostic::at(&source.place(rest), "this follows the ruleset"))
    })();
    outcome.unwrap_or_else(|fault| visit(Err(fault)));
}

fn expect(source: &Arc<Source>, rest: &mut &str, token: &str) -> Result<(), Diagnostic> {
    *rest = rest.trim_start_matches(is_blank);
    let missing = || Diagnostic::at(&source.place(&rest[..0]), format!("nft's JSON has `{token}` here"));
    *rest = rest.strip_prefix(token).ok_or_else(missing)?;
    Ok(())
}

fn object(source: &Arc<Source>, rest: &mut &str) -> Result<(Value, Place), Diagnostic> {
    let text = rest.trim_start_matches(is_blank);
    let mut values = Deserializer::from_str(text).into_iter::<Value>();
    let object = values.next().unwrap_or(Ok(Value::Null)).map_err(|error| {
        let line = text.split('\n').nth(error.line().saturating_sub(1)).unwrap_or(text);
        let at = offset(text, line) + line.floor_char_boundary(error.column().saturating_sub(1));
        let cause = error.to_string();
        let cause = cause.split(" at line ").next().unwrap_or_default();
        Diagnostic::at(&source.place(&text[at..at]), format!("this is not JSON: {cause}"))
    })?;
    *rest = &text[values.byte_offset()..];
    Ok((object, source.place(&text[..values.byte_offset()])))
}

/// The key and the value of an object that has one key.
fn only(object: &Value) -> Option<(&str, &Value)> {
    let mut entries = object.as_object()?.iter();
    entries.next().filter(|_| entries.next().is_none()).map(|(key, value)| (key.as_str(), value))
}

fn command(object: &Value) -> Option<String> {
    let (verb, (kind, body)) = match only(object)? {
        ("metainfo", _) => return Some(String::new()),
        (verb, inner) if COMMANDS.contains(&verb) => (verb, only(inner)?),
        listed => ("add", listed),
    };
    let mut text = format!("{verb} {} {}", keyword(kind)?, words(body, &["family"])?);
    for key in ["table", "chain", "name"].into_iter().filter(|key| body.get(key).is_some()) {
        text += &format!(" {}", quoted(body[key].as_str()?));
    }
    if !matches!(verb, "add" | "create" | "insert") {
        return Some(text);
    }
    let setting =
        |key: &str| body.get(key).map_or(Some(String::new()), |_| Some(format!("{key} {};", words(body, &[key])?)));
    let elements = || body.get("elem").map_or(Some("{}".into()), set);
    let rest = match kind {
        "table" => format!("{{ {} }}", setting("flags")?),
        "chain" if body.get("hook").is_some() => {
            let devices =
                body.get("dev").map_or(Some(String::new()), |all| Some(format!("devices = {}", set(all)?)))?;
            let [kind, hook, priority] = ["type", "hook", "prio"].map(|key| words(body, &[key]));
            format!("{{ type {} hook {} {devices} priority {}; {} }}", kind?, hook?, priority?, setting("policy")?)
        }
        "chain" => format!("{{ {} }}", setting("policy")?),
        "set" | "map" => {
            let statements = body.get("stmt").map_or(Some(String::new()), |all| joined(all, "; ", statement))?;
            format!("{{ {} {} {statements}; elements = {} }}", setting("flags")?, setting("timeout")?, elements()?)
        }
        "element" => elements()?,
        // In a command, and not in a listing, a handle says where the rule goes.
        "rule" if body.get("index").is_some() || body.get("handle").is_some() && only(object)?.0 != kind => {
            "handle".into()
        }
        "rule" => joined(body.get("expr")?, " ", statement)?,
        "limit" | "quota" => amount(kind, body)?,
        _ => String::new(),
    };
    Some(format!("{text} {rest}"))
}

fn statement(object: &Value) -> Option<String> {
    let (kind, body) = only(object)?;
    let part = |key: &str| expression(body.get(key)?);
    let optional =
        |word: &str, key: &str| body.get(key).map_or(Some(String::new()), |_| Some(format!(" {word} {}", part(key)?)));
    Some(match kind {
        "match" => match body.get("op")?.as_str()? {
            "in" => format!("{} {}", part("left")?, part("right")?),
            operator @ ("==" | "!=" | "!" | "<" | "<=" | ">" | ">=") => {
                format!("{} {operator} {}", part("left")?, part("right")?)
            }
            _ => return None,
        },
        "accept" | "drop" | "continue" | "return" | "notrack" | "last" => kind.into(),
        "jump" | "goto" => format!("{kind} {}", quoted(body.get("target")?.as_str()?)),
        "vmap" => format!("{} vmap {}", part("key")?, part("data")?),
        "mangle" => format!("{} set {}", part("key")?, part("value")?),
        "counter" | "limit" | "quota" if body.is_string() || body.get("map").is_some() => {
            format!("{kind} name {}", expression(body)?)
        }
        "counter" => kind.into(),
        "limit" | "quota" => format!("{kind} {}", amount(kind, body)?),
        "ct count" => format!("ct count {}{}", over(body), part("val")?),
        "ct helper" | "ct timeout" | "ct expectation" => format!("{kind} set {}", expression(body)?),
        "secmark" => format!("meta secmark set {}", expression(body)?),
        "log" => format!(
            "log{}{}{}",
            optional("prefix", "prefix")?,
            optional("level", "level")?,
            optional("group", "group")?
        ),
        "reject" if body.get("type").is_some() => format!("reject with {}", words(body, &["type", "expr"])?),
        "reject" | "queue" | "synproxy" | "fwd" | "dup" => kind.into(),
        "snat" | "dnat" | "masquerade" | "redirect" | "tproxy" => {
            let [address, port] = ["addr", "port"].map(|key| part(key).map(|text| text.replace('"', "")));
            let target = match (address, port) {
                (Some(address), Some(port)) if address.contains(':') => format!(" to [{address}]:{port}"),
                (address, Some(port)) => format!(" to {}:{port}", address.unwrap_or_default()),
                (address, None) => address.map(|address| format!(" to {address}")).unwrap_or_default(),
            };
            format!("{kind} {}{target} {}", words(body, &["family"])?, words(body, &["flags"])?)
        }
        "set" | "map" | "meter" => {
            let inner = body.get("stmt").map_or(Some(String::new()), |all| joined(all, " ", statement))?;
            match kind {
                "meter" => format!("meter {} {{ {} {inner} }}", words(body, &["name"])?, part("key")?),
                _ => format!("{} {} {{ {} {inner} }}", words(body, &["op"])?, part(kind)?, part("elem")?),
            }
        }
        "flow" => format!("flow add {}", part("flowtable")?),
        "reset" => format!("reset {}", expression(body)?),
        _ => format!("{} {}", keyword(kind)?.replace(' ', "-"), quoted(&body.to_string())),
    })
}

fn over(body: &Value) -> &'static str {
    if body["inv"] == true { "over " } else { "" }
}

/// What follows `limit` or `quota`.
fn amount(kind: &str, body: &Value) -> Option<String> {
    if kind == "quota" {
        let bytes = body.get("bytes").map(|bytes| format!("{bytes} bytes"));
        return Some(format!("{}{}", over(body), bytes.or_else(|| words(body, &["val", "val_unit"]))?));
    }
    let [rate, period, burst] =
        [&["rate", "rate_unit"][..], &["per"], &["burst", "burst_unit"]].map(|keys| words(body, keys));
    let burst = burst.map(|burst| if burst.is_empty() { "0".into() } else { burst })?;
    Some(format!("rate {}{}/{} burst {burst}", over(body), rate?, period?))
}

fn expression(value: &Value) -> Option<String> {
    let (kind, body) = match value {
        Value::String(text) if let Some(name) = text.strip_prefix('@') => return Some(format!("@{}", keyword(name)?)),
        Value::String(text) => return Some(quoted(text)),
        Value::Number(number) => return Some(number.to_string()),
        Value::Bool(exists) => return Some(if *exists { "exists" } else { "missing" }.into()),
        Value::Array(_) => return Some(format!("({})", joined(value, " | ", expression)?)),
        _ => only(value)?,
    };
    let (part, of) = (|key: &str| expression(body.get(key)?), |keys: &[&str]| words(body, keys));
    let settings = |keys: &[&str]| -> Option<String> {
        let present = keys.iter().filter(|key| body.get(key).is_some_and(|value| *value != 0));
        present.map(|key| Some(format!(" {key} {}", part(key)?))).collect()
    };
    Some(match kind {
        "payload" if body.get("base").is_some() => format!("@{},{},{}", of(&["base"])?, part("offset")?, part("len")?),
        "payload" => of(&["protocol", "field"])?,
        "exthdr" if body.get("field").is_some() => of(&["name", "field"])?,
        "exthdr" | "tcp option" | "ip option" | "sctp chunk" => format!("{kind} {}", of(&["name", "field"])?),
        "meta" | "ct" | "rt" | "ipsec" | "osf" => {
            format!("{kind}{} {}", settings(&["ttl"])?, of(&["dir", "family", "key"])?)
        }
        "socket" => format!("socket {}{}", of(&["key"])?, settings(&["level"])?),
        "fib" => format!("fib {} {}", of(&["flags"])?.replace(',', " . "), of(&["result"])?),
        "numgen" | "symhash" => format!("{kind} {}{}", of(&["mode"])?, settings(&["mod", "offset"])?),
        "jhash" => format!("jhash {}{}", part("expr")?, settings(&["mod", "seed", "offset"])?),
        "concat" => joined(body, " . ", expression)?,
        "range" => joined(body, " - ", expression)?,
        "prefix" => quoted(&format!("{}/{}", part("addr")?.trim_matches('"'), part("len")?)),
        "&" | "|" | "^" | "<<" | ">>" => format!("({})", joined(body, &format!(" {kind} "), expression)?),
        "set" => set(body)?,
        "map" => format!("{} map {}", part("key")?, part("data")?),
        "elem" => {
            let limits = ["limit", "quota", "ct count"].into_iter().filter_map(|key| Some((key, body.get(key)?)));
            let limits = limits.map(|(key, limit)| statement(&serde_json::json!({ key: limit })));
            format!(
                "{}{} {}",
                part("val")?,
                settings(&["timeout", "expires"])?,
                limits.collect::<Option<Vec<_>>>()?.join(" ")
            )
        }
        "accept" | "drop" | "continue" | "return" | "jump" | "goto" => statement(value)?,
        _ => return None,
    })
}

fn set(elements: &Value) -> Option<String> {
    let element =
        |element: &Value| if element.is_array() { joined(element, " : ", expression) } else { expression(element) };
    Some(format!("{{ {} }}", joined(elements, ", ", element)?))
}

/// Each item of an array as `write` puts it. Any other value stands for an array of one.
fn joined(items: &Value, separator: &str, write: fn(&Value) -> Option<String>) -> Option<String> {
    let items = items.as_array().map_or(std::slice::from_ref(items), Vec::as_slice);
    Some(items.iter().map(write).collect::<Option<Vec<_>>>()?.join(separator))
}

/// The keywords and numbers that `body` has for some of `keys`.
fn words(body: &Value, keys: &[&str]) -> Option<String> {
    let word =
        |value: &Value| value.as_number().map(ToString::to_string).or_else(|| keyword(value.as_str()?).map(Into::into));
    let present = keys.iter().filter_map(|key| body.get(key)).map(|value| joined(value, ",", word));
    Some(present.collect::<Option<Vec<_>>>()?.join(" "))
}

/// `text`, unless it would be read as more than words.
fn keyword(text: &str) -> Option<&str> {
    text.chars().all(|c| c.is_alphanumeric() || " _-./".contains(c)).then_some(text)
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "'"))
}
