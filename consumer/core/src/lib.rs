//! Stanch's trusted base: the signature check, the certificate check, admission and the machine.
//!
//! Programs use it through the `stanch` crate, which has an example.

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

// Each phase is `#[inline(never)]`. Merged into one function, they take a microcontroller more flash,
// and their stack frames add up.
mod admit;
mod check;
mod ledger;
mod machine;
mod policy;
mod rejection;
mod released;
mod signature;
mod verify;

pub use check::{Report, Step, Violation, check};
pub use ledger::{Balance, Ledger};
pub use machine::{Machine, Metered, PortError, Progress, Trap, TrapKind};
pub use policy::{Budget, Policy};
pub use rejection::{Rejection, Sink};
#[doc(hidden)]
pub use signature::{is_genuine, missing_role};
pub use stanch_certificate::{
    Bundle, Defect, Element, Interface, KeyId, Kind, Label, Malformed, Port,
};
pub use verify::{Verified, verify, verify_unsigned, verify_with};
