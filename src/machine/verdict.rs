//! What the interpreter says of a record.

use core::fmt;

use super::truth::Truth;
use crate::table::index::Step;

/// The rule that decides a record, and whether anything left that in doubt.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Verdict(pub(super) u32);

impl Verdict {
    /// Below this bit a verdict is a `match` step; from it up, the doubts of a [`Truth`].
    const DOUBTS_FROM: u32 = 28;

    pub(super) fn new(rule: u32, doubts: u32) -> Self {
        Self(Step::new(rule, false).0 | doubts << Self::DOUBTS_FROM)
    }

    /// The same verdict, but uncertain if the rule of `doubt` is not after its own.
    #[inline]
    pub(super) fn with_doubt(self, doubt: Step) -> Self {
        let counts = doubt != Step::NONE && doubt.0 <= self.0 & ((1 << Self::DOUBTS_FROM) - 1);
        Self(self.0 | if counts { Truth::OPAQUE.doubts() << Self::DOUBTS_FROM } else { 0 })
    }

    /// Deriving this would make a verdict's bits part of the API.
    pub(super) fn words(verdicts: &mut [Self]) -> &mut [u32] {
        // SAFETY: `Verdict` is a transparent `u32`, and no method relies on its value for safety.
        unsafe { core::slice::from_raw_parts_mut(verdicts.as_mut_ptr().cast(), verdicts.len()) }
    }

    /// The position of the first rule that matches, counted from 0; `None` if the default applies.
    #[inline]
    pub fn rule(self) -> Option<u32> {
        let step = Step(self.0 & ((1 << Self::DOUBTS_FROM) - 1));
        (step < Step::NONE).then_some(step.rule())
    }

    /// Whether an opaque condition, which was taken as false, could have changed the verdict.
    #[inline]
    pub fn is_uncertain(self) -> bool {
        self.0 >> Self::DOUBTS_FROM & Truth::OPAQUE.doubts() != 0
    }

    /// Whether a test that outgrew the stack, and was taken as false, could have changed the verdict.
    #[inline]
    pub fn is_incomplete(self) -> bool {
        self.0 >> Self::DOUBTS_FROM & Truth::CUT.doubts() != 0
    }
}

/// No rule matches.
impl Default for Verdict {
    fn default() -> Self {
        Self(Step::NONE.0)
    }
}

impl From<Verdict> for Option<u32> {
    #[inline]
    fn from(verdict: Verdict) -> Self {
        verdict.rule()
    }
}

impl fmt::Debug for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verdict")
            .field("rule", &self.rule())
            .field("uncertain", &self.is_uncertain())
            .field("incomplete", &self.is_incomplete())
            .finish()
    }
}
