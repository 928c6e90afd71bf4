//! Prints a summary.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use anyhow::Result;

use crate::cli::output::Stdout;
use crate::escape;
use crate::replay::{Change, Changes, Summary};
use crate::rules::numbers;
use crate::sort::Sort;
use crate::tape::Field;

/// Of a longer list, only the largest counts are shown.
const MAX_ROWS: usize = 50;
const DEFAULT: &str = "(default)";

/// What each cause of `incomplete` counts.
const INCOMPLETE: [(&str, &str); 10] = [
    ("unfinished_head", "request heads whose end was not seen"),
    ("snap_length", "places where the snap length cut what may be a request"),
    ("gap", "gaps in a stream of requests"),
    ("head_size", "request heads longer than --max-head"),
    ("body_length", "request bodies whose end is unknown"),
    ("malformed_request", "places where no request followed the one before"),
    ("fragments", "datagrams that lack a fragment"),
    ("buffer_limit", "heads, gaps and datagrams given up at --max-buffered"),
    ("flow_limit", "flows forgotten at --max-flows"),
    ("stack", "records nested too deeply for the table's stack"),
];

pub(super) fn summary(summary: &Summary, json: bool) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, Stdout);
    if json {
        serde_json::to_writer_pretty(&mut out, summary).map_err(io::Error::from)?;
        writeln!(out)?;
    } else {
        totals(&mut out, summary)?;
        hits(&mut out, summary)?;
        summary.changes.iter().try_for_each(|own| changes(&mut out, own))?;
        doubts(&mut out, summary)?;
    }
    Ok(out.flush()?)
}

fn totals(out: &mut impl Write, summary: &Summary) -> io::Result<()> {
    if summary.partial {
        writeln!(out, "Partial results: the run was interrupted.")?;
    }
    write!(out, "{} ({})", count(summary.packets, "packet"), count(summary.bytes, "byte"))?;
    if summary.files.len() > 1 {
        write!(out, " in {}", count(summary.files.len() as u64, "file"))?;
    }
    write!(out, ", {}", count(summary.records, "record"))?;
    summary.requests.iter().try_for_each(|&requests| write!(out, ", {}", count(requests, "HTTP request")))?;
    writeln!(out)
}

fn hits(out: &mut impl Write, summary: &Summary) -> io::Result<()> {
    let mut actions: Vec<_> = summary.actions.iter().map(|(action, &hits)| (vec![action.as_str()], hits)).collect();
    actions.order_by_key(|&(_, hits)| Reverse(hits));
    table(out, &["action"], actions, summary.records)?;
    let rules =
        summary.rules.iter().filter(|rule| rule.hits > 0).map(|rule| (vec![&*rule.rule, &*rule.action], rule.hits));
    let defaults = summary.defaults.iter().map(|(action, &hits)| (vec![DEFAULT, action], hits));
    table(out, &["rule", "action"], rules.chain(defaults).collect(), summary.records)?;
    match summary.rules.iter().filter(|rule| rule.hits == 0).count() as u64 {
        0 => Ok(()),
        unused => writeln!(out, "{} of {} had no hits.", grouped(unused), count(summary.rules.len() as u64, "rule")),
    }
}

fn table(out: &mut impl Write, names: &[&str], mut rows: Vec<(Vec<&str>, u64)>, total: u64) -> io::Result<()> {
    let hidden = rows.len().saturating_sub(MAX_ROWS);
    if hidden > 0 {
        rows.order_by_key(|&(_, hits)| Reverse(hits));
        rows.truncate(MAX_ROWS);
    }
    let row = |(cells, hits): &(Vec<&str>, u64)| {
        let share = format!("{:.1}%", 100.0 * *hits as f64 / total as f64);
        cells.iter().map(|cell| escape::terminal(cell).into_owned()).chain([grouped(*hits), share]).collect()
    };
    let heading = names.iter().chain(&["records", "share"]).map(|&name| name.to_owned()).collect();
    let lines: Vec<Vec<String>> = std::iter::once(heading).chain(rows.iter().map(row)).collect();
    if !rows.is_empty() {
        writeln!(out)?;
        let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0).min(100);
        for line in &lines {
            let cells = line.iter().enumerate().map(|(column, cell)| match width(column) {
                width if column < names.len() => format!("{cell:<width$}"),
                width => format!("{cell:>width$}"),
            });
            writeln!(out, "{}", cells.collect::<Vec<_>>().join("  "))?;
        }
    }
    more(out, hidden)
}

fn more(out: &mut impl Write, hidden: usize) -> io::Result<()> {
    if hidden == 0 { Ok(()) } else { writeln!(out, "... and {} more, which --json lists", grouped(hidden as u64)) }
}

fn changes(out: &mut impl Write, changes: &Changes) -> io::Result<()> {
    if changes.pairs.is_empty() {
        return writeln!(out, "\nNo action changes.");
    }
    let (packets, bytes) = (count(changes.amount.packets, "packet"), count(changes.amount.bytes, "byte"));
    writeln!(out, "\nThe action changes for {packets} ({bytes}):")?;
    changes.pairs.iter().take(MAX_ROWS).try_for_each(|own| change(out, own))?;
    more(out, changes.pairs.len().saturating_sub(MAX_ROWS))
}

fn change(out: &mut impl Write, change: &Change) -> io::Result<()> {
    let side = |rule: &Option<Arc<str>>, action| match rule {
        Some(rule) => format!("{action} ({rule})"),
        None => format!("{action} {DEFAULT}"),
    };
    let pair = format!("{} -> {}", side(&change.old, &change.old_action), side(&change.new, &change.new_action));
    let (packets, bytes) = (count(change.amount.packets, "packet"), count(change.amount.bytes, "byte"));
    writeln!(out, "  {}: {packets}, {bytes}", escape::terminal(&pair))?;
    let end = |address: IpAddr, port: Option<u16>| {
        port.map_or(address.to_string(), |port| SocketAddr::new(address, port).to_string())
    };
    for example in &change.examples {
        let flow = &example.flow;
        write!(out, "    packet {}: ", example.packet)?;
        let (Some(proto), Some(src), Some(dst)) = (flow.proto, flow.src, flow.dst) else {
            writeln!(out, "not IP")?;
            continue;
        };
        let name = numbers::names(Field::Proto).iter().find(|&&(_, number)| number == proto);
        let name = name.map_or_else(|| format!("proto {proto}"), |&(name, _)| name.into());
        writeln!(out, "{name} {} > {}", end(src, flow.sport), end(dst, flow.dport))?;
    }
    Ok(())
}

/// Says what the counts do not show, so that silence is not taken for safety.
fn doubts(out: &mut impl Write, summary: &Summary) -> io::Result<()> {
    if !summary.incomplete.is_empty() {
        writeln!(out, "\nThe results are incomplete:")?;
    }
    for (cause, &number) in &summary.incomplete {
        let meaning = INCOMPLETE.iter().find(|(name, _)| name == cause).map_or("other", |(_, meaning)| meaning);
        writeln!(out, "  {meaning} ({}): {}", escape::terminal(cause), grouped(number))?;
    }
    if summary.uncertain > 0 {
        let verdicts = count(summary.uncertain, "uncertain verdict");
        writeln!(
            out,
            "\n{verdicts}: something that the capture does not show, such as an opaque condition, could change the rule."
        )?;
    }
    if let Some(changes) = summary.changes.as_ref().filter(|changes| changes.old_uncertain > 0) {
        let verdicts = count(changes.old_uncertain, "uncertain verdict");
        writeln!(out, "\nThe old policy has {verdicts}, so the changes are uncertain too.")?;
    }
    let spell = |cause: &str| if cause == "http2" { "HTTP/2".into() } else { cause.to_uppercase() };
    packets_by_cause(out, "The rules read HTTP, but cannot see requests in", &summary.unreadable, spell)?;
    packets_by_cause(out, "Classified by only the fields that could be decoded:", &summary.undecoded, |cause| {
        cause.replace('_', " ")
    })
}

fn packets_by_cause(
    out: &mut impl Write,
    text: &str,
    causes: &BTreeMap<String, u64>,
    spell: impl Fn(&str) -> String,
) -> io::Result<()> {
    let parts: Vec<_> =
        causes.iter().map(|(cause, &number)| format!("{} ({})", spell(cause), count(number, "packet"))).collect();
    if parts.is_empty() { Ok(()) } else { writeln!(out, "\n{text} {}.", escape::terminal(&parts.join(", "))) }
}

pub(super) fn count(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

fn grouped(number: u64) -> String {
    if number < 10_000 { number.to_string() } else { thousands(number) }
}

fn thousands(number: u64) -> String {
    if number < 1000 { number.to_string() } else { format!("{},{:03}", thousands(number / 1000), number % 1000) }
}
