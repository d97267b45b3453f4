//! What the firmware here shares: the board, and a smart meter's use of Stanch.

#![no_std]

pub mod board;
pub mod engine;
#[cfg(target_arch = "arm")]
pub mod flash;
pub mod meter;

pub use board::clock;
