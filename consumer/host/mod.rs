//! What `stanch` and `stanchc` both need on a computer with files and a heap. No device runs any of
//! it, and none of it is a stable interface.

#![allow(missing_docs)]

mod order;

pub use order::{Order, OrderError};
