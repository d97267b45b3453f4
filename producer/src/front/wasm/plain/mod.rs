//! What the plain lifting needs to know of a module. It takes one look at each function, and runs none.
//!
//! | File | Job |
//! | --- | --- |
//! | `reach` | Decodes the functions that some exports can reach, and finds their cycles |
//! | `traits` | What one function does besides computing |
//! | `escapes` | Which arguments it may keep |
//! | `frames` | How much of the stack one function takes |
//! | `fixed` | What must stay where the linker put it |
//! | `plan` | Which addresses are backed, and where the stack and the arrays go |

mod escapes;
mod fixed;
mod frames;
mod plan;
mod reach;
mod traits;

pub use escapes::Escapes;
pub use fixed::Needs;
pub use plan::{ALIGNMENT, Plan, Unplanned};
pub use reach::{Callee, Node, NodeId, Reach};
pub use traits::Traits;
