//! Cuts a line into options and their values, as the shell and `iptables-restore` would.

use std::borrow::Cow;

use crate::rules::text::{is_blank, is_one_of, look_up, stretch};
use crate::rules::{Family, Fault};

/// Options whose value is free text, and may start with a dash.
const TAKE_TEXT: [&str; 6] =
    ["--comment", "--log-prefix", "--nflog-prefix", "--ulog-prefix", "--string", "--hex-string"];

pub(super) struct Argument<'a> {
    /// All of it, with its `!`.
    pub text: &'a str,
    /// As it is written.
    pub word: &'a str,
    /// With plain dashes.
    pub option: Cow<'a, str>,
    /// Without their quotes.
    pub values: Vec<&'a str>,
    pub is_negated: bool,
}

impl<'a> Argument<'a> {
    /// Whether this is one of `names`, in any case. Only a command, such as `-I` against `-i`, is told by its case.
    pub fn is(&self, names: &[&str]) -> bool {
        is_one_of(&self.option, names)
    }

    /// The family, if this is `-4` or `-6`.
    pub fn family(&self) -> Option<Family> {
        look_up(&[("-4", Family::V4), ("--ipv4", Family::V4), ("-6", Family::V6), ("--ipv6", Family::V6)], &self.option)
    }

    pub fn value(&self) -> Result<&'a str, Fault<'a>> {
        self.exactly().map(|[value]| value)
    }

    pub fn exactly<const N: usize>(&self) -> Result<[&'a str; N], Fault<'a>> {
        let wanted = ["no value", "one value", "two values"][N];
        self.values[..].try_into().map_err(|_| Fault::new(self.text, format!("`{}` takes {wanted}", self.option)))
    }
}

/// The words of `line` with their quotes, up to a comment.
pub(super) fn words(line: &str) -> Result<Vec<&str>, Fault<'_>> {
    let (mut words, mut rest) = (Vec::new(), line.trim_start_matches(is_blank));
    while !rest.is_empty() && (!rest.starts_with('#') || words.last().is_some_and(|last| TAKE_TEXT.contains(last))) {
        let (mut quote, mut is_escaped) = (None, false);
        let end = rest.char_indices().find(|&(at, c)| {
            match (quote, c) {
                _ if is_escaped => is_escaped = false,
                (_, '\\') => is_escaped = true,
                // An apostrophe inside a word is just that.
                (None, '"') => quote = Some(c),
                (None, '\'') if at == 0 => quote = Some(c),
                (Some(open), _) if c == open => quote = None,
                _ => return quote.is_none() && is_blank(c),
            }
            false
        });
        if quote.is_some() {
            return Err(Fault::new(rest, "this quotation is not closed"));
        }
        let (word, after) = rest.split_at(end.map_or(rest.len(), |(at, _)| at));
        words.push(word);
        rest = after.trim_start_matches(is_blank);
    }
    Ok(words)
}

pub(super) fn unquoted(word: &str) -> &str {
    ['"', '\''].into_iter().find_map(|quote| word.strip_prefix(quote)?.strip_suffix(quote)).unwrap_or(word)
}

/// The option that `word` is, with any value that is attached; `None` if it is no option.
///
/// A word processor turns one dash or two into a longer one, so then the length of the name tells which was meant.
pub(super) fn option_name(word: &str) -> Option<Cow<'_, str>> {
    let word = unquoted(word);
    let name = word.trim_start_matches(['-', '‐', '‑', '–', '—', '−']);
    let dashes = &word[..word.len() - name.len()];
    if dashes.is_empty() || !name.starts_with(|c: char| c.is_ascii_alphabetic()) && !["4", "6"].contains(&name) {
        return word.starts_with("--").then_some(word.into());
    }
    Some(if dashes.is_ascii() { word.into() } else { [if name.len() == 1 { "-" } else { "--" }, name].concat().into() })
}

/// The option in `word`, and the value that follows `=` or, if the word stands alone, a short option's letter.
fn split(word: &str, stands_alone: bool) -> (Cow<'_, str>, Option<&str>) {
    let word = unquoted(word);
    let is_short = word.starts_with('-') && word[1..].starts_with(|c| "AINPtmjgpsdio".contains(c)) && word.len() > 2;
    let (name, value) = match word.split_once('=') {
        _ if is_short && (stands_alone || word[1..].starts_with(['I', 'P'])) => (&word[..2], Some(&word[2..])),
        Some((name, value)) => (name, Some(value)),
        None => (word, None),
    };
    let option = option_name(name).unwrap_or(name.into());
    // iptables takes any start of a long option that is enough to tell it. These change how the rest is read.
    let in_full =
        ["--match", "--jump", "--goto"].into_iter().find(|full| option.len() > 2 && full.starts_with(&*option));
    (in_full.map_or(option, Cow::from), value)
}

/// Groups `words`, which are slices of `line`. A `!` stands before its option or, in the old form, after it.
pub(super) fn arguments<'a>(line: &'a str, words: &[&'a str]) -> Result<Vec<Argument<'a>>, Fault<'a>> {
    let is_option = |word: &str| option_name(word).is_some();
    let is_bang = |word: &str| word == "!" || word == "\\!";
    let (mut arguments, mut rest) = (Vec::new(), words);
    while let [first, ..] = *rest {
        let mut is_negated = is_bang(first);
        let word = *rest.get(usize::from(is_negated)).unwrap_or(&first);
        if !is_option(word) {
            return Err(Fault::new(word, format!("expected an option, found `{word}`")));
        }
        rest = &rest[usize::from(is_negated) + 1..];
        let (option, attached) = split(word, rest.first().is_none_or(|next| is_option(next) || is_bang(next)));
        if matches!(*rest, [bang, value, ..] if is_bang(bang) && !is_option(value)) {
            (is_negated, rest) = (true, &rest[1..]);
        }
        let free = usize::from(attached.is_none() && is_one_of(&option, &TAKE_TEXT)).min(rest.len());
        let count = free + rest[free..].iter().take_while(|word| !is_option(word) && !is_bang(word)).count();
        let values = attached.into_iter().chain(rest[..count].iter().copied()).map(unquoted).collect();
        arguments.push(Argument {
            text: stretch(line, first, rest[..count].last().unwrap_or(&word)),
            word,
            option,
            values,
            is_negated,
        });
        rest = &rest[count..];
    }
    Ok(arguments)
}
