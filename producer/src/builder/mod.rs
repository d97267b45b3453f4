//! Programs built from Rust, whose levels rustc checks.
