//! The picture of which rules hide which: two columns of rules, and a curve for each pair.

use std::cmp::Reverse;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::model::{Item, Kind};
use super::quote::Quote;
use crate::sort::Sort;

const HIDERS: usize = 10;
/// The most hidden rules drawn for each rule that hides.
const HIDDEN_EACH: usize = 3;

#[derive(Default)]
pub(super) struct Hiding<'a> {
    /// Each with the number of rules that it helps to hide.
    pub hiders: Vec<(&'a Quote, usize)>,
    /// Each with its position among the findings.
    pub hidden: Vec<(&'a Item, usize)>,
    pub links: Vec<Link>,
    /// How many rules are hidden in all.
    pub total: usize,
}

/// The heights of its ends, in thousandths of the picture.
pub(super) struct Link {
    pub from: usize,
    pub to: usize,
    pub kind: Kind,
}

impl<'a> Hiding<'a> {
    /// Draws the rules that hide the most, after those that hide a rule with another action.
    pub fn new(findings: &'a [Item]) -> Self {
        let mut by_hider: FxHashMap<_, (&Quote, Vec<usize>)> = FxHashMap::default();
        let hidden = || findings.iter().enumerate().filter(|(_, item)| item.kind.hides());
        for (at, item) in hidden() {
            item.others().for_each(|hider| by_hider.entry(Rc::as_ptr(hider)).or_insert((hider, Vec::new())).1.push(at));
        }
        let mut hiders: Vec<_> = by_hider.into_values().collect();
        hiders.order_by_key(|(hider, own)| {
            (findings[own[0]].kind != Kind::Shadowed, Reverse(own.len()), own[0], hider.line, &hider.file)
        });
        hiders.truncate(HIDERS);

        let mut drawn = Vec::new();
        for &at in hiders.iter().flat_map(|(_, own)| own.iter().take(HIDDEN_EACH)) {
            drawn.extend((!drawn.contains(&at)).then_some(at));
        }
        let middle = |row: usize, rows: usize| (2 * row + 1) * 500 / rows;
        let mut links = Vec::new();
        for (left, (_, own)) in hiders.iter().enumerate() {
            for (right, &at) in drawn.iter().enumerate().filter(|(_, at)| own.binary_search(at).is_ok()) {
                links.push(Link {
                    from: middle(left, hiders.len()),
                    to: middle(right, drawn.len()),
                    kind: findings[at].kind,
                });
            }
        }
        Self {
            hiders: hiders.iter().map(|(hider, own)| (*hider, own.len())).collect(),
            hidden: drawn.into_iter().map(|at| (&findings[at], at)).collect(),
            links,
            total: hidden().count(),
        }
    }
}
