//! One line of a chain: its matches and its target.

use super::arguments::Argument;
use super::ipset::IpSets;
use super::matches::Match;
use super::table::{Table, Written};
use crate::import::draft::{Context, Draft, is_unknown_name};
use crate::rules::text::{self, is_one_of, look_up, same};
use crate::rules::{Condition, Family, Fault};
use crate::tape::Field;

const JUMPS: [&str; 4] = ["-j", "--jump", "-g", "--goto"];

/// The targets that end a packet's walk, and the action that each is reported as.
#[rustfmt::skip]
const VERDICTS: [(&str, &str); 7] = [
    ("ACCEPT", "accept"), ("DROP", "drop"), ("REJECT", "reject"), ("QUEUE", "queue"), ("NFQUEUE", "queue"),
    ("TARPIT", "tarpit"), ("SYNPROXY", "synproxy"),
];

/// The targets after which the walk goes on.
#[rustfmt::skip]
const CONTINUING: [&str; 26] = [
    "LOG", "NFLOG", "ULOG", "AUDIT", "TRACE", "MARK", "CONNMARK", "HMARK", "SECMARK", "CONNSECMARK", "CLASSIFY", "SET",
    "TCPMSS", "TCPOPTSTRIP", "TOS", "DSCP", "ECN", "TTL", "HL", "CHECKSUM", "IDLETIMER", "LED", "RATEEST", "TEE",
    "ACCOUNT", "FLOWOFFLOAD",
];

/// The options of the targets that decide. Any other belongs to a match, wherever it stands.
#[rustfmt::skip]
const VERDICT_OPTIONS: [&str; 13] = [
    "--reject-with", "--queue-num", "--queue-balance", "--queue-bypass", "--queue-cpu-fanout", "--tarpit", "--honeypot",
    "--reset", "--mss", "--wscale", "--sack-perm", "--timestamp", "--ecn",
];

/// The options that mean something else in one module.
const NAMESAKES: [(&str, &str); 3] = [("osf", "--ttl"), ("policy", "--proto"), ("tcpmss", "--mss")];

/// The modules that test nothing but their options, less those below.
const PLAIN: [&str; 9] = ["comment", "multiport", "iprange", "state", "conntrack", "length", "dscp", "ttl", "hl"];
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
        let hides_ports = protocol.is_some_and(|name| is_one_of(name, &["dccp", "udplite", "33", "136"]));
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
                takes_options = matches!(found, Target::Continue);
            } else if look_up(&NAMESAKES, modules[module].name).is_some_and(|option| argument.is(&[option])) {
                modules[module].options.push(argument);
            } else if argument.family().is_some() {
                draft.test(family_test(argument, true, context));
            } else if let Some(found) =
                Match::of(argument).filter(|found| !(hides_ports && matches!(found, Match::Ports(_))))
            {
                has_header |= matches!(found, Match::Ports(_) | Match::Syn | Match::TcpFlags | Match::Icmp(_));
                // `recent` records a packet before a later module turns it away, and other lines read that record.
                let follows_recent = modules.iter().any(|module| same(module.name, "recent"));
                if context.options.for_proofs() && follows_recent && found.needs_module(argument) {
                    draft.test(context.opaque("match after recent", argument.text));
                } else {
                    self.add(found, argument, &mut draft, context)?;
                }
            } else if takes_options || argument.is(&VERDICT_OPTIONS) {
                draft.effect(text::words(argument.text));
            } else if !argument.is(&["--comment"]) {
                modules[module].options.push(argument);
            }
        }
        for module in &modules {
            let header = look_up(&NEED_HEADER, module.name);
            if let Some(field) = header.filter(|_| !has_header) {
                draft.test(context.sets.present(field));
            }
            if !module.options.is_empty()
                || module.heading.is_some() && header.is_none() && !is_one_of(module.name, &PLAIN)
            {
                self.add_module(module, &mut draft, context);
            }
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
                draft.has_address |= matches!(found, Match::Address(_));
                draft.operand(context.source, argument.text, test);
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
        let arguments = || module.heading.into_iter().chain(module.options.iter().copied());
        let words = || arguments().flat_map(|argument| text::words(argument.text));
        let set = module.options.iter().find(|option| option.is(&["--set", "--match-set"]));
        match (set, &module.options[..]) {
            // Adding an address to a list always succeeds.
            (Some(set), _) if same(module.name, "recent") => {
                draft.effect(words());
                return draft.test(Condition::constant(!set.is_negated));
            }
            (Some(set), [_]) if same(module.name, "set") => {
                if let Some(test) = self.ipsets.test(set, context) {
                    draft.uses_group = true;
                    return draft.test(if set.is_negated { !test } else { test });
                }
            }
            (_, [first, ..]) if module.heading.is_none() || is_one_of(module.name, &["tcp", "udp", "multiport"]) => {
                let known =
                    ["--dport", "--sport", "--dports", "--sports", "--syn", "--tcp-flags", "--source", "--destination"];
                let fault = Fault::new(
                    first.option,
                    format!("`{}` is not understood, so this condition is opaque", first.option),
                );
                context.warn(if first.is(&known) { fault } else { fault.suggest(known) });
            }
            _ => {}
        }
        let place = arguments().next().map_or(module.name, |first| first.text);
        draft.test(context.opaque_as(module.name, place, words()));
    }

    fn target(&self, argument: &Argument<'a>) -> Result<Target, Fault<'a>> {
        let (name, is_goto) = (argument.value()?, argument.is(&["-g", "--goto"]));
        match self.table.find(name) {
            Some(chain) if self.table.chains[chain].is_built_in => {
                Err(Fault::new(name, "a built-in chain cannot be a target"))
            }
            Some(chain) => Ok(if is_goto { Target::Goto(chain) } else { Target::Jump(chain) }),
            None if same(name, "RETURN") => Ok(Target::Return),
            None if is_one_of(name, &CONTINUING) && !is_goto => Ok(Target::Continue),
            None => look_up(&VERDICTS, name).map(Target::Verdict).ok_or_else(|| {
                let fault =
                    Fault::new(name, format!("`{name}` is neither a chain of the filter table nor a known target"));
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
    if context.options.for_proofs() { context.opaque("family", flag.text) } else { Condition::constant(holds) }
}
