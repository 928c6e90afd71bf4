//! Compares a literal with the text around a window.

use core::hint::select_unpredictable;

use crate::table::patterns::Neighbour;
use crate::table::scanners::{Literal, word_at};

/// A literal up to this long takes one vector comparison.
const SHORT: usize = 32;

/// Whether `text` has the bytes of `literal`, with its window at `at`.
#[inline(always)]
pub(super) fn is_spelt(literal: &Literal, pool: &[u8], text: &[u8], at: usize) -> bool {
    let Some(start) = at.checked_sub(literal.window.into()) else { return false };
    let (spelling, onward) = (&pool[literal.text.get() as usize..], &text[start..]);
    match has_short_start(literal, spelling, onward) {
        Some(has_start) if !(has_start & (usize::from(literal.length.get()) > SHORT)) => has_start,
        _ => starts(literal, pool, onward),
    }
}

/// Whether `literal`, with its window at `at`, lies within `value` and between neighbours that it allows.
#[inline(always)]
pub(super) fn fits(literal: &Literal, value: &[u8], at: usize) -> bool {
    let Some(start) = at.checked_sub(literal.window.into()) else { return false };
    let end = start + usize::from(literal.length.get());
    let allows = |set: u8, at: usize| Neighbour::of(value.get(at).copied()).is_in(set);
    let is_free = literal.before & literal.after == Neighbour::ANY;
    end <= value.len() && (is_free || allows(literal.before, start.wrapping_sub(1)) & allows(literal.after, end))
}

/// Compares the first [`SHORT`] bytes without a branch on any, if there is room to read that many.
#[inline(always)]
fn has_short_start(literal: &Literal, spelling: &[u8], onward: &[u8]) -> Option<bool> {
    const WITHIN: [[u8; SHORT]; 2] = [[0xff; SHORT], [0; SHORT]];
    let (length, short) = (usize::from(literal.length.get()), <[u8]>::first_chunk::<SHORT>);
    let within = short(&WITHIN.as_flattened()[SHORT.saturating_sub(length)..])?;
    let masks = select_unpredictable(literal.masked == 0, &[0; SHORT], short(&spelling[length..])?);
    let (spelling, onward) = (short(spelling)?, short(onward)?);
    let mut wrong = 0;
    for at in (0..SHORT).step_by(8) {
        wrong |= ((word_at(onward, at) | word_at(masks, at)) ^ word_at(spelling, at)) & word_at(within, at);
    }
    Some(wrong == 0)
}

#[inline(never)]
fn starts(literal: &Literal, pool: &[u8], onward: &[u8]) -> bool {
    match literal.spelling(pool) {
        Some((bytes, [])) => onward.starts_with(bytes),
        Some((bytes, masks)) => onward.iter().zip(masks).map(|(byte, mask)| byte | mask).eq(bytes.iter().copied()),
        None => false,
    }
}
