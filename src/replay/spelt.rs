//! Pieces of rows that are spelt once and copied many times.
//!
//! A copy of a fixed size takes a few instructions and no branch, so more is copied than is needed, and then cut back.

/// The bytes in a line of the processor's cache.
const LINE: usize = 64;

#[inline(always)]
fn append_start<const N: usize>(out: &mut Vec<u8>, bytes: &[u8; N], length: usize) {
    let end = out.len() + length;
    out.extend_from_slice(bytes);
    out.truncate(end);
}

/// The start of a piece, so that a short one costs one miss of the cache. The last byte holds the length of that start.
#[repr(align(64))]
struct Head([u8; LINE]);

/// A piece for each item of a list.
pub(super) struct Spelt {
    heads: Vec<Head>,
    /// What the heads have no room for.
    tails: Vec<u8>,
    tail_starts: Vec<usize>,
}

impl Spelt {
    const ROOM: usize = LINE - 1;

    pub fn new<T>(items: &[T], spell: impl Fn(&mut Vec<u8>, &T)) -> Self {
        let mut spelt = Self { heads: Vec::with_capacity(items.len()), tails: Vec::new(), tail_starts: vec![0] };
        let mut piece = Vec::new();
        for item in items {
            piece.clear();
            spell(&mut piece, item);
            let (start, tail) = piece.split_at(piece.len().min(Self::ROOM));
            let mut head = [start.len() as u8; LINE];
            head[..start.len()].copy_from_slice(start);
            spelt.heads.push(Head(head));
            spelt.tails.extend_from_slice(tail);
            spelt.tail_starts.push(spelt.tails.len());
        }
        spelt
    }

    /// Fetches pieces into the cache. In this short loop many misses overlap; between the copies, few do.
    pub fn fetch(&self, items: &[u32]) {
        std::hint::black_box(items.iter().fold(0, |all, &item| all ^ self.heads[item as usize].0[0]));
    }

    #[inline(always)]
    pub fn append(&self, out: &mut Vec<u8>, item: usize) {
        let Head(head) = &self.heads[item];
        let length = usize::from(head[Self::ROOM]);
        append_start(out, head, length);
        if length == Self::ROOM {
            out.extend_from_slice(&self.tails[self.tail_starts[item]..self.tail_starts[item + 1]]);
        }
    }
}

/// Spells numbers that mostly differ from the one before in their last two digits only.
#[derive(Default)]
pub(super) struct Counter {
    hundreds: u64,
    digits: [u8; 32],
    length: usize,
}

impl Counter {
    #[inline(always)]
    pub fn append(&mut self, out: &mut Vec<u8>, number: u64) {
        let (hundreds, rest) = (number / 100, (number % 100) as u8);
        if hundreds == 0 {
            return out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
        }
        if hundreds != self.hundreds {
            let mut buffer = itoa::Buffer::new();
            let digits = buffer.format(hundreds).as_bytes();
            self.digits[..digits.len()].copy_from_slice(digits);
            (self.hundreds, self.length) = (hundreds, digits.len());
        }
        append_start(out, &self.digits, self.length);
        out.extend_from_slice(&[b'0' + rest / 10, b'0' + rest % 10]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_of_every_length_come_back_whole() {
        let pieces: Vec<Vec<u8>> = (0..=200).map(|length| (0..length).collect()).collect();
        let (spelt, mut out) = (Spelt::new(&pieces, |out, piece| out.extend(piece)), Vec::new());
        (0..pieces.len()).for_each(|item| spelt.append(&mut out, item));
        assert_eq!(out, pieces.concat());
    }
}
