//! The test that one selector has one of some values.

use std::cell::OnceCell;

use super::opaque;
use crate::formats::nftables::subject::{Cell, FAMILIES, Problem, STATES, Subject};
use crate::formats::nftables::syntax::Operator;
use crate::rules::{
    Arena, Block, Condition, Family, Inquiry, Opaque, Pattern, PatternKind, Place, Question, Ranges, TextName, TextTest,
};
use crate::tape::{Field, Fragment, TextField};

/// The IPv6 headers that csmc passes over on its way to the protocol.
const EXTENSIONS: [u16; 5] = [0, 43, 44, 51, 60];
const IPV6_HEADER: u16 = 40;

pub(super) struct Column<'a> {
    pub subject: Subject,
    pub mask: Option<Cell>,
    pub arena: &'a Arena,
    pub place: &'a Place,
    /// Makes an opaque condition of this text.
    pub opaque: &'a dyn Fn(&str) -> Condition,
    /// That a packet has IPv6 extension headers, which is one unknown for a whole ruleset.
    pub has_extensions: &'a OnceCell<Condition>,
}

impl Column<'_> {
    /// Negated or not, the test needs its field to be there.
    pub fn test(&self, operator: Operator, cells: &[Cell]) -> Result<Condition, Problem> {
        match self.subject {
            Subject::Address(field, family) => self.addresses(field, family, operator, cells),
            Subject::Interface { is_input } => {
                self.interfaces(if is_input { TextField::Iif } else { TextField::Oif }, operator, cells)
            }
            _ => Ok(self.numbers(&self.passing(operator, cells)?)),
        }
    }

    /// That a packet has the field.
    pub fn presence(&self) -> Condition {
        match self.subject {
            Subject::Number(field) | Subject::AnyPort(field) => self.arena.present(field),
            Subject::Interface { is_input } => {
                self.arena.text(if is_input { TextField::Iif } else { TextField::Oif }, TextTest::Present)
            }
            _ => self.arena.constant(true),
        }
    }

    fn addresses(
        &self,
        field: Field,
        family: Family,
        operator: Operator,
        cells: &[Cell],
    ) -> Result<Condition, Problem> {
        let mut blocks = Vec::new();
        for cell in cells {
            let &Cell::Addresses(Block::Range(_, first, last)) = cell else { return Err(Problem::NotModelled) };
            let between = |first: Option<u128>, last: Option<u128>| Some(Block::Range(family, first?, last?));
            blocks.extend(match (operator, &self.mask) {
                (Operator::Implied | Operator::Equal | Operator::Unequal, None) => between(Some(first), Some(last)),
                _ if first != last || operator == Operator::Without => return Err(Problem::NotModelled),
                (Operator::Less, None) => between(Some(0), first.checked_sub(1)),
                (Operator::AtMost, None) => between(Some(0), Some(first)),
                (Operator::Greater, None) => between((first < family.ones()).then(|| first + 1), Some(family.ones())),
                (Operator::AtLeast, None) => between(Some(first), Some(family.ones())),
                (
                    Operator::Implied | Operator::Equal | Operator::Unequal,
                    &Some(Cell::Addresses(Block::Range(_, mask, end))),
                ) if mask == end => (first & mask == first).then(|| Block::masked(family, first, mask)),
                _ => return Err(Problem::NotModelled),
            });
        }
        let test = self.arena.addresses(field, blocks);
        Ok(if operator == Operator::Unequal { self.arena.not(test) } else { test })
    }

    fn interfaces(&self, field: TextName, operator: Operator, cells: &[Cell]) -> Result<Condition, Problem> {
        let pattern = |cell: &Cell| {
            let Cell::Name(name) = cell else { return None };
            let kind = match (name.strip_suffix("\\*"), name.strip_suffix('*')) {
                (Some(start), _) => PatternKind::Equals([start, "*"].concat().into_bytes().into()),
                (_, Some(start)) => PatternKind::regex(&format!("^{}", regex_syntax::escape(start)), "").ok()?,
                _ => PatternKind::Equals(name.as_bytes().into()),
            };
            // A number may be an interface's index, and the empty name stands for none.
            (!name.bytes().all(|byte| byte.is_ascii_digit())).then(|| Pattern { kind, place: self.place.clone() })
        };
        let patterns = cells.iter().map(pattern).collect::<Option<Vec<_>>>().ok_or(Problem::NotModelled)?;
        let test = match patterns.is_empty() {
            true => self.arena.constant(false),
            false => self.arena.text(field, TextTest::Matches(patterns.into())),
        };
        match (operator, &self.mask) {
            (Operator::Implied | Operator::Equal, None) => Ok(test),
            (Operator::Unequal, None) => Ok(self.arena.all([self.presence(), self.arena.not(test)])),
            _ => Err(Problem::NotModelled),
        }
    }

    /// The numbers, as the kernel reads them, that pass the comparison.
    fn passing(&self, operator: Operator, cells: &[Cell]) -> Result<Ranges<u16>, Problem> {
        let ranges = cells.iter().filter_map(|cell| if let &Cell::Numbers(a, b) = cell { Some((a, b)) } else { None });
        let (listed, max) = (ranges.collect::<Ranges<_>>(), self.subject.max());
        let single = if let &[Cell::Numbers(first, last)] = cells { (first == last).then_some(first) } else { None };
        let passing = match (operator, single) {
            (Operator::Implied, Some(bits)) if self.subject.has_flags() && self.mask.is_none() => {
                Ranges::passing(max, |number| number & bits != 0)
            }
            (Operator::Without, Some(bits)) if self.subject.has_flags() => Ranges::passing(max, |own| own & bits == 0),
            (Operator::Implied | Operator::Equal, _) => listed,
            (Operator::Unequal, _) => listed.complement(max),
            (Operator::Less, Some(bound)) => Ranges::from_iter([(bound, max)]).complement(max),
            (Operator::AtMost, Some(bound)) => Ranges::from_iter([(0, bound)]),
            (Operator::Greater, Some(bound)) => Ranges::from_iter([(0, bound)]).complement(max),
            (Operator::AtLeast, Some(bound)) => Ranges::from_iter([(bound, max)]),
            _ => return Err(Problem::NotModelled),
        };
        match self.mask {
            None => Ok(passing),
            Some(Cell::Numbers(mask, end)) if mask == end => {
                Ok(Ranges::passing(max, |own| passing.contains(own & mask)))
            }
            Some(_) => Err(Problem::NotModelled),
        }
    }

    fn numbers(&self, passing: &Ranges<u16>) -> Condition {
        let arena = self.arena;
        let families = |numbers: [u16; 2]| {
            let chosen = Family::BOTH.into_iter().zip(numbers).filter(|&(_, number)| passing.contains(number));
            arena.addresses(Field::Src, chosen.map(|(family, _)| family.everything()))
        };
        // A frame that gives its length has no type to csmc.
        let ethertype = || {
            let untyped = passing.contains(0).then(|| arena.not(arena.present(Field::Ethertype)));
            arena.any([arena.number(Field::Ethertype, passing.clone())].into_iter().chain(untyped))
        };
        match self.subject {
            Subject::Number(Field::Ethertype) => ethertype(),
            Subject::Number(field) | Subject::AnyPort(field) => arena.number(field, passing.clone()),
            Subject::State => {
                arena.number(Field::CtState, Ranges::passing(4, |state| passing.contains(STATES[usize::from(state)].1)))
            }
            Subject::FamilyNumber => families([FAMILIES[0].1, FAMILIES[1].1]),
            Subject::FamilyEthertype => families([0x0800, 0x86dd]),
            Subject::FrameType => {
                let tagged = arena.present(Field::Vlan);
                let by_tag = self.some_of(passing, [0x8100, 0x88a8, 0x9100], "a VLAN tag of that type");
                arena.any([arena.all([arena.not(tagged.clone()), ethertype()]), arena.all([tagged, by_tag])])
            }
            Subject::PayloadLength => {
                let whole = |length: u16| length.saturating_add(IPV6_HEADER);
                arena
                    .numbers(Field::Length, passing.as_slice().iter().map(|&(first, last)| (whole(first), whole(last))))
            }
            Subject::NextHeader => self.next_header(passing),
            Subject::FragmentOffset => self.fragment_offset(passing),
            Subject::ExtensionOffset => {
                let piece = |piece: Fragment| arena.equals(Field::Fragment, piece as u16);
                let later = arena.all([piece(Fragment::Later), self.some_of(passing, 1..0x2000, "such an offset")]);
                let alone =
                    || arena.all([piece(Fragment::Whole), (self.opaque)("a fragment header in a whole packet")]);
                arena.any(
                    [later]
                        .into_iter()
                        .chain(passing.contains(0).then(|| [piece(Fragment::First), alone()]).into_iter().flatten()),
                )
            }
            Subject::Address(..) | Subject::Interface { .. } => arena.constant(false),
        }
    }

    /// A table does not know whether a packet has extension headers. A replay takes it to have none.
    fn next_header(&self, passing: &Ranges<u16>) -> Condition {
        let arena = self.arena;
        let is_fragment = arena.numbers(Field::Fragment, [(Fragment::First as u16, Fragment::Later as u16)]);
        let question = Some(Question { topic: Inquiry::Extensions, is_negated: false });
        let unknown = || Opaque {
            visit: None,
            question,
            ..opaque("ip6 nexthdr", "ip6 nexthdr: IPv6 extension headers", self.place)
        };
        let is_extended = arena.any([is_fragment, self.has_extensions.get_or_init(|| arena.opaque(unknown())).clone()]);
        let plain = arena.all([arena.number(Field::Proto, passing.clone()), arena.not(is_extended.clone())]);
        match self.some_of(passing, EXTENSIONS, "such a first extension header") {
            first if first.as_constant() == Some(false) => plain,
            first => arena.any([plain, arena.all([is_extended, first])]),
        }
    }

    fn fragment_offset(&self, passing: &Ranges<u16>) -> Condition {
        const MORE: u16 = 0x2000;
        let with_flags = |number: u16| [0, 0x4000, 0x8000, 0xc000].map(|flags| number | flags);
        let pieces = [(Fragment::Whole, 0..1), (Fragment::First, MORE..MORE + 1), (Fragment::Later, 1..2 * MORE)];
        let (mut sure, mut unsure) = (Vec::new(), Vec::new());
        for (piece, numbers) in pieces {
            let numbers = numbers.filter(|&number| piece != Fragment::Later || number != MORE).flat_map(with_flags);
            let (test, piece) =
                (self.some_of(passing, numbers, &format!("such flags and offset ({piece:?})")), piece as u16);
            match test.as_constant() {
                Some(holds) => sure.extend(holds.then_some((piece, piece))),
                None => unsure.push(self.arena.all([self.arena.equals(Field::Fragment, piece), test])),
            }
        }
        self.arena.any([self.arena.numbers(Field::Fragment, sure)].into_iter().chain(unsure))
    }

    /// Whether a number passes, of which it is only known that it is one of `numbers`.
    fn some_of(&self, passing: &Ranges<u16>, numbers: impl IntoIterator<Item = u16>, what: &str) -> Condition {
        let mut results = numbers.into_iter().map(|number| passing.contains(number));
        let first = results.next().unwrap_or_default();
        if results.all(|result| result == first) { self.arena.constant(first) } else { (self.opaque)(what) }
    }
}
