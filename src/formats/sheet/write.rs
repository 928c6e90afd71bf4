//! Spells the values of a cell that several rows are joined in.

use crate::formats::Joined;
use crate::formats::edit::ranges;
use crate::rules::{Block, Node, Operand, Topic, numbers};
use crate::tape::Field;

pub(super) fn cell(operand: &Operand, joined: &Joined) -> Option<String> {
    let protocol = |&(first, last): &(u16, u16)| {
        let name = |number| numbers::names(Field::Proto).iter().find(|known| known.1 == number);
        (first..=last).map(move |number| name(number).map_or(number.to_string(), |known| known.0.to_owned()))
    };
    let numbers = joined.values.numbers();
    let values: Vec<_> = match (&joined.topic, operand.test.parts()) {
        (Topic::Header(fields), _) if fields[0] == Field::Proto => numbers.iter().flat_map(protocol).collect(),
        (_, [first, _]) if let Node::Number(Field::Proto, protocols) = &**first => {
            let protocols = protocols.as_slice().iter().flat_map(protocol).collect::<Vec<_>>().join("/");
            ranges(numbers, "-").iter().map(|ports| format!("{protocols}/{ports}")).collect()
        }
        _ => joined.values.blocks().iter().map(Block::to_string).chain(ranges(numbers, "-")).collect(),
    };
    let cell = values.join(", ");
    (values.len() <= Joined::MAX_PARTS).then(|| if values.len() > 1 { format!("\"{cell}\"") } else { cell })
}
