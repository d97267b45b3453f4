//! What the firmware here shares: the board, and a smart meter's use of Stanch.

#![no_std]

pub mod board;
pub mod engine;
#[cfg(all(target_arch = "arm", feature = "slot"))]
pub mod flash;
#[cfg(target_arch = "arm")]
pub mod host;
pub mod meter;
pub mod stack;

pub use board::clock;
