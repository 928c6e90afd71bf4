//! Files literals in sieves, each under a window that few others have.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use zerocopy::little_endian::U32;

use super::nibbles;
use crate::compile::Goal;
use crate::compile::regex::{EVERYDAY, Literal};
use crate::sort::Sort;
use crate::table::container::{Span, Writer};
use crate::table::scanners::{self as stored, BUCKETS, FILTERS, LITERAL_BYTES, LITERALS, SIEVES, Sieve, word_at};

/// The usual window. Each other width in use costs a pass over the value.
const WIDTH: usize = 4;
/// A literal whose windows all have this many others filed under them takes a wide one.
const CROWDED: u32 = 32;
/// A small filter is sparse enough for this many windows.
const FEW: usize = 3 * Sieve::SMALL_FILTER;

/// A sieve's width and stride.
type Shape = (usize, usize);

pub(super) struct SieveEmitter<'a> {
    goal: Goal,
    sieves: Vec<Sieve>,
    filters: Vec<U32>,
    buckets: Vec<U32>,
    literals: Vec<stored::Literal>,
    bytes: Vec<u8>,
    offsets: FxHashMap<&'a Literal, u32>,
}

struct Filed<'a> {
    hash: u32,
    window: u8,
    literal: &'a Literal,
    member: u32,
}

impl<'a> SieveEmitter<'a> {
    pub fn new(goal: Goal) -> Self {
        let (sieves, filters, buckets, literals, bytes, offsets) = Default::default();
        Self { goal, sieves, filters, buckets, literals, bytes, offsets }
    }

    /// Makes the sieves for one field, from its literals and the member that each points to.
    pub fn file(&mut self, mut literals: Vec<(&'a Literal, u32)>) -> Span {
        // The short ones have the least choice, so they choose first.
        literals.order_by_key(|&(literal, member)| (literal.bytes.len(), member, literal));
        literals.dedup();
        // A sieve of whole values costs a hash of each, which a few such literals among many others do not repay.
        let wholes = literals.iter().filter(|(literal, _)| literal.is_whole()).count();
        let has_few_wholes = wholes <= FEW && literals.len() - wholes > FEW;
        let is_whole = |literal: &Literal| literal.is_whole() && !(has_few_wholes && literal.bytes.len() >= WIDTH);
        // A window that many literals hold, such as `.com`, is likely to be common in traffic too.
        let mut holders: FxHashMap<u32, u32> = FxHashMap::default();
        for (literal, _) in literals.iter().filter(|(literal, _)| !is_whole(literal)) {
            windows(literal, WIDTH).for_each(|(_, hash)| *holders.entry(hash).or_default() += 1);
        }
        // One that browsers send would pass the filter all day.
        for window in EVERYDAY.as_bytes().windows(WIDTH) {
            holders.insert(Sieve::hash(word_at(window, 0), WIDTH as u8), u16::MAX.into());
        }

        // Looking at every other window halves a scan, but a literal then needs two, and so a byte more.
        let short = literals.iter().filter(|(literal, _)| !is_whole(literal) && literal.bytes.len() <= WIDTH).count();
        let stride = if self.goal == Goal::Speed && short <= FEW && literals.len() > FEW { 2 } else { 1 };

        let mut loads: FxHashMap<u32, u32> = FxHashMap::default();
        let mut by_shape: BTreeMap<Shape, Vec<Filed>> = BTreeMap::new();
        for (literal, member) in literals {
            let count = |counts: &FxHashMap<u32, u32>, hash| counts.get(&hash).copied().unwrap_or(0);
            // The best window at each offset that the stride can leave.
            let best = |(width, stride): Shape| {
                let cost = |&(_, hash): &(u8, u32)| 4 * count(&loads, hash) + count(&holders, hash);
                let at = |offset| windows(literal, width).skip(offset).step_by(stride).min_by_key(cost);
                Some(((width, stride), (0..stride).map(at).collect::<Option<Vec<_>>>()?))
            };
            let short = || best((literal.bytes.len().clamp(1, WIDTH - 1), 1));
            let (shape, chosen) = match (!is_whole(literal)).then(|| best((WIDTH, stride)).or_else(short)).flatten() {
                None => ((Sieve::WHOLE.into(), 1), vec![(0, Sieve::hash_whole(&literal.bytes))]),
                Some(usual) if usual.1.iter().all(|&(_, hash)| count(&loads, hash) < CROWDED) => usual,
                Some(usual) => best((Sieve::MAX_WIDTH.into(), 1)).unwrap_or(usual),
            };
            for (window, hash) in chosen {
                *loads.entry(hash).or_default() += 1;
                by_shape.entry(shape).or_default().push(Filed { hash, window, literal, member });
            }
        }
        let sieves: Vec<_> = by_shape.into_iter().map(|(shape, filed)| self.sieve(shape, filed)).collect();
        Span::append(&mut self.sieves, sieves)
    }

    fn sieve(&mut self, (width, stride): Shape, mut filed: Vec<Filed<'a>>) -> Sieve {
        let (width, stride) = (width as u8, stride as u8);
        let (words, buckets) = match self.goal {
            Goal::Speed if filed.len() <= FEW => (Sieve::SMALL_FILTER, 2 * filed.len()),
            // A sparser filter turns more away, until it outgrows the first-level cache.
            Goal::Speed => ((2 * filed.len()).min(filed.len().max(4096)), 2 * filed.len()),
            _ => (filed.len() / 2, filed.len().div_ceil(2)),
        };
        let is_few = self.goal == Goal::Speed && filed.len() <= FEW && stride == 1 && matches!(width, 1..=4);
        let nibbles =
            is_few.then(|| nibbles::filter(filed.iter().map(|filed| (filed.literal, filed.window)))).flatten();
        let by_nibbles = nibbles.is_some().into();
        let words = if width == Sieve::WHOLE { 1 } else { words.next_power_of_two() };
        let filter = nibbles.unwrap_or_else(|| hashed_filter(&filed, words));
        filed.order_by_key(|filed| filed.hash);
        let first = self.literals.len();
        let start = |bucket| first + filed.partition_point(|filed| Sieve::bucket(filed.hash, buckets) < bucket);
        let buckets = Span::append(&mut self.buckets, (0..=buckets).map(|bucket| U32::new(start(bucket) as u32)));
        for Filed { hash, window, literal, member } in filed {
            let text = *self.offsets.entry(literal).or_insert_with(|| {
                Span::append(&mut self.bytes, literal.bytes.iter().chain(&literal.masks).copied()).start.get()
            });
            self.literals.push(stored::Literal {
                text: text.into(),
                member: member.into(),
                check: (hash as u16).into(),
                length: (literal.bytes.len() as u16).into(),
                window,
                masked: (!literal.masks.is_empty()).into(),
                before: literal.before,
                after: literal.after,
            });
        }
        Sieve { width, stride, by_nibbles, filter: Span::append(&mut self.filters, filter), buckets }
    }

    pub fn write(self, table: &mut Writer) {
        table.add(SIEVES, &self.sieves);
        table.add(FILTERS, &self.filters);
        table.add(BUCKETS, &self.buckets);
        table.add(LITERALS, &self.literals);
        table.add(LITERAL_BYTES, &self.bytes);
    }
}

fn hashed_filter(filed: &[Filed], words: usize) -> Vec<U32> {
    let mut filter = vec![U32::ZERO; words];
    for (word, bits) in filed.iter().map(|filed| Sieve::filter_bits(filed.hash, words)) {
        filter[word] |= bits;
    }
    filter
}

/// The offset and hash of each window that a literal could be filed under.
fn windows(literal: &Literal, width: usize) -> impl Iterator<Item = (u8, u32)> {
    let offsets = (0..=u8::MAX).take((literal.bytes.len() + 1).saturating_sub(width));
    offsets.map(move |at| (at, Sieve::hash(word_at(&literal.bytes, at.into()), width as u8)))
}
