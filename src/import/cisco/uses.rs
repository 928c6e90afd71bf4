//! The lines that put a list to a use which changes what its entries mean.

use rustc_hash::{FxHashMap, FxHashSet};

use super::words::Words;

#[derive(Default)]
pub(super) struct Uses<'a> {
    selectors: FxHashSet<&'a str>,
    /// An ASA's lists for what comes in at an interface.
    inbound: FxHashSet<&'a str>,
    /// Those for what goes to the ASA itself, each with the line that says so.
    control_plane: FxHashMap<&'a str, &'a str>,
    /// The line that names an ASA's global list.
    global: Option<&'a str>,
}

impl<'a> Uses<'a> {
    pub fn note(&mut self, line: &'a str) {
        let mut words = Words::new(line);
        self.selectors.extend(selector_list(words.clone()));
        let Some(name) = words.eat(&["access-group"]).then(|| words.next()).flatten() else { return };
        if words.eat(&["global"]) {
            self.global = Some(line);
        } else if words.eat_all(&["in", "interface"]) && words.next().is_some() {
            if words.eat(&["control-plane"]) {
                self.control_plane.insert(name, line);
            } else {
                self.inbound.insert(name);
            }
        }
    }

    /// Whether a crypto map uses the list.
    pub fn is_selector(&self, list: &str) -> bool {
        self.selectors.contains(list)
    }

    /// The line by which the packets that the list does not match go on to other checks.
    pub fn open_end(&self, list: &str) -> Option<&'a str> {
        self.control_plane.get(list).copied().or(self.global.filter(|_| self.inbound.contains(list)))
    }
}

/// The list in `match address NAME`, on a line of its own or after an ASA's `crypto map NAME 10`.
fn selector_list<'a>(mut words: Words<'a>) -> Option<&'a str> {
    if words.eat(&["crypto"]) {
        words.nth(2);
    }
    words.eat_all(&["match", "address"]).then(|| words.last())?
}
