//! The libraries that run as instances. `instances/build` makes the modules.

mod calls;
mod libraries;

pub use calls::Calls;
pub use libraries::{LIBRARIES, Library};
