//! Addresses as people write them in a cell, or over two.

use super::headings::Part;
use super::vocabulary::{is_any, is_unfilled, pieces};
use crate::formats::list::entry;
use crate::rules::address::{parse_address, parse_in};
use crate::rules::text::{is_one_of, look_up, trim};
use crate::rules::{Block, Family, Fault};

/// `None` for any address.
pub(super) fn read(cell: &str) -> Result<Option<Vec<Block>>, Fault<'_>> {
    if is_unfilled(cell) {
        return Ok(None);
    }
    // Google's console labels the list.
    let list = ["IP ranges:", "IPv4 ranges:"].iter().find_map(|label| cell.strip_prefix(label)).unwrap_or(cell);
    let (mut blocks, mut has_any) = (Vec::new(), false);
    for piece in pieces(list) {
        if is_any(piece) {
            has_any = true;
            continue;
        }
        let mut entries = entry::joined(piece).filter(|word| !is_one_of(word, &["host"])).peekable();
        while let Some(word) = entries.next() {
            let family = look_up(&[("any4", Family::V4), ("any6", Family::V6)], word);
            let block = family.map_or_else(|| entry::block(word), |family| Ok(family.everything()))?;
            if !blocks.is_empty()
                && word != "255.255.255.255"
                && word.starts_with("255.")
                && entry::with_netmask(word, word).is_some()
            {
                let fault = Fault::new(word, "this may be an address, or the netmask of the one before it");
                return Err(fault.help("write a prefix, as in `10.0.0.0/24`"));
            }
            let mask = entries.next_if(|next| next.starts_with("255.") || next.starts_with("0."));
            blocks.push(mask.map_or(Ok(block), |mask| with_netmask(word, mask))?);
        }
    }
    if blocks.is_empty() && !has_any {
        return Err(Fault::new(cell, "this cell holds no address"));
    }
    Ok((!has_any).then_some(blocks))
}

/// The addresses of the cell `first`, which `second` completes as `part`.
pub(super) fn read_split<'a>(first: &'a str, part: Part, second: &'a str) -> Result<Option<Vec<Block>>, Fault<'a>> {
    if is_unfilled(second) || is_any(first) && is_any(second) {
        return read(first);
    }
    let (family, address) = parse_address(first).map_err(|fault| match fault.help {
        Some(_) => fault,
        None => fault.help(format!("`{second}` completes this cell, so it must hold one address")),
    })?;
    let block = match (part, trim(second.trim_start_matches('/')).parse::<u32>()) {
        (Part::Last, _) => Block::between(first, first, second)?,
        (Part::Wildcard, _) => Block::masked(family, address, family.ones() ^ parse_in(family, second)?),
        (_, Ok(length)) if length <= family.bits() => {
            Block::masked(family, address, family.ones() ^ family.ones().unbounded_shr(length))
        }
        _ => with_netmask(first, second)?,
    };
    Ok(Some(vec![block]))
}

fn with_netmask<'a>(address: &str, mask: &'a str) -> Result<Block, Fault<'a>> {
    let message = match (address, mask) {
        ("0.0.0.0", "255.255.255.255") => "as a netmask this gives one address, and as a wildcard all of them",
        _ if let Some(block) = entry::with_netmask(address, mask) => return Ok(block),
        (_, "0.0.0.0") => "as a netmask this gives all addresses, and as a wildcard one",
        _ => "this is not a netmask",
    };
    Err(Fault::new(mask, message).help("write a prefix, as in `10.0.0.0/24`, or give wildcards a column `wildcard`"))
}

/// Whether `word` is one of the names that clouds and hosts give to addresses of their own.
pub(super) fn is_tag(word: &str) -> bool {
    let names = ["VirtualNetwork", "Internet", "AzureLoadBalancer", "AzureCloud", "GatewayManager", "LocalSubnet"];
    is_one_of(word, &names) || ["sg-", "pl-"].iter().any(|start| word.starts_with(start))
}
