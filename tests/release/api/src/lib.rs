//! A program that uses every public item of release 0.1.0: it calls each function, builds each
//! struct, matches each enum in full, and names each trait that a type implements. The test is that
//! it compiles, both today and, in `tests/release/run`, against that release.
//!
//! The three modules were written out from the release's rustdoc JSON. Never change them to suit a
//! change to the libraries.

#![allow(unused, clippy::all, reason = "nothing here runs, and nobody edits it")]

#[rustfmt::skip]
mod certificate;
#[rustfmt::skip]
mod consumer;
#[rustfmt::skip]
mod producer;

fn is<T>(_: T) {}
