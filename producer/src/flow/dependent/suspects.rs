//! Where it is worth asking the solver whether a branch can run.

use cranelift_entity::PrimaryMap;

use super::plan::Plan;
use crate::ir::source::Span;
use crate::ir::tree::{self, ProcId, Program, Stmt, StmtKind};

/// A statement is a *suspect* if it lies on a refused flow, touches a dependent variable, or calls a
/// procedure that holds a suspect. So is each copy that an earlier split has made of it.
pub struct Suspects {
    /// Sorted.
    places: Vec<Span>,
    in_proc: PrimaryMap<ProcId, bool>,
}

impl Suspects {
    pub fn new(program: &Program, plan: &Plan) -> Suspects {
        let mut on_flows = plan.suspects.clone();
        on_flows.sort();
        let mut suspects = Suspects { places: Vec::new(), in_proc: PrimaryMap::new() };
        for proc in program.procs.values() {
            let before = suspects.places.len();
            tree::walk(&proc.body, &mut |stmt| {
                let calls_one =
                    matches!(stmt.kind, StmtKind::Call { callee, .. } if suspects.in_proc[callee]);
                if calls_one || stmt.span.holds_any(&on_flows) || !plan.touched(stmt).is_empty() {
                    suspects.places.push(stmt.span);
                }
            });
            suspects.in_proc.push(suspects.places.len() > before);
        }
        suspects.places.sort();
        suspects
    }

    pub fn any_in_statement(&self, stmt: &Stmt) -> bool {
        stmt.span.holds_any(&self.places)
    }

    pub fn any_in_proc(&self, proc: ProcId) -> bool {
        self.in_proc[proc]
    }
}
