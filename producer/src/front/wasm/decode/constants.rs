//! Unoptimised code puts each constant in a local before it uses it. This puts it back where it is used, so
//! that the size of a frame and the address of a static can be seen.

use rustc_hash::FxHashMap;

use crate::front::wasm::code::{Expr, ExprKind, LocalId, Stmt, StmtKind};

/// It follows a constant only as far as the next block, branch or loop.
pub fn propagate(body: &mut [Stmt]) {
    let mut known: FxHashMap<LocalId, u64> = FxHashMap::default();
    for stmt in body {
        for expr in stmt.exprs_mut() {
            substitute(expr, &known);
        }
        match stmt.kind {
            StmtKind::Set(local, ref value) => match *value.unwatched() {
                ExprKind::Const(constant) => _ = known.insert(local, constant),
                _ => _ = known.remove(&local),
            },
            StmtKind::Call { result: Some(local), .. }
            | StmtKind::Helper { result: Some(local), .. } => {
                known.remove(&local);
            }
            _ => {}
        }
        for inner in stmt.blocks_mut() {
            known = FxHashMap::default();
            propagate(inner);
        }
    }
}

fn substitute(expr: &mut Expr, known: &FxHashMap<LocalId, u64>) {
    if let ExprKind::Local(local) = expr.kind
        && let Some(&constant) = known.get(&local)
    {
        expr.kind = ExprKind::Const(constant);
    }
    for operand in expr.operands_mut() {
        substitute(operand, known);
    }
}
