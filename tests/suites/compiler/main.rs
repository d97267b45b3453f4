//! Code generation, the optimiser and the printer of core.

mod advice;
mod constructs;
mod data;
mod dense;
mod floats;
mod generated;
mod layers;
mod layout;
mod limits;
mod native;
mod oblivious;
mod printing;
mod support;
mod within;
