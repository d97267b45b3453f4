//! Compiles security-typed source to signed Stanch bundles, and audits them.

#![forbid(unsafe_code)]

#[doc(hidden)]
pub mod module;
