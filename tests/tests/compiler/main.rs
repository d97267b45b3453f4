//! Code generation, the optimiser and the printer of core.

mod dense;
mod generated;
mod support;
