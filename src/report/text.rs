//! The report for a terminal.

use std::io::{self, Write};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::caveats::write_caveats;
use super::model::{Item, Kind, Report};
use super::quote::{Quote, opening, say};
use super::{clipped, count, grouped, listed};

/// Unless all are asked for: the paragraphs of each kind, and the lines quoted in each.
const PARAGRAPHS: usize = 25;
const SHARED_PARAGRAPHS: usize = 5;
const QUOTES: usize = 8;
/// So many findings with one cause are told together.
const CROWD: usize = 4;

impl Report {
    pub fn write_text(&self, out: &mut impl Write, all: bool) -> io::Result<()> {
        self.write_summary(out)?;
        let limit = |usual| if all { usize::MAX } else { usual };
        for (kind, items) in self.kinds() {
            writeln!(out, "\n{} ({})", kind.name().to_uppercase(), grouped(items.len()))?;
            let paragraphs = if all { items.iter().map(|item| vec![item]).collect() } else { by_cause(items) };
            let shown = paragraphs.len().min(limit(if kind == Kind::Shared { SHARED_PARAGRAPHS } else { PARAGRAPHS }));
            for paragraph in &paragraphs[..shown] {
                writeln!(out)?;
                match paragraph[..] {
                    [item] => write_item(out, item, limit(QUOTES))?,
                    _ => write_crowd(out, paragraph)?,
                }
            }
            let left: usize = paragraphs[shown..].iter().map(Vec::len).sum();
            if left > 0 {
                writeln!(out, "\n  … and {} more. --all lists them.", grouped(left))?;
            }
        }
        if !self.not_analysed.is_empty() {
            writeln!(out, "\nNOT ANALYSED ({})\n", grouped(self.not_analysed.len()))?;
        }
        for skipped in self.not_analysed.iter().take(limit(PARAGRAPHS)) {
            say(out, &format!("  {}: {}.", opening(&skipped.rule.title), skipped.reason))?;
            skipped.rule.write(out, "")?;
        }
        write_caveats(out, &self.caveats, all)
    }

    pub fn write_summary(&self, out: &mut impl Write) -> io::Result<()> {
        let names: Vec<_> = self.lists.iter().filter_map(|list| list.name.clone()).collect();
        let lists = if names.is_empty() { String::new() } else { format!(" ({})", listed(names.into_iter())) };
        say(out, &format!("{}{lists}: {}", listed(self.files.iter().cloned()), self.headline()))?;
        if !self.findings.is_empty() || !self.caveats.left_alone.is_empty() {
            writeln!(out)?;
        }
        for (kind, items) in self.kinds() {
            writeln!(out, "{:>9}  {:<12} {}", grouped(items.len()), kind.name(), kind.meaning())?;
        }
        if !self.not_analysed.is_empty() {
            writeln!(out, "{:>9}  not analysed", grouped(self.not_analysed.len()))?;
        }
        if !self.caveats.left_alone.is_empty() {
            writeln!(out, "{:>9}  left alone", grouped(self.caveats.left_alone.len()))?;
        }
        if self.rules_after_merge < self.rules {
            writeln!(
                out,
                "\n`csmc merge` writes the shorter rules, and proves that they decide every packet as before."
            )?;
        }
        Ok(())
    }
}

/// Puts together the findings that the same rules, or only the default, are responsible for.
fn by_cause(items: &[Item]) -> Vec<Vec<&Item>> {
    fn cause(item: &Item) -> Option<(Vec<*const Quote>, Option<&str>)> {
        let has_one = item.kind.is_flaw() || item.kind == Kind::Unused;
        has_one.then(|| (item.others().map(Rc::as_ptr).collect(), item.list.as_deref()))
    }
    let mut crowds: FxHashMap<_, Vec<_>> = FxHashMap::default();
    items.iter().for_each(|item| crowds.entry(cause(item)).or_default().push(item));
    crowds.retain(|cause, crowd| cause.is_some() && crowd.len() >= CROWD);
    let paragraph = |item| crowds.get_mut(&cause(item)).map_or(vec![item], std::mem::take);
    items.iter().map(paragraph).filter(|paragraph| !paragraph.is_empty()).collect()
}

fn write_sentence(out: &mut impl Write, item: &Item, sentence: &str) -> io::Result<()> {
    say(out, &format!("  {}{sentence}", item.list.as_ref().map(|list| format!("[{list}] ")).unwrap_or_default()))
}

fn write_item(out: &mut impl Write, item: &Item, limit: usize) -> io::Result<()> {
    write_sentence(out, item, &item.message)?;
    let (own, other) = match item.kind {
        Kind::Mergeable => ("- ", "- "),
        Kind::Shared => ("  ", "  "),
        _ => ("> ", "  "),
    };
    if !item.kind.hides() {
        item.rule.write(out, own)?;
    }
    write_quotes(out, item.others().collect(), other, limit)?;
    if item.kind.hides() {
        item.rule.write(out, own)?;
    }
    if let Some(merged) = &item.merged {
        say(
            out,
            &format!("    + {:width$}  {}", "", clipped(merged, usize::MAX), width = item.rule.place.chars().count()),
        )?;
    }
    write_ending(out, item, &item.advice)
}

fn write_crowd(out: &mut impl Write, crowd: &[&Item]) -> io::Result<()> {
    let (first, rules) = (crowd[0], count(crowd.len(), "rule"));
    let causes: Vec<_> = first.others().map(|cause| cause.title.clone()).collect();
    let s = if causes.len() > 1 { "" } else { "s" };
    let cause = if causes.is_empty() { "The default".into() } else { opening(&listed(causes.into_iter())) };
    let (sentence, advice) = match first.kind {
        Kind::Shadowed => {
            (format!("{cause} hide{s} {rules}, and change{s} their action."), "Move up those that are meant to apply.")
        }
        Kind::Duplicate => (format!("{cause} is repeated by {rules}."), "Remove the repeats."),
        Kind::Covered => (format!("{cause} hide{s} {rules} with the same action."), "Remove those."),
        Kind::Redundant => {
            (format!("{cause} make{s} {rules} needless."), "`csmc merge` removes those that can go together.")
        }
        Kind::Unmatchable => (format!("No packet can match {rules}."), "Correct their conditions, or remove them."),
        _ => (format!("No packet of the traffic hit {rules}."), "Check whether they are still needed."),
    };
    write_sentence(out, first, &sentence)?;
    write_quotes(out, first.others().collect(), "  ", QUOTES)?;
    write_quotes(out, crowd.iter().map(|item| &item.rule).collect(), "> ", QUOTES)?;
    write_ending(out, first, advice)
}

fn write_quotes(out: &mut impl Write, quotes: Vec<&Rc<Quote>>, mark: &str, limit: usize) -> io::Result<()> {
    quotes.iter().take(limit).try_for_each(|quote| quote.write(out, mark))?;
    match quotes.len().saturating_sub(limit) {
        0 => Ok(()),
        more => writeln!(out, "      … and {} more", grouped(more)),
    }
}

fn write_ending(out: &mut impl Write, item: &Item, advice: &str) -> io::Result<()> {
    if let Some(example) = &item.example {
        say(out, &format!("    For example: {}.", example.words))?;
    }
    if advice.is_empty() { Ok(()) } else { say(out, &format!("    {advice}")) }
}
