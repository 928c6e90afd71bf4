//! What iptables and nftables have in common.

pub(super) mod protocols;

use crate::rules::address::parse_in;
use crate::rules::{Family, Translation, numbers};
use crate::tape::Field;

/// What an entry says besides its condition and where it sends a packet, in nft's words.
#[derive(Default)]
pub(crate) struct Extras {
    /// Counters, logs and marks.
    pub statements: Vec<String>,
    /// The verdict in full, where the entry's action does not tell all of it.
    pub verdict: Option<String>,
    pub comment: Option<String>,
}

#[rustfmt::skip]
const NAME_STARTS: [&str; 11] = [
    "f2b-", "fail2ban-", "sshguard", "DOCKER", "KUBE-", "CNI-", "cali-", "LIBVIRT_", "MINIUPNPD", "FWKNOP", "CROWDSEC",
];

/// Whether a chain or a table has a name that some program gives to what it fills and empties as it runs.
///
/// No list of such programs is complete, so an edit that relies on any other chain names it as an assumption.
pub(super) fn belongs_to_program(name: &str) -> bool {
    name != "DOCKER-USER" && NAME_STARTS.iter().any(|start| name.starts_with(start))
}

/// A translation to `ADDRESSES`, `ADDRESSES:PORTS` or `:PORTS`. Before ports, IPv6 addresses are in brackets.
pub(super) fn translation_to(target: &str, family: Family) -> Translation {
    match target.rsplit_once(':') {
        Some((addresses, ports)) if family == Family::V4 || addresses.is_empty() || addresses.ends_with(']') => {
            translation(addresses, ports, family)
        }
        _ => translation(target, "", family),
    }
}

/// Each is one value, a range or empty. The translation is fixed if there is no range, and all is understood.
pub(super) fn translation(addresses: &str, ports: &str, family: Family) -> Translation {
    let [address, port] = [addresses, ports].map(|range| range.split(['-', '/']).next().unwrap_or(range));
    let is_single = address == addresses && port == ports;
    let address = parse_in(family, address.trim_matches(['[', ']'])).ok().map(|bits| family.address(bits));
    // A leading zero may mean octal.
    let port = numbers::parse(Field::Dport, port).ok().filter(|_| !port.starts_with('0'));
    let is_read = address.is_some() != addresses.is_empty() && port.is_some() != ports.is_empty();
    Translation { address, port, is_fixed: is_single && is_read && (address, port) != (None, None), is_local: false }
}
