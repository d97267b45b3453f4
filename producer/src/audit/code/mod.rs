//! What a bundle computes, recovered from its instructions alone.
//!
//! ```text
//! bundle -> ssa -> slice -> pseudo -> diff
//!                        -> fingerprint
//!                        -> interpreter -> witness
//! ```
//!
//! `recovered` chains those passes for one bundle, and `update` compares two.

mod diff;
mod digest;
mod fingerprint;
mod interpreter;
mod pseudo;
mod recovered;
mod sink;
mod slice;
mod ssa;
mod update;
mod witness;

pub use interpreter::{Outcome, Stop, Values};
pub use recovered::{Code, INSTRUCTIONS};
pub use sink::{Sink, SinkKind};
pub use update::{Computation, Verdict};
pub use witness::{Inputs, Witness};
