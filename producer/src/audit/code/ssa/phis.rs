//! Where a slot needs a phi: in the iterated dominance frontier of the blocks that write it. This and
//! `rename` follow Cytron and others, "Efficiently Computing Static Single Assignment Form and the
//! Control Dependence Graph".
//!
//! ```text
//! block                  frontier    phis
//! a: loop {              a           x, since the phi in d writes it
//! b:     if y {          a
//! c:         x = 1; }    d
//! d:     ..  }           a           x, since c writes it
//! ```

use std::collections::BTreeMap;

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashSet;

use super::blocks::Layout;
use super::graph::{BlockId, NODE_COST, Slot};
use super::lift::Statements;
use crate::analysis::budget::{Budget, Exceeded};
use crate::analysis::cfg::Cfg;

/// The slots that need a phi in each block that has any, in ascending order.
pub type Phis = BTreeMap<BlockId, Vec<Slot>>;

/// The blocks that write each slot.
pub fn writers(statements: &Statements) -> BTreeMap<Slot, Vec<BlockId>> {
    let mut writers: BTreeMap<Slot, Vec<BlockId>> = BTreeMap::new();
    for (&block, statements) in statements {
        for slot in statements.iter().flat_map(|lifted| lifted.statement.targets()) {
            let blocks = writers.entry(slot).or_default();
            if blocks.last() != Some(&block) {
                blocks.push(block);
            }
        }
    }
    writers
}

pub fn place(
    cfg: &Cfg<BlockId>,
    layout: &Layout,
    frontiers: &PrimaryMap<BlockId, Vec<BlockId>>,
    statements: &Statements,
    budget: &mut Budget,
) -> Result<Phis, Exceeded> {
    let mut phis = Phis::new();
    for (slot, mut pending) in writers(statements) {
        let mut reached = FxHashSet::default();
        while let Some(writer) = pending.pop() {
            budget.try_spend(frontiers[writer].len())?;
            for &join in &frontiers[writer] {
                if !reached.insert(join) {
                    continue;
                }
                pending.push(join);
                let is_popped =
                    matches!(slot, Slot::Stack(place) if place >= layout.outlines[join].height);
                if !is_popped {
                    budget.try_spend(NODE_COST + cfg.predecessors(join).len())?;
                    phis.entry(join).or_default().push(slot);
                }
            }
        }
    }
    Ok(phis)
}
