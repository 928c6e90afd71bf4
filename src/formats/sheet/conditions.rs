//! Turns the cells of a row into tests: its addresses here, and its protocols and ports in `ports`.

use rustc_hash::FxHashSet;

use super::addresses;
use super::headings::Column;
use super::layout::Layout;
use super::rows::Row;
use super::vocabulary::{is_any, is_unfilled};
use crate::formats::context::Context;
use crate::formats::draft::Draft;
use crate::rules::{Condition, Fault, Node, Notation, Operand, text};
use crate::tape::Field;

/// The reader of one row's tests.
pub(super) struct Conditions<'r, 'c, 'a> {
    pub layout: &'r Layout<'a>,
    pub row: &'r Row<'a>,
    pub context: &'r mut Context<'c>,
    /// The warnings that have been given. Each is given once.
    pub warned: &'r mut FxHashSet<String>,
    /// In some row of the sheet, the port only repeats the protocol.
    pub numbers_repeat_protocols: bool,
    pub draft: Draft,
    /// The row has another reading than the one in `draft`.
    pub is_doubtful: bool,
}

impl<'a> Conditions<'_, '_, 'a> {
    /// The columns that give the row's source, destination, source port and destination port.
    pub fn sides(&mut self) -> [Column; 4] {
        let is_inbound = self.layout.is_inbound(self.row);
        let side = |plain, [inbound, outbound]: [Column; 2]| match self.layout.has(plain) {
            true => plain,
            false if is_inbound == Some(false) => outbound,
            false => inbound,
        };
        let sides = [
            side(Column::Source, [Column::Remote, Column::Local]),
            side(Column::Destination, [Column::Local, Column::Remote]),
            side(Column::SourcePort, [Column::RemotePort, Column::LocalPort]),
            side(Column::Port, [Column::LocalPort, Column::RemotePort]),
        ];
        let mut relative = sides.iter().filter(|side| side.is_relative()).map(|&side| self.value(side));
        if let Some(cell) = relative.find(|cell| is_inbound.is_none() && !is_any(cell)) {
            self.doubt(Fault::new(
                cell,
                "no `direction` says if this is a source or a destination; inbound is assumed",
            ));
        }
        sides
    }

    pub fn value(&self, column: Column) -> &'a str {
        self.layout.value(self.row, column)
    }

    pub fn warn(&mut self, fault: Fault) {
        if self.warned.insert(fault.message.clone()) {
            self.context.warn(fault);
        }
    }

    pub fn doubt(&mut self, fault: Fault) {
        self.is_doubtful = true;
        self.warn(Fault {
            message: format!("{}, and the verdicts of such rows are uncertain", fault.message),
            ..fault
        });
    }

    /// Adds a test. It is an operand, which `merge` may rewrite, only if its one cell says all of it.
    pub fn add(&mut self, column: Column, test: Condition) {
        if test.as_constant().is_some() {
            return;
        }
        if self.layout.positions(column).count() > 1 || self.layout.completion(self.row, column).is_some() {
            return self.draft.test(test);
        }
        // In the cell `tcp/443`, the protocol stays as it is.
        let listed = if let Node::All(parts) = &*test { parts.last().cloned() } else { None };
        let operand = Operand::new(self.context.source, self.layout.cell(self.row, column), &test, Notation::Values);
        self.draft.operand(Operand { listed, ..operand });
    }

    /// An opaque test for `cell`, if its fault is that it names an object.
    pub fn object(&mut self, field: Field, cell: &'a str, fault: Fault<'a>) -> Result<Condition, Fault<'a>> {
        let is_name = fault.text.contains(char::is_alphabetic) && !fault.text.contains("::");
        if !(is_name && self.layout.is_export || addresses::is_tag(fault.text)) {
            return Err(fault);
        }
        self.warn(Fault::new(cell, format!("the sheet does not define `{}`, so this cell is opaque", fault.text)));
        Ok(self.context.opaque_as("object", cell, [field.name()].into_iter().chain(text::words(cell))))
    }

    pub fn address(&mut self, column: Column, field: Field) -> Result<(), Fault<'a>> {
        let (arena, completion) = (self.context.arena, self.layout.completion(self.row, column));
        // AWS has a column for each kind of peer, and a row may fill several.
        let cells = self.layout.positions(column).map(|at| self.row.value(at));
        let cells: Vec<_> = cells.filter(|cell| completion.is_some() || !is_unfilled(cell)).collect();
        let (mut tests, mut is_plain) = (Vec::new(), true);
        for cell in cells {
            let blocks = match completion {
                Some((part, second)) => addresses::read_split(cell, part, second),
                None => addresses::read(cell),
            };
            is_plain &= blocks.is_ok();
            match blocks {
                Ok(None) => return Ok(()),
                Ok(Some(blocks)) => tests.push(arena.addresses(field, blocks)),
                Err(fault) => tests.push(self.object(field, cell, fault)?),
            }
        }
        match tests.len() {
            0 => {}
            1 if is_plain => self.add(column, tests.remove(0)),
            _ => self.draft.test(arena.any(tests)),
        }
        Ok(())
    }
}
