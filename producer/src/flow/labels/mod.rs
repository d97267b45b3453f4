//! The one answer to "what is this value's label?".
//!
//! Each procedure becomes a [`graph`]. A node is a label to be found, and an edge says that one label
//! flows to another. Each assignment starts a new *version* of its variable, with a node of its own.
//! What flows into a written label is a *demand*, which must hold and raises nothing.
//!
//! ```text
//! input s: secret;  output y: public;        s ──▶ guard ──▶ x2
//! var x = 0;             // x1                                 │
//! if s { x = 1; }        // x2                       x1 ──▶ x3 ◀┘
//! y = x;                 // reads x3                        └──▶ y    demand: y ⊑ public
//! ```
//!
//! The least labels that satisfy the edges make `x3` secret, so this demand fails. [`Analysis`] finds
//! those labels and failures for a whole program, and [`explain`] turns each failure into a path.
//!
//! Every pass that needs a label asks here. Typing and path typing use [`Analysis`]. The linker of
//! libraries uses it too, on a sketch of their code. The rewriting for `timing` uses [`Secrets`], which
//! has the same rules for data, and those of `masks` for control.

mod analysis;
mod control;
pub mod explain;
mod expressions;
pub mod graph;
mod masked_branches;
mod masked_exits;
mod masks;
mod procedures;
mod rules;
mod secrets;
mod trace;
mod versions;

pub use analysis::{Analysis, Failure};
pub use procedures::graphs;
pub use secrets::{Answers, Instance, Secrets};
pub use versions::Discipline;
