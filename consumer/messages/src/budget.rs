//! Plain data about budgets. The kernel decodes it, and the ledger gives it its meaning.

/// A bound on a gate's uses across runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Budget {
    /// The uses that it allows.
    pub uses: u32,
    /// The seconds after which they are renewed, unless only the owner does that.
    pub period: Option<u32>,
    /// Whether each period starts at a multiple of `period`, and not at a first use.
    pub is_aligned: bool,
}

impl Budget {
    #[doc(hidden)]
    pub fn new(uses: u32, period: Option<u32>, is_aligned: bool) -> Budget {
        Budget { uses, period, is_aligned }
    }
}

/// The budgets of a binary policy, as it stores them.
#[derive(Clone, Copy, Debug, Default)]
#[doc(hidden)]
pub struct StoredBudgets<'a> {
    /// For each row of the interface, its uses and their period, or zeroes.
    pub records: &'a [[u8; 8]],
    /// For each row up to the last that is aligned, 1 if it is and else 0.
    pub aligned: &'a [u8],
}
