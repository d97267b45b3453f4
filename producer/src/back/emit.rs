//! Chooses the instructions for each step.

use stanch_certificate::isa::Test::{Gt32, GtU32, Le32, LeU32};
use stanch_certificate::isa::{Instr, Op};

use super::certify::Assembly;
use super::registers::Registers;
use super::routine::{Operand, Routine, Step, Test, Value, Var, counted};
use crate::ir::bytecode::Procedure;
use crate::ir::fixed::Access;
use crate::ir::source::Span;

/// `scalars` has the register of each of the routine's. A gate keeps its number as a port.
pub fn emit(
    routine: &Routine,
    scalars: &[u16],
    registers: &Registers,
    callees: &[Procedure],
) -> (Procedure, Vec<Span>) {
    let mut emitter = Emitter { scalars, registers, callees, out: Assembly::new(routine) };
    let mut rest = &routine.code[..];
    while let [(step, span), ..] = rest {
        emitter.out.span = *span;
        let next = counted(rest).and_then(|(counter, bound, to)| {
            let (counter, bound) = (emitter.var(counter), emitter.register(bound)?);
            Some(Instr::Next { counter, bound, target: to.0 })
        });
        match next {
            Some(instr) => emitter.out.push(instr),
            None => emitter.step(step),
        }
        rest = &rest[if next.is_some() { 2 } else { 1 }..];
    }
    emitter.out.finish()
}

struct Emitter<'e> {
    scalars: &'e [u16],
    registers: &'e Registers,
    callees: &'e [Procedure],
    out: Assembly<'e>,
}

impl Emitter<'_> {
    fn step(&mut self, step: &Step) {
        match *step {
            Step::Nothing | Step::Assign(_, Value::Unset) => {}
            Step::Mark(mark) => self.out.place(mark),
            Step::Enter(label) => self.out.enter(label),
            Step::Leave => self.out.leave(),
            _ => self.fused(step).unwrap_or_else(|| self.plain(step)),
        }
    }

    /// `None` if the step has no fused form, or a constant in it has no register.
    fn fused(&mut self, step: &Step) -> Option<()> {
        let instr = match *step {
            Step::Assign(to, Value::Copy(from)) => {
                self.copy(self.var(to), self.register(from)?);
                return Some(());
            }
            Step::Assign(to, Value::Binary(op, [left, right])) => {
                let (left, right) = (self.register(left)?, self.register(right)?);
                // The machine is quicker at `<` and `>=` on words than at their mirror images.
                let (op, left, right) = match op.test() {
                    Some(test @ (Gt32 | Le32 | GtU32 | LeU32)) => {
                        (test.swapped().op(), right, left)
                    }
                    _ => (op, left, right),
                };
                Instr::Compute { op, to: self.var(to), left, right }
            }
            Step::Assign(to, Value::Select([condition, then, otherwise])) => {
                let (to, otherwise) = (self.var(to), self.register(otherwise)?);
                let (condition, value) = (self.register(condition)?, self.register(then)?);
                if to != otherwise && (to == condition || to == value) {
                    return None;
                }
                self.copy(to, otherwise);
                Instr::Choose { to, condition, value }
            }
            Step::Assign(to, Value::Get(array, access, index)) => {
                let (to, array, index) =
                    (self.var(to), self.registers.array(array), self.register(index)?);
                match access {
                    Access::Element => Instr::Get { to, array, index },
                    Access::Bytes(element, near) => {
                        Instr::Peek { element, to, array, offset: index, displacement: near as u8 }
                    }
                }
            }
            Step::Set(array, access, [index, value]) => {
                let (array, index, value) =
                    (self.registers.array(array), self.register(index)?, self.register(value)?);
                match access {
                    Access::Element => Instr::Set { array, index, value },
                    Access::Bytes(element, near) => Instr::Poke {
                        element,
                        array,
                        offset: index,
                        displacement: near as u8,
                        value,
                    },
                }
            }
            Step::Assert(condition) => Instr::Assert(self.register(condition)?),
            Step::Jump(Some(test), to) => {
                let Test(test, [left, right]) = test.negated();
                let (left, right) = (self.register(left)?, self.register(right)?);
                Instr::Branch { test, left, right, target: to.0 }
            }
            _ => return None,
        };
        self.out.push(instr);
        Some(())
    }

    fn plain(&mut self, step: &Step) {
        step.operands().iter().for_each(|&operand| self.load(operand));
        match *step {
            Step::Assign(_, Value::Binary(op, _)) => self.out.push(Instr::Binary(op)),
            Step::Assign(_, Value::Select(_)) => self.out.push(Instr::Select),
            Step::Assign(_, Value::Get(array, ..)) => {
                self.out.push(Instr::LoadAt(self.registers.array(array)));
            }
            Step::Bulk { array, source, .. } => {
                let (to, from) =
                    (self.registers.array(array), source.map(|it| self.registers.array(it)));
                self.out
                    .push(from.map_or(Instr::FillBytes(to), |from| Instr::CopyBytes { to, from }));
            }
            Step::Set(array, ..) => self.out.push(Instr::StoreAt(self.registers.array(array))),
            Step::Call { target, callee, .. } => {
                self.out.push(Instr::Call(callee as u16));
                if target.is_none() && !self.callees[callee as usize].results.is_empty() {
                    self.out.push(Instr::Pop);
                }
            }
            Step::Release { gate, .. } => self.out.push(Instr::Release(gate as u16)),
            Step::Jump(None, to) => self.out.push(Instr::Goto(to.0)),
            Step::Jump(Some(test), to) => {
                self.out.push(Instr::Binary(test.negated().0.op()));
                self.out.push(Instr::If(to.0));
            }
            Step::Return(_) => self.out.push(Instr::Return),
            _ => {}
        }
        if let Some(target) = step.target() {
            self.out.push(Instr::Store(self.var(target)));
        }
    }

    fn copy(&mut self, to: u16, from: u16) {
        if to != from {
            self.out.push(Instr::Move { to, from });
        }
    }

    fn load(&mut self, operand: Operand) {
        match (operand, self.register(operand)) {
            (Operand::Var(var), _) => self.out.push(Instr::Load(self.var(var))),
            (Operand::Int(value), _) if i64::from(value as i32) == value => {
                self.out.push(Instr::Prim(value as i32));
            }
            (_, Some(register)) => self.out.push(Instr::Load(register)),
            (Operand::Int(value), None) => {
                // `prim` extends the sign of the low half, and the high half makes up for that.
                let low = value as i32;
                let high = (value.wrapping_sub(low.into()) >> 32) as i32;
                let (shift, add) = (Instr::Binary(Op::Shl), Instr::Binary(Op::Add));
                for instr in [Instr::Prim(high), Instr::Prim(32), shift, Instr::Prim(low), add] {
                    self.out.push(instr);
                }
            }
        }
    }

    fn var(&self, var: Var) -> u16 {
        self.scalars[var.index()]
    }

    fn register(&self, operand: Operand) -> Option<u16> {
        match operand {
            Operand::Var(var) => Some(self.var(var)),
            Operand::Int(value) => self.registers.constant(value),
        }
    }
}
