//! One line of a chain: its matches and its target.

use super::arguments::Argument;
use super::ipset::IpSets;
use super::matches::Match;
use super::modules::{self, CONTINUING, PLAIN, VERDICT_OPTIONS, VERDICTS};
use super::table::{JUMPS, Table, Written};
use super::{host, protocols};
use crate::formats::context::Context;
use crate::formats::draft::{Draft, is_unknown_name};
use crate::rules::text::{self, is_one_of, look_up, same};
use crate::rules::{Condition, Family, Fault, Forbidden, Notation, Opaque, Operand, Trust};
use crate::tape::Field;

/// The options that mean something else in one module.
const NAMESAKES: [(&str, &str); 3] = [("osf", "--ttl"), ("policy", "--proto"), ("tcpmss", "--mss")];

/// The modules that never match where their header is missing, as in a later fragment.
const NEED_HEADER: [(&str, Field); 5] = [
    ("tcp", Field::Dport),
    ("udp", Field::Dport),
    ("sctp", Field::Dport),
    ("icmp", Field::IcmpType),
    ("icmp6", Field::Icmp6Type),
];

#[derive(Clone, Copy)]
pub(super) enum Target {
    Verdict(&'static str),
    /// A position in [`Table::chains`].
    Jump(usize),
    Goto(usize),
    Return,
    Continue,
}

/// A `-m NAME`, with those of its options that are not understood.
struct Module<'w, 'a> {
    heading: Option<&'w Argument<'a>>,
    name: &'a str,
    options: Vec<&'w Argument<'a>>,
}

impl<'a> Module<'_, 'a> {
    fn words(&self) -> impl Iterator<Item = &'a str> {
        self.heading.into_iter().chain(self.options.iter().copied()).flat_map(|argument| text::words(argument.text))
    }

    fn place(&self) -> &'a str {
        self.heading.or(self.options.first().copied()).map_or(self.name, |first| first.text)
    }
}

/// How far a test that follows `modules` can be trusted to keep packets from its line; `None` for wholly.
///
/// A module that remembers has seen a packet before a later one turns it away. Other lines read what `recent` records.
fn trust_after(modules: &[Module]) -> Option<Trust> {
    let remembering = modules.iter().filter(|module| module.heading.is_some() && modules::may_remember(module.name));
    remembering.map(|module| if same(module.name, "recent") { Trust::Replays } else { Trust::Comparisons }).min()
}

pub(super) struct Reader<'r, 'a> {
    pub table: &'r Table<'a>,
    pub family: Family,
    pub ipsets: &'r mut IpSets,
}

impl<'a> Reader<'_, 'a> {
    pub fn read(&mut self, written: &Written<'a>, context: &mut Context) -> Result<(Draft, Target), Fault<'a>> {
        let (mut draft, mut target, mut has_header) = (Draft::default(), None, false);
        let mut modules = vec![Module { heading: None, name: "option", options: vec![] }];
        let is_protocol = |argument: &&Argument| matches!(Match::of(argument), Some(Match::Protocol));
        let protocol = written.arguments.iter().find(is_protocol).map(Argument::value).transpose()?;
        // These have ports too, but a capture's decoder does not read them.
        let hides_ports = protocol.is_some_and(|name| matches!(protocols::number(name), Ok(33 | 136)));
        let mut takes_options = false;
        if let Some(family) = written.only_family().filter(|&family| family != self.family) {
            let help = format!("`--family {}` reads such lines", family.to_string().to_lowercase());
            context.warn(Fault::new(written.line, format!("this line is for {family}, and is left out")).help(help));
            return self.read_foreign(written, context);
        }
        for argument in &written.arguments {
            let module = modules.len() - 1;
            if argument.is(&["-m", "--match"]) {
                modules.push(Module { heading: Some(argument), name: argument.value()?, options: vec![] });
                takes_options = false;
            } else if argument.is(&JUMPS) {
                let found = self.target(argument)?;
                if target.replace(found).is_some() {
                    return Err(Fault::new(argument.text, "a line has one target"));
                }
                let is_own = self.table.kind.own_verdict(argument.value()?).is_some();
                takes_options = matches!(found, Target::Continue) || is_own;
            } else if look_up(&NAMESAKES, modules[module].name).is_some_and(|option| argument.is(&[option])) {
                modules[module].options.push(argument);
            } else if argument.family().is_some() {
                draft.test(family_test(argument, true, context));
            } else if let Some(found) =
                Match::of(argument).filter(|found| !(hides_ports && matches!(found, Match::Ports(_))))
            {
                has_header |= matches!(found, Match::Ports(_) | Match::Syn | Match::TcpFlags | Match::Icmp(_));
                let mut own = Draft::default();
                self.add(found, argument, &mut own, context)?;
                match trust_after(&modules).filter(|_| found.needs_module(argument)) {
                    Some(trust) => {
                        let test = context.arena.all(own.tests);
                        draft.test(context.assumed("match after one that remembers", argument.text, test, trust));
                    }
                    None => {
                        draft.tests.append(&mut own.tests);
                        draft.operands.append(&mut own.operands);
                    }
                }
            } else if takes_options || argument.is(&VERDICT_OPTIONS) {
                draft.effect(text::words(argument.text));
            } else if !argument.is(&["--comment"]) {
                modules[module].options.push(argument);
            }
        }
        for (position, module) in modules.iter().enumerate() {
            let (header, before) = (look_up(&NEED_HEADER, module.name), draft.tests.len());
            if let Some(field) = header.filter(|_| !has_header) {
                draft.test(context.arena.present(field));
            }
            if !module.options.is_empty()
                || module.heading.is_some() && header.is_none() && !is_one_of(module.name, &PLAIN)
            {
                self.add_module(module, &mut draft, context);
            }
            if let Some(trust) = trust_after(&modules[..position]).filter(|_| draft.tests.len() > before) {
                let (test, place) = (context.arena.all(draft.tests.drain(before..)), module.place());
                let kind = "match after one that remembers";
                draft.test(context.assumed_as(kind, place, module.words(), test, trust.max(Trust::Comparisons)));
            }
        }
        // It answers some packets, and lets the others go on.
        if let Some(Target::Verdict("synproxy")) = target {
            draft.test(context.assumed("synproxy", written.line, context.arena.constant(true), Trust::Comparisons));
        }
        Ok((draft, target.unwrap_or(Target::Continue)))
    }

    /// A line for the other family, whose matches mean nothing in this one.
    fn read_foreign(&self, written: &Written<'a>, context: &Context) -> Result<(Draft, Target), Fault<'a>> {
        let mut draft = Draft::default();
        for flag in written.arguments.iter().filter(|argument| argument.family().is_some()) {
            draft.test(family_test(flag, false, context));
        }
        let target = written.arguments.iter().find(|argument| argument.is(&JUMPS));
        Ok((draft, target.map_or(Ok(Target::Continue), |target| self.target(target))?))
    }

    fn add(
        &self,
        found: Match,
        argument: &Argument<'a>,
        draft: &mut Draft,
        context: &mut Context,
    ) -> Result<(), Fault<'a>> {
        match found.test(argument, self.family, context) {
            Ok(test) if !argument.is_negated && matches!(found, Match::Address(_) | Match::Ports([_])) => {
                draft.operand(Operand::new(context.source, argument.text, &test, Notation::Values));
            }
            Ok(test) => draft.test(test),
            // Hosts, services and protocols are looked up on the machine that loads the rules.
            Err(fault)
                if is_unknown_name(&fault)
                    && matches!(found, Match::Address(_) | Match::Ports(_) | Match::Protocol | Match::Icmp(_)) =>
            {
                draft.test(context.unknown(fault, argument.text));
            }
            Err(fault) => return Err(fault),
        }
        Ok(())
    }

    /// Adds a module whose options csmc does not decide from the packet alone.
    fn add_module(&mut self, module: &Module<'_, 'a>, draft: &mut Draft, context: &mut Context) {
        let (name, place) = (module.name, module.place());
        let mut restrain =
            |forbids, why: &str| draft.restraints.push(context.restraint(forbids, Fault::new(place, why)));
        if !modules::is_known(name) {
            let why = format!("csmc does not know all that `{}` does", module.heading.map_or(place, |_| name));
            restrain(Forbidden::Moves, &why);
            restrain(Forbidden::Removal, &why);
        } else if modules::may_remember(name) {
            restrain(Forbidden::Moves, &format!("`{}` remembers the packets that it sees", name.to_ascii_lowercase()));
        }
        let set = module.options.iter().find(|option| option.is(&["--set", "--match-set"]));
        match (set, &module.options[..]) {
            // Adding an address to a list always succeeds.
            (Some(set), _) if same(module.name, "recent") => {
                return draft.test(context.arena.constant(!set.is_negated));
            }
            (Some(set), [_]) if same(module.name, "set") => {
                if let Some((test, object)) = self.ipsets.test(set, context) {
                    draft.objects.push(object);
                    return draft.test(test);
                }
            }
            (_, [first, ..]) if module.heading.is_none() || is_one_of(module.name, &["tcp", "udp", "multiport"]) => {
                let known =
                    ["--dport", "--sport", "--dports", "--sports", "--syn", "--tcp-flags", "--source", "--destination"];
                let fault = Fault::new(
                    first.word,
                    format!("`{}` is not understood, so this condition is opaque", first.option),
                );
                context.warn(if first.is(&known) { fault } else { fault.suggest(known) });
            }
            _ => {}
        }
        let opaque = context.unknown_at(name, place, &mut module.words());
        let question = host::question(name, &module.options, self.family);
        draft.test(context.arena.opaque(Opaque { visit: modules::may_change(name).then_some(0), question, ..opaque }));
    }

    fn target(&self, argument: &Argument<'a>) -> Result<Target, Fault<'a>> {
        let (name, is_goto) = (argument.value()?, argument.is(&["-g", "--goto"]));
        let kind = self.table.kind;
        match self.table.find(name) {
            Some(chain) if self.table.chains[chain].is_built_in => {
                Err(Fault::new(name, "a built-in chain cannot be a target"))
            }
            Some(chain) => Ok(if is_goto { Target::Goto(chain) } else { Target::Jump(chain) }),
            None if same(name, "RETURN") => Ok(Target::Return),
            None if (is_one_of(name, &CONTINUING) || kind.continues_after(name)) && !is_goto => Ok(Target::Continue),
            None => look_up(&VERDICTS, name).or(kind.own_verdict(name)).map(Target::Verdict).ok_or_else(|| {
                let fault = Fault::new(
                    name,
                    format!("`{name}` is neither a chain of the {} table nor a known target", kind.name()),
                );
                let known = self
                    .table
                    .chains
                    .iter()
                    .map(|chain| chain.name)
                    .chain(VERDICTS.map(|(name, _)| name))
                    .chain(CONTINUING);
                fault.help(format!("if it is an empty chain, declare it with `-N {name}`")).suggest(known)
            }),
        }
    }
}

/// The test that `-4` or `-6` makes. The file's other lines serve both families, so a proof must hold either way.
fn family_test(flag: &Argument, holds: bool, context: &Context) -> Condition {
    context.assumed("family", flag.text, context.arena.constant(holds), Trust::Replays)
}
