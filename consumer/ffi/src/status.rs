//! What each function returns.

use core::ffi::CStr;

use Status::*;

/// What a call did. A negative status is the caller's mistake, and leaves the `Stanch` as it was,
/// except that a verify call or the opening of a slot always forgets the earlier bundle.
// Each name has the prefix that it needs in C.
#[allow(clippy::enum_variant_names)]
#[derive(Clone, Copy, PartialEq)]
#[repr(i32)]
pub enum Status {
    /// It did what was asked. From `stanch_resume`: the run has finished.
    StanchOk = 0,
    /// The bundle, or a slot's update, is refused. `stanch_code` and `stanch_explain` say why.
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
    /// The slot is open, and has no app that can run. `stanch_code` and `stanch_explain` say why.
    StanchNoApp = 8,
    /// The slot can't be opened: its sizes do not suit the flash or the RAM, or the flash holds another
    /// slot or a damaged one. `stanch_code` and `stanch_explain` say which.
    StanchBadSlot = 9,
    /// A function of the flash has failed, or the flash does not hold what was just written.
    StanchFlashFailed = 10,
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
    /// The port has another length, or a slot's name is not 1 to 128 bytes of UTF-8.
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

impl Status {
    pub(crate) const ALL: [Status; 21] = [
        StanchOk,
        StanchRefused,
        StanchBadPolicy,
        StanchTrapped,
        StanchPaused,
        StanchBadLedger,
        StanchUnused,
        StanchNotTranslated,
        StanchNoApp,
        StanchBadSlot,
        StanchFlashFailed,
        StanchBadPointer,
        StanchOverlap,
        StanchOutOfOrder,
        StanchTooSmall,
        StanchNoSuchPort,
        StanchWrongLength,
        StanchMissingInput,
        StanchOutOfRange,
        StanchNeedsLedger,
        StanchWrongType,
    ];

    pub(crate) fn text(self) -> &'static CStr {
        match self {
            StanchOk => c"done",
            StanchRefused => c"the bundle or the update is refused",
            StanchBadPolicy => c"the bytes are not a binary policy",
            StanchTrapped => c"the run has trapped",
            StanchPaused => c"the run is paused",
            StanchBadLedger => c"the ledger is damaged",
            StanchUnused => c"the bundle does not use this input",
            StanchNotTranslated => c"the bundle is not translated",
            StanchNoApp => c"the slot has no app that can run",
            StanchBadSlot => c"the slot can't be opened",
            StanchFlashFailed => c"the flash has failed",
            StanchBadPointer => c"a pointer is null or misaligned, or a size is impossible",
            StanchOverlap => c"two buffers overlap",
            StanchOutOfOrder => c"the call is out of order",
            StanchTooSmall => c"a buffer is too small",
            StanchNoSuchPort => c"the policy has no such port",
            StanchWrongLength => c"a port or a name has the wrong length",
            StanchMissingInput => c"an input or a state has not been set",
            StanchOutOfRange => c"a value is outside its port's type",
            StanchNeedsLedger => c"the policy has budgets, so a run needs a ledger",
            StanchWrongType => c"the port is not of type f32",
        }
    }
}

pub type Outcome<T = ()> = Result<T, Status>;

pub fn require(holds: bool, otherwise: Status) -> Outcome {
    if holds { Ok(()) } else { Err(otherwise) }
}

/// Lets a function's body use `?`.
pub fn status(body: impl FnOnce() -> Outcome) -> Status {
    body().err().unwrap_or(StanchOk)
}
