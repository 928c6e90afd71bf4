//! Addresses, prefixes, ranges and masks as people write them.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::Fault;
use super::text::trim;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, clap::ValueEnum)]
pub(crate) enum Family {
    #[value(name = "ipv4", aliases = ["4", "ip4", "v4", "inet"])]
    V4,
    #[value(name = "ipv6", aliases = ["6", "ip6", "v6", "inet6"])]
    V6,
}

impl Family {
    pub const BOTH: [Self; 2] = [Self::V4, Self::V6];

    pub fn alone(self) -> &'static [Self] {
        if self == Self::V4 { &[Self::V4] } else { &[Self::V6] }
    }

    pub fn bits(self) -> u32 {
        if self == Self::V4 { 32 } else { 128 }
    }

    /// The greatest address.
    pub fn ones(self) -> u128 {
        u128::MAX >> (128 - self.bits())
    }

    pub fn everything(self) -> Block {
        Block::Range(self, 0, self.ones())
    }

    pub fn address(self, bits: u128) -> IpAddr {
        if self == Self::V4 { Ipv4Addr::from_bits(bits as u32).into() } else { Ipv6Addr::from_bits(bits).into() }
    }
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::V4 { "IPv4" } else { "IPv6" })
    }
}

/// Some addresses of one family.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Block {
    /// The first and the last.
    Range(Family, u128, u128),
    /// A value, and a mask with holes.
    Masked(Family, u128, u128),
}

impl Block {
    /// The addresses that agree with `value` on the bits of `mask`.
    pub fn masked(family: Family, value: u128, mask: u128) -> Self {
        let free = !mask & family.ones();
        let has_holes = free & free.wrapping_add(1) != 0;
        if has_holes {
            Self::Masked(family, value & mask, mask)
        } else {
            Self::Range(family, value & mask, value | free)
        }
    }

    pub fn family(self) -> Family {
        let (Self::Range(family, ..) | Self::Masked(family, ..)) = self;
        family
    }

    /// Reads an address, `address/length`, `address/mask` or `first-last`.
    pub fn parse(text: &str) -> Result<Self, Fault<'_>> {
        if let Some((address, suffix)) = text.split_once('/') {
            let ((family, value), suffix) = (parse_address(trim(address))?, trim(suffix));
            if suffix.contains(['.', ':']) {
                return Ok(Self::masked(family, value, parse_in(family, suffix)?));
            }
            let length = suffix.parse().ok().filter(|&length| length <= family.bits() && !suffix.starts_with('+'));
            let wrong = || Fault::new(text, format!("an {family} prefix has a length from 0 to {}", family.bits()));
            return Ok(Self::masked(
                family,
                value,
                family.ones() ^ family.ones().unbounded_shr(length.ok_or_else(wrong)?),
            ));
        }
        match text.split_once(['-', '–']) {
            Some((first, last)) if looks_like_address(first) => Self::between(text, trim(first), trim(last)),
            _ => parse_address(text).map(|(family, bits)| Self::Range(family, bits, bits)),
        }
    }

    /// The range that `text` gives as its two ends.
    pub fn between<'a>(text: &'a str, first: &'a str, last: &'a str) -> Result<Self, Fault<'a>> {
        let (family, low) = parse_address(first)?;
        let high = parse_in(family, last)?;
        if low > high {
            return Err(Fault::new(text, "this range runs backwards").help(format!("write `{last}-{first}`")));
        }
        Ok(Self::Range(family, low, high))
    }
}

/// In the shortest form that [`Block::parse`] reads.
impl fmt::Display for Block {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Masked(family, value, mask) => write!(f, "{}/{}", family.address(value), family.address(mask)),
            Self::Range(family, first, last) if first == last => family.address(first).fmt(f),
            Self::Range(family, first, last) if Self::masked(family, first, !(first ^ last)) == *self => {
                write!(f, "{}/{}", family.address(first), family.bits() - (first ^ last).count_ones())
            }
            Self::Range(family, first, last) => write!(f, "{}-{}", family.address(first), family.address(last)),
        }
    }
}

/// Whether `word` was meant as an address or a block of them, right or wrong.
pub(crate) fn looks_like_address(word: &str) -> bool {
    let first = trim(word.split(['/', '-', '–']).next().unwrap_or(word));
    let dotted = first.starts_with(|c: char| c.is_ascii_digit()) && first.contains('.');
    let is_hex = || first.chars().all(|c| c.is_ascii_hexdigit() || matches!(c, ':' | '.'));
    dotted && first.chars().all(|c| c.is_ascii_digit() || c == '.') || first.matches(':').count() >= 2 && is_hex()
}

pub(crate) fn parse_address(text: &str) -> Result<(Family, u128), Fault<'_>> {
    match text.parse() {
        Ok(IpAddr::V4(address)) => Ok((Family::V4, address.to_bits().into())),
        Ok(IpAddr::V6(address)) => Ok((Family::V6, address.to_bits())),
        Err(_) if text.is_empty() => Err(Fault::new(text, "an address is missing here")),
        Err(_) => {
            Err(Fault { help: advice(text).map(Into::into), ..Fault::new(text, format!("`{text}` is not an address")) })
        }
    }
}

/// Reads an address or mask that must be of `family`.
pub(crate) fn parse_in(family: Family, text: &str) -> Result<u128, Fault<'_>> {
    let (found, bits) = parse_address(text)?;
    if found == family { Ok(bits) } else { Err(Fault::new(text, format!("this is {found}, where {family} is needed"))) }
}

fn advice(text: &str) -> Option<&'static str> {
    let parts = || text.split('.');
    if text.parse::<std::net::SocketAddr>().is_ok() {
        Some("leave out the port")
    } else if !parts().all(|part| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit())) {
        let is_host = text.contains('.') && text.ends_with(char::is_alphabetic) && !text.contains(':');
        is_host.then_some("host names are not looked up: give the addresses")
    } else if parts().any(|part| part.len() > 1 && part.starts_with('0')) {
        Some("some programs read a leading zero as octal: leave it out")
    } else {
        Some("an IPv4 address is four numbers from 0 to 255")
    }
}
