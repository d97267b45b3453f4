//! The abstract interpreter: runs a call from one [`state`] to the next, and records what it sees.
//!
//! ```text
//!                      n is 0..=100 and k is 0
//! if n ltu32 16 {      either way is possible, so both are run
//!     k = n add32 1        n is 0..=15 and k is 1..=16
//! } else {
//!     trap                 no state comes out of this arm
//! }                    n is 0..=15 and k is 1..=16
//! ```
//!
//! A statement takes a state and gives an `Option` of one. Here and in every helper, `None` means that
//! the code after it can't run: it traps, exits, or rests on an assumption that can't hold.
//!
//! [`context`] has the [`Run`], and each other file gives it the rules for one kind of code.

mod accesses;
mod blocks;
mod context;
mod expressions;
mod loops;
mod refine;
mod state;
mod statements;

pub use context::{Imprecision, Run};
