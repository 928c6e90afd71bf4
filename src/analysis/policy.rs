//! The lists of one configuration as sets of packets, and the questions that all analysis comes down to.

use std::cell::RefCell;
use std::ffi::OsStr;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::bounding::Bounding;
use super::bounds::{Bounds, Cuboid};
use super::budget::{Bounded, Progress};
use super::index::{Index, Item, Query};
use super::rows::Rows;
use super::space::{Lowering, Next, Operation, Point, Set, Space, Unknown, observers, unknowns};
use crate::rules::{Condition, Entry, EntryRef, Node, Outcome, Passage, RuleSet, TextTest, Trust, plain_action};

/// What makes two outcomes differ.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Alike {
    /// The verdict of nftables that the action is a word for.
    Verdict,
    Action,
    /// Logging, counting and output too.
    Behaviour,
}

impl Alike {
    pub fn trust(self) -> Trust {
        if self == Self::Behaviour { Trust::Edits } else { Trust::Comparisons }
    }
}

/// A line of the source, which may be reached from several lists and in several ways.
pub struct Line<'a> {
    /// `None` for a default, and for a line that only observes.
    pub entry: Option<&'a EntryRef>,
    /// `None` for a line that only observes.
    pub action: Option<&'a str>,
    pub effect: u32,
    pub lists: Vec<usize>,
    pub steps: Vec<usize>,
    /// The line has an opaque condition or an output, so it goes only if no packet reaches it.
    pub pinned: bool,
    /// Names the stretch of a chain that it is in. No line may move past a return or a goto.
    pub block: u32,
    /// Its condition was too large to make a set of, or its chains were too tangled to put in order.
    pub too_large: bool,
    pub removed: bool,
}

/// One way to reach a line.
pub struct Step<'a> {
    pub condition: Option<&'a Condition>,
    pub set: Set,
    /// What its line asks, whatever the way to it, if many steps ask just that. It holds `set`.
    pub common: Option<Set>,
    pub bounds: Bounds,
    pub line: usize,
    pub list: usize,
    /// How many rules of its rule set come before it.
    pub position: usize,
}

pub struct List {
    /// The last step is the default, which matches everything.
    pub steps: Range<usize>,
    index: Index,
    /// The steps with scattered addresses, which are not in `index`.
    rows: Rows,
}

/// For a common set, a step and that step's set: what keeps the packets of both from the step.
pub type Hiders = RefCell<FxHashMap<(Set, u32, Set), Hider>>;

#[derive(Clone, Copy)]
pub enum Hider {
    /// There are no such packets.
    Needless,
    /// This earlier step takes them all.
    Step(usize),
    Unknown,
}

pub struct Policy<'a> {
    pub lists: Vec<List>,
    pub lines: Vec<Line<'a>>,
    pub steps: Vec<Step<'a>>,
    /// How many lines have each effect.
    effects: FxHashMap<u32, usize>,
    pub hiders: Hiders,
}

impl<'a> Policy<'a> {
    pub fn new(space: &mut Space, lists: &'a [RuleSet], alike: Alike, progress: Progress) -> Bounded<Self> {
        let (own_lists, lines, steps, effects, hiders) = Default::default();
        let policy = Policy { lists: own_lists, lines, steps, effects, hiders };
        let (lowering, bounding) = (Lowering::new(alike.trust()), Bounding::new(alike.trust()));
        let mut builder = Builder {
            space,
            policy,
            alike,
            lowering,
            bounding,
            places: FxHashMap::default(),
            outputs: FxHashMap::default(),
        };
        for rules in lists {
            builder.add_list(rules, progress)?;
        }
        builder.find_common();
        let mut policy = builder.policy;
        policy.lines.iter().for_each(|line| *policy.effects.entry(line.effect).or_default() += 1);
        Ok(policy)
    }

    /// Whether another line could stand in for `line`.
    pub fn is_replaceable(&self, line: usize) -> bool {
        let line = &self.lines[line];
        !line.pinned && !line.too_large && self.effects[&line.effect] > 1
    }

    pub fn line(&self, step: usize) -> &Line<'a> {
        &self.lines[self.steps[step].line]
    }

    /// The steps that a packet passes before it comes to `step`.
    pub fn ahead(&self, step: usize) -> Ahead<'_, 'a> {
        Ahead { policy: self, end: step, except: None }
    }

    /// The first step of `step`'s list before `end` that `accept` accepts, among those whose boxes hold `point`.
    pub fn first(
        &self,
        (step, end): (usize, usize),
        point: &Point,
        mut accept: impl FnMut(usize, &Step) -> Bounded<bool>,
    ) -> Bounded<Option<usize>> {
        let (list, mut found) = (&self.lists[self.steps[step].list], None);
        let mut visit = |position, end: &mut usize| {
            if !self.line(position).removed && accept(position, &self.steps[position])? {
                (found, *end) = (Some(position), position);
            }
            Ok(())
        };
        let mut query = Query { cuboid: Cuboid::ALL, positions: 0..end, unlike: None };
        for cuboid in Cuboid::at(point) {
            query.cuboid = cuboid;
            list.index.search(&mut query, &mut visit)?;
        }
        let place = query.cuboid;
        list.rows.search(&|axis| vec![[place.span(axis)].into()], &mut query, &mut visit)?;
        Ok(found)
    }

    /// A step in `positions` that may overlap `bounds`, has another effect and passes `test`.
    pub fn rival(
        &self,
        (bounds, effect): (&Bounds, u32),
        positions: Range<usize>,
        mut test: impl FnMut(usize) -> Bounded<bool>,
    ) -> Bounded<Option<usize>> {
        let Some(first) = positions.clone().next() else { return Ok(None) };
        let (list, mut seen, mut found) = (&self.lists[self.steps[first].list], FxHashSet::default(), None);
        let mut visit = |position: usize, end: &mut usize| {
            let is_near = !self.line(position).removed && bounds.may_share_text(&self.steps[position].bounds);
            let is_single = bounds.boxes.len() == 1 && self.steps[position].bounds.boxes.len() == 1;
            if is_near && (is_single || seen.insert(position)) && test(position)? {
                (found, *end) = (Some(position), 0);
            }
            Ok(())
        };
        let mut query = Query { cuboid: Cuboid::ALL, positions, unlike: Some(effect) };
        for cuboid in &bounds.boxes {
            query.cuboid = cuboid.widened();
            list.index.search(&mut query, &mut visit)?;
        }
        list.rows.search(&|axis| bounds.spans(axis), &mut query, &mut visit)?;
        Ok(found)
    }

    /// Brings the indexes of a list up to date with its steps.
    pub fn reindex(&mut self, list: usize) {
        let (mut items, mut scattered) = (Vec::new(), Vec::new());
        for position in self.lists[list].steps.clone() {
            let (Step { set, bounds, .. }, &Line { effect, removed, .. }) =
                (&self.steps[position], self.line(position));
            match bounds.is_scattered() {
                _ if removed || *set == Set::EMPTY => {}
                true => scattered.push((position, effect, bounds)),
                false => items.extend(bounds.boxes.iter().map(|&cuboid| Item { cuboid, position, effect })),
            }
        }
        (self.lists[list].index, self.lists[list].rows) = (Index::new(items), Rows::new(&scattered));
    }
}

/// The steps of one list before some step.
#[derive(Clone, Copy)]
pub struct Ahead<'p, 'a> {
    pub policy: &'p Policy<'a>,
    pub end: usize,
    /// A line to leave out.
    pub except: Option<usize>,
}

impl Ahead<'_, '_> {
    pub fn except(self, line: usize) -> Self {
        Self { except: Some(line), ..self }
    }

    /// The first of the steps whose set passes `holds`.
    pub fn first(&self, point: &Point, mut holds: impl FnMut(Set) -> Bounded<bool>) -> Bounded<Option<usize>> {
        self.policy.first((self.end, self.end), point, |_, step| Ok(Some(step.line) != self.except && holds(step.set)?))
    }
}

/// Whether some packet in all of `sets` gets past all of `ahead`.
pub fn reaches(space: &mut Space, sets: &[Set], ahead: &[Ahead]) -> Bounded<bool> {
    let past = space.explore(sets, |space, point| {
        for ahead in ahead {
            if let Some(step) = ahead.first(point, |set| space.contains(set, point))? {
                return Ok(Next::Without(ahead.policy.steps[step].set));
            }
        }
        Ok(Next::Stop(()))
    });
    Ok(past?.is_some())
}

struct Builder<'s, 'a> {
    space: &'s mut Space,
    policy: Policy<'a>,
    alike: Alike,
    lowering: Lowering<'a>,
    bounding: Bounding<'a>,
    places: FxHashMap<(&'a OsStr, u32, u32), usize>,
    /// Whether each condition has a `parses` test with an output.
    outputs: FxHashMap<&'a Condition, bool>,
}

impl<'a> Builder<'_, 'a> {
    fn add_list(&mut self, rules: &'a RuleSet, progress: Progress) -> Bounded<()> {
        let start = self.policy.steps.len();
        let lines: Vec<_> = rules.entries.iter().map(|entry| self.entry_line(entry)).collect();
        lines.iter().for_each(|&line| self.policy.lines[line].too_large |= rules.is_unordered);
        for entry in unknowns(rules, Trust::Comparisons).iter().filter_map(|unknown| unknown.entry) {
            let line = self.places.get(&identity(entry));
            line.into_iter().for_each(|&line| self.policy.lines[line].pinned = true);
        }
        for chain in rules.lists.iter().filter(|list| list.is_chain) {
            for block in chain.entries.split_inclusive(|entry| entry.flow.leaves()) {
                let lines = || block.iter().filter_map(|own| self.places.get(&identity(own)).copied());
                let name = lines().next().map_or(0, |first| first as u32 + 1);
                lines().for_each(|line| self.policy.lines[line].block = name);
            }
        }
        let mut defaults = FxHashMap::default();
        let mut observers =
            observers(rules).take(if self.alike == Alike::Behaviour { usize::MAX } else { 0 }).peekable();
        let steps = rules.rules.iter().map(Some).chain([None]);
        for (position, rule) in steps.enumerate() {
            progress.report("reading rules", position, rules.rules.len());
            while let Some((passage, acts)) = observers.next_if(|(passage, _)| passage.after <= position) {
                self.add_observer(passage, acts, position)?;
            }
            let line = match rule.map(|rule| &rule.outcome) {
                Some(Outcome::Entry(id)) => lines[id.0 as usize],
                outcome => {
                    let action = outcome.map_or(&*rules.default, |outcome| rules.action(outcome));
                    let stands_apart = self.alike == Alike::Behaviour && matches!(outcome, Some(Outcome::Assumed(_)));
                    let effect = if stands_apart { format!("{action}\n(assumed)") } else { action.to_owned() };
                    *defaults
                        .entry(effect)
                        .or_insert_with_key(|effect| self.add_line(None, Some(action), effect.clone()))
                }
            };
            self.add_step(line, rule.map(|rule| &rule.condition), Set::FULL, position)?;
        }
        let steps = start..self.policy.steps.len();
        self.policy.lists.push(List { steps, index: Index::new(Vec::new()), rows: Rows::default() });
        self.policy.reindex(self.policy.lists.len() - 1);
        Ok(())
    }

    /// Chains that are alike, or are entered in many ways, ask the same of a packet again and again.
    fn find_common(&mut self) {
        const MANY: usize = 16;
        let mut steps = FxHashMap::<_, Vec<usize>>::default();
        for line in &self.policy.lines {
            if let Some(entry) = line.entry.filter(|entry| entry.list.is_chain && !line.too_large) {
                steps.entry(&entry.condition).or_default().extend(&line.steps);
            }
        }
        for line in &self.policy.lines {
            let Some((condition, steps)) = line.entry.and_then(|entry| steps.remove_entry(&entry.condition)) else {
                continue;
            };
            self.space.budget().renew();
            let common = (steps.len() >= MANY).then(|| self.lowering.set(self.space, condition).ok()).flatten();
            steps.into_iter().for_each(|step| self.policy.steps[step].common = common);
        }
    }

    fn entry_line(&mut self, entry: &'a EntryRef) -> usize {
        let place = identity(entry);
        let line = self.places.get(&place).copied().unwrap_or_else(|| {
            let effects = entry.effects.as_deref().filter(|_| self.alike == Alike::Behaviour);
            let effect = effects.map_or_else(|| entry.action.to_string(), |more| format!("{}\n{more}", entry.action));
            self.add_line(Some(entry), Some(&entry.action), effect)
        });
        self.places.insert(place, line);
        self.policy.lines[line].lists.push(self.policy.lists.len());
        line
    }

    /// An observer is taken for a rule that may end the list with an effect of its own. So it covers nothing,
    /// and no packet may be moved to it or away from it.
    fn add_observer(&mut self, passage: &'a Passage, acts: Unknown, position: usize) -> Bounded<()> {
        let line = self.add_line(None, None, format!("\n{}", acts.text));
        let acts = self.space.unknown(acts)?;
        self.add_step(line, Some(&passage.condition), acts, position)
    }

    fn add_line(&mut self, entry: Option<&'a EntryRef>, action: Option<&'a str>, effect: String) -> usize {
        let effect = if self.alike == Alike::Verdict { plain_action(&effect).to_owned() } else { effect };
        let (effect, lists, steps) = (self.space.intern(effect), Vec::new(), Vec::new());
        self.policy.lines.push(Line {
            entry,
            action,
            effect,
            lists,
            steps,
            pinned: false,
            block: 0,
            too_large: false,
            removed: false,
        });
        self.policy.lines.len() - 1
    }

    fn add_step(&mut self, line: usize, condition: Option<&'a Condition>, within: Set, position: usize) -> Bounded<()> {
        self.space.budget().renew();
        let set = condition.map_or(Ok(Set::FULL), |condition| self.lowering.set(self.space, condition));
        let set = set.and_then(|set| self.space.fold(Operation::And, &[set, within]));
        let bounds = condition.map_or_else(Bounds::everything, |condition| self.bounding.of_rule(condition));
        let own = &mut self.policy.lines[line];
        own.steps.push(self.policy.steps.len());
        own.too_large |= set.is_err();
        let may_emit = own.entry.is_some() && self.alike == Alike::Behaviour;
        if let Some(condition) = condition.filter(|own| may_emit && emits(own, &mut self.outputs)) {
            let effects = own.entry.and_then(|entry| entry.effects.as_deref()).unwrap_or_default();
            own.effect =
                self.space.intern(format!("{}\n{effects}\n{}", own.action.unwrap_or_default(), outputs(condition)));
            own.pinned = true;
        }
        let set = set.or_else(|_| self.space.doubt())?;
        self.policy.steps.push(Step {
            condition,
            set,
            common: None,
            bounds,
            line,
            list: self.policy.lists.len(),
            position,
        });
        Ok(())
    }
}

/// What tells the line of an entry from others, whichever list it is reached from.
fn identity(entry: &Entry) -> (&OsStr, u32, u32) {
    (entry.place.source.path.as_os_str(), entry.place.span.start, entry.part)
}

/// Whether `condition` has a `parses` test whose output goes into the verdict.
fn emits<'a>(condition: &'a Condition, known: &mut FxHashMap<&'a Condition, bool>) -> bool {
    if condition.parts().is_empty() {
        return matches!(&**condition, Node::Text(_, TextTest::Parses(grammar)) if !grammar.outputs.is_empty());
    }
    known.get(condition).copied().unwrap_or_else(|| {
        let emits = condition.parts().iter().any(|part| emits(part, known));
        *known.entry(condition).or_insert(emits)
    })
}

/// Those tests.
fn outputs(condition: &Condition) -> String {
    let mut tests = String::new();
    Condition::for_each_test([condition], |test| match &**test {
        Node::Text(field, TextTest::Parses(grammar)) if !grammar.outputs.is_empty() => {
            tests += &format!("{field} parses {};", grammar.name);
        }
        _ => {}
    });
    tests
}
