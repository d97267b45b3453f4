//! Cuts the code that can run into basic blocks. Each procedure also gets an empty entry and exit.
//!
//! ```text
//!        instruction     block    successors
//!                        0        1
//! top:   load x          1
//!        if end          1        2, 3
//!        goto top        2        1
//!        pop                      never runs
//! end:   return          3        4
//!                        4
//! ```

use std::collections::BTreeMap;
use std::ops::Range;

use cranelift_entity::{EntityRef, PrimaryMap};
use smallvec::smallvec;
use stanch_certificate::isa::Instr;

use super::graph::BlockId;
use super::usage::Usage;
use crate::analysis::cfg::Edges;
use crate::analysis::heights::Heights;
use crate::ir::bytecode::{Module, Position, Procedure, ProcedureId, falls, target};

/// The blocks of all procedures.
#[derive(Default)]
pub struct Layout {
    pub outlines: PrimaryMap<BlockId, Outline>,
    /// Of two successors, the first is for a guard that holds.
    pub successors: PrimaryMap<BlockId, Edges<BlockId>>,
    /// The procedures that are called, callees first.
    pub bodies: Vec<Body>,
}

/// What is known of a block before it is lifted.
#[derive(Clone, Copy)]
pub struct Outline {
    pub procedure: ProcedureId,
    /// The height of the stack at its start.
    pub height: u32,
}

pub struct Body {
    pub procedure: ProcedureId,
    pub entry: BlockId,
    pub exit: BlockId,
    /// The blocks that have instructions.
    pub code: BTreeMap<BlockId, Range<Position>>,
}

impl Layout {
    pub fn of(module: &Module, usage: &Usage) -> Layout {
        let mut layout = Layout::default();
        for (procedure, heights) in &usage.heights {
            if let Some(heights) = heights {
                layout.add_procedure(procedure, &module[procedure], heights);
            }
        }
        layout
    }

    pub fn entries(&self) -> impl Iterator<Item = BlockId> {
        self.bodies.iter().map(|body| body.entry)
    }

    pub fn exits(&self) -> impl Iterator<Item = BlockId> {
        self.bodies.iter().map(|body| body.exit)
    }

    pub fn body_of(&self, block: BlockId) -> &Body {
        let procedure = self.outlines[block].procedure;
        let index = self.bodies.binary_search_by_key(&procedure, |body| body.procedure);
        &self.bodies[index.expect("only a procedure that is called has blocks")]
    }

    /// A new block, without successors so far.
    pub fn add(&mut self, outline: Outline) -> BlockId {
        self.successors.push(Edges::new());
        self.outlines.push(outline)
    }

    fn add_procedure(&mut self, id: ProcedureId, procedure: &Procedure, heights: &Heights) {
        let outline = |height| Outline { procedure: id, height };
        let entry = self.add(outline(procedure.params.len() as u32));
        let mut starting_at = BTreeMap::new();
        let mut code = BTreeMap::new();
        for range in straight_runs(&procedure.code, heights) {
            let height = heights.before[range.start].expect("a block can run");
            let block = self.add(outline(height));
            starting_at.insert(range.start, block);
            code.insert(block, range);
        }
        let exit = self.add(outline(procedure.results.len() as u32));

        self.successors[entry] = smallvec![starting_at[&Position::START]];
        for (&block, range) in &code {
            let last = procedure.code[range.end.index() - 1];
            let fall = falls(last).then(|| starting_at[&range.end]);
            let jump = target(last).map(|to| starting_at[&Position::from_u32(to)]);
            self.successors[block] = match (fall, jump) {
                (None, None) => smallvec![exit],
                (Some(only), None) | (None, Some(only)) => smallvec![only],
                (Some(fall), Some(jump)) if fall == jump => smallvec![fall],
                // `next` jumps if its test holds, and the other branches if theirs fails.
                (Some(fall), Some(jump)) if matches!(last, Instr::Next { .. }) => {
                    smallvec![jump, fall]
                }
                (Some(fall), Some(jump)) => smallvec![fall, jump],
            };
        }
        self.bodies.push(Body { procedure: id, entry, exit, code });
    }
}

/// The runs of instructions that control enters only at the first, and leaves only at the last.
fn straight_runs(code: &[Instr], heights: &Heights) -> Vec<Range<Position>> {
    let can_run = || heights.before.keys().filter(|&at| heights.before[at].is_some());
    let mut is_target: PrimaryMap<Position, bool> = vec![false; code.len()].into();
    for at in can_run() {
        if let Some(to) = target(code[at.index()]) {
            is_target[Position::from_u32(to)] = true;
        }
    }
    let mut runs = Vec::new();
    let mut open = None;
    for at in can_run() {
        let instr = code[at.index()];
        let start = *open.get_or_insert(at);
        if !falls(instr) || target(instr).is_some() || is_target[at.next()] {
            runs.push(start..at.next());
            open = None;
        }
    }
    runs
}
