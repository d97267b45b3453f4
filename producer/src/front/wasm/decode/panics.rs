//! Code from which a function can't return becomes a trap.
//!
//! A bounds check is an exit to a block that only panics. As an exit it would raise the context of
//! all that it skips, and what the panic calls may be impossible to lift. As a trap it does neither.

use crate::front::wasm::code::{Stmt, StmtKind};

/// The outermost place that code can go on to: 0 is the function's end, and a greater number the
/// start of the loop at that depth.
type Escape = usize;
const NOWHERE: Escape = usize::MAX;

pub fn cut(body: &mut Vec<Stmt>) {
    block(body, 0, &mut Vec::new());
}

fn block(body: &mut Vec<Stmt>, mut after: Escape, targets: &mut Vec<Escape>) -> Escape {
    for index in (0..body.len()).rev() {
        after = match &mut body[index].kind {
            StmtKind::Trap => NOWHERE,
            StmtKind::Unsupported(_) => 0,
            StmtKind::Exit(depth) => targets[targets.len() - 1 - *depth as usize],
            StmtKind::If(_, then, otherwise) => {
                block(then, after, targets).min(block(otherwise, after, targets))
            }
            StmtKind::Block(inner) => within(inner, after, after, targets),
            StmtKind::Loop(_, inner) => {
                let own = targets.len() + 1;
                Some(within(inner, after, own, targets)).filter(|&to| to < own).unwrap_or(NOWHERE)
            }
            _ => after,
        };
        if after == NOWHERE {
            body[index].kind = StmtKind::Trap;
        }
        if matches!(body[index].kind, StmtKind::Trap | StmtKind::Exit(_) | StmtKind::Unsupported(_))
        {
            body.truncate(index + 1);
        }
    }
    after
}

fn within(body: &mut Vec<Stmt>, after: Escape, exit: Escape, targets: &mut Vec<Escape>) -> Escape {
    targets.push(exit);
    let escape = block(body, after, targets);
    targets.pop();
    escape
}
