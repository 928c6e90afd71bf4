//! The chains that a program other than the operator's may fill and empty as it runs.

use super::table::{Chain, Written};
use crate::formats::netfilter::belongs_to_program;

/// Why the chain's lines may not be there to stay, if they may not.
pub(super) fn doubt(chain: &Chain) -> Option<String> {
    let name = chain.name;
    if chain.is_built_in {
        None
    } else if belongs_to_program(name) {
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
