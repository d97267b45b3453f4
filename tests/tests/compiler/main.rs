//! Code generation, the optimiser and the printer of core.

mod constructs;
mod dense;
mod generated;
mod limits;
mod printing;
mod support;
