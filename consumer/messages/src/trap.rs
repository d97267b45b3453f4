//! How a run ends badly.

use core::fmt;

/// A run stopped, and gives no output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trap {
    /// The instruction that trapped, or for which no fuel was left.
    pub at: u32,
    /// Why.
    pub kind: TrapKind,
}

/// Why a run stopped. No value is given, since it may be a secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TrapKind {
    /// `/` or `%` by zero.
    DivisionByZero,
    /// An index outside its array.
    IndexOutOfRange,
    /// A gate was used more often than its `times`.
    GateExhausted,
    /// The policy's fuel is used up.
    OutOfFuel,
    /// Something that the check rules out. It stands where unchecked code would panic.
    Fault,
    /// An `assert` met a zero.
    AssertionFailed,
    /// The ledger has no use of a gate left.
    BudgetSpent,
    /// The caller could not store the ledger.
    LedgerNotStored,
}

impl Trap {
    #[doc(hidden)]
    pub fn new(at: u32, kind: TrapKind) -> Trap {
        Trap { at, kind }
    }
}

impl TrapKind {
    /// A short name, such as `out-of-fuel`, that stays the same in every release.
    pub fn code(self) -> &'static str {
        match self {
            TrapKind::DivisionByZero => "division-by-zero",
            TrapKind::IndexOutOfRange => "index-out-of-range",
            TrapKind::GateExhausted => "gate-exhausted",
            TrapKind::AssertionFailed => "assertion-failed",
            TrapKind::BudgetSpent => "budget-spent",
            TrapKind::LedgerNotStored => "ledger-not-stored",
            TrapKind::OutOfFuel => "out-of-fuel",
            TrapKind::Fault => "fault",
        }
    }

    #[doc(hidden)]
    pub fn cause(self) -> &'static str {
        match self {
            TrapKind::DivisionByZero => "division by zero",
            TrapKind::IndexOutOfRange => "an index is out of range",
            TrapKind::GateExhausted => "a gate is used more often than its `times`",
            TrapKind::AssertionFailed => "an assertion failed",
            TrapKind::BudgetSpent => "a gate's budget is spent",
            TrapKind::LedgerNotStored => "the ledger could not be stored",
            TrapKind::OutOfFuel => "out of fuel",
            TrapKind::Fault => "the machine faulted, which is a bug in Stanch",
        }
    }
}

impl fmt::Display for Trap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "at instruction {}: {}", self.at, self.kind.cause())
    }
}

impl core::error::Error for Trap {}
