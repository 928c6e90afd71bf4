//! What may follow the addresses and ports of an entry.

use super::entry::Reader;
use super::names::{self, EFFECTS, LOG_SETTINGS, OPAQUE, flag, is_option};
use super::platform::Dialect;
use crate::rules::numbers::{self, ACK, RST};
use crate::rules::text::{self, is_one_of, look_up, same};
use crate::rules::{Condition, Fault, Forbidden, Ranges};
use crate::tape::{Field, Fragment};

impl<'a> Reader<'_, 'a, '_> {
    pub(super) fn options(&mut self) -> Result<(), Fault<'a>> {
        self.refuse_undefined_group()?;
        while let Some(word) = self.words.peek() {
            if flag(word).is_some() || is_one_of(word, &["established", "match-any", "match-all"]) {
                let flags = self.flags()?;
                // Which bits of this mask free which flags is not certain, and a guess could widen the entry.
                let test = if self.words.eat(&["tcp-flags-mask"]) {
                    self.words.need("a mask")?;
                    self.context.opaque("tcp-flags-mask", self.words.since(word))
                } else {
                    self.context.arena.number(Field::TcpFlags, flags)
                };
                self.draft.test(test);
                continue;
            }
            self.words.next();
            if let Some(count) = look_up(&EFFECTS, word) {
                self.effect(word, count);
                continue;
            }
            let test = match &*word.to_ascii_lowercase() {
                "fragments" => self.context.arena.equals(Field::Fragment, Fragment::Later as u16),
                "dscp" => self.measure(Field::Dscp)?,
                "ttl" => self.measure(Field::Ttl)?,
                "packet-length" => self.measure(Field::Length)?,
                "precedence" => {
                    let value = self.words.need("a precedence")?;
                    let number = look_up(names::PRECEDENCES, value).or(value.parse().ok().filter(|&number| number < 8));
                    let number = number.ok_or_else(|| Fault::new(value, format!("`{value}` is not a precedence")))?;
                    self.context.arena.numbers(Field::Dscp, [(number * 8, number * 8 + 7)])
                }
                "sequence" => {
                    self.words.number().ok_or_else(|| Fault::new(word, "expected a number after this"))?;
                    continue;
                }
                _ => {
                    let count = look_up(&OPAQUE, word);
                    self.words.by_ref().take(count.unwrap_or(usize::MAX)).for_each(drop);
                    if count.is_none() {
                        self.may_act(self.words.since(word));
                    }
                    self.context.opaque(word, self.words.since(word))
                }
            };
            self.draft.test(test);
        }
        Ok(())
    }

    /// Notes words that are not understood. They may log or redirect, and not only test.
    pub(super) fn may_act(&mut self, words: &'a str) {
        let why = format!("csmc does not know all that `{words}` does");
        self.draft.restraints.push(self.context.restraint(Forbidden::Moves, Fault::new(words, why)));
        self.draft.effect(text::words(words));
    }

    fn effect(&mut self, word: &'a str, count: usize) {
        self.words.by_ref().take(count).for_each(drop);
        if count == 0 {
            let is_setting = |word| is_one_of(word, &LOG_SETTINGS) || numbers::literal(word).is_some();
            while self.words.next_if(is_setting).is_some() {}
            // IOS lets a tag of the user's choice end the line.
            let is_last = self.words.clone().nth(1).is_none();
            self.words.next_if(|tag| is_last && !is_option(tag) && !self.dialect.is_asa());
        }
        self.draft.effect(text::words(&self.words.since(word).to_ascii_lowercase()));
    }

    /// A value of `field`, or a comparison with some.
    fn measure(&mut self, field: Field) -> Result<Condition, Fault<'a>> {
        if self.words.is_at_operator() {
            return Ok(self.context.arena.number(field, self.words.comparison(field)?));
        }
        Ok(self.context.arena.equals(field, numbers::parse(field, self.words.need("a value")?)?))
    }

    /// The values of the TCP flags that pass. Plain flags are alternatives in IOS, and must all be set in NX-OS.
    fn flags(&mut self) -> Result<Ranges<u16>, Fault<'a>> {
        let needs_all =
            self.words.eat(&["match-all"]) || !self.words.eat(&["match-any"]) && self.dialect == Dialect::Nxos;
        // Each is some bits, and whether one of them must be set or none.
        let mut wanted = Vec::new();
        while let Some(word) = self.words.next_if(|word| flag(word).is_some() || same(word, "established")) {
            wanted.push(flag(word).unwrap_or((ACK | RST, true)));
        }
        if wanted.is_empty() {
            let word = self.words.need("a TCP flag")?;
            return Err(Fault::new(word, format!("`{word}` is not a TCP flag")));
        }
        let passes = |flags: u16, &(bits, is_set): &(u16, bool)| (flags & bits != 0) == is_set;
        Ok(Ranges::passing(255, |flags| {
            if needs_all {
                wanted.iter().all(|one| passes(flags, one))
            } else {
                wanted.iter().any(|one| passes(flags, one))
            }
        }))
    }
}
