//! HTTP/1.x requests: finding their heads in a byte stream, and the fields of each.

mod head;
mod line;
mod scanner;
mod values;

#[cfg(feature = "std")]
pub(crate) use line::{first_request_line, starts_with_known_method};
#[cfg(feature = "std")]
pub(crate) use scanner::Protocol;
pub(crate) use scanner::{Event, Scanner};
pub(crate) use values::add_values;
