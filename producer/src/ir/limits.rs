//! The producer's own limits. Those of a bundle are in [`stanch_certificate::limits`].

/// Bytes in a source or assembly file. A span has 32 bits.
pub const SOURCE_BYTES: usize = 1 << 26;
/// Files that one program imports and includes.
pub const FILES: usize = 256;
/// Bytes in all those files together.
pub const IMPORTED_BYTES: usize = 1 << 26;
/// Bytes in a file that `file(..)` includes.
pub const INCLUDED_BYTES: usize = 1 << 22;
/// Blocks, operators and constants inside one another. The passes recurse this deep.
pub const NESTING: u32 = 1000;
/// Calls and blocks inside one another as the interpreter runs, which recurses this deep.
pub const RUN_NESTING: u32 = 1 << 16;
/// Parameters of a procedure. Arguments travel on the stack, which needs room to compute the last.
pub const PARAMS: usize = 48;
/// The `depth` of a recursion. Each level takes memory for every local that lives across a call.
pub const DEPTH: u32 = 1 << 16;
/// Copies of procedures, one for each context, labels and array arguments.
pub const INSTANCES: usize = 1 << 16;
/// Assignments, branches and merges in all those copies together.
pub const STATEMENTS: usize = 1 << 23;
/// Edges in the dependency graph. Many globals that cross many calls can make it quadratic.
pub const EDGES: usize = 1 << 25;
/// Steps in rewriting a program for `timing`.
pub const REWRITING: usize = 1 << 24;
/// Cases of one dependent label, and of one statement that is split on such labels.
pub const CASES: usize = 64;
/// Bytes in the memory of a WebAssembly library.
pub const LIBRARY_MEMORY: u64 = 1 << 29;
/// Bytes of that memory over which one access may range.
pub const LIBRARY_REACH: u64 = 1 << 22;
/// Statements that one function of a library may expand to, beyond one for each operator: a case for each
/// entry of a table, and a move for each value where a block or a call has several.
pub const LIBRARY_EXPANSION: u64 = 1 << 21;
/// Steps in the analysis of one call of a library.
pub const LIBRARY_WORK: u64 = 1 << 28;
/// Blocks inside one another in a function of a library. A `switch` takes one for each case.
pub const LIBRARY_NESTING: usize = 2048;
/// The `depth` of a library whose import gives none.
pub const LIBRARY_DEPTH: u32 = 16;
/// Calls that lead to libraries, counted once for each path from `main`.
pub const LIBRARY_CALLS: usize = 1 << 10;
/// Errors shown in one run.
pub const ERRORS: usize = 20;
