//! What the targets in `fuzz/` do with an input. Each function panics on a fault, and otherwise says whether the input
//! was accepted. The tests run them on the seeds and on every input that has shown a fault.

use std::io::Write;
use std::ops::ControlFlow;

use crate::analysis::{self, Merger, Progress};
use crate::compile::{self, compile};
use crate::formats::native::print;
use crate::formats::{self, Format, Options};
use crate::grammar::{self, Budget, Comparer, END, Ending, NormalForm};
use crate::machine::{Machine, Path, Verdict};
use crate::table::Table;
use crate::tape::{BATCH, Batch, Field, TextField};
use crate::traffic::{self, Decoder, Frame, Limits, LinkType};

/// Runs the target of this name.
pub fn run(target: &str, input: &[u8]) -> bool {
    match target {
        "grammar" => grammar(input),
        "capture" => capture(input),
        "table" => table(input),
        "merge" => merge(input),
        format => rules(formats::named(format).expect("a target is named after a format"), input),
    }
}

/// Rules that load must compile to a table that loads, and faults must be printable.
fn rules(format: &dyn Format, input: &[u8]) -> bool {
    let options = Options { format: Some(format.name()), ..Default::default() };
    let loaded = match formats::load_bytes(&[("nowhere/input", input)], &options) {
        Ok(loaded) => loaded,
        Err(faults) => return faults.to_string().is_empty(),
    };
    loaded.warnings.iter().for_each(|warning| drop(warning.to_string()));
    for set in loaded.sets.iter().take(2) {
        print::rule_set(set);
        if let Ok(compiled) = compile(set, &compile::Options::default()) {
            classify(&Table::load(&compiled.bytes).expect("a compiled table loads"));
        }
    }
    true
}

/// Whatever merge is proved must give the stored packets the same actions, by the compiler's account and not the
/// prover's.
fn merge(input: &[u8]) -> bool {
    let (options, targets) = (&Options::default(), &["nowhere/input".into()]);
    let load = |bytes| formats::load_bytes(&[(&targets[0], bytes)], options);
    let Ok(original) = load(input).map(|loaded| loaded.with_callers().expect("all lists are chosen")) else {
        return false;
    };
    let (budget, progress) = (analysis::Budget::new(200_000), Progress(&|_, _, _| {}));
    let merged = Merger { original: &original, options, targets, budget, progress }.merge(&|_, _| String::new());
    let Some(merged) = merged.ok().filter(|merged| merged.failures.is_empty()) else { return true };
    let format = Some(original.sources[0].format);
    let result =
        formats::load_bytes(&merged.contents, &Options { format, ..Options::default() }).expect("it reads back");
    for old in original.sets.iter().take(2) {
        let new = result.sets.iter().find(|new| new.name == old.name).expect("each list is still there");
        if let [Ok(old), Ok(new)] = [old, new].map(|set| compile(set, &compile::Options::default())) {
            let [old, new] = [old, new].map(|compiled| classify(&Table::load(&compiled.bytes).expect("a table loads")));
            assert_eq!(old, new, "a wrong merge");
        }
    }
    true
}

/// A simple form must accept what the grammar does, and a witness must tell its two sides apart.
fn grammar(input: &[u8]) -> bool {
    let Ok((written, _)) = grammar::read(&String::from_utf8_lossy(input)) else { return false };
    let budget = Budget { steps: 20_000, explicit_steps: 16 };
    let roots = [written.start(), written.nonterminals().next_back().unwrap_or(written.start())];
    written.is_finite(roots[0]);
    for form in [NormalForm::Chomsky, NormalForm::Greibach] {
        drop(written.normalize(roots[0], form, &budget).map(|normal| normal.to_string()));
    }
    let Ok(form) = written.simple_form(&roots, Ending::Appended, &budget) else { return true };
    let pair = [form.roots[0], form.roots[1]];
    let comparison = Comparer::new(&form.grammar, &budget).compare(pair);
    let reduction = grammar::reduce(&form.grammar, &pair, &budget);
    grammar::factor(&reduction.grammar, &budget);
    if let Some(witness) = comparison.witness {
        let values = pair.map(|root| form.grammar.evaluate(root, witness.input.iter().copied()));
        assert_ne!(values[0], values[1]);
        assert_ne!(reduction.image(pair[0]), reduction.image(pair[1]), "a wrong merge");
        let word = witness.input.strip_suffix(&[END]).filter(|word| word.len() < 50 && !written.mentions_end());
        if let Some(Ok(accepted)) = word.map(|word| written.accepts(roots[0], word, &budget)) {
            assert_eq!(accepted, values[0].is_some());
        }
    }
    true
}

/// Reads every field, with reassembly and tunnels. Inputs of odd length meet limits that they can reach.
fn capture(input: &[u8]) -> bool {
    use TextField::*;
    let mut file = tempfile::NamedTempFile::new().expect("a temporary file");
    file.write_all(input).expect("room for a temporary file");
    let tight = Limits { head: 200, buffered: 16 << 10, flows: 32, ..Limits::DEFAULT };
    let limits = if input.len() % 2 == 1 { tight } else { Limits::DEFAULT };
    let text = [Method, Uri, Path, Query, Version, Host, Head, Payload, Header("user-agent"), Cookie("id")];
    let read = |no_reassembly| {
        let options = traffic::Options { decap: true, no_reassembly, limits, ..Default::default() };
        let fields = Field::ALL.into_iter().collect();
        traffic::for_each_tape(&[file.path().into()], fields, &text, &options, |_, _| ControlFlow::Continue(())).is_ok()
    };
    read(true) && read(false)
}

/// The checksum is made right first, so that the validator is what gets tested.
fn table(input: &[u8]) -> bool {
    let mut bytes = input.to_vec();
    if let Some((header, rest)) = bytes.split_first_chunk_mut::<16>()
        && let Some(&length) = rest.first_chunk()
        && let Some(checked) = rest.get(..(u32::from_le_bytes(length) as usize).saturating_sub(16))
    {
        header[12..].copy_from_slice(&crc32fast::hash(checked).to_le_bytes());
    }
    Table::load(&bytes).map(|table| classify(&table)).is_ok()
}

/// Runs the first packets of the stored capture in every way there is, and gives their actions.
fn classify(table: &Table) -> Vec<String> {
    let (decoder, mut batch) = (Decoder::new(table.header_fields(), table.text_fields()), Batch::default());
    let mut records = &include_bytes!("../tests/release/v1/capture.pcap")[24..];
    while let Some((header, rest)) = records.split_first_chunk::<16>() {
        let frame;
        (frame, records) = rest.split_at(u16::from_le_bytes([header[8], header[9]]).into());
        decoder.decode(Frame::new(LinkType::RAW, frame), &mut batch, |key, batch| batch.push(&key));
    }
    let (mut scratch, mut verdicts) = (vec![0; table.scratch_words()], [Verdict::default(); BATCH]);
    let mut machine = Machine::new(table, &mut scratch).expect("the scratch that the table asks for");
    for path in Path::available() {
        machine.set_path(path).expect("an available path");
        machine.classify_batch(batch.tapes(), &mut verdicts);
    }
    let (labels, mut actions) = (table.labels(), Vec::new());
    for record in 0..batch.len() {
        let verdict = machine.classify(&batch.tape(record));
        actions.extend(labels.iter().map(|labels| labels.of(verdict).action.to_string()));
        let name = |symbol| labels.iter().for_each(|labels| _ = labels.output(symbol));
        machine.outputs(&batch.tape(record), verdict, name);
    }
    actions
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use super::run;

    fn read(path: &str) -> Vec<u8> {
        fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
    }

    #[test]
    fn each_kind_of_target_accepts_its_sample_and_refuses_a_cut_one() {
        let samples = [
            ("csmc", "examples/policies/parentheses.rules"),
            ("cisco", "examples/router.cfg"),
            ("nftables", "tests/analysis/samples/nftables/host.nft"),
            ("nftables", "tests/analysis/samples/nftables/host.json"),
            ("merge", "examples/router.cfg"),
            ("grammar", "examples/policies/lists.grammar"),
            ("capture", "examples/sample.pcap"),
            ("table", "tests/release/v1/speed.bin"),
        ];
        for (target, path) in samples {
            assert!(run(target, &read(path)) && !run(target, &read(path)[..1]), "{target}");
        }
    }
}
