//! What the end-to-end and property tests share.

pub mod binaries;
pub mod fuzzing;
pub mod generator;
pub mod harness;
pub mod interpreter;
pub mod properties;
pub mod search;
mod shrink;

pub use stanch::host::Values;
