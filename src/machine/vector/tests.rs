//! Holds each instruction set equal to the scalar definitions.

use fastrand::Rng;
use zerocopy::{FromZeros, IntoBytes};

use super::{GROUP, Group, Scalar, Trial, Vector, on_path};
use crate::machine::Path;
use crate::table::classes::Line;
use crate::table::index::{Picks, ROOT_BITS, Row, WIDTH};
use crate::tape::{BATCH, PLANES, Plane, TERNARY};

fn picks<const N: usize>(rng: &mut Rng, planes: usize) -> Picks<N> {
    let (mut offsets, mut masks) = ([0; N], [0; N]);
    for at in 0..rng.usize(..=N) {
        (offsets[at], masks[at]) = (rng.u8(..16 * planes as u8), 1 << rng.u8(..8));
    }
    Picks { offsets, masks }
}

fn check_picks<const PLANES: usize>(vector: impl Vector, rng: &mut Rng) {
    let mut keys = [[Plane::default(); BATCH]; PLANES];
    rng.fill(keys.as_mut_bytes());
    let (root, inner) = (picks::<ROOT_BITS>(rng, PLANES), picks::<8>(rng, PLANES));
    let picker = vector.picker(keys.each_ref(), root);
    for record in 0..BATCH {
        let key = super::key(keys.each_ref(), record);
        assert_eq!((picker(record), vector.pick(key, inner)), (Scalar.pick(key, root), Scalar.pick(key, inner)));
    }
}

fn check_keep(vector: impl Vector, rng: &mut Rng) {
    let [mut items, mut tests, mut kept]: [Group; 3] = [[0; GROUP]; 3];
    rng.fill(items.as_mut_bytes());
    rng.fill(tests.as_mut_bytes());
    let flag = 1 << rng.u32(..32);
    let count = vector.keep(&items, &tests, flag, &mut kept);
    let expected: Vec<u32> = (0..GROUP).filter(|&at| tests[at] & flag != 0).map(|at| items[at]).collect();
    assert_eq!(kept[..count], expected);
}

fn check_and(vector: impl Vector, rng: &mut Rng) {
    let mut lines = vec![Line::new_zeroed(); rng.usize(..8)];
    rng.fill(lines.as_mut_bytes());
    assert_eq!(vector.and(lines.iter()), Scalar.and(lines.iter()));
}

/// Returns the hits. Each box holds the key, until some lane is spoilt.
fn check_hits(vector: impl Vector, rng: &mut Rng) -> usize {
    let (mut key, mut rows) = ([Plane::default(); PLANES], vec![Row::default(); rng.usize(1..=PLANES)]);
    rng.fill(key.as_mut_bytes());
    let lanes = 8 * rows.len();
    for (slot, lane) in (0..WIDTH).flat_map(|slot| (0..lanes).map(move |lane| (slot, lane))) {
        let (offset, row) = (rng.u16(..) >> rng.u32(..16), &mut rows[lane / 8]);
        row.low[slot][lane % 8] = key[lane / 8][lane % 8].wrapping_sub(offset).into();
        row.span[slot][lane % 8] = if rng.usize(..lanes) == 0 { offset ^ 1 << rng.u32(..16) } else { offset }.into();
    }
    let trials = || rows.iter().enumerate().map(|(at, row)| Trial { key: &key[at], row, ternary: &TERNARY[at] });
    let [own, expected] =
        [vector.hits(trials()), Scalar.hits(trials())].map(|hits| hits.to_le_bytes().map(|hit| hit != 0));
    assert_eq!(own, expected);
    own.into_iter().filter(|&hit| hit).count()
}

#[test]
fn every_path_agrees_with_the_definitions() {
    for path in Path::available() {
        let (mut rng, mut hits) = (Rng::with_seed(1), 0);
        on_path!(path, |vector| for _ in 0..200 {
            check_picks::<1>(vector, &mut rng);
            check_picks::<3>(vector, &mut rng);
            check_picks::<4>(vector, &mut rng);
            check_keep(vector, &mut rng);
            check_and(vector, &mut rng);
            hits += check_hits(vector, &mut rng);
        });
        assert!((200..700).contains(&hits), "{hits} of 800 boxes were hit on the {path} path");
    }
}
