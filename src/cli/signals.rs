//! Ctrl-C, requests to terminate and panics: unfinished outputs are removed, and the user is told which.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Once, OnceLock, PoisonError};
use std::{fs, io, panic};

use super::{Status, say, warn};
use crate::traffic::Control;

/// The hidden file of each output that was begun, and the name that it is to get.
static OUTPUTS: Mutex<Vec<(PathBuf, PathBuf)>> = Mutex::new(Vec::new());
static RUN: OnceLock<Arc<Control>> = OnceLock::new();

/// If a signal or a panic ends the program while `hidden` exists, it is removed.
pub(super) fn guard_output(hidden: &Path, name: &Path) {
    OUTPUTS.lock().unwrap_or_else(PoisonError::into_inner).push((hidden.into(), name.into()));
    listen();
}

/// The first Ctrl-C stops the run, which then reports what it has. The second ends the program.
pub(super) fn stop_on_interrupt(control: Arc<Control>) {
    RUN.get_or_init(|| control);
    listen();
}

fn listen() {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| {
        // A release build does not unwind, so no destructor would remove them.
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            report(panic);
            abandon_outputs("stopped by a bug");
        }));
        if let Err(error) = start_listener() {
            warn(format!("a signal will end csmc at once, with no results: {error}"));
        }
    });
}

#[cfg(unix)]
fn start_listener() -> io::Result<()> {
    use signal_hook::consts::{SIGINT, SIGTERM};

    // A hang-up is left alone, since a handler for it would undo `nohup`.
    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM])?;
    std::thread::Builder::new().spawn(move || {
        for signal in &mut signals {
            if signal == SIGINT && stop_run() {
                continue;
            }
            abandon_outputs(if signal == SIGINT { "interrupted" } else { "terminated" });
            // A shell leaves its loop only if the command died of the signal.
            let _ = signal_hook::low_level::emulate_default_handler(signal);
            std::process::exit(Status::Interrupted as i32)
        }
    })?;
    Ok(())
}

#[cfg(not(unix))]
fn start_listener() -> io::Result<()> {
    let on_interrupt = || {
        if !stop_run() {
            abandon_outputs("interrupted");
            std::process::exit(Status::Interrupted as i32)
        }
    };
    ctrlc::set_handler(on_interrupt).map_err(io::Error::other)
}

/// Stops the run, and tells whether there was one still going.
fn stop_run() -> bool {
    RUN.get().filter(|run| !run.is_stopped()).inspect(|run| run.stop()).is_some()
}

fn abandon_outputs(cause: &str) {
    let outputs = OUTPUTS.lock().unwrap_or_else(PoisonError::into_inner);
    // A finished output has no hidden file any more.
    let removed = outputs.iter().filter(|(hidden, _)| fs::remove_file(hidden).is_ok());
    let lines: Vec<_> = removed.map(|(_, name)| format!("{}: not written: csmc was {cause}", name.display())).collect();
    lines.iter().for_each(|line| say("error", line));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_removes_hidden_files_without_their_destructors() {
        let hidden = tempfile::NamedTempFile::new().unwrap();
        guard_output(hidden.path(), Path::new("out"));
        assert!(hidden.path().exists());
        panic::catch_unwind(|| panic!("a bug")).unwrap_err();
        assert!(!hidden.path().exists());
    }
}
