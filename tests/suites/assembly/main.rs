//! The assembler, the disassembler, certificate inference and the audit.

mod audit;
mod commands;
mod documented;
mod errors;
mod floats;
mod forged;
mod generator;
mod growth;
mod hostile;
mod inference;
mod packed;
mod properties;
mod pseudo;
mod recovered;
mod round_trip;
mod support;
