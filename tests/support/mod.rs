//! What the tests of the program share: running it, scratch files, and the public corpus.
#![allow(dead_code, reason = "each test program uses its own part")]

pub mod workbook;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

/// A file or folder of the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A file or folder of the public corpus.
pub fn corpus(path: &str) -> PathBuf {
    let root = std::env::var_os("CSMC_CORPUS").map_or_else(|| repository("../shared/corpus"), PathBuf::from);
    let path = root.join(path);
    assert!(path.exists(), "{} is missing: set CSMC_CORPUS to the corpus folder", path.display());
    path
}

/// A temporary folder in which `csmc` is run.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, content).unwrap();
        path
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_csmc"));
        command.current_dir(self.0.path());
        command
    }

    /// Runs `csmc`: `scratch.csmc(&[&"compile", &path, &"-o", &"table.bin"])`.
    pub fn csmc(&self, arguments: &[&dyn AsRef<OsStr>]) -> Run {
        Run::of(self.command().args(arguments))
    }

    /// A shell script, with `csmc` on its path.
    pub fn script(&self, script: &str) -> Command {
        let programs = Path::new(env!("CARGO_BIN_EXE_csmc")).parent().unwrap().display();
        let mut shell = Command::new("sh");
        shell.current_dir(self.0.path()).env("PATH", format!("{programs}:{}", std::env::var("PATH").unwrap()));
        shell.args(["-c", script]);
        shell
    }

    pub fn shell(&self, script: &str) -> Run {
        Run::of(&mut self.script(script))
    }
}

#[derive(Debug)]
pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        Self::ended(&command.output().unwrap())
    }

    pub fn ended(output: &Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    /// The standard output of a run that must have succeeded.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self.stdout
    }

    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    /// The standard error of a run that must have ended with an error.
    #[track_caller]
    pub fn error(self) -> String {
        assert_eq!(self.status, Some(2), "{}{}", self.stdout, self.stderr);
        self.stderr
    }
}

/// Runs a tool that must succeed, and gives its standard output.
#[track_caller]
pub fn tool(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}
