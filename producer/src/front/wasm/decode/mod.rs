//! From a module's bytes to its functions as [code](super::code).
//!
//! ```text
//! bytes -> sections -> Module -> translate -> panics -> bytewise, if asked -> Function
//! ```
//!
//! [`Module::decode`] validates all of a module first, so the rest may rely on its being well typed. A
//! function is translated only when a run reaches it. What can't be lifted is no error here: it becomes
//! a statement, which is an error if a run gets to it.

mod bytewise;
mod constants;
mod floats;
mod image;
mod layout;
mod module;
mod operators;
mod panics;
mod prologues;
mod scan;
mod sections;
mod translate;

use super::code::{Dispatcher, Function, FunctionId, FunctionIndex, Granularity, Lifting};
pub use image::Image;
pub use layout::Layout;
pub use module::{CONSTRUCTORS, Idiom, Import, Module};
pub use operators::PAGE_SIZE;

pub use sections::Malformed;

/// A function of the module.
pub fn function(
    module: &Module<'_>,
    id: FunctionId,
    index: FunctionIndex,
    granularity: Granularity,
) -> Function {
    rewrite(translate::function(module, id, index, Lifting::Analysed), granularity)
}

/// What one call from outside does: it makes a fresh instance of the module, and calls the export.
pub fn entry(
    module: &Module<'_>,
    id: FunctionId,
    export: FunctionIndex,
    granularity: Granularity,
) -> Function {
    rewrite(translate::entry(module, id, export), granularity)
}

/// A function of the module, for the plain lifting.
pub fn plain_function(module: &Module<'_>, id: FunctionId, index: FunctionIndex) -> Function {
    let mut function = translate::function(module, id, index, Lifting::Plain);
    constants::propagate(&mut function.body);
    rewrite(function, Granularity::Words)
}

/// What a `call_indirect` calls in the plain lifting. The first is in `caller`, at the offset `at`.
pub fn dispatcher(
    module: &Module<'_>,
    id: FunctionId,
    dispatcher: Dispatcher,
    caller: FunctionIndex,
    at: u32,
) -> Function {
    translate::dispatcher(module, id, dispatcher, caller, at)
}

fn rewrite(mut function: Function, granularity: Granularity) -> Function {
    panics::replace_with_traps(&mut function.body);
    if granularity == Granularity::Bytes {
        bytewise::split(&mut function);
    }
    function
}
