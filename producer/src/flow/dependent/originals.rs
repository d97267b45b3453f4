//! From a split program back to the one that it was made from.
//!
//! Each round copies statements and numbers them again, so what one round tells another names a
//! statement by its [`Original`]:
//!
//! ```text
//! if k { y = s; }     // 0, 1         if k { y1 = s; }          // originals 0, 1
//! q = y;              // 2            if k { q = y1; }          // originals 0, 2
//!                                     else { q = y2; }          // original 2
//! ```
//!
//! The second `if` tests a condition, and so stands for the branch that the condition comes from.

use cranelift_entity::SecondaryMap;

use crate::flow::labels::explain::Leak;
use crate::flow::labels::graph::NodeInfo;
use crate::ir::tree::{self, Assignment, Origin, Original, Program, Stmt, StmtId, StmtKind, VarId};

/// The original of each statement of one program.
pub struct Originals(SecondaryMap<StmtId, Option<Original>>);

impl Originals {
    pub fn new(program: &Program) -> Originals {
        let mut originals = SecondaryMap::new();
        for proc in program.procs.values() {
            tree::walk(&proc.body, &mut |stmt| originals[stmt.id()] = Some(stmt.original()));
        }
        Originals(originals)
    }

    /// That of a node's statement, if it has one.
    pub fn of(&self, node: &NodeInfo) -> Option<Original> {
        self.0[node.stmt.expand()?]
    }

    /// That of the last statement on a leak's path.
    pub fn arrival(&self, leak: &Leak) -> Option<Original> {
        leak.path.iter().rev().find_map(|node| self.of(node))
    }
}

/// The parameters and locals that are in scope at a statement of a program that is not split.
pub fn locals_at(unsplit: &Program, place: Original) -> Vec<VarId> {
    for proc in unsplit.procs.values() {
        let mut locals = proc.params.clone();
        if declare_up_to(unsplit, &proc.body, place, &mut locals) {
            return locals;
        }
    }
    Vec::new()
}

/// If `place` is in the block, adds the locals that the block has in scope there.
fn declare_up_to(
    program: &Program,
    block: &[Stmt],
    place: Original,
    locals: &mut Vec<VarId>,
) -> bool {
    let outer = locals.len();
    // The counter of a `for` is declared before its loop, and ends with it.
    let mut counter = None;
    for stmt in block {
        match stmt.kind {
            StmtKind::Assign { target, how: Assignment::Declaration, .. }
            | StmtKind::Clear(target) => {
                if program[target].origin == Origin::Counter {
                    counter = Some(target);
                }
                locals.push(target);
            }
            _ => {}
        }
        let mut blocks = stmt.blocks().into_iter();
        if stmt.original() == place
            || blocks.any(|inner| declare_up_to(program, inner, place, locals))
        {
            return true;
        }
        if let StmtKind::Loop { .. } = stmt.kind
            && let Some(counter) = counter.take()
        {
            locals.retain(|&local| local != counter);
        }
    }
    locals.truncate(outer);
    false
}
