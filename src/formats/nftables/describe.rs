//! Spells a match in one way, however it was written. Opaque conditions of the same spelling are taken to agree.

use std::fmt::{self, Display};
use std::hash::{DefaultHasher, Hash, Hasher};

use super::syntax::{Element, Operator, Selector, Value};
use crate::rules::numbers;
use crate::rules::text::words;
use crate::sort::Sort;

/// A longer list is told by its size and a digest.
const MOST_LISTED: usize = 16;

/// Where `==` means more than no operator does.
const FLAGS: [&str; 5] = ["tcp flags", "ct state", "ct status", "ct label", "ct event"];

impl Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Word(word) => match numbers::literal(&word.text).filter(|&number| number < u64::MAX) {
                Some(number) => number.fmt(f),
                None if word.text.contains([' ', ',']) || word.text.is_empty() => write!(f, "\"{}\"", word.text),
                None => word.text.fmt(f),
            },
            Self::Bits(words) | Self::List(words) => {
                let mut names: Vec<_> = words.iter().map(|word| Self::Word(word.clone()).to_string()).collect();
                names.order();
                names.join(",").fmt(f)
            }
            Self::Concatenation(parts) => Vec::from_iter(parts.iter().map(Self::to_string)).join(" . ").fmt(f),
            Self::Set(elements) => write!(f, "{{ {} elements }}", elements.len()),
            Self::Named(name) => write!(f, "@{}", name.text),
        }
    }
}

impl Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.name.fmt(f)?;
        self.mask.iter().try_for_each(|mask| write!(f, " & {mask}"))
    }
}

pub(super) fn key(key: &[Selector]) -> String {
    Vec::from_iter(key.iter().map(Selector::to_string)).join(" . ")
}

/// A key and an operator, as they stand before the values.
pub(super) fn comparison(selectors: &[Selector], operator: Operator) -> String {
    let is_masked = selectors.iter().any(|selector| selector.mask.is_some());
    let is_needed = is_masked || selectors.iter().any(|selector| FLAGS.contains(&&*selector.name));
    let operator = match operator {
        Operator::Implied if is_masked => Operator::Equal,
        Operator::Equal if !is_needed => Operator::Implied,
        _ => operator,
    };
    let symbol = Operator::ALL.iter().find(|(known, ..)| *known == operator).map(|(_, symbol, _)| format!(" {symbol}"));
    key(selectors) + &symbol.unwrap_or_default()
}

/// Stands for text that is too long to show, so that other text gives another spelling.
pub(super) fn digest(texts: &[impl Hash]) -> String {
    let mut digest = DefaultHasher::new();
    texts.hash(&mut digest);
    format!("digest {:016x}", digest.finish())
}

/// A digest of elements as they are written, with their limits and the values that a map gives them.
pub(super) fn written(elements: &[Element]) -> String {
    digest(&Vec::from_iter(elements.iter().flat_map(|element| words(element.place.text()))))
}

pub(super) fn values(values: &[&Value]) -> String {
    let mut texts: Vec<_> = values.iter().map(ToString::to_string).collect();
    texts.order();
    texts.dedup();
    match texts.len() {
        0 => "{ }".into(),
        1 => texts.remove(0),
        2..=MOST_LISTED => format!("{{ {} }}", texts.join(", ")),
        count => format!("{{ {count} elements, {} }}", digest(&texts)),
    }
}
