//! Finds a field's literals in many values at once: a filter on every window, then a comparison for the few that pass.
//!
//! Each stage fills a queue for the next and hardly branches on the text, so one value's loads overlap another's. Slow
//! loops store to fixed places, and quick ones then compact: a store whose address is late holds up the loads after it.

mod filter;
mod literal;
#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
mod neon;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod x86;

use core::hint::select_unpredictable;

use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use self::filter::Filter;
use super::Path;
use super::vector::{Baseline, Vector, on_path};
use crate::table::scanners::{Literal, Scanners, Sieve, word_at};
use crate::table::states::NONE;
use crate::tape::Value;

/// The windows that start in this many bytes are filtered at a time.
const SPAN: usize = 32;
/// A stage runs when it has this many items waiting.
const WAITING: usize = 64;

/// Where a value lies in the text, and whose it is.
#[derive(Clone, Copy, FromBytes, IntoBytes)]
#[repr(C)]
struct Listed {
    start: u32,
    end: u32,
    record: u32,
}

/// Up to [`SPAN`] bytes of a run: of values that lie end to end, and are filtered as one.
#[derive(Clone, Copy, FromBytes, IntoBytes)]
#[repr(C)]
struct Piece {
    at: u32,
    length: u16,
    /// The first value of the run, and the one after its last.
    values: [u8; 2],
}

/// A piece's first window, and a bit for each of its windows that passed the filter.
#[derive(Clone, Copy, FromBytes, IntoBytes)]
#[repr(C)]
struct Passed {
    first: u32,
    windows: u32,
}

/// A window's bucket.
#[derive(Clone, Copy, FromBytes, IntoBytes)]
#[repr(C)]
struct Lead {
    first: u32,
    end: u32,
    check: u16,
    /// 1 for each of the first two literals that has the window's check.
    alike: [u8; 2],
}

impl Lead {
    #[inline(always)]
    fn of(hash: u32, buckets: &[U32], literals: &[Literal]) -> Self {
        let (bucket, check) = (Sieve::bucket(hash, buckets.len() - 1), hash as u16);
        let (first, end) = (buckets[bucket].get(), buckets[bucket + 1].get());
        let is_alike = |at: u32| literals.get(at as usize).is_some_and(|literal| literal.check == check) & (at < end);
        Self { first, end, check, alike: [is_alike(first).into(), is_alike(first + 1).into()] }
    }
}

#[derive(FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
pub(super) struct Queues {
    values: [Listed; WAITING],
    pieces: [Piece; WAITING],
    passed: [Passed; WAITING],
    /// A window is its piece's number times [`SPAN`], plus its offset there.
    windows: [u32; 2 * WAITING],
    leads: [Lead; 2 * WAITING],
    /// A window, and a literal that is filed under its hash.
    suspects: [[u32; 2]; WAITING + 2],
}

impl Queues {
    pub const WORDS: usize = size_of::<Self>() / size_of::<u32>();
}

/// A search of some records' values by the sieves of their field.
pub(super) struct Search<'a> {
    pub scanners: &'a Scanners<'a>,
    pub sieves: &'a [Sieve],
    pub path: Path,
    /// The bytes that the values lie in.
    pub text: &'a [u8],
    pub queues: &'a mut Queues,
    /// Takes a record and a member that one of its values has a literal of, perhaps more than once.
    pub found: &'a mut dyn FnMut(u32, u32),
}

impl Search<'_> {
    /// `values` come with the numbers of their records.
    #[inline]
    pub fn run<'v>(mut self, values: impl Iterator<Item = (u32, &'v Value)>) {
        let mut count = 0;
        values.for_each(|(record, &Value { start, end, .. })| {
            self.queues.values[count % WAITING] = Listed { start, end, record };
            count += 1;
            if count == WAITING {
                self.search(core::mem::take(&mut count));
            }
        });
        self.search(count);
    }

    fn search(&mut self, values: usize) {
        self.cut(values);
        for sieve in self.sieves.iter().filter(|sieve| sieve.width == Sieve::WHOLE) {
            self.look_up_whole(sieve, values);
        }
    }

    /// Cuts the runs of the waiting values into pieces, and sifts them.
    fn cut(&mut self, values: usize) {
        let (mut run, mut bytes) = (0..0, 0..0);
        while run.end < values || !bytes.is_empty() {
            let (Queues { values: listed, pieces, .. }, mut count) = (&mut *self.queues, 0);
            while count < WAITING && (run.end < values || !bytes.is_empty()) {
                if bytes.is_empty() {
                    let joins = listed[run.end..values].windows(2).take_while(|pair| pair[0].end == pair[1].start);
                    run = run.end..run.end + 1 + joins.count();
                    bytes = listed[run.start].start as usize..listed[run.end - 1].end as usize;
                }
                let (own, values) = (bytes.len().div_ceil(SPAN).min(WAITING - count), [run.start as u8, run.end as u8]);
                for (number, piece) in pieces[count..count + own].iter_mut().enumerate() {
                    let at = bytes.start + number * SPAN;
                    Baseline.prefetch(&self.text[at]);
                    *piece = Piece { at: at as u32, length: (bytes.end - at).min(SPAN) as u16, values };
                }
                (bytes.start, count) = (bytes.start + own * SPAN, count + own);
            }
            self.sift(count);
        }
    }

    fn sift(&mut self, count: usize) {
        for &sieve in self.sieves.iter().filter(|sieve| sieve.width != Sieve::WHOLE) {
            let (words, Queues { pieces, passed, .. }) =
                (&self.scanners.filters[sieve.filter.range()], &mut *self.queues);
            let filter = Filter { sieve, words, text: self.text, pieces: &pieces[..count], passed };
            on_path!(self.path, |vector| filter.apply(vector));
            self.list_windows(&sieve, count);
        }
    }

    /// The one window of this sieve is the value, and no filter stands before it.
    fn look_up_whole(&mut self, sieve: &Sieve, values: usize) {
        let Scanners { buckets, literals, literal_bytes, .. } = *self.scanners;
        let Queues { values: listed, leads, .. } = &mut *self.queues;
        let text = |value: &Listed| &self.text[value.start as usize..value.end as usize];
        for (value, lead) in listed[..values].iter().zip(&mut *leads) {
            *lead = Lead::of(Sieve::hash_whole(text(value)), &buckets[sieve.buckets.range()], literals);
        }
        for (value, lead) in listed[..values].iter().zip(leads) {
            let (bucket, bytes) = (&literals[lead.first as usize..lead.end as usize], text(value));
            for literal in bucket.iter().filter(|literal| literal.check == lead.check) {
                if literal::is_spelt(literal, literal_bytes, bytes, 0) && literal::fits(literal, bytes, 0) {
                    (self.found)(value.record, literal.member.get());
                }
            }
        }
    }

    /// Takes a window from each piece that has one left, round after round, and so never branches on how many.
    fn list_windows(&mut self, sieve: &Sieve, mut pieces: usize) {
        let mut count = 0;
        while pieces > 0 {
            let Queues { passed, windows, .. } = &mut *self.queues;
            let (listed, mut live) = (&mut windows[count..count + WAITING], 0);
            for at in 0..pieces.min(WAITING) {
                let piece = passed[at];
                passed[live % WAITING] = piece;
                live += usize::from(piece.windows != 0);
            }
            for (Passed { first, windows: bits }, window) in passed[..live].iter_mut().zip(listed) {
                *window = *first + (bits.trailing_zeros() << (sieve.stride / 2));
                *bits &= *bits - 1;
            }
            (pieces, count) = (live, count + live);
            if count > WAITING || live == 0 {
                self.look_up(sieve, core::mem::take(&mut count));
            }
        }
    }

    /// Pairs each waiting window with the literals of its bucket that could be there.
    #[inline(never)]
    fn look_up(&mut self, sieve: &Sieve, windows: usize) {
        let (buckets, literals) = (&self.scanners.buckets[sieve.buckets.range()], self.scanners.literals);
        let Queues { pieces, windows: waiting, leads, .. } = &mut *self.queues;
        for (&window, lead) in waiting[..windows].iter().zip(leads) {
            *lead = Lead::of(Sieve::hash(word_at(self.text, place(pieces, window).1), sieve.width), buckets, literals);
        }
        let mut count = 0;
        for waiting in 0..windows {
            let (window, Lead { first, end, check, alike }) =
                (self.queues.windows[waiting], self.queues.leads[waiting]);
            for (literal, alike) in (first..).zip(alike) {
                self.queues.suspects[count] = [window, literal];
                count += usize::from(alike);
            }
            // Few buckets hold more than two.
            for literal in (first + 2..end).filter(|&at| literals[at as usize].check == check) {
                if count >= WAITING {
                    self.compare(core::mem::take(&mut count));
                }
                self.queues.suspects[count] = [window, literal];
                count += 1;
            }
            if count >= WAITING || waiting + 1 == windows {
                self.compare(core::mem::take(&mut count));
            }
        }
    }

    /// Reports the suspects whose literals are there.
    #[inline(never)]
    fn compare(&mut self, count: usize) {
        let (Scanners { literals, literal_bytes, .. }, text) = (*self.scanners, self.text);
        let Queues { values, pieces, suspects, .. } = &mut *self.queues;
        let suspects = &mut suspects[..count];
        for [window, literal] in suspects.iter_mut() {
            let is_spelt =
                literal::is_spelt(&literals[*literal as usize], literal_bytes, text, place(pieces, *window).1);
            *literal = select_unpredictable(is_spelt, *literal, NONE);
        }
        let mut count = 0;
        for at in 0..suspects.len() {
            let suspect @ [_, literal] = suspects[at];
            suspects[count] = suspect;
            count += usize::from(literal != NONE);
        }
        // Only now does it matter which value of its run a window is in.
        let mut owners = [0; WAITING + 2];
        for (&[window, _], owner) in suspects[..count].iter().zip(&mut owners) {
            let (Piece { values: [first, end], .. }, at) = place(pieces, window);
            *owner = first + values[first.into()..end.into()].partition_point(|value| value.end as usize <= at) as u8;
        }
        for (&[window, literal], owner) in suspects[..count].iter().zip(owners) {
            let (at, literal) = (place(pieces, window).1, &literals[literal as usize]);
            let Listed { start, end, record } = values[usize::from(owner)];
            if literal::fits(literal, &text[start as usize..end as usize], at - start as usize) {
                (self.found)(record, literal.member.get());
            }
        }
    }
}

/// A window's piece, and where the window starts in the text.
#[inline(always)]
fn place(pieces: &[Piece; WAITING], window: u32) -> (Piece, usize) {
    let piece = pieces[window as usize / SPAN % WAITING];
    (piece, piece.at as usize + window as usize % SPAN)
}
