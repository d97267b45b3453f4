//! Stanch's kernel. It decodes a bundle, checks its certificate, holds it against a policy, and runs it.
//!
//! ```text
//! bytes -> decode -> check -> admit -> Verified -> step, step, ..
//!                 ^                                 ^       ^
//!            signatures                    the fast loop  the ledger
//! ```
//!
//! The second line is `stanch-layers`, and a device may leave out any of it. Programs use both through
//! the `stanch` crate. What that does not re-export is no stable interface.

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod admit;
mod check;
pub mod machine;
mod policy;
mod verify;

pub use check::check;
pub use policy::Policy;
pub use stanch_messages::{Budget, Report};
pub use verify::{Verified, verify};
