//! The fields that rules can test.

use core::fmt;

/// A header field. It has one value in a record, or none.
///
/// The decoder keeps these invariants, and analysis relies on them:
/// - `Src`, `Dst`, `Proto`, `Ttl`, `Dscp`, `Length`, `Fragment` and `CtState` are there exactly in IP packets,
///   and both addresses are of one family.
/// - An IP packet has an `Ethertype`: its family's, or that of MPLS or PPPoE. No ethertype is below 0x0600.
/// - Both ports are there or neither, and only in TCP, UDP and SCTP. `TcpFlags` needs TCP ports; `Http` needs `TcpFlags`.
/// - An ICMP type comes with its code, and only under its own protocol number.
/// - A later fragment has no ports, flags, type or code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Field {
    /// The source address.
    Src,
    /// The destination address.
    Dst,
    /// The source port.
    Sport,
    /// The destination port.
    Dport,
    /// The protocol after IPv6 extension headers, or the last one named if the chain is cut off.
    Proto,
    /// The ICMP type.
    IcmpType,
    /// The ICMP code.
    IcmpCode,
    /// The ICMPv6 type.
    Icmp6Type,
    /// The ICMPv6 code.
    Icmp6Code,
    /// The outermost VLAN tag.
    Vlan,
    /// The differentiated services code point.
    Dscp,
    /// The time to live, or hop limit.
    Ttl,
    /// The length of the IP packet, capped at 65,535.
    Length,
    /// The type after the VLAN tags.
    Ethertype,
    /// The eight TCP flags.
    TcpFlags,
    /// Which piece of its datagram the packet is: a [`Fragment`].
    Fragment,
    /// The packet's place in its connection: a [`CtState`].
    CtState,
    /// There, with the value 0, if the record is an HTTP request head.
    Http,
}

impl Field {
    /// Every field, in the order of their numbers in a table.
    pub(crate) const ALL: [Self; 18] = [
        Self::Src,
        Self::Dst,
        Self::Sport,
        Self::Dport,
        Self::Proto,
        Self::IcmpType,
        Self::IcmpCode,
        Self::Icmp6Type,
        Self::Icmp6Code,
        Self::Vlan,
        Self::Dscp,
        Self::Ttl,
        Self::Length,
        Self::Ethertype,
        Self::TcpFlags,
        Self::Fragment,
        Self::CtState,
        Self::Http,
    ];

    /// The field's name in rules.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Src => "src",
            Self::Dst => "dst",
            Self::Sport => "sport",
            Self::Dport => "dport",
            Self::Proto => "proto",
            Self::IcmpType => "icmp.type",
            Self::IcmpCode => "icmp.code",
            Self::Icmp6Type => "icmp6.type",
            Self::Icmp6Code => "icmp6.code",
            Self::Vlan => "vlan",
            Self::Dscp => "dscp",
            Self::Ttl => "ttl",
            Self::Length => "length",
            Self::Ethertype => "ethertype",
            Self::TcpFlags => "tcp.flags",
            Self::Fragment => "fragment",
            Self::CtState => "ct.state",
            Self::Http => "http",
        }
    }

    /// The greatest value of a numeric field; `None` for an address.
    pub(crate) const fn max(self) -> Option<u16> {
        Some(match self {
            Self::Src | Self::Dst => return None,
            Self::Sport | Self::Dport | Self::Length | Self::Ethertype => u16::MAX,
            Self::Vlan => 4095,
            Self::Proto | Self::Ttl | Self::TcpFlags => 255,
            Self::IcmpType | Self::IcmpCode | Self::Icmp6Type | Self::Icmp6Code => 255,
            Self::Dscp => 63,
            Self::CtState => CtState::Untracked as u16,
            Self::Fragment => Fragment::Later as u16,
            Self::Http => 0,
        })
    }
}

/// The values of [`Field::Fragment`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fragment {
    /// Not a fragment.
    Whole = 0,
    /// The piece at offset 0, with more to come.
    First = 1,
    /// Any other piece.
    Later = 2,
}

/// The values of [`Field::CtState`], as netfilter names them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CtState {
    /// The flow has been seen one way only.
    New = 0,
    /// The flow has been seen both ways.
    Established = 1,
    /// An ICMP error that quotes a known flow.
    Related = 2,
    /// Part of no flow.
    Invalid = 3,
    /// Exempt from tracking.
    Untracked = 4,
}

impl CtState {
    /// The name of each state in rules, by its number.
    #[cfg(feature = "std")]
    pub(crate) const NAMES: [&str; 5] = ["new", "established", "related", "invalid", "untracked"];
}

/// A set of header fields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FieldSet(pub(crate) u32);

impl FieldSet {
    /// Whether `field` is in the set.
    pub const fn contains(self, field: Field) -> bool {
        self.0 >> field as u32 & 1 == 1
    }
}

impl FromIterator<Field> for FieldSet {
    fn from_iter<I: IntoIterator<Item = Field>>(fields: I) -> Self {
        Self(fields.into_iter().fold(0, |set, field| set | 1 << field as u32))
    }
}

/// A text field. `Name` holds the name of a header or cookie: borrowed in a table, owned in a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum TextField<Name> {
    /// The request method.
    Method,
    /// The request target, raw.
    Uri,
    /// The target's path, percent-decoded once.
    Path,
    /// What follows the target's `?`, raw.
    Query,
    /// The protocol version, such as `HTTP/1.1`.
    Version,
    /// The host, in lower case and without its port.
    Host,
    /// The raw request head.
    Head,
    /// One packet's transport payload; absent if empty.
    Payload,
    /// The input interface. Where a record lacks it, tests on it are opaque.
    Iif,
    /// The output interface. Where a record lacks it, tests on it are opaque.
    Oif,
    /// Each value of the header with this lower-case name.
    Header(Name),
    /// Each value of the cookie with this name.
    Cookie(Name),
}

impl<Name> TextField<Name> {
    /// Whether only HTTP requests have the field.
    pub(crate) const fn is_http(&self) -> bool {
        !matches!(self, Self::Payload | Self::Iif | Self::Oif)
    }

    /// Whether it names an interface, which a capture does not tell.
    pub(crate) const fn is_interface(&self) -> bool {
        matches!(self, Self::Iif | Self::Oif)
    }

    /// Whether a record can hold several values of the field.
    #[cfg(feature = "std")]
    pub(crate) const fn repeats(&self) -> bool {
        matches!(self, Self::Header(_) | Self::Cookie(_) | Self::Host)
    }

    /// The same field, with its name in another form.
    pub(crate) fn map<'a, Other>(&'a self, convert: impl FnOnce(&'a Name) -> Other) -> TextField<Other> {
        match self {
            Self::Method => TextField::Method,
            Self::Uri => TextField::Uri,
            Self::Path => TextField::Path,
            Self::Query => TextField::Query,
            Self::Version => TextField::Version,
            Self::Host => TextField::Host,
            Self::Head => TextField::Head,
            Self::Payload => TextField::Payload,
            Self::Iif => TextField::Iif,
            Self::Oif => TextField::Oif,
            Self::Header(name) => TextField::Header(convert(name)),
            Self::Cookie(name) => TextField::Cookie(convert(name)),
        }
    }
}

impl<Name: AsRef<str>> fmt::Display for TextField<Name> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Method => "http.method",
            Self::Uri => "http.uri",
            Self::Path => "http.path",
            Self::Query => "http.query",
            Self::Version => "http.version",
            Self::Host => "http.host",
            Self::Head => "http.head",
            Self::Payload => "payload",
            Self::Iif => "iif",
            Self::Oif => "oif",
            Self::Header(name) if name.as_ref() == "user-agent" => "http.user_agent",
            Self::Header(name) => return write!(f, "http.header[{:?}]", name.as_ref()),
            Self::Cookie(name) => return write!(f, "http.cookie[{:?}]", name.as_ref()),
        })
    }
}
