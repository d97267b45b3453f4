//! What the passes hand to one another. Nothing here imports a pass.

pub mod bytecode;
pub mod diagnostic;
pub mod fixed;
pub mod labels;
pub mod limits;
pub mod numbers;
pub mod options;

pub mod source;
pub mod tree;
