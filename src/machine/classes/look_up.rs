//! Takes a batch through the function of one field, a level of nodes at a time.

use core::hint::select_unpredictable;

use zerocopy::native_endian::U64;
use zerocopy::transmute;

use super::name_row;
use super::queue::{Each, Queue};
use crate::machine::vector::{Vector, kernel};
use crate::table::classes::{Classes, Function, Node, Target};
use crate::tape::{Bits, Field, IP4, IP6, Keys, Slot, Tapes, place};

/// The words of each record's value.
pub(super) type Words = [Each<U64>; 2];

/// Stores the row of each record in `targets`.
pub(super) fn look_up(
    vector: impl Vector,
    classes: &Classes,
    (function, field): (&Function, Field),
    keys: &Keys,
    words: &mut Words,
    queue: &mut Queue,
    targets: &mut Each<u32>,
) {
    let [start, start_v6] = function.starts.map(|start| start.get());
    let (first_words, starts) = (&mut words[0], &mut *targets);
    kernel!(vector, read(function, field, keys, first_words, starts));
    // Equal nodes are stored once, so an IPv6 address may start at the same one, and its words are not read yet.
    if let Some(node) = Target(start).node().filter(|_| start != start_v6) {
        let (words, targets) = (&words[0], &mut *targets);
        kernel!(vector, enter(classes, start, classes.nodes[node], words, targets));
    }
    queue.fill(vector, keys.len(), targets, Target::NODE);
    let has_v6 = Target(start_v6).node().is_some() && place(field).is_none();
    if has_v6 {
        let (queue, words) = (&mut *queue, &mut *words);
        kernel!(vector, read_v6(field, keys, queue, words));
    }
    while !queue.is_empty() {
        let (words, queue, targets) = (&*words, &mut *queue, &mut *targets);
        if has_v6 {
            kernel!(vector, descend::<2>(vector, classes, words, queue, targets));
        } else {
            kernel!(vector, descend::<1>(vector, classes, words, queue, targets));
        }
    }
}

/// Takes each queued record through one node, and keeps those that reach another. A value has `WORDS` words.
#[inline(always)]
fn descend<const WORDS: usize>(
    vector: impl Vector,
    classes: &Classes,
    words: &Words,
    queue: &mut Queue,
    targets: &mut Each<u32>,
) {
    let Classes { nodes, targets: table, .. } = *classes;
    for (record, test) in queue.entries() {
        let node = &nodes[(targets[record] & !Target::NODE) as usize];
        *test = table[node.branch(words[usize::from(node.word) % WORDS][record].get())].get();
        targets[record] = *test;
    }
    queue.retain(vector, Target::NODE);
}

/// Stores where each record starts, and its number or IPv4 address.
#[inline(always)]
fn read(function: &Function, field: Field, keys: &Keys, words: &mut Each<U64>, starts: &mut Each<u32>) {
    let ([start, start_v6], absent) = (function.starts.map(|start| start.get()), function.absent.get());
    let records = words.iter_mut().zip(starts).enumerate();
    if let Some((value, present)) = place(field) {
        let (value, present) = (reader(keys, value), reader(keys, present));
        for (record, (word, target)) in records {
            (*word, *target) = (value(record).into(), if present(record) == 0 { absent } else { start });
        }
    } else {
        let (is_v4, is_v6) = (reader(keys, IP4.present), reader(keys, IP6.present));
        for (record, (word, target)) in records {
            // An address is two lanes, which are one word in memory with its halves swapped.
            let [both, _]: [[u32; 2]; 2] = transmute!(keys.planes[0][record].map(u16::to_le));
            *word = u64::from(u32::from_le(both[usize::from(field == Field::Dst)]).rotate_left(16)).into();
            let other = if is_v6(record) == 0 { absent } else { start_v6 };
            *target = if is_v4(record) == 0 { other } else { start };
        }
    }
}

/// Stores the address of each queued record that is IPv6.
#[inline(always)]
fn read_v6(field: Field, keys: &Keys, queue: &mut Queue, [high, low]: &mut Words) {
    let is_v4 = reader(keys, IP4.present);
    for (record, _) in queue.entries() {
        let half = |plane: usize| {
            let lanes: [u16; 4] = keys.planes[plane][record].as_chunks().0[usize::from(field == Field::Dst)];
            u64::from_be_bytes(transmute!(lanes.map(u16::to_be)))
        };
        high[record] = select_unpredictable(is_v4(record) == 0, half(2), high[record].get()).into();
        low[record] = half(3).into();
    }
}

/// Takes the records that are at `start` through its `node`. Most are, so it finds a branch for all.
#[inline(always)]
fn enter(classes: &Classes, start: u32, node: Node, words: &Each<U64>, targets: &mut Each<u32>) {
    let mut next: Each<u32> = core::array::from_fn(|record| node.branch(words[record].get()) as u32);
    next.iter_mut().for_each(|next| *next = classes.targets[*next as usize].get());
    targets.iter_mut().zip(next).for_each(|(target, next)| *target = if *target == start { next } else { *target });
}

/// Stores the row that function `at` gives each record, and sets that bit of `unknown` for those without the interface.
pub(super) fn look_up_names(
    vector: impl Vector,
    classes: &Classes,
    at: usize,
    tapes: &Tapes,
    unknown: &mut Each<u32>,
    rows: &mut Each<u32>,
) {
    let (classes, function, count) = (*classes, classes.functions[at], tapes.keys.len());
    let (slot, absent) = (Slot(function.field.get()), function.absent.get());
    kernel!(vector, {
        if !tapes.has_text() {
            rows.fill(absent);
            return unknown.iter_mut().take(count).for_each(|unknown| *unknown |= 1 << at);
        }
        for ((row, unknown), name) in rows.iter_mut().zip(unknown).zip(tapes.first_values(slot)) {
            match name {
                Some(name) => *row = name_row(&classes, at, name),
                None => (*row, *unknown) = (absent, *unknown | 1 << at),
            }
        }
    });
}

/// Reads some bits of a record's key.
#[inline(always)]
fn reader(keys: &Keys, Bits { lane, shift, width }: Bits) -> impl Fn(usize) -> u64 {
    let (plane, mask) = (&keys.planes[lane / 8], (1 << width) - 1);
    // Lanes are read four at a time, which vectors can do without a shuffle for each lane.
    move |record| {
        let words: [zerocopy::little_endian::U64; 2] = transmute!(plane[record].map(u16::to_le));
        let word = if lane % 8 < 4 { words[0] } else { words[1] };
        word.get() >> (16 * (lane % 4) as u32 + shift) & mask
    }
}
