//! Finds the access lists and objects in a configuration or a terminal session, and applies its edits.

use rustc_hash::FxHashMap;

use super::groups::{self, Groups, Key};
use super::list::{List, Written};
use super::listings::{Listings, Stage};
use super::session::{asa_version, end_of_banner, is_log_message, without_prompt};
use super::uses::Uses;
use super::words::{Words, is_short_for};
use crate::import::draft::Context;
use crate::rules::address::looks_like_address;
use crate::rules::text::{self, is_blank, is_one_of, same, trim};
use crate::rules::{Dialect, Family, Fault, near_miss};

/// The words that start an entry.
const VERBS: [&str; 5] = ["permit", "deny", "dynamic", "evaluate", "trust"];
/// Lines of a list that match nothing.
const SETTINGS: [&str; 7] = ["statistics", "ignore", "description", "counters", "hardware", "capture", "ipv4-acl"];

#[derive(Default)]
pub(super) struct Config<'a> {
    pub lists: Vec<List<'a>>,
    pub groups: Groups<'a>,
    pub uses: Uses<'a>,
    pub asa_version: Option<u32>,
    listings: Listings<'a>,
    positions: FxHashMap<(&'a str, Option<Family>), usize>,
}

/// What the lines in hand belong to.
#[derive(Clone, Copy)]
enum Mode<'a> {
    Top,
    /// A position in [`Config::lists`], and the indentation of the heading.
    List(usize, usize),
    Group(Key<'a>, usize),
    /// Something else that has `permit` and `deny` lines, with its heading while that awaits a warning.
    Foreign(Option<&'a str>),
}

/// Whether only a Cisco configuration would hold `line`.
pub(in crate::import) fn is_marker(line: &str) -> bool {
    let mut words = Words::new(without_prompt(line));
    let is_entry = |mut words: Words| {
        words.number();
        words.eat(&VERBS[..2]) && words.any(|word| is_one_of(word, &["any", "host"]) || looks_like_address(word))
    };
    is_entry(words.clone())
        || list_heading(&mut words.clone()).is_some()
        || words.eat_short("access-list", "access-l")
        || words.eat_all(&["asa", "version"])
}

pub(super) fn read<'a>(text: &'a str, context: &mut Context) -> Config<'a> {
    let mut config = Config { asa_version: text::lines(text).find_map(asa_version), ..Config::default() };
    let (mut mode, mut banner_end, mut strays) = (Mode::Top, 0, List::new(&text[..0], None, Dialect::Ios));
    for raw in text.lines().filter(|raw| !trim(raw).is_empty()) {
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
        let indent = raw.chars().take_while(|&c| is_blank(c)).count();
        config.uses.note(line);
        context.check(config.listings.note(raw, line));
        if let Some(next) = config.command(line, indent, context) {
            mode = next;
            continue;
        }
        match mode {
            Mode::List(list, depth) if list_line(&mut config.lists[list], line, indent > depth, context) => {}
            Mode::Group(key, depth) if indent > depth || groups::is_member(words.clone()) && !is_entry(line) => {
                config.groups.edit(key, line, context);
            }
            Mode::Foreign(Some(heading)) if is_entry(line) => {
                context.warn(Fault::new(heading, "this is not an IP access list, and is left out"));
                mode = Mode::Foreign(None);
            }
            Mode::Foreign(_) if indent > 0 || is_entry(line) => {}
            _ if is_entry(line) || !strays.is_empty() && config.lists.is_empty() => {
                _ = list_line(&mut strays, line, false, context)
            }
            _ => {
                mode = other_line(line, context);
                banner_end = end_of_banner(text, line).filter(|_| config.asa_version.is_none()).unwrap_or(0);
            }
        }
    }
    if config.lists.is_empty() && !strays.is_empty() {
        config.lists.push(strays);
    } else {
        strays.entries().for_each(|entry| context.error(Fault::new(entry.line, "this entry is in no access list")));
    }
    config.spread_nxos();
    config
}

/// The sequence number that `words` starts with.
fn sequence(words: &mut Words) -> Option<u64> {
    words.eat(&["sequence", "seq"]);
    words.number()
}

fn is_entry(line: &str) -> bool {
    let mut words = Words::new(line);
    sequence(&mut words);
    words.eat(&VERBS[..2])
}

/// The name, family and dialect in the heading of a list, as configured or as shown.
fn list_heading<'a>(words: &mut Words<'a>) -> Option<(&'a str, Family, Dialect)> {
    let is_shown_by_ios = words.eat(&["standard", "extended"]);
    let family = if words.eat(&["ipv6"]) { Family::V6 } else { words.eat(&["ip", "ipv4"]).then_some(Family::V4)? };
    (words.eat_short("access-list", "access-l") || words.eat(&["acl"]) || words.eat_all(&["access", "list"]))
        .then_some(())?;
    let first = words.next()?;
    // An ASA's `ipv6 access-list ext permit …` names the list `ext`.
    let is_form = |form| same(first, form) || family == Family::V4 && is_short_for(first, form, &form[..1]);
    let name = if is_form("standard") || is_form("extended") { words.next() } else { None };
    let is_setting = name.is_none() && family == Family::V4 && words.peek().is_some() && !is_shown_by_ios
        || is_one_of(
            first,
            &["logging", "log-update", "persistent", "match-local-traffic", "role-based", "resequence"],
        );
    let dialect = if is_shown_by_ios || name.is_some() || family == Family::V6 { Dialect::Ios } else { Dialect::Nxos };
    (!is_setting).then_some((name.unwrap_or(first), family, dialect))
}

impl<'a> Config<'a> {
    /// Carries out a top-level command that bears on access lists, and gives the mode that follows it.
    fn command(&mut self, line: &'a str, indent: usize, context: &mut Context) -> Option<Mode<'a>> {
        let mut words = Words::new(line);
        let is_removal =
            words.eat(&["no"]) || words.eat_all(&["clear", "configure"]) || words.eat_all(&["clear", "config"]);
        let mut ahead = words.clone();
        if let Some((name, family, dialect)) = list_heading(&mut ahead) {
            let list = self.list(name, Some(family), dialect);
            self.lists[list].meet(name, true, &self.listings, context);
            let is_shown = words.take_while(|&word| word != name).any(|word| same(word, "list"));
            if is_shown {
                // `show ip access-lists interface` adds the direction.
                ahead.eat(&["in", "out"]);
                if self.listings.stage != Stage::Excerpt {
                    self.lists[list].start_afresh(name, context);
                }
            }
            self.lists[list].edit(line, ahead, is_removal, context);
            return Some(if is_removal { Mode::Top } else { Mode::List(list, indent) });
        }
        if let Some((key, definition)) = groups::heading(&mut words.clone()) {
            self.groups.definitions.entry(key).or_insert(definition);
            if is_removal {
                self.groups.definitions.remove(&key);
            }
            return Some(Mode::Group(key, indent));
        }
        // Prose starts with `Access` too, but goes on without a number.
        let is_numbered = words.clone().nth(1).is_some_and(|name| name.parse::<u32>().is_ok());
        if words.eat_short("access-list", if is_numbered { "acc" } else { "access-l" }) {
            return Some(self.one_line_list(line, words, is_removal, indent, context));
        }
        if words.eat_all(&["ip", "access-list", "resequence"]) || words.eat_all(&["resequence", "ip", "access-list"]) {
            let list = *self.positions.get(&(words.next()?, Some(Family::V4)))?;
            self.lists[list].resequence(words.number()?, words.number()?);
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
            self.lists.iter_mut().filter(|_| is_removal).for_each(List::clear);
            return Mode::Top;
        };
        let position = words.eat(&["line"]).then(|| words.number()).flatten();
        let form = words.next_if(|word| is_one_of(word, &["extended", "standard", "advanced"]));
        let number =
            name.parse::<u32>().ok().filter(|_| self.asa_version.is_none() && form.is_none() && position.is_none());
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
            let list = &mut self.lists[list];
            list.meet(name, false, &self.listings, context);
            if form.is_some_and(|form| same(form, "standard")) {
                list.dialect = Dialect::AsaStandard;
            }
            match position {
                Some(position) if !is_removal => {
                    list.insert(position, Written::new(line, words, is_remark), indent > 0)
                }
                _ if is_removal && number.is_some() => list.clear(),
                _ => list.edit(line, words, is_removal, context),
            }
        } else if let Some(verb) =
            ahead.next().filter(|verb| number.is_some() || form.is_some() || near_miss(verb, VERBS).is_some())
        {
            context.error(Fault::new(verb, format!("expected `permit` or `deny`, found `{verb}`")).suggest(VERBS));
        }
        Mode::Top
    }

    /// The heading of an IPv6 list is the same in IOS and NX-OS, so the IPv4 lists tell.
    fn spread_nxos(&mut self) {
        let of_v4 = |dialect| self.lists.iter().any(|list| list.family == Some(Family::V4) && list.dialect == dialect);
        if of_v4(Dialect::Nxos) && !of_v4(Dialect::Ios) {
            let of_v6 = self.lists.iter_mut().filter(|list| list.family == Some(Family::V6));
            of_v6.for_each(|list| list.dialect = Dialect::Nxos);
        }
    }

    fn list(&mut self, name: &'a str, family: Option<Family>, dialect: Dialect) -> usize {
        *self.positions.entry((name, family)).or_insert_with(|| {
            self.lists.push(List::new(name, family, dialect));
            self.lists.len() - 1
        })
    }
}

/// Takes `line` into `list`, unless it ends the list.
fn list_line<'a>(list: &mut List<'a>, line: &'a str, is_indented: bool, context: &mut Context) -> bool {
    let mut words = Words::new(line);
    let is_removal = words.eat(&["no"]);
    let mut ahead = words.clone();
    let is_numbered = sequence(&mut ahead).is_some();
    let word = ahead.next().unwrap_or(line);
    let has_verb = VERBS[..2].iter().any(|verb| line.to_ascii_lowercase().contains(verb));
    let is_garbled = has_verb && (is_indented || !line.starts_with(char::is_alphabetic));
    let is_short_verb = is_short_for(word, "permit", "p") || is_short_for(word, "deny", "d");
    let continues =
        ["eq", "neq", "lt", "gt", "range", "host", "any", "established", "log", "time-range", "object-group"];
    if is_one_of(word, &VERBS) || is_one_of(word, &["remark", "fragments"]) || is_removal && is_numbered {
        list.edit(line, words, is_removal, context);
    } else if is_one_of(word, &continues) || looks_like_address(word) {
        context.error(Fault::new(line, "this seems to be the rest of the line above").help("join the two lines"));
    } else if is_numbered || is_short_verb || near_miss(word, ["permit", "deny"]).is_some() {
        context.error(Fault::new(word, format!("expected `permit` or `deny`, found `{word}`")).suggest(VERBS));
    } else if !is_one_of(word, &SETTINGS) && is_garbled {
        context.error(Fault::new(line, "this seems to be an entry, but does not start as one"));
    } else if !is_one_of(word, &SETTINGS) {
        if is_indented {
            context.warn(Fault::new(line, "this line is not an entry, and is left out"));
        }
        return is_indented;
    }
    true
}

/// The mode after a line that belongs to no access list.
fn other_line<'a>(line: &'a str, context: &mut Context) -> Mode<'a> {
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
    if words.clone().skip_while(|word| !is_access_list(word)).take(6).any(|word| is_one_of(word, &VERBS[..2])) {
        context.warn(Fault::new(line, "this seems to be an entry, but does not start as one, and is left out"));
    }
    if opening().any(is_list) { Mode::Foreign(Some(line)) } else { Mode::Top }
}
