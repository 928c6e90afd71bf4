//! What iptables and nftables have in common.

pub(super) mod protocols;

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
