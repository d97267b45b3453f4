//! Compiles security-typed source to signed Stanch bundles, and audits them.

#![forbid(unsafe_code)]

#[doc(hidden)]
pub mod assembly;
#[doc(hidden)]
pub mod audit;
pub mod builder;
#[doc(hidden)]
pub mod codegen;
#[doc(hidden)]
pub mod core;
#[doc(hidden)]
pub mod diagnostic;
#[doc(hidden)]
pub mod driver;
#[doc(hidden)]
pub mod limits;
#[doc(hidden)]
pub mod module;
#[doc(hidden)]
pub mod path;
#[doc(hidden)]
pub mod policy;
#[doc(hidden)]
pub mod resolve;
pub mod signing;
#[doc(hidden)]
pub mod solver;
#[doc(hidden)]
pub mod source;
#[doc(hidden)]
pub mod syntax;
#[doc(hidden)]
pub mod typing;

pub use diagnostic::Errors;
pub use driver::{Options, Typing, compile};
pub use source::Source;
