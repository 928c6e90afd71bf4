//! What a heading says of its column, by itself.

use super::rows::content;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Column {
    Source,
    Destination,
    /// The address of the filtered host, which the row's direction makes a source or a destination.
    Local,
    /// The address of its peer.
    Remote,
    Protocol,
    SourcePort,
    Port,
    LocalPort,
    RemotePort,
    Service,
    /// Services, in a sheet where the column that they stand in gives the action.
    Allowed,
    Denied,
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

/// How much of a value a column holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    Whole,
    First,
    Last,
    /// A netmask or a prefix length.
    Mask,
    Wildcard,
}

/// Headings as [`plain_name`] gives them.
#[rustfmt::skip]
const HEADINGS: [(Column, &[&str]); 17] = [
    (Column::Source, &["source", "src", "from", "saddr", "origin", "ipsource", "ipsrc", "addresssource"]),
    (Column::Destination, &[
        "destination", "dst", "dest", "to", "daddr", "target", "ipdestination", "ipdst", "addressdestination",
    ]),
    (Column::Local, &["local"]),
    (Column::Remote, &[
        "remote", "sourcedestination", "cidr", "cidrblock", "cidrip", "cidripv4", "cidripv6", "ipv6cidrblock",
        "iprange", "ipv6range", "prefixlistid", "useridgrouppair", "referencedgroupid", "filter",
    ]),
    (Column::Protocol, &["protocol", "proto", "ipprotocol", "ipproto", "transport", "prot", "l4protocol"]),
    (Column::SourcePort, &["sourceport", "srcport", "sport", "portsource", "portsrc"]),
    (Column::Port, &[
        "port", "destinationport", "dstport", "destport", "dport", "targetport", "serviceport", "portdestination",
        "portdst",
    ]),
    (Column::LocalPort, &["localport"]),
    (Column::RemotePort, &["remoteport"]),
    (Column::Service, &[
        "service", "destinationservice", "portprotocol", "protocolport", "protoport", "portservice",
        "servicesapplication", "protocolsport", "protocolsandport", "protocolandport", "portsprotocol",
    ]),
    (Column::Action, &["action", "verdict", "decision", "acces", "allowdeny", "permitdeny", "ruleaction"]),
    (Column::Name, &["name", "rule", "rulename", "policyname", "displayname", "securityrulename"]),
    (Column::Sequence, &[
        "no", "nr", "number", "seq", "sequence", "id", "ruleid", "ruleno", "rulenumber", "line", "seqno",
        "securitygroupruleid",
    ]),
    (Column::Priority, &["priority", "prio", "order", "position", "precedence", "rulepriority", "ruleorder"]),
    (Column::Log, &["log", "logging", "track", "syslog", "syslogenabled", "logtraffic"]),
    (Column::Enabled, &["enabled", "enable", "active", "statu"]),
    (Column::Disabled, &["disabled"]),
];

/// The whole headings of columns that are kept for people. Any other may test something.
#[rustfmt::skip]
const REMARKS: &[&str] = &[
    "comment", "description", "descr", "desc", "ruledescription", "note", "remark", "reason", "purpose",
    "justification", "businessjustification", "owner", "ruleowner", "businessowner", "contact", "team", "department",
    "supportgroup", "author", "requester", "requestor", "requestedby", "approver", "approvedby", "authorisedby",
    "authorizedby", "reviewer", "reviewedby", "createdby", "modifiedby", "addedby", "reportedby", "raisedby",
    "submittedby", "checkedby", "signedoffby", "ticket", "ticketid", "ticketno", "ticketnumber", "change", "changeid",
    "changeticket", "changerequest", "jira", "ref", "reference", "date", "created", "modified", "updated", "added",
    "dateadded", "datecreated", "createddate", "lastmodified", "lastupdated", "lastreviewed", "reviewdate", "risk",
    "why", "uid", "uuid", "hit", "hitcount", "firsthit", "lasthit", "firstused", "lastused", "byte",
    "ruleusagehitcount", "ruleusagefirsthit", "ruleusagelasthit", "ruleusageruleusage", "ruleusageappsseen",
    "dayswithnonewapp",
];

/// Headings that may mean something else, and so give way to a plainer one: FortiGate's `From` is an interface.
const LOOSE: [&str; 7] = ["from", "to", "origin", "target", "filter", "local", "remote"];

/// Headings that only a device's own export has. Its cells may name objects that are defined elsewhere.
#[rustfmt::skip]
const EXPORTED: [&str; 18] = [
    "sourceaddressprefix", "sourceaddressprefixe", "sourceuser", "sourcedevice", "ruleusagehitcount", "urlcategory",
    "servicesapplication", "installon", "securityprofile", "srcintf", "syslogenabled", "useridgrouppair",
    "securitygroupruleid", "prefixlistid", "program", "gateway", "nat", "targettag",
];

/// Words that may end the heading of an address or a port, as in `Source IP address`.
#[rustfmt::skip]
const ENDINGS: [&str; 14] = [
    "range", "number", "prefixe", "prefix", "cidr", "addresse", "address", "addres", "addr", "network", "subnet", "ip",
    "ipv4", "ipv6",
];

/// The words that mark a part, wherever they stand in a heading.
#[rustfmt::skip]
const PARTS: [(Part, &[&str]); 4] = [
    (Part::Wildcard, &["wildcardmask", "wildcard"]),
    (Part::Mask, &["subnetmask", "netmask", "masklength", "masklen", "mask", "prefixlength", "prefixlen"]),
    (Part::First, &["starting", "start", "begin", "first", "low", "min", "from"]),
    (Part::Last, &["ending", "end", "last", "high", "max", "stop", "to"]),
];

/// Words in parentheses that change what a heading means, as in `Source (zone)`.
const QUALIFIERS: [&str; 9] = ["zone", "interface", "not", "except", "excluded", "nat", "translated", "user", "mac"];

/// Words in parentheses that only say how the cells are written, as in `Source (IP or CIDR)`.
#[rustfmt::skip]
const NOTATIONS: [&str; 18] = [
    "", "s", "e", "or", "and", "ip", "ipv4", "ipv6", "cidr", "addres", "subnet", "network", "range", "number", "list",
    "optional", "required", "port",
];

/// A heading less all but its letters and digits, in lower case and less a last `s`.
pub(super) fn plain_name(cell: &str) -> String {
    let name: String = cell.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect();
    name.strip_suffix('s').filter(|rest| !rest.is_empty()).unwrap_or(&name).to_owned()
}

/// What `cell` says as a heading. A part that names no side, such as `End IP`, is given as [`Column::Remote`].
pub(super) fn read(cell: &str) -> Option<(Column, Part)> {
    const LONGEST: usize = 200;
    let cell = Some(content(cell)).filter(|cell| cell.len() <= LONGEST)?;
    let (bare, remark) = cell.split_once('(').unwrap_or((cell, ""));
    if bare.trim_end() == "#" {
        return Some((Column::Sequence, Part::Whole));
    }
    let qualifies = |word: &str| QUALIFIERS.contains(&&*plain_name(word));
    let by_name = |name: String| whole(&name).map(|column| (column, Part::Whole)).or_else(|| part(&name));
    by_name(plain_name(cell)).or_else(|| {
        (!remark.is_empty() && !remark.split(' ').any(qualifies)).then(|| by_name(plain_name(bare))).flatten()
    })
}

/// Whether the heading of a test says more than [`read`] makes of it, as `Port (TCP)` and `!Source` do.
pub(super) fn says_more(cell: &str) -> bool {
    let is_notation = |word| NOTATIONS.contains(&&*plain_name(word));
    let remark = cell.split_once('(').filter(|(bare, _)| read(bare) == read(cell)).map_or("", |(_, remark)| remark);
    let lists_protocols = read(cell).is_some_and(|(column, _)| column == Column::Protocol) && remark.contains('/');
    cell.contains(['!', '¬', '≠']) || !lists_protocols && !remark.split([' ', '/']).all(is_notation)
}

fn whole(name: &str) -> Option<Column> {
    let find = |name: &str| HEADINGS.iter().find(|(_, names)| names.contains(&name)).map(|&(column, _)| column);
    let remark = || REMARKS.contains(&name).then_some(Column::Remark);
    find(name).or_else(remark).or_else(|| stems(name).find_map(find).filter(|column| column.is_test()))
}

/// `name`, and what is left as each of its endings is taken off.
fn stems(name: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(name), |name| ENDINGS.iter().find_map(|ending| name.strip_suffix(ending)))
}

fn part(name: &str) -> Option<(Column, Part)> {
    let words = PARTS.iter().flat_map(|&(part, words)| words.iter().map(move |word| (part, word)));
    words.filter(|(_, word)| name.contains(**word)).find_map(|(part, word)| {
        let (rest, is_mask) = (name.replacen(word, "", 1), matches!(part, Part::Mask | Part::Wildcard));
        // `Start` alone may well be a date.
        let is_address = stems(&rest).any(str::is_empty) && (is_mask || rest.contains("ip") || rest.contains("addr"));
        let column = if is_address { Column::Remote } else { whole(&rest)? };
        (column.is_address() || column.is_port() && !is_mask).then_some((column, part))
    })
}

pub(super) fn is_loose(name: &str) -> bool {
    LOOSE.contains(&name)
}

pub(super) fn marks_export(name: &str) -> bool {
    EXPORTED.contains(&name)
}

impl Column {
    pub fn is_address(self) -> bool {
        matches!(self, Self::Source | Self::Destination | Self::Local | Self::Remote)
    }

    pub fn is_port(self) -> bool {
        matches!(self, Self::SourcePort | Self::Port | Self::LocalPort | Self::RemotePort)
    }

    pub fn is_test(self) -> bool {
        self.is_address()
            || self.is_port()
            || matches!(self, Self::Protocol | Self::Service | Self::Allowed | Self::Denied)
    }

    /// Whether its field depends on the row's direction.
    pub fn is_relative(self) -> bool {
        matches!(self, Self::Local | Self::Remote | Self::LocalPort | Self::RemotePort)
    }
}
