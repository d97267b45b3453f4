//! Verifies and runs Stanch bundles, with no heap, no `unsafe` and no panic.
//!
//! ```text
//! bytes -> signature -> certificate check -> policy admission -> Verified -> machine
//! ```

#![cfg_attr(not(feature = "cli"), no_std)]
#![forbid(unsafe_code)]
#![warn(missing_docs)]
#![cfg_attr(
    not(any(test, feature = "cli")),
    deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)
)]

// Each phase is `#[inline(never)]`. Merged into one function, they take a microcontroller more flash,
// and their stack frames add up.
mod admit;
mod check;
#[cfg(feature = "cli")]
#[doc(hidden)]
#[path = "../host/mod.rs"]
pub mod host;
mod machine;
mod policy;
mod rejection;
mod signature;
mod verify;

pub use check::{Report, Step, Violation, check};
pub use machine::{Machine, Progress, Trap, TrapKind};
pub use policy::Policy;
pub use rejection::{Rejection, Sink};
pub use signature::is_genuine;
pub use stanch_certificate::{Bundle, KeyId, Kind, Label, Malformed, Port};
pub use verify::{Verified, verify, verify_unsigned};
