//! Turns the results of analysis into sentences.

use std::ffi::OsStr;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::model::{Item, Kind, ListSize, Report, Saving, Skipped};
use super::packet::Shown;
use super::quote::{Quote, Quoter, opening};
use super::{clipped, count, listed};
use crate::analysis::{Finding, Flaw, Join, Reads, Review, Shared, Subject};
use crate::compile::Stats;
use crate::rules::{Condition, Entry, Node, RuleSet};
use crate::sort::Sort;

pub(super) const OVER_BUDGET: &str = "the question passed a limit of work or memory; --budget raises that of work";
const NO_EXAMPLE: &str = "no packet reaches it, but it may be covered and not shadowed: no example could be built";

/// Names a line, whichever list it is seen from.
type LineKey<'a> = (&'a OsStr, u32);

fn key(entry: &Entry) -> LineKey<'_> {
    (entry.place.source.path.as_os_str(), entry.place.span.start)
}

/// How many records each line decided.
#[derive(Default)]
pub(crate) struct Hits<'a>(FxHashMap<LineKey<'a>, u64>);

impl<'a> Hits<'a> {
    pub fn add(&mut self, entry: &'a Entry, hits: u64) {
        let total = self.0.entry(key(entry)).or_default();
        *total = total.saturating_add(hits);
    }
}

/// `sharing` has the classes and the counts of each of `lists`.
pub(crate) fn compose<'a>(
    files: Vec<String>,
    lists: &'a [RuleSet],
    warnings: Vec<String>,
    review: Review<'a>,
    sharing: &[(Vec<Shared<'a>>, Stats)],
    hits: Hits<'a>,
) -> Report {
    let dropped = review.plan.dropped.iter().map(|entry| key(entry)).collect();
    let spared = review.plan.spared.iter().map(|&(entry, why)| (key(entry), why)).collect();
    let mut composer = Composer {
        quoter: Quoter::new(lists),
        reads: Reads::of(lists),
        hits,
        dropped,
        spared,
        quotes: FxHashMap::default(),
    };
    let mut findings: Vec<_> = review.findings.iter().map(|finding| composer.flaw(finding)).collect();
    findings.extend(review.plan.joins.iter().map(|join| composer.join(join)));

    let (mut saving, mut seen) = (Saving::default(), FxHashSet::default());
    for (list, (classes, stats)) in lists.iter().zip(sharing) {
        let subject = |entry| Subject { entry, list: list.name.as_deref() };
        findings.extend(classes.iter().map(|class| composer.shared(subject(class.tests[0].0), class)));
        saving.sub_rules += stats.sub_rules;
        saving.distinct_sub_rules += stats.distinct_sub_rules;
        saving.nonterminals_before += stats.nonterminals_before;
        saving.nonterminals_after += stats.nonterminals_after;
        saving.shared_tests += classes.iter().map(|class| class.tests.len()).sum::<usize>();
        saving.classes += classes.len();
        for entry in &list.entries {
            if composer.hits.0.get(&key(entry)) == Some(&0) && seen.insert(key(entry)) {
                findings.push(composer.unused(subject(entry)));
            }
        }
    }
    findings.order_by_key(|item| item.kind);

    let is_unsure = |finding: &&Finding| finding.conflict.as_ref().is_some_and(|conflict| conflict.example.is_none());
    let unsure = review.findings.iter().filter(is_unsure).map(|finding| (finding.subject, NO_EXAMPLE));
    let skipped = review.not_analysed.iter().map(|&subject| (subject, OVER_BUDGET)).chain(unsure);
    Report {
        files,
        lists: lists.iter().map(|list| ListSize { name: list.name.clone(), rules: list.entries.len() }).collect(),
        entries: review.entries,
        rules: review.plan.before,
        rules_after_merge: review.plan.after,
        findings,
        not_analysed: skipped
            .map(|(subject, reason)| Skipped { rule: composer.quote(subject.entry), reason })
            .collect(),
        sharing: saving,
        caveats: review.plan.caveats,
        warnings,
    }
}

struct Composer<'a> {
    quoter: Quoter,
    reads: Reads,
    hits: Hits<'a>,
    dropped: FxHashSet<LineKey<'a>>,
    /// The entries that could go but for a restraint, each with the reason.
    spared: FxHashMap<LineKey<'a>, &'a str>,
    quotes: FxHashMap<LineKey<'a>, Rc<Quote>>,
}

impl<'a> Composer<'a> {
    fn quote(&mut self, entry: &'a Entry) -> Rc<Quote> {
        let make = || Rc::new(Quote { hits: self.hits.0.get(&key(entry)).copied(), ..self.quoter.entry(entry) });
        self.quotes.entry(key(entry)).or_insert_with(make).clone()
    }

    /// A finding that has no words yet.
    fn item(&mut self, kind: Kind, subject: Subject<'a>, related: impl IntoIterator<Item = &'a Entry>) -> Item {
        Item {
            kind,
            list: subject.list.map(str::to_owned),
            rule: self.quote(subject.entry),
            related: related.into_iter().map(|entry| self.quote(entry)).collect(),
            message: String::new(),
            advice: String::new(),
            decided_by: None,
            example: None,
            merged: None,
        }
    }

    fn flaw(&mut self, finding: &Finding<'a>) -> Item {
        let kind = match finding.flaw {
            Flaw::Unmatchable => Kind::Unmatchable,
            Flaw::Duplicate => Kind::Duplicate,
            Flaw::Shadowed => Kind::Shadowed,
            Flaw::Covered => Kind::Covered,
            Flaw::Redundant => Kind::Redundant,
        };
        let (entry, mut item) = (
            finding.subject.entry,
            self.item(kind, finding.subject, finding.related.iter().flatten().map(|&entry| &**entry)),
        );
        let titles =
            (0..finding.related.len()).map(|at| item.related.get(at).map_or("the default".into(), |q| q.title.clone()));
        let (title, others, action) = (opening(&item.rule.title), listed(titles), &entry.action);
        let take = if finding.related.len() == 1 { "takes" } else { "together take" };
        item.message = match finding.flaw {
            Flaw::Unmatchable if entry.list.is_chain => {
                format!("{title} never applies: no packet that comes to it can match it.")
            }
            Flaw::Unmatchable => format!("{title} never applies: no packet can match it."),
            Flaw::Duplicate => format!("{title} repeats {others}."),
            Flaw::Covered => {
                format!("{title} never applies: {others} {take} all its packets first, with the same action.")
            }
            Flaw::Shadowed => format!("{title} never applies: {others} {take} all its packets first."),
            Flaw::Redundant => {
                format!("{title} changes nothing: without it, {others} would give its packets `{action}` too.")
            }
        };
        let goes = self.dropped.contains(&key(entry));
        let mut needless = finding.related.iter().flatten().filter(|other| self.dropped.contains(&key(other)));
        item.advice = match (finding.flaw, needless.next()) {
            (Flaw::Unmatchable, _) => "Correct its condition, or remove it.".into(),
            (Flaw::Redundant, Some(other)) if !goes => {
                format!("Remove it or {}, but not both.", self.quote(other).title)
            }
            (Flaw::Redundant, _) if !goes => {
                "It could go alone, but `csmc merge` changes other lines and needs it then.".into()
            }
            _ => "Remove it.".into(),
        };
        if let Some(conflict) = &finding.conflict {
            item.decided_by = conflict.entry.map(|entry| self.quote(entry));
            item.example = conflict.example.as_ref().map(|example| Shown::example(example, &self.reads));
            let (decider, theirs) = (item.decided_by.as_ref().map_or("the default", |q| &q.title), conflict.action);
            let gives = if item.example.is_some() { "gives" } else { "may give" };
            let [subject, packets] =
                if decider == others { ["It", "them"].map(String::from) } else { [opening(decider), "some".into()] };
            item.message += &format!(" {subject} {gives} {packets} `{theirs}` in place of `{action}`.");
            item.advice = format!("Move it above {decider} if it is meant to apply; otherwise remove it.");
        }
        if let Some(why) = self.spared.get(&key(entry)) {
            item.advice = format!("`csmc merge` keeps it: {why}.");
        }
        if finding.related.iter().flatten().chain([&entry]).any(|entry| !entry.objects.is_empty()) {
            item.advice += " This holds for the members that the groups have now.";
        }
        item
    }

    fn join(&mut self, join: &Join<'a>) -> Item {
        let item = self.item(Kind::Mergeable, join.members[0], join.members[1..].iter().map(|member| &**member.entry));
        Item {
            message: format!("{} can be written as one.", opening(&titles(&item))),
            advice: format!("Rewrite {} and remove the rest.", self.quote(join.host).title),
            merged: Some(join.text.clone()),
            ..item
        }
    }

    fn unused(&mut self, subject: Subject<'a>) -> Item {
        let item = self.item(Kind::Unused, subject, []);
        let advice = "Check whether it is still needed. The traffic may not show every use.".into();
        Item { message: format!("{} decided no packet of the traffic.", opening(&item.rule.title)), advice, ..item }
    }

    fn shared(&mut self, subject: Subject<'a>, class: &Shared<'a>) -> Item {
        let item = self.item(Kind::Shared, subject, class.tests[1..].iter().map(|&(entry, _)| &**entry));
        let mut seen = FxHashSet::default();
        let spellings =
            class.tests.iter().map(|&(entry, test)| spelling(entry, test)).filter(|text| seen.insert(text.clone()));
        let spellings = listed(spellings.collect::<Vec<_>>().into_iter());
        let rules = count(class.tests.len(), "rule");
        let message = format!("{rules} test for the same values, which the table stores once: {spellings}.");
        Item { message, ..item }
    }
}

fn titles(item: &Item) -> String {
    listed(
        (0..item.related.len() + 1)
            .map(|at| at.checked_sub(1).map_or(&item.rule, |at| &item.related[at]).title.clone()),
    )
}

/// How an entry writes a test, or else the field that it is on.
fn spelling(entry: &Entry, test: &Condition) -> String {
    let field = |test: &Condition| match &**test {
        Node::Address(field, _) | Node::Number(field, _) => field.name().to_owned(),
        Node::EitherAddress(_) => "addr".into(),
        Node::Text(field, _) => field.to_string(),
        _ => String::new(),
    };
    let own = field(test);
    let mut operands = entry.operands.iter().filter(|operand| {
        let mut has_field = false;
        Condition::for_each_test([&operand.test], |test| has_field |= field(test) == own);
        has_field
    });
    match (operands.next(), operands.next()) {
        (Some(operand), None) => format!("`{}`", clipped(entry.written(operand), 80)),
        _ => format!("their `{own}`"),
    }
}
