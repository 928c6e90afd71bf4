//! `csmc completions` and `csmc man`, both made from the definitions that the parser uses.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, Status};
use crate::cli::output::{OutputFile, Stdout};

/// Print a script that completes csmc's commands and options in a shell
#[derive(clap::Args)]
#[command(after_help = "Example:
  csmc completions bash > ~/.local/share/bash-completion/completions/csmc")]
pub(super) struct Completions {
    /// The shell that will read it
    shell: Shell,
}

impl Completions {
    pub(super) fn run(self) -> Result<Status> {
        // The generator panics if it cannot write.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "csmc", &mut script);
        Stdout.write_all(&script)?;
        Ok(Status::Success)
    }
}

/// Print the man page, or write one for every command
#[derive(clap::Args)]
#[command(after_help = "Examples:
  csmc man | man -l -
  csmc man -o ~/.local/share/man/man1")]
pub(super) struct Man {
    /// The folder for csmc.1, csmc-compile.1 and the others
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

impl Man {
    pub(super) fn run(self) -> Result<Status> {
        let mut command = Cli::command().disable_help_subcommand(true);
        match self.output {
            None => clap_mangen::Man::new(command).render(&mut Stdout)?,
            Some(folder) => {
                fs::create_dir_all(&folder).with_context(|| format!("{}: cannot write", folder.display()))?;
                // This gives each subcommand its full name.
                command.build();
                write_pages(&command, &folder)?;
            }
        }
        Ok(Status::Success)
    }
}

fn write_pages(command: &clap::Command, folder: &Path) -> Result<()> {
    let page = clap_mangen::Man::new(command.clone());
    let mut file = OutputFile::create(&folder.join(page.get_filename()), None::<&Path>)?;
    page.render(&mut file)?;
    file.finish()?;
    command.get_subcommands().try_for_each(|subcommand| write_pages(subcommand, folder))
}
