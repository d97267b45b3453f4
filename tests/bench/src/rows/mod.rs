//! The measurements. Each gives one table.

pub mod building;
pub mod importing;
pub mod libraries;
pub mod running;
pub mod verifying;
