//! Finds a sheet's header row, and its columns by their usual names.

use super::rows::{self, DELIMITERS, Row, content};
use crate::rules::text;

/// How many lines may stand above the header.
const MAX_TITLES: usize = 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Column {
    Source,
    Destination,
    Protocol,
    SourcePort,
    Port,
    Service,
    Action,
    Name,
    Sequence,
    /// A number that decides which row applies first.
    Priority,
    Log,
    Enabled,
    Disabled,
    /// Words for people.
    Remark,
}

/// Headings as [`plain_name`] gives them.
#[rustfmt::skip]
const HEADINGS: [(Column, &[&str]); 14] = [
    (Column::Source, &["source", "src", "from", "saddr", "origin"]),
    (Column::Destination, &["destination", "dst", "dest", "to", "daddr", "target"]),
    (Column::Protocol, &["protocol", "proto", "ipprotocol", "ipproto", "transport"]),
    (Column::SourcePort, &["sourceport", "srcport", "sport"]),
    (Column::Port, &["port", "destinationport", "dstport", "destport", "dport", "targetport", "serviceport"]),
    (Column::Service, &["service", "destinationservice", "portprotocol", "protocolport", "protoport", "portservice"]),
    (Column::Action, &["action", "verdict", "decision", "acces", "allowdeny", "permitdeny", "ruleaction"]),
    (Column::Name, &["name", "rule", "rulename", "policyname"]),
    (Column::Sequence, &["", "no", "nr", "number", "seq", "sequence", "id", "ruleid", "ruleno", "rulenumber", "line"]),
    (Column::Priority, &["priority", "prio", "order", "position", "precedence", "rulepriority", "ruleorder"]),
    (Column::Log, &["log", "logging", "track"]),
    (Column::Enabled, &["enabled", "enable", "active", "statu"]),
    (Column::Disabled, &["disabled"]),
    (Column::Remark, &["comment", "description", "note", "remark"]),
];

/// Words that may end the heading of an address or a port, as in `Source IP address`.
const ENDINGS: [&str; 11] =
    ["range", "number", "prefixe", "prefix", "cidr", "addresse", "addres", "addr", "network", "subnet", "ip"];

/// A heading in lower case, less all but letters and digits, and less a last `s`.
pub(super) fn plain_name(cell: &str) -> String {
    let name: String = bare(cell).chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect();
    name.strip_suffix('s').filter(|rest| !rest.is_empty()).unwrap_or(&name).to_owned()
}

/// A heading less its remark in parentheses.
fn bare(cell: &str) -> &str {
    content(cell).split('(').next().unwrap_or_default()
}

impl Column {
    fn of(cell: &str) -> Option<Self> {
        let name = plain_name(cell);
        let find = |name: &str| HEADINGS.iter().find(|(_, names)| names.contains(&name)).map(|&(column, _)| column);
        let shortened = ENDINGS.iter().fold(&*name, |name, ending| name.strip_suffix(ending).unwrap_or(name));
        let by_stem = || find(shortened).filter(|column| column.is_test());
        find(&name).or_else(by_stem).filter(|_| !name.is_empty() || bare(cell) == "#")
    }

    pub fn is_test(self) -> bool {
        matches!(
            self,
            Self::Source | Self::Destination | Self::Protocol | Self::SourcePort | Self::Port | Self::Service
        )
    }
}

pub(super) struct Header<'a> {
    pub row: Row<'a>,
    pub delimiter: char,
    /// `None` for a heading that is not known.
    pub columns: Vec<Option<Column>>,
}

impl<'a> Header<'a> {
    /// The first line that names at least `least` columns, of which one is tested.
    pub fn find(text: &'a str, least: usize) -> Option<Self> {
        text::lines(text).take(MAX_TITLES + 1).find_map(|line| {
            // Empty cells may come first.
            let start = text[..text::offset(text, line)].rfind('\n').map_or(0, |end| end + 1);
            let candidates = DELIMITERS.into_iter().rev().filter_map(|delimiter| {
                let row = rows::rows(&text[start..], delimiter).next()?.ok()?;
                Some(Self { columns: row.cells.iter().map(|cell| Column::of(cell)).collect(), row, delimiter })
            });
            let known = |header: &Self| {
                header
                    .columns
                    .iter()
                    .flatten()
                    .filter(|&&column| column.is_test() || column == Column::Action || column == Column::Name)
                    .count()
            };
            candidates.max_by_key(known).filter(|header| {
                known(header) >= least && header.columns.iter().flatten().any(|column| column.is_test())
            })
        })
    }

    pub fn position(&self, column: Column) -> Option<usize> {
        self.columns.iter().position(|&found| found == Some(column))
    }
}
