//! Rewrites an address or ports so that one line stands for several.

use crate::formats::edit::{Edit, ranges};
use crate::rules::text::{self, trim, words};
use crate::rules::{Block, Entry, Operand, Values};

/// The most values that netfilter's `multiport` takes. A range counts as two.
const MULTIPORT: usize = 15;

pub(super) fn widening(entry: &Entry, operand: &Operand, values: &Values) -> Option<Vec<Edit>> {
    let option = words(entry.written(operand)).next()?.split('=').next()?;
    // A short option may have its value attached.
    let option = if option.starts_with("-s") || option.starts_with("-d") { &option[..2] } else { option };
    let replace = |value: String| Edit::replacing(operand, format!("{option} {value}"));
    if let Values::Addresses(_) = values {
        return match values.blocks()[..] {
            [Block::Range(family, first, last)] if option.ends_with("-range") => {
                replace(format!("{}-{}", family.address(first), family.address(last)))
            }
            _ => replace(values.prefix()?.to_string()),
        };
    }
    let ports = values.numbers();
    if ports.iter().map(|(first, last)| 1 + usize::from(first != last)).sum::<usize>() > MULTIPORT {
        return None;
    }
    let list = ranges(ports, ":").join(",");
    let (all, span) = (&entry.place.source.text, &operand.span);
    let before = &all[entry.place.span.start as usize..span.start as usize];
    let after = &all[span.end as usize..entry.place.span.end as usize];
    // iptables takes `--dport` after `-m multiport` as short for `--dports`, and refuses a `multiport` without ports.
    let is_multiport = words(before).rfind(|word| word.contains("port")) == Some("multiport");
    if ports.len() == 1 || option.ends_with('s') || is_multiport {
        return replace(list);
    }
    let multiport = format!("-m multiport {option}s {list}");
    // Further options of the protocol's own match stay together, ahead of the new one.
    let next = words(after).find(|word| matches!(*word, "-m" | "--match" | "-j" | "--jump"))?;
    let next = text::offset(all, next) as u32;
    // After the new match, the other side's port would be taken for a second option of `multiport`.
    if words(&all[next as usize..entry.place.span.end as usize])
        .any(|word| word.starts_with("--") && word.ends_with("port"))
    {
        return None;
    }
    if !trim(&all[span.end as usize..next as usize]).is_empty() {
        let old = span.end - (before.len() - before.trim_end().len()) as u32 - span.len() as u32..span.end;
        return Some(vec![Edit { span: old, text: String::new() }, Edit { span: next..next, text: multiport + " " }]);
    }
    let unneeded = ["-m tcp ", "-m udp "].into_iter().find(|own| before.ends_with(own)).unwrap_or_default();
    Some(vec![Edit { span: span.start - unneeded.len() as u32..span.end, text: multiport }])
}
