//! The literals of a regex: all that it matches where those are few, or else some that each match needs.

use super::{Regex, chance};
use crate::table::patterns::{ByteSet, Look, Neighbour};

/// The most words that one class may stand for, and that two sets of several words may multiply to.
const MAX_CLASS: usize = 10;
const MAX_PRODUCT: usize = 16;
/// The most bytes in all the words of one regex.
const MAX_BYTES: usize = 1 << 20;
/// A literal this long is rare enough as it is.
const RARE_LENGTH: usize = 4;

/// A string to find in a value.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::compile) struct Literal {
    pub bytes: Vec<u8>,
    /// For each byte, 0x20 if it stands for a letter in either case. Empty if none does.
    pub masks: Vec<u8>,
    /// The neighbours allowed on each side, a bit each.
    pub before: u8,
    pub after: u8,
}

impl Literal {
    pub const MAX_LENGTH: usize = u16::MAX as usize;
    pub const EDGE: u8 = 1 << Neighbour::Edge as u8;

    pub fn whole(value: &[u8]) -> Self {
        Self { bytes: value.to_vec(), masks: Vec::new(), before: Self::EDGE, after: Self::EDGE }
    }

    pub fn is_whole(&self) -> bool {
        self.before == Self::EDGE && self.after == Self::EDGE
    }

    /// `None` if the word's assertions cannot hold. It must have a byte.
    fn new(word: &[Atom]) -> Option<Self> {
        let mut literal = Self { bytes: Vec::new(), masks: Vec::new(), before: Neighbour::ANY, after: Neighbour::ANY };
        let mut pending = Look(u32::MAX);
        let allowed = |holds: &dyn Fn(Neighbour) -> bool| {
            Neighbour::ALL.into_iter().filter(|&neighbour| holds(neighbour)).map(|neighbour| 1 << neighbour as u8).sum()
        };
        for &atom in word {
            match atom {
                Atom::Look(look) => pending.0 &= look.0,
                Atom::Byte { byte, mask } => {
                    let (look, this) = (std::mem::replace(&mut pending, Look(u32::MAX)), Neighbour::of(Some(byte)));
                    match literal.bytes.last() {
                        None => literal.before = allowed(&|before| look.holds(before, this)),
                        Some(&last) if !look.holds(Neighbour::of(Some(last)), this) => return None,
                        Some(_) => {}
                    }
                    literal.bytes.push(byte);
                    literal.masks.push(mask);
                }
            }
        }
        literal.after = allowed(&|after| pending.holds(Neighbour::of(literal.bytes.last().copied()), after));
        if literal.masks.iter().all(|&mask| mask == 0) {
            literal.masks = Vec::new();
        }
        Some(literal)
    }
}

#[derive(Clone, Copy)]
enum Atom {
    Byte { byte: u8, mask: u8 },
    Look(Look),
}

type Words = Vec<Vec<Atom>>;

/// Literals such that `regex` matches exactly where one of them stands, if a few do.
pub(in crate::compile) fn as_literals(regex: &Regex) -> Option<Vec<Literal>> {
    literals(&spell(regex)?)
}

/// Sets of literals such that every value in which `regex` matches holds one of each set.
pub(in crate::compile) fn needs(regex: &Regex) -> Vec<Vec<Literal>> {
    match regex {
        Regex::Repeat { body, least: 1.., .. } => needs(body),
        Regex::Choice(branches) => {
            let best = |branch| needs(branch).into_iter().min_by_key(|set| set.iter().map(chance).sum::<u64>());
            branches.iter().map(best).collect::<Option<Vec<_>>>().map(|sets| sets.concat()).into_iter().collect()
        }
        Regex::Sequence(parts) => {
            let (mut sets, mut run) = (Vec::new(), vec![Vec::new()]);
            for part in parts {
                let words = spell(part);
                let is_rare = run.iter().all(|word: &Vec<Atom>| word.len() >= RARE_LENGTH);
                let is_wide_class = matches!((part, &words), (Regex::Byte(_), Some(words)) if words.len() > 2);
                if !(is_wide_class && is_rare) && words.as_ref().is_some_and(|words| extend(&mut run, words)) {
                    continue;
                }
                if words.is_none() {
                    sets.extend(needs(part));
                }
                sets.extend(literals(&run));
                // A short run is made rarer by the first round of a repeat: `M\d+` needs one of `M0` to `M9`.
                if let Regex::Repeat { body, least: 1.., .. } = part
                    && !is_rare
                    && spell(body).is_some_and(|round| extend(&mut run, &round))
                {
                    sets.extend(literals(&run));
                }
                run = words.unwrap_or(vec![Vec::new()]);
            }
            sets.extend(literals(&run));
            sets
        }
        _ => as_literals(regex).into_iter().collect(),
    }
}

/// `None` if some word has no byte to look for, or too many.
fn literals(words: &Words) -> Option<Vec<Literal>> {
    let is_findable = |word: &Vec<Atom>| {
        word.len() <= Literal::MAX_LENGTH && word.iter().any(|atom| matches!(atom, Atom::Byte { .. }))
    };
    words.iter().all(is_findable).then(|| words.iter().filter_map(|word| Literal::new(word)).collect())
}

/// Every word that `regex` matches, if there are few.
fn spell(regex: &Regex) -> Option<Words> {
    match regex {
        Regex::Byte(set) => spell_class(set),
        Regex::Look(look) => Some(vec![vec![Atom::Look(*look)]]),
        Regex::Choice(branches) => Some(branches.iter().map(spell).collect::<Option<Vec<_>>>()?.concat()),
        Regex::Sequence(parts) => {
            let mut words = vec![Vec::new()];
            parts.iter().all(|part| spell(part).is_some_and(|part| extend(&mut words, &part))).then_some(words)
        }
        Regex::Repeat { body, least, most } => {
            let (most, body) = (most.filter(|&most| most as usize <= MAX_PRODUCT)?, spell(body)?);
            let (mut all, mut round) = (Vec::new(), vec![Vec::new()]);
            for count in 0..=most {
                if count > 0 && !extend(&mut round, &body) {
                    return None;
                }
                if count >= *least {
                    all.extend(round.iter().cloned());
                }
            }
            (all.len() <= MAX_PRODUCT.max(body.len() + 1)).then_some(all)
        }
    }
}

fn spell_class(set: &ByteSet) -> Option<Words> {
    let is_caseless = |byte: u8| byte.is_ascii_alphabetic() && set.contains(byte ^ 0x20);
    let bytes = set.iter().filter(|&byte| !(is_caseless(byte) && byte.is_ascii_uppercase()));
    let word = |byte| vec![Atom::Byte { byte, mask: if is_caseless(byte) { 0x20 } else { 0 } }];
    Some(bytes.take(MAX_CLASS + 1).map(word).collect()).filter(|words: &Words| words.len() <= MAX_CLASS)
}

/// Follows each of `words` by each of `endings`, unless that makes too many.
fn extend(words: &mut Words, endings: &Words) -> bool {
    let size = |words: &Words| words.iter().map(Vec::len).sum::<usize>();
    let is_few = words.len() * endings.len() <= MAX_PRODUCT.max(words.len()).max(endings.len());
    if !is_few || size(words) * endings.len() + size(endings) * words.len() > MAX_BYTES {
        return false;
    }
    match &endings[..] {
        [ending] => words.iter_mut().for_each(|word| word.extend(ending)),
        _ => *words = words.iter().flat_map(|word| endings.iter().map(|end| [&word[..], end].concat())).collect(),
    }
    true
}
