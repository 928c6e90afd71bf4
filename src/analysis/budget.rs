//! Bounds on work. They count steps, so a rule set gets the same answers on any machine.

/// A question needed more work or memory than it may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the analysis passed its limit of work or memory")]
pub(crate) struct OverBudget;

pub(super) type Bounded<T> = Result<T, OverBudget>;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    per_question: u64,
    granted: u64,
    left: u64,
    /// What abandoned questions may still waste. After that, each question gets a hundredth of its steps.
    patience: u64,
}

impl Budget {
    pub const DEFAULT_STEPS: u64 = 500_000_000;

    pub fn new(steps: u64) -> Self {
        Self { per_question: steps, granted: steps, left: steps, patience: steps.saturating_mul(2) }
    }

    /// Starts the next question.
    pub(super) fn renew(&mut self) {
        self.granted = if self.patience == 0 { self.per_question.div_ceil(100) } else { self.per_question };
        self.left = self.granted;
    }

    #[inline]
    pub(super) fn spend(&mut self, steps: usize) -> Bounded<()> {
        self.left = self.left.saturating_sub(steps as u64);
        if self.left == 0 { Err(self.abandon()) } else { Ok(()) }
    }

    #[cold]
    pub(super) fn abandon(&mut self) -> OverBudget {
        self.patience = self.patience.saturating_sub(self.granted - self.left);
        self.granted = self.left;
        OverBudget
    }
}

/// Hears how far a stage of the work has come.
#[derive(Clone, Copy)]
pub(crate) struct Progress<'a>(pub &'a dyn Fn(&'static str, usize, usize));

impl Progress<'_> {
    pub(super) fn report(self, stage: &'static str, done: usize, total: usize) {
        if done.is_multiple_of(64) {
            self.0(stage, done, total);
        }
    }
}
