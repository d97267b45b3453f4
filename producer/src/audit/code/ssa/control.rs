//! Control dependence, after Ferrante, Ottenstein and Warren. A block depends on a branch if one arm
//! is sure to run it and the other may not. Those branches are its frontier in the reversed graph.
//!
//! ```text
//! block              junction    controllers
//! a: if x {          d
//! b:     if y {      d           a
//! c:         ..  }}  d           b
//! d: return          exit
//! ```

use cranelift_entity::PrimaryMap;

use super::blocks::Layout;
use super::graph::{Block, BlockId};
use crate::analysis::budget::{Budget, Exceeded};
use crate::analysis::cfg::Cfg;
use crate::analysis::dominators::Dominators;
use crate::ir::bytecode::Position;

/// The blocks, still without nodes.
pub fn blocks(
    layout: &Layout,
    cfg: &Cfg<BlockId>,
    budget: &mut Budget,
) -> Result<PrimaryMap<BlockId, Block>, Exceeded> {
    budget.try_spend(layout.outlines.len())?;
    // Code that never returns is taken as able to stop anywhere, so that it too has junctions.
    let returning = Dominators::post(cfg, layout.exits());
    let mut successors = layout.successors.clone();
    for block in cfg.nodes().filter(|&block| !returning.contains(block)) {
        successors[block].push(layout.body_of(block).exit);
    }
    let with_stops = Cfg::new(successors);

    let reversed = with_stops.reversed();
    let postdominators = Dominators::new(&reversed, layout.exits());
    let mut blocks = PrimaryMap::with_capacity(layout.outlines.len());
    for (block, controllers) in postdominators.frontiers(&reversed, budget)? {
        let code = layout.body_of(block).code.get(&block).cloned();
        blocks.push(Block {
            procedure: layout.outlines[block].procedure,
            code: code.unwrap_or(Position::START..Position::START),
            phis: Vec::new(),
            nodes: Vec::new(),
            guard: None,
            junction: postdominators.parent(block),
            controllers,
            is_branch: with_stops.successors(block).len() > 1,
        });
    }
    Ok(blocks)
}
