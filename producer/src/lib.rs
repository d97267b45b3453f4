//! Compiles security-typed source to signed Stanch bundles.
//!
//! [`compile`] takes source or assembly, [`builder`] makes a program from Rust, and [`signing`] signs
//! the bundle that either gives. The `stanch` crate verifies and runs it, under the owner's [`policy`].
//!
//! ```
//! use stanchc::{Options, Source, compile};
//!
//! let program = |body: &str| {
//!     let ports = "input pin: secret; input guess: public; output ok: public;";
//!     let gate = "gate verdict: secret -> public, bits 1;";
//!     Source::new("pin.stn", format!("{ports} {gate} proc main() {{ {body} }}"))
//! };
//!
//! let bundle = compile(&program("ok = release(verdict, pin == guess);"), &Options::default())?;
//! assert!(bundle.starts_with(b"STNB"));
//!
//! let errors = compile(&program("ok = pin == guess;"), &Options::default()).unwrap_err();
//! assert!(errors.is_refusal());
//! assert!(errors.to_string().contains("illegal flow from `pin` (secret) to `ok` (public)"));
//! # Ok::<(), stanchc::Errors>(())
//! ```
//!
//! # In a build script
//!
//! With `stanchc` as a build dependency, a leak fails the build. The host then takes the bundle with
//! `include_bytes!(concat!(env!("OUT_DIR"), "/meter.stb"))`.
//!
//! ```no_run
//! use std::{env, fs};
//!
//! println!("cargo::rerun-if-changed=meter.stn");
//! let source = stanchc::Source::new("meter.stn", fs::read_to_string("meter.stn")?);
//! let bundle = stanchc::compile(&source, &stanchc::Options::default())?;
//! fs::write(env::var("OUT_DIR")? + "/meter.stb", bundle)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! What these pages show keeps working in every later release. The hidden items serve the `stanchc`
//! command and the project's tests, and may change at any time.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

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
mod path;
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
