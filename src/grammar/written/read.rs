//! Reads productions: `Rest -> ")" {close} | [^()] Rest ;`.

use std::iter::Peekable;
use std::ops::{Range, RangeInclusive};

use rustc_hash::FxHashMap;

use super::lex::{Lexer, Token};
use super::{Alternative, END, Fault, Input, NonTerminal, Output, Term, Terminal, Written};
use crate::sort::Sort;

/// Reads productions up to an unmatched `}` or the end of `text`, and says where that is.
pub(crate) fn read(text: &str) -> Result<(Written, usize), Vec<Fault>> {
    let (mut lexer, mut reader) = (Lexer::new(text), Reader::default());
    let mut tokens = lexer.by_ref().peekable();
    while let Some(first) = tokens.next() {
        reader.production(first, &mut tokens);
    }
    let Reader { written, mentions, mut faults, .. } = reader;
    faults.append(&mut lexer.faults);
    // After a slip in the syntax, a name may only seem undefined.
    if faults.is_empty() {
        let undefined = written.nonterminals().filter(|&head| written.alternatives(head).is_empty());
        let message = |head| format!("`{}` has no production (a terminal stands in double quotes)", written.name(head));
        faults.extend(undefined.map(|head| Fault::new(mentions[head.index()].clone(), message(head))));
    }
    if faults.is_empty() && written.rules.is_empty() {
        faults.push(Fault::new(lexer.at..lexer.at, "expected a production, such as `S -> \"a\" S | \"b\" ;`"));
    }
    faults.order_by_key(|fault| fault.span.start);
    if faults.is_empty() { Ok((written, lexer.at)) } else { Err(faults) }
}

/// The inputs that `text` spells as strings and `$`, as [`quote`](super::quote) writes them.
pub(crate) fn unquote(text: &str) -> Option<Vec<Input>> {
    let (mut lexer, mut inputs) = (Lexer::new(text), Vec::new());
    for (token, _) in lexer.by_ref() {
        match token {
            Token::String(bytes) => inputs.extend(bytes.into_iter().map(Input::from)),
            Token::End => inputs.push(END),
            _ => return None,
        }
    }
    (lexer.faults.is_empty() && lexer.at == text.len()).then_some(inputs)
}

type Spanned<'a> = (Token<'a>, Range<usize>);

#[derive(Default)]
struct Reader<'a> {
    written: Written,
    nonterminals: FxHashMap<&'a str, NonTerminal>,
    outputs: FxHashMap<String, Output>,
    classes: FxHashMap<Vec<RangeInclusive<Input>>, Terminal>,
    /// Where each non-terminal is first named.
    mentions: Vec<Range<usize>>,
    faults: Vec<Fault>,
}

impl<'a> Reader<'a> {
    fn production(&mut self, first: Spanned<'a>, tokens: &mut Peekable<impl Iterator<Item = Spanned<'a>>>) {
        match (first, tokens.next_if(is_arrow)) {
            ((Token::Name(name), span), Some((_, arrow))) => {
                let head = self.nonterminal(name, span);
                self.alternatives(head, arrow, tokens);
            }
            ((Token::Semicolon, _), None) => {}
            ((token, span), _) => {
                if token != Token::Invalid {
                    self.faults.push(Fault::new(span, "expected a production: a name, then `->`"));
                }
                tokens.find(|(token, _)| *token == Token::Semicolon);
            }
        }
    }

    /// Reads up to a semicolon. Where that is left out, the next `Name ->` begins a production as well.
    fn alternatives(
        &mut self,
        mut head: NonTerminal,
        arrow: Range<usize>,
        tokens: &mut Peekable<impl Iterator<Item = Spanned<'a>>>,
    ) {
        // An alternative without terms is known by the mark before it.
        let (mut body, mut span, mut mark) = (Vec::new(), None::<Range<usize>>, arrow);
        loop {
            let (token, at) = tokens.next().unwrap_or((Token::Semicolon, 0..0));
            let arrow = if let Token::Name(_) = token { tokens.next_if(is_arrow) } else { None };
            if arrow.is_none() && !matches!(token, Token::Bar | Token::Semicolon) {
                span = Some(span.map_or(at.start, |span| span.start)..at.end);
                self.terms(token, at, &mut body);
                continue;
            }
            let alternative = Alternative { body: std::mem::take(&mut body), span: span.take().unwrap_or(mark) };
            self.written.alternatives_mut(head).push(alternative);
            match token {
                Token::Semicolon => return,
                Token::Name(name) => head = self.nonterminal(name, at.clone()),
                _ => {}
            }
            mark = arrow.map_or(at, |(_, arrow)| arrow);
        }
    }

    fn terms(&mut self, token: Token<'a>, span: Range<usize>, body: &mut Vec<Term>) {
        match token {
            Token::Name(name) => body.push(Term::NonTerminal(self.nonterminal(name, span))),
            Token::String(bytes) => body.extend(bytes.into_iter().map(|byte| Term::Terminal(Terminal(byte.into())))),
            Token::End => body.push(Term::Terminal(Terminal::END)),
            Token::Class(ranges) => {
                let class =
                    self.classes.entry(ranges).or_insert_with_key(|ranges| self.written.terminal(ranges.clone()));
                body.push(Term::Terminal(*class));
            }
            Token::Outputs(names) => body.extend(names.into_iter().map(|name| Term::Output(self.output(name)))),
            Token::Arrow => self.faults.push(Fault::new(span, "expected the name of a non-terminal before `->`")),
            Token::Bar | Token::Semicolon | Token::Invalid => {}
        }
    }

    fn nonterminal(&mut self, name: &'a str, span: Range<usize>) -> NonTerminal {
        *self.nonterminals.entry(name).or_insert_with(|| {
            self.mentions.push(span);
            self.written.add(name.to_owned(), Vec::new())
        })
    }

    fn output(&mut self, name: String) -> Output {
        *self.outputs.entry(name).or_insert_with_key(|name| {
            self.written.outputs.push(name.clone());
            Output(self.written.outputs.len() as u32 - 1)
        })
    }
}

fn is_arrow((token, _): &Spanned) -> bool {
    *token == Token::Arrow
}
