//! The syntaxes that rules come in: a folder for each, behind the trait [`Format`].
//!
//! A file is read once, into the same model for every command. Each line of a list is modelled, opaque or an error,
//! and whatever a reader does not fully understand gets a restraint.

mod cisco;
mod classbench;
mod context;
mod detect;
mod draft;
pub(crate) mod edit;
mod files;
mod foreign;
mod format;
mod iptables;
mod lines;
mod list;
mod load;
pub(crate) mod native;
mod netfilter;
pub(crate) mod nftables;
mod options;
mod pipes;
mod render;
mod sheet;

pub(crate) use self::format::{Format, Joined, NamedFile, Row, Tabulation};
pub(crate) use self::load::{Loaded, load, load_bytes};
pub(crate) use self::options::Options;
pub(crate) use self::pipes::Pipes;
pub(crate) use self::render::{Contents, render};
use crate::rules::Source;

/// Where two formats would take a file, the earlier does.
pub(crate) const ALL: &[&dyn Format] = &[
    &native::Native,
    &nftables::Nftables,
    &classbench::ClassBench,
    &sheet::Sheet::Text,
    &sheet::Sheet::Workbook,
    &list::AddressList,
    &iptables::Iptables,
    &cisco::Cisco,
];

/// The format that `--format` calls `name`.
pub(crate) fn named(name: &str) -> Option<&'static dyn Format> {
    ALL.iter().copied().find(|format| format.name().eq_ignore_ascii_case(name))
}

/// The format of a file that holds entries.
pub(crate) fn of(source: &Source) -> &'static dyn Format {
    named(source.format).expect("rules are read by one of the formats")
}
