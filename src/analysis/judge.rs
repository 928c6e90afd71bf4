//! Whether a line can go: because no packet reaches it, or because nothing would change without it.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;
use std::ops::Range;

use rustc_hash::FxHashSet;

use super::budget::Bounded;
use super::policy::{Hider, Policy, reaches};
use super::space::{Next, Operation, Set, Space};
use crate::sort::Sort;
use crate::tape::{Field, Fragment};

pub enum Reach {
    /// These earlier lines together take all the packets of a line, and each decides some. There are none if no packet
    /// matches it.
    Covered(BTreeSet<usize>),
    /// A packet gets through to it.
    Reached { by_later_fragment: bool },
}

impl Policy<'_> {
    /// Whether a packet in `within` gets through to `line`.
    pub fn cover(&self, space: &mut Space, line: usize, within: Set) -> Bounded<Reach> {
        let mut cover = BTreeSet::new();
        for &step in &self.lines[line].steps {
            let through = space.explore(&[self.steps[step].set, within], |space, point| {
                let earlier = self.ahead(step).except(line).first(point, |set| space.contains(set, point))?;
                cover.extend(earlier.map(|earlier| self.steps[earlier].line));
                let is_later = || point.key().number(Field::Fragment) == Some(Fragment::Later as u16);
                Ok(earlier.map_or_else(|| Next::Stop(is_later()), |earlier| Next::Without(self.steps[earlier].set)))
            })?;
            if let Some(by_later_fragment) = through {
                return Ok(Reach::Reached { by_later_fragment });
            }
        }
        Ok(Reach::Covered(cover))
    }

    /// Why `line` stays, if only later fragments reach it although it is written for other packets too.
    pub fn fragments_only(&self, space: &mut Space, line: usize) -> Bounded<Option<String>> {
        let others = space.with_transport()?;
        let Reach::Covered(cover) = self.cover(space, line, others)? else { return Ok(None) };
        let numbers: Vec<_> =
            cover.iter().filter_map(|&line| self.lines[line].entry).map(|entry| entry.place.line.to_string()).collect();
        let takers = match &numbers[..] {
            [] => return Ok(None),
            [only] => format!("line {only} takes"),
            _ => format!("lines {} take", numbers.join(", ")),
        };
        Ok(Some(format!("only later fragments reach it, which may be a mistake: {takers} all its other packets")))
    }

    /// Drops lines from a cover until each that is left is needed. Those with another action are dropped last.
    pub fn minimise(&self, space: &mut Space, line: usize, cover: &mut BTreeSet<usize>) -> Bounded<()> {
        let mut order: Vec<_> = cover.iter().copied().collect();
        order.order_by_key(|&other| self.lines[other].action != self.lines[line].action);
        for other in order {
            cover.remove(&other);
            if cover.is_empty() || self.needs(space, line, other, cover)? {
                cover.insert(other);
            }
        }
        Ok(())
    }

    /// Whether `other` takes a packet of `line` that none of `rest` takes.
    fn needs(&self, space: &mut Space, line: usize, other: usize, rest: &BTreeSet<usize>) -> Bounded<bool> {
        for &step in &self.lines[line].steps {
            let same_list = |&&earlier: &&usize| earlier < step && self.steps[earlier].list == self.steps[step].list;
            for &earlier in self.lines[other].steps.iter().filter(same_list) {
                let alone = space.explore(&[self.steps[step].set, self.steps[earlier].set], |space, point| {
                    let taker = self.first((step, step), point, |_, taker| {
                        Ok(rest.contains(&taker.line) && space.contains(taker.set, point)?)
                    })?;
                    Ok(taker.map_or(Next::Stop(()), |taker| Next::Without(self.steps[taker].set)))
                })?;
                if alone.is_some() {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// An earlier line with the same action that matches exactly the packets of `line`.
    pub fn twin(&self, space: &mut Space, line: usize) -> Bounded<Option<usize>> {
        for &step in &self.lines[line].steps {
            let Some(point) = space.explore(&[self.steps[step].set], |_, point| Ok(Next::Stop(point.clone())))? else {
                continue;
            };
            let mut refused = FxHashSet::from_iter([line]);
            let twin = self.first((step, step), &point, |position, earlier| {
                let other = self.line(position);
                let may_be = other.entry.is_some() && other.action == self.lines[line].action;
                Ok(may_be
                    && space.contains(earlier.set, &point)?
                    && refused.insert(earlier.line)
                    && space.scoped(|space| self.match_alike(space, [line, earlier.line]))?)
            })?;
            return Ok(twin.map(|twin| self.steps[twin].line));
        }
        Ok(None)
    }

    fn match_alike(&self, space: &mut Space, lines: [usize; 2]) -> Bounded<bool> {
        for &list in &self.lines[lines[0]].lists {
            let [a, b] = lines.map(|line| {
                let steps = self.lines[line].steps.iter().map(|&step| &self.steps[step]);
                let sets: Vec<Set> = steps.filter(|step| step.list == list).map(|step| step.set).collect();
                space.fold(Operation::Or, &sets)
            });
            let (a, b) = (a?, b?);
            if a != b && !(space.is_subset(b, a)? && space.is_subset(a, b)?) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The later lines that would take over from `line`, or `None` if some packet would then be treated otherwise.
    pub fn heirs(&self, space: &mut Space, line: usize) -> Bounded<Option<BTreeSet<usize>>> {
        if !self.is_replaceable(line) {
            return Ok(None);
        }
        let mut heirs = BTreeSet::new();
        for &step in &self.lines[line].steps {
            let (end, mut last_heir) = (self.lists[self.steps[step].list].steps.end, step);
            let changed = space.explore(&[self.steps[step].set], |space, point| {
                let next = self
                    .first((step, end), point, |_, next| Ok(next.line != line && space.contains(next.set, point)?))?;
                let Some(next) = next.filter(|&next| next < step || self.line(next).effect == self.lines[line].effect)
                else {
                    return Ok(Next::Stop(()));
                };
                if next > step {
                    heirs.insert(self.steps[next].line);
                    last_heir = last_heir.max(next);
                }
                Ok(Next::Without(self.steps[next].set))
            })?;
            if changed.is_some() || self.clashes(space, step, step + 1..last_heir, Some(line))?.is_some() {
                return Ok(None);
            }
        }
        Ok(Some(heirs))
    }

    /// A step in `positions` with another effect that decides a packet of `step`, when the line `except` is left out.
    pub fn clashes(
        &self,
        space: &mut Space,
        step: usize,
        positions: Range<usize>,
        except: Option<usize>,
    ) -> Bounded<Option<usize>> {
        let own = &self.steps[step];
        self.rival((&own.bounds, self.line(step).effect), positions, |rival| {
            if self.is_hidden(space, rival, own.common, except)? {
                return Ok(false);
            }
            let mut ahead = self.ahead(rival);
            ahead.except = except;
            reaches(space, &[own.set, self.steps[rival].set], &[ahead])
        })
    }

    /// Whether it is known that `step` decides no packet in `common`, when the line `except` is left out.
    ///
    /// The answer is kept for all the steps that ask the same, each of which would otherwise try all the others.
    pub fn is_hidden(
        &self,
        space: &mut Space,
        step: usize,
        common: Option<Set>,
        except: Option<usize>,
    ) -> Bounded<bool> {
        const MOST_KEPT: usize = 1 << 20;
        let Some(common) = common else { return Ok(false) };
        let (set, mut hiders) = (self.steps[step].set, self.hiders.borrow_mut());
        if hiders.len() > MOST_KEPT {
            hiders.clear();
        }
        let hider = match hiders.entry((common, step as u32, set)) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(unknown) => {
                let mut hider = Hider::Needless;
                space.explore(&[common, set], |space, point| {
                    let earlier = self.ahead(step).first(point, |set| space.contains(set, point))?;
                    let only = earlier.filter(|_| matches!(hider, Hider::Needless));
                    hider = only.map_or(Hider::Unknown, Hider::Step);
                    Ok(only.map_or(Next::Stop(()), |earlier| Next::Without(self.steps[earlier].set)))
                })?;
                *unknown.insert(hider)
            }
        };
        Ok(match hider {
            Hider::Needless => true,
            Hider::Step(earlier) => !self.line(earlier).removed && Some(self.steps[earlier].line) != except,
            Hider::Unknown => false,
        })
    }

    /// A step in `positions` with another effect that shares a packet with `step`.
    pub fn touches(&self, space: &mut Space, step: usize, positions: Range<usize>) -> Bounded<Option<usize>> {
        let own = &self.steps[step];
        self.rival((&own.bounds, self.line(step).effect), positions, |rival| {
            reaches(space, &[own.set, self.steps[rival].set], &[])
        })
    }
}
