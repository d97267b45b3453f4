//! Which arguments a library may keep once its call has returned.
//!
//! ```text
//! void keep(char *p) { kept = p + 1; }                `p` escapes, as a value that is made from it is stored
//! void show(char *p) { *text = hex[(int)p & 15]; }    so it does here, as its bits are taken apart
//! int first(char *p) { return *p; }                   `p` does not: it is only an address
//! ```
//!
//! A local stands for all the values that it ever has, in all calls of its function. A value in a frame on
//! the stack counts as kept, so a library that was compiled without optimisation keeps every argument.

use rustc_hash::{FxHashMap, FxHashSet};
use stanch_certificate::isa::Op;

use super::reach::{Callee, NodeId, Reach};
use crate::front::wasm::code::{
    Expr, ExprKind, FunctionIndex, Helper, LocalId, Stmt, StmtKind, walk,
};
use crate::ir::bytecode::OpFacts;

/// Where a value can go.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    Local(NodeId, LocalId),
    /// The memory, a global, or the program.
    Outside,
}

/// The locals whose values may get outside.
pub struct Escapes(FxHashSet<Place>);

impl Escapes {
    /// The program is given the results of `exports`, and may pass them back later.
    pub fn new(reach: &Reach, exports: &[FunctionIndex]) -> Escapes {
        let mut flows = Flows { reach, sources: FxHashMap::default() };
        for node in reach.nodes.keys() {
            flows.function(node);
        }
        for &export in exports {
            flows.result(reach.id(Callee::Function(export)), Place::Outside);
        }
        let mut escaping = FxHashSet::default();
        let mut pending = vec![Place::Outside];
        while let Some(place) = pending.pop() {
            escaping.insert(place);
            pending.extend(flows.sources.remove(&place).unwrap_or_default());
        }
        Escapes(escaping)
    }

    /// Whether an export may keep its argument at this place.
    pub fn keeps(&self, reach: &Reach, export: FunctionIndex, place: usize) -> bool {
        self.0.contains(&parameter(reach, reach.id(Callee::Function(export)), place))
    }
}

/// An import hands its arguments to the program.
fn parameter(reach: &Reach, callee: NodeId, place: usize) -> Place {
    let node = &reach.nodes[callee];
    match node.code.params.get(place) {
        Some(param) if node.traits.imports.is_empty() => Place::Local(callee, param.local),
        _ => Place::Outside,
    }
}

struct Flows<'r> {
    reach: &'r Reach,
    /// For each place, those whose values go straight to it.
    sources: FxHashMap<Place, Vec<Place>>,
}

impl Flows<'_> {
    fn function(&mut self, node: NodeId) {
        walk(&self.reach.nodes[node].code.body, &mut |stmt| self.statement(node, stmt));
    }

    fn statement(&mut self, node: NodeId, stmt: &Stmt) {
        // An address or a guard goes nowhere itself, but a pointer may be taken apart in it.
        for expr in stmt.exprs() {
            self.value(node, expr, None);
        }
        match &stmt.kind {
            StmtKind::Set(local, value) => {
                self.value(node, value, Some(Place::Local(node, *local)));
            }
            StmtKind::SetGlobal(_, value)
            | StmtKind::Store(.., value)
            | StmtKind::Fill { value, .. } => self.value(node, value, Some(Place::Outside)),
            StmtKind::Call { callee, args, result, .. } => {
                self.call(node, Callee::Function(*callee), args, *result);
            }
            StmtKind::Helper { helper: Helper::Dispatch(dispatcher), args, result } => {
                self.call(node, Callee::Dispatcher(*dispatcher), args, *result);
            }
            _ => {}
        }
    }

    fn call(&mut self, caller: NodeId, callee: Callee, args: &[Expr], result: Option<LocalId>) {
        let callee = self.reach.id(callee);
        for (place, arg) in args.iter().enumerate() {
            self.value(caller, arg, Some(parameter(self.reach, callee, place)));
        }
        if let Some(result) = result {
            self.result(callee, Place::Local(caller, result));
        }
    }

    fn result(&mut self, callee: NodeId, to: Place) {
        if let Some(result) = self.reach.nodes[callee].code.result {
            self.sources.entry(to).or_default().push(Place::Local(callee, result));
        }
    }

    /// Follows a pointer as long as it is only moved or offset. Any other arithmetic lets it escape, since a
    /// table or a branch could then carry its bits anywhere.
    fn value(&mut self, node: NodeId, value: &Expr, to: Option<Place>) {
        let operands_to = match &value.kind {
            ExprKind::Local(local) => {
                if let Some(to) = to {
                    self.sources.entry(to).or_default().push(Place::Local(node, *local));
                }
                return;
            }
            ExprKind::Binary(Op::Add32 | Op::Sub32, _)
            | ExprKind::Select(_)
            | ExprKind::Probe(..) => to,
            // Neither what an address points to nor the outcome of a comparison is made from that address.
            ExprKind::Load(..) => None,
            ExprKind::Binary(op, _) if op.test().is_some() => None,
            _ => Some(Place::Outside),
        };
        for operand in value.operands() {
            self.value(node, operand, operands_to);
        }
    }
}
