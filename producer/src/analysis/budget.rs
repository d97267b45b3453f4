//! A limit on the work of a pass. It counts steps and not time, so the same input always gives the
//! same bytes.

#[derive(Clone, Copy, Debug)]
pub struct Budget {
    limit: u64,
    spent: u64,
}

/// A pass gave up, because it needed more steps than its budget allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Exceeded;

impl Budget {
    pub fn new(limit: u64) -> Budget {
        Budget { limit, spent: 0 }
    }

    /// Raises the limit.
    pub fn grant(&mut self, steps: u64) {
        self.limit = self.limit.saturating_add(steps);
    }

    pub fn spend(&mut self, steps: u64) {
        self.spent = self.spent.saturating_add(steps);
    }

    /// Spends the steps, for a pass that gives up once it has exceeded the limit.
    pub fn try_spend(&mut self, steps: usize) -> Result<(), Exceeded> {
        self.spend(steps as u64);
        if self.is_exceeded() { Err(Exceeded) } else { Ok(()) }
    }

    /// The steps so far, which may be more than the limit.
    pub fn spent(&self) -> u64 {
        self.spent
    }

    /// The steps that may still be taken.
    pub fn left(&self) -> u64 {
        self.limit.saturating_sub(self.spent)
    }

    /// Whether more steps were taken than the limit allows.
    pub fn is_exceeded(&self) -> bool {
        self.spent > self.limit
    }
}
