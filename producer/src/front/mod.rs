//! The front ends. Each turns what an author wrote into a tree, or into bytecode without a certificate.

pub mod assembly;
pub mod builder;
pub mod float;
pub mod imports;
pub mod resolve;
pub mod syntax;
pub mod wasm;
