//! From a checked bundle to a [`Graph`] in static single assignment (SSA) form, in which each value is
//! made in one place and names its operands.
//!
//! ```text
//!        instructions     lifted            SSA
//!        load x           s0 = x            v1 = copy v0           v0 is what x starts with
//!        if end           test s0           v2 = copy v1           the block's guard
//!        prim 7           s0 = 7            v4 = copy v3           v3 is the constant
//!        store x          x = s0            v5 = copy v4
//! end:   return                             v6 = phi v5, v0        what x ends with
//! ```
//!
//! | Pass | Finds |
//! | --- | --- |
//! | `usage` | The procedures that are called, their stack heights, and who uses each register |
//! | `blocks`, `joins` | The basic blocks and their edges |
//! | `control` | Each block's junction, and the branches that decide whether it runs |
//! | `lift` | Statements that read and write *slots*: registers and places on the stack |
//! | `phis`, `rename` | The value behind each use of a slot |
//! | `interface` | The registers that a procedure takes from its caller, and leaves to it |
//! | `words` | The writes to 32-bit registers that lose no bits |
//!
//! Those from `lift` to `interface` run on one procedure at a time, callees first, because a call reads and
//! writes the slots of its callee's interface.

mod blocks;
mod control;
mod graph;
mod interface;
mod joins;
mod lift;
mod phis;
mod rename;
mod usage;
mod words;

pub use graph::{Access, Addressing, BlockId, Graph, Operation, Slot, Value};

use crate::analysis::budget::{Budget, Exceeded};
use crate::analysis::cfg::Cfg;
use crate::analysis::dominators::Dominators;
use crate::ir::bytecode::Module;
use blocks::Layout;
use rename::Renamer;
use usage::Usage;

/// A hostile bundle can make frontiers, phis and calls quadratic. This many steps take a few seconds,
/// and some hundreds of megabytes.
const WORK: u64 = 30_000_000;

/// The module must pass the check, or be one that does with its calls inlined.
pub fn build(module: &Module) -> Result<Graph, Exceeded> {
    let mut budget = Budget::new(WORK);
    let usage = Usage::of(module);
    let mut layout = Layout::of(module, &usage);
    joins::split(&mut layout);

    let cfg = Cfg::new(layout.successors.clone());
    let dominators = Dominators::new(&cfg, layout.entries());
    let frontiers = dominators.frontiers(&cfg, &mut budget)?;
    let children = dominators.children();
    let blocks = control::blocks(&layout, &cfg, &mut budget)?;

    let mut graph = Graph::new(module.clone(), blocks, cfg, usage.tallest_stack());
    for body in &layout.bodies {
        let statements = lift::procedure(&graph, &usage, body, &mut budget)?;
        let phis = phis::place(&graph.cfg, &layout, &frontiers, &statements, &mut budget)?;
        let renamer = Renamer::new(&mut graph, body, &statements, &phis);
        let renamed = renamer.run(&children, &mut budget)?;
        let function = interface::function(&graph, &usage, body, renamed);
        graph.define(body.procedure, function);
    }
    words::drop_needless_masks(&mut graph, &mut budget)?;
    graph.work = budget.spent();
    Ok(graph)
}
