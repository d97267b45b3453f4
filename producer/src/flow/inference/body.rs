//! The code that can run, with one stack height at each instruction. No label plays a part yet.

use cranelift_entity::{Keys, PrimaryMap};
use stanch_certificate::isa::Instr;
use stanch_certificate::limits;
use stanch_host::text::counted;

use crate::analysis::cfg::{Cfg, Edges};
use crate::analysis::heights::{self, Fault, Heights, Path, Rules, Signature};
use crate::ir::bytecode::{Assembled, Position, ProcedureId, falls, target, target_mut};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;

pub type Signatures = PrimaryMap<ProcedureId, Signature>;

/// A procedure without its dead code. Every `return` leads to one exit, whose position is just past
/// the last instruction.
pub struct Body {
    pub code: PrimaryMap<Position, Instr>,
    pub spans: PrimaryMap<Position, Span>,
    /// Before each instruction, and at the exit.
    pub heights: PrimaryMap<Position, u32>,
    pub signature: Signature,
    /// Its nodes are the instructions and the exit.
    pub cfg: Cfg<Position>,
}

impl Body {
    /// `signatures` must have those of the callees.
    pub fn new(
        assembled: &Assembled,
        procedure: ProcedureId,
        signatures: &Signatures,
    ) -> Result<Body, Diagnostic> {
        let is_main = assembled.main == Some(procedure);
        let rules = Rules {
            declared: is_main.then_some(Signature { params: 0, results: Some(0) }),
            limit: limits::STACK,
            callees: &|callee| signatures[callee],
        };
        let code = &assembled.module[procedure].code;
        match heights::measure(code, &rules) {
            Ok(heights) => Ok(prune(code, &assembled.spans[procedure], &heights, signatures)),
            Err(fault) => Err(explain(assembled, procedure, fault)),
        }
    }

    pub fn exit(&self) -> Position {
        self.code.next_key()
    }

    /// The instructions, without the exit.
    pub fn positions(&self) -> Keys<Position> {
        self.code.keys()
    }

    pub fn branches(&self) -> impl Iterator<Item = Position> {
        self.positions().filter(|&at| is_branch(self.code[at]))
    }
}

pub fn is_branch(instr: Instr) -> bool {
    falls(instr) && target(instr).is_some()
}

/// Leaves out the instructions that have no height.
fn prune(
    written: &[Instr],
    written_spans: &PrimaryMap<Position, Span>,
    measured: &Heights,
    signatures: &Signatures,
) -> Body {
    let mut code = PrimaryMap::new();
    let mut spans = PrimaryMap::new();
    let mut heights = PrimaryMap::new();
    let mut moved_to: PrimaryMap<Position, Option<Position>> = vec![None; written.len()].into();
    for ((at, &span), &instr) in written_spans.iter().zip(written) {
        let Some(height) = measured.before[at] else { continue };
        moved_to[at] = Some(code.push(instr));
        spans.push(span);
        heights.push(height);
        if let Instr::Call(callee) = instr
            && let Signature { params, results: None } = signatures[callee.into()]
        {
            // The check takes every call to fall through, so this one falls into a jump to itself.
            let dead_end: Position = code.next_key();
            code.push(Instr::Goto(dead_end.as_u32()));
            spans.push(span);
            heights.push(height - params);
        }
    }
    // No path reaches the exit of a procedure that never returns, and its stack there is empty.
    heights.push(measured.signature.results.unwrap_or(0));

    for &at in moved_to.values().flatten() {
        if let Some(target) = target_mut(&mut code[at]) {
            let moved = moved_to[Position::from_u32(*target)];
            *target = moved.expect("a jump that can run leads to code that can").as_u32();
        }
    }
    Body { cfg: control_flow(&code), code, spans, heights, signature: measured.signature }
}

fn control_flow(code: &PrimaryMap<Position, Instr>) -> Cfg<Position> {
    let exit = code.next_key();
    let mut successors = PrimaryMap::with_capacity(code.len() + 1);
    for (at, &instr) in code {
        let mut edges = Edges::new();
        if falls(instr) {
            edges.push(at.next());
        }
        if let Some(target) = target(instr) {
            edges.push(Position::from_u32(target));
        }
        if instr == Instr::Return {
            edges.push(exit);
        }
        successors.push(edges);
    }
    successors.push(Edges::new());
    Cfg::new(successors)
}

fn explain(assembled: &Assembled, procedure: ProcedureId, fault: Fault) -> Diagnostic {
    let spans = &assembled.spans[procedure];
    // A path from the entry is shown at the procedure's name.
    let origin = |from: Option<Position>| match from {
        Some(from) => spans[from],
        None => assembled.procedures[procedure].span,
    };
    let values = |count: u32| counted(count.into(), "value");
    match fault {
        Fault::RunsOffEnd { from } => {
            let message = "control runs off the end of the procedure";
            Diagnostic::refusal("falls-off-end", origin(from), message).help("end it with `return`")
        }
        Fault::Disagreement { at, first, second } => {
            let mut error = match at {
                Some(join) => {
                    let message = "the stack's heights differ at a join";
                    Diagnostic::refusal("stack-height", spans[join], message)
                        .label("two paths meet here")
                }
                None => {
                    let message = "the stack's heights differ from one `return` to another";
                    Diagnostic::refusal("stack-height", origin(second.from), message)
                }
            };
            for Path { from, height } in [first, second] {
                let text = format!("a path comes from here with {}", values(height));
                error = error.also(origin(from), text);
            }
            error
                .note("a certificate gives each instruction one stack type, and so one height")
                .help("`pop` what one path leaves over, or push as many values on each")
        }
        Fault::Underflow { at, takes, holds } => {
            let message =
                format!("this takes {} from a stack that holds {}", values(takes), values(holds));
            Diagnostic::refusal("stack-underflow", spans[at], message)
        }
        // Only `main` has a declared signature.
        Fault::WrongResults { at, holds } => {
            let message = format!("`main` returns with {} on the stack", values(holds));
            Diagnostic::refusal("stack-height", spans[at], message).help("`pop` the rest")
        }
        Fault::Overflow { at } => {
            let message = format!("a procedure's stack holds at most {} values", limits::STACK);
            Diagnostic::mistake("limit", spans[at], message).help("store some in registers")
        }
    }
}
