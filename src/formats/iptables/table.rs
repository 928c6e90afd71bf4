//! The chains of a table, as its commands leave them.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::arguments::Argument;
use super::kind::Kind;
use super::modules::{CONTINUING, TRACKING, VERDICTS};
use crate::rules::address::looks_like_address;
use crate::rules::text::{is_one_of, look_up, same};
use crate::rules::{Family, Fault, near_miss};

pub(super) const JUMPS: [&str; 4] = ["-j", "--jump", "-g", "--goto"];

pub(super) struct Written<'a> {
    pub line: &'a str,
    pub arguments: Vec<Argument<'a>>,
    /// It was inserted into a chain that may have lines from before the file.
    pub precedes_unseen: bool,
}

impl<'a> Written<'a> {
    /// A value of `-s` or `-d` that lists several addresses.
    fn address_list(&self) -> Option<&'a str> {
        let sides =
            self.arguments.iter().filter(|own| own.is(&["-s", "-d", "--source", "--destination", "--src", "--dst"]));
        sides.flat_map(|argument| &argument.values).copied().find(|value| value.contains(','))
    }

    /// The family that `-4` or `-6` confines the line to, in a file that serves both.
    pub fn only_family(&self) -> Option<Family> {
        self.arguments.iter().find_map(Argument::family)
    }

    /// Whether it has a module or a target of one of these names.
    pub fn uses(&self, names: &[&str]) -> bool {
        let named = self.arguments.iter().filter(|argument| argument.is(&["-m", "--match", "-j", "--jump"]));
        named.flat_map(|argument| &argument.values).any(|name| is_one_of(name, names))
    }

    pub fn needs_tracking(&self) -> bool {
        self.uses(&TRACKING)
    }
}

pub(super) struct Chain<'a> {
    pub name: &'a str,
    pub is_built_in: bool,
    /// The action at the end of a built-in chain, if a line gives it.
    pub policy: Option<&'static str>,
    /// A `:NAME` or `-N` line names it.
    pub is_declared: bool,
    /// Lines jump to it, but the file neither declares it nor adds to it.
    pub is_missing: bool,
    /// It was made or flushed here, so the file holds all its lines.
    is_whole: bool,
    pub lines: VecDeque<Written<'a>>,
}

impl Chain<'_> {
    fn flush(&mut self) {
        self.lines.clear();
        self.is_whole = true;
    }
}

#[derive(Default)]
pub(super) struct Table<'a> {
    pub kind: Kind,
    /// The family of the program that wrote or would read it.
    pub program: Option<Family>,
    pub chains: Vec<Chain<'a>>,
    positions: FxHashMap<&'a str, usize>,
    /// No chain has lines from before the file.
    is_flushed: bool,
    /// Its line with a `*`, if it has one.
    heading: Option<&'a str>,
    pub has_several_blocks: bool,
    /// The heading of a later block whose lines meet those of an earlier one.
    pub tangled_block: Option<&'a str>,
}

impl<'a> Table<'a> {
    pub fn new(kind: Kind, program: Option<Family>, heading: Option<&'a str>) -> Self {
        Self { kind, program, heading, is_flushed: heading.is_some(), ..Self::default() }
    }

    /// Whether it seems to be all of a host's table, and not a part that is added to others.
    pub fn is_whole(&self) -> bool {
        !self.has_several_blocks && self.chains.iter().any(|chain| chain.policy.is_some())
    }

    /// Whether `block` is another listing of this table, and not a further part.
    pub fn is_restated_by(&self, block: &Self) -> bool {
        let has_policy = |name| self.find(name).is_some_and(|at| self.chains[at].policy.is_some());
        block.heading.is_none()
            || self.heading.is_none()
            || block.chains.iter().any(|chain| chain.policy.is_some() && has_policy(chain.name))
    }

    /// Adds a later block, as `iptables-restore --noflush` does.
    pub fn absorb(&mut self, block: Self) {
        let meets = |one: &Self, other: &Self| {
            let filled = other.chains.iter().filter(|chain| !chain.lines.is_empty()).map(|chain| chain.name);
            let has_lines = |name| one.find(name).is_some_and(|at| !one.chains[at].lines.is_empty());
            filled.chain(other.targets()).any(has_lines)
        };
        if meets(self, &block) || meets(&block, self) {
            self.tangled_block = block.heading;
        }
        self.has_several_blocks = true;
        for later in block.chains {
            let chain = self.add(later.name, false);
            if later.is_declared {
                chain.flush();
            }
            (chain.is_declared, chain.policy) = (chain.is_declared || later.is_declared, later.policy.or(chain.policy));
            chain.lines.extend(later.lines);
        }
    }

    /// What follows each `-j` and `-g`.
    fn targets(&self) -> impl Iterator<Item = &'a str> {
        let arguments = self.chains.iter().flat_map(|chain| &chain.lines).flat_map(|line| &line.arguments);
        arguments.filter(|argument| argument.is(&JUMPS)).filter_map(|argument| argument.value().ok())
    }

    /// Adds the chains that lines jump to and the file lacks. A name that is close to a known one is left to be an error.
    pub fn add_missing_chains(&mut self) {
        let targets = VERDICTS.iter().map(|&(name, _)| name).chain(CONTINUING).chain(["RETURN"]);
        let targets = targets.chain(self.kind.built_in().iter().copied());
        let is_slip = |name: &str| {
            let declared = self.chains.iter().map(|chain| chain.name);
            // Shorewall has chains called `Drop` and `Reject`.
            let is_capitalised = name.starts_with(char::is_uppercase) && name.ends_with(char::is_lowercase);
            if is_capitalised && !self.is_whole() && look_up(&VERDICTS, name).is_some() {
                return false;
            }
            name.is_empty()
                || self.kind.own_verdict(name).is_some()
                || self.kind.continues_after(name)
                || name.starts_with('$')
                || near_miss(name, targets.clone()).is_some()
                || self.is_whole() && near_miss(name, declared).is_some()
        };
        let missing: Vec<_> = self.targets().filter(|name| self.find(name).is_none() && !is_slip(name)).collect();
        missing.into_iter().for_each(|name| self.add(name, false).is_missing = true);
    }

    /// Names respect case, so a user's `input` is not `INPUT`; without such a chain it is.
    pub fn find(&self, name: &str) -> Option<usize> {
        let built_in = || self.positions.get(self.kind.built_in().iter().find(|known| same(name, known))?);
        self.positions.get(name).or_else(built_in).copied()
    }

    fn is_listed(&self, name: &str) -> bool {
        self.find(name)
            .map(|at| &self.chains[at])
            .is_some_and(|chain| chain.policy.is_some() && !chain.lines.is_empty())
    }

    pub fn declare(&mut self, name: &'a str) {
        self.add(name, false).is_declared = true;
    }

    fn add(&mut self, name: &'a str, may_be_built_in: bool) -> &mut Chain<'a> {
        let built_in =
            self.kind.built_in().iter().copied().find(|&known| known == name || may_be_built_in && same(name, known));
        let name = built_in.unwrap_or(name);
        let position = *self.positions.entry(name).or_insert(self.chains.len());
        if position == self.chains.len() {
            self.chains.push(Chain {
                name,
                is_built_in: built_in.is_some(),
                policy: None,
                is_declared: false,
                is_missing: false,
                is_whole: built_in.is_none() || self.is_flushed,
                lines: VecDeque::new(),
            });
        }
        &mut self.chains[position]
    }

    fn chain(&mut self, name: &'a str) -> &mut Chain<'a> {
        match self.positions.get(name) {
            Some(&position) => &mut self.chains[position],
            None => self.add(name, true),
        }
    }

    pub fn set_policy(&mut self, name: &'a str, policy: &'a str) -> Result<(), Fault<'a>> {
        let action = look_up(&[("accept", "accept"), ("drop", "drop")], policy);
        let action = action.ok_or_else(|| Fault::new(policy, "a policy is `ACCEPT` or `DROP`"))?;
        let chain = self.add(name, true);
        if !chain.is_built_in {
            let (last, others) = self.kind.built_in().split_last().expect("each table has built-in chains");
            let (others, table) = (others.join(", "), self.kind.name());
            return Err(Fault::new(name, format!("only {others} and {last} have a policy in the {table} table")));
        }
        chain.policy = Some(action);
        Ok(())
    }

    /// The family that the text shows, or else the one that is `asked` for.
    pub fn family(&self, asked: Option<Family>) -> Family {
        let lines = || self.chains.iter().flat_map(|chain| &chain.lines);
        let arguments = || lines().filter(|line| line.only_family().is_none()).flat_map(|line| &line.arguments);
        let values = |names: &'static [&str]| {
            arguments().filter(|argument| argument.is(names)).flat_map(|argument| &argument.values)
        };
        let mut addresses =
            values(&["-s", "-d", "--source", "--destination", "--src", "--dst", "--src-range", "--dst-range"]);
        let by_address = addresses.find(|value| looks_like_address(value)).map(|value| value.contains(':'));
        let by_name = || {
            let names =
                [("icmp", false), ("ttl", false), ("icmp6", true), ("icmpv6", true), ("ipv6-icmp", true), ("hl", true)];
            let reply = |value: &&str| value.split('-').next().and_then(|name| look_up(&names, name));
            let modules = values(&["-m", "--match"]).find_map(|value| look_up(&names, value));
            modules
                .or_else(|| values(&["--reject-with"]).find_map(reply))
                .or_else(|| values(&["-p", "--protocol"]).find_map(|value| look_up(&names[2..], value)))
        };
        by_address
            .or(self.program.map(|family| family == Family::V6))
            .or_else(by_name)
            .map(|is_v6| if is_v6 { Family::V6 } else { Family::V4 })
            .or(asked)
            .or_else(|| lines().filter_map(Written::only_family).min_by_key(|&family| family == Family::V6))
            .unwrap_or(Family::V4)
    }

    pub fn command(
        &mut self,
        line: &'a str,
        command: &Command<'a>,
        arguments: Vec<Argument<'a>>,
    ) -> Result<(), Fault<'a>> {
        let is_alone = arguments.is_empty();
        match (command.letter, &command.argument.values[..]) {
            ('A', &[name]) => self.chain(name).lines.push_back(Written { line, arguments, precedes_unseen: false }),
            ('I', &[name, ref position @ ..]) if position.len() < 2 => {
                let Chain { lines, is_whole, .. } = self.chain(name);
                let number = position.first().map_or(Some(1), |number| number.parse().ok());
                let number = number.filter(|number| (1..=lines.len() + 1).contains(number));
                let number =
                    number.ok_or_else(|| Fault::new(command.argument.text, "the chain has no such position"))?;
                if let Some(list) = lines.iter().take(number - 1).find_map(Written::address_list) {
                    let fault =
                        Fault::new(list, "this makes a rule for each address, which shifts a later `-I` position");
                    return Err(fault.help("write a line for each address"));
                }
                lines.insert(number - 1, Written { line, arguments, precedes_unseen: !*is_whole });
            }
            ('N', &[name]) if is_alone => self.declare(name),
            // `iptables -S` starts with the policies, and no program stands before them.
            ('P', &[name, _]) if line.starts_with('-') && !self.is_flushed && self.is_listed(name) => {
                return Err(
                    Fault::new(line, "this chain is listed a second time").help("keep one listing in each file")
                );
            }
            ('P', &[name, policy]) if is_alone => self.set_policy(name, policy)?,
            ('F', &[name]) if is_alone => self.chain(name).flush(),
            ('F', []) if is_alone => {
                self.is_flushed = true;
                self.chains.iter_mut().for_each(Chain::flush);
            }
            ('X' | 'Z', _) if is_alone => {}
            ('S' | 'L', _) => {}
            _ => return Err(Fault::new(command.argument.text, "this command is not understood").help(COMMANDS_READ)),
        }
        Ok(())
    }
}

pub(super) const COMMANDS_READ: &str =
    "csmc reads `-A CHAIN …`, `-I CHAIN [N] …`, `-N CHAIN`, `-P CHAIN POLICY` and `-F [CHAIN]`";

/// What a line does to its table.
pub(super) struct Command<'a> {
    pub letter: char,
    argument: Argument<'a>,
}

impl<'a> Command<'a> {
    #[rustfmt::skip]
    const NAMES: [(&'static str, char); 14] = [
        ("--append", 'A'), ("--check", 'C'), ("--delete", 'D'), ("--rename-chain", 'E'), ("--flush", 'F'),
        ("--insert", 'I'), ("--list", 'L'), ("--new-chain", 'N'), ("--new", 'N'), ("--policy", 'P'), ("--replace", 'R'),
        ("--list-rules", 'S'), ("--delete-chain", 'X'), ("--zero", 'Z'),
    ];

    /// Takes the command out of `arguments`, where it may stand anywhere.
    pub fn take(arguments: &mut Vec<Argument<'a>>) -> Option<Self> {
        let short = |argument: &Argument| argument.option.strip_prefix('-')?.parse::<char>().ok();
        let proper = |argument: &Argument| {
            let is_command = |letter: &char| Self::NAMES.iter().any(|(_, known)| known == letter);
            look_up(&Self::NAMES, &argument.option).or_else(|| short(argument).filter(is_command))
        };
        // In lower case, only what cannot be an option of a rule: `-s` is never `-S`, nor `-f` a flush.
        let in_lower_case = |argument: &Argument| match (short(argument)?, &argument.values[..]) {
            (letter @ ('a' | 'n'), [_]) | (letter @ 'p', [_, _]) => Some(letter.to_ascii_uppercase()),
            ('i', [chain, ..]) if is_one_of(chain, Kind::Mangle.built_in()) => Some('I'),
            _ => None,
        };
        let found = arguments.iter().enumerate().find_map(|(at, argument)| Some((at, proper(argument)?)));
        let (at, letter) = found.or_else(|| Some((0, in_lower_case(arguments.first()?)?)))?;
        Some(Self { letter, argument: arguments.remove(at) })
    }
}
