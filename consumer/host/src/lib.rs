//! What `stanch` and `stanchc` both need on a computer with a heap. No device runs any of it, and
//! none of it is a stable interface. Only the feature `cli` touches files, flags or a terminal.

#![forbid(unsafe_code)]

mod failure;
pub mod keys;
pub mod number;
mod order;
pub mod period;
mod policy;
mod refusal;
pub mod report;
pub mod text;
mod total;
mod writer;

pub use failure::{Failure, Status};
pub use order::{Order, OrderError};
pub use policy::{PolicyFile, Trust, signed as signed_policy, view as view_policy};
pub use refusal::{explain, level_name, ports as policy_ports, rejection_json};
pub use total::{NO_ENDING, Total};
pub use writer::Writer;

#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "cli")]
pub use cli::*;
