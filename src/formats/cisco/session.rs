//! What a saved configuration or terminal session holds besides commands: prompts, the pager, banners and logs.

use super::words::Words;
use crate::formats::lines::without_pager;
use crate::rules::text::{self, is_blank, is_one_of, same, trim};

/// `line` less a prompt such as `edge(config)#`, and less what the pager left.
pub(super) fn without_prompt(line: &str) -> &str {
    // Firepower's prompt is a bare `>`, and so is the mark of a quoted line.
    let line = line.strip_prefix('>').unwrap_or(line);
    let line = trim(without_pager(line)).trim_start_matches(|c| is_blank(c) || c == '\x08');
    let end = line.find(|c: char| !c.is_alphanumeric() && !"-_./:()@".contains(c));
    end.filter(|&end| end > 0 && line[end..].starts_with(['#', '>'])).map_or(line, |end| trim(&line[end + 1..]))
}

/// Where the banner that `line` starts ends in `text`.
pub(super) fn end_of_banner(text: &str, line: &str) -> Option<usize> {
    let mut words = text::words(line);
    let opening = words.next().filter(|word| same(word, "banner")).and_then(|_| words.nth(1))?;
    let delimiter = if opening.starts_with("^C") { "^C" } else { &opening[..opening.ceil_char_boundary(1)] };
    let start = text::offset(text, opening) + delimiter.len();
    let length = text[start..].find(delimiter).filter(|_| !delimiter.starts_with(char::is_alphanumeric))?;
    // A delimiter that is never closed must not swallow a list. Only banners hold `^C`, so it closes one or opens one.
    let message = &text[start..start + length];
    let is_closed = delimiter == "^C" && !message.lines().any(|line| Words::new(without_prompt(line)).eat(&["banner"]));
    (is_closed || !message.contains("access-list ")).then_some(start + length)
}

/// Whether `line` holds a message from the console's log, as in `12:00:01: %SYS-5-CONFIG_I: Configured from console`.
pub(super) fn is_log_message(line: &str) -> bool {
    let is_code = |word: &str| {
        let code = word.strip_prefix('%').and_then(|word| word.strip_suffix(':'));
        code.is_some_and(|code| code.split('-').any(|severity| matches!(severity.as_bytes(), [b'0'..=b'7'])))
    };
    text::words(Words::new(line).line()).take_while(|word| !is_one_of(word, &["remark", "description"])).any(is_code)
}
