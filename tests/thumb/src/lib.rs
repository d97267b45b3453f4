//! The tests of the translator. `run` says how to start those that need QEMU or a disassembler.

pub mod case;
pub mod device;
pub mod encodings;
pub mod linear;
pub mod sketch;
pub mod suites;
pub mod translated;
mod values;
