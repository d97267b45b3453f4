//! The parts of `stanch-certificate` that need no trust. Use them through that crate.
//!
//! The decoder names a [`Defect`] once it has refused a file, and the trusted code calls no function
//! here. This crate lies below the format only because Rust keeps a type's `Display` in its own crate.

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod format1;
mod malformed;

pub use format1::{BinaryOp, Comparison, Instr, UnaryOp, Word, opcode};
pub use malformed::{Defect, Malformed};
