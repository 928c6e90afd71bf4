//! Splits text into nft's tokens, each a slice of it.

use crate::rules::text::is_blank;

/// The tokens of `text`, without comments. A line end is a token, and a string keeps its quotes.
pub(super) fn tokens(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        text = skip_filler(text);
        let token;
        (token, text) = text.split_at(length(text)?);
        Some(token)
    })
}

/// Whether the token ends a command or a rule. The empty one stands for the end of the text.
pub(super) fn is_end(token: &str) -> bool {
    matches!(token, "" | "\n" | "\r" | ";" | "}")
}

/// Whether the token is a name, a number, an address or a string.
pub(super) fn is_word(token: &str) -> bool {
    token.starts_with("::")
        || token.starts_with(|c: char| c.is_alphanumeric() || matches!(c, '_' | '"' | '$' | '*'))
        || token.len() > 1 && token.starts_with('-')
}

fn skip_filler(mut text: &str) -> &str {
    loop {
        text = text.trim_start_matches(|c| is_blank(c) && c != '\n' && c != '\r');
        if text.starts_with('#') {
            return &text[text.find(['\n', '\r']).unwrap_or(text.len())..];
        }
        match ["\\\r\n", "\\\n", "\\\r"].into_iter().find_map(|continued| text.strip_prefix(continued)) {
            Some(rest) => text = rest,
            None => return text,
        }
    }
}

fn length(text: &str) -> Option<usize> {
    let first = text.chars().next()?;
    let rest = &text[first.len_utf8()..];
    Some(match first {
        '"' => rest.find('"').map_or(1, |end| end + 2),
        '=' | '!' | '<' | '>' if rest.starts_with('=') => 2,
        '<' | '>' if rest.starts_with(first) => 2,
        '$' | '@' => 1 + name_length(rest),
        '-' if rest.starts_with(|c: char| c.is_ascii_digit()) => 1 + word_length(rest),
        ':' if rest.starts_with(':') => word_length(text).max(1),
        _ if first.is_alphanumeric() || matches!(first, '_' | '*') => word_length(text),
        _ => first.len_utf8(),
    })
}

fn name_length(text: &str) -> usize {
    let is_inside = |c: char| c.is_alphanumeric() || matches!(c, '_' | '.' | '-' | '/' | '*');
    let is_escape = |at: usize| text[at..].starts_with("\\*");
    text.char_indices().find(|&(at, c)| !is_inside(c) && !is_escape(at)).map_or(text.len(), |(at, _)| at)
}

/// A colon belongs to the word in an IPv6 or MAC address, but not in `22:accept`.
fn word_length(text: &str) -> usize {
    const LONGEST_RANGE: usize = 100;
    let name = name_length(text);
    let is_inside = |byte: &u8| byte.is_ascii_hexdigit() || b":./-".contains(byte);
    let mut address = &text[..text.bytes().take(LONGEST_RANGE).take_while(is_inside).count()];
    if text[address.len()..].starts_with(char::is_alphabetic) {
        address = &address[..address.rfind(':').unwrap_or(0)];
    } else if address.ends_with(':') && !address.ends_with("::") {
        address = &address[..address.len() - 1];
    }
    if address.matches(':').count() >= 2 { address.len() } else { name }
}
