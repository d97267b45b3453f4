//! Why a bundle is refused or a run stops, with a code and a sentence for each cause, how far a
//! check or a run has got, what a check found, and what a budget allows. Use these types through the
//! `stanch` crate.
//!
//! Nothing here needs trust. The kernel builds these values and matches on them, and no method of
//! theirs decides anything. This crate lies below the kernel because Rust keeps a type's `Display` in
//! its own crate.

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod budget;
mod port_error;
mod progress;
mod rejection;
mod report;
mod trap;
mod violation;

pub use budget::{Budget, StoredBudgets};
pub use port_error::PortError;
pub use progress::{Progress, Step};
pub use rejection::{Rejection, Sink};
pub use report::Report;
pub use trap::{Trap, TrapKind};
pub use violation::Violation;
