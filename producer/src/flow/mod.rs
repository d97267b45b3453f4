//! The analyses of information flow.

pub mod dependencies;
pub(crate) mod dependent;
pub mod inference;
pub mod labels;
mod neighbours;
pub mod oblivious;

pub mod solver;
pub mod typing;
