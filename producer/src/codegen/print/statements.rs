//! Statements. A loop gets back the `for` or `while` that it has the form of.

use stanch_certificate::BinaryOp;

use super::Printer;
use crate::core::derivation::Typed;
use crate::core::{Expr, Stmt, StmtKind};

impl Printer<'_> {
    pub(super) fn block(&mut self, mut block: &[Typed<'_>]) {
        while let [first, ..] = block {
            let printed = self.counted_loop(block).unwrap_or_else(|| {
                self.statement(first);
                1
            });
            block = &block[printed..];
        }
    }

    fn statement(&mut self, typed: &Typed<'_>) {
        let stmt = typed.stmt;
        let line = match &stmt.kind {
            StmtKind::Assign(_, value) => self.assignment(stmt, self.expr(value)),
            StmtKind::Store { array, index, value } => {
                format!("{}[{}] = {};", self.names.var(*array), self.expr(index), self.expr(value))
            }
            StmtKind::Clear(array) => {
                let (index, array) = (self.names.fresh("index"), self.names.var(*array));
                format!("for {index} in 0..len({array}) {{ {array}[{index}] = 0; }}")
            }
            StmtKind::Call { callee, args, .. } => {
                let callee = self.names.procedure(*callee as usize);
                self.assignment(stmt, format!("{callee}({})", self.list(args)))
            }
            StmtKind::Release { gate, value, .. } => {
                let gate = &self.program.gates[*gate as usize].name;
                self.assignment(stmt, format!("release({gate}, {})", self.expr(value)))
            }
            StmtKind::If { guard, .. } => return self.conditional(guard, typed),
            StmtKind::Loop { .. } => return self.repetition(typed),
            StmtKind::Break => "break;".into(),
            StmtKind::Continue => "continue;".into(),
            StmtKind::Return(Some(value)) => format!("return {};", self.expr(value)),
            StmtKind::Return(None) => "return;".into(),
        };
        self.line(line);
    }

    fn assignment(&self, stmt: &Stmt, value: String) -> String {
        match stmt.target() {
            Some(target) if self.usage.is_declaration(stmt) => {
                format!("var {} = {value};", self.declaration(target))
            }
            Some(target) => format!("{} = {value};", self.names.var(target)),
            None => value + ";",
        }
    }

    fn conditional(&mut self, guard: &Expr, mut typed: &Typed<'_>) {
        self.open(format!("if {} {{", self.expr(guard)));
        self.block(&typed.blocks[0]);
        while let [next] = &typed.blocks[1][..]
            && let StmtKind::If { guard, .. } = &next.stmt.kind
        {
            self.depth -= 1;
            self.open(format!("}} else if {} {{", self.expr(guard)));
            self.block(&next.blocks[0]);
            typed = next;
        }
        if !typed.blocks[1].is_empty() {
            self.depth -= 1;
            self.open("} else {");
            self.block(&typed.blocks[1]);
        }
        self.close("}");
    }

    fn repetition(&mut self, typed: &Typed<'_>) {
        let [body, step] = &typed.blocks;
        if !step.is_empty() && body.iter().any(|typed| typed.exits.continues.is_some()) {
            // A `continue` must not skip the step or raise it, so the step opens the next round.
            let has_begun = self.names.fresh("has_begun");
            self.line(format!("var {has_begun} = false;"));
            self.open("while true {");
            self.open(format!("if {has_begun} {{"));
            self.block(step);
            self.close("}");
            self.line(format!("{has_begun} = true;"));
            self.block(body);
        } else {
            let (guard, rest) = guarded(body)
                .map_or(("true".into(), &body[..]), |(guard, rest)| (self.expr(guard), rest));
            self.open(format!("while {guard} {{"));
            self.block(rest);
            self.block(step);
        }
        self.close("}");
    }

    /// Prints a `for` if the block starts with one, and gives the number of statements that it took.
    fn counted_loop(&mut self, block: &[Typed<'_>]) -> Option<usize> {
        let StmtKind::Assign(counter, from) = &block[0].stmt.kind else { return None };
        let is_loop = |typed: &Typed<'_>| matches!(typed.stmt.kind, StmtKind::Loop { .. });
        let place = block.iter().take(3).position(is_loop)?;
        let ([body, step], repetition) = (&block[place].blocks, block[place].stmt);
        let (Expr::Binary(BinaryOp::Lt, test), rest) = guarded(body)? else { return None };
        let to = match (&block[1].stmt.kind, &test[1]) {
            (StmtKind::Loop { .. }, to @ Expr::Int(_)) => to,
            (StmtKind::Assign(saved, to), Expr::Var(bound)) if saved == bound => {
                let usage = self.usage.confined(block[1].stmt, repetition)?;
                Some(to)
                    .filter(|to| (usage.writes, usage.reads) == (1, 1) && !to.reads(*counter))?
            }
            _ => return None,
        };
        let next = Expr::Binary(BinaryOp::Add, Box::new([Expr::Var(*counter), Expr::Int(1)]));
        let counts = matches!(&step[..], [only]
            if matches!(&only.stmt.kind, StmtKind::Assign(var, value) if var == counter && *value == next));
        if !counts
            || test[0] != Expr::Var(*counter)
            || self.usage.confined(block[0].stmt, repetition)?.writes != 2
        {
            return None;
        }
        let (counter, from, to) = (self.names.var(*counter), self.expr(from), self.expr(to));
        self.open(format!("for {counter} in {from}..{to} {{"));
        self.block(rest);
        self.close("}");
        Some(place + 1)
    }
}

/// The guard and the rest of a body that starts with `if guard {} else { break; }`.
fn guarded<'t, 'p>(body: &'t [Typed<'p>]) -> Option<(&'p Expr, &'t [Typed<'p>])> {
    let (first, rest) = body.split_first()?;
    let (guard, parting) = first.loop_guard()?;
    parting.is_empty().then_some((guard, rest))
}
