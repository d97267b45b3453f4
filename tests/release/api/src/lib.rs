//! A program that uses every public item of each release: it calls each function, builds each
//! struct, matches each enum in full, and names each trait that a type implements. The test is that
//! it compiles, both today and, in `tests/release/run`, against that release.
//!
//! A release's module has what that release added, as its rustdoc JSON lists it. Never change one to
//! suit a change to the libraries.

#![allow(unused, clippy::all, reason = "nothing here runs, and nobody edits it")]

mod v0_1_0;
mod v0_1_1;

fn is<T>(_: T) {}
