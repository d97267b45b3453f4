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
//! `include_bytes!(concat!(env!("OUT_DIR"), "/meter.stb"))`. Set `default-features = false` to leave out the
//! command and what only it needs.
//!
//! ```no_run
//! use std::{env, fs};
//!
//! let read = |path: &std::path::Path| {
//!     println!("cargo::rerun-if-changed={}", path.display());
//!     fs::read(path)
//! };
//! let text = String::from_utf8(read("meter.stn".as_ref())?)?;
//! let source = stanchc::Source::new("meter.stn", text).with_reader(read);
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
pub mod analysis;
#[doc(hidden)]
pub mod audit;
#[doc(hidden)]
pub mod back;
#[doc(hidden)]
pub mod driver;
#[doc(hidden)]
pub mod flow;
#[doc(hidden)]
pub mod front;
#[doc(hidden)]
pub mod ir;
mod link;
pub mod policy;
#[doc(hidden)]
pub mod report;
pub mod signing;
#[doc(hidden)]
pub mod tools;

#[doc(inline)]
pub use driver::compile;
#[doc(inline)]
pub use front::builder;
#[doc(inline)]
pub use ir::options::{Options, Typing};
#[doc(inline)]
pub use ir::source::Source;
#[doc(inline)]
pub use report::Errors;
