//! What several passes need to know about code, each worked out in one place.

pub mod budget;
pub mod env;
pub mod interpreter;
pub mod range;
pub mod writes;
pub mod cfg;
pub mod dominators;
pub mod heights;
