//! The instruction sets that the interpreter can use.

use core::fmt;
use core::str::FromStr;

use super::SetupError;

/// An instruction set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Path {
    /// Any processor, with the vectors that all of its kind have: SSE2 on x86-64, and NEON on 64-bit ARM.
    Portable,
    /// AVX2, with BMI1, BMI2, LZCNT and POPCNT.
    Avx2,
    /// The above, and AVX-512 F, BW, DQ and VL.
    Avx512,
}

/// Asks the processor, or without `std` the compiler, for x86 features.
macro_rules! has {
    ($($feature:tt),*) => {{
        #[cfg(all(target_arch = "x86_64", feature = "std"))]
        let all = $(std::is_x86_feature_detected!($feature))&&*;
        #[cfg(not(all(target_arch = "x86_64", feature = "std")))]
        let all = cfg!(all(target_arch = "x86_64", $(target_feature = $feature),*));
        all
    }};
}

impl Path {
    const ALL: [(Self, &str); 3] = [(Self::Portable, "portable"), (Self::Avx2, "avx2"), (Self::Avx512, "avx512")];

    /// The paths that this processor has, slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().map(|(path, _)| path).filter(|path| path.is_available())
    }

    pub(super) fn is_available(self) -> bool {
        match self {
            Self::Portable => true,
            Self::Avx2 => has!("avx2", "bmi1", "bmi2", "lzcnt", "popcnt"),
            Self::Avx512 => Self::Avx2.is_available() && has!("avx512f", "avx512bw", "avx512dq", "avx512vl"),
        }
    }

    pub(super) fn fastest() -> Self {
        Self::available().last().unwrap_or(Self::Portable)
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::ALL[*self as usize].1)
    }
}

impl FromStr for Path {
    type Err = SetupError;

    fn from_str(text: &str) -> Result<Self, SetupError> {
        let named = Self::ALL.into_iter().find(|(_, name)| name.eq_ignore_ascii_case(text));
        named.map(|(path, _)| path).ok_or(SetupError::UnknownPath)
    }
}
