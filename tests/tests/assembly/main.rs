//! The assembler, the disassembler, certificate inference and the audit.

mod errors;
mod forged;
mod generator;
mod growth;
mod inference;
mod properties;
mod round_trip;
mod support;
