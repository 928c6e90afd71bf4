//! Finds the chains of the filter table in a dump or a list of commands.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::arguments::{self, Argument};
use crate::import::draft::Context;
use crate::rules::address::looks_like_address;
use crate::rules::text::{self, is_one_of, look_up, same};
use crate::rules::{Family, Fault};

pub(super) const BUILT_IN: [&str; 3] = ["INPUT", "FORWARD", "OUTPUT"];
const TABLES: [&str; 5] = ["filter", "nat", "mangle", "raw", "security"];

pub(super) struct Written<'a> {
    pub line: &'a str,
    pub arguments: Vec<Argument<'a>>,
    /// It was inserted into a chain that may have lines from before the file.
    pub precedes_unseen: bool,
}

impl Written<'_> {
    /// The family that `-4` or `-6` confines the line to, in a file that serves both.
    pub fn only_family(&self) -> Option<Family> {
        self.arguments.iter().find_map(Argument::family)
    }
}

pub(super) struct Chain<'a> {
    pub name: &'a str,
    pub is_built_in: bool,
    /// The action at the end of a built-in chain, if a line gives it.
    pub policy: Option<&'static str>,
    /// A `:NAME` or `-N` line names it.
    pub is_declared: bool,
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
    /// The family of the program that wrote or would read it.
    pub program: Option<Family>,
    pub chains: Vec<Chain<'a>>,
    positions: FxHashMap<&'a str, usize>,
    /// No chain has lines from before the file.
    is_flushed: bool,
}

impl<'a> Table<'a> {
    /// Names respect case, so a user's `input` is not `INPUT`; without such a chain it is.
    pub fn find(&self, name: &str) -> Option<usize> {
        let built_in = || self.positions.get(BUILT_IN.iter().find(|known| same(name, known))?);
        self.positions.get(name).or_else(built_in).copied()
    }

    fn is_listed(&self, name: &str) -> bool {
        self.find(name)
            .map(|at| &self.chains[at])
            .is_some_and(|chain| chain.policy.is_some() && !chain.lines.is_empty())
    }

    fn declare(&mut self, name: &'a str) {
        self.add(name, false).is_declared = true;
    }

    fn add(&mut self, name: &'a str, may_be_built_in: bool) -> &mut Chain<'a> {
        let built_in = BUILT_IN.into_iter().find(|&known| known == name || may_be_built_in && same(name, known));
        let name = built_in.unwrap_or(name);
        let position = *self.positions.entry(name).or_insert(self.chains.len());
        if position == self.chains.len() {
            self.chains.push(Chain {
                name,
                is_built_in: built_in.is_some(),
                policy: None,
                is_declared: false,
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

    fn set_policy(&mut self, name: &'a str, policy: &'a str) -> Result<(), Fault<'a>> {
        let action = look_up(&[("accept", "accept"), ("drop", "drop")], policy);
        let action = action.ok_or_else(|| Fault::new(policy, "a policy is `ACCEPT` or `DROP`"))?;
        let chain = self.add(name, true);
        if !chain.is_built_in {
            return Err(Fault::new(name, "only INPUT, FORWARD and OUTPUT have a policy in the filter table"));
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

    fn command(&mut self, line: &'a str, command: &Command<'a>, arguments: Vec<Argument<'a>>) -> Result<(), Fault<'a>> {
        let is_alone = arguments.is_empty();
        match (command.letter, &command.argument.values[..]) {
            ('A', &[name]) => self.chain(name).lines.push_back(Written { line, arguments, precedes_unseen: false }),
            ('I', &[name, ref position @ ..]) if position.len() < 2 => {
                let Chain { lines, is_whole, .. } = self.chain(name);
                let number = position.first().map_or(Some(1), |number| number.parse().ok());
                let number = number.filter(|number| (1..=lines.len() + 1).contains(number));
                let number =
                    number.ok_or_else(|| Fault::new(command.argument.text, "the chain has no such position"))?;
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

const COMMANDS_READ: &str = "csmc reads `-A CHAIN …`, `-I CHAIN [N] …`, `-N CHAIN`, `-P CHAIN POLICY` and `-F [CHAIN]`";

/// What a line does to its table.
struct Command<'a> {
    letter: char,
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
    fn take(arguments: &mut Vec<Argument<'a>>) -> Option<Self> {
        let short = |argument: &Argument| argument.option.strip_prefix('-')?.parse::<char>().ok();
        let proper = |argument: &Argument| {
            let is_command = |letter: &char| Self::NAMES.iter().any(|(_, known)| known == letter);
            look_up(&Self::NAMES, argument.option).or_else(|| short(argument).filter(is_command))
        };
        // In lower case, only what cannot be an option of a rule: `-s` is never `-S`, nor `-f` a flush.
        let in_lower_case = |argument: &Argument| match (short(argument)?, &argument.values[..]) {
            (letter @ ('a' | 'n'), [_]) | (letter @ 'p', [_, _]) => Some(letter.to_ascii_uppercase()),
            ('i', [chain, ..]) if is_one_of(chain, &BUILT_IN) => Some('I'),
            _ => None,
        };
        let found = arguments.iter().enumerate().find_map(|(at, argument)| Some((at, proper(argument)?)));
        let (at, letter) = found.or_else(|| Some((0, in_lower_case(arguments.first()?)?)))?;
        Some(Self { letter, argument: arguments.remove(at) })
    }
}

/// The family of `word`, if it names `iptables`, `ip6tables` or one of their kin.
fn program(word: &str) -> Option<Family> {
    let name = word.rsplit('/').next()?.split('-').next()?;
    look_up(&[("iptables", Family::V4), ("ip6tables", Family::V6)], name)
}

/// Whether only iptables text would hold `line`.
pub(in crate::import) fn is_marker(line: &str) -> bool {
    let mut words = text::words(line).skip_while(|word| is_counter(word) || *word == "sudo");
    match (words.next(), words.next()) {
        (Some(first), None) => first.strip_prefix('*').is_some_and(|table| is_one_of(table, &TABLES)),
        (Some(first), Some(second)) if program(first).is_some() => second.starts_with('-'),
        (Some(first), Some(_)) => {
            is_one_of(first, &["-A", "-I", "-N", "-P", "--append"])
                || first.strip_prefix(':').is_some_and(|name| BUILT_IN.contains(&name))
        }
        _ => false,
    }
}

/// Whether `words` are a prompt with some other command, as in `[root@gate ~]# cat rules`, or `sudo` asking.
fn is_chatter(words: &[&str]) -> bool {
    match words {
        [first, ..] if first.ends_with(['#', '$']) || *first == "[sudo]" => true,
        [first, second, ..] => first.starts_with('[') && (second.ends_with("]#") || second.ends_with("]$")),
        _ => false,
    }
}

fn is_counter(word: &str) -> bool {
    word.starts_with('[') && word.ends_with(']') && word.contains(':')
}

struct Dump<'a> {
    tables: Vec<Table<'a>>,
    /// The program that the last heading or prompt named.
    program: Option<Family>,
    is_filter: bool,
    /// The `*filter` line that still lacks its `COMMIT`.
    open: Option<&'a str>,
}

/// The filter tables in `text`: one, or one for each family.
pub(super) fn read<'a>(text: &'a str, context: &mut Context) -> Vec<Table<'a>> {
    let mut dump = Dump { tables: vec![], program: None, is_filter: true, open: None };
    for line in text::lines(text) {
        context.check(dump.line(line));
    }
    if let Some(open) = dump.open {
        context.warn(Fault::new(open, "this table has no `COMMIT`: the file may be cut short"));
    }
    dump.tables
}

impl<'a> Dump<'a> {
    fn line(&mut self, line: &'a str) -> Result<(), Fault<'a>> {
        if line.starts_with('#') {
            let mut words = text::words(line).skip_while(|word| ["#", "Generated", "by", "sudo"].contains(word));
            self.program = words
                .next()
                .and_then(program)
                .filter(|_| line.contains("-save") || line.contains(" -S"))
                .or(self.program);
            return Ok(());
        }
        if let Some(name) = line.strip_prefix('*') {
            self.is_filter = same(name, "filter");
            if self.is_filter {
                self.tables.push(Table { program: self.program, is_flushed: true, ..Table::default() });
                self.open = Some(line);
            }
            return if is_one_of(name, &TABLES) {
                Ok(())
            } else {
                Err(Fault::new(name, "unknown table").suggest(TABLES))
            };
        }
        if same(line, "COMMIT") {
            self.open = None;
            return Ok(());
        }
        let words = arguments::words(line)?;
        let start = words.iter().position(|word| word.starts_with(['-', ':']) || program(word).is_some());
        let is_prompt = |before: &[&str]| {
            before
                .iter()
                .rfind(|word| **word != "sudo")
                .is_none_or(|last| is_counter(last) || last.ends_with(['#', '$', '%', '>']))
        };
        let Some(mut words) = start.filter(|&start| is_prompt(&words[..start])).map(|start| &words[start..]) else {
            if is_chatter(&words) {
                return Ok(());
            }
            return Err(Fault::new(line, "this is not a line of `iptables-save` or `iptables -S`"));
        };
        if let Some(family) = program(words[0]) {
            (self.program, words) = (Some(family), &words[1..]);
            self.is_filter = true;
        }
        let ends_command = |word: &str| word.ends_with(';') || word == "&&" || word == "||";
        let mut later = words.iter().skip_while(|word| !ends_command(word));
        if let Some(second) = later.find(|word| program(word).is_some()) {
            return Err(Fault::new(second, "a second command starts here").help("put each on a line of its own"));
        }
        if let [first, rest @ ..] = words
            && let Some(name) = first.strip_prefix(':')
        {
            return match rest.first() {
                _ if !self.is_filter => Ok(()),
                None | Some(&"-") => {
                    self.table().declare(name);
                    Ok(())
                }
                Some(policy) => self.table().set_policy(name, policy),
            };
        }
        self.command(line, arguments::arguments(line, words)?)
    }

    fn command(&mut self, line: &'a str, mut arguments: Vec<Argument<'a>>) -> Result<(), Fault<'a>> {
        let table = arguments.iter().position(|argument| argument.is(&["-t", "--table"]));
        let table = table.map(|at| arguments.remove(at).value()).transpose()?;
        if let Some(name) = table.filter(|name| !is_one_of(name, &TABLES)) {
            return Err(Fault::new(name, "unknown table").suggest(TABLES));
        }
        let command = Command::take(&mut arguments);
        if command.as_ref().is_some_and(|command| command.letter == 'S') {
            self.is_filter = table.is_none_or(|table| same(table, "filter"));
        }
        arguments.retain(|argument| !argument.is(&["-w", "--wait", "-c", "--set-counters", "--counters", "-v", "-n"]));
        match command {
            _ if !table.map_or(self.is_filter, |table| same(table, "filter")) => Ok(()),
            Some(command) => self.table().command(line, &command, arguments),
            None if arguments.is_empty() => Ok(()),
            None => Err(Fault::new(line, "this line has no command").help(COMMANDS_READ)),
        }
    }

    fn table(&mut self) -> &mut Table<'a> {
        let known = self.tables.iter().rposition(|table| table.program == self.program || self.open.is_some());
        let position = known.unwrap_or(self.tables.len());
        if known.is_none() {
            self.tables.push(Table { program: self.program, ..Table::default() });
        }
        &mut self.tables[position]
    }
}
