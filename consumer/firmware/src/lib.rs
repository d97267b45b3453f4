//! What the firmware here shares: the board, and a smart meter's use of Stanch.

#![no_std]

pub mod board;
pub mod clock;
pub mod engine;
pub mod flash;
pub mod meter;
