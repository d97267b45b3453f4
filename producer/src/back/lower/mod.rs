//! From a typing derivation to steps, by the cases of Lemma 18 of Barthe, Rezk and Basu. A branch or
//! a loop that raises `pc` becomes a region, and its end the junction.

mod exits;
mod expressions;

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::FxHashMap;
use stanch_certificate::Label;

use super::dialect::Dialect;
use super::routine::{
    Insertion, Operand, Routine, RoutineId, Routines, Scalar, Step, Value, Var, main_of,
};
use crate::analysis::range::Range;
use crate::ir::fixed::derivation::{Typed, derive};
use crate::ir::fixed::{Expr, ExprKind, ProcId, Procedure, Program, Stmt, StmtKind, VarId};
use crate::ir::source::Span;
use exits::{Raised, Scope};

/// Where a loop that starts with a guard tests it.
#[derive(Clone, Copy, PartialEq)]
pub enum Loops {
    /// At the start of each round.
    AsWritten,
    /// Before the first round and after each, which saves a jump a round.
    Rotated,
}

/// A routine for each procedure, with the same number. One that `main` does not reach is left empty.
pub fn lower(program: &Program, dialect: Dialect, loops: Loops) -> Routines {
    let count = program.procedures.len();
    let mut routines: Routines = vec![Routine::default(); count].into();
    // A context is the join of the `pc` of its calls, and so holds nothing but guards. Temporaries
    // and flags take their labels from `pc`, and must add nothing new to `timing`.
    let mut contexts: PrimaryMap<RoutineId, Option<Label>> = vec![None; count].into();
    contexts[main_of(&routines)] = Some(Label::EMPTY);
    for id in routines.keys().rev() {
        let Some(context) = contexts[id] else { continue };
        let procedure = &program.procedures[id.index()];
        let Procedure { result, is_inner, .. } = *procedure;
        let context = if is_inner { procedure.context } else { context };
        let lowering = Lowering {
            program,
            dialect,
            loops,
            contexts: &mut contexts,
            routine: Routine { context, is_inner, result, ..Routine::default() },
            vars: FxHashMap::default(),
            pc: context,
            span: procedure.body.first().map_or(Span::default(), |stmt| stmt.span),
            result: None,
            scopes: Vec::new(),
            raised: Vec::new(),
            resets: Vec::new(),
        };
        routines[id] = lowering.procedure(procedure);
    }
    routines
}

struct Lowering<'l> {
    program: &'l Program,
    dialect: Dialect,
    loops: Loops,
    contexts: &'l mut PrimaryMap<RoutineId, Option<Label>>,
    routine: Routine,
    vars: FxHashMap<VarId, Var>,
    pc: Label,
    span: Span,
    result: Option<Var>,
    /// The procedure, and then each block and loop around the statement.
    scopes: Vec<Scope>,
    /// The flags that the statements so far may have raised.
    raised: Vec<Raised>,
    /// Steps that lower the flags.
    resets: Vec<Insertion>,
}

impl Lowering<'_> {
    fn procedure(mut self, procedure: &Procedure) -> Routine {
        self.routine.params =
            procedure.params.iter().map(|&param| self.program[param].label).collect();
        self.routine.param_ranges =
            procedure.params.iter().map(|&param| Range::of(self.program[param].element)).collect();
        for &param in procedure.params.iter().rev() {
            let param = self.var(param);
            self.push(Step::Param(param));
        }
        self.result = procedure.result.map(|label| self.routine.local(label));
        if let Some(result) = self.result {
            self.push(Step::Assign(result, Value::Unset));
        }
        self.scope(&derive(self.program, &procedure.body, 0).0, None);
        self.span = procedure.body.last().map_or(self.span, |stmt| stmt.span);
        self.push(Step::Return(self.result.map(Operand::Var)));
        self.routine.insert(self.resets);
        self.routine
    }

    fn statement(&mut self, typed: &Typed<'_>, is_tail: bool) {
        self.span = typed.stmt.span;
        match &typed.stmt.kind {
            StmtKind::Assign { target, value, .. } => {
                let (value, target) = (self.value(value), self.var(*target));
                self.push(Step::Assign(target, value));
            }
            StmtKind::Store { array, access, index, value } => {
                let (access, index) = self.index(*access, index);
                let operands = [index, self.operand(value)];
                self.push(Step::Set(*array, access, operands));
            }
            StmtKind::Copy { array, at, source, from, length } => {
                let operands = [at, from, length].map(|it| self.operand(it));
                let ExprKind::Var(source) = source.kind else {
                    unreachable!("the source of a copy is an array")
                };
                self.push(Step::Bulk { array: *array, source: Some(source), operands });
            }
            StmtKind::Fill { array, at, value, length } => {
                let operands = [at, value, length].map(|it| self.operand(it));
                self.push(Step::Bulk { array: *array, source: None, operands });
            }
            StmtKind::Assert(condition) => {
                let condition = self.operand(condition);
                self.push(Step::Assert(condition));
            }
            StmtKind::Clear(array) => self.push(Step::Clear(*array)),
            StmtKind::Call { target, callee, args } => self.call(*target, *callee, args, None),
            StmtKind::Within { flag, allowance, body } => {
                let [Stmt { kind: StmtKind::Call { callee, .. }, .. }] = body[..] else {
                    unreachable!("the body of a block has been outlined")
                };
                self.call(Some(*flag), callee, &[], Some(*allowance));
            }
            StmtKind::Release { target, gate, value } => {
                let (value, target) = (self.operand(value), self.var(*target));
                self.push(Step::Release { target, gate: *gate, value });
            }
            StmtKind::If { guard, .. } => self.conditional(guard, typed, is_tail),
            StmtKind::Oblivious(_) | StmtKind::Debug { .. } => unreachable!("core has none"),
            StmtKind::Loop { .. } => self.repetition(typed),
            StmtKind::Block(_) => {
                let outer = self.enter(typed.raises);
                self.scope(&typed.blocks[0], None);
                self.leave(outer);
            }
            StmtKind::Break(outer) => self.break_out(self.scopes.len() - 1 - outer),
            StmtKind::Continue(outer) => self.exit(self.scopes.len() - 1 - outer),
            StmtKind::Require { .. } => {}
            StmtKind::Return(value) => {
                if let Some(value) = value {
                    let result =
                        self.result.expect("a procedure that returns a value has a result");
                    let value = self.value(value);
                    self.push(Step::Assign(result, value));
                }
                self.exit(0);
            }
        }
    }

    fn call(
        &mut self,
        target: Option<VarId>,
        callee: ProcId,
        args: &[Expr],
        allowance: Option<u32>,
    ) {
        let callee = RoutineId::new(callee.index());
        *self.contexts[callee].get_or_insert(Label::EMPTY) |= self.pc;
        let args = args.iter().map(|arg| self.operand(arg)).collect();
        let target = target.map(|target| self.var(target));
        self.push(Step::Call { target, callee, args, allowance });
    }

    fn conditional(&mut self, guard: &Expr, typed: &Typed<'_>, is_tail: bool) {
        let (second, end) = (self.routine.mark(), self.routine.mark());
        let outer = self.enter(typed.raises);
        self.jump_if(guard, false, second);
        self.block(&typed.blocks[0], is_tail);
        self.span = typed.stmt.span;
        self.push(Step::Jump(None, end));
        self.push(Step::Mark(second));
        self.block(&typed.blocks[1], is_tail);
        self.push(Step::Mark(end));
        self.leave(outer);
    }

    /// The guard stands inside the loop's region, since it runs again.
    fn repetition(&mut self, typed: &Typed<'_>) {
        let [body, step] = &typed.blocks;
        let [head, out, end] = [(); 3].map(|()| self.routine.mark());
        let outer = self.enter(typed.raises);
        match body.first().and_then(Typed::loop_guard) {
            Some((guard, parting)) if self.loops == Loops::Rotated => {
                self.span = body[0].stmt.span;
                self.jump_if(guard, false, out);
                self.push(Step::Mark(head));
                self.scope(&body[1..], Some(end));
                self.block(step, false);
                self.span = body[0].stmt.span;
                self.jump_if(guard, false, out);
                self.push(Step::Jump(None, head));
                self.push(Step::Mark(out));
                self.block(parting, false);
            }
            _ => {
                self.push(Step::Mark(head));
                self.scope(body, Some(end));
                self.block(step, false);
                self.span = typed.stmt.span;
                self.push(Step::Jump(None, head));
            }
        }
        self.push(Step::Mark(end));
        self.leave(outer);
    }

    /// Joins `label` into `pc`, in a new region if that raises it. Gives the old `pc`.
    fn enter(&mut self, label: Label) -> Label {
        let outer = self.pc;
        self.pc |= label;
        if self.pc != outer {
            self.push(Step::Enter(self.pc));
        }
        outer
    }

    fn leave(&mut self, outer: Label) {
        if self.pc != outer {
            self.push(Step::Leave);
        }
        self.pc = outer;
    }

    fn var(&mut self, id: VarId) -> Var {
        let variable = &self.program[id];
        let global = (!variable.is_local).then_some(id);
        let is_word = variable.is_word && self.dialect == Dialect::Native;
        let scalar = Scalar { label: variable.label, global, is_word };
        *self.vars.entry(id).or_insert_with(|| self.routine.add(scalar))
    }

    fn push(&mut self, step: Step) {
        self.routine.push(step, self.span);
    }
}
