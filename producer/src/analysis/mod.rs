//! What several passes need to know about code, each worked out in one place.

pub mod blocks;
pub mod budget;
pub mod cfg;
pub mod dominators;
pub mod env;
pub mod heights;
pub mod interpreter;
pub mod range;
pub mod writes;
