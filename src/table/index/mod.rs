//! The header index: a total function from a key to a word of steps, stored as a concatenation of trees.
//!
//! A tree switches on key bits until it reaches a leaf, which tests a few boxes and emits their steps.

#[cfg(all(test, feature = "std"))]
pub(crate) mod expand;
mod gate;
#[cfg(feature = "std")]
pub(crate) mod outline;
mod switch;
mod tree;

use zerocopy::little_endian::U32;

pub(crate) use self::gate::{Bucket, Gate};
#[cfg(feature = "std")]
pub(crate) use self::switch::INNER_BITS;
pub(crate) use self::switch::{Encoding, Picks, ROOT_BITS, Switch, Unit, masks};
pub(crate) use self::tree::{Outcome, Row, State, Tree, WIDTH};
use super::container::{Section, Sections, Span, record};
use super::{LoadError, check};
use crate::tape::PLANES;

pub(crate) const TREES: Section<Root> = Section::new(b"TREE");
pub(crate) const SWITCHES: Section<Unit> = Section::new(b"PICK");
/// In place of [`SWITCHES`], if they have [`Encoding::Masks`].
const MASKED_SWITCHES: Section<Unit> = Section::new(b"BITS");
pub(crate) const ROWS: Section<Row> = Section::new(b"LEAF");
pub(crate) const BUCKETS: Section<Bucket> = Section::new(b"HOST");

pub(crate) const MAX_TREES: usize = 32;
/// The most switches on a path through a tree.
pub(crate) const MAX_LEVELS: usize = 12;

/// `match r` or `try r`. Steps are ordered by rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub(crate) struct Step(pub u32);

impl Step {
    /// No rule can match. It is even, and above every other step.
    pub const NONE: Self = Self(super::MAX_RULES << 1);

    pub const fn new(rule: u32, is_try: bool) -> Self {
        Self(rule << 1 | is_try as u32)
    }

    pub const fn rule(self) -> u32 {
        self.0 >> 1
    }

    pub const fn is_try(self) -> bool {
        self.0 & 1 == 1
    }
}

record! {
    /// Where a tree is stored. Its states count from the start of its own switches and rows.
    struct Root {
        /// A bit for each key plane that the tree reads. The first plane is always among them.
        planes: U32,
        start: U32,
        switches: Span,
        rows: Span,
        /// The buckets of the tree's gate; none if it has no gate.
        buckets: Span,
        /// The address that the gate reads: 0 for the source, 1 for the destination.
        side: U32,
        /// What the gate emits, if the tree is empty.
        outcome: U32,
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Index<'a> {
    pub roots: &'a [Root],
    pub encoding: Encoding,
    pub switches: &'a [Unit],
    pub rows: &'a [Row],
    pub buckets: &'a [Bucket],
}

impl<'a> Index<'a> {
    pub fn load(sections: &mut Sections<'a>, rules: u32) -> Result<Self, LoadError> {
        let (encoding, switches) = match sections.get(MASKED_SWITCHES)? {
            [] => (Encoding::Picks, sections.get(SWITCHES)?),
            masked => (Encoding::Masks, masked),
        };
        let index = Self {
            roots: sections.get(TREES)?,
            encoding,
            switches,
            rows: sections.get(ROWS)?,
            buckets: sections.get(BUCKETS)?,
        };
        index.validate(rules).map(|()| index)
    }

    pub fn validate(&self, rules: u32) -> Result<(), LoadError> {
        check(
            TREES,
            self.roots.iter().enumerate(),
            "too many trees, or no such plane, switch, row, gate or rule",
            |(at, root)| {
                at < MAX_TREES
                    && root.planes.get() & 1 == 1
                    && root.planes < 1 << PLANES
                    && root.switches.lies_in(self.switches)
                    && root.rows.lies_in(self.rows)
                    && root.buckets.lies_in(self.buckets)
                    && root.side <= 1
                    && Outcome(root.outcome.get()).step().rule() < rules
            },
        )?;
        check(TREES, self.trees(), "a switch leads nowhere", |tree| tree.has_sound_switches())?;
        check(TREES, self.trees(), "a leaf is cut short or names no rule", |tree| tree.has_sound_leaves(rules))
    }

    #[inline]
    pub fn trees(&self) -> impl ExactSizeIterator<Item = Tree<'a>> + use<'a> {
        let Self { roots, encoding, switches, rows, buckets } = *self;
        roots.iter().map(move |root| Tree {
            gate: (!root.buckets.range().is_empty()).then(|| Gate {
                is_dst: root.side == 1,
                buckets: &buckets[root.buckets.range()],
                outcome: (root.start == State::EMPTY.0).then_some(Outcome(root.outcome.get())),
            }),
            planes: root.planes.get(),
            start: State(root.start.get()),
            encoding,
            switches: &switches[root.switches.range()],
            rows: &rows[root.rows.range()],
        })
    }

    /// The most gates, switches and leaf blocks, together, that any key passes through.
    #[cfg(feature = "std")]
    pub fn worst_case(&self) -> usize {
        self.trees().map(|tree| usize::from(tree.gate.is_some()) + tree.worst_case()).sum()
    }
}
