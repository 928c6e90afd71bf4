//! The protocols as a Linux host names them, in `/etc/protocols`.

use crate::rules::Fault;
use crate::rules::numbers::{self, Names};
use crate::rules::text::look_up;
use crate::tape::Field;

/// The names and aliases that csmc's own language lacks. It also calls 4 `ipip`, where Linux says `ipencap`.
#[rustfmt::skip]
const NAMES: Names = &[
    ("ggp", 3), ("ip-encap", 4), ("ipv4", 4), ("st", 5), ("igp", 9), ("pup", 12), ("hmp", 20), ("xns-idp", 22),
    ("rdp", 27), ("iso-tp4", 29), ("xtp", 36), ("ddp", 37), ("idpr-cmtp", 38), ("idrp", 45), ("ipsec-esp", 50),
    ("ipv6-crypt", 50), ("ipsec-ah", 51), ("ipv6-auth", 51), ("skip", 57), ("rspf", 73), ("cphb", 73), ("vmtp", 81),
    ("ospfigp", 89), ("ax.25", 93), ("ipip", 94), ("encap", 98), ("isis", 124), ("fc", 133), ("mpls-in-ip", 137),
    ("manet", 138), ("hip", 139), ("shim6", 140), ("wesp", 141), ("rohc", 142), ("ethernet", 143),
];

/// The number of a protocol; 0 for all of them.
pub(in crate::formats) fn number(name: &str) -> Result<u16, Fault<'_>> {
    let all = || look_up(&[("all", 0), ("ip", 0), ("hopopt", 0)], name);
    look_up(NAMES, name).or_else(all).map_or_else(|| numbers::parse(Field::Proto, name), Ok)
}
