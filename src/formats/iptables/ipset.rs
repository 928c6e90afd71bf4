//! The output of `ipset save`, for `--match-set`.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::arguments::Argument;
use crate::formats::context::{Context, Reading};
use crate::formats::files::about;
use crate::rules::numbers::{self, TCP, UDP};
use crate::rules::text::{self, Decoded, is_one_of, look_up, same};
use crate::rules::{Arena, Block, Condition, Fault, Object, ObjectId, Place, Source, Trust};
use crate::sort::Sort;
use crate::tape::Field;

/// One part of a member, as in `10.0.0.0/8,tcp:80`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Addresses(Block),
    /// Of one protocol, or else of TCP and UDP.
    Ports(Option<u16>, (u16, u16)),
}

#[derive(Default)]
struct Set {
    /// What each part of a member is: `ip`, `net`, `port`; or `set` in a list of sets.
    shape: Vec<String>,
    /// The `netmask` option, by which an address stands for its network.
    prefix: Option<u32>,
    members: Vec<Vec<Part>>,
    /// Those marked `nomatch`. Of the members that hold a packet, the narrowest counts.
    exceptions: Vec<Vec<Part>>,
    places: Vec<Place>,
    inner: Vec<String>,
    /// It holds what csmc does not test, such as MAC addresses, or traffic changes it.
    is_opaque: bool,
    /// Its members expire, so something must keep adding them.
    has_timeout: bool,
}

#[derive(Default)]
pub(super) struct IpSets {
    sets: FxHashMap<String, Set>,
    objects: FxHashMap<String, ObjectId>,
    /// By name, and whether each part is of the source.
    tests: FxHashMap<(String, Vec<bool>), Condition>,
}

impl IpSets {
    pub fn read(Reading { options, configuration, log, .. }: &mut Reading) -> Self {
        let mut all = Self::default();
        for path in &options.ipsets {
            match options.pipes.read(path).and_then(Decoded::within_limits) {
                Ok(text) => {
                    let source = Arc::new(Source::new(path, "ipset", text));
                    if text::trim(&source.text).is_empty() {
                        log.errors.push(about(path, "this file is empty"));
                    }
                    for line in text::lines(&source.text).filter(|line| !line.starts_with('#')) {
                        log.check(&source, all.line(line, &source));
                    }
                }
                Err(error) => log.errors.push(about(path, error)),
            }
        }
        let mut names: Vec<_> = all.sets.keys().cloned().collect();
        names.order();
        all.objects = names.iter().cloned().zip((configuration.objects.len() as u32..).map(ObjectId)).collect();
        for name in names {
            let set = all.sets.get_mut(&name).expect("a name of a set");
            let includes = set.inner.iter().filter_map(|inner| all.objects.get(inner).copied()).collect();
            configuration.objects.push(Object { name, members: std::mem::take(&mut set.places), includes });
        }
        all
    }

    fn line<'a>(&mut self, line: &'a str, source: &Arc<Source>) -> Result<(), Fault<'a>> {
        // Only a comment is in quotes, and options may follow it.
        let (before, after) = line
            .split_once('"')
            .map_or((line, ""), |(before, rest)| (before, rest.rsplit_once('"').map_or("", |(_, after)| after)));
        let words: Vec<_> = text::words(before).chain(text::words(after)).collect();
        match words[..] {
            [verb, name, kind, ref options @ ..] if is_one_of(verb, &["create", "-N"]) => {
                let shape: Vec<_> =
                    kind.rsplit(':').next().unwrap_or(kind).split(',').map(str::to_ascii_lowercase).collect();
                let is_opaque = !shape.iter().all(|part| ["ip", "net", "port", "set"].contains(&&**part))
                    || options.contains(&"bitmask");
                let prefix = options.windows(2).find(|pair| same(pair[0], "netmask")).map(|pair| pair[1].parse());
                let is_opaque = is_opaque || prefix.as_ref().is_some_and(Result::is_err);
                let (prefix, has_timeout) = (prefix.and_then(Result::ok), has_timeout(options));
                self.sets.insert(name.into(), Set { shape, prefix, is_opaque, has_timeout, ..Set::default() });
            }
            [verb, name, member, ref options @ ..] if is_one_of(verb, &["add", "-A"]) => {
                let set = self.sets.get_mut(name).ok_or_else(|| Fault::new(name, "no `create` line names this set"))?;
                set.is_opaque |= member.contains("icmp");
                set.places.push(source.place(member));
                set.has_timeout |= has_timeout(options);
                if set.shape == ["set"] {
                    set.inner.push(member.into());
                } else if !set.is_opaque {
                    let parts = set.member(member)?;
                    let is_exception = options.iter().any(|option| same(option, "nomatch"));
                    if is_exception { &mut set.exceptions } else { &mut set.members }.push(parts);
                }
            }
            _ => return Err(Fault::new(line, "this is not a line of `ipset save`")),
        }
        Ok(())
    }

    /// Makes opaque the sets that the rules in `text` change with `-j SET`, in whatever table.
    pub(super) fn note_changes(&mut self, text: &str) {
        if self.sets.is_empty() {
            return;
        }
        for (option, name) in text::words(text).zip(text::words(text).skip(1)) {
            if is_one_of(option, &["--add-set", "--del-set"])
                && let Some(set) = self.sets.get_mut(name)
            {
                set.is_opaque = true;
                self.tests.clear();
            }
        }
    }

    /// The test that `--match-set NAME src,dst` makes, and the set; `None` if it is opaque.
    pub(super) fn test(&mut self, argument: &Argument, context: &mut Context) -> Option<(Condition, ObjectId)> {
        let [name, sides] = context.check(argument.exactly())?;
        let side = |side| {
            look_up(&[("src", true), ("dst", false)], side).ok_or_else(|| Fault::new(side, "expected `src` or `dst`"))
        };
        let sides: Vec<_> = context.check(sides.split(',').map(side).collect())?;
        let Some(set) = self.sets.get(name) else {
            if !context.options.ipsets.is_empty() {
                let fault =
                    Fault::new(name, format!("no `--ipset` file has the set `{name}`, so this condition is opaque"));
                context.warn(fault.suggest(self.sets.keys().map(String::as_str)));
            }
            return None;
        };
        let mut all = [set].into_iter().chain(set.inner.iter().filter_map(|name| self.sets.get(name)));
        let is_filled_as_it_runs = all.any(Set::is_filled_as_it_runs);
        let key = (name.to_owned(), sides);
        if !self.tests.contains_key(&key) {
            let inner = set.inner.iter().map(|name| self.sets.get(name)?.test(&key.1, context.arena));
            let test = if set.shape == ["set"] && !set.is_opaque {
                context.arena.any(inner.collect::<Option<Vec<_>>>()?)
            } else {
                set.test(&key.1, context.arena)?
            };
            self.tests.insert(key.clone(), test);
        }
        let mut test = self.tests[&key].clone();
        if argument.is_negated {
            test = context.arena.not(test);
        }
        if is_filled_as_it_runs {
            test = context.assumed("set", argument.text, test, Trust::Replays);
        }
        Some((test, self.objects[name]))
    }
}

fn has_timeout(options: &[&str]) -> bool {
    options.windows(2).any(|pair| same(pair[0], "timeout") && pair[1] != "0")
}

impl Set {
    /// As fail2ban's sets are. What it holds now says nothing of what its rule is for.
    fn is_filled_as_it_runs(&self) -> bool {
        self.has_timeout || self.members.is_empty() && self.inner.is_empty()
    }

    fn member<'a>(&self, text: &'a str) -> Result<Vec<Part>, Fault<'a>> {
        if text.split(',').count() != self.shape.len() {
            return Err(Fault::new(text, format!("a member of this set is written `{}`", self.shape.join(","))));
        }
        let part = |(kind, text): (&String, &'a str)| match (&**kind, text.split_once(':')) {
            ("port", Some((protocol, ports))) => Ok(Part::Ports(
                Some(numbers::parse(Field::Proto, protocol)?),
                numbers::parse_range(Field::Dport, ports)?,
            )),
            ("port", None) => {
                Ok(Part::Ports((self.shape.len() > 1).then_some(TCP), numbers::parse_range(Field::Dport, text)?))
            }
            _ => Ok(Part::Addresses(match (Block::parse(text)?, self.prefix) {
                (Block::Range(family, first, last), Some(prefix)) => {
                    let host = family.ones().unbounded_shr(prefix);
                    Block::Range(family, first & !host, last | host)
                }
                (block, _) => block,
            })),
        };
        self.shape.iter().zip(text.split(',')).map(part).collect()
    }

    fn test(&self, is_source: &[bool], arena: &Arena) -> Option<Condition> {
        let has_no_ports = |part: &Part| matches!(part, Part::Ports(Some(protocol), _) if ![TCP, UDP, numbers::SCTP].contains(protocol));
        let all = || self.members.iter().chain(&self.exceptions);
        if self.is_opaque || is_source.len() < self.shape.len() || all().flatten().any(has_no_ports) {
            return None;
        }
        if self.exceptions.is_empty() {
            return Some(any_member(&mut self.members.iter(), is_source, arena));
        }
        let ranked = all().enumerate().map(|(at, member)| Some((self.width(member)?, at < self.members.len(), member)));
        let mut ranked = ranked.collect::<Option<Vec<_>>>()?;
        ranked.order();
        let (mut alternatives, mut excepted) = (Vec::new(), Vec::new());
        for run in ranked.chunk_by(|one, other| one.1 == other.1) {
            let test = any_member(&mut run.iter().map(|&(_, _, member)| member), is_source, arena);
            match run[0] {
                (_, true, _) => alternatives.push(arena.all([test, arena.not(arena.any(excepted.clone()))])),
                (_, false, _) => excepted.push(test),
            }
        }
        Some(arena.any(alternatives))
    }

    /// How many free bits each network of a member has. Linux tries the members in the order of these. `None` for a
    /// range that is no prefix, which `ipset` would cut into several.
    fn width(&self, member: &[Part]) -> Option<Vec<u32>> {
        let free_bits = |(_, part): (_, &Part)| match *part {
            Part::Addresses(Block::Range(_, first, last)) => {
                let free = last - first;
                (free & free.wrapping_add(1) == 0 && first & free == 0).then_some(free.count_ones())
            }
            _ => None,
        };
        self.shape.iter().zip(member).filter(|(kind, _)| *kind == "net").map(free_bits).collect()
    }
}

/// The test that a packet is one of `members`. Those that differ only in their first part make one test.
fn any_member(members: &mut dyn Iterator<Item = &Vec<Part>>, is_source: &[bool], arena: &Arena) -> Condition {
    let mut by_rest: BTreeMap<&[Part], Vec<Part>> = BTreeMap::new();
    members.for_each(|member| by_rest.entry(&member[1..]).or_default().push(member[0]));
    arena.any(by_rest.into_iter().map(|(rest, firsts)| {
        let parts = [&firsts[..]].into_iter().chain(rest.chunks(1));
        arena.all(parts.zip(is_source).map(|(parts, &is_source)| any_of(parts, is_source, arena)))
    }))
}

/// The test that one side of a packet is in one of `parts`, which are of one kind.
fn any_of(parts: &[Part], is_source: bool, arena: &Arena) -> Condition {
    let (address, port) = if is_source { (Field::Src, Field::Sport) } else { (Field::Dst, Field::Dport) };
    let (mut blocks, mut ports) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for &part in parts {
        match part {
            Part::Addresses(block) => blocks.push(block),
            Part::Ports(protocol, range) => ports.entry(protocol).or_default().push(range),
        }
    }
    if ports.is_empty() {
        return arena.addresses(address, blocks);
    }
    arena.any(ports.into_iter().map(|(protocol, ranges)| {
        let protocols = protocol.map_or([TCP, UDP], |one| [one; 2]).map(|one| (one, one));
        arena.all([arena.numbers(Field::Proto, protocols), arena.numbers(port, ranges)])
    }))
}
