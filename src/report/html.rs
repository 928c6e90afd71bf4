//! The report as one HTML file that needs no other. The template escapes every value.

use std::borrow::Borrow;
use std::io::{self, Write};

use askama::Template;

use super::caveats::left_alone;
use super::hiding::Hiding;
use super::model::{Item, Kind, Report};
use super::{count, grouped, listed};

/// The most findings of one kind in the page, which keeps it small enough to attach and to open.
const FINDINGS: usize = 10_000;
const SHARED_FINDINGS: usize = 500;
/// The most lines quoted in one finding.
const QUOTES: usize = 24;

#[derive(Template)]
#[template(path = "report.html")]
struct Page<'a> {
    report: &'a Report,
    title: String,
    sections: Vec<Section<'a>>,
    hiding: Hiding<'a>,
    savings: [Bar; 3],
    /// The id, title and sentences of each section that is only sentences.
    notes: [(&'static str, &'static str, Vec<String>); 3],
}

struct Section<'a> {
    kind: Kind,
    /// The position of its first finding among all.
    start: usize,
    items: &'a [Item],
    total: usize,
}

struct Bar {
    label: &'static str,
    before: usize,
    after: usize,
}

impl Bar {
    fn percent(&self) -> usize {
        (100 * self.after / self.before.max(1)).min(100)
    }
}

impl Report {
    pub fn write_html(&self, out: &mut impl Write) -> io::Result<()> {
        let mut start = 0;
        let sections = self.kinds().map(|(kind, items)| {
            let shown = items.len().min(if kind == Kind::Shared { SHARED_FINDINGS } else { FINDINGS });
            start += items.len();
            Section { kind, start: start - items.len(), items: &items[..shown], total: items.len() }
        });
        let saving = &self.sharing;
        let savings = [
            Bar {
                label: "Tests that several rules hold, each stored once",
                before: saving.shared_tests,
                after: saving.classes,
            },
            Bar {
                label: "Different sub-rules, after those proved equivalent",
                before: saving.sub_rules,
                after: saving.distinct_sub_rules,
            },
            Bar {
                label: "Grammar symbols behind them",
                before: saving.nonterminals_before,
                after: saving.nonterminals_after,
            },
        ];
        let title = listed(self.files.iter().cloned());
        let notes = [
            ("left-alone", "Left alone", left_alone(&self.caveats)),
            ("assumptions", "Assumptions", self.caveats.assumptions.clone()),
            ("warnings", "Warnings", self.warnings.clone()),
        ];
        Page { report: self, title, sections: sections.collect(), hiding: Hiding::new(&self.findings), savings, notes }
            .write_into(out)
    }
}

impl Page<'_> {
    fn grouped(&self, number: impl Borrow<usize>) -> String {
        grouped(*number.borrow())
    }

    fn hits(&self, hits: &u64) -> String {
        count(*hits as usize, "hit")
    }

    /// The stretches of a sentence, each with whether it stands between backticks.
    fn stretches<'t>(&self, sentence: &'t str) -> impl Iterator<Item = (&'t str, bool)> {
        sentence.split('`').zip([false, true].into_iter().cycle())
    }

    /// `text` with control and direction-changing characters spelt out, line by line.
    fn plain(&self, text: &str) -> String {
        text.lines()
            .map(|line| crate::escape::terminal(&line.replace('\t', " ")).into_owned())
            .collect::<Vec<_>>()
            .join("\n")
    }
}
