//! Carries out the commands of a file, and of those that it includes, on a ruleset.

mod blocks;
mod commands;
mod include;
mod rule;
mod selector;
mod value;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::include::Includes;
use super::ruleset::Ruleset;
use super::syntax::{Value, Word};
use super::token::{is_end, is_word, tokens};
use super::{describe, json};
use crate::formats::Options;
use crate::rules::text::{offset, stretch};
use crate::rules::{Diagnostic, Log, Place, Source};

/// How deep braces and brackets may nest.
const MAX_NESTING: usize = 32;

type Parsed<T> = Result<T, Diagnostic>;

/// The ruleset that `source` makes, and the files that it includes.
pub(super) fn ruleset(source: &Arc<Source>, options: &Options, log: &mut Log) -> (Ruleset, Includes) {
    let mut state = State {
        ruleset: Ruleset::default(),
        scopes: vec![FxHashMap::default()],
        named: Vec::new(),
        includes: Includes::new(source, options),
        options,
        nesting: 0,
        rules: 0,
        is_stopped: false,
        log,
    };
    if json::is_json(&source.text) {
        json::for_each_command(source, &mut |command| match command {
            Ok((text, place)) => Parser::new(&text, Origin::Json(place), &mut state).lines(&Scope::Top),
            Err(fault) => state.log.add_error(fault),
        });
    } else {
        Parser::new(&source.text, Origin::File(source), &mut state).lines(&Scope::Top);
    }
    // nft lists the matches of such a table that it does not know as comments, with the rest of their rules.
    for line in source.text.lines().filter_map(|line| line.strip_prefix("# Warning: table ")) {
        let key = line.split_once(" is managed by iptables-nft").map_or("", |(key, _)| key);
        if let Some(table) = state.ruleset.tables.get_mut(key) {
            table.is_owned = true;
            let warning = Diagnostic::at(&source.place(key), "nft may not have listed all of this table's rules");
            state.log.add_warning(warning.help("give the output of `iptables-save` for it"));
        }
    }
    (state.ruleset, state.includes)
}

/// What outlasts one file.
struct State<'l> {
    ruleset: Ruleset,
    /// The variables of each open block, with their positions in the ruleset.
    scopes: Vec<FxHashMap<Box<str>, (Value, usize)>>,
    /// The variables that the current command has named so far.
    named: Vec<usize>,
    includes: Includes,
    options: &'l Options,
    nesting: usize,
    rules: usize,
    /// Nothing is read after a missing file or a limit, since it would be full of errors.
    is_stopped: bool,
    log: &'l mut Log,
}

/// The block that a line stands in. A table goes by its family and name.
enum Scope {
    Top,
    Table(String),
    Chain(String, Box<str>),
    Set(String, Box<str>),
}

enum Origin<'a> {
    File(&'a Arc<Source>),
    /// The text was made from this object.
    Json(Place),
}

struct Parser<'a, 's, 'l> {
    text: &'a str,
    origin: Origin<'a>,
    tokens: Vec<&'a str>,
    at: usize,
    state: &'s mut State<'l>,
}

impl<'a, 's, 'l> Parser<'a, 's, 'l> {
    fn new(text: &'a str, origin: Origin<'a>, state: &'s mut State<'l>) -> Self {
        Self { text, origin, tokens: tokens(text).collect(), at: 0, state }
    }

    /// Reads to the end of the text.
    fn lines(&mut self, scope: &Scope) {
        self.lines_of_block(scope);
        while self.peek() == "}" {
            let fault = self.fault("this brace closes nothing");
            self.state.log.add_error(fault);
            self.next();
            self.lines_of_block(scope);
        }
    }

    /// Reads up to a closing brace. A line with an error is passed over, so that later errors are found too.
    fn lines_of_block(&mut self, scope: &Scope) {
        loop {
            while self.eat_any(&["\n", "\r", ";"]).is_some() {}
            if is_end(self.peek()) || self.state.is_stopped {
                return;
            }
            let start = self.at;
            let outer = std::mem::take(&mut self.state.named);
            if let Err(fault) = self.line(scope).and_then(|()| self.end()) {
                self.state.log.add_error(fault);
                self.at = start;
                self.skip_until(&[]);
            }
            self.state.named = outer;
        }
    }

    /// Reads `{ … }`, whose variables are its own.
    fn block(&mut self, scope: &Scope) -> Parsed<()> {
        let open = self.fault("this brace is never closed");
        self.expect("{")?;
        self.nested(|parser| {
            parser.state.scopes.push(FxHashMap::default());
            parser.lines_of_block(scope);
            parser.state.scopes.pop();
            Ok(())
        })?;
        if self.state.is_stopped {
            self.at = self.tokens.len();
        } else if !self.eat("}") {
            return Err(open);
        }
        Ok(())
    }

    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.state.nesting == MAX_NESTING {
            return Err(self.fault(format!("braces and brackets nest at most {MAX_NESTING} deep")));
        }
        self.state.nesting += 1;
        let result = read(self);
        self.state.nesting -= 1;
        result
    }

    fn peek(&self) -> &'a str {
        self.peek_at(0)
    }

    fn peek_at(&self, ahead: usize) -> &'a str {
        self.tokens.get(self.at + ahead).copied().unwrap_or(&self.text[self.text.len()..])
    }

    fn next(&mut self) -> &'a str {
        let token = self.peek();
        self.at = self.tokens.len().min(self.at + 1);
        token
    }

    fn eat(&mut self, token: &str) -> bool {
        self.eat_any(&[token]).is_some()
    }

    fn eat_any(&mut self, tokens: &[&str]) -> Option<&'a str> {
        tokens.contains(&self.peek()).then(|| self.next())
    }

    fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    fn end(&self) -> Parsed<()> {
        if is_end(self.peek()) { Ok(()) } else { Err(self.expected("the end of the line")) }
    }

    fn skip_line_ends(&mut self) {
        while self.eat_any(&["\n", "\r"]).is_some() {}
    }

    /// Passes over the rest of the line, or up to one of `stops`, with all that is in braces.
    fn skip_until(&mut self, stops: &[&str]) {
        let mut depth = 0_usize;
        while !(self.peek().is_empty() || depth == 0 && (is_end(self.peek()) || stops.contains(&self.peek()))) {
            match self.next() {
                "{" => depth += 1,
                "}" => depth -= 1,
                _ => {}
            }
        }
    }

    /// The next token as a word, or the word that it is a variable for.
    fn word(&mut self, what: &str) -> Parsed<Word> {
        if !is_word(self.peek()) || self.peek() == "\"" {
            return Err(self.expected(what));
        }
        let token = self.next();
        match self.variable(token)? {
            Some(Value::Word(word)) => Ok(word),
            Some(_) => Err(Diagnostic::at(&self.place(token), format!("`{token}` holds more than {what}"))),
            None => Ok(Word { text: token.trim_matches('"').into(), place: self.place(token) }),
        }
    }

    /// The value of `token`, if it is a variable.
    fn variable(&mut self, token: &'a str) -> Parsed<Option<Value>> {
        let Some(name) = token.strip_prefix('$') else { return Ok(None) };
        let Some((value, position)) = self.state.scopes.iter().rev().find_map(|scope| scope.get(name)) else {
            return Err(Diagnostic::at(&self.place(token), format!("no `define` before this gives `{token}` a value")));
        };
        self.state.named.push(*position);
        Ok(Some(value.clone()))
    }

    fn place(&self, part: &str) -> Place {
        match &self.origin {
            Origin::File(source) => source.place(part),
            Origin::Json(place) => place.clone(),
        }
    }

    /// The place of what has been read from the token at `start` on.
    fn place_from(&self, start: usize) -> Place {
        let read = &self.tokens[start..self.at];
        self.place(read.first().zip(read.last()).map_or(self.peek(), |(first, last)| stretch(self.text, first, last)))
    }

    /// The same tokens with single blanks between them, and with what each variable stands for.
    fn text_from(&self, start: usize) -> String {
        let look_up = |name: &str| self.state.scopes.iter().rev().find_map(|scope| scope.get(name));
        let mut text = String::new();
        for &token in self.tokens[start..self.at].iter().filter(|token| !matches!(**token, "\n" | "\r")) {
            let is_joined = text.is_empty() || matches!(token, "," | ":" | "]") || text.ends_with([':', '[']);
            text.extend((!is_joined || text.ends_with("::") && is_word(token)).then_some(' '));
            // A string may hold several variables.
            let mut parts = token.split('$');
            text.extend(parts.next());
            for part in parts {
                let (name, rest) = part
                    .split_at(part.find(|c: char| !c.is_alphanumeric() && !"_-./".contains(c)).unwrap_or(part.len()));
                text += &match look_up(name) {
                    Some((Value::Word(word), _)) => word.text.to_string(),
                    Some((Value::Set(elements), _)) => format!("${name} ({})", describe::written(elements)),
                    Some((value, _)) => value.to_string(),
                    None => format!("${name}"),
                };
                text += rest;
            }
        }
        text
    }

    /// An error at the next token.
    fn fault(&self, message: impl Into<String>) -> Diagnostic {
        let at = offset(self.text, self.peek());
        let token = if self.peek().trim().is_empty() { &self.text[at..at] } else { self.peek() };
        Diagnostic::at(&self.place(token), message)
    }

    fn expected(&self, what: &str) -> Diagnostic {
        self.fault(match self.peek() {
            "\"" => "this string is never closed".into(),
            "" | "\n" | "\r" => format!("{what} is missing here"),
            found => format!("expected {what}, not `{found}`"),
        })
    }
}
