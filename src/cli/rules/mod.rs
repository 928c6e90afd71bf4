//! Reading rules for any command, and the command that rewrites them.

mod convert;
mod options;

use anyhow::Result;
use clap::Subcommand;

pub(super) use self::options::{RuleOptions, opaque_summary, opaque_summary_of, take_one};
use super::Status;

#[derive(Subcommand)]
pub(super) enum Command {
    /// Write rules of any format in the native language, or for nftables
    Convert(convert::Convert),
}

impl Command {
    pub(super) fn run(self) -> Result<Status> {
        match self {
            Self::Convert(command) => command.run(),
        }
    }
}
