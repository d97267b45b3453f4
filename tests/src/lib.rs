//! What the end-to-end and property tests share.

pub mod binaries;
pub mod engines;
pub mod examples;
pub mod formula;
pub mod fuzzing;
pub mod generator;
pub mod handmade;
pub mod harness;
pub mod interpreter;
pub mod properties;
pub mod search;
mod shrink;
pub mod walk;
pub mod wire;

pub use stanch::host::Values;
