//! Code generation, the optimiser and the printer of core.

mod generated;
mod support;
