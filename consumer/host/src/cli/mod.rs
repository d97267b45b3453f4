//! What the two commands share: files, flags and the terminal.

pub mod arguments;
mod calls;
pub mod files;
mod inputs;
pub mod key_files;
pub mod ledger;
mod progress;
mod run;
pub mod terminal;
mod trust;
mod turn;

pub use run::{Batch, CallName, Observer, Ran, RunArgs, Values};
pub use trust::{LoadedPolicy, Signing, TrustArgs};
pub use turn::Turn;
