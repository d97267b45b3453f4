//! What some code does with the variables that last for a run, itself and through its calls.

use cranelift_entity::PrimaryMap;

use super::Vars;
use crate::ir::fixed::{Duration, Expr, ProcId, Program, Stmt, StmtKind, VarId};

#[derive(Default)]
pub struct Footprint {
    pub written: Vars,
    /// Those that it may read before it has overwritten them.
    pub exposed: Vars,
}

/// The footprint of each procedure.
pub struct Footprints<'p> {
    program: &'p Program,
    procedures: PrimaryMap<ProcId, Footprint>,
}

impl<'p> Footprints<'p> {
    pub fn new(program: &'p Program) -> Footprints<'p> {
        let mut footprints = Footprints { program, procedures: PrimaryMap::new() };
        for procedure in &program.procedures {
            footprints.procedures.push(footprints.of(&procedure.body));
        }
        footprints
    }

    pub fn of(&self, code: &[Stmt]) -> Footprint {
        let mut footprint = Footprint::default();
        self.add(code, &mut Vars::new(), &mut footprint);
        footprint
    }

    /// `overwritten` has those that an earlier statement of this block, or of one around it, sets whole.
    fn add(&self, block: &[Stmt], overwritten: &mut Vars, footprint: &mut Footprint) {
        let counts = |var: &VarId| self.program[*var].duration == Duration::Run;
        let mut overwritten_here = Vec::new();
        for stmt in block {
            let mut reads: Vec<VarId> = stmt.exprs().into_iter().flat_map(Expr::reads).collect();
            if let StmtKind::Call { callee, .. } = stmt.kind {
                reads.extend(&self.procedures[callee].exposed);
                footprint.written.extend(&self.procedures[callee].written);
            }
            footprint
                .exposed
                .extend(reads.into_iter().filter(|it| counts(it) && !overwritten.contains(it)));
            for inner in stmt.blocks() {
                self.add(inner, overwritten, footprint);
            }
            let Some(target) = stmt.target().filter(counts) else { continue };
            footprint.written.insert(target);
            let is_whole = matches!(stmt.kind, StmtKind::Assign { .. } | StmtKind::Clear(_));
            if is_whole && overwritten.insert(target) {
                overwritten_here.push(target);
            }
        }
        for var in overwritten_here {
            overwritten.remove(&var);
        }
    }
}
