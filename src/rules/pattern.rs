//! Reads a regex, and says how to rewrite one that no automaton can run.

use regex_syntax::ast::{self, AssertionKind, Ast, ErrorKind};
use regex_syntax::hir::translate::TranslatorBuilder;
use regex_syntax::hir::{self, Hir};

use super::{Fault, PatternKind, pcre};

/// The longest regex. Its syntax tree is hundreds of times as large.
const MAX_BYTES: usize = 128 << 10;
/// How many `\w` and `\p` a regex with the `u` flag may have. Each is a table of hundreds of ranges.
const MAX_UNICODE_CLASSES: usize = 1000;

impl PatternKind {
    /// Reads the regex `body` under `flags`, which are letters of `ismx`.
    pub fn regex<'a>(body: &'a str, flags: &str) -> Result<Self, Fault<'a>> {
        check_size(body)?;
        let prefix = if flags.is_empty() { String::new() } else { format!("(?{flags})") };
        let source = [&prefix, body].concat();
        let slice = |span: &ast::Span| {
            &body[span.start.offset.saturating_sub(prefix.len())..span.end.offset.saturating_sub(prefix.len())]
        };
        let ast = ast::parse::Parser::new()
            .parse(&source)
            .map_err(|error| explain(body, slice(error.span()), error.kind()))?;
        let hir = translate(&source, &ast).map_err(|error| {
            let fault = Fault::new(slice(error.span()), format!("regex: {}", error.kind()));
            match error.kind() {
                hir::ErrorKind::UnicodeNotAllowed => {
                    fault.help("regexes work on bytes: write `(?u:…)` around this to match UTF-8")
                }
                _ => fault,
            }
        })?;
        if hir.properties().look_set().contains_word_unicode() {
            let boundary = first_boundary(&ast).map_or(body, slice);
            return Err(Fault::new(boundary, "Unicode word boundaries are not supported")
                .help(r"write `(?-u:\b)`, the ASCII one"));
        }
        Ok(Self::Regex { source: source.into(), hir: hir.into() })
    }

    /// Reads `line` as PCRE does, and calls `warn` if it would mean something else in a rule.
    pub fn pcre<'a>(line: &'a str, warn: impl FnOnce(Fault<'a>)) -> Result<Self, Fault<'a>> {
        check_size(line)?;
        let rewritten = pcre::rewrite(line)?;
        if rewritten == line {
            return Self::regex(line, "");
        }
        let read =
            Self::regex(&rewritten, "").map_err(|Fault { message, help, .. }| Fault { text: line, message, help })?;
        if let (Ok(Self::Regex { hir: other, .. }), Self::Regex { hir, .. }) = (Self::regex(line, ""), &read)
            && other != *hir
        {
            let fault = Fault::new(line, format!("this is read as PCRE reads it, which is `{rewritten}`"));
            warn(
                fault.help(r"nested classes, `&&`, `--`, `~~`, `\<` and `\>` are special only in a rule's own regexes"),
            );
        }
        Ok(read)
    }
}

fn check_size(body: &str) -> Result<(), Fault<'_>> {
    if body.len() > MAX_BYTES {
        let fault = Fault::new(body, format!("a regex may be at most {} KiB long", MAX_BYTES >> 10));
        return Err(fault.help("put its alternatives in a `patterns` file, one a line"));
    }
    let sets_unicode = |group: &str| group.chars().take_while(char::is_ascii_alphabetic).any(|flag| flag == 'u');
    let classes = body.split('\\').filter(|escape| escape.starts_with(['w', 'W', 'p', 'P']));
    if body.split("(?").skip(1).any(sets_unicode) && classes.count() > MAX_UNICODE_CLASSES {
        return Err(Fault::new(body, format!("a regex may have at most {MAX_UNICODE_CLASSES} Unicode classes")));
    }
    Ok(())
}

fn translate(source: &str, ast: &Ast) -> Result<Hir, hir::Error> {
    TranslatorBuilder::new().unicode(false).utf8(false).build().translate(source, ast)
}

fn first_boundary(ast: &Ast) -> Option<&ast::Span> {
    use AssertionKind::{EndLine, EndText, StartLine, StartText};
    match ast {
        Ast::Assertion(look) if !matches!(look.kind, StartLine | EndLine | StartText | EndText) => Some(&look.span),
        Ast::Repetition(repetition) => first_boundary(&repetition.ast),
        Ast::Group(group) => first_boundary(&group.ast),
        Ast::Alternation(alternation) => alternation.asts.iter().find_map(first_boundary),
        Ast::Concat(concat) => concat.asts.iter().find_map(first_boundary),
        _ => None,
    }
}

fn explain<'a>(body: &'a str, at: &'a str, kind: &ErrorKind) -> Fault<'a> {
    let start = super::text::offset(body, at);
    let (before, from) = body.split_at(start);
    let plain = || Fault::new(at, format!("regex: {kind}"));
    match kind {
        ErrorKind::UnsupportedLookAround => look_around(before, from, at),
        ErrorKind::UnsupportedBackreference => Fault::new(at, format!("the back-reference `{at}` is not supported"))
            .help("list the cases, as in `aa|bb`, or use a grammar; a byte is written `\\xNN`"),
        ErrorKind::EscapeUnrecognized => match at {
            r"\k" | r"\g" => Fault::new(at, format!("the back-reference `{at}` is not supported")),
            r"\Z" => plain().help(r"write `\n?\z`"),
            r"\h" => plain().help(r"write `[ \t]`"),
            r"\e" => plain().help(r"write `\x1b`"),
            r"\Q" => plain().help("put a backslash before each special character"),
            _ => plain(),
        },
        ErrorKind::RepetitionCountDecimalEmpty if from.starts_with(',') && before.ends_with('{') => {
            let repeat = &body[start - 1..from.find('}').map_or(body.len(), |end| start + end + 1)];
            Fault::new(repeat, format!("the repeat `{repeat}` has no lower bound"))
                .help(format!("write `{{0{}`", &repeat[1..]))
        }
        ErrorKind::RepetitionCountDecimalEmpty | ErrorKind::RepetitionCountUnclosed => {
            plain().help(r"a plain brace is written `\{`")
        }
        ErrorKind::ClassUnclosed
        | ErrorKind::ClassRangeLiteral
        | ErrorKind::ClassRangeInvalid
        | ErrorKind::ClassEscapeInvalid => {
            match pcre::rewrite(body).ok().filter(|rewritten| parse(rewritten).is_some()) {
                Some(rewritten) => plain().help(format!("for what PCRE means by this, write `{rewritten}`")),
                None => plain(),
            }
        }
        ErrorKind::FlagUnrecognized if before.ends_with("(?") && at == ">" => {
            Fault::new(&body[start - 2..=start], "the atomic group `(?>` is not supported")
                .help("write `(?:` if it is only there for speed: csmc never backtracks")
        }
        _ => plain(),
    }
}

/// The fault of the look-around that `opener` starts. `from` is the regex from there on.
fn look_around<'a>(before: &str, from: &'a str, opener: &'a str) -> Fault<'a> {
    let (is_behind, is_negative) = (opener.contains('<'), opener.ends_with('!'));
    let message = format!("the look-{} `{opener}` is not supported", if is_behind { "behind" } else { "ahead" });
    // The group ends at the first `)` that leaves a regex inside it.
    let inside = &from[opener.len()..];
    let group = inside.match_indices(')').take(64).find_map(|(end, _)| Some((end, parse(&inside[..end])?)));
    let Some((end, ast)) = group else { return Fault::new(opener, message) };
    let (inner, after) = (&inside[..end], &inside[end + 1..]);
    let grouped = if matches!(ast, Ast::Alternation(_)) { format!("(?:{inner})") } else { inner.to_owned() };
    let is_one_byte = matches!(ast, Ast::Literal(_) | Ast::ClassPerl(_) | Ast::ClassBracketed(_)) && inner.is_ascii();
    let opposite = match inner.strip_prefix('[') {
        Some(class) => class.strip_prefix('^').map_or_else(|| format!("[^{class}"), |class| format!("[{class}")),
        None => format!("[^{inner}]"),
    };
    let flags_end =
        before.find(')').filter(|&end| matches!(parse(&before[..=end]), Some(Ast::Flags(_)))).map_or(0, |end| end + 1);
    let lead = &before[flags_end..];
    let is_at_edge = if is_behind { lead.is_empty() && parse(after).is_some() } else { after.is_empty() };
    let is_sequence = parse(after).is_some_and(|after| !matches!(after, Ast::Alternation(_)));
    let help = match (is_behind, is_negative) {
        (_, false) if is_at_edge => format!("write `{before}{grouped}{after}`"),
        (false, true) if is_at_edge && is_one_byte => format!("write `{before}(?:{opposite}|$)`"),
        (true, true) if is_at_edge && is_one_byte => format!("write `{before}(?:^|{opposite}){after}`"),
        (false, _) if lead == "^" && is_sequence => {
            let join = if is_negative { "and not" } else { "and" };
            format!("write two tests: `FIELD ~ /{before}{after}/ {join} FIELD ~ /{before}{grouped}/`")
        }
        (_, true) => "two tests come close: one for the rest, `and not` one for what must not be there".into(),
        (_, false) => "two tests come close: one for the rest, `and` one for what must be there".into(),
    };
    Fault::new(&from[..=opener.len() + end], message).help(help)
}

fn parse(regex: &str) -> Option<Ast> {
    ast::parse::Parser::new().parse(regex).ok()
}
