//! Limits on building the class index. Past them its rules go to the trees, which bound each rule as best they can.

pub(super) struct Budget {
    /// A step handles about one sub-rule or one term, for one range of values.
    steps: usize,
    bytes: usize,
}

impl Default for Budget {
    fn default() -> Self {
        Self { steps: 1 << 30, bytes: 1 << 30 }
    }
}

impl Budget {
    pub fn spend(&mut self, steps: usize) -> Option<()> {
        self.steps = self.steps.checked_sub(steps)?;
        Some(())
    }

    pub fn store(&mut self, bytes: usize) -> Option<()> {
        self.bytes = self.bytes.checked_sub(bytes)?;
        Some(())
    }
}
