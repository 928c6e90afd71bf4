//! Rewrites a PCRE regex where the `regex` crate would refuse it, or read it another way.

use super::Fault;
use super::text::offset;

#[rustfmt::skip]
const POSIX_CLASSES: [&str; 14] = [
    "alnum", "alpha", "ascii", "blank", "cntrl", "digit", "graph", "lower", "print", "punct", "space", "upper", "word",
    "xdigit",
];
/// What PCRE means by `\v`. To the `regex` crate it is one character.
const VERTICAL_SPACE: &str = r"\n\x0b\f\r\x85";

/// `regex` in the syntax of rules. What is wrong in both syntaxes is left for the parser to report.
pub(super) fn rewrite(regex: &str) -> Result<String, Fault<'_>> {
    let sets_x = |group: &str| group.chars().take_while(char::is_ascii_alphabetic).any(|flag| flag == 'x');
    let may_skip_blanks = regex.split("(?").skip(1).any(sets_x);
    let (mut result, mut rest, mut is_repeated) = (String::new(), regex, false);
    while let Some(token) = take(&mut rest) {
        match token {
            "[" => class(&mut rest, may_skip_blanks, &mut result)?,
            r"\<" | r"\>" => result.push_str(&token[1..]),
            r"\v" => result.extend(["[", VERTICAL_SPACE, "]"]),
            "+" if is_repeated => {
                let plain = [&regex[..offset(regex, token)], rest].concat();
                let help = format!("write `{plain}` if it is only there for speed: csmc never backtracks");
                return Err(Fault::new(token, "a possessive repeat is not supported").help(help));
            }
            _ => result.push_str(token),
        }
        is_repeated = matches!(token, "*" | "+" | "?" | "}");
    }
    Ok(result)
}

/// Takes one character, or one escape, from the start of `rest`.
fn take<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let length = match rest.as_bytes() {
        [] => return None,
        [b'\\', b'x' | b'p' | b'P', b'{', ..] => rest.find('}').map_or(2, |end| end + 1),
        [b'\\', b'x', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => 4,
        [b'\\', _, ..] => rest.ceil_char_boundary(2),
        _ => rest.ceil_char_boundary(1),
    };
    let token;
    (token, *rest) = rest.split_at(length);
    Some(token)
}

/// Rewrites a class, whose `[` has been taken. In PCRE no class holds another, and only `a-z` is an operator.
fn class<'a>(rest: &mut &'a str, may_skip_blanks: bool, result: &mut String) -> Result<(), Fault<'a>> {
    result.push('[');
    if let Some(after) = rest.strip_prefix('^') {
        result.push('^');
        *rest = after;
    }
    let mut members = Vec::new();
    // A class may begin with `]`.
    while (members.is_empty() || !rest.starts_with(']'))
        && let Some(member) = take_member(rest)?
    {
        members.push(member);
    }
    let spelt = |at: usize, is_range_end: bool| match members[at] {
        "-" if !is_range_end && !matches!(members[..], ["-", "-", ..]) && at == 0 => "-",
        "-" if !is_range_end && !matches!(members[..], [.., "-", "-"]) && at + 1 == members.len() => "-",
        "-" => r"\-",
        "[" => r"\[",
        "]" if members.get(1) == Some(&"-") => r"\]",
        "&" if members.get(at + 1) == Some(&"&") => r"\&",
        "~" if members.get(at + 1) == Some(&"~") => r"\~",
        " " if may_skip_blanks => r"\x20",
        "#" if may_skip_blanks => r"\#",
        r"\b" => r"\x08",
        r"\v" => VERTICAL_SPACE,
        escape @ (r"\<" | r"\>") => &escape[1..],
        member => member,
    };
    let mut at = 0;
    while at < members.len() {
        let is_range = matches!(members[at..], [first, "-", last, ..] if is_character(first) && is_character(last));
        result.push_str(spelt(at, is_range));
        if is_range {
            result.extend(["-", spelt(at + 2, true)]);
        }
        at += if is_range { 3 } else { 1 };
    }
    result.extend(take(rest));
    Ok(())
}

/// As [`take`], but `[:alpha:]` is one token too.
fn take_member<'a>(rest: &mut &'a str) -> Result<Option<&'a str>, Fault<'a>> {
    let name = rest.strip_prefix("[:").and_then(|inside| inside.split_once(']')?.0.strip_suffix(':'));
    let Some(name) = name else { return Ok(take(rest)) };
    let token;
    (token, *rest) = rest.split_at(name.len() + 4);
    if !POSIX_CLASSES.contains(&name.trim_start_matches('^')) {
        let help = r"for the edge of a word write `\b`, and for a plain bracket `\[`";
        return Err(Fault::new(token, format!("the class `{token}` is not known")).help(help));
    }
    Ok(Some(token))
}

/// Whether a member of a class is one character, and so can end a range.
fn is_character(member: &str) -> bool {
    !member.starts_with("[:")
        && !member.strip_prefix('\\').is_some_and(|escape| escape.starts_with(|c| "dDwWsShHvVpP".contains(c)))
}
