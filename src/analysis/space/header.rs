//! The header fields as levels of a diagram.
//!
//! The first levels settle which fields a packet has. So every choice of values is a packet that keeps the
//! invariants of [`Field`], and every such packet is some choice of values.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::diagram::{Diagrams, Level, Operation, Set};
use crate::analysis::budget::Bounded;
use crate::rules::{AddressSet, Node, Ranges, RuleSet};
use crate::tape::{CtState, Field, Fragment, Key};

const FAMILY: Level = 0;
const CT_STATE: Level = 1;
const PROTO: Level = 2;
/// How far past the IP header the packet can be read, as far as its protocol allows.
const DEPTH: Level = 3;
const FRAGMENT: Level = 4;
const TCP_FLAGS: Level = 5;
const SPORT: Level = 6;
const DPORT: Level = 7;
const ICMP_TYPE: Level = 8;
const ICMP_CODE: Level = 9;
const DSCP: Level = 10;
const TTL: Level = 11;
const LENGTH: Level = 12;
/// What carries an IP packet: a position in [`carriers`].
const CARRIER: Level = 13;
/// The ethertype of any other packet; none if below [`FIRST_ETHERTYPE`].
const ETHERTYPE: Level = 14;
const VLAN: Level = 15;
/// Addresses have a level for each byte. They come last, so that rules can share a large set of them.
const FIRST4: Level = 16;
const SECOND4: Level = 20;
const FIRST6: Level = 24;
const SECOND6: Level = 40;
pub const LEVELS: Level = 56;

const NOT_IP: u16 = 0;
const IPV4: u16 = 1;
const IPV6: u16 = 2;

const TRANSPORT: u16 = 1;
const FLAGS: u16 = 2;
const HTTP: u16 = 3;

const FIRST_ETHERTYPE: u16 = 0x0600;
const UNTAGGED: u16 = 4096;

/// The numeric fields that IP packets store as they are: the level, and the protocols and depth that the field needs.
const PLAIN: [(Field, Level, &[u16], u16); 13] = [
    (Field::Proto, PROTO, &[], 0),
    (Field::Fragment, FRAGMENT, &[], 0),
    (Field::CtState, CT_STATE, &[], 0),
    (Field::Dscp, DSCP, &[], 0),
    (Field::Ttl, TTL, &[], 0),
    (Field::Length, LENGTH, &[], 0),
    (Field::Sport, SPORT, &[6, 17, 132], TRANSPORT),
    (Field::Dport, DPORT, &[6, 17, 132], TRANSPORT),
    (Field::TcpFlags, TCP_FLAGS, &[6], FLAGS),
    (Field::IcmpType, ICMP_TYPE, &[1], TRANSPORT),
    (Field::IcmpCode, ICMP_CODE, &[1], TRANSPORT),
    (Field::Icmp6Type, ICMP_TYPE, &[58], TRANSPORT),
    (Field::Icmp6Code, ICMP_CODE, &[58], TRANSPORT),
];

/// The ethertypes of a family's packets: its own, MPLS unicast and multicast, and PPPoE.
fn carriers(family: u16) -> [u16; 4] {
    [if family == IPV4 { 0x0800 } else { 0x86dd }, 0x8847, 0x8848, 0x8864]
}

pub fn max(level: Level) -> u16 {
    match level {
        FAMILY | FRAGMENT => 2,
        DEPTH | CARRIER => 3,
        CT_STATE => CtState::Untracked as u16,
        DSCP => 63,
        VLAN => UNTAGGED,
        SPORT | DPORT | LENGTH | ETHERTYPE => u16::MAX,
        ..0 | LEVELS.. => 1,
        _ => 255,
    }
}

/// A value for each header level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header(pub [u16; LEVELS as usize], Order);

/// Which address comes first. A rule that tests both has its own copy of the first one's set, and shares the second's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Order {
    #[default]
    SourceFirst,
    DestinationFirst,
}

impl Order {
    /// The order that copies far less for `sets`, if one does.
    pub fn of<'a>(sets: impl IntoIterator<Item = &'a RuleSet>) -> Self {
        const NOTICEABLE: usize = 100_000;
        let mut sizes = [0, 0];
        for test in sets.into_iter().flat_map(|set| &set.entries).flat_map(|entry| entry.condition.conjuncts()) {
            if let Node::Address(field, set) = &**test.parts().first().unwrap_or(test) {
                sizes[usize::from(*field == Field::Dst)] += set.v4.as_slice().len() + set.v6.as_slice().len();
            }
        }
        if sizes[0] > NOTICEABLE + 4 * sizes[1] { Self::DestinationFirst } else { Self::SourceFirst }
    }

    /// The first levels of an address field, for IPv4 and for IPv6.
    fn levels(self, field: Field) -> [Level; 2] {
        if (field == Field::Src) == (self == Self::SourceFirst) { [FIRST4, FIRST6] } else { [SECOND4, SECOND6] }
    }
}

impl Header {
    pub fn zero(order: Order) -> Self {
        Self([0; LEVELS as usize], order)
    }

    pub fn get(&self, level: Level) -> u16 {
        self.0[level as usize]
    }

    /// The values that make the most ordinary packet, best first, given those of the levels above.
    pub fn usual(&self, level: Level) -> &'static [u16] {
        // The addresses are from the ranges kept for documentation.
        static ADDRESSES: [u16; 40] = [
            198, 51, 100, 7, 203, 0, 113, 9, 0x20, 1, 0xd, 0xb8, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 7, 0x20, 1, 0xd,
            0xb8, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 9,
        ];
        // Only an ICMP error replays as `related`.
        let (is_v4, is_related) = (self.get(FAMILY) == IPV4, self.get(CT_STATE) == CtState::Related as u16);
        match level {
            FAMILY => &[IPV4, IPV6],
            PROTO if is_related => {
                if is_v4 {
                    &[1, 6]
                } else {
                    &[58, 6]
                }
            }
            ICMP_TYPE if is_related => {
                if is_v4 {
                    &[3, 11]
                } else {
                    &[1, 3]
                }
            }
            PROTO if is_v4 => &[6, 17, 1, 47],
            PROTO => &[6, 17, 58, 47],
            DEPTH => &[FLAGS, HTTP],
            // With flags that no stack sends together, a packet replays only as `invalid`.
            TCP_FLAGS if self.is_http() => &[0x18, 0x10, 0x02, 0x19, 0x04],
            TCP_FLAGS if self.get(CT_STATE) == CtState::New as u16 => &[0x02, 0x10, 0x12, 0x11, 0x04, 0x14],
            TCP_FLAGS => &[0x10, 0x12, 0x02, 0x11, 0x04, 0x14],
            SPORT => &[49152],
            DPORT => &[80, 443],
            ICMP_TYPE if self.get(PROTO) == 58 => &[128],
            ICMP_TYPE => &[8],
            TTL => &[64],
            LENGTH => &[1000],
            ETHERTYPE => &[0x0806, 0x88b5],
            VLAN => &[UNTAGGED, 1],
            FIRST4..LEVELS => {
                let level = match level {
                    _ if self.1 == Order::SourceFirst => level,
                    FIRST4..SECOND4 => level + 4,
                    SECOND4..FIRST6 => level - 4,
                    FIRST6..SECOND6 => level + 16,
                    _ => level - 16,
                };
                std::slice::from_ref(&ADDRESSES[(level - FIRST4) as usize])
            }
            _ => &[0],
        }
    }

    pub fn is_http(&self) -> bool {
        self.has(&[6], HTTP)
    }

    fn has(&self, protocols: &[u16], depth: u16) -> bool {
        let whole = self.get(FRAGMENT) != Fragment::Later as u16;
        self.get(FAMILY) != NOT_IP
            && (depth == 0 || whole && self.get(DEPTH) >= depth && protocols.contains(&self.get(PROTO)))
    }

    fn octets<const N: usize>(&self, level: Level) -> [u8; N] {
        std::array::from_fn(|at| self.0[level as usize + at] as u8)
    }

    pub fn key(&self) -> Key {
        let (mut key, [[src4, src6], [dst4, dst6]]) =
            (Key::default(), [Field::Src, Field::Dst].map(|side| self.1.levels(side)));
        match self.get(FAMILY) {
            IPV4 => key.set_ipv4(Ipv4Addr::from(self.octets(src4)), Ipv4Addr::from(self.octets(dst4))),
            IPV6 => key.set_ipv6(Ipv6Addr::from(self.octets::<16>(src6)), Ipv6Addr::from(self.octets::<16>(dst6))),
            _ => {}
        }
        match self.get(FAMILY) {
            NOT_IP if self.get(ETHERTYPE) < FIRST_ETHERTYPE => {}
            NOT_IP => key.set(Field::Ethertype, self.get(ETHERTYPE)),
            family => key.set(Field::Ethertype, carriers(family)[usize::from(self.get(CARRIER))]),
        }
        for (field, level, protocols, depth) in PLAIN {
            if self.has(protocols, depth) {
                key.set(field, self.get(level));
            }
        }
        if self.get(VLAN) != UNTAGGED {
            key.set(Field::Vlan, self.get(VLAN));
        }
        if self.is_http() {
            key.set(Field::Http, 0);
        }
        key
    }

    pub fn from_key(key: &Key, order: Order) -> Self {
        let mut header = Self::zero(order);
        let mut set = |level: Level, value| header.0[level as usize] = value;
        let mut family = NOT_IP;
        for (field, [v4, v6]) in [Field::Src, Field::Dst].map(|side| (side, order.levels(side))) {
            let (first, octets);
            (family, first, octets) = match key.address(field) {
                Some(IpAddr::V4(address)) => (IPV4, v4, address.octets().to_vec()),
                Some(IpAddr::V6(address)) => (IPV6, v6, address.octets().to_vec()),
                None => continue,
            };
            (first..).zip(octets).for_each(|(level, octet)| set(level, octet.into()));
        }
        let mut reached = key.number(Field::Http).map_or(0, |_| HTTP);
        for (field, level, _, depth) in PLAIN {
            if let Some(value) = key.number(field) {
                set(level, value);
                reached = reached.max(depth);
            }
        }
        let ethertype = key.number(Field::Ethertype).unwrap_or(0);
        set(FAMILY, family);
        set(DEPTH, reached);
        set(ETHERTYPE, ethertype);
        set(CARRIER, carriers(family).iter().position(|&carrier| carrier == ethertype).unwrap_or(0) as u16);
        set(VLAN, key.number(Field::Vlan).unwrap_or(UNTAGGED));
        header
    }
}

/// The sets of packets that pass tests on header fields.
impl Diagrams {
    pub fn number(&mut self, field: Field, values: &Ranges<u16>) -> Bounded<Set> {
        let arms = values.as_slice().iter().copied();
        match PLAIN.iter().find(|plain| plain.0 == field) {
            Some(&(_, level, protocols, depth)) => {
                let test = self.among(level, arms, Set::FULL)?;
                self.having(protocols, depth, test)
            }
            None if field == Field::Vlan => {
                let tags = arms.map(|(first, last)| (first, last.min(UNTAGGED - 1)));
                self.among(VLAN, tags.filter(|(first, last)| first <= last), Set::FULL)
            }
            None if field == Field::Ethertype => self.ethertype(values),
            None if field == Field::Http && values.contains(0) => self.in_http(Set::FULL),
            None => Ok(Set::EMPTY),
        }
    }

    pub fn in_http(&mut self, set: Set) -> Bounded<Set> {
        self.having(&[6], HTTP, set)
    }

    pub fn in_ip(&mut self, set: Set) -> Bounded<Set> {
        self.having(&[], 0, set)
    }

    pub fn address(&mut self, field: Field, addresses: &AddressSet, order: Order) -> Bounded<Set> {
        let [first4, first6] = order.levels(field);
        let ranges: Vec<_> = addresses.v4.as_slice().iter().map(|&(first, last)| (first.into(), last.into())).collect();
        let masks = addresses.v4_masked.iter().map(|masked| (masked.value.into(), masked.mask.into()));
        let v4 = self.family(first4, 4, &ranges, masks)?;
        let masks = addresses.v6_masked.iter().map(|masked| (masked.value, masked.mask));
        let v6 = self.family(first6, 16, addresses.v6.as_slice(), masks)?;
        self.branch(FAMILY, max(FAMILY), [(IPV4, IPV4, v4), (IPV6, IPV6, v6)])
    }

    pub fn among(&mut self, level: Level, values: impl IntoIterator<Item = (u16, u16)>, to: Set) -> Bounded<Set> {
        self.branch(level, max(level), values.into_iter().map(|(first, last)| (first, last, to)))
    }

    /// The IP packets in `set` that can be read to `depth` under one of `protocols`.
    fn having(&mut self, protocols: &[u16], depth: u16, mut set: Set) -> Bounded<Set> {
        if depth > 0 {
            set = self.among(FRAGMENT, [(0, Fragment::First as u16)], set)?;
            set = self.among(DEPTH, [(depth, HTTP)], set)?;
            set = self.among(PROTO, protocols.iter().map(|&protocol| (protocol, protocol)), set)?;
        }
        self.among(FAMILY, [(IPV4, IPV6)], set)
    }

    fn ethertype(&mut self, values: &Ranges<u16>) -> Bounded<Set> {
        let types = values.as_slice().iter().map(|&(first, last)| (first.max(FIRST_ETHERTYPE), last));
        let mut arms = vec![(NOT_IP, NOT_IP, self.among(ETHERTYPE, types.filter(|(a, b)| a <= b), Set::FULL)?)];
        for family in [IPV4, IPV6] {
            let allowed = (0..).zip(carriers(family)).filter(|&(_, ethertype)| values.contains(ethertype));
            arms.push((family, family, self.among(CARRIER, allowed.map(|(at, _)| (at, at)), Set::FULL)?));
        }
        self.branch(FAMILY, max(FAMILY), arms)
    }

    fn family(
        &mut self,
        first: Level,
        bytes: Level,
        ranges: &[(u128, u128)],
        masks: impl Iterator<Item = (u128, u128)>,
    ) -> Bounded<Set> {
        let mut parts = vec![self.trie(first, bytes, 0, ranges)?];
        for (value, mask) in masks {
            parts.push((0..bytes).try_fold(Set::FULL, |rest, byte| {
                let (value, mask) = ((value >> (8 * byte)) as u8, (mask >> (8 * byte)) as u8);
                let octets = (0..=u8::MAX).filter(|octet| octet & mask == value);
                self.among(first + bytes - 1 - byte, octets.map(|octet| (octet.into(), octet.into())), rest)
            })?);
        }
        self.fold(Operation::Or, &parts)
    }

    /// The last `bytes` bytes of those addresses in `ranges` whose other bytes are `base`'s.
    fn trie(&mut self, level: Level, bytes: Level, base: u128, mut ranges: &[(u128, u128)]) -> Bounded<Set> {
        let shift = 8 * (bytes - 1);
        let (below, top) = ((1 << shift) - 1, base | u128::MAX >> (128 - 8 * bytes));
        let octet = |address: u128| u16::from((address >> shift) as u8);
        let (mut arms, mut next) = (Vec::new(), base);
        while let Some(&(first, last)) = ranges.first().filter(|(first, _)| *first <= top) {
            let (first, last) = (first.max(next), last.min(top));
            let end = if first & below == 0 && last >= first | below {
                let end = if last & below == below { last } else { (last & !below) - 1 };
                arms.push((octet(first), octet(end), Set::FULL));
                end
            } else {
                arms.push((octet(first), octet(first), self.trie(level + 1, bytes - 1, first & !below, ranges)?));
                first | below
            };
            if end == top {
                break;
            }
            next = end + 1;
            ranges = &ranges[ranges.partition_point(|&(_, last)| last <= end)..];
        }
        self.branch(level, 255, arms)
    }
}
