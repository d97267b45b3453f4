//! Runs a call on abstract values, to learn the [facts](super::facts) that lifting needs: which bytes
//! each access may touch, which stores each load may read, and which branches can run.
//!
//! ```text
//! int f(int i) {            `i` is any 32 bits, and the frame is at 4080..4096
//!     int t[4];
//!     t[0] = 7;             writes 4080..4084 for sure                (a strong update)
//!     t[i & 3] = 9;         writes one of four places in 4080..4096   (a weak update)
//!     return t[0];          reads either store, and gives 7 to 9
//! }
//! ```
//!
//! This is abstract interpretation, made as precise as the budget allows. Each path of calls has its own
//! instance of a function, loops are followed round by round while that may end them, and a call is
//! run once for each length that its arrays allow. Code in constant time has few branches that depend
//! on its inputs, so nearly every address then comes out as a constant.
//!
//! From the bottom up:
//!
//! - [`value`] and [`memory`] are what a run knows at one point of the code.
//! - [`addresses`] finds where an access may fall, and [`record`] collects the facts.
//! - [`interpret`] runs a [`call`] once, with given values for its arguments.
//! - [`lengths`] decides which runs to make, and [`idioms`] uses runs to test a `memcpy`.

mod addresses;
mod call;
mod functions;
mod idioms;
mod interpret;
mod lengths;
mod memory;
mod record;
mod results;
mod value;

use super::code::{FunctionIndex, Granularity};
use super::decode::Module;
use super::places::Names;
pub use call::Argument;
use call::Call;
use functions::Functions;
pub use results::{CallFacts, Fault, Refused};

/// A module, with those of its functions that have been needed.
pub struct Library<'m> {
    pub module: Module<'m>,
    functions: Functions,
}

impl<'m> Library<'m> {
    pub fn new(mut module: Module<'m>, names: &Names<'_>) -> Library<'m> {
        module.idioms = idioms::recognise(&module, names);
        Library { module, functions: Functions::default() }
    }
}

/// The facts of one call of an export, which hold for every value that its arguments may have, except
/// those in [`CallFacts::refused`].
pub fn analyse(
    library: &Library<'_>,
    export: FunctionIndex,
    args: &[Argument],
    granularity: Granularity,
) -> Result<CallFacts, Fault> {
    lengths::analyse(&Call::new(&library.module, &library.functions, export, args, granularity))
}
