//! Holds each instruction set's filters equal to the scalar ones.

use fastrand::Rng;
use zerocopy::IntoBytes;
use zerocopy::little_endian::U32;

use super::filter::{Block, Filters, Nibbles};
use crate::machine::Path;
use crate::machine::vector::{Scalar, on_path};

/// Returns how many windows passed.
fn check(vector: impl Filters, rng: &mut Rng) -> u32 {
    let (mut block, mut nibbles): (Block, _) = ([0; _], Nibbles::default());
    let (mut words, width) = (vec![U32::ZERO; 1 << rng.u32(..10)], rng.u8(1..=4));
    for bytes in [&mut block[..], words.as_mut_bytes()] {
        rng.fill(bytes);
    }
    nibbles.as_mut_bytes().fill_with(|| rng.u8(..) | rng.u8(..));
    let pairs = [
        (vector.by_nibbles(&nibbles)(&block), Scalar.by_nibbles(&nibbles)(&block)),
        (vector.by_hash::<1>(&words, width)(&block), Scalar.by_hash::<1>(&words, width)(&block)),
        (vector.by_hash::<2>(&words, width)(&block), Scalar.by_hash::<2>(&words, width)(&block)),
    ];
    assert!(pairs.iter().all(|(own, expected)| own == expected), "{pairs:x?}");
    pairs.iter().map(|(own, _)| own.count_ones()).sum()
}

#[test]
fn every_path_filters_alike() {
    for path in Path::available() {
        let mut rng = Rng::with_seed(1);
        let passed: u32 = on_path!(path, |vector| (0..200).map(|_| check(vector, &mut rng)).sum());
        assert!((4000..12_000).contains(&passed), "{passed} of 16,000 windows passed on the {path} path");
    }
}
