//! The chains that a program other than the operator's may fill and empty as it runs.
//!
//! No list of such programs is complete, so an edit that relies on any other chain names it as an assumption.

use super::table::{Chain, Written};

#[rustfmt::skip]
const NAME_STARTS: [&str; 11] = [
    "f2b-", "fail2ban-", "sshguard", "DOCKER", "KUBE-", "CNI-", "cali-", "LIBVIRT_", "MINIUPNPD", "FWKNOP", "CROWDSEC",
];

/// Why the chain's lines may not be there to stay, if they may not.
pub(super) fn doubt(chain: &Chain) -> Option<String> {
    let name = chain.name;
    if chain.is_built_in {
        None
    } else if name != "DOCKER-USER" && NAME_STARTS.iter().any(|start| name.starts_with(start)) {
        Some(format!("another program fills and empties `{name}`"))
    } else if chain.lines.iter().any(|line| says(line, "_exp_")) {
        Some(format!("`{name}` has lines that expire, so another program fills and empties it"))
    } else if chain.is_missing {
        Some(format!("the file does not hold the chain `{name}`"))
    } else {
        chain.lines.is_empty().then(|| format!("`{name}` is empty, so something else may fill it"))
    }
}

/// Whether a line's comment says that it will be deleted, as fwknop's `_exp_1767600000` does.
pub(super) fn expires(written: &Written) -> bool {
    says(written, "_exp_") || says(written, "expir")
}

fn says(written: &Written, part: &str) -> bool {
    let comments = written.arguments.iter().filter(|argument| argument.is(&["--comment"]));
    comments.flat_map(|comment| &comment.values).any(|comment| comment.to_ascii_lowercase().contains(part))
}
