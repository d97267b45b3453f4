//! What `stanch` and `stanchc` both need on a computer with files and a heap. No device runs any of
//! it, and none of it is a stable interface.

#![allow(missing_docs)]

mod failure;
pub mod files;
mod inputs;
pub mod keys;
mod order;
mod policy;
mod refusal;
mod run;
pub mod terminal;
pub mod text;

pub use failure::{Failure, Status};
pub use order::{Order, OrderError};
pub use policy::{PolicyFile, Trust, TrustArgs, view as view_policy};
pub use refusal::{explain, level_name, policy_port, rejection_json};
pub use run::{RunArgs, Values, run};
