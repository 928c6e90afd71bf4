//! What may be so, where it is not known.

use crate::tape::CtState;

/// Whether something happens. `Unlikely` and `Likely` say what the rules give with opaque conditions taken as false.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Chance {
    Never,
    Unlikely,
    Likely,
    Certain,
}

impl Chance {
    pub fn new(happens: bool, is_sure: bool) -> Self {
        match (happens, is_sure) {
            (false, true) => Self::Never,
            (false, false) => Self::Unlikely,
            (true, false) => Self::Likely,
            (true, true) => Self::Certain,
        }
    }

    /// That it does not happen.
    pub fn opposite(self) -> Self {
        Self::new(self <= Self::Unlikely, matches!(self, Self::Never | Self::Certain))
    }
}

/// A set of states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct States(u8);

impl States {
    const EACH: [CtState; 5] =
        [CtState::New, CtState::Established, CtState::Related, CtState::Invalid, CtState::Untracked];
    pub const ALL: Self = Self((1 << Self::EACH.len()) - 1);

    pub fn only(state: CtState) -> Self {
        Self(1 << state as u8)
    }

    pub fn with(self, state: CtState) -> Self {
        Self(self.0 | 1 << state as u8)
    }

    pub fn without(self, state: CtState) -> Self {
        Self(self.0 & !(1 << state as u8))
    }

    pub fn contains(self, state: CtState) -> bool {
        self.0 >> state as u8 & 1 == 1
    }

    pub fn is_single(self) -> bool {
        self.0.is_power_of_two()
    }

    pub fn iter(self) -> impl Iterator<Item = CtState> {
        Self::EACH.into_iter().filter(move |&state| self.contains(state))
    }
}
