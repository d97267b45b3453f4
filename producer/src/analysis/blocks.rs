//! What may not stand inside a `within` block, itself or through a call: a release, another block, or
//! an exit to the outside.

use cranelift_entity::SecondaryMap;

use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::Span;
use crate::ir::tree::{self, ProcId, Program, Stmt, StmtKind};

/// An error for each. The program may have recursion.
pub fn misplaced(program: &Program) -> Vec<Diagnostic> {
    if !program.has_within() {
        return Vec::new();
    }
    let forbidden = Forbidden::new(program);
    let mut errors = Vec::new();
    for proc in program.procs.values() {
        tree::walk(&proc.body, &mut |stmt| {
            if let StmtKind::Within { body, .. } = &stmt.kind {
                errors.extend(forbidden.inside(body, stmt.span));
            }
        });
    }
    errors
}

/// For each procedure, a release or a block that a call of it may reach.
pub struct Forbidden<'p> {
    program: &'p Program,
    reached: SecondaryMap<ProcId, Option<&'p Stmt>>,
}

impl<'p> Forbidden<'p> {
    pub fn new(program: &'p Program) -> Forbidden<'p> {
        let mut forbidden = Forbidden { program, reached: SecondaryMap::new() };
        // The procedures of a cycle all reach the same.
        for cycle in program.call_graph().components() {
            let mut found = None;
            for &proc in &cycle {
                tree::walk(&program.procs[proc].body, &mut |stmt| {
                    found = found.or(forbidden.reached_by(stmt));
                });
            }
            for proc in cycle {
                forbidden.reached[proc] = found;
            }
        }
        forbidden
    }

    fn reached_by(&self, stmt: &'p Stmt) -> Option<&'p Stmt> {
        match stmt.kind {
            StmtKind::Release { .. } | StmtKind::Within { .. } => Some(stmt),
            StmtKind::Call { callee, .. } => self.reached[callee],
            _ => None,
        }
    }

    /// The errors of a block with this body, which starts at `head`.
    pub fn inside(&self, body: &'p [Stmt], head: Span) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        tree::walk(body, &mut |stmt| {
            let Some(reached) = self.reached_by(stmt) else { return };
            let mut error = reached_error(reached);
            if let StmtKind::Call { callee, .. } = stmt.kind {
                let name = &self.program.procs[callee].name;
                error = error.also(stmt.span, format!("this call of `{name}` leads there"));
            }
            errors.push(error);
        });
        exits(body, 0, &mut errors);
        errors.into_iter().map(|error| error.also(head, "the block starts here")).collect()
    }
}

fn reached_error(stmt: &Stmt) -> Diagnostic {
    let error = |message| Diagnostic::mistake("inside-within", stmt.span, message);
    if let StmtKind::Release { .. } = stmt.kind {
        return error("a release may not stand inside `within`")
            .note("a gate's count of uses would tell how far the block got")
            .help("leave the value in a variable, and release it after the block");
    }
    error("one `within` may not stand inside another")
        .help("keep the outer one only, or put the two one after the other")
}

/// `scopes` counts the blocks and loops between these statements and the `within`.
fn exits(block: &[Stmt], scopes: usize, errors: &mut Vec<Diagnostic>) {
    for stmt in block {
        let keyword = match stmt.kind {
            StmtKind::Return(_) => "return",
            StmtKind::Break(outer) if outer >= scopes => "break",
            StmtKind::Continue(outer) if outer >= scopes => "continue",
            // Its own exits are reported for it.
            StmtKind::Within { .. } => continue,
            _ => {
                let is_scope = matches!(stmt.kind, StmtKind::Loop { .. } | StmtKind::Block(_));
                for inner in stmt.blocks() {
                    exits(inner, scopes + usize::from(is_scope), errors);
                }
                continue;
            }
        };
        let message = format!("this `{keyword}` would leave a `within` block");
        let error = Diagnostic::mistake("inside-within", stmt.span, message)
            .note("a run always goes on just after the block")
            .help("to skip the rest, write `within N { work: { .. } }` and `break work;`");
        errors.push(error);
    }
}
