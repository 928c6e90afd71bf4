//! The filter table of `iptables-save`, `ip6tables-save` and `iptables -S`, and for a host the other tables too.
//!
//! `dump` carries out the file's commands on a `table`, and `chains` then reads each `line` of it.

mod arguments;
mod chains;
mod dump;
mod host;
mod ipset;
mod kind;
mod line;
mod matches;
mod modules;
mod owners;
mod restate;
mod table;
mod write;

use std::sync::Arc;

use self::ipset::IpSets;
use self::kind::Kind;
use self::table::Table;
use super::context::{Context, Reading};
use super::edit::Edit;
use super::files::about;
use super::format::{Format, Joined, Opening};
use super::netfilter::{Extras, protocols};
use crate::rules::{Entry, Family, Operand, Source, Values};

pub(super) struct Iptables;

impl Format for Iptables {
    fn name(&self) -> &'static str {
        "iptables"
    }

    fn marks(&self, line: &str, _: &Opening) -> bool {
        dump::is_marker(line)
    }

    fn read(&self, sources: &[Arc<Source>], reading: &mut Reading) {
        let mut ipsets = IpSets::read(reading);
        sources.iter().for_each(|source| ipsets.note_changes(&source.text));
        sources.iter().for_each(|source| read(&mut ipsets, &mut reading.context(source)));
    }

    fn widening(&self, entry: &Entry, operand: &Operand, joined: &Joined) -> Option<Vec<Edit>> {
        write::widening(entry, operand, &joined.values)
    }

    fn restated(&self, opaque: &str) -> Option<String> {
        restate::condition(opaque)
    }

    fn extras(&self, entry: &Entry) -> Result<Extras, String> {
        restate::extras(entry)
    }

    fn left_out(&self, source: &Source) -> Vec<String> {
        restate::other_tables(source)
    }

    fn lists_any(&self, values: &Values) -> bool {
        matches!(values, Values::Numbers(_))
    }
}

fn read(ipsets: &mut IpSets, context: &mut Context) {
    let source = context.source;
    let blocks = dump::read(&source.text, context).into_iter().filter(|table| !table.chains.is_empty());
    let (filters, others) = blocks.partition(|block| block.kind == Kind::Filter);
    let tables = gather(filters, context.options.family, context);
    let is_foreign = |asked: &Family| !tables.is_empty() && tables.iter().all(|(family, _)| family != asked);
    if let Some(asked) = context.options.family.filter(is_foreign) {
        let warning = about(&source.path, format!("these rules are not for {asked}, whatever `--family` says"));
        context.log.warnings.push(warning);
    }
    if tables.is_empty() && context.log.errors.is_empty() {
        context
            .log
            .errors
            .push(about(&source.path, "there is no filter table here, and csmc reads other tables only beside one"));
    }
    let likely = if let [(family, _)] = tables[..] { Some(family) } else { context.options.family };
    tables.into_iter().for_each(|(family, table)| chains::add(table, family, ipsets, context));
    let ((), log) = context.aside(|context| {
        gather(others, likely, context)
            .into_iter()
            .for_each(|(family, table)| chains::add(table, family, ipsets, context))
    });
    context.host.log.extend(&log);
}

/// Makes one table of the blocks of each kind and family. One whose text does not tell is of the `likely` family.
fn gather<'a>(blocks: Vec<Table<'a>>, likely: Option<Family>, context: &mut Context) -> Vec<(Family, Table<'a>)> {
    let mut tables: Vec<(Family, Table)> = Vec::new();
    for block in blocks {
        let family = block.family(likely);
        match tables.iter_mut().find(|(known, table)| (*known, table.kind) == (family, block.kind)) {
            Some((_, table)) if !table.is_restated_by(&block) => table.absorb(block),
            Some(_) => {
                let twice = about(&context.source.path, format!("there are two {family} {} tables", block.kind.name()));
                context.log.errors.push(twice.help("keep one in each file"));
                tables.push((family, block));
            }
            None => tables.push((family, block)),
        }
    }
    tables
}
