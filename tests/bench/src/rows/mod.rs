//! The measurements. Each gives one table.

pub mod building;
pub mod running;
pub mod verifying;
