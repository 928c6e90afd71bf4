//! Statements and conditions. After a fault, parsing goes on at the next line that starts a statement.

use nom::Parser;
use nom::branch::alt;
use nom::character::complete::char;
use nom::combinator::{consumed, map_opt, not, opt, value, verify};
use nom::multi::separated_list1;
use nom::sequence::{delimited, preceded, terminated};

use super::syntax::{CLAUSES, Clause, Comparison, Formula, Operator, Rule, Statement, Test, Value, Written};
use super::token::{Parsed, Stop, action, braced, fail, keyword, name, next_token, quoted, regex, sign, skip, word};
use crate::rules::fields::is_keyword;
use crate::rules::text::{self, is_one_of, look_up, same};
use crate::rules::{Fault, Trust, near_miss};

/// How deep parentheses and `not` may nest.
const MAX_NESTING: usize = 100;
/// How many parts one run of `and` or `or` may join.
const MAX_PARTS: usize = 100_000;
/// How many values may stand in one pair of braces.
const MAX_MEMBERS: usize = 1_000_000;

const STATEMENTS: [&str; 6] = ["rule", "set", "default", "grammar", "let", "observe"];

pub(super) fn file(text: &str) -> (Vec<Statement<'_>>, Vec<Fault<'_>>) {
    let (mut statements, mut faults, mut input) = (Vec::new(), Vec::new(), skip(text));
    while !input.is_empty() {
        match statement(input) {
            Ok((rest, statement)) => {
                statements.push(statement);
                input = skip(rest);
            }
            Err(stop) => {
                let fault = match stop {
                    nom::Err::Failure(Stop(Some(fault))) => *fault,
                    _ => not_a_statement(input),
                };
                statements.extend(broken_definition(input));
                input = next_statement(&text[text::offset(text, fault.text)..]);
                faults.push(fault);
            }
        }
    }
    (statements, faults)
}

/// Whether `input` starts as a statement does.
pub(super) fn starts_statement(input: &str) -> bool {
    let definition = (alt((keyword("set"), keyword("let"))), name, sign("="));
    let heads = (
        value((), (keyword("rule"), opt(name), sign(":"))),
        value((), (keyword("observe"), opt(name), sign(":"))),
        value((), definition),
        value((), (keyword("grammar"), name, sign("{"))),
        value((), (keyword("default"), action, not(sign("}")))),
    );
    alt(heads).parse(input).is_ok()
}

fn next_statement(mut input: &str) -> &str {
    while let Some((_, rest)) = input.split_once('\n') {
        input = skip(rest);
        if name(input).is_ok_and(|(_, word)| is_one_of(word, &STATEMENTS)) {
            return input;
        }
    }
    &input[input.len()..]
}

/// Keeps the name of a definition that has a fault, so that its uses are not reported too.
fn broken_definition(input: &str) -> Option<Statement<'_>> {
    let heads = (
        preceded(keyword("set"), name).map(|name| Statement::Set(name, None)),
        preceded(keyword("let"), name).map(|name| Statement::Let(name, None)),
        preceded(keyword("grammar"), name).map(|name| Statement::Grammar(name, None)),
    );
    alt(heads).parse(input).ok().map(|(_, statement)| statement)
}

fn not_a_statement(input: &str) -> Fault<'_> {
    let found = next_token(input).trim_end_matches(':');
    let fault = Fault::new(found, format!("expected `rule`, `set`, `default`, `let` or `grammar`, found `{found}`"));
    fault.help("a rule is written `rule NAME: CONDITION -> ACTION`").suggest(STATEMENTS)
}

/// Makes it a fault if `parser` does not find its token.
fn expect<'a, T>(
    what: &'static str,
    mut parser: impl Parser<&'a str, Output = T, Error = Stop<'a>>,
) -> impl FnMut(&'a str) -> Parsed<'a, T> {
    move |input| match parser.parse(input) {
        Err(nom::Err::Error(_)) => fail(expected(what, input)),
        result => result,
    }
}

fn expected<'a>(what: &str, input: &'a str) -> Fault<'a> {
    let found = next_token(input);
    if found.is_empty() || is_on_later_line(input) && starts_statement(input) {
        return Fault::new(&input[..0], format!("expected {what} after this"));
    }
    let help = match found.chars().next() {
        Some('“' | '”' | '„' | '‘' | '\'') => Some("a string is written in plain double quotes".into()),
        Some('=') if found == "=" => Some("did you mean `==`?".into()),
        Some('=' | '→' | '–' | '—') if what.contains("->") => Some("did you mean `->`?".into()),
        Some(',') => Some("several values are written in braces, as in `{80, 443}`".into()),
        _ if same(found, "matches") => Some("did you mean `~`?".into()),
        _ if what.contains("`and`") => near_miss(found, ["and", "or", "in", "contains", "parses"]),
        _ => None,
    };
    Fault { help, ..Fault::new(found, format!("expected {what}, found `{found}`")) }
}

fn is_on_later_line(input: &str) -> bool {
    input[..input.len() - skip(input).len()].contains('\n')
}

fn statement(input: &str) -> Parsed<'_, Statement<'_>> {
    let defined = |word| delimited(keyword(word), expect("a name", name), expect("`=`", sign("=")));
    let set = (defined("set"), expect("values in braces, `file` or `patterns`", values));
    let condition = (defined("let"), |input| disjunction(input, 0));
    let grammar = (preceded(keyword("grammar"), expect("a name", name)), expect("`{`", braced));
    let default = preceded((keyword("default"), opt(alt((sign("->"), sign(":"), sign("="))))), action);
    alt((
        rule,
        set.map(|(name, value)| Statement::Set(name, Some(value))),
        condition.map(|(name, condition)| Statement::Let(name, Some(condition))),
        grammar.map(|(name, body)| Statement::Grammar(name, Some(body))),
        default.map(Statement::Default),
    ))
    .parse(input)
}

fn rule(input: &str) -> Parsed<'_, Statement<'_>> {
    let (rest, (verb, name)) = (alt((keyword("rule"), keyword("observe"))), opt(name)).parse(input)?;
    let (rest, _) =
        expect(if name.is_some() { "`:`" } else { "a name that starts with a letter, or `:`" }, sign(":"))(rest)?;
    let (rest, condition) = written(|input| disjunction(input, 0), rest)?;
    let (rest, clauses) = opt(preceded(keyword("with"), separated_list1(sign(","), clause))).parse(rest)?;
    let (rest, action) = match same(verb, "rule") {
        true => preceded(expect("`and`, `or` or `->`", sign("->")), action).map(Some).parse(rest)?,
        false => (rest, None),
    };
    let text = text::stretch(input, input, action.unwrap_or(&rest[..0]));
    Ok((rest, Statement::Rule(Rule { text, name, condition, clauses: clauses.unwrap_or_default(), action })))
}

fn clause(input: &str) -> Parsed<'_, Clause<'_>> {
    let kind = map_opt(name, |word| look_up(&CLAUSES, word));
    let (rest, forbids) = expect("`effect`, `no-edits`, `no-moves` or `no-removal`", kind)(input)?;
    let (rest, text) = expect("a string", quoted)(rest)?;
    Ok((rest, Clause { forbids, text }))
}

fn written<'a>(formula: impl Fn(&'a str) -> Parsed<'a, Formula<'a>>, input: &'a str) -> Parsed<'a, Written<'a>> {
    consumed(formula).map(|(text, formula)| (skip(text), formula)).parse(input)
}

fn disjunction(input: &str, depth: usize) -> Parsed<'_, Formula<'_>> {
    let conjunction = |input| series(input, ["and", "&&"], |input| factor(input, depth), Formula::All);
    series(input, ["or", "||"], conjunction, Formula::Any)
}

fn series<'a>(
    input: &'a str,
    [word, symbol]: [&'static str; 2],
    part: impl Fn(&'a str) -> Parsed<'a, Formula<'a>>,
    join: fn(Vec<Written<'a>>) -> Formula<'a>,
) -> Parsed<'a, Formula<'a>> {
    let joiner = |input| alt((keyword(word), sign(symbol))).parse(input);
    let (mut rest, first) = written(&part, input)?;
    if joiner(rest).is_err() {
        return Ok((rest, first.1));
    }
    let mut parts = vec![first];
    while let Ok((after, joint)) = joiner(rest) {
        if parts.len() == MAX_PARTS {
            let fault = Fault::new(joint, format!("`{word}` joins at most {MAX_PARTS} parts"));
            return fail(fault.help("many values of one field make a set: `FIELD in { … }`"));
        }
        let (after, next) = written(&part, after)?;
        parts.push(next);
        rest = after;
    }
    Ok((rest, join(parts)))
}

fn factor(input: &str, depth: usize) -> Parsed<'_, Formula<'_>> {
    if depth > MAX_NESTING {
        let at = skip(input);
        return fail(Fault::new(
            &at[..at.ceil_char_boundary(1)],
            format!("conditions nest at most {MAX_NESTING} deep"),
        ));
    }
    let negation = preceded(alt((keyword("not"), sign("!"))), |input| factor(input, depth + 1));
    let group = delimited(sign("("), |input| disjunction(input, depth + 1), expect("`and`, `or` or `)`", sign(")")));
    let factors = (negation.map(|part| Formula::Not(part.into())), group, |input| unknown(input, depth), test);
    expect("a condition", alt(factors))(input)
}

/// `opaque "…"`, with `as CONDITION` or without, and `assume "…" as CONDITION`.
fn unknown(input: &str, depth: usize) -> Parsed<'_, Formula<'_>> {
    let value = |input| preceded(keyword("as"), |input| factor(input, depth + 1)).map(Box::new).parse(input);
    // Without a string after it, `assume` is an ordinary name.
    if let Ok((rest, text)) = preceded(keyword("assume"), quoted).parse(input) {
        let (rest, value) = expect("`as`", value)(rest)?;
        return Ok((rest, Formula::Assumed(text, value, Trust::Comparisons)));
    }
    let (rest, (text, value)) = (preceded(keyword("opaque"), expect("a string", quoted)), opt(value)).parse(input)?;
    Ok((
        rest,
        if let Some(value) = value { Formula::Assumed(text, value, Trust::Replays) } else { Formula::Opaque(text) },
    ))
}

fn test(input: &str) -> Parsed<'_, Formula<'_>> {
    let key = delimited(sign("["), expect("a name in quotes", quoted), expect("`]`", sign("]")));
    let mask = preceded(terminated(sign("&"), not(char('&'))), expect("a mask", word));
    let field = verify(name, |name: &str| !is_keyword(name));
    let (rest, (field, key, mask, comparison)) = (field, opt(key), opt(mask), opt(comparison)).parse(input)?;
    Ok((rest, Formula::Test(Test { field, key, mask, comparison }.into())))
}

fn comparison(input: &str) -> Parsed<'_, Comparison<'_>> {
    if let Ok((_, negation)) = alt((sign("!~"), keyword("not"))).parse(input) {
        return fail(
            Fault::new(negation, "`not` stands before the whole test").help("write `not FIELD in …`, or use `!=`"),
        );
    }
    let is = |operator| move |sign| (sign, operator);
    let (rest, (sign, operator)) = alt((
        alt((sign("=="), keyword("in"))).map(is(Operator::In)),
        sign("!=").map(is(Operator::NotIn)),
        sign("<=").map(is(Operator::AtMost)),
        sign("<").map(is(Operator::Less)),
        sign(">=").map(is(Operator::AtLeast)),
        sign(">").map(is(Operator::Greater)),
        sign("~").map(is(Operator::Matches)),
        keyword("contains").map(is(Operator::Contains)),
        keyword("parses").map(is(Operator::Parses)),
    ))
    .parse(input)?;
    let (rest, value) = match operator {
        Operator::Matches => expect("a regex", alt((regex, values)))(rest)?,
        Operator::Parses => expect("the name of a grammar", name.map(Value::Word))(rest)?,
        _ => expect("a value", values)(rest)?,
    };
    Ok((rest, Comparison { operator, sign, value }))
}

fn values(input: &str) -> Parsed<'_, Value<'_>> {
    alt((list, single)).parse(input)
}

fn single(input: &str) -> Parsed<'_, Value<'_>> {
    let path = |word| preceded(keyword(word), expect("a path in quotes", quoted));
    // `default` is a value of `dscp` too.
    let is_value = |word: &str| same(word, "default") && !is_on_later_line(input) || !is_keyword(word);
    let word = verify(word, is_value).map(Value::Word);
    alt((path("file").map(Value::File), path("patterns").map(Value::Patterns), quoted.map(Value::Quoted), word))
        .parse(input)
}

/// Values in braces, parted by commas or line ends.
fn list(input: &str) -> Parsed<'_, Value<'_>> {
    let ((mut rest, _), mut values) = (sign("{")(input)?, Vec::new());
    loop {
        if let Ok((rest, _)) = sign("}")(rest) {
            return Ok((rest, Value::List(values)));
        }
        if values.len() == MAX_MEMBERS {
            let fault = Fault::new(next_token(rest), format!("braces hold at most {MAX_MEMBERS} values"));
            return fail(fault.help("put them in a `file`, one a line"));
        }
        let (after, value) = expect("a value or `}`", single)(rest)?;
        values.push(value);
        rest = match sign(",")(after) {
            Ok((after, _)) => after,
            Err(_) if is_on_later_line(after) || sign("}")(after).is_ok() => after,
            Err(_) => return fail(expected("`,` or `}`", after)),
        };
    }
}
