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
    let reached = Reached::new(program);
    let mut errors = Vec::new();
    for proc in program.procs.values() {
        tree::walk(&proc.body, &mut |stmt| {
            if let StmtKind::Within { body, .. } = &stmt.kind {
                errors.extend(reached.errors(program, body, stmt.span));
            }
        });
    }
    errors
}

/// What may not run inside a block, in source and in assembly, with its place.
#[derive(Clone, Copy)]
pub enum Barred {
    Release(Span),
    Within(Span),
}

impl Barred {
    /// `head` is where the block starts.
    pub fn error(self, head: Span) -> Diagnostic {
        let error = |span, message| Diagnostic::mistake("inside-within", span, message);
        let error = match self {
            Barred::Release(span) => error(span, "a release may not stand inside `within`")
                .note("a gate's count of uses would tell how far the block got")
                .help("store the value, and release it after the block"),
            Barred::Within(span) => error(span, "one `within` may not stand inside another")
                .help("keep the outer one only, or put the two one after the other"),
        };
        // A recursive procedure may start a block inside its own.
        if error.span() == head { error } else { error.also(head, STARTS_HERE) }
    }
}

const STARTS_HERE: &str = "the block starts here";

/// For each procedure, the first such thing that a call of it may reach.
struct Reached(SecondaryMap<ProcId, Option<Barred>>);

impl Reached {
    fn new(program: &Program) -> Reached {
        let mut reached = Reached(SecondaryMap::new());
        // The procedures of a cycle all reach the same.
        for cycle in program.call_graph().components() {
            let mut found = None;
            for &proc in &cycle {
                tree::walk(&program.procs[proc].body, &mut |stmt| {
                    found = found.or(reached.by(stmt))
                });
            }
            for proc in cycle {
                reached.0[proc] = found;
            }
        }
        reached
    }

    fn by(&self, stmt: &Stmt) -> Option<Barred> {
        match stmt.kind {
            StmtKind::Release { .. } => Some(Barred::Release(stmt.span)),
            StmtKind::Within { .. } => Some(Barred::Within(stmt.span)),
            StmtKind::Call { callee, .. } => self.0[callee],
            _ => None,
        }
    }

    /// The errors of a block with this body, which starts at `head`.
    fn errors(&self, program: &Program, body: &[Stmt], head: Span) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        tree::walk(body, &mut |stmt| {
            let Some(barred) = self.by(stmt) else { return };
            let mut error = barred.error(head);
            if let StmtKind::Call { callee, .. } = stmt.kind {
                let name = &program.procs[callee].name;
                error = error.also(stmt.span, format!("this call of `{name}` leads there"));
            }
            errors.push(error);
        });
        exits(body, 0, head, &mut errors);
        errors
    }
}

/// `scopes` counts the blocks and loops between these statements and the `within`.
fn exits(block: &[Stmt], scopes: usize, head: Span, errors: &mut Vec<Diagnostic>) {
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
                    exits(inner, scopes + usize::from(is_scope), head, errors);
                }
                continue;
            }
        };
        let message = format!("this `{keyword}` would leave a `within` block");
        let error = Diagnostic::mistake("inside-within", stmt.span, message)
            .also(head, STARTS_HERE)
            .note("a run always goes on just after the block")
            .help("to skip the rest, write `within N { work: { .. } }` and `break work;`");
        errors.push(error);
    }
}
