//! A library's blocks, loops and branches as those of the tree, which spells exits differently.

use stanch_certificate::isa::Op;

use crate::ir::bytecode::{OpFacts, TestFacts};
use crate::ir::source::Span;
use crate::ir::tree::{Block, Expr, ExprKind, Stmt, StmtKind};

/// The blocks and loops around a statement, outermost first.
#[derive(Default)]
pub struct Scopes(Vec<Scope>);

struct Scope {
    is_loop: bool,
    has_exit: bool,
}

impl Scopes {
    pub fn open(&mut self, is_loop: bool) {
        self.0.push(Scope { is_loop, has_exit: false });
    }

    /// Says whether any exit went to the scope.
    pub fn close(&mut self) -> bool {
        self.0.pop().expect("the scope was opened").has_exit
    }

    /// Closes the scope, and adds it to `out` with this body. One that no exit goes to is only its
    /// statements. Says whether an exit goes past its end.
    pub fn close_around(
        &mut self,
        mut body: Block,
        rounds: Option<u64>,
        span: Span,
        out: &mut Block,
    ) -> bool {
        let Scope { is_loop, has_exit } = self.0.pop().expect("the scope was opened");
        if !has_exit {
            remove_scope(&mut body, 0);
            out.append(&mut body);
        } else if is_loop {
            leave_at_end(&mut body, span);
            out.push(Stmt::new(StmtKind::Loop { body, step: Vec::new(), rounds }, span));
        } else {
            out.push(Stmt::new(StmtKind::Block(body), span));
        }
        has_exit && !is_loop
    }

    /// The statement for an exit. One to a loop starts its next round, and one to a block leaves it.
    pub fn exit(&mut self, depth: u32) -> StmtKind {
        let depth = depth as usize;
        let scope = self.0.iter_mut().nth_back(depth).expect("an exit stands in its scope");
        scope.has_exit = true;
        if scope.is_loop { StmtKind::Continue(depth) } else { StmtKind::Break(depth) }
    }
}

/// A branch to a trap becomes an `assert`, so that it raises no context.
pub fn branch(guard: Expr, then: Block, otherwise: Block, span: Span) -> Block {
    let (condition, rest) = if is_trap(&then) {
        (negated(guard), otherwise)
    } else if is_trap(&otherwise) {
        (guard, then)
    } else {
        return vec![Stmt::new(StmtKind::If { guard, then, otherwise }, span)];
    };
    let check = Stmt::new(StmtKind::Assert(as_condition(condition)), span);
    std::iter::once(check).chain(rest).collect()
}

fn is_trap(block: &Block) -> bool {
    let [Stmt { kind: StmtKind::Assert(condition), .. }] = &block[..] else { return false };
    matches!(condition.kind, ExprKind::Int(0))
}

/// WebAssembly leaves a loop at the end of its body, where the tree starts the next round.
fn leave_at_end(body: &mut Block, span: Span) {
    match body.last_mut().map(|last| &mut last.kind) {
        Some(StmtKind::Continue(0)) => {
            body.pop();
        }
        // Most loops end in `if guard { continue }`, which is better put the other way round.
        Some(StmtKind::If { guard, then, otherwise })
            if otherwise.is_empty()
                && matches!(then[..], [Stmt { kind: StmtKind::Continue(0), .. }]) =>
        {
            *guard = negated(guard.clone());
            then[0].kind = StmtKind::Break(0);
        }
        Some(StmtKind::Break(_) | StmtKind::Continue(_)) => {}
        _ => body.push(Stmt::new(StmtKind::Break(0), span)),
    }
}

fn negated(mut guard: Expr) -> Expr {
    if let ExprKind::Binary(op, _) = &mut guard.kind
        && let Some(test) = op.test()
    {
        *op = test.negated().op();
        return guard;
    }
    let span = guard.span;
    Expr::binary(Op::Eq, [guard, Expr::int(0, span)], span)
}

/// A value that is zero when the guard is. One that has no upper half needs no comparison.
pub fn as_condition(guard: Expr) -> Expr {
    match &guard.kind {
        ExprKind::Binary(Op::Ne32, pair)
            if matches!(pair[1].kind, ExprKind::Int(0))
                && matches!(pair[0].kind, ExprKind::Binary(op, _) if op.width() == 32) =>
        {
            pair[0].clone()
        }
        _ => guard,
    }
}

/// Renumbers the exits of some statements, when the scope `depth` levels around them is taken away.
fn remove_scope(body: &mut Block, depth: usize) {
    for stmt in body {
        if let StmtKind::Break(outer) | StmtKind::Continue(outer) = &mut stmt.kind
            && *outer > depth
        {
            *outer -= 1;
        }
        let is_scope = matches!(stmt.kind, StmtKind::Block(_) | StmtKind::Loop { .. });
        for inner in stmt.blocks_mut() {
            remove_scope(inner, depth + usize::from(is_scope));
        }
    }
}
