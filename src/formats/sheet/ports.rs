//! A row's protocols and ports, whose cells are read in the light of each other.

use super::conditions::Conditions;
use super::headings::Column;
use super::layout::Layout;
use super::rows::Row;
use super::services::{Services, has_loose_ports, has_ports, is_well_known};
use super::vocabulary::{is_any, is_unfilled, pieces};
use super::words::{is_every_value, is_protocol, range, words};
use crate::formats::draft::icmp_test;
use crate::rules::numbers::{self, ICMP, ICMP6};
use crate::rules::text::{self, is_blank, is_one_of, look_up, trim};
use crate::rules::{Condition, Family, Fault, Trust};
use crate::tape::Field;

/// What exports put for the ports of a protocol that has none.
const NO_PORTS: [&str; 5] = ["0-65535", "0:65535", "1-65535", "1:65535", "0"];
const DIFFERS: &str = "this service differs from the row's port, which is taken";

impl<'a> Conditions<'_, '_, 'a> {
    pub fn services(&mut self, source_ports: Column, ports: Column) -> Result<(), Fault<'a>> {
        let listing = [Column::Allowed, Column::Denied].into_iter().find(|&column| !is_unfilled(self.value(column)));
        let service = listing.unwrap_or(Column::Service);
        let is_filled = |cell| !is_any(cell);
        let has_port = is_filled(self.value(ports))
            || self.layout.completion(self.row, ports).is_some_and(|(_, last)| is_filled(last));
        let beside = Services::read(self.value(service), Field::Dport).ok().filter(|_| has_port).unwrap_or_default();
        let gives_protocols = !beside.protocols().is_empty() && is_any(self.value(Column::Protocol));
        let protocols = if gives_protocols { service } else { Column::Protocol };
        let ports = if has_port { ports } else { service };

        let (named, test, mut is_plain) = self.protocols(protocols, has_port.then_some(ports))?;
        let tests = [self.ports(source_ports, Field::Sport, &named)?, self.ports(ports, named.port_field(), &named)?];
        // A cell that is read by this protocol would mean something else beside another.
        is_plain &= [source_ports, ports].iter().zip(&tests).all(|(&c, test)| test.is_some() || is_any(self.value(c)));
        if is_plain {
            self.add(protocols, test)
        } else {
            self.draft.test(test)
        }
        for (column, test) in [source_ports, ports].into_iter().zip(tests) {
            test.into_iter().for_each(|test| self.add(column, test));
        }
        let is_numbered =
            self.value(service).starts_with(|c: char| c.is_ascii_digit()) || !beside.protocols().is_empty();
        if !gives_protocols && is_numbered && self.contradicts(&beside, ports, &named) {
            self.doubt(Fault::new(self.value(service), DIFFERS));
        }
        Ok(())
    }

    /// Whether `service` has other protocols than `named`, or other ports than the column `ports`.
    fn contradicts(&self, service: &Services, ports: Column, named: &Services) -> bool {
        let given = Services::read(self.value(ports), Field::Dport).unwrap_or_default();
        let differ = |one: &[_], other: &[_]| !one.is_empty() && !other.is_empty() && one != other;
        let pairs = |services: &Services| Vec::from_iter(services.protocols().into_iter().map(|one| (one, one)));
        differ(&service.ports(), &given.ports()) || differ(&pairs(service), &pairs(named))
    }

    /// The protocols of a cell, their test, and whether a list of protocols can take the cell's place.
    /// `ports` is the column that gives the row's ports, if one does.
    fn protocols(&mut self, column: Column, ports: Option<Column>) -> Result<(Services, Condition, bool), Fault<'a>> {
        let (arena, whole) = (self.context.arena, self.value(column));
        // pfSense puts the family first.
        let versions = [("IPv4", Some(Family::V4)), ("IPv6", Some(Family::V6)), ("IPv4+6", None)];
        let split = whole.split_once(is_blank).and_then(|(first, rest)| Some((look_up(&versions, first)?, trim(rest))));
        let (family, cell) = split.filter(|(_, rest)| !rest.starts_with('(')).unwrap_or((None, whole));
        let is_icmp6 = cell.len() < whole.len() && family != Some(Family::V4) && text::same(cell, "icmp");
        let named = match Services::read(cell, Field::Proto) {
            Ok(_) if is_icmp6 => Services::read(if family.is_some() { "icmp6" } else { "icmp/icmp6" }, Field::Proto)?,
            Ok(named) => named,
            Err(mut fault) => {
                fault.message = fault.message.replace("is not a port", "is not a protocol or a service");
                return Ok((Services::default(), self.object(Field::Proto, whole, fault)?, false));
            }
        };
        self.draft.tests.extend(family.map(|family| arena.family(family)));
        // Beside the port 8443, `HTTPS` is only a label.
        if ports.is_some_and(|ports| self.contradicts(&named, ports, &named)) {
            if cell.contains(|c: char| c.is_ascii_digit()) {
                self.doubt(Fault::new(cell, DIFFERS));
            }
            let named = named.without_ports();
            let test = named.condition(Field::Proto, arena);
            return Ok((named, test, false));
        }
        let test = named.condition(Field::Proto, arena);
        if cell == "0" {
            self.warn(Fault::new(cell, "protocol 0 may stand for any protocol, so it is opaque for the others"));
            return Ok((Services::default(), arena.any([test, self.context.opaque("protocol", cell)]), false));
        }
        Ok((named, test, cell.len() == whole.len()))
    }

    /// The test that a column of ports or services makes beside the protocols `named`, if any.
    fn ports(&mut self, column: Column, field: Field, named: &Services) -> Result<Option<Condition>, Fault<'a>> {
        let cell = self.value(column);
        if let Some((_, last)) = self.layout.completion(self.row, column).filter(|(_, last)| !is_unfilled(last)) {
            return self.port_range(cell, last, field, named);
        }
        let numbers: Option<Vec<u16>> = pieces(cell).flat_map(words).map(|word| word.parse().ok()).collect();
        let repeats = numbers.as_ref().is_some_and(|all| all.iter().all(|number| named.protocols().contains(number)));
        if is_every_value(cell) || named.lack_ports() && (repeats || is_placeholder(cell, field)) {
            return Ok(None);
        }
        let services = match Services::read(cell, field) {
            Ok(services) => services,
            Err(fault) => {
                let test = self.object(field, cell, fault)?;
                self.draft.test(test);
                return Ok(None);
            }
        };
        if services.protocols().is_empty() && !services.ports().is_empty() {
            self.check_ports(cell, field, named)?;
        }
        if let Some(&[number]) = numbers.as_deref()
            && is_one_of(self.value(Column::Protocol), &["ip"])
            && is_well_known(Field::Proto, number)
        {
            let fault = Fault::new(cell, format!("beside `IP`, this may be protocol {number} or port {number}"));
            return Err(fault.help("put a protocol's number in the column of protocols, or `tcp/udp` there for a port"));
        }
        if repeats && self.numbers_repeat_protocols {
            self.doubt(Fault::new(cell, "this may repeat the protocol, as in other rows; it is taken as a port"));
        }
        let is_foreign = |protocol| !named.protocols().is_empty() && !named.protocols().contains(protocol);
        let is_other_service = column == Column::Service && self.contradicts(named, column, named);
        if services.protocols().iter().any(is_foreign) || is_other_service {
            return Err(
                Fault::new(cell, "this cell and the row's protocol disagree").help("change or empty one of them")
            );
        }
        if numbers.is_some_and(|all| all.len() == 2) && may_be_one_number(cell) {
            self.doubt(Fault::new(cell, "this may be one number with a separator; it is taken as two"));
        }
        if has_loose_ports(cell) && named.protocols().len() != 1 {
            let fault = Fault::new(cell, "it is open which of these ports the protocol belongs to");
            self.doubt(fault.help("give each port its protocol, as in `udp/53, udp/123`"));
        }
        let test = services.condition(field, self.context.arena);
        // A device has its own idea of `HTTP` or `DNS`.
        let is_name = |word: &str| word.starts_with(char::is_alphabetic) && !is_protocol(word) && !is_any(word);
        if self.layout.is_export && column == Column::Service && pieces(cell).flat_map(words).any(is_name) {
            self.draft.test(self.context.assumed("service", cell, test, Trust::Replays));
            return Ok(None);
        }
        Ok(Some(test))
    }

    /// Checks that the protocols `named` have the ports that `cell` gives.
    fn check_ports(&mut self, cell: &'a str, field: Field, named: &Services) -> Result<(), Fault<'a>> {
        let are_ports = matches!(field, Field::Sport | Field::Dport);
        if are_ports && named.lack_ports() {
            let help = "leave the cell empty, or give the ports a row with `tcp` or `udp`";
            return Err(Fault::new(cell, "this row's protocol has no ports").help(help));
        }
        if are_ports && !named.protocols().into_iter().all(has_ports) {
            self.doubt(Fault::new(cell, "one of this row's protocols has no ports; it is taken to match nothing"));
        } else if self.value(Column::Protocol) == "-1" {
            self.doubt(Fault::new(cell, "AWS ignores the ports beside protocol -1; here they are tested"));
        }
        Ok(())
    }

    /// The test for the ports from `first` to `last`. For ICMP, AWS puts the type and the code there.
    fn port_range(
        &mut self,
        first: &'a str,
        last: &'a str,
        field: Field,
        named: &Services,
    ) -> Result<Option<Condition>, Fault<'a>> {
        let is_whole = matches!((first, last), ("0" | "1", "65535"));
        let is_portless = named.lack_ports() || is_every_value(self.value(Column::Protocol));
        let is_repeated = first == last && first.parse().is_ok_and(|number: u16| named.protocols() == [number]);
        let is_filler = is_portless && (is_whole || first == last && is_placeholder(first, field));
        if is_every_value(first) && is_every_value(last) || is_filler || named.lack_ports() && is_repeated {
            return Ok(None);
        }
        if let [protocol @ (ICMP | ICMP6)] = named.protocols()[..]
            && field != Field::Sport
        {
            let family = if protocol == ICMP { Family::V4 } else { Family::V6 };
            let code = (!is_every_value(last)).then(|| numbers::parse(Field::IcmpCode, last)).transpose()?;
            if code.is_some_and(|code| code != 0) && !self.layout.names.iter().any(|name| name == "ipprotocol") {
                self.doubt(Fault::new(last, "this may be the last of several ICMP types; it is taken as a code"));
            }
            return Ok(Some(icmp_test(self.context.arena, family, (numbers::parse(field, first)?, code))));
        }
        self.check_ports(first, field, named)?;
        let help = "these two columns are read as the ends of one range; \
            if they are two sides, call them `source port` and `destination port`";
        let end = |cell| match range(field, cell)? {
            (low, high) if low == high => Ok(low),
            _ => Err(Fault::new(cell, "the end of a range is one port")),
        };
        let ends = end(first).and_then(|low| numbers::ordered(first, low, end(last)?));
        Ok(Some(self.context.arena.numbers(field, [ends.map_err(|fault| fault.help(help))?])))
    }
}

/// Whether two numbers may be the thousands and the rest of one. `80,443` and `22,443` are too usual to doubt.
fn may_be_one_number(cell: &str) -> bool {
    let Some((high, low)) = cell.split_once([',', '\u{a0}', '\u{202f}']) else { return false };
    let is_thousands = |high: u16| high < 10 || high < 66 && !is_well_known(Field::Dport, high);
    low.len() == 3 && !low.starts_with(is_blank) && high.parse().is_ok_and(is_thousands)
}

/// Whether `cell` only fills a column that does not apply. 0 is an ICMP type, though.
fn is_placeholder(cell: &str, field: Field) -> bool {
    is_one_of(cell, &NO_PORTS) && (cell != "0" || matches!(field, Field::Sport | Field::Dport))
}

/// Whether the port of `row` only repeats its protocol, as 50 does beside `ESP`.
pub(super) fn repeats_protocol<'a>(layout: &Layout<'a>, row: &Row<'a>) -> bool {
    let Ok(number @ 0..=255) = layout.value(row, Column::Port).parse::<u16>() else { return false };
    let named = Services::read(layout.value(row, Column::Protocol), Field::Proto).unwrap_or_default();
    named.lack_ports() && named.protocols() == [number]
}
