//! What each function returns.

/// What a call did. A negative status is the caller's mistake, and leaves the `Stanch` as it was,
/// except that a verify call always forgets the earlier bundle.
// Each name has the prefix that it needs in C.
#[allow(clippy::enum_variant_names)]
#[derive(Clone, Copy, PartialEq)]
#[repr(i32)]
pub enum Status {
    /// It did what was asked. From `stanch_resume`: the run has finished.
    StanchOk = 0,
    /// The bundle is refused. `stanch_code` and `stanch_explain` say why.
    StanchRefused = 1,
    /// The bytes are not a binary policy. `stanch_explain` says why.
    StanchBadPolicy = 2,
    /// The run has trapped. It gives no output, and its memory is wiped.
    StanchTrapped = 3,
    /// The slice of fuel is used up, and the run can be resumed.
    StanchPaused = 4,
    /// The ledger is damaged, and allows nothing.
    StanchBadLedger = 5,
    /// The bundle does not use this input of the policy, so there is nothing to give it.
    StanchUnused = 6,
    /// This processor can't run translated code, or the code would pass 1 MiB. Runs use the interpreter.
    StanchNotTranslated = 7,
    /// A pointer is null or misaligned, or a size is impossible.
    StanchBadPointer = -1,
    /// Two buffers overlap, and one of them is written.
    StanchOverlap = -2,
    /// The call needs an earlier one that has not succeeded on this `Stanch` at this address, or it
    /// comes too late.
    StanchOutOfOrder = -3,
    /// The memory, or the buffer for a text or for code, is too small.
    StanchTooSmall = -4,
    /// The policy has no port of that name and direction, or a handle is not that of such a port.
    StanchNoSuchPort = -5,
    /// The port has another length.
    StanchWrongLength = -6,
    /// An input or a state that the bundle uses has not been set. A call needs only its states, and
    /// only when it starts from zero.
    StanchMissingInput = -7,
    /// A value is outside its port's type.
    StanchOutOfRange = -8,
    /// The policy has budgets, so a run needs `stanch_start_with_ledger`.
    StanchNeedsLedger = -9,
    /// A function for `f32` is used on a port of another type.
    StanchWrongType = -10,
}

pub type Outcome<T = ()> = Result<T, Status>;

pub fn require(holds: bool, otherwise: Status) -> Outcome {
    if holds { Ok(()) } else { Err(otherwise) }
}

/// Lets a function's body use `?`.
pub fn status(body: impl FnOnce() -> Outcome) -> Status {
    body().err().unwrap_or(Status::StanchOk)
}
