//! What the end-to-end and property tests share.

pub mod binaries;
