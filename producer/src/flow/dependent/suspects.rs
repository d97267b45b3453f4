//! Where it is worth asking the solver whether a branch can run.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashSet;

use super::plan::Plan;
use crate::ir::tree::{Expr, Origin, Original, ProcId, Program, Shape, Stmt, StmtKind, Var, VarId};

/// A statement is a *suspect* if it lies on a refused flow, touches a dependent variable, holds a
/// suspect, or calls a procedure that holds one. So is each copy that an earlier split has made of it.
///
/// One statement of the source may be several here, which pass values on in temporaries. So a statement
/// that reads a suspect's temporary is one too: the test of `for i in 0..y` is, if `y` is dependent.
#[derive(Default)]
pub struct Suspects {
    originals: FxHashSet<Original>,
    /// The unnamed variables and the counters that suspects assign.
    temporaries: FxHashSet<VarId>,
    in_proc: PrimaryMap<ProcId, bool>,
}

impl Suspects {
    pub fn new(program: &Program, plan: &Plan) -> Suspects {
        let mut suspects = Suspects::default();
        for proc in program.procs.values() {
            let holds_one = suspects.add_from(&proc.body, plan);
            suspects.in_proc.push(holds_one);
        }
        suspects
    }

    /// Adds the suspects of a block, and says whether it has any.
    fn add_from(&mut self, block: &[Stmt], plan: &Plan) -> bool {
        let mut has_any = false;
        for stmt in block {
            let mut reads = stmt.exprs().into_iter().flat_map(Expr::reads);
            let mut is_suspect = plan.suspects.contains(&stmt.original())
                || !plan.touched(stmt).is_empty()
                || reads.any(|var| self.temporaries.contains(&var))
                || matches!(stmt.kind, StmtKind::Call { callee, .. } if self.in_proc[callee]);
            for inner in stmt.blocks() {
                is_suspect |= self.add_from(inner, plan);
            }
            if is_suspect {
                self.originals.insert(stmt.original());
                self.temporaries.extend(stmt.target().filter(|&var| is_temporary(plan.var(var))));
                has_any = true;
            }
        }
        has_any
    }

    pub fn contains(&self, stmt: &Stmt) -> bool {
        self.originals.contains(&stmt.original())
    }

    pub fn any_in_proc(&self, proc: ProcId) -> bool {
        self.in_proc[proc]
    }
}

fn is_temporary(var: &Var) -> bool {
    var.origin == Origin::Counter || var.name.is_empty() && var.shape == Shape::Scalar
}
