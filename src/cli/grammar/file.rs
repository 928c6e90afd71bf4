//! A file of productions, and what the grammar commands have in common.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use clap::value_parser;

use crate::cli::output::{OutputFile, Stdout};
use crate::escape;
use crate::grammar::{self, Budget, END, Ending, Fault, Input, NonTerminal, Output, SimpleForm, Written};
use crate::rules::{Diagnostic, Diagnostics, Source, near_miss, text};

#[derive(clap::Args)]
pub(super) struct FileOptions {
    /// A file of productions
    file: PathBuf,

    /// The work allowed for one question; past it the answer is "undecided"
    #[arg(long, value_name = "STEPS", default_value_t = Budget::default().steps)]
    #[arg(value_parser = value_parser!(u64).range(1..))]
    budget: u64,
}

pub(super) struct GrammarFile {
    pub written: Written,
    pub budget: Budget,
    source: Arc<Source>,
}

impl FileOptions {
    pub fn load(&self) -> Result<GrammarFile> {
        let decoded = text::read(&self.file).with_context(|| format!("{}: cannot read", self.file.display()))?;
        let source = Arc::new(Source::new(&self.file, "grammar", decoded));
        let (written, end) = grammar::read(&source.text).map_err(|faults| underline(&source, &faults))?;
        if let Some(brace) = source.text.get(end..=end) {
            return Err(Diagnostic::at(&source.place(brace), "this `}` closes nothing").into());
        }
        Ok(GrammarFile { written, budget: Budget { steps: self.budget, ..Budget::default() }, source })
    }
}

impl GrammarFile {
    pub fn find(&self, name: &str) -> Result<NonTerminal> {
        self.written.find(name).ok_or_else(|| {
            let names = self.written.nonterminals().map(|head| self.written.name(head));
            let hint = near_miss(name, names).map(|hint| format!(": {hint}")).unwrap_or_default();
            anyhow!("{}: there is no non-terminal `{name}`{hint}", self.source.path.display())
        })
    }

    /// The non-terminal of this name, or else the first.
    pub fn start(&self, name: Option<&str>) -> Result<NonTerminal> {
        name.map_or(Ok(self.written.start()), |name| self.find(name))
    }

    /// The simple form as written. A grammar without `$` that has none gets it appended, which changes no comparison.
    pub fn simple_form(&self, roots: &[NonTerminal]) -> Result<(SimpleForm, Ending)> {
        let attempt = |ending| self.written.simple_form(roots, ending, &self.budget).map(|form| (form, ending));
        let retry = |fault| if self.written.mentions_end() { Err(fault) } else { attempt(Ending::Appended) };
        attempt(Ending::AsWritten).or_else(retry).map_err(|fault| self.error(fault))
    }

    pub fn error(&self, fault: Fault) -> anyhow::Error {
        underline(&self.source, &[fault]).into()
    }

    pub fn names(&self, value: &[Output]) -> Vec<&str> {
        value.iter().map(|output| self.written.outputs()[output.0 as usize].as_str()).collect()
    }

    /// What a non-terminal makes of an input, in words.
    pub fn describe(&self, value: Option<&[Output]>) -> String {
        match value {
            None => "rejected".to_owned(),
            Some([]) => "accepted".to_owned(),
            Some(value) => format!("accepted {{{}}}", escape::terminal(&self.names(value).join(" "))),
        }
    }

    /// Writes a grammar's text to `path`, or else to standard output.
    pub fn write(&self, text: &str, path: Option<&Path>) -> Result<()> {
        let Some(path) = path else { return Ok(Stdout.write_all(text.as_bytes())?) };
        let mut file = OutputFile::create(path, [&self.source.path])?;
        file.write_all(text.as_bytes())?;
        file.finish()
    }
}

/// An input for JSON: each byte as the character of that number, and no `$`.
pub(super) fn characters(input: &[Input]) -> String {
    input.iter().filter(|&&symbol| symbol != END).map(|&byte| char::from(byte as u8)).collect()
}

fn underline(source: &Arc<Source>, faults: &[Fault]) -> Diagnostics {
    let diagnostics = |fault: &Fault| {
        let place = source.place(&source.text[fault.span.clone()]);
        let mut first = Diagnostic::at(&place, &fault.message);
        if ["grammar", "rule", "set", "default"].contains(&place.text()) {
            first = first.help("this command reads bare productions: what stands between the braces of a `grammar`");
        }
        let other = fault.other.clone().map(|span| source.place(&source.text[span]));
        [first].into_iter().chain(other.map(|place| Diagnostic::at(&place, "this is the other production")))
    };
    Diagnostics(faults.iter().flat_map(diagnostics).collect())
}
