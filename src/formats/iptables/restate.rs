//! Puts into nft's words what the model keeps only as text: opaque matches, logs, replies and comments.

use super::arguments::{self, Argument};
use super::table::JUMPS;
use crate::formats::netfilter::Extras;
use crate::rules::numbers::literal;
use crate::rules::text::{self, is_one_of, look_up};
use crate::rules::{Entry, Source};

const LEVELS: [&str; 8] = ["emerg", "alert", "crit", "err", "warn", "notice", "info", "debug"];
const LOG_FLAGS: [(&str, &str); 5] = [
    ("--log-tcp-sequence", "tcp sequence"),
    ("--log-tcp-options", "tcp options"),
    ("--log-ip-options", "ip options"),
    ("--log-uid", "skuid"),
    ("--log-macdecode", "ether"),
];

#[rustfmt::skip]
const REPLIES: [(&str, &str); 15] = [
    ("icmp-net-unreachable", "icmp type net-unreachable"), ("icmp-host-unreachable", "icmp type host-unreachable"),
    ("icmp-port-unreachable", ""), ("icmp-proto-unreachable", "icmp type prot-unreachable"),
    ("icmp-net-prohibited", "icmp type net-prohibited"), ("icmp-host-prohibited", "icmp type host-prohibited"),
    ("icmp-admin-prohibited", "icmp type admin-prohibited"), ("tcp-reset", "tcp reset"), ("tcp-rst", "tcp reset"),
    ("icmp6-no-route", "icmpv6 type no-route"), ("icmp6-adm-prohibited", "icmpv6 type admin-prohibited"),
    ("icmp6-addr-unreachable", "icmpv6 type addr-unreachable"), ("icmp6-port-unreachable", ""),
    ("icmp6-policy-fail", "icmpv6 type policy-fail"), ("icmp6-reject-route", "icmpv6 type reject-route"),
];

fn arguments(text: &str) -> Option<Vec<Argument<'_>>> {
    let words = arguments::words(text).ok()?;
    let first = words.iter().position(|word| arguments::option_name(word).is_some() || *word == "!")?;
    arguments::arguments(text, &words[first..]).ok()
}

/// The one match of nft that says what the opaque condition `text` does, spelt as csmc's reader of nft spells it.
pub(super) fn condition(text: &str) -> Option<String> {
    let all = arguments(text)?;
    let (module, options) = match all.split_first()? {
        (first, rest) if first.is(&["-m", "--match"]) => (first.value().ok()?.to_ascii_lowercase(), rest),
        _ => ("conntrack".into(), &all[..]),
    };
    if module == "limit" {
        return limit(options);
    }
    let [option] = options else { return None };
    let (value, unequal) = (option.value().ok()?, if option.is_negated { " !=" } else { "" });
    let lower = value.to_ascii_lowercase();
    let (selector, value) = match (&*module, &*option.option) {
        ("addrtype", "--src-type") => ("fib saddr type", address_types(&lower)?),
        ("addrtype", "--dst-type") => ("fib daddr type", address_types(&lower)?),
        ("mac", "--mac-source") => ("ether saddr", Some(lower).filter(|own| own.len() == 17 && is_plain(own, ":"))?),
        // Negated, these match a packet with no socket or no connection, and nft's do not.
        ("owner" | "conntrack", _) if option.is_negated => return None,
        ("owner", "--uid-owner") => ("meta skuid", Some(value).filter(|own| is_plain(own, "_-"))?.into()),
        ("owner", "--gid-owner") => ("meta skgid", Some(value).filter(|own| is_plain(own, "_-"))?.into()),
        ("pkttype", "--pkt-type") => (
            "meta pkttype",
            look_up(&[("unicast", "host"), ("broadcast", "broadcast"), ("multicast", "multicast")], value)?.into(),
        ),
        ("rt", "--rt-type") => ("rt type", literal(value)?.to_string()),
        ("mark", "--mark") => return mark("meta mark", value, option.is_negated),
        ("connmark", "--mark") => return mark("ct mark", value, option.is_negated),
        ("conntrack", "--ctstate") => {
            let kinds: Vec<_> = ["dnat", "snat"].into_iter().filter(|kind| lower.contains(kind)).collect();
            return (!kinds.is_empty()).then(|| format!("ct status {}", kinds.join(",")));
        }
        _ => return None,
    };
    Some(format!("{selector}{unequal} {value}"))
}

fn is_plain(text: &str, signs: &str) -> bool {
    text.chars().all(|c| c.is_ascii_alphanumeric() || signs.contains(c))
}

fn limit(options: &[Argument]) -> Option<String> {
    let (mut rate, mut burst) = ("3/hour", 5);
    for option in options {
        match &*option.option {
            "--limit" if !option.is_negated => rate = option.value().ok()?,
            "--limit-burst" if !option.is_negated => burst = literal(option.value().ok()?)?,
            _ => return None,
        }
    }
    let (count, unit) = rate.split_once('/').unwrap_or((rate, "second"));
    let period =
        ["second", "minute", "hour", "day"].into_iter().find(|own| own.starts_with(&unit.to_ascii_lowercase()))?;
    let burst = if burst == 5 { String::new() } else { format!(" burst {burst} packets") };
    Some(format!("limit rate {}/{period}{burst}", literal(count)?))
}

fn address_types(types: &str) -> Option<String> {
    const KNOWN: [&str; 8] =
        ["anycast", "blackhole", "broadcast", "local", "multicast", "prohibit", "unicast", "unreachable"];
    let listed: Vec<_> = KNOWN.into_iter().filter(|known| types.split(',').any(|own| own == *known)).collect();
    let text = if let [only] = listed[..] { only.into() } else { format!("{{ {} }}", listed.join(", ")) };
    (listed.len() == types.split(',').count()).then_some(text)
}

/// A mark, and its mask unless that is all ones.
fn masked(text: &str) -> Option<(u64, Option<u64>)> {
    let (value, mask) = text.split_once('/').unwrap_or((text, "0xffffffff"));
    // iptables reads a leading zero as octal.
    let literal =
        |text: &str| literal(text).filter(|_| text == "0" || !text.starts_with('0') || text.contains(['x', 'X']));
    Some((literal(value)?, Some(literal(mask)?).filter(|&mask| mask != u64::from(u32::MAX))))
}

fn mark(selector: &str, text: &str, is_negated: bool) -> Option<String> {
    Some(match masked(text)? {
        (value, None) => format!("{selector}{} {value}", if is_negated { " !=" } else { "" }),
        (value, Some(mask)) => format!("{selector} & {mask} {} {value}", if is_negated { "!=" } else { "==" }),
    })
}

/// Every line of iptables counts its packets.
pub(super) fn extras(entry: &Entry) -> Result<Extras, String> {
    let all = arguments(entry.place.text()).ok_or("it stands for a chain that the file lacks")?;
    let value = |name: &str| all.iter().find(|own| own.is(&[name])).and_then(|own| own.values.first().copied());
    let is_listed =
        ["-s", "--source", "-d", "--destination"].into_iter().filter_map(value).any(|own| own.contains(','));
    if is_listed && all.iter().any(|own| own.is(&["--limit", "--limit-burst"])) {
        return Err("each of its addresses has a limit of its own".into());
    }
    let comment = value("--comment").map(unescaped);
    let mut extras = Extras { statements: vec!["counter".into()], verdict: None, comment };
    let at = all.iter().position(|own| own.is(&JUMPS));
    let Some(at) = at.filter(|_| entry.flow.callee().is_none()) else { return Ok(extras) };
    let target = all[at].values.first().copied().unwrap_or_default().to_ascii_uppercase();
    let options = Vec::from_iter(all[at + 1..].iter().take_while(|own| !own.is(&["-m", "--match"])));
    let unfit = || format!("csmc cannot put this use of `{target}` into nft's words");
    match &*target {
        "ACCEPT" | "DROP" | "RETURN" => {}
        "REJECT" => {
            let reply = value("--reject-with").map_or(Some(""), |reply| look_up(&REPLIES, reply)).ok_or_else(unfit)?;
            extras.verdict = (!reply.is_empty()).then(|| format!("reject with {reply}"));
        }
        "NFQUEUE" | "QUEUE" if options.iter().all(|own| own.is(&["--queue-num", "--queue-bypass"])) => {
            let number = value("--queue-num").map_or(Some(0), literal).ok_or_else(unfit)?;
            let bypass = if options.iter().any(|own| own.is(&["--queue-bypass"])) { " bypass" } else { "" };
            extras.verdict = Some(format!("queue num {number}{bypass}"));
        }
        _ => extras.statements.push(effect(&target, &options).ok_or_else(unfit)?),
    }
    Ok(extras)
}

fn effect(target: &str, options: &[&Argument]) -> Option<String> {
    let only = if let [only] = options {
        Some((&*only.option, only.values.first().copied().unwrap_or_default()))
    } else {
        None
    };
    match (target, only) {
        ("LOG" | "NFLOG", _) => log(target, options),
        ("TCPMSS", Some(("--clamp-mss-to-pmtu", _))) => Some("tcp option maxseg size set rt mtu".into()),
        ("TCPMSS", Some(("--set-mss", size))) => Some(format!("tcp option maxseg size set {}", literal(size)?)),
        ("MARK" | "CONNMARK", Some((option @ ("--set-mark" | "--set-xmark"), mark))) => {
            let selector = if target == "MARK" { "meta mark" } else { "ct mark" };
            Some(match masked(mark)? {
                (value, None) => format!("{selector} set {value:#x}"),
                (value, Some(mask)) => {
                    let cleared = if option == "--set-mark" { mask | value } else { mask };
                    format!("{selector} set {selector} & {:#x} ^ {value:#x}", !cleared as u32)
                }
            })
        }
        _ => None,
    }
}

fn log(target: &str, options: &[&Argument]) -> Option<String> {
    let has_group = target == "LOG" || options.iter().any(|own| own.is(&["--nflog-group"]));
    let mut text = if has_group { "log" } else { "log group 0" }.to_owned();
    for option in options {
        let value = option.values.first().copied().unwrap_or_default();
        text += &match &*option.option {
            // nft would take a `$` for a variable.
            "--log-prefix" | "--nflog-prefix" if !value.contains('$') => {
                format!(" prefix \"{}\"", unescaped(value).replace('"', "'"))
            }
            "--log-level" => {
                let named = || look_up(&[("warning", 4), ("error", 3), ("panic", 0)], value);
                let level = literal(value).or_else(named).map(|level| level as usize);
                format!(
                    " level {}",
                    LEVELS.get(level.or_else(|| LEVELS.iter().position(|own| is_one_of(value, &[own])))?)?
                )
            }
            "--nflog-group" => format!(" group {}", literal(value)?),
            "--nflog-size" => format!(" snaplen {}", literal(value)?),
            "--nflog-threshold" => format!(" queue-threshold {}", literal(value)?),
            other => format!(" flags {}", look_up(&LOG_FLAGS, other)?),
        };
    }
    Some(text)
}

/// `iptables-save` puts a backslash before quotes and backslashes.
fn unescaped(text: &str) -> String {
    Vec::from_iter(text.split("\\\\").map(|part| part.replace('\\', ""))).join("\\")
}

/// A sentence for each other table of the file that has lines.
pub(super) fn other_tables(source: &Source) -> Vec<String> {
    let (mut counts, mut block) = (Vec::<(String, usize)>::new(), "filter");
    for line in text::lines(&source.text).filter(|line| !line.starts_with('#')) {
        block = line.strip_prefix('*').map(text::trim).unwrap_or(block);
        let all = arguments(line).unwrap_or_default();
        let named = all.iter().find(|own| own.option == "-t" || own.is(&["--table"])).and_then(|own| own.value().ok());
        let table = named.unwrap_or(block).to_ascii_lowercase();
        let is_rule = all.iter().any(|own| ["-A", "-I", "--append", "--insert"].contains(&&*own.option));
        let drops_by_policy = line.starts_with(':') && text::words(line).nth(1) == Some("DROP");
        if table != "filter" && (is_rule || drops_by_policy) {
            match counts.iter_mut().find(|(known, _)| *known == table) {
                Some((_, count)) => *count += 1,
                None => counts.push((table, 1)),
            }
        }
    }
    let sentence = |(table, count): (String, usize)| {
        let lines = if count == 1 { "line" } else { "lines" };
        format!("The `{table}` table of {} ({count} {lines}) is not carried over.", source.name)
    };
    counts.into_iter().map(sentence).collect()
}
