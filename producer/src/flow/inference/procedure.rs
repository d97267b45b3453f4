//! All that is known of the procedures before any of them is given a context.

use cranelift_entity::PrimaryMap;
use stanch_certificate::Label;
use stanch_certificate::isa::Instr;

use super::blocks::Blocks;
use super::body::{Body, Signatures};
use super::calls::callees_first;
use super::cells::{ANY, Cell, Cells, meet};
use super::constraints::{self, CellLabels};
use super::graph::Graph;
use super::junctions::{Choice, Junctions};
use crate::analysis::heights::Signature;
use crate::ir::bytecode::{Assembled, ProcedureId, written};
use crate::ir::diagnostic::Diagnostic;

pub struct Procedures {
    list: PrimaryMap<ProcedureId, Prepared>,
    pub main: ProcedureId,
    pub choice: Choice,
}

pub struct Prepared {
    pub body: Body,
    pub junctions: Junctions,
    pub graph: Graph,
}

impl Procedures {
    pub fn new(
        assembled: &Assembled,
        cell_labels: CellLabels,
        choice: Choice,
    ) -> Result<Procedures, Vec<Diagnostic>> {
        let order = callees_first(assembled)?;
        let cells = Cells::declared(assembled);
        // A procedure with an error keeps this signature, which raises no more errors in its callers.
        let never_returns = Signature { params: 0, results: None };
        let mut signatures: Signatures = vec![never_returns; order.len()].into();
        let mut ceilings: PrimaryMap<ProcedureId, Label> = vec![ANY; order.len()].into();
        let mut bodies = Vec::new();
        let mut blocks = Blocks::default();
        let mut errors = Vec::new();
        for procedure in order {
            // A block that was meant to use the stack would upset the heights too.
            let in_blocks = blocks.check(assembled, procedure, &signatures);
            if !in_blocks.is_empty() {
                errors.extend(in_blocks);
                continue;
            }
            match Body::new(assembled, procedure, &signatures) {
                Ok(body) => {
                    let each = body.code.values().map(|&instr| ceiling(instr, &cells, &ceilings));
                    ceilings[procedure] = each.fold(ANY, meet);
                    signatures[procedure] = body.signature;
                    blocks.add(procedure, &body);
                    bodies.push((procedure, body));
                }
                Err(error) => errors.push(error),
            }
        }
        if !errors.is_empty() {
            return Err(errors);
        }

        bodies.sort_by_key(|&(procedure, _)| procedure);
        let mut list = PrimaryMap::new();
        for (_, body) in bodies {
            let ceiling_at = |at| ceiling(body.code[at], &cells, &ceilings);
            let junctions = Junctions::new(&body, ceiling_at, choice);
            let graph = constraints::graph(&body, &junctions, &signatures, cell_labels);
            list.push(Prepared { body, junctions, graph });
        }
        let main = assembled.main.expect("code that is assembled for inference has a `main`");
        Ok(Procedures { list, main, choice })
    }
}

impl std::ops::Index<ProcedureId> for Procedures {
    type Output = Prepared;

    fn index(&self, procedure: ProcedureId) -> &Prepared {
        &self.list[procedure]
    }
}

/// The highest environment in which an instruction can stand.
fn ceiling(instr: Instr, cells: &Cells, procedures: &PrimaryMap<ProcedureId, Label>) -> Label {
    match (instr, written(instr)) {
        (Instr::Release(gate), _) => cells[Cell::To(gate.into())],
        (Instr::Call(callee) | Instr::Within { callee, .. }, _) => procedures[callee.into()],
        (_, Some(register)) => cells[Cell::Register(register.into())],
        (_, None) => ANY,
    }
}
