//! Follows a terminal session from one listing of the configuration to the next.

use super::words::{Words, is_short_for};
use crate::rules::Fault;
use crate::rules::text::{self, is_blank, trim};

/// What follows `show` in a command that prints access lists, in full and at its shortest.
const SUBJECTS: [(&str, &str); 5] = [
    ("running-config", "ru"),
    ("startup-config", "start"),
    ("configuration", "conf"),
    ("access-lists", "acce"),
    ("tech-support", "tech"),
];

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Stage {
    /// All that each list holds.
    #[default]
    Listing,
    /// The lines of a listing that passed a filter.
    Excerpt,
    /// Commands that change the configuration.
    Edit,
}

#[derive(Default)]
pub(super) struct Listings<'a> {
    /// How many have begun.
    pub count: usize,
    pub stage: Stage,
    host: Option<(&'a str, Stage)>,
}

impl<'a> Listings<'a> {
    /// Takes a line with its prompt, and without.
    pub fn note(&mut self, raw: &str, line: &'a str) -> Result<(), Fault<'a>> {
        let prompt = trim(&raw[..text::offset(raw, line)]);
        let mut words = Words::new(line);
        words.eat(&["do"]);
        if words.eat_short("show", "sh") {
            // Without a prompt this is a script, and what follows is not the answer.
            if let Some(stage) = shown_by(line).filter(|_| !prompt.is_empty()) {
                (self.count, self.stage) = (self.count + 1, stage);
            }
            return Ok(());
        }
        if words.eat_short("configure", "conf") || prompt.contains("(config") {
            self.stage = Stage::Edit;
        }
        if words.eat(&["hostname"]) && !raw.starts_with(is_blank) {
            return self.name_host(words.next().unwrap_or(line));
        }
        Ok(())
    }

    fn name_host(&mut self, host: &'a str) -> Result<(), Fault<'a>> {
        let is_renamed = |earlier| self.stage == Stage::Edit && earlier != Stage::Edit;
        if self.host.is_some_and(|(earlier, stage)| earlier != host && !is_renamed(stage)) {
            return Err(Fault::new(host, "another device's configuration starts here").help("keep one in each file"));
        }
        self.host = Some((host, self.stage));
        Ok(())
    }
}

/// What a `show` command prints, if that may hold access lists.
fn shown_by(command: &str) -> Option<Stage> {
    let mut parts = command.split('|');
    let is_subject = |word| SUBJECTS.iter().any(|(subject, shortest)| is_short_for(word, subject, shortest));
    let keeps_lists_whole = |filter| {
        let mut words = Words::new(filter);
        words.eat(&["no-more"]) || words.eat_short("section", "s") && filter.contains("access")
    };
    text::words(parts.next()?)
        .any(is_subject)
        .then(|| if parts.all(keeps_lists_whole) { Stage::Listing } else { Stage::Excerpt })
}
