//! From bytes to tapes. [`Decoder`] reads one frame at a time, and needs neither `std` nor an allocator.

mod decoder;
mod http;
mod loss;
mod packet;

pub use decoder::{Decoder, Frame};
use loss::Loss;
pub use packet::LinkType;

#[cfg(feature = "std")]
pub(crate) mod capture;
#[cfg(feature = "std")]
mod chunk;
#[cfg(feature = "std")]
pub(crate) mod conntrack;
#[cfg(feature = "std")]
mod flow;
#[cfg(feature = "std")]
mod options;
#[cfg(feature = "std")]
mod reader;
#[cfg(feature = "std")]
mod simple;
#[cfg(feature = "std")]
mod tally;
#[cfg(feature = "std")]
mod turnstile;

#[cfg(feature = "std")]
pub use simple::read_frames;
#[cfg(feature = "std")]
pub(crate) use {
    chunk::{Chunk, Origin, Record},
    options::{Control, Limits, Needs, Options},
    reader::Traffic,
    simple::{for_each_chunk, for_each_tape},
    tally::Tally,
    turnstile::Turnstile,
};
