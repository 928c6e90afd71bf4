//! What a release promises: stored tables keep running, the manual is true, and faults and limits lose nothing.

#[path = "../support/mod.rs"]
mod support;

#[cfg(target_os = "linux")]
mod access;
#[cfg(target_os = "linux")]
mod faults;
#[cfg(target_os = "linux")]
mod layout;
mod limits;
#[cfg(unix)]
mod manual;
mod stored;
