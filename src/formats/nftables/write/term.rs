//! A conjunction that one rule can state.

use crate::rules::Ranges;
use crate::tape::Field;

/// What one rule asks of a packet of a known family.
#[derive(Clone, Default)]
pub(super) struct Term {
    /// Interfaces and addresses, as they are written.
    pub head: Vec<String>,
    pub numbers: Vec<(Field, Ranges<u16>)>,
    /// Tests that must fail, of fields that a packet may lack. No match can say that.
    pub exceptions: Vec<(Field, Ranges<u16>)>,
    /// Opaque matches and all that follows them, in their order.
    pub tail: Vec<String>,
}

impl Term {
    pub fn get(&self, field: Field) -> Option<&Ranges<u16>> {
        self.numbers.iter().find(|(own, _)| *own == field).map(|(_, values)| values)
    }

    /// Narrows `field` to `values`. Returns whether any is left.
    pub fn narrow(&mut self, field: Field, values: &Ranges<u16>) -> bool {
        let max = field.max().unwrap_or_default();
        let both = self.get(field).map_or(values.clone(), |own| {
            [own, values]
                .iter()
                .flat_map(|set| set.complement(max).as_slice().to_vec())
                .collect::<Ranges<_>>()
                .complement(max)
        });
        let is_left = !both.as_slice().is_empty();
        self.numbers.retain(|(own, _)| *own != field);
        self.numbers.push((field, both));
        is_left
    }
}
