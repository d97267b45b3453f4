//! The parts of `stanch-certificate` that need no trust. Use them through that crate.
//!
//! The decoder names a [`Defect`] once it has refused a file, and no verdict or run calls a function
//! here. This crate lies below the format only because Rust keeps a type's `Display` in its own crate.

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod format1;
mod keys;
mod malformed;

pub use format1::{BinaryOp, Comparison, Instr, UnaryOp, Word, opcode};
pub use keys::{KeyId, Keyring, Seal};
pub use malformed::{Defect, Malformed};
