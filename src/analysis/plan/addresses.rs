//! Address lists, where order does not matter: the result is the fewest prefixes that hold the same addresses.

use super::{Join, Plan};
use crate::analysis::caveats::Caveats;
use crate::analysis::job::{Job, Subject};
use crate::formats::edit;
use crate::rules::{Block, Family, Notation, Prefix, Values};

impl<'a> Plan<'a> {
    /// `None` unless all the rules come from address lists, and may be changed.
    pub(in crate::analysis) fn of_addresses(job: &Job<'a, '_>) -> Option<Self> {
        let [list] = job.lists else { return None };
        let mut ranges = Vec::new();
        for (at, entry) in list.entries.iter().enumerate() {
            let operand = entry.operands.first().filter(|_| entry.list.is_address_list && entry.is_editable())?;
            // A mask with holes is no set of prefixes that anyone would want, so it stays as it is.
            if let [Block::Range(family, first, last)] = Values::of(&operand.test)?.1.blocks()[..] {
                ranges.push((at, family, first, last));
            }
        }
        let blocks = ranges.iter().map(|&(_, family, first, last)| Block::Range(family, first, last));
        let split = |block| match block {
            Block::Range(family, first, last) => Prefix::split(family, first, last).collect(),
            Block::Masked(..) => Vec::new(),
        };
        let union = Values::Addresses(std::sync::Arc::new(blocks.collect()));
        let prefixes: Vec<_> = union.blocks().into_iter().flat_map(split).collect();

        // For each prefix, the entries that overlap it, and the first that is just that prefix.
        let (mut members, mut exact) = (vec![Vec::new(); prefixes.len()], vec![None; prefixes.len()]);
        let order = |family, address| (family == Family::V6, address);
        for &(at, family, first, last) in &ranges {
            let start = prefixes.partition_point(|prefix| order(prefix.family, prefix.last()) < order(family, first));
            let inside = |(_, prefix): &(usize, &Prefix)| order(prefix.family, prefix.first) <= order(family, last);
            for (position, prefix) in (start..).zip(&prefixes[start..]).take_while(inside) {
                members[position].push(at);
                let is_range = list.entries[at].operands[0].notation == Notation::Range;
                if (prefix.first, prefix.last()) == (first, last) && !is_range {
                    exact[position].get_or_insert(at);
                }
            }
        }

        let before = list.entries.len();
        let mut plan = Self {
            before,
            after: before - ranges.len() + prefixes.len(),
            caveats: Caveats::of_edits(job),
            ..Self::default()
        };
        let (mut hosted, mut is_kept, mut is_joined) =
            (vec![Vec::new(); before], vec![false; before], vec![false; before]);
        for ((prefix, members), exact) in prefixes.into_iter().zip(members).zip(exact) {
            if let Some(at) = exact {
                is_kept[at] = true;
                continue;
            }
            hosted[members[0]].push(prefix);
            members.iter().for_each(|&at| is_joined[at] = true);
            if members.len() > 1 {
                let subjects = members.iter().map(|&at| Subject { entry: &list.entries[at], list: None });
                plan.joins.push(Join {
                    members: subjects.collect(),
                    host: &list.entries[members[0]],
                    text: prefix.to_string(),
                });
            }
        }
        for &(at, ..) in ranges.iter().filter(|(at, ..)| !is_kept[*at]) {
            let entry = &list.entries[at];
            plan.edits.extend(edit::relisting(entry, &hosted[at]).into_iter().map(|edit| (&**entry, edit)));
            plan.dropped.extend((!is_joined[at]).then_some(entry));
        }
        Some(plan)
    }
}
