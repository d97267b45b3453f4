//! What the two commands share: files, flags and the terminal.

pub mod arguments;
pub mod files;
mod inputs;
pub mod key_files;
pub mod ledger;
mod run;
pub mod terminal;
mod trust;
mod turn;

pub use run::{Ran, RunArgs, Values, run};
pub use trust::TrustArgs;
pub use turn::Turn;
