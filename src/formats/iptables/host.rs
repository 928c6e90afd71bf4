//! What a line means to a host: what it changes, what it turns on, and what it asks.

use super::arguments::Argument;
use super::kind::TRANSLATING;
use super::table::{JUMPS, Written};
use crate::formats::netfilter;
use crate::rules::text::{is_one_of, look_up, same};
use crate::rules::{AddressKinds, Change, Family, Inquiry, Question, Translation};
use crate::tape::Field;

impl<'a> Written<'a> {
    fn option(&self, names: &[&str]) -> Option<&Argument<'a>> {
        self.arguments.iter().find(|argument| argument.is(names))
    }

    /// What the line's target changes, unless that is a chain.
    pub fn change(&self, family: Family) -> Option<Change> {
        let (target, has) = (self.option(&JUMPS)?.value().ok()?, |names: &[&str]| self.option(names).is_some());
        let rewrite = |field| Change::Rewrite([field].into_iter().collect());
        Some(match &*target.to_ascii_uppercase() {
            "NOTRACK" => Change::Untrack,
            "CT" if has(&["--notrack"]) => Change::Untrack,
            "CT" => Change::Track {
                helps: has(&["--helper"]),
                differs: has(&["--zone", "--zone-orig", "--zone-reply", "--timeout"]),
            },
            "TTL" | "HL" => rewrite(Field::Ttl),
            "TOS" | "DSCP" => rewrite(Field::Dscp),
            "ECN" => rewrite(Field::TcpFlags),
            // It adds the option to a SYN that lacks it.
            "TCPMSS" => rewrite(Field::Length),
            "REJECT" if is_one_of(self.option(&["--reject-with"])?.value().ok()?, &["tcp-reset", "tcp-rst"]) => {
                Change::Reset
            }
            name if TRANSLATING.contains(&name) => Change::Translate(self.translation(name, family)),
            _ => return None,
        })
    }

    fn translation(&self, target: &str, family: Family) -> Translation {
        let is_to = |argument: &&Argument| argument.option.starts_with("--to") && !argument.is(&["--tos"]);
        let values: Vec<_> = self.arguments.iter().filter(is_to).flat_map(|argument| &argument.values).collect();
        let text = values.first().map_or("", |own| **own);
        if matches!(target, "MASQUERADE" | "REDIRECT") {
            return Translation { is_fixed: false, is_local: true, ..netfilter::translation("", text, family) };
        }
        let own = netfilter::translation_to(text, family);
        let is_plain = target == "DNAT" && values.len() == 1 && self.option(&["--random"]).is_none();
        Translation { is_fixed: own.is_fixed && is_plain, ..own }
    }

    /// Whether the line turns on connection tracking, in whatever table it is.
    pub fn turns_on_tracking(&self, change: Option<Change>) -> bool {
        self.needs_tracking()
            || matches!(change, Some(Change::Track { .. } | Change::Translate(_)))
            || self.uses(&["cluster", "clusterip"])
    }

    pub fn turns_on_joining(&self) -> bool {
        self.uses(&["socket", "tproxy"])
    }
}

/// What a module asks with these options, where that can be told of a host.
pub(super) fn question(module: &str, options: &[&Argument], family: Family) -> Option<Question> {
    if is_one_of(module, &["rt", "frag", "hbh", "dst"]) {
        return Some(Question { topic: Inquiry::Extensions, is_negated: false });
    }
    let ([option], true) = (options, same(module, "addrtype")) else { return None };
    let field = look_up(&[("--src-type", Field::Src), ("--dst-type", Field::Dst)], &option.option)?;
    let types = option.value().ok()?;
    let kinds = AddressKinds::named(types.split(','))?;
    // In IPv6 an address must be of all the types, and a local one is unicast too.
    let is_plain = family == Family::V4 || !types.contains(',') && !kinds.remote;
    is_plain.then_some(Question { topic: Inquiry::Address(field, kinds), is_negated: option.is_negated })
}
