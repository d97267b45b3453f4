//! The plain lifting: an operator at a time, with one memory and one label. See `docs/instances.md`.
//!
//! ```text
//! static int n;                     proc count(x) { memory[1024] = memory[1024] add32 x; }
//! void count(int x) { n += x; }
//!                                   proc lib.count(x) {
//!                                       if status != BUSY { start, if fresh; copy arrays in;
//!                                           count(x); copy arrays out; } else { trap }
//!                                   }
//! ```
//!
//! No code here works out a label. The *status* is an array with the import's label, or with none. All
//! that goes into the instance flows to it, and every call branches on it. So typing finds that one label
//! for every value inside, and makes one copy of each function.
//!
//! | File | Job |
//! | --- | --- |
//! | `lifter` | The variables and procedures of one instance |
//! | `functions`, `memory` | A function's statements, and its loads and stores |
//! | `helpers` | The module's imports, and the operators on the state of its memory |
//! | `start`, `calls`, `copies` | What happens around a call from the source |
//! | `slots`, `moved` | The arrays that are passed, and those that live in the memory and need no copying |
//! | `remarks` | What the author is told |

mod calls;
mod copies;
mod functions;
mod helpers;
mod lifter;
mod memory;
mod moved;
mod remarks;
mod slots;
mod start;

use crate::flow::recursion;
use crate::front::wasm::{Libraries, PlainCall};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::tree::Program;
use lifter::Lifter;
pub use remarks::Remarks;

/// What the calls of an import without a label have in common, where the analysis has given up on them.
#[derive(Clone, Copy, PartialEq)]
pub enum Sharing {
    /// Their code and their memory, and so their label.
    All,
    Nothing,
}

/// Gives each plain call its body. With `keeps_vars`, no array moves into an instance.
pub fn lift(
    libraries: &Libraries<'_>,
    sharing: Sharing,
    keeps_vars: bool,
    program: &mut Program,
) -> Result<Remarks, Vec<Diagnostic>> {
    let mut remarks = Remarks::default();
    if libraries.plain_calls.is_empty() {
        return Ok(remarks);
    }
    let mut errors = Vec::new();
    for library in &libraries.imported {
        let is_own = |call: &&PlainCall| libraries.library(&call.site).file == library.file;
        let calls: Vec<&PlainCall> = libraries.plain_calls.iter().filter(is_own).collect();
        let is_apart = sharing == Sharing::Nothing && library.declared.instance.is_none();
        for group in calls.chunks(if is_apart { 1 } else { calls.len().max(1) }) {
            match Lifter::new(libraries, library, group, keeps_vars, program) {
                Ok(mut lifter) => {
                    lifter.lift(group);
                    remarks.add(&lifter, group);
                    errors.append(&mut lifter.errors);
                }
                Err(error) => errors.push(error),
            }
        }
    }
    errors.extend(calls::reentries(libraries, program));
    if !errors.is_empty() {
        return Err(errors);
    }
    remarks.bounded_calls = recursion::remove(program)?;
    Ok(remarks)
}
