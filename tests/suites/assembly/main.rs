//! The assembler, the disassembler, certificate inference and the audit.

mod audit;
mod blocks;
mod commands;
mod documented;
mod ending;
mod entries;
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
mod recovered_blocks;
mod round_trip;
mod support;
mod thieves;
mod words;
