//! The `main` of a program with entries.

use super::{Block, Expr, ExprKind, Program, Stmt, StmtKind};

impl Program {
    /// Gives `main` one `If` for each entry, which has the whole of its run and ends by returning. Path
    /// typing may have put code before and after those. A call of no entry needs none of it.
    pub fn separate_entries(&mut self) {
        if self.entries.is_empty() {
            return;
        }
        let main = self.procedures.last_mut().expect("a program has a `main`");
        let mut before = Block::new();
        for mut stmt in std::mem::take(&mut main.body) {
            match &mut stmt.kind {
                StmtKind::If { guard: Expr { kind: ExprKind::Var(var), .. }, then, otherwise }
                    if self.entries.contains(var) =>
                {
                    then.splice(0..0, before.iter().cloned());
                    before.append(otherwise);
                    main.body.push(stmt);
                }
                _ => before.push(stmt),
            }
        }
        assert_eq!(main.body.len(), self.entries.len(), "no pass moves the test of an entry");
    }
}

/// The code of an entry's run, given its statement in `main`.
pub fn run_of(stmt: &Stmt) -> &Block {
    let StmtKind::If { then, .. } = &stmt.kind else {
        unreachable!("`main` only tests the entries")
    };
    then
}
