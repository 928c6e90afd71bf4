//! Rule files in every format, from the text to the verdicts of their tables.

mod cases;
mod chains;
mod corpus;
mod files;
mod kernel;
mod limits;
mod nftables;
mod record;
mod sheets;
#[path = "../support/mod.rs"]
mod support;
mod workbooks;
