//! Finds the access lists and objects in a configuration or a terminal session, and applies its edits.

use rustc_hash::FxHashMap;

use super::acl::{Acl, Written};
use super::bindings::Bindings;
use super::groups::{self, Groups};
use super::lines::{
    VERBS, is_continuation, is_entry, is_entry_body, is_marker, is_one_line_entry, list_heading, list_line, sequence,
    wrapped,
};
use super::listings::{Listings, Stage};
use super::members::Key;
use super::mentions::Mentions;
use super::platform::{Dialect, Platform};
use super::session::{end_of_banner, is_log_message, without_prompt};
use super::words::Words;
use crate::formats::context::Context;
use crate::rules::address::looks_like_address;
use crate::rules::text::{self, is_blank, is_one_of, same, trim};
use crate::rules::{Family, Fault, near_miss};

#[derive(Default)]
pub(super) struct Config<'a> {
    pub acls: Vec<Acl<'a>>,
    pub groups: Groups<'a>,
    pub bindings: Bindings<'a>,
    pub mentions: Mentions<'a>,
    pub platform: Platform,
    listings: Listings<'a>,
    positions: FxHashMap<(&'a str, Option<Family>), usize>,
}

/// What the lines in hand belong to.
#[derive(Clone, Copy)]
enum Mode<'a> {
    Top,
    /// A position in [`Config::acls`], and the indentation of the heading.
    List(usize, usize),
    Group(Key<'a>, usize),
    /// Something else that has `permit` and `deny` lines, with its heading while that awaits a warning.
    Foreign(Option<&'a str>),
}

pub(super) fn read<'a>(text: &'a str, context: &mut Context) -> Config<'a> {
    let mut config = Config { platform: Platform::of(text), ..Config::default() };
    let (mut mode, mut banner_end, mut strays) = (Mode::Top, 0, Acl::new(&text[..0], None, Dialect::Ios));
    let (mut lines, mut follows_entry) = (text.lines().filter(|raw| !trim(raw).is_empty()).peekable(), false);
    while let Some(raw) = lines.next() {
        let may_continue = std::mem::take(&mut follows_entry);
        let line = without_prompt(raw);
        let words = Words::new(line);
        if text::offset(text, raw) < banner_end || line.starts_with(['#', ':']) || words.peek().is_none() {
            continue;
        }
        if is_log_message(line) {
            if is_marker(line) {
                context.error(Fault::new(line, "a log message has run into this line").help("take the message out"));
            } else if text::words(line).any(|word| is_one_of(word, &VERBS[..2])) {
                context.warn(Fault::new(line, "this log message may have run into an entry, and is left out"));
            }
            continue;
        }
        // A terminal or a mail program may have wrapped a long entry.
        if may_continue && line == trim(raw) && is_continuation(line, lines.peek().unwrap_or(&"")) {
            context.error(wrapped(line));
            continue;
        }
        follows_entry = is_entry(line) && !matches!(mode, Mode::Foreign(_)) || is_one_line_entry(line);
        let indent = raw.chars().take_while(|&c| is_blank(c)).count();
        context.check(config.listings.note(raw, line));
        if let Some(next) = config.command(line, indent, context) {
            mode = next;
            continue;
        }
        match mode {
            Mode::List(_, depth) if config.listings.is_summary && indent > depth && !is_entry(line) => {
                context.warn(Fault::new(line, "this line is not an entry, and is left out"));
            }
            Mode::List(list, depth) if list_line(&mut config.acls[list], line, indent > depth, context) => {}
            Mode::Group(key, depth) if indent > depth || groups::is_member(words.clone()) && !is_entry(line) => {
                config.groups.edit(key, line, context);
            }
            Mode::Foreign(Some(heading)) if is_entry(line) => {
                context.warn(Fault::new(heading, "this is not an IP access list, and is left out"));
                mode = Mode::Foreign(None);
            }
            Mode::Foreign(_) if is_entry(line) => {}
            Mode::Foreign(_) if indent > 0 => config.note(line),
            _ if (is_entry(line) || !strays.is_empty() && config.acls.is_empty())
                && list_line(&mut strays, line, false, context) => {}
            Mode::Top if groups::is_member_only(words) => context.error(Fault::new(line, "this member is in no group")),
            _ => {
                config.note(line);
                mode = config.other_line(line, context);
                banner_end = end_of_banner(text, line).filter(|_| config.platform.asa_version.is_none()).unwrap_or(0);
            }
        }
    }
    if config.acls.is_empty() && !strays.is_empty() {
        config.acls.push(strays);
    } else {
        strays.entries().for_each(|entry| context.error(Fault::new(entry.line, "this entry is in no access list")));
    }
    config.spread_dialect();
    config
}

impl<'a> Config<'a> {
    /// Takes a line that is no part of a list or a group.
    fn note(&mut self, line: &'a str) {
        if !self.bindings.note(line) {
            self.mentions.note(line);
        }
    }

    /// Carries out a top-level command that bears on access lists, and gives the mode that follows it.
    fn command(&mut self, line: &'a str, indent: usize, context: &mut Context) -> Option<Mode<'a>> {
        let mut words = Words::new(line);
        let is_removal =
            words.eat(&["no"]) || words.eat_all(&["clear", "configure"]) || words.eat_all(&["clear", "config"]);
        let mut ahead = words.clone();
        if let Some((name, family, dialect)) = list_heading(&mut ahead) {
            let list = self.list(name, Some(family), dialect);
            self.acls[list].meet(name, true, &self.listings, context);
            // Under other commands, `ipv6 acl NAME` uses a list.
            if indent > 0 && words.clone().nth(1) == Some("acl") {
                self.mentions.note(line);
            }
            let is_shown = words.take_while(|&word| word != name).any(|word| same(word, "list"));
            if is_shown {
                // `show ip access-lists interface` adds the direction.
                ahead.eat(&["in", "out"]);
                if self.listings.stage != Stage::Excerpt {
                    self.acls[list].start_afresh(name, context);
                }
            }
            if let Some(note) = ahead.odd_note() {
                self.acls[list].doubt =
                    Some(Fault::new(note, "with this note, the list may not be the configuration's own"));
            }
            self.acls[list].edit(Written::new(line, ahead), is_removal, context);
            return Some(if is_removal { Mode::Top } else { Mode::List(list, indent) });
        }
        if let Some((key, definition)) = groups::heading(&mut words.clone()) {
            self.groups.define(key, definition, is_removal);
            return Some(Mode::Group(key, indent));
        }
        // Prose starts with `Access` too, but goes on without a number.
        let is_numbered = words.clone().nth(1).is_some_and(|name| name.parse::<u32>().is_ok());
        if words.eat_short("access-list", if is_numbered { "acc" } else { "access-l" }) {
            return Some(self.one_line_list(line, words, is_removal, indent, context));
        }
        if words.eat_all(&["ip", "access-list", "resequence"]) || words.eat_all(&["resequence", "ip", "access-list"]) {
            let list = *self.positions.get(&(words.next()?, Some(Family::V4)))?;
            self.acls[list].resequence(words.number()?, words.number()?);
        } else if words.eat(&["name"]) {
            let address = words.next().filter(|address| looks_like_address(address))?;
            self.groups.aliases.insert(words.next()?, address);
        } else if !words.eat(&["exit", "end", "quit"]) {
            return None;
        }
        Some(Mode::Top)
    }

    /// `access-list NAME …`, as numbered IOS lists and all ASA lists are written.
    fn one_line_list(
        &mut self,
        line: &'a str,
        mut words: Words<'a>,
        is_removal: bool,
        indent: usize,
        context: &mut Context,
    ) -> Mode<'a> {
        let Some(name) = words.next() else {
            self.acls.iter_mut().filter(|_| is_removal).for_each(Acl::clear);
            return Mode::Top;
        };
        let position = words.eat(&["line"]).then(|| words.number()).flatten();
        let form = words.next_if(|word| is_one_of(word, &["extended", "standard", "advanced"]));
        let number = name
            .parse::<u32>()
            .ok()
            .filter(|_| self.platform.asa_version.is_none() && form.is_none() && position.is_none());
        let number = number.filter(|_| !self.positions.contains_key(&(name, None)));
        let mut ahead = words.clone();
        sequence(&mut ahead);
        let is_remark = ahead.eat(&["remark"]);
        let is_ip = number.is_none_or(|number| matches!(number, 1..=199 | 1300..=2699));
        if !is_remark && (!is_ip || ahead.eat(&["ethertype", "webtype"])) {
            context.warn(Fault::new(line, "this is not an IP access list, and is left out"));
        } else if is_remark || ahead.eat(&VERBS) || is_removal && ahead.peek().is_none() {
            let list = if number.is_some() {
                self.list(name, Some(Family::V4), Dialect::Ios)
            } else {
                self.list(name, None, Dialect::Asa)
            };
            let list = &mut self.acls[list];
            list.meet(name, false, &self.listings, context);
            if form.is_some_and(|form| same(form, "standard")) {
                list.dialect = Dialect::AsaStandard;
            }
            list.note_remark(words.clone());
            let mut written = Written::new(line, words);
            written.is_inspected = form.is_some_and(|form| same(form, "advanced"));
            match position {
                Some(position) if !is_removal => list.insert(position, written, indent > 0),
                _ if is_removal && number.is_some() => list.clear(),
                _ => list.edit(written, is_removal, context),
            }
        } else if let Some(verb) = ahead.next().filter(|verb| {
            let has_verb = ahead.clone().any(|word| is_one_of(word, &VERBS[..2]));
            number.is_some() || form.is_some() || near_miss(verb, VERBS).is_some() || has_verb || is_entry_body(ahead)
        }) {
            context.error(Fault::new(verb, format!("expected `permit` or `deny`, found `{verb}`")).suggest(VERBS));
        } else if !name.ends_with(';') {
            self.mentions.note(line);
        }
        Mode::Top
    }

    /// The headings of IPv6 lists and of address groups are the same in IOS and NX-OS, so the rest tells.
    fn spread_dialect(&mut self) {
        let of_v4 = |dialect| self.acls.iter().any(|list| list.family == Some(Family::V4) && list.dialect == dialect);
        if (of_v4(Dialect::Nxos) || self.platform.is_nxos) && !of_v4(Dialect::Ios) {
            let of_v6 = self.acls.iter_mut().filter(|list| list.family == Some(Family::V6));
            of_v6.for_each(|list| list.dialect = Dialect::Nxos);
        } else if of_v4(Dialect::Ios) && !of_v4(Dialect::Nxos) {
            self.groups.are_of_ios = true;
        }
    }

    fn list(&mut self, name: &'a str, family: Option<Family>, dialect: Dialect) -> usize {
        *self.positions.entry((name, family)).or_insert_with(|| {
            self.acls.push(Acl::new(name, family, dialect));
            self.acls.len() - 1
        })
    }

    /// The mode after a line that belongs to no access list.
    fn other_line(&mut self, line: &'a str, context: &mut Context) -> Mode<'a> {
        let words = Words::new(line);
        if words.clone().eat(&["show", "sh", "do", "no", "banner", "description", "remark", "alias"]) {
            return Mode::Top;
        }
        let opening = || words.clone().take(4);
        let is_list = |word: &str| word.to_ascii_lowercase().ends_with("list");
        let is_access_list = |word: &str| near_miss(word, ["access-list"]).is_some();
        // Route filters, roles and their like say `permit` too, and nobody expects them here.
        let is_unrelated = |word: &str| {
            is_one_of(word, &["as-path", "role", "macro", "object-group", "policy"])
                || word.to_ascii_lowercase().ends_with("-list") && !is_access_list(word)
        };
        if opening().any(is_unrelated) {
            return Mode::Foreign(None);
        }
        let is_verb = |word: &str| is_one_of(word, &VERBS[..2]);
        let mut after_verb = words.clone();
        let seems_entry = words.clone().skip_while(|word| !is_access_list(word)).take(6).any(is_verb)
            || after_verb.by_ref().take(6).any(is_verb) && is_entry_body(after_verb);
        // A script for the device may quote an entry, but then more stands before the list's name.
        let named = |name| [None, Some(Family::V4)].iter().find_map(|&family| self.positions.get(&(name, family)));
        let is_near = !line.starts_with(char::is_alphanumeric) || words.clone().take(2).any(is_access_list);
        match words.clone().take(3).find_map(named).filter(|_| seems_entry) {
            Some(&list) => self.acls[list].add_unknown(line, context),
            None if seems_entry && is_near => {
                context.error(Fault::new(line, "this seems to be an entry, but does not start as one"));
            }
            None if seems_entry => {
                context.warn(Fault::new(line, "this seems to be an entry, but does not start as one, and is left out"));
            }
            None => {}
        }
        if opening().any(is_list) { Mode::Foreign(Some(line)) } else { Mode::Top }
    }
}
