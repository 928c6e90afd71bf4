//! A packet-classification compiler and its interpreter.
//!
//! [`compile`] turns [`rules`] into a [`table`]. [`traffic`] turns frames into a [`tape`] for each record, and a
//! [`machine`] gives each tape its verdict. Without the default `std` feature only the last four remain, and need no
//! allocator.
//!
//! ```
//! use csmc::compile::{Options, compile};
//! use csmc::machine::Machine;
//! use csmc::rules::RuleSet;
//! use csmc::table::Table;
//! use csmc::tape::{Field, Key, Tape, Text};
//!
//! let rules = RuleSet::parse("edge.rules", "default drop\nrule office: src in 10.1.0.0/16 and udp -> accept")?;
//! let bytes = compile(&rules, &Options::default())?.bytes;
//!
//! let table = Table::load(&bytes)?;
//! let mut scratch = vec![0; table.scratch_words()];
//! let mut machine = Machine::new(&table, &mut scratch)?;
//!
//! let mut key = Key::default();
//! key.set_ipv4([10, 1, 2, 3].into(), [192, 0, 2, 1].into());
//! key.set(Field::Proto, 17);
//! let verdict = machine.classify(&Tape::new(key, Text::default()));
//! assert_eq!(&*table.labels()?.of(verdict).action, "accept");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![cfg_attr(not(any(feature = "std", test)), no_std)]
#![deny(unsafe_code)]
#![warn(missing_docs)]

// A module may use only those above it.
pub mod tape;

#[cfg(feature = "std")]
mod escape;
#[cfg(feature = "std")]
mod grammar;
#[cfg(feature = "std")]
mod sort;

pub mod table;

pub mod machine;

#[cfg(feature = "std")]
pub mod rules;

#[cfg(feature = "std")]
mod formats;

pub mod traffic;

#[cfg(feature = "std")]
pub mod compile;

#[cfg(feature = "std")]
mod analysis;
#[cfg(feature = "std")]
mod replay;

#[cfg(feature = "std")]
mod report;

// These two are public only for the program and the fuzz targets, and are no part of the API.
#[cfg(feature = "std")]
#[doc(hidden)]
pub mod cli;
#[cfg(all(feature = "std", any(fuzzing, test)))]
#[doc(hidden)]
pub mod fuzz;
