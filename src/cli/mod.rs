//! The command line. Results go to standard output; progress, warnings and logs to standard error.

mod access;
mod analysis;
mod compile;
mod export;
mod grammar;
mod inspect;
mod manual;
mod output;
mod replay;
mod rules;
mod signals;
mod table_file;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{ArgAction, Parser, Subcommand};
use tracing::Level;

/// Compile packet-classification rules to a table, replay captures against it, and prove which rules can go
#[derive(Parser)]
#[command(name = "csmc", version)]
#[command(after_help = "Examples:
  csmc compile rules/ -o table.bin
  csmc run table.bin capture.pcap
  csmc report rules/")]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Log what is being done to standard error; twice for more
    #[arg(short, long, global = true, action = ArgAction::Count)]
    verbose: u8,
}

#[derive(Subcommand)]
enum Command {
    Compile(compile::Compile),
    #[command(flatten)]
    Replay(replay::Command),
    #[command(flatten)]
    Analysis(analysis::Command),
    #[command(flatten)]
    Grammar(grammar::Command),
    Inspect(inspect::Inspect),
    Export(export::Export),
    Completions(manual::Completions),
    Man(manual::Man),
}

/// How a command ended, as its exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Status {
    Success = 0,
    /// A difference, or a finding under `--check`.
    Found = 1,
    Error = 2,
    /// A limit left the question open.
    Undecided = 3,
    /// Ctrl-C ended it, and the results are partial.
    Interrupted = 130,
}

/// Runs the `csmc` program.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    start_log(cli.verbose);
    let result = match cli.command {
        Command::Compile(command) => command.run(),
        Command::Inspect(command) => command.run(),
        Command::Export(command) => command.run(),
        Command::Replay(command) => command.run(),
        Command::Analysis(command) => command.run(),
        Command::Grammar(command) => command.run(),
        Command::Completions(command) => command.run(),
        Command::Man(command) => command.run(),
    };
    ExitCode::from(result.unwrap_or_else(|error| report(&error)) as u8)
}

fn start_log(verbosity: u8) {
    let level = [Level::WARN, Level::INFO, Level::DEBUG].get(usize::from(verbosity)).map_or(Level::TRACE, |&l| l);
    let log = tracing_subscriber::fmt().with_max_level(level).with_writer(io::stderr).without_time().with_target(false);
    // It would report a closed standard error on standard error, and panic.
    log.log_internal_errors(false).init();
}

fn report(error: &anyhow::Error) -> Status {
    say("error", &format!("{error:#}"));
    Status::Error
}

/// Tells the user of something that does not stop the command.
fn warn(message: impl std::fmt::Display) {
    say("warning", &message.to_string());
}

fn say(label: &str, message: &str) {
    let lines: Vec<_> = message.lines().map(crate::escape::terminal).collect();
    // With standard error closed there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{label}: {}", lines.join("\n"));
}
