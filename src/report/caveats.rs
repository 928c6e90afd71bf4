//! Assumptions, and what was left alone, for a terminal.

use std::io::{self, Write};

use super::quote::say;
use super::{clipped, grouped, listed};
use crate::analysis::{Caveats, LeftAlone};

/// How many of each are printed unless all are asked for.
const SHOWN: usize = 25;

/// A sentence for each run of lines that were left alone for one reason.
pub(super) fn left_alone(caveats: &Caveats) -> Vec<String> {
    let is_alike = |a: &LeftAlone, b: &LeftAlone| (&a.list, &a.why, &a.file) == (&b.list, &b.why, &b.file);
    let sentence = |run: &[LeftAlone]| {
        let lines: Vec<_> = run.iter().filter_map(|own| own.line).map(|line| line.to_string()).collect();
        let what = match lines.len() {
            0 => "The whole list".into(),
            1 => format!("Line {}", lines[0]),
            _ => format!("Lines {}", listed(lines.into_iter())),
        };
        format!("[{}] {what}: {}.", run[0].list.as_ref().unwrap_or(&run[0].file), run[0].why)
    };
    caveats.left_alone.chunk_by(is_alike).map(sentence).collect()
}

pub(crate) fn write_caveats(out: &mut impl Write, caveats: &Caveats, all: bool) -> io::Result<()> {
    let (limit, width) = if all { (usize::MAX, usize::MAX) } else { (SHOWN, 600) };
    let sections = [
        ("LEFT ALONE", caveats.left_alone.len(), &left_alone(caveats)),
        ("ASSUMPTIONS", caveats.assumptions.len(), &caveats.assumptions),
    ];
    for (title, count, sentences) in sections.into_iter().filter(|(_, count, _)| *count > 0) {
        writeln!(out, "\n{title} ({})\n", grouped(count))?;
        sentences.iter().take(limit).try_for_each(|sentence| say(out, &format!("  {}", clipped(sentence, width))))?;
        if sentences.len() > limit {
            writeln!(out, "  … and {} more. --json lists them.", grouped(sentences.len() - limit))?;
        }
    }
    Ok(())
}
