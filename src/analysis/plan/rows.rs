//! Joins lines that differ in several tests, where a format can list combinations of values.
//!
//! This comes after all other edits. Lines only move up, so each is checked against the policy as it then stands.

use std::collections::BTreeMap;

use super::Planner;
use super::join::{Draft, Joiner, WINDOW};
use crate::analysis::budget::Bounded;
use crate::analysis::policy::Line;
use crate::formats::{self, Joined, Row};
use crate::sort::Sort;

impl<'a> Joiner<'a> {
    pub fn join_rows(&mut self, planner: &mut Planner<'_, 'a>) {
        let (mut joins, mut is_taken) = (Vec::new(), vec![false; planner.policy.lines.len()]);
        for group in self.alike(planner) {
            for (at, &host) in group.iter().enumerate() {
                if is_taken[host] {
                    continue;
                }
                let format = formats::of(&self.known(host).entry.place.source);
                let mut later =
                    group[at + 1..].iter().copied().take(2 * Joined::MAX_PARTS).filter(|&line| !is_taken[line]);
                let (mut lines, mut join) = (vec![host], None);
                // The next few tell whether it is worth looking further.
                for count in [WINDOW, Joined::MAX_PARTS] {
                    lines
                        .extend(later.by_ref().take(count).filter(|&line| planner.can_move_up(line, host) == Ok(true)));
                    join = format.tabulation(&Vec::from_iter(lines.iter().map(|&line| self.row(line, host))));
                    if join.is_none() {
                        break;
                    }
                }
                let Some(join) = join else { continue };
                let guests: Vec<_> = join.rows[1..].iter().map(|&row| lines[row]).collect();
                guests.iter().for_each(|&guest| is_taken[guest] = true);
                joins.push((host, guests, join.edits));
            }
        }
        for (host, guests, edits) in joins {
            for guest in guests {
                if planner.remove(guest, &[host].into()) {
                    planner.move_packets(host, guest);
                    self.absorb(host, guest);
                }
            }
            let order = self.known(host).by_topic();
            let Some(Some(draft)) = self.drafts.get_mut(&host) else { continue };
            edits.into_iter().for_each(|(test, edit)| draft.slots[order[test]].edits = vec![edit]);
        }
    }

    /// The live lines that are the same but for the values of their slots, in their order.
    fn alike(&self, planner: &Planner) -> Vec<Vec<usize>> {
        let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for &line in planner.lines.iter().filter(|&&line| !planner.policy.lines[line].removed) {
            let Some(draft) = self.draft(line).filter(|draft| draft.slots.len() > 1) else { continue };
            let (Line { effect, block, .. }, source) = (&planner.policy.lines[line], &draft.entry.place.source);
            let topics: Vec<_> = draft.by_topic().into_iter().map(|slot| &draft.slots[slot].joined.topic).collect();
            if formats::of(source).tabulates() {
                groups.entry((effect, block, &draft.rest, topics, source.path.as_os_str())).or_default().push(line);
            }
        }
        groups.into_values().collect()
    }

    fn known(&self, line: usize) -> &Draft<'a> {
        self.draft(line).expect("only lines with drafts are grouped")
    }

    fn row(&self, line: usize, host: usize) -> Row<'_, 'a> {
        let [own, hosts] = [line, host]
            .map(|line| self.known(line))
            .map(|draft| Vec::from_iter(draft.by_topic().into_iter().map(|slot| &draft.slots[slot])));
        Row {
            entry: self.known(line).entry,
            members: Vec::from_iter(self.known(line).members.iter().map(|&member| self.known(member).entry)),
            tests: own.iter().map(|slot| (slot.operand, &slot.joined)).collect(),
            differs: own.iter().zip(hosts).map(|(own, hosts)| own.set != hosts.set).collect(),
        }
    }
}

impl Draft<'_> {
    /// The positions of its slots, in an order that does not depend on how the line is written.
    fn by_topic(&self) -> Vec<usize> {
        let mut order: Vec<_> = (0..self.slots.len()).collect();
        order.order_by_key(|&slot| &self.slots[slot].joined.topic);
        order
    }
}

impl Planner<'_, '_> {
    /// Whether `line` can go, once the earlier `host` takes its packets.
    fn can_move_up(&mut self, line: usize, host: usize) -> Bounded<bool> {
        self.space.budget().renew();
        for (&early, &late) in self.policy.lines[host].steps.iter().zip(&self.policy.lines[line].steps) {
            if early > late || self.policy.clashes(self.space, late, early + 1..late, None)?.is_some() {
                return Ok(false);
            }
        }
        Ok(self.obstacle(line).is_none())
    }
}
