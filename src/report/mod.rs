//! Findings, differences and explanations in the operator's terms, as text, JSON and HTML.

mod caveats;
mod compose;
mod differences;
mod explanation;
mod hiding;
mod html;
mod model;
mod packet;
mod quote;
mod text;

pub(crate) use self::caveats::write_caveats;
pub(crate) use self::compose::{Hits, compose};
pub(crate) use self::differences::Differences;
pub(crate) use self::explanation::Explained;

/// `1 rule`, `12,345 rules`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

fn grouped(number: usize) -> String {
    if number < 1000 { number.to_string() } else { format!("{},{:03}", grouped(number / 1000), number % 1000) }
}

/// `a`, `a and b`, `a, b, c and 9 more`.
fn listed(mut items: impl ExactSizeIterator<Item = String>) -> String {
    let mut shown: Vec<_> = items.by_ref().take(4).collect();
    match items.len() {
        0 | 1 => shown.extend(items),
        more => shown.push(format!("{} more", grouped(more))),
    }
    let last = shown.pop().unwrap_or_default();
    if shown.is_empty() { last } else { format!("{} and {last}", shown.join(", ")) }
}

/// `text` on one line, cut to `length` characters.
fn clipped(text: &str, length: usize) -> String {
    let flat = text.split_whitespace().collect::<Vec<_>>().join(" ");
    flat.char_indices().nth(length).map_or_else(|| flat.clone(), |(end, _)| format!("{}…", &flat[..end]))
}
