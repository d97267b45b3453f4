//! Runs the tree as it is written, without labels. The machine keeps every value to itself, so this is
//! how an author sees them, and how the compiler tries an example before it prints it.

mod memory;

use cranelift_entity::SecondaryMap;
use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::budget::Budget;
use crate::ir::bytecode::OpFacts;
use crate::ir::limits;
use crate::ir::numbers::spell;
use crate::ir::source::Span;
use crate::ir::tree::{Expr, ExprKind, GateId, ProcId, Program, Shape, Stmt, StmtKind};
pub use memory::{Call, Memory, Trap};
use memory::{Ran, trap};

/// A copy or a fill takes one more step of fuel for this many bytes.
pub const BYTES_PER_STEP: u64 = 8;

/// The steps that stand for a unit of the machine's fuel. The optimiser may save most statements, and
/// what fits on the machine should fit here.
pub const STEPS_PER_FUEL: u64 = 16;

/// What a run has to tell.
pub enum Event {
    /// A `debug` with its value in words.
    Debug(String),
    /// A gate has cut bits off a value.
    Cut(String),
    /// A `within` block has been cut short by this.
    CutShort(Box<Trap>),
}

/// Watches a run.
pub trait Observer {
    fn event(&mut self, _span: Span, _event: Event) {}

    /// Comes before each statement. It may change the memory, and pays for its own work.
    fn before(&mut self, _stmt: &Stmt, _memory: &mut Memory<'_>, _fuel: &mut Budget) {}

    /// Comes before each `within` block, and says if the machine has found its allowance too small.
    fn runs_out(&mut self) -> bool {
        false
    }
}

/// Runs `main`. Each statement takes a step of fuel.
pub fn run(memory: &mut Memory<'_>, fuel: &mut Budget, observer: &mut impl Observer) -> Ran<()> {
    let program = memory.program;
    let mut interpreter =
        Interpreter { program, memory, fuel, observer, gate_uses: SecondaryMap::new(), depth: 0 };
    interpreter.block(&program.procs[program.main()].body)?;
    Ok(())
}

struct Interpreter<'i, 'p, O> {
    program: &'p Program,
    memory: &'i mut Memory<'p>,
    fuel: &'i mut Budget,
    observer: &'i mut O,
    gate_uses: SecondaryMap<GateId, u32>,
    /// The statements that are under way.
    depth: u32,
}

/// Where control goes after a statement.
enum Control {
    Next,
    Break(usize),
    Continue(usize),
    /// With 0 if there is no result.
    Return(i64),
}

impl Control {
    /// The same, as seen from outside the innermost block or loop.
    fn outside(self) -> Control {
        match self {
            Control::Break(0) => Control::Next,
            Control::Break(outer) => Control::Break(outer - 1),
            Control::Continue(outer) => Control::Continue(outer - 1),
            Control::Next | Control::Return(_) => self,
        }
    }
}

impl<O: Observer> Interpreter<'_, '_, O> {
    fn block(&mut self, block: &[Stmt]) -> Ran<Control> {
        for stmt in block {
            if self.depth == limits::RUN_NESTING {
                return trap(
                    stmt.span,
                    format!("calls and blocks nest more than {} deep", self.depth),
                );
            }
            self.depth += 1;
            let control = self.statement(stmt);
            self.depth -= 1;
            match control? {
                Control::Next => {}
                exit => return Ok(exit),
            }
        }
        Ok(Control::Next)
    }

    fn spend(&mut self, span: Span, steps: u64) -> Ran<()> {
        self.fuel.spend(steps);
        if self.fuel.is_exceeded() {
            let cause = "out of fuel".into();
            return Err(Box::new(Trap { span, cause, calls: Vec::new(), is_out_of_fuel: true }));
        }
        Ok(())
    }

    fn statement(&mut self, stmt: &Stmt) -> Ran<Control> {
        let span = stmt.span;
        self.observer.before(stmt, self.memory, self.fuel);
        self.spend(span, 1)?;
        match &stmt.kind {
            StmtKind::Assign { target, value, .. } => {
                let value = self.memory.value(value)?;
                self.memory.set_scalar(*target, value);
            }
            StmtKind::Store { array, access, index, value } => {
                let at = self.memory.value(index)?;
                let value = self.memory.value(value)?;
                self.memory.store(*array, *access, at, value, index.span)?;
            }
            StmtKind::Copy { array, at, source, from, length } => {
                let ExprKind::Var(source) = source.kind else {
                    unreachable!("a copy's source is an array")
                };
                let at = self.memory.value(at)?;
                let from = self.memory.value(from)?;
                let length = self.memory.value(length)? as u32;
                let bytes = self.memory.bytes(source, from, length, span)?.to_vec();
                self.memory.bytes(*array, at, length, span)?.copy_from_slice(&bytes);
                self.spend(span, u64::from(length) / BYTES_PER_STEP)?;
            }
            StmtKind::Fill { array, at, value, length } => {
                let at = self.memory.value(at)?;
                let value = self.memory.value(value)?;
                let length = self.memory.value(length)? as u32;
                self.memory.bytes(*array, at, length, span)?.fill(value as u8);
                self.spend(span, u64::from(length) / BYTES_PER_STEP)?;
            }
            StmtKind::Assert(condition) => self.assert(condition, span)?,
            StmtKind::Clear(array) => self.memory.clear(*array),
            StmtKind::Call { target, callee, args } => {
                let result = self.call(*callee, args, span)?;
                if let Some(target) = *target {
                    self.memory.set_scalar(target, result);
                }
            }
            StmtKind::Release { target, gate, value } => {
                let released = self.release(*gate, value, span)?;
                self.memory.set_scalar(*target, released);
            }
            StmtKind::If { guard, then, otherwise } => {
                let arm = if self.memory.value(guard)? != 0 { then } else { otherwise };
                return self.block(arm);
            }
            StmtKind::Loop { body, step, .. } => return self.repeat(body, step, span),
            StmtKind::Block(body) => return Ok(self.block(body)?.outside()),
            StmtKind::Oblivious(body) => return self.block(body),
            StmtKind::Within { flag, allowance, body } => {
                let has_ended = self.within(*allowance, body, span)?;
                self.memory.set_scalar(*flag, has_ended.into());
            }
            StmtKind::Debug { calls, value } => self.debug(calls, value, span),
            StmtKind::Break(outer) => return Ok(Control::Break(*outer)),
            StmtKind::Continue(outer) => return Ok(Control::Continue(*outer)),
            StmtKind::Return(None) => return Ok(Control::Return(0)),
            StmtKind::Return(Some(value)) => return Ok(Control::Return(self.memory.value(value)?)),
            StmtKind::Require { .. } => {}
        }
        Ok(Control::Next)
    }

    fn repeat(&mut self, body: &[Stmt], step: &[Stmt], span: Span) -> Ran<Control> {
        loop {
            match self.block(body)? {
                Control::Next | Control::Continue(0) => {}
                exit => return Ok(exit.outside()),
            }
            self.spend(span, 1)?;
            self.block(step)?;
        }
    }

    /// Gives whether the block reached its end.
    fn within(&mut self, allowance: u32, body: &[Stmt], span: Span) -> Ran<bool> {
        let runs_out = self.observer.runs_out();
        let steps = u64::from(allowance) * if runs_out { 1 } else { STEPS_PER_FUEL };
        let outer = std::mem::replace(self.fuel, Budget::new(steps.min(self.fuel.left())));
        let outcome = self.block(body);
        let inner = std::mem::replace(self.fuel, outer);
        self.spend(span, inner.spent())?;
        let Err(trap) = outcome else { return Ok(!runs_out) };
        self.observer.event(span, Event::CutShort(trap));
        Ok(false)
    }

    /// A comparison that fails is shown with its operands.
    fn assert(&mut self, condition: &Expr, span: Span) -> Ran<()> {
        if self.memory.value(condition)? != 0 {
            return Ok(());
        }
        if let ExprKind::Binary(op, pair) = &condition.kind
            && let Some((symbol, element)) = comparison(*op)
        {
            let left = spell(self.memory.value(&pair[0])?, element);
            let right = spell(self.memory.value(&pair[1])?, element);
            return trap(
                span,
                format!("the assertion fails, as it comes to {left} {symbol} {right}"),
            );
        }
        trap(span, "the assertion fails".into())
    }

    /// Gives 0 if there is no result.
    fn call(&mut self, callee: ProcId, args: &[Expr], span: Span) -> Ran<i64> {
        let proc = &self.program.procs[callee];
        if proc.is_run {
            self.gate_uses.clear();
        }
        for (&param, arg) in proc.params.iter().zip(args) {
            if let (Shape::Reference, &ExprKind::Var(array)) =
                (&self.program[param].shape, &arg.kind)
            {
                self.memory.lend(array, param);
            } else {
                let value = self.memory.value(arg)?;
                self.memory.set_scalar(param, value);
            }
        }
        match self.block(&proc.body) {
            Ok(Control::Return(result)) => Ok(result),
            Ok(_) => Ok(0),
            Err(mut trap) => {
                trap.calls.push(Call { callee, span });
                Err(trap)
            }
        }
    }

    fn release(&mut self, gate: GateId, value: &Expr, span: Span) -> Ran<i64> {
        let value = self.memory.value(value)?;
        let declared = &self.program.gates[gate];
        let name = &declared.name;
        if self.gate_uses[gate] == declared.times {
            return trap(span, format!("gate `{name}` has been used its {} times", declared.times));
        }
        self.gate_uses[gate] += 1;
        let kept = value & (u64::MAX >> (64 - declared.bits)) as i64;
        if kept != value {
            let bits = stanch_host::text::counted(declared.bits.into(), "bit");
            let words = format!("gate `{name}` keeps {bits}, and cuts {value} to {kept}");
            self.observer.event(span, Event::Cut(words));
        }
        Ok(kept)
    }

    /// A bundle has none of this, so its calls must leave no mark and its traps stop nothing.
    fn debug(&mut self, calls: &[Stmt], value: &Expr, span: Span) {
        let before = (!calls.is_empty()).then(|| (self.memory.clone(), self.gate_uses.clone()));
        let shown =
            self.show(calls, value).unwrap_or_else(|trap| format!("a trap: {}", trap.cause));
        if let Some((memory, gate_uses)) = before {
            *self.memory = memory;
            self.gate_uses = gate_uses;
        }
        self.observer.event(span, Event::Debug(shown));
    }

    fn show(&mut self, calls: &[Stmt], value: &Expr) -> Ran<String> {
        self.block(calls)?;
        Ok(match value.kind {
            ExprKind::Var(array) if self.program[array].shape != Shape::Scalar => {
                let element = self.memory.element(array);
                let values = self.memory.get(array).into_iter().map(|it| spell(it, element));
                format!("[{}]", values.collect::<Vec<_>>().join(", "))
            }
            ExprKind::Wrap(element, _) => spell(self.memory.value(value)?, element),
            _ => self.memory.value(value)?.to_string(),
        })
    }
}

/// The symbol of a comparison, and the type as which its operands are shown.
fn comparison(op: Op) -> Option<(&'static str, Element)> {
    match op {
        Op::FEq => Some(("==", Element::F32)),
        Op::FLt => Some(("<", Element::F32)),
        Op::FLe => Some(("<=", Element::F32)),
        _ => op.is_comparison().then(|| (op.symbol(), Element::I64)),
    }
}
