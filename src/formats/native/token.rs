//! The words, strings and regexes of the rule language. Each parser skips the blanks and comments before its token.

use nom::branch::alt;
use nom::bytes::complete::{tag, take_till, take_while, take_while1};
use nom::character::complete::{alpha0, char, one_of, satisfy};
use nom::combinator::{not, opt, recognize, verify};
use nom::error::{ErrorKind, ParseError};
use nom::multi::{many0_count, many1_count};
use nom::sequence::{preceded, terminated};
use nom::{IResult, Parser};

use super::syntax::{Quoted, Value};
use crate::rules::Fault;
use crate::rules::text::{is_blank, same, trim, words};

/// Why a parser stopped: `None` if the input is just not what it reads.
pub(super) struct Stop<'a>(pub Option<Box<Fault<'a>>>);

impl<'a> ParseError<&'a str> for Stop<'a> {
    fn from_error_kind(_: &'a str, _: ErrorKind) -> Self {
        Self(None)
    }

    fn append(_: &'a str, _: ErrorKind, other: Self) -> Self {
        other
    }
}

pub(super) type Parsed<'a, T> = IResult<&'a str, T, Stop<'a>>;

pub(super) fn fail<T>(fault: Fault<'_>) -> Parsed<'_, T> {
    Err(nom::Err::Failure(Stop(Some(fault.into()))))
}

/// `input` from its next token on.
pub(super) fn skip(input: &str) -> &str {
    let comment = recognize((char('#'), take_till(|c| c == '\n')));
    let skipped: Parsed<_> = many0_count(alt((take_while1(is_blank), comment))).parse(input);
    skipped.map_or(input, |(rest, _)| rest)
}

pub(super) fn sign<'a>(text: &'static str) -> impl Fn(&'a str) -> Parsed<'a, &'a str> {
    move |input| tag(text).parse(skip(input))
}

pub(super) fn keyword<'a>(text: &'static str) -> impl Fn(&'a str) -> Parsed<'a, &'a str> {
    move |input| verify(name, |word: &str| same(word, text)).parse(input)
}

/// A dash that does not start an arrow.
fn dash(input: &str) -> Parsed<'_, &str> {
    recognize(terminated(one_of("-–"), not(char('>')))).parse(input)
}

pub(super) fn name(input: &str) -> Parsed<'_, &str> {
    let run = take_while1(|c: char| c.is_alphanumeric() || matches!(c, '_' | '.'));
    recognize((satisfy(char::is_alphabetic), many0_count(alt((run, dash))))).parse(skip(input))
}

/// A number, address, name or range. A range may have blanks around its dash.
pub(super) fn word(input: &str) -> Parsed<'_, &str> {
    let run = || take_while1(|c: char| c.is_alphanumeric() || matches!(c, '_' | '.' | ':' | '/'));
    let gap = || take_while(|c| is_blank(c) && c != '\n');
    recognize((run(), many0_count((gap(), many1_count(dash), opt(preceded(gap(), run())))))).parse(skip(input))
}

pub(super) fn quoted(input: &str) -> Parsed<'_, Quoted<'_>> {
    let input = skip(input);
    let (mut rest, _) = char('"').parse(input)?;
    let mut bytes = Vec::new();
    loop {
        let (after, plain) = take_till(|c| matches!(c, '"' | '\\' | '\n')).parse(rest)?;
        bytes.extend(plain.bytes());
        let hex = after.get(2..4).filter(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()));
        let (byte, length) = match (after.as_bytes(), hex.and_then(|digits| u8::from_str_radix(digits, 16).ok())) {
            ([b'"', ..], _) => {
                return Ok((&after[1..], Quoted { text: &input[..input.len() - after.len() + 1], bytes }));
            }
            ([b'\\', byte @ (b'\\' | b'"'), ..], _) => (*byte, 2),
            ([b'\\', b'r', ..], _) => (b'\r', 2),
            ([b'\\', b'n', ..], _) => (b'\n', 2),
            ([b'\\', b't', ..], _) => (b'\t', 2),
            ([b'\\', b'x', ..], Some(byte)) => (byte, 4),
            ([b'\\', ..], _) => {
                let escape = &after[..after.ceil_char_boundary(2)];
                return fail(
                    Fault::new(escape, "unknown escape in a string")
                        .help(r#"a string takes \\, \", \r, \n, \t and \xNN"#),
                );
            }
            _ => return fail(Fault::new(first_line(input), "this string is not closed on its line")),
        };
        bytes.push(byte);
        rest = &after[length..];
    }
}

pub(super) fn regex(input: &str) -> Parsed<'_, Value<'_>> {
    let input = skip(input);
    let (inside, _) = char('/').parse(input)?;
    let unclosed =
        || fail(Fault::new(first_line(input), "this regex is not closed").help(r"it ends at a `/` outside any `[…]`"));
    let Some(end) = regex_end(inside) else { return unclosed() };
    let (body, (rest, flags)) = (&inside[..end], alpha0(&inside[end + 1..])?);
    let are_flags = flags.char_indices().all(|(at, flag)| "ismx".contains(flag) && !flags[..at].contains(flag));
    if body.contains('\n') && !(are_flags && flags.contains('x')) {
        return unclosed();
    }
    if !are_flags {
        let help = r"the flags are i, s, m and x, each once; a slash in a regex is written `\/`";
        return fail(Fault::new(flags, format!("unknown regex flags `{flags}`")).help(help));
    }
    Ok((rest, Value::Regex { body, flags }))
}

/// The position of the first `/` that is neither escaped nor in a class.
fn regex_end(text: &str) -> Option<usize> {
    let (mut bytes, mut depth) = (text.bytes().enumerate().peekable(), 0);
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'[' => {
                depth += 1;
                // A class may begin with `]`.
                bytes.next_if(|&(_, byte)| byte == b'^');
                bytes.next_if(|&(_, byte)| byte == b']');
            }
            b']' if depth > 0 => depth -= 1,
            b'/' if depth == 0 => return Some(at),
            b'\n' if depth > 0 => break,
            _ => {}
        }
    }
    None
}

/// The text up to a comment or the end of the line.
pub(super) fn action(input: &str) -> Parsed<'_, &str> {
    let string = recognize((char('"'), take_till(|c| matches!(c, '"' | '\n')), char('"')));
    let (rest, text) =
        recognize(many0_count(alt((take_while1(|c| !matches!(c, '"' | '#' | '\n')), string, tag("\"")))))
            .parse(input)?;
    if trim(text).is_empty() {
        return fail(Fault::new(&input[..0], "expected an action on this line, such as `accept`"));
    }
    Ok((rest, trim(text)))
}

/// An action as it is reported: one space between its words, and strings as they stand.
pub(super) fn tidy(action: &str) -> String {
    let mut is_quoted = false;
    let parts = action.split(|c| {
        is_quoted ^= c == '"';
        is_blank(c) && !is_quoted
    });
    parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
}

/// The productions between the braces of a grammar, which `input` starts with.
pub(super) fn braced(input: &str) -> Parsed<'_, &str> {
    let (inside, open) = sign("{")(input)?;
    let (mut bytes, mut depth, mut closer) = (inside.bytes().enumerate(), 0, None);
    while let Some((at, byte)) = bytes.next() {
        match (closer, byte) {
            (Some(b'"' | b']'), b'\\') => _ = bytes.next(),
            (Some(awaited), _) if byte == awaited || byte == b'\n' => closer = None,
            (None, b'"') => closer = Some(b'"'),
            (None, b'[') => closer = Some(b']'),
            (None, b'#') => closer = Some(b'\n'),
            (None, b'{') => depth += 1,
            (None, b'}') if depth == 0 => return Ok((&inside[at + 1..], &inside[..at])),
            (None, b'}') => depth -= 1,
            _ => {}
        }
    }
    fail(Fault::new(open, "this `{` is not closed"))
}

pub(super) fn first_line(text: &str) -> &str {
    text.lines().next().unwrap_or(text)
}

/// The token that `input` starts with, near enough to underline it.
pub(super) fn next_token(input: &str) -> &str {
    word(input).map_or_else(|_| words(skip(input)).next().unwrap_or(&input[..0]), |(_, word)| word)
}
