//! Examples as a capture that replays to the same verdicts.

use std::io::{self, Write};

use super::Example;
use super::wire::{Fit, Wire, inherent_state, is_mid_stream, is_related_error, reversed};
use crate::analysis::Reads;
use crate::rules::numbers::{RST, SYN};
use crate::tape::{CtState, Field, Fragment, TextField};
use crate::traffic::capture::write_timed_pcap;

/// The seconds between examples: long enough for a replay to forget the flows of the one before.
const GAP: u64 = 3600;

impl Example {
    /// The options that `csmc run` needs in order to see the packet as it is here.
    pub fn replay_options(&self) -> Vec<String> {
        let number = |field| self.packet.key.number(field);
        let interface = |(option, field)| Some(format!("{option} {}", self.packet.value(&field)?.escape_ascii()));
        let mut options: Vec<_> =
            [("--iif", TextField::Iif), ("--oif", TextField::Oif)].into_iter().filter_map(interface).collect();
        // Reassembly passes over the data of a reset, and waits for the rest of a fragment.
        let is_whole = number(Field::Fragment) == Some(Fragment::Whole as u16);
        if number(Field::Http).is_some() && (!is_whole || number(Field::TcpFlags).is_some_and(|flags| flags & RST != 0))
        {
            options.push("--no-reassembly".into());
        }
        options
    }

    /// The frames that lead up to the packet, and then its own; `None` if no capture can show it.
    fn frames(&self, reads: &Reads) -> Option<Vec<Vec<u8>>> {
        let prelude = if reads.header.contains(Field::CtState) { self.prelude()? } else { None };
        self.assumptions.is_empty().then(|| prelude.iter().chain([&self.wire]).map(Wire::frame).collect())
    }

    /// What must come first for the packet to have its `ct.state`; `None` if nothing will do.
    fn prelude(&self) -> Option<Option<Wire>> {
        use Field::{Dport, Ethertype, Icmp6Code, Icmp6Type, IcmpCode, IcmpType, Proto, Sport, TcpFlags, Ttl, Vlan};
        let key = &self.packet.key;
        let Some(state) = key.number(Field::CtState) else { return Some(None) };
        let is = |wanted: CtState| state == wanted as u16;
        let flow = [Ethertype, Vlan, Proto, Ttl, Sport, Dport, TcpFlags, IcmpType, IcmpCode, Icmp6Type, Icmp6Code];
        let empty = |key| Wire { key, payload: Vec::new(), fit: Fit::Natural, id: self.wire.id, sequence: 0 };
        if let Some(inherent) = inherent_state(key) {
            is(inherent).then_some(None)
        } else if is(CtState::New) && is_mid_stream(key) {
            let mut opening = reversed(&reversed(key, &flow), &flow);
            opening.set(TcpFlags, SYN);
            Some(Some(empty(opening)))
        } else if is(CtState::Established) && !is_mid_stream(key) {
            Some(Some(empty(reversed(key, &flow))))
        } else if is_related_error(key) && !self.wire.payload.is_empty() {
            Some(Some(Wire::cause(key, self.wire.id)))
        } else {
            (is(CtState::New) || is(CtState::Established)).then_some(None)
        }
    }
}

/// Writes a pcap file, and returns the number of each example's packet in it.
pub(crate) fn write_witnesses<'a>(
    out: impl Write,
    examples: impl IntoIterator<Item = &'a Example>,
    reads: &Reads,
) -> io::Result<Vec<Option<usize>>> {
    let (mut frames, mut numbers) = (Vec::new(), Vec::new());
    for (serial, example) in (1..).zip(examples) {
        numbers.push(example.frames(reads).map(|own| {
            frames.extend((serial * GAP..).zip(own));
            frames.len()
        }));
    }
    write_timed_pcap(out, frames.iter().map(|(second, frame)| (*second, &frame[..])))?;
    Ok(numbers)
}
