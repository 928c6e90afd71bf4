//! `csmc inspect`: what is in a table.

mod dot;
mod grammar;
mod machines;
mod summary;

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};

use self::summary::Summary;
use super::Status;
use super::output::{Stdout, print_json};
use super::table_file::TableFile;
use crate::table::Table;
use crate::table::classes::{Function, Subject};

/// Show what a table reads, holds and needs; or its grammar, or a drawing of its machine
#[derive(clap::Args)]
#[command(after_help = "Examples:
  csmc inspect table.bin
  csmc inspect table.bin --dot | dot -Tsvg > table.svg")]
pub(super) struct Inspect {
    /// A compiled table
    table: PathBuf,

    /// Print the summary as JSON
    #[arg(long, group = "view")]
    json: bool,

    /// Draw the machine, for Graphviz
    #[arg(long, group = "view")]
    dot: bool,

    /// Print the grammar, in the form that `csmc grammar` reads
    #[arg(long, group = "view")]
    grammar: bool,
}

impl Inspect {
    pub(super) fn run(self) -> Result<Status> {
        let file = TableFile::read(&self.table)?;
        let table = file.table()?;
        let (labels, name) = (file.labels(&table)?, || self.table.display().to_string());
        let mut out = BufWriter::new(Stdout);
        if self.dot {
            out.write_all(dot::draw(&table, &labels).with_context(name)?.as_bytes())?;
        } else if self.grammar {
            out.write_all(grammar::print(&table, &labels).with_context(name)?.as_bytes())?;
        } else if self.json {
            print_json(&Summary::new(&table, &labels))?;
        } else {
            Summary::new(&table, &labels).print(&mut out)?;
        }
        out.flush()?;
        Ok(Status::Success)
    }
}

/// The field that a function of the class index reads.
fn field_name(table: &Table, function: &Function) -> String {
    match function.subject() {
        Some(Subject::Header(field)) => field.name().into(),
        Some(Subject::Interface(slot)) => table.fields.get(slot).to_string(),
        None => String::new(),
    }
}
