//! How two rule sets differ. The JSON of `diff` is these types as they stand.

use std::io::{self, Write};

use serde::Serialize;

use super::caveats::write_caveats;
use super::compose::OVER_BUDGET;
use super::packet::Shown;
use super::quote::{Quote, Quoter, say};
use super::{count, grouped};
use crate::analysis::{Caveats, Comparison, Decision, Doubt, Reads};

/// How many are printed unless all are asked for.
const SHOWN: usize = 100;

#[derive(Serialize)]
pub(crate) struct Differences {
    /// `None` where that was left undecided.
    equivalent: Option<bool>,
    differences: Vec<Pair>,
    undecided: Vec<Open>,
    /// Whether every difference is listed.
    complete: bool,
    #[serde(skip)]
    is_cut_short: bool,
    #[serde(flatten)]
    caveats: Caveats,
}

#[derive(Serialize)]
struct Pair {
    #[serde(flatten)]
    sides: Sides,
    example: Shown,
    /// The example's number in the witness capture.
    #[serde(skip_serializing_if = "Option::is_none")]
    packet: Option<usize>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    run_options: Vec<String>,
}

#[derive(Default, Serialize)]
struct Sides {
    old: Option<Quote>,
    new: Option<Quote>,
    old_action: Option<String>,
    new_action: Option<String>,
}

#[derive(Serialize)]
struct Open {
    #[serde(flatten)]
    sides: Sides,
    reason: &'static str,
}

impl Sides {
    fn new(decisions: [Option<Decision>; 2]) -> Self {
        let quote = |decision: Decision| Some(Quoter { names_files: true }.entry(decision.entry?));
        let [old, new] = decisions.map(|decision| decision.and_then(quote));
        let [old_action, new_action] = decisions.map(|decision| Some(decision?.action.to_owned()));
        Self { old, new, old_action, new_action }
    }

    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        for (mark, quote, action) in [("old  ", &self.old, &self.old_action), ("new  ", &self.new, &self.new_action)] {
            match (quote, action) {
                (Some(quote), _) => quote.write(out, mark)?,
                (None, Some(_)) => writeln!(out, "    {mark}the default")?,
                (None, None) => {}
            }
        }
        Ok(())
    }
}

impl Differences {
    /// `packets` are the numbers of the examples in the witness capture, if there is one.
    pub fn new(comparison: &Comparison, reads: &Reads, packets: &[Option<usize>], caveats: Caveats) -> Self {
        let differences = comparison.differences.iter().enumerate().map(|(at, difference)| Pair {
            sides: Sides::new(difference.decisions.map(Some)),
            example: Shown::example(&difference.example, reads),
            packet: packets.get(at).copied().flatten(),
            run_options: difference.example.replay_options(),
        });
        let undecided = comparison.doubts.iter().map(|doubt| match *doubt {
            Doubt::NoExample(decisions) => Open {
                sides: Sides::new(decisions.map(Some)),
                reason: "they differ only by an opaque condition that one side lacks, or on a packet that could not be built",
            },
            Doubt::OverBudget(decisions) => Open { sides: Sides::new(decisions), reason: OVER_BUDGET },
        });
        let differs = !comparison.differences.is_empty();
        Self {
            equivalent: (differs || comparison.is_equivalent()).then_some(!differs),
            differences: differences.collect(),
            undecided: undecided.collect(),
            complete: !comparison.is_cut_short && comparison.doubts.is_empty(),
            is_cut_short: comparison.is_cut_short,
            caveats,
        }
    }

    pub fn write_text(&self, out: &mut impl Write, all: bool) -> io::Result<()> {
        let pairs = count(self.differences.len(), "pair");
        match self.equivalent {
            Some(true) => writeln!(out, "Equivalent: the two give every packet the same action.")?,
            Some(false) if self.is_cut_short => {
                writeln!(out, "Different, in more than {pairs} of lines; --limit sets how many to find.")?
            }
            Some(false) => writeln!(out, "Different, in {pairs} of lines.")?,
            None => writeln!(out, "Undecided: no difference was found, but there may be one.")?,
        }
        let limit = if all { usize::MAX } else { SHOWN };
        for Pair { sides, example, packet, run_options } in self.differences.iter().take(limit) {
            let [old, new] = [&sides.old_action, &sides.new_action].map(|action| action.as_deref().unwrap_or_default());
            writeln!(out)?;
            say(out, &format!("  `{old}` becomes `{new}` for {}.", example.words))?;
            sides.write(out)?;
            if let Some(packet) = packet {
                let options = if run_options.is_empty() {
                    String::new()
                } else {
                    format!(", run with {}", run_options.join(" "))
                };
                say(out, &format!("    Packet {packet} of the witness capture{options}."))?;
            }
        }
        for Open { sides, reason } in self.undecided.iter().take(limit) {
            writeln!(out, "\n  Undecided: {reason}.")?;
            sides.write(out)?;
        }
        match self.differences.len().saturating_sub(limit) + self.undecided.len().saturating_sub(limit) {
            0 => {}
            more => writeln!(out, "\n  … and {} more. --all lists them.", grouped(more))?,
        }
        write_caveats(out, &self.caveats, all)
    }
}
