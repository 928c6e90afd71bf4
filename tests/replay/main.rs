//! `csmc run`, `sum` and `bench`, on captures that the tests make and on public ones.

#[path = "../support/mod.rs"]
mod support;

mod archives;
mod connections;
mod corpus;
mod craft;
mod dask;
mod decoder;
mod errors;
mod faults;
mod files;
mod harness;
mod host;
mod http;
mod limits;
mod outputs;
mod packets;
mod reassembly;
