//! Statements. A loop gets back the `for` or `while` that it has the form of.

use cranelift_entity::EntityRef;
use stanch_certificate::isa::Op;

use super::Printer;
use crate::ir::fixed::derivation::{Target, Typed};
use crate::ir::fixed::{Access, Expr, ExprKind, Shape, Stmt, StmtKind};

impl Printer<'_> {
    pub(super) fn block(&mut self, mut block: &[Typed<'_>]) {
        while let [first, ..] = block {
            if let Some(printed) = self.counted_loop(block) {
                block = &block[printed..];
            } else {
                self.statement(first);
                block = &block[1..];
            }
        }
    }

    fn statement(&mut self, typed: &Typed<'_>) {
        let stmt = typed.stmt;
        let line = match &stmt.kind {
            StmtKind::Assign { target, value, .. } => {
                self.assignment(stmt, self.value_for(*target, value))
            }
            StmtKind::Store {
                array,
                access: Access::Bytes(element, displacement),
                index,
                value,
            } => {
                let store = self.machine(&format!("store_{}", element.storage()));
                let place = self.place(*array, index, *displacement);
                format!("{store}({place}, {});", self.expr(value))
            }
            StmtKind::Store { array, index, value, .. } => {
                // A length has become a constant, which source would refuse to cut unasked.
                let is_constant = value
                    .reads()
                    .iter()
                    .all(|&it| matches!(self.program[it].shape, Shape::Table(_)));
                let fits =
                    matches!(value.kind, ExprKind::Int(n) if self.program[*array].element.holds(n));
                let needs_cast = is_constant && !fits && !self.holds_floats(*array);
                let value = match self.element(*array) {
                    Some(element) if needs_cast => format!("{element}({})", self.expr(value)),
                    _ => self.value_for(*array, value),
                };
                format!("{}[{}] = {value};", self.names.var(*array), self.expr(index))
            }
            StmtKind::Copy { array, at, source, from, length } => {
                let to = self.place(*array, at, 0);
                let from = self.place(source.reads()[0], from, 0);
                format!("{}({to}, {from}, {});", self.machine("copy"), self.expr(length))
            }
            StmtKind::Fill { array, at, value, length } => {
                let place = self.place(*array, at, 0);
                format!(
                    "{}({place}, {}, {});",
                    self.machine("fill"),
                    self.expr(value),
                    self.expr(length)
                )
            }
            StmtKind::Assert(condition) => format!("assert({});", self.expr(condition)),
            StmtKind::Clear(array) => {
                let index = self.names.fresh("index");
                let zero = self.constant_for(*array, 0);
                let array = self.names.var(*array);
                format!("for {index} in 0..len({array}) {{ {array}[{index}] = {zero}; }}")
            }
            StmtKind::Call { callee, args, .. } => {
                let params = &self.program.procedures[callee.index()].params;
                let args: Vec<String> = params
                    .iter()
                    .zip(args)
                    .map(|(&param, arg)| self.value_for(param, arg))
                    .collect();
                let callee = self.names.procedure(*callee);
                self.result(stmt, format!("{callee}({})", args.join(", ")))
            }
            StmtKind::Release { gate, value, .. } => {
                let gate = &self.program.gates[*gate].name;
                self.result(stmt, format!("release({gate}, {})", self.expr(value)))
            }
            StmtKind::If { guard, .. } => return self.conditional(guard, typed),
            StmtKind::Loop { .. } => return self.repetition(typed),
            StmtKind::Block(_) => {
                let name = self.names.fresh("block");
                self.open(format!("{name}: {{"));
                self.scopes.push(Some(name));
                self.block(&typed.blocks[0]);
                return self.close_scope();
            }
            StmtKind::Within { allowance, .. } => {
                let head = self.assignment(stmt, format!("within {allowance}"));
                self.open(format!("{} {{", head.trim_end_matches(';')));
                self.block(&typed.blocks[0]);
                return self.close("}");
            }
            StmtKind::Break(outer) => self.exit("break", *outer),
            StmtKind::Continue(outer) => self.exit("continue", *outer),
            StmtKind::Require { .. } => return,
            StmtKind::Oblivious(_) | StmtKind::Debug { .. } => unreachable!("core has none"),
            StmtKind::Return(Some(value)) => format!("return {};", self.expr(value)),
            StmtKind::Return(None) => "return;".into(),
        };
        self.line(line);
    }

    fn exit(&self, keyword: &str, outer: usize) -> String {
        match &self.scopes[self.scopes.len() - 1 - outer] {
            Some(name) => format!("{keyword} {name};"),
            None => format!("{keyword};"),
        }
    }

    /// A loop has a name if an exit comes to it from a block or a loop inside it.
    fn open_loop(&mut self, head: &str, body: &[Typed<'_>]) {
        let name =
            is_left_from_within(body, self.scopes.len() + 1).then(|| self.names.fresh("loop"));
        let prefix = name.as_ref().map(|name| format!("{name}: ")).unwrap_or_default();
        self.open(format!("{prefix}{head} {{"));
        self.scopes.push(name);
    }

    fn close_scope(&mut self) {
        self.scopes.pop();
        self.close("}");
    }

    /// Assigns what a call or a release gives, which is printed as an integer.
    fn result(&self, stmt: &Stmt, value: String) -> String {
        let is_for_float = stmt.target().is_some_and(|target| self.holds_floats(target));
        self.assignment(stmt, if is_for_float { self.bits(&value) } else { value })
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
        let next_round = Target::Step(self.scopes.len() + 1);
        if !step.is_empty() && body.iter().any(|typed| typed.exits.goes_to(next_round)) {
            // A `continue` must not skip the step or raise it, so the step opens the next round.
            let has_begun = self.names.fresh("has_begun");
            self.line(format!("var {has_begun} = false;"));
            self.open_loop("while true", body);
            self.open(format!("if {has_begun} {{"));
            self.block(step);
            self.close("}");
            self.line(format!("{has_begun} = true;"));
            self.block(body);
        } else {
            let (guard, rest) = match guarded(body) {
                Some((guard, rest)) => (self.expr(guard), rest),
                None => ("true".into(), &body[..]),
            };
            self.open_loop(&format!("while {guard}"), body);
            self.block(rest);
            self.block(step);
        }
        self.close_scope();
    }

    /// Prints a `for` if the block starts with one, and gives the number of statements that it took.
    fn counted_loop(&mut self, block: &[Typed<'_>]) -> Option<usize> {
        let StmtKind::Assign { target: counter, value: from, .. } = &block[0].stmt.kind else {
            return None;
        };
        let is_loop = |typed: &Typed<'_>| matches!(typed.stmt.kind, StmtKind::Loop { .. });
        let place = block.iter().take(3).position(is_loop)?;
        let Typed { stmt: repetition, blocks: [body, step], .. } = &block[place];
        let (Expr { kind: ExprKind::Binary(Op::Lt, test), .. }, rest) = guarded(body)? else {
            return None;
        };
        let to = match (&block[1].stmt.kind, &test[1].kind) {
            (StmtKind::Loop { .. }, ExprKind::Int(_)) => &test[1],
            (StmtKind::Assign { target, value: to, .. }, ExprKind::Var(bound))
                if target == bound =>
            {
                let usage = self.usage.confined(block[1].stmt, repetition)?;
                if usage.writes != 1 || usage.reads != 1 || to.reads().contains(counter) {
                    return None;
                }
                to
            }
            _ => return None,
        };
        let is_counter = |expr: &Expr| matches!(expr.kind, ExprKind::Var(var) if var == *counter);
        let [only] = &step[..] else { return None };
        let StmtKind::Assign { target, value, .. } = &only.stmt.kind else { return None };
        let counts = matches!(&value.kind, ExprKind::Binary(Op::Add, sum)
            if is_counter(&sum[0]) && matches!(sum[1].kind, ExprKind::Int(1)));
        if !(counts && target == counter && is_counter(&test[0]))
            || self.usage.confined(block[0].stmt, repetition)?.writes != 2
        {
            return None;
        }
        let head =
            format!("for {} in {}..{}", self.names.var(*counter), self.expr(from), self.expr(to));
        self.open_loop(&head, body);
        self.block(rest);
        self.close_scope();
        Some(place + 1)
    }
}

/// The guard and the rest of a body that starts with `if guard {} else { break; }`.
fn guarded<'t, 'p>(body: &'t [Typed<'p>]) -> Option<(&'p Expr, &'t [Typed<'p>])> {
    let (first, rest) = body.split_first()?;
    let (guard, parting) = first.loop_guard()?;
    parting.is_empty().then_some((guard, rest))
}

fn is_left_from_within(block: &[Typed<'_>], depth: usize) -> bool {
    block.iter().any(|Typed { stmt, exits, blocks, .. }| match stmt.kind {
        StmtKind::Loop { .. } | StmtKind::Block(_) => {
            exits.goes_to(Target::End(depth)) || exits.goes_to(Target::Step(depth))
        }
        _ => blocks.iter().any(|arm| is_left_from_within(arm, depth)),
    })
}
