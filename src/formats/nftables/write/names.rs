//! Names that nft takes, and the named sets of a table.

use std::fmt::Write;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::matches;
use crate::rules::{AddressSet, Block, Family};

/// A longer set of addresses gets a name.
const MOST_INLINE: usize = 16;
const LONGEST_NAME: usize = 200;

/// The words of nft that cannot be names, in one version or another.
const KEYWORDS: &str = "accept add ah all and arp auto-merge bridge burst bytes cgroup chain chains comment comp \
    constant continue counter counters cpu create ct daddr day dccp define delete describe destroy device devices \
    dnat dport drop dst dup dynamic ecn element elements eq esp ether exists expires export exthdr fib flags flow \
    flowtable flush frag fully-random fwd gc-interval ge geneve get goto gre gretap group gt handle hbh hook hour \
    ibriport ibrname icmp icmpv6 id igmp iif iifgroup iifname iiftype import include index inet insert interval ip \
    ip6 ipsec jhash jump last le length level limit list log lshift lt map maps mark masquerade memory meta meter mh \
    missing monitor mss name ne netdev nftrace not notrack numgen obriport obrname offload oif oifgroup oifname \
    oiftype or osf over packets performance persistent pkttype policy position prefix priority protocol queue quota \
    random rate redefine redirect reject rename replace reset return rshift rt rt0 rt2 rtclassid rule rules ruleset \
    saddr sctp second secmark set sets size skgid skuid snat socket sport srh state symhash synproxy table tables \
    tcp th time timeout to tproxy trace ttl type typeof udp udplite undefine update vlan vmap vni vxlan week with \
    xor xt";

/// Gives out names, each once.
#[derive(Default)]
pub(super) struct Names {
    taken: FxHashSet<String>,
    /// How often each has been asked for.
    wishes: FxHashMap<String, usize>,
}

impl Names {
    /// `wanted`, or a name like it that nft takes.
    pub fn take(&mut self, wanted: &str) -> String {
        let plain = |c: char| if c.is_ascii_alphanumeric() || "_-.".contains(c) { c } else { '_' };
        let mut stem: String = wanted.chars().take(LONGEST_NAME).map(plain).collect();
        if !stem.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
            || KEYWORDS.split(' ').any(|own| own == stem)
        {
            stem.insert(0, '_');
        }
        let count = self.wishes.entry(stem.clone()).or_default();
        loop {
            *count += 1;
            let name = if *count == 1 { stem.clone() } else { format!("{stem}_{count}") };
            if self.taken.insert(name.clone()) {
                return name;
            }
        }
    }
}

#[derive(Default)]
pub(super) struct Sets {
    names: Names,
    /// What stands for the ranges that each set has in a family.
    known: FxHashMap<(*const AddressSet, Family), Option<String>>,
    /// Those sets, so that their addresses stay their own.
    kept: Vec<Arc<AddressSet>>,
    /// The name for each list of elements.
    named: FxHashMap<Vec<String>, String>,
    pub declarations: String,
}

impl Sets {
    /// The ranges that `set` has in `family` as one value, if it has any; and its masks with holes.
    pub fn addresses(&mut self, set: &Arc<AddressSet>, family: Family, name: &str) -> (Option<String>, Vec<Block>) {
        let key = (Arc::as_ptr(set), family);
        if !self.known.contains_key(&key) {
            let ranges = set.blocks().filter(|block| matches!(block, Block::Range(own, ..) if *own == family));
            let elements: Vec<_> = ranges.map(|block| block.to_string()).collect();
            let value = match elements.len() {
                0 => None,
                1..=MOST_INLINE => Some(matches::set(elements)),
                _ => Some(self.declare(elements, family, name)),
            };
            self.known.insert(key, value);
            self.kept.push(set.clone());
        }
        let masks =
            AddressSet { v4_masked: set.v4_masked.clone(), v6_masked: set.v6_masked.clone(), ..AddressSet::default() };
        (self.known[&key].clone(), masks.blocks().filter(|block| block.family() == family).collect())
    }

    fn declare(&mut self, elements: Vec<String>, family: Family, name: &str) -> String {
        let name = self.named.entry(elements).or_insert_with_key(|elements| {
            let (name, kind) = (self.names.take(name), if family == Family::V4 { "ipv4_addr" } else { "ipv6_addr" });
            let lines = Vec::from_iter(elements.chunks(4).map(|line| line.join(", "))).join(",\n\t\t\t");
            _ = write!(self.declarations, "\tset {name} {{\n\t\ttype {kind}\n\t\tflags interval\n");
            _ = write!(self.declarations, "\t\telements = {{\n\t\t\t{lines}\n\t\t}}\n\t}}\n\n");
            name
        });
        format!("@{name}")
    }
}
