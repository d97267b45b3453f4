//! What the plain lifting needs to know of a module. It takes one look at each function, and follows no
//! value from one function to another.
//!
//! | File | Job |
//! | --- | --- |
//! | `reach` | Decodes the functions that some exports can reach, and finds their cycles |
//! | `traits` | What one function does besides computing |
//! | `frames` | How much of the stack one function takes |
//! | `plan` | Which addresses are backed, and where the stack and the arrays go |

mod frames;
mod plan;
mod reach;
mod traits;

pub use plan::{Needs, Plan, Unplanned};
pub use reach::{Callee, Node, NodeId, Reach};
pub use traits::Traits;

use super::code::FunctionIndex;
use super::decode::Module;

/// A WASI reactor exports the first, which calls the second.
const CONSTRUCTORS: [&str; 2] = ["_initialize", "__wasm_call_ctors"];

/// The functions that run once before any call, in their order.
pub fn starters(module: &Module<'_>) -> Vec<FunctionIndex> {
    module.start.into_iter().chain(constructors(module).next()).collect()
}

/// The exports that run the module's constructors.
pub fn constructors(module: &Module<'_>) -> impl Iterator<Item = FunctionIndex> {
    let exported = CONSTRUCTORS.into_iter().filter_map(|name| module.exports.get(name).copied());
    exported.filter(|&function| {
        let signature = module.signature(function);
        signature.params().is_empty() && signature.results().is_empty()
    })
}
