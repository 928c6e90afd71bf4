//! No table, however damaged, crashes or hangs a run.

use csmc::compile::{Goal, Options, compile};
use csmc::machine::{Machine, Path, Verdict};
use csmc::rules::RuleSet;
use csmc::table::{LoadError, Table};
use csmc::tape::Batch;
use csmc::traffic::{Decoder, Frame, LinkType};

use crate::{EVERY_KIND, ON_AN_INTERFACE, packet};

fn table(goal: Goal) -> Vec<u8> {
    let mut options = Options::default();
    options.goal = goal;
    compile(&RuleSet::parse("test.rules", EVERY_KIND).unwrap(), &options).unwrap().bytes
}

fn table_of_classes() -> Vec<u8> {
    let rules =
        RuleSet::parse("test.rules", &format!("{ON_AN_INTERFACE}{EVERY_KIND}rule: oif == \"lo\" -> drop")).unwrap();
    compile(&rules, &Options::default()).unwrap().bytes
}

fn reseal(table: &mut [u8]) {
    let checksum = crc32fast::hash(&table[16..]);
    table[12..16].copy_from_slice(&checksum.to_le_bytes());
}

/// Where a section lies, by the directory.
fn section(table: &[u8], tag: &[u8; 4]) -> std::ops::Range<usize> {
    let word = |at: usize| u32::from_le_bytes(table[at..at + 4].try_into().unwrap()) as usize;
    let listing = (0..word(20)).map(|number| 24 + 12 * number).find(|&at| table[at..at + 4] == *tag).unwrap();
    word(listing + 4)..word(listing + 8)
}

/// Runs packets that reach each rule, in every way there is.
fn run(table: &Table) -> Vec<Option<u32>> {
    let long_agent = format!("GET / HTTP/1.1\r\nUser-Agent: abc{}\r\n\r\n", "x".repeat(1000));
    let payloads = [
        "GET /?(()) HTTP/1.1\r\n\r\n",
        &long_agent,
        "GET /v12/ HTTP/1.1\r\n\r\n",
        "GET / HTTP/1.1\r\nHost: a.shop\r\n\r\n",
        "",
    ];
    let decoder = Decoder::new(table.header_fields(), table.text_fields()).interfaces(Some("wireguard-office"), None);
    let mut batch = Batch::default();
    for payload in payloads {
        let packet = packet([10, 0, 0, 1], payload.as_bytes());
        decoder.decode(Frame::new(LinkType::RAW, &packet), &mut batch, |key, batch| batch.push(&key));
    }
    let (mut scratch, mut verdicts) = (vec![0; table.scratch_words()], [Verdict::default(); 5]);
    let mut machine = Machine::new(table, &mut scratch).unwrap();
    for path in Path::available() {
        machine.set_path(path).unwrap();
        machine.classify_batch(batch.tapes(), &mut verdicts);
    }
    let labels = table.labels();
    for record in 0..batch.len() {
        let verdict = machine.classify(&batch.tape(record));
        machine.outputs(&batch.tape(record), verdict, |_| ());
        labels.iter().for_each(|labels| _ = labels.of(verdict));
    }
    verdicts.map(Verdict::rule).into()
}

#[test]
fn a_table_runs_at_any_address_and_before_other_bytes() {
    let bytes = table(Goal::Speed);
    for offset in 0..4 {
        let flash = [&[0xff; 4][..offset], &bytes, &[0xff; 100]].concat();
        assert_eq!(run(&Table::load(&flash[offset..]).unwrap()), [0, 1, 2, 2, 4].map(Some));
    }
}

#[test]
fn a_table_cut_anywhere_or_with_any_bit_flipped_is_refused() {
    let mut bytes = table(Goal::Size);
    for length in 0..bytes.len() {
        assert!(matches!(Table::load(&bytes[..length]), Err(LoadError::Cut { .. } | LoadError::Empty)), "{length}");
    }
    for bit in 0..8 * bytes.len() {
        bytes[bit / 8] ^= 1 << (bit % 8);
        assert!(Table::load(&bytes).is_err(), "bit {bit}");
        bytes[bit / 8] ^= 1 << (bit % 8);
    }
}

#[test]
fn a_later_version_or_section_is_refused_by_name() {
    let mut later = table(Goal::Speed);
    later[8] = 2;
    let error = Table::load(&later).unwrap_err().to_string();
    assert!(error.contains("format version 2") && error.contains("reads version 1"), "{error}");

    let mut bytes = table(Goal::Speed);
    let names = bytes.windows(4).position(|tag| tag == b"name").unwrap();
    bytes[names..names + 4].copy_from_slice(b"memo");
    reseal(&mut bytes);
    assert!(Table::load(&bytes).is_ok(), "a section in lower case can be skipped");
    bytes[names] = b'M';
    reseal(&mut bytes);
    assert_eq!(Table::load(&bytes).unwrap_err(), LoadError::UnknownSection { section: *b"Memo" });
}

#[test]
fn a_number_out_of_range_is_refused_under_a_right_checksum() {
    // In the first record of each section, the offset of a word that names something.
    let words = [
        (b"EDGE", 4),
        (b"GARD", 7),
        (b"SHAR", 0),
        (b"RULE", 0),
        (b"LITR", 4),
        (b"MEMB", 8),
        (b"ANCH", 0),
        (b"TREE", 4),
    ];
    let class_words = [(b"CWID", 0), (b"CFUN", 4), (b"CNOD", 8), (b"CROW", 4), (b"CTRM", 0), (b"CNAM", 16)];
    for (tag, offset) in words.into_iter().chain(class_words) {
        let mut bytes = if tag[0] == b'C' { table_of_classes() } else { table(Goal::Speed) };
        let at = section(&bytes, tag).start + offset;
        bytes[at..at + 4].copy_from_slice(&0x7f00_0000_u32.to_le_bytes());
        reseal(&mut bytes);
        assert!(matches!(Table::load(&bytes), Err(LoadError::Invalid { section, .. }) if section == *tag), "{tag:?}");
    }
}

#[test]
fn random_damage_under_a_right_checksum_is_refused_or_harmless() {
    let (mut refused, mut ran) = (0, 0);
    for sound in [table(Goal::Speed), table(Goal::Size), table_of_classes()] {
        let rng = &mut fastrand::Rng::with_seed(1);
        let tags: Vec<[u8; 4]> =
            (0..usize::from(sound[20])).map(|at| sound[24 + 12 * at..][..4].try_into().unwrap()).collect();
        for _ in 0..4000 {
            let mut bytes = sound.clone();
            for _ in 0..rng.u32(1..4) {
                let at = rng.usize(rng.clone().choice(&tags).map(|tag| section(&sound, tag)).unwrap());
                bytes[at] =
                    [0, 1, 0xff, rng.u8(..), bytes[at].wrapping_add(1), bytes[at].wrapping_sub(1)][rng.usize(..6)];
            }
            reseal(&mut bytes);
            match Table::load(&bytes) {
                Ok(table) => ran += run(&table).len().min(1),
                Err(_) => refused += 1,
            }
        }
    }
    assert!(refused > 1000 && ran > 1000, "{refused} refused, {ran} ran");
}
