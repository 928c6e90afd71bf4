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

/// What the lines in hand are, from the most complete down.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    /// All that each list holds.
    #[default]
    Listing,
    /// Part of a listing, with all that stands under each heading in it.
    Sections,
    /// The lines of a listing that passed a filter.
    Excerpt,
    /// What follows a `show` with no prompt: its answer, or more of a script.
    Unsure,
    /// Commands that change the configuration.
    Edit,
}

#[derive(Default)]
pub(super) struct Listings<'a> {
    /// How many have begun.
    pub count: usize,
    pub stage: Stage,
    /// The filter of an excerpt passes every line that starts with `access-list`.
    pub shows_all_entries: bool,
    /// What is shown only counts the entries of each list.
    pub is_summary: bool,
    host: Option<(&'a str, Stage)>,
}

impl<'a> Listings<'a> {
    /// Takes a line with its prompt, and without.
    pub fn note(&mut self, raw: &str, line: &'a str) -> Result<(), Fault<'a>> {
        let prompt = trim(&raw[..text::offset(raw, line)]);
        let mut words = Words::new(line);
        let is_script = (words.eat(&["do"]) || self.stage == Stage::Edit) && prompt.is_empty();
        if words.eat_short("show", "sh") || words.eat(&["more"]) {
            if let Some(stage) = shown_by(line).filter(|_| !is_script) {
                self.count += 1;
                self.is_summary = is_summary(line);
                let mut filter = Words::new(line.split_once('|').map_or("", |(_, filter)| filter));
                self.shows_all_entries = (filter.eat_short("include", "i") || filter.eat(&["grep"]))
                    && filter
                        .next()
                        .is_some_and(|word| is_short_for(word.trim_start_matches('^'), "access-list", "acc"))
                    && filter.peek().is_none();
                self.stage = if prompt.is_empty() && stage != Stage::Excerpt { Stage::Unsure } else { stage };
            }
            return Ok(());
        }
        if words.eat_short("configure", "conf") || prompt.contains("(config") {
            (self.stage, self.is_summary) = (Stage::Edit, false);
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

/// What a `show` or `more` command prints, if that may hold access lists.
fn shown_by(command: &str) -> Option<Stage> {
    let mut parts = command.split('|');
    let words = parts.next()?.split([' ', '\t', ':']);
    let is_subject = |word| SUBJECTS.iter().any(|(subject, shortest)| is_short_for(word, subject, shortest));
    let whole = if is_summary(command) { Stage::Excerpt } else { Stage::Listing };
    words.clone().any(is_subject).then(|| parts.map(left_by).fold(whole, Stage::max))
}

fn is_summary(command: &str) -> bool {
    text::words(command).take_while(|word| !word.contains('|')).any(|word| is_short_for(word, "summary", "su"))
}

/// What a filter leaves of a listing.
fn left_by(filter: &str) -> Stage {
    let mut words = Words::new(filter);
    if words.eat_short("section", "s") || words.eat_short("begin", "b") {
        let picks_entries = filter.contains("permit") || filter.contains("deny");
        if filter.contains("acc") && !picks_entries { Stage::Listing } else { Stage::Sections }
    } else if words.eat(&["no-more"]) {
        Stage::Listing
    } else {
        Stage::Excerpt
    }
}
