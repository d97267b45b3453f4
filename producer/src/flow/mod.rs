//! The analyses of information flow.

pub mod advice;
pub mod dependencies;
pub(crate) mod dependent;
pub mod inference;
pub(crate) mod labels;
mod neighbours;
pub(crate) mod oblivious;
pub mod recursion;
pub mod solver;
pub mod typing;
