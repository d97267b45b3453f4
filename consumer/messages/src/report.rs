//! What the check tells of a bundle.

use stanch_certificate::Label;

/// What the check found out about a bundle that passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Report {
    #[doc(hidden)]
    pub timing: Label,
    #[doc(hidden)]
    pub ending: Label,
    #[doc(hidden)]
    pub stack: u32,
    #[doc(hidden)]
    pub cells: u32,
}

impl Report {
    /// The join of everything that a branch, an index, a division, a float operation or an `assert`
    /// depends on.
    pub fn timing(&self) -> Label {
        self.timing
    }

    /// The same for the code outside `within` blocks, and without float operations. Nothing else
    /// decides whether a run finishes, where it traps, or the fuel that it is charged.
    pub fn ending(&self) -> Label {
        self.ending
    }

    /// The 64-bit cells of memory that a run needs.
    pub fn cells(&self) -> usize {
        self.cells as usize
    }

    /// The same memory in bytes.
    pub fn memory(&self) -> u64 {
        u64::from(self.cells) * 8
    }
}
