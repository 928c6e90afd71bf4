//! Values, sets of them, and verdicts.

use std::rc::Rc;

use super::{Parsed, Parser};
use crate::formats::nftables::syntax::{Element, Lifetime, Value, Verdict, Word};
use crate::formats::nftables::token::is_end;
use crate::rules::Diagnostic;

/// No concatenation, and no list of flags, has more parts.
const MAX_PARTS: usize = 64;
/// No prefix or range is longer.
const MAX_WORD: usize = 256;

impl Parser<'_, '_, '_> {
    /// A value, or flags with commas between them.
    pub(super) fn values(&mut self) -> Parsed<Value> {
        let first = self.value()?;
        if self.peek() == "," { self.flags(first, &[","], Self::value).map(Value::List) } else { Ok(first) }
    }

    pub(super) fn value(&mut self) -> Parsed<Value> {
        let (start, mut parts) = (self.at, vec![self.bits()?]);
        while self.eat(".") {
            parts.push(self.bits()?);
        }
        if parts.len() == 1 {
            return Ok(parts.remove(0));
        }
        let mut flat = Vec::new();
        for part in parts {
            match part {
                Value::Concatenation(inner) if flat.len() < MAX_PARTS => flat.extend_from_slice(&inner),
                Value::Word(_) | Value::Bits(_) | Value::List(_) => flat.push(part),
                _ => return Err(Diagnostic::at(&self.place_from(start), "a concatenation is made of single values")),
            }
        }
        Ok(Value::Concatenation(flat.into()))
    }

    fn bits(&mut self) -> Parsed<Value> {
        let (first, bars) = (self.term()?, ["|", "or"]);
        if bars.contains(&self.peek()) { self.flags(first, &bars, Self::term).map(Value::Bits) } else { Ok(first) }
    }

    /// The flags of `next`, and of each part that follows a separator.
    fn flags(
        &mut self,
        mut next: Value,
        separators: &[&str],
        part: fn(&mut Self) -> Parsed<Value>,
    ) -> Parsed<Rc<[Word]>> {
        let mut bits = Vec::new();
        loop {
            match next {
                Value::Word(word) => bits.push(word),
                Value::Bits(more) | Value::List(more) if bits.len() < MAX_PARTS => bits.extend_from_slice(&more),
                _ => return Err(self.fault("only flags can be listed in this way")),
            }
            if self.eat_any(separators).is_none() {
                return Ok(bits.into());
            }
            next = part(self)?;
        }
    }

    pub(super) fn term(&mut self) -> Parsed<Value> {
        let (start, token) = (self.at, self.peek());
        if self.eat("(") {
            let value = self.nested(Self::value)?;
            return self.expect(")").map(|()| value);
        } else if self.eat("{") {
            return self.nested(Self::elements);
        } else if let Some(name) = token.strip_prefix('@') {
            self.next();
            return Ok(Value::Named(Word { text: name.into(), place: self.place(token) }));
        } else if let Some(value) = self.variable(token)?.filter(|value| !matches!(value, Value::Word(_))) {
            self.next();
            return Ok(value);
        }
        let mut word = self.word("a value")?;
        while word.text.len() < MAX_WORD {
            // After flags, a slash brings their mask.
            let joint = match self.peek() {
                "/" if word.text.contains(['.', ':']) => self.next(),
                "-" => self.next(),
                attached if attached.starts_with('-') => "",
                _ => break,
            };
            let text = [&word.text, joint, &self.word("a value")?.text].concat().into();
            word = Word { text, place: self.place_from(start) };
        }
        Ok(Value::Word(word))
    }

    /// What follows an opening brace.
    fn elements(&mut self) -> Parsed<Value> {
        let mut elements = Vec::new();
        loop {
            self.skip_line_ends();
            if self.eat("}") {
                return Ok(Value::Set(Rc::new(elements)));
            }
            elements.push(self.element()?);
            self.skip_line_ends();
            if !self.eat(",") && self.peek() != "}" {
                return Err(self.expected("`,` or `}`"));
            }
        }
    }

    fn element(&mut self) -> Parsed<Element> {
        let start = self.at;
        let mut element = Element::of(self.value()?, self.place_from(start));
        while !is_end(self.peek()) && !matches!(self.peek(), "," | ":") {
            let lifetime = match self.peek() {
                "timeout" | "expires" | "comment" => {
                    let is_comment = self.next() == "comment";
                    self.word("a value")?;
                    if is_comment { Lifetime::Lasting } else { Lifetime::Passing }
                }
                "counter" | "last" => self.counter().map(|_| Lifetime::Lasting)?,
                "limit" | "quota" | "ct" => self.stateful("").map(|_| Lifetime::Stateful)?,
                _ => return Err(self.expected("`,` or `}`")),
            };
            element.lifetime = element.lifetime.max(lifetime);
        }
        let mut is_mapped = false;
        if self.eat(":") {
            element.verdict = self.verdict()?;
            is_mapped = element.verdict.is_none();
            if is_mapped {
                self.value()?;
            }
            if self.eat("comment") {
                self.word("a comment")?;
            }
        }
        if element.lifetime == Lifetime::Stateful || is_mapped {
            element.place = self.place_from(start);
        }
        Ok(element)
    }

    /// Reads a verdict, if one follows.
    pub(super) fn verdict(&mut self) -> Parsed<Option<Verdict>> {
        let Some(word) = self.eat_any(&["accept", "drop", "continue", "return", "jump", "goto"]) else {
            return Ok(None);
        };
        Ok(Some(match word {
            "accept" => Verdict::Accept,
            "drop" => Verdict::Drop,
            "continue" => Verdict::Continue,
            "return" => Verdict::Return,
            "jump" => Verdict::Jump(self.word("the name of a chain")?),
            _ => Verdict::Goto(self.word("the name of a chain")?),
        }))
    }
}
