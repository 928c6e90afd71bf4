//! Lists the whole names that the functions of interfaces tell apart, and places them by their hash.
//!
//! The nodes know every name too, so one that is left out is only slower.

use zerocopy::little_endian::U64;

use crate::grammar::{END, Grammar, Symbol};
use crate::table::classes::names::{MAX_KEY_BYTES, Name, key, places};

/// The most starts of names that are visited for one function.
const MAX_VISITS: usize = 1 << 20;
/// The most names that one moves on to make room for itself.
const MAX_MOVES: usize = 64;

/// Appends the names of function `number`.
pub(super) fn list(functions: &Grammar, function: Symbol, number: u32, names: &mut Vec<Name>) {
    let (mut open, mut visits) = (Vec::from_iter(function.nonterminal().map(|head| (head, Vec::new()))), 0);
    while let Some((head, name)) = open.pop() {
        // Where it makes no difference that a name ends, no rule lists it whole.
        if let (end @ Some(&[Symbol::Output(row)]), Some(key)) = (functions.body(head, END), key(&name))
            && end != functions.body(head, 0)
        {
            names.push(Name { key: key.map(U64::new), function: number.into(), row: row.0.into() });
        }
        for production in functions.productions(head).filter(|_| name.len() < MAX_KEY_BYTES && visits < MAX_VISITS) {
            let Some(rest) = production.body[0].nonterminal() else { continue };
            let bytes = (production.first..=production.last).filter_map(|byte| u8::try_from(byte).ok());
            open.extend(bytes.map(|byte| (rest, [&name[..], &[byte]].concat())));
        }
        visits += 1;
    }
}

/// Cuckoo hashing, which seldom fails while fewer than half of the places are taken.
pub(super) fn place(names: &[Name]) -> Vec<Name> {
    let empty = Name { function: Name::NO_FUNCTION.into(), ..Name::default() };
    let mut table = vec![empty; (5 * names.len()).div_ceil(2)];
    for mut name in names.iter().copied() {
        let mut place = usize::MAX;
        for _ in 0..MAX_MOVES {
            let [first, second] = places(name.function.get(), name.key.map(U64::get), table.len());
            place = if place == first { second } else { first };
            std::mem::swap(&mut name, &mut table[place]);
            if name.function == Name::NO_FUNCTION {
                break;
            }
        }
    }
    table
}
