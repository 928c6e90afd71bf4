//! Holds the trees, on every path and as plain states, equal to a scan of their boxes.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::bounds::{Bounds, Word};
use super::{Entry, IndexSections, forest};
use crate::compile::Goal;
use crate::machine::plain::{self, Halt};
use crate::machine::{Path, index};
use crate::table::index::expand::{self, Plain};
use crate::table::index::{Encoding, Index, Step};
use crate::tape::{BATCH, Bits, Key, Keys, PLANES, TERNARY};

/// Boxes on some of `lanes`, from few values so that many overlap. `tightness` of ten lanes are bounded.
fn entries(rng: &mut Rng, count: u32, lanes: &[usize], tightness: u32) -> Vec<Entry> {
    let values: Vec<u16> = (0..rng.usize(2..200)).map(|_| rng.u16(..)).collect();
    let entry = |rule| {
        let mut bounds = Bounds::ALL;
        for &lane in lanes {
            let [one, other] = [(); 2].map(|()| values[rng.usize(..values.len())]);
            let loose = (1_u32 << rng.u32(..=16)).wrapping_sub(1) as u16;
            let (low, high) = match rng.u32(..4) {
                _ if rng.u32(..10) >= tightness => continue,
                0 => (one, one),
                1 | 2 => (one & !loose, one | loose),
                _ if TERNARY.as_flattened()[lane] != 0 => (one & other, one | other),
                _ => (one.min(other), one.max(other)),
            };
            bounds = bounds.with(Bits { lane, shift: 0, width: 16 }, low, high);
        }
        Entry { bounds, gate: None, step: Step::new(rule, rng.u32(..4) == 0) }
    };
    (0..count).map(entry).collect()
}

/// A key in a box or on its edge, or just outside it.
fn key_near(rng: &mut Rng, bounds: &Bounds) -> Key {
    let mut key = Key::default();
    let limits = bounds.low.0.as_flattened().iter().zip(bounds.high.0.as_flattened()).zip(TERNARY.as_flattened());
    for (lane, ((&low, &high), &ternary)) in key.planes.as_flattened_mut().iter_mut().zip(limits) {
        let inside = if ternary == 0 { rng.u16(low..=high) } else { low | high & rng.u16(..) };
        *lane = match rng.u32(..100) {
            0 => low.wrapping_sub(1),
            1 => high.wrapping_add(1),
            2..20 => low,
            20..40 => high,
            _ => inside,
        };
    }
    key.planes[0][7] = 0;
    key
}

fn holds(bounds: &Bounds, key: &Key) -> bool {
    (0..8 * PLANES).all(|lane| {
        let [value, low, high] = [Word(key.planes), bounds.low, bounds.high].map(|word| word.0.as_flattened()[lane]);
        let is_ternary = TERNARY.as_flattened()[lane] != 0;
        if is_ternary { value & low == low && value | high == high } else { low <= value && value <= high }
    })
}

/// The steps that a driver can come to: those up to the first `match`.
fn needed(steps: impl IntoIterator<Item = Step>) -> Vec<Step> {
    let mut steps: Vec<Step> = steps.into_iter().collect::<BTreeSet<_>>().into_iter().collect();
    steps.truncate(steps.iter().position(|step| !step.is_try()).map_or(usize::MAX, |at| at + 1));
    steps
}

fn check(rng: &mut Rng, entries: &[Entry], goal: Goal) -> IndexSections {
    let sections = forest::build(entries, goal).unwrap();
    let index = Index {
        roots: &sections.roots,
        encoding: Encoding::Picks,
        switches: &sections.switches,
        rows: &sections.rows,
        buckets: &[],
    };
    index.validate(entries.len() as u32).unwrap();

    let (mut keys, mut expected) = (Box::new(Keys::new()), Vec::new());
    for record in 0..if rng.bool() { BATCH } else { rng.usize(1..BATCH) } {
        let near = entries[rng.usize(..entries.len())].bounds;
        let key = key_near(rng, if record % 8 == 7 { &Bounds::ALL } else { &near });
        let scanned = needed(entries.iter().filter(|entry| holds(&entry.bounds, &key)).map(|entry| entry.step));
        let mut walked = Vec::new();
        index::walk(&index, &key, |step| walked.push(step));
        assert_eq!(needed(walked), scanned);
        if record < 8 {
            let (mut word, mut stack) = (Vec::new(), [Plain::Trees(0); 4]);
            let emit = |step| word.push(Step(step));
            let halt = plain::run(&index, Plain::Trees(0), &expand::input(&key), &mut stack, u64::MAX, emit);
            assert_eq!((halt, needed(word)), (Halt::Accept, scanned.clone()));
        }
        keys.push(&key);
        expected.push(scanned.first().unwrap_or(&Step::NONE).0);
    }
    for path in Path::available() {
        let (mut scratch, mut steps) = (vec![rng.u32(..); index::BATCH_WORDS], vec![0; keys.len()]);
        index::first(&index, path, &keys, &mut scratch, &mut steps);
        assert_eq!(steps, expected, "on the {path} path");
    }
    sections
}

#[test]
fn trees_agree_with_a_scan() {
    let layouts: [&[usize]; 5] =
        [&[0, 1, 2, 3, 4, 5, 6], &[5], &[0, 6, 8, 14, 15], &[5, 16, 17, 23, 24, 31], &[1, 6, 9, 12, 15, 16, 20, 27]];
    let mut rng = Rng::with_seed(1);
    for (round, lanes) in layouts.iter().cycle().take(60).enumerate() {
        let (count, tightness) = (1 + rng.u32(..4 << (round % 9)), rng.u32(4..=10));
        let entries = entries(&mut rng, count, lanes, tightness);
        check(&mut rng, &entries, if round % 4 == 3 { Goal::Size } else { Goal::Speed });
    }
}

/// Tries hide nothing, so no branch gets simpler by being narrower.
#[test]
fn overlapping_boxes_take_bounded_space() {
    let mut rng = Rng::with_seed(2);
    let mut entries = entries(&mut rng, 800, &[0, 1, 2, 3, 4, 5, 6], 3);
    entries.iter_mut().for_each(|entry| entry.step = Step::new(entry.step.rule(), true));
    let sections = check(&mut rng, &entries, Goal::Speed);
    assert!(sections.rows.len() < 20 * entries.len(), "{} rows", sections.rows.len());
}

#[test]
fn damaged_trees_are_refused_or_run_safely() {
    let mut rng = Rng::with_seed(3);
    let entries = entries(&mut rng, 40, &[0, 5, 6, 9], 8);
    let sound = forest::build(&entries, Goal::Size).unwrap();
    let mut keys = Box::new(Keys::new());
    entries.iter().for_each(|entry| keys.push(&key_near(&mut rng, &entry.bounds)));
    let mut refused = 0;
    for round in 0..3000 {
        use zerocopy::IntoBytes;
        let (mut roots, mut switches, mut rows) = (sound.roots.clone(), sound.switches.clone(), sound.rows.clone());
        let parts = [roots.as_mut_bytes(), switches.as_mut_bytes(), rows.as_mut_bytes()];
        let bytes = parts.into_iter().nth(round % 3).unwrap();
        bytes[rng.usize(..bytes.len())] ^= 1 << rng.u32(..8);
        let index = Index { roots: &roots, encoding: Encoding::Picks, switches: &switches, rows: &rows, buckets: &[] };
        if index.validate(40).is_err() {
            refused += 1;
            continue;
        }
        assert!(index.worst_case() <= switches.len() + rows.len() * roots.len());
        let is_sound = |step: Step| step == Step::NONE || step.rule() < 40;
        index::walk(&index, &keys.get(round % 40), |step| assert!(is_sound(step)));
        for path in Path::available() {
            let mut steps = [0; 40];
            index::first(&index, path, &keys, &mut [0; index::BATCH_WORDS], &mut steps);
            assert!(steps.into_iter().map(Step).all(is_sound));
        }
    }
    assert!(refused > 500, "only {refused} were refused");
}
