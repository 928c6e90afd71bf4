//! Finds the blocks of the tables in a dump or a list of commands.

use super::arguments::{self, Argument, option_name};
use super::kind::Kind;
use super::table::{COMMANDS_READ, Command, Table};
use crate::formats::context::Context;
use crate::formats::lines::without_pager;
use crate::rules::text::{self, is_one_of, look_up, same};
use crate::rules::{Family, Fault};

fn table_named(name: &str) -> Result<Kind, Fault<'_>> {
    look_up(&Kind::ALL, name).ok_or_else(|| Fault::new(name, "unknown table").suggest(Kind::ALL.map(|(name, _)| name)))
}

/// The family of `word`, if it names `iptables`, `ip6tables` or one of their kin.
fn program(word: &str) -> Option<Family> {
    let name = word.rsplit('/').next()?.split('-').next()?;
    look_up(&[("iptables", Family::V4), ("ip6tables", Family::V6)], name)
}

/// Whether only iptables text would hold `line`.
pub(super) fn is_marker(line: &str) -> bool {
    let mut words = text::words(without_pager(line)).skip_while(|word| is_counter(word) || *word == "sudo");
    match (words.next(), words.next()) {
        (Some(first), None) => first.strip_prefix('*').is_some_and(|table| look_up(&Kind::ALL, table).is_some()),
        (Some(first), Some(second)) if program(first).is_some() => option_name(second).is_some(),
        (Some(first), Some(_)) => {
            option_name(first).is_some_and(|option| is_one_of(&option, &["-A", "-I", "-N", "-P", "--append"]))
                || first.strip_prefix(':').is_some_and(|name| Kind::Filter.built_in().contains(&name))
        }
        _ => false,
    }
}

/// Whether `words` are a prompt with some other command, as in `[root@gate ~]# cat rules`, or `sudo` asking.
fn is_chatter(words: &[&str]) -> bool {
    let changes_rules = |word: &&str| ["-A", "-I", "-D", "-R", "-P", "-F", "-N", "--append", "--insert"].contains(word);
    match words {
        _ if words.iter().skip_while(|word| program(word).is_none()).any(changes_rules) => false,
        [first, ..] if first.ends_with(['#', '$']) || *first == "[sudo]" => true,
        [first, second, ..] => first.starts_with('[') && (second.ends_with("]#") || second.ends_with("]$")),
        _ => false,
    }
}

fn is_counter(word: &str) -> bool {
    word.starts_with('[') && word.ends_with(']') && word.contains(':')
}

#[derive(Default)]
struct Dump<'a> {
    tables: Vec<Table<'a>>,
    /// The program that the last heading or prompt named.
    program: Option<Family>,
    /// The table that lines are for, unless they name one.
    kind: Kind,
    /// A line with a `*` has opened it.
    is_in_block: bool,
    reads_host: bool,
    /// What is wrong with the lines of the other tables.
    faults: Vec<Fault<'a>>,
    /// The `*filter` line that still lacks its `COMMIT`.
    open: Option<&'a str>,
    /// Another table has had its `COMMIT`, and nothing has said since what table the lines are for.
    is_between_tables: bool,
    /// Whether the commands are those of `iptables-legacy` or of `iptables-nft`, once one has said.
    is_legacy: Option<bool>,
}

/// The tables in `text`: one for each block, or for each kind and family of plain commands. Those other than the
/// filter table are read only for a host.
pub(super) fn read<'a>(text: &'a str, context: &mut Context) -> Vec<Table<'a>> {
    let mut dump = Dump { reads_host: context.options.reads_host, ..Dump::default() };
    for line in text::lines(text).map(without_pager).filter(|line| !line.is_empty()) {
        context.check(dump.line(line));
    }
    if let Some(open) = dump.open {
        context.warn(Fault::new(open, "this table has no `COMMIT`: the file may be cut short"));
    }
    dump.faults.into_iter().for_each(|fault| context.host.log.error(context.source, fault));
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
            // The lines of an unknown table are kept out of the filter table, so that they make no more errors.
            let kind = table_named(name);
            (self.kind, self.is_in_block, self.is_between_tables) =
                (*kind.as_ref().unwrap_or(&Kind::Mangle), true, false);
            self.open = if self.kind == Kind::Filter { Some(line) } else { self.open };
            if self.is_read(self.kind) {
                self.tables.push(Table::new(self.kind, self.program, Some(line)));
            }
            return kind.map(drop);
        }
        if same(line, "COMMIT") {
            (self.open, self.is_in_block, self.is_between_tables) = (None, false, self.kind != Kind::Filter);
            return Ok(());
        }
        let words = arguments::words(line)?;
        let start = words
            .iter()
            .position(|word| word.starts_with(':') || option_name(word).is_some() || program(word).is_some());
        let is_prompt = |before: &[&str]| {
            before
                .iter()
                .rfind(|word| **word != "sudo")
                .is_none_or(|last| is_counter(last) || last.ends_with(['#', '$', '%', '>']))
        };
        let Some(mut words) = start.filter(|&start| is_prompt(&words[..start])).map(|start| &words[start..]) else {
            if self.open.is_none() && is_chatter(&words) {
                return Ok(());
            }
            return Err(Fault::new(line, "this is not a line of `iptables-save` or `iptables -S`"));
        };
        if let Some(family) = program(words[0]) {
            let is_legacy = words[0].contains("-legacy");
            if (is_legacy || words[0].contains("-nft")) && self.is_legacy.replace(is_legacy) == Some(!is_legacy) {
                let fault = Fault::new(words[0], "the legacy and the nft commands fill separate tables");
                return Err(fault.help("keep each in a file of its own"));
            }
            (self.program, words) = (Some(family), &words[1..]);
            (self.kind, self.is_between_tables) = (Kind::Filter, false);
        }
        if self.is_between_tables {
            return Err(Fault::new(line, "this line is in no table").help("put it between `*filter` and `COMMIT`"));
        }
        let ends_command = |word: &str| word.ends_with(';') || word == "&&" || word == "||";
        let mut later = words.iter().skip_while(|word| !ends_command(word));
        if let Some(second) = later.find(|word| program(word).is_some()) {
            return Err(Fault::new(second, "a second command starts here").help("put each on a line of its own"));
        }
        if let [first, rest @ ..] = words
            && let Some(name) = first.strip_prefix(':')
        {
            return self.change(self.kind, |table| match rest.first() {
                None | Some(&"-") => {
                    table.declare(name);
                    Ok(())
                }
                Some(policy) => table.set_policy(name, policy),
            });
        }
        self.command(line, arguments::arguments(line, words)?)
    }

    fn command(&mut self, line: &'a str, mut arguments: Vec<Argument<'a>>) -> Result<(), Fault<'a>> {
        let table = arguments.iter().position(|argument| argument.is(&["-t", "--table"]));
        let table = table.map(|at| arguments.remove(at).value()).transpose()?;
        let kind = table.map(table_named).transpose()?;
        let command = Command::take(&mut arguments);
        if command.as_ref().is_some_and(|command| command.letter == 'S') {
            self.kind = kind.unwrap_or_default();
        }
        arguments.retain(|argument| !argument.is(&["-w", "--wait", "-c", "--set-counters", "--counters", "-v", "-n"]));
        if command.is_none() && arguments.is_empty() {
            return Ok(());
        }
        self.change(kind.unwrap_or(self.kind), |table| match command {
            Some(command) => table.command(line, &command, arguments),
            None => Err(Fault::new(line, "this line has no command").help(COMMANDS_READ)),
        })
    }

    fn is_read(&self, kind: Kind) -> bool {
        kind == Kind::Filter || self.reads_host
    }

    /// Does `work` on a table, if that is read. Only a fault in the filter table is an error of the file.
    fn change(
        &mut self,
        kind: Kind,
        work: impl FnOnce(&mut Table<'a>) -> Result<(), Fault<'a>>,
    ) -> Result<(), Fault<'a>> {
        if !self.is_read(kind) {
            return Ok(());
        }
        let is_open = if kind == Kind::Filter { self.open.is_some() } else { self.is_in_block };
        let known = self.tables.iter().rposition(|own| own.kind == kind && (own.program == self.program || is_open));
        let position = known.unwrap_or(self.tables.len());
        if known.is_none() {
            self.tables.push(Table::new(kind, self.program, None));
        }
        let result = work(&mut self.tables[position]);
        if kind == Kind::Filter {
            return result;
        }
        self.faults.extend(result.err());
        Ok(())
    }
}
