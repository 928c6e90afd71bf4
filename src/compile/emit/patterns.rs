//! Searches as patterns: a dense or plain automaton from the reduced grammar, and positions where that is not exact.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use zerocopy::little_endian::U16;

use super::states::StateEmitter;
use crate::compile::Goal;
use crate::compile::program::Search;
use crate::compile::regex::Positions;
use crate::grammar::{END, Grammar, Input, NonTerminal, Symbol};
use crate::table::container::{Span, Writer};
use crate::table::patterns::{
    BYTE_SETS, ByteSet, CELLS, CLASS_MAPS, PATTERNS, POSITIONS, Pattern, Position, PositionRecord,
};
use crate::table::states::NONE;

#[derive(Default)]
pub(super) struct PatternEmitter {
    patterns: Vec<Pattern>,
    numbers: FxHashMap<(Option<NonTerminal>, Option<*const Positions>), u32>,
    class_maps: Pool<[u8; 256]>,
    cells: Vec<U16>,
    positions: Vec<PositionRecord>,
    byte_sets: Pool<ByteSet>,
}

impl PatternEmitter {
    pub fn pattern(&mut self, search: &Search, grammar: &Grammar, goal: Goal, states: &mut StateEmitter) -> u32 {
        let key = (search.automaton, search.positions.as_ref().map(Arc::as_ptr));
        if let Some(&number) = self.numbers.get(&key) {
            return number;
        }
        let dense = search.automaton.filter(|_| goal == Goal::Speed).and_then(|start| Dense::new(grammar, start));
        let plain = search.automaton.filter(|_| dense.is_none()).map(|start| states.sub_rule(start));
        let positions = search.positions.as_ref().map(|positions| self.records(positions, goal)).unwrap_or_default();
        self.patterns.push(Pattern {
            positions: Span::append(&mut self.positions, positions),
            class_map: dense.as_ref().map_or(0, |dense| self.class_maps.number(dense.class_map)).into(),
            end_class: dense.as_ref().map_or(0, |dense| dense.end_class).into(),
            cells: Span::append(&mut self.cells, dense.into_iter().flat_map(|dense| dense.cells)),
            state: plain.unwrap_or(NONE).into(),
            exact_below: search.exact_below.into(),
            ends_blind: search.ends_blind.into(),
        });
        *self.numbers.entry(key).or_insert(self.patterns.len() as u32 - 1)
    }

    fn records(&mut self, all: &Positions, goal: Goal) -> Vec<PositionRecord> {
        let record = |(&(mut position), opening): (&Position, Option<ByteSet>)| {
            if let Position::Byte { set, .. } | Position::Gap { set, .. } = &mut position {
                *set = self.byte_sets.number(all.sets[*set as usize]);
            }
            let opening = opening.filter(|_| goal == Goal::Speed && matches!(position, Position::Either { .. }));
            PositionRecord::new(position, opening.map(|set| self.byte_sets.number(set)))
        };
        all.positions.iter().zip(all.openings()).map(record).collect()
    }

    pub fn write(self, table: &mut Writer) {
        table.add(PATTERNS, &self.patterns);
        table.add(CLASS_MAPS, &self.class_maps.items);
        table.add(CELLS, &self.cells);
        table.add(POSITIONS, &self.positions);
        table.add(BYTE_SETS, &self.byte_sets.items);
    }
}

/// Items, each stored once.
struct Pool<T> {
    items: Vec<T>,
    numbers: FxHashMap<T, u32>,
}

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self { items: Vec::new(), numbers: FxHashMap::default() }
    }
}

impl<T: Clone + Eq + std::hash::Hash> Pool<T> {
    fn number(&mut self, item: T) -> u32 {
        *self.numbers.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() as u32 - 1
        })
    }
}

struct Dense {
    class_map: [u8; 256],
    end_class: u16,
    cells: Vec<U16>,
}

impl Dense {
    /// `None` if it is too large, or a merge has left `start` with a body that is not right-linear.
    fn new(grammar: &Grammar, start: NonTerminal) -> Option<Self> {
        let accepts_all = |head| {
            let own = grammar.productions(head).next();
            own.is_some_and(|own| (own.first, own.last, own.body) == (0, 255, &[Symbol::NonTerminal(head)]))
                && grammar.body(head, END) == Some(&[])
        };
        // A column for each input, in which the rows are numbered from `Pattern::START`.
        let (mut rows, mut columns) = (Pool::default(), vec![Vec::<u32>::new(); usize::from(END) + 1]);
        rows.number(start);
        while let Some(&head) = rows.items.get(columns[0].len()) {
            let row = columns[0].len();
            columns.iter_mut().for_each(|column| column.push(Pattern::REJECT.into()));
            for production in grammar.productions(head) {
                let target = match (production.body, production.last) {
                    ([], END) if production.first == END => Pattern::ACCEPT.into(),
                    (&[Symbol::NonTerminal(next)], ..END) if accepts_all(next) => Pattern::ACCEPT.into(),
                    (&[Symbol::NonTerminal(next)], ..END) => u32::from(Pattern::START) + rows.number(next),
                    _ => return None,
                };
                (production.first..=production.last).for_each(|input: Input| columns[usize::from(input)][row] = target);
            }
        }
        let mut classes = Pool::default();
        let class_map = std::array::from_fn(|byte| classes.number(&columns[byte]) as u8);
        classes.items.push(&columns[usize::from(END)]);
        let (start, stride) = (u32::from(Pattern::START), classes.items.len() as u32);
        let offset = |target: u32| target.checked_sub(start).map_or(target, |row| start + row * stride);
        let cells = (0..rows.items.len()).flat_map(|row| classes.items.iter().map(move |column| offset(column[row])));
        let cells = [0, 0].into_iter().chain(cells).map(|cell| u16::try_from(cell).ok().map(U16::new));
        Some(Self { class_map, end_class: stride as u16 - 1, cells: cells.collect::<Option<_>>()? })
    }
}
