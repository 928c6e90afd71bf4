//! The lines of one access list, in the order that the device would keep them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::listings::{Listings, Stage};
use super::platform::Dialect;
use super::words::Words;
use crate::formats::context::Context;
use crate::rules::text::{self, same};
use crate::rules::{Family, Fault};

/// How far apart a device numbers the entries that come without a number.
const STEP: u64 = 10;

pub(super) struct Written<'a> {
    pub line: &'a str,
    /// From `permit` or `deny` on.
    pub words: Words<'a>,
    /// The number that the text gives it.
    pub sequence: Option<u64>,
    /// The number that the device gives it.
    order: u64,
    is_remark: bool,
    /// It stands in the list, and nothing more is known of it.
    pub is_unknown: bool,
    /// It is one of Firepower's `advanced` entries, which come from rules of its inspection engine.
    pub is_inspected: bool,
    /// What an ASA's `show` prints under an entry that has groups.
    pub expansions: Vec<Written<'a>>,
    /// `show` prints lines under it that a user's login has made, for a while.
    pub has_timed_lines: bool,
}

impl<'a> Written<'a> {
    pub fn new(line: &'a str, words: Words<'a>) -> Self {
        let is_remark = words.peek().is_some_and(|word| same(word, "remark"));
        Self {
            line,
            words,
            sequence: None,
            order: 0,
            is_remark,
            is_unknown: false,
            is_inspected: false,
            expansions: vec![],
            has_timed_lines: false,
        }
    }

    fn is_expanded_by(&self, next: &Self) -> bool {
        let verb = |written: &Self| written.words.peek().map(str::to_ascii_lowercase);
        let has_groups = self.words.clone().any(|word| text::is_one_of(word, &["object", "object-group", "fqdn"]));
        self.sequence == next.sequence && verb(self) == verb(next) && has_groups
    }
}

pub(super) struct Acl<'a> {
    /// Empty for entries pasted without their heading.
    pub name: &'a str,
    /// `None` where the heading does not tell.
    pub family: Option<Family>,
    pub dialect: Dialect,
    /// It stands under a heading, as no list of an ASA does.
    pub has_heading: bool,
    /// Why the device may hold more of it than the text, or something else.
    pub doubt: Option<Fault<'a>>,
    /// The `rule-id` of each Firepower rule that needs no inspection to match.
    plain_rules: FxHashSet<&'a str>,
    /// An ASA's entries, by what they test.
    entered: FxHashMap<String, Words<'a>>,
    lines: Vec<Written<'a>>,
    /// `fragments permit-all` or `deny-all`, which takes the later fragments that no entry matched.
    fragments: Option<Written<'a>>,
    /// The lines are the output of an ASA's `show access-list`.
    is_shown: bool,
    /// A line that removes an entry which is not there.
    stray_removal: Option<&'a str>,
    /// A `line N` that counts entries which are not there.
    stray_position: Option<&'a str>,
    /// Its name in output that may not show all of it, and how many lines it had before that.
    excerpt: Option<(&'a str, usize)>,
    /// Which of a session's listings it was last seen in.
    listing: usize,
}

impl<'a> Acl<'a> {
    pub fn new(name: &'a str, family: Option<Family>, dialect: Dialect) -> Self {
        Self {
            name,
            family,
            dialect,
            has_heading: false,
            doubt: None,
            plain_rules: FxHashSet::default(),
            entered: FxHashMap::default(),
            lines: vec![],
            fragments: None,
            is_shown: false,
            stray_removal: None,
            stray_position: None,
            excerpt: None,
            listing: 0,
        }
    }

    pub fn entries(&self) -> impl Iterator<Item = &Written<'a>> {
        self.lines.iter().filter(|line| !line.is_remark).chain(&self.fragments)
    }

    pub fn is_empty(&self) -> bool {
        self.entries().next().is_none()
    }

    pub fn clear(&mut self) {
        *self = Self {
            listing: self.listing,
            has_heading: self.has_heading,
            ..Self::new(self.name, self.family, self.dialect)
        };
    }

    /// Takes note of a line that has the list's `name`.
    pub fn meet(&mut self, name: &'a str, is_heading: bool, listings: &Listings, context: &mut Context) {
        self.has_heading |= is_heading;
        let is_repeated = std::mem::replace(&mut self.listing, listings.count) != listings.count && !self.is_empty();
        match listings.stage {
            Stage::Excerpt if self.is_empty() && !listings.shows_all_entries => {
                self.doubt = Some(Fault::new(name, "this output is filtered, and may lack entries of the list"));
            }
            _ if !is_repeated => {}
            Stage::Listing => self.start_afresh(name, context),
            Stage::Sections if is_heading => self.start_afresh(name, context),
            Stage::Edit => {}
            _ => _ = self.excerpt.get_or_insert((name, self.lines.len())),
        }
    }

    /// Makes way for a listing of the whole list, which starts at `name`.
    pub fn start_afresh(&mut self, name: &str, context: &mut Context) {
        if !self.is_empty() {
            context.warn(Fault::new(name, "this list is shown again here, so its earlier entries are left out"));
            self.clear();
        }
    }

    /// A line which shows that the device has entries that the text lacks.
    pub fn partial(&self) -> Option<Fault<'a>> {
        let edit = self.stray_removal.or(self.stray_position.filter(|_| !self.is_shown));
        edit.map(|line| Fault::new(line, "this line changes a list that the file does not hold in full"))
            .or(self.doubt.clone())
    }

    /// The first entry that is listed after one with a greater number.
    pub fn disorder(&self) -> Option<Fault<'a>> {
        let is_early = |pair: &&[Written]| pair[1].line.as_ptr() < pair[0].line.as_ptr();
        let why = "the order and the numbers of these entries disagree, and IOS may test a standard list's hosts first";
        self.lines.windows(2).find(is_early).map(|pair| Fault::new(pair[0].line, why))
    }

    /// Takes note of a remark such as `rule-id 7: L4 RULE: name`.
    pub fn note_remark(&mut self, mut words: Words<'a>) {
        let id = words.eat_all(&["remark", "rule-id"]).then(|| words.next()).flatten();
        self.plain_rules.extend(id.filter(|_| words.eat_all(&["l4", "rule:"])).map(|id| id.trim_end_matches(':')));
    }

    pub fn is_plain_rule(&self, written: &Written) -> bool {
        let id = written.words.clone().skip_while(|word| !same(word, "rule-id")).nth(1);
        id.is_some_and(|id| self.plain_rules.contains(id))
    }

    /// Adds a line that is not understood.
    pub fn add_unknown(&mut self, line: &'a str, context: &mut Context) {
        self.add(Written { is_unknown: true, is_remark: false, ..Written::new(line, Words::new(line)) }, context);
    }

    /// Takes a timed line of `show`, and says whether it belongs to a `dynamic` entry just before it.
    pub fn add_timed_line(&mut self) -> bool {
        let is_dynamic = |last: &&mut Written| last.words.peek().is_some_and(|verb| same(verb, "dynamic"));
        self.lines.last_mut().filter(is_dynamic).map(|last| last.has_timed_lines = true).is_some()
    }

    /// Where entries were added that may be there already.
    pub fn repetition(&self) -> Option<Fault<'a>> {
        let (name, _) = self.excerpt.filter(|&(_, before)| self.lines.len() != before)?;
        Some(Fault::new(name, "this output is added to the list, and may repeat its entries").help("keep one listing"))
    }

    /// Adds or removes the entry that `words` gives. To remove no entry in particular is to remove them all.
    pub fn edit(&mut self, written: Written<'a>, is_removal: bool, context: &mut Context) {
        let (line, mut words) = (written.line, written.words.clone());
        words.eat(&["sequence", "seq"]);
        let leading = words.number();
        let is_remark = words.peek().is_some_and(|word| same(word, "remark"));
        let trailing =
            || text::words(line).skip_while(|word| !same(word, "sequence")).nth(1)?.parse().ok().filter(|_| !is_remark);
        let sequence = leading.or_else(trailing);
        let written = Written { sequence, words: words.clone(), is_remark, ..written };
        match (words.peek(), sequence) {
            (Some(word), _) if same(word, "fragments") => self.fragments = (!is_removal).then_some(written),
            (_, Some(sequence)) if is_removal => {
                if self.lines.extract_if(.., |line| line.order == sequence).count() == 0 && !is_remark {
                    self.stray_removal = Some(line);
                }
            }
            (None, _) if is_removal => self.clear(),
            (None, _) => {}
            _ if is_removal => match self.lines.iter().position(|line| line.words.reads_as(&words)) {
                Some(position) => _ = self.lines.remove(position),
                None => {
                    context.warn(Fault::new(line, "no entry is written like this one, so none is removed"));
                    self.stray_removal = self.stray_removal.or((!is_remark).then_some(line));
                }
            },
            // IOS gives a remark no number of its own.
            _ if is_remark && self.dialect == Dialect::Ios => {}
            _ => self.add(written, context),
        }
    }

    /// An ASA takes an entry that it has already, but for `log` or `inactive`, as a change to that one.
    /// Gives the entry back unless it has taken the other's place.
    fn amend(&mut self, written: Written<'a>) -> Option<Written<'a>> {
        if !self.dialect.is_asa() || written.is_remark || written.line.contains("(hitcnt=") {
            return Some(written);
        }
        let tests = written.words.clone().take_while(|word| !text::is_one_of(word, &["log", "inactive", "time-range"]));
        let earlier = self.entered.insert(tests.collect::<Vec<_>>().join(" "), written.words.clone());
        let Some(earlier) = earlier.filter(|earlier| !earlier.reads_as(&written.words)) else { return Some(written) };
        let at = self.lines.iter().position(|line| line.line.as_ptr() == earlier.line().as_ptr());
        let Some(at) = at else { return Some(written) };
        self.doubt = Some(Fault::new(written.line, "an ASA takes this as a change to an earlier entry"));
        let is_inactive = |words: &Words| words.clone().any(|word| same(word, "inactive"));
        if is_inactive(&earlier) == is_inactive(&written.words) {
            return Some(written);
        }
        self.lines[at] = Written { order: self.lines[at].order, ..written };
        None
    }

    fn add(&mut self, written: Written<'a>, context: &mut Context) {
        let Some(written) = self.amend(written) else { return };
        let order =
            written.sequence.unwrap_or_else(|| self.lines.last().map_or(0, |last| last.order).saturating_add(STEP));
        let position = self.lines.partition_point(|line| line.order <= order);
        if !written.is_remark
            && self.lines[..position].last().is_some_and(|line| line.order == order && !line.is_remark)
        {
            context
                .warn(Fault::new(written.line, format!("an earlier entry has the number {order} too; both are kept")));
            self.doubt =
                Some(Fault::new(written.line, "a device would refuse this entry, or put it in the other's place"));
        }
        self.lines.insert(position, Written { order, ..written });
    }

    /// Puts in an ASA's `line N`.
    pub fn insert(&mut self, number: u64, written: Written<'a>, is_indented: bool) {
        let written = Written { sequence: Some(number), ..written };
        self.is_shown |= written.line.contains("(hitcnt=");
        // Under an entry with groups, `show` lists what it expands to.
        let is_expansion = !written.is_remark && (self.is_shown || is_indented);
        if let Some(last) = self.lines.last_mut().filter(|last| is_expansion && last.is_expanded_by(&written)) {
            return last.expansions.push(written);
        }
        let Some(written) = self.amend(written) else { return };
        if number.saturating_sub(1) > self.lines.len() as u64 {
            self.stray_position = Some(written.line);
        }
        // What `show` prints is in order already.
        let position =
            if self.is_shown { self.lines.len() } else { (number.saturating_sub(1) as usize).min(self.lines.len()) };
        self.lines.insert(position, written);
    }

    pub fn resequence(&mut self, first: u64, step: u64) {
        for (position, line) in self.lines.iter_mut().enumerate() {
            line.order = first.saturating_add(step.saturating_mul(position as u64));
        }
    }
}
