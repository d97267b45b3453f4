//! Chooses the instructions for each step.

use cranelift_entity::EntitySet;
use stanch_certificate::isa::Test::{Gt32, GtU32, Le32, LeU32};
use stanch_certificate::isa::{Instr, Op};

use super::bounds::Bounds;
use super::certify::Assembly;
use super::registers::{Allocation, Registers};
use super::routine::{Counted, Operand, RoutineId, Routines, Step, Test, Value, Var, counted};
use super::stacked::stacked;
use crate::ir::bytecode::{OpFacts, PortId, Procedure, ProcedureId, RegisterId, TestFacts};
use crate::ir::fixed::{Access, Aim, VarId};
use crate::ir::source::Span;

/// What the routines of a program are emitted with.
pub struct Target<'t> {
    pub routines: &'t Routines,
    pub registers: &'t Registers,
    /// See [`Registers::bounded`].
    pub bounded: Vec<RegisterId>,
    pub aim: Aim,
}

/// A routine keeps its number as a procedure, and a gate as a port. `start` is the number that its first
/// instruction has in the bundle.
pub fn emit(
    target: &Target<'_>,
    id: RoutineId,
    allocation: &Allocation,
    start: u32,
) -> (Procedure, Vec<Span>) {
    let &Target { routines, registers, aim, .. } = target;
    let out = Assembly::new(&routines[id]);
    let stacked = if aim == Aim::Size { stacked(&routines[id]) } else { EntitySet::new() };
    let mut emitter = Emitter { routines, allocation, registers, stacked, out };
    let followed = |operand| match operand {
        Operand::Var(var) if target.bounded.contains(&allocation[var]) => Some(allocation[var]),
        _ => None,
    };
    let mut bounds = Bounds::default();
    bounds.forget(start);
    let mut rest = routines[id].code.as_values_slice();
    while let [(step, span), ..] = rest {
        emitter.out.span = *span;
        bounds.arrive(start + emitter.out.len());
        if let Some(Counted { counter, bound, to }) = counted(rest)
            && let Some(bound) = emitter.register(bound)
        {
            let counter = emitter.var(counter);
            emitter.out.push(Instr::Next { counter, bound, target: to.as_u32() });
            rest = &rest[1..];
        } else if let Step::Hint(value, limit) = *step {
            if let Some(register) = followed(value).filter(|&it| !bounds.holds(it, limit)) {
                emitter.out.push(Instr::Bound { value: register.operand(), limit });
            }
        } else {
            emitter.step(step);
        }
        bounds.pass(step, start + emitter.out.len(), followed);
        rest = &rest[1..];
    }
    emitter.out.finish()
}

/// Its methods give registers as an instruction names them.
struct Emitter<'e> {
    routines: &'e Routines,
    allocation: &'e Allocation,
    registers: &'e Registers,
    /// The results that stay on the stack, and so are neither stored nor loaded.
    stacked: EntitySet<Var>,
    out: Assembly<'e>,
}

fn displacement(bytes: u32) -> u8 {
    bytes.try_into().expect("lowering adds a larger displacement to the index")
}

impl Emitter<'_> {
    fn step(&mut self, step: &Step) {
        match *step {
            Step::Nothing | Step::Assign(_, Value::Unset) => {}
            Step::Mark(mark) => self.out.place(mark),
            Step::Enter(label) => self.out.enter(label),
            Step::Leave => self.out.leave(),
            _ => {
                if self.fused(step).is_none() {
                    self.plain(step);
                }
            }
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
            Step::Assign(to, Value::Shifted(op, shift, [left, right])) => {
                let (left, right) = (self.register(left)?, self.register(right)?);
                Instr::Shifted { op, to: self.var(to), left, right, shift }
            }
            Step::Assign(to, Value::MulAdd(op, [left, right, sum])) => {
                let (left, right) = (self.register(left)?, self.register(right)?);
                self.copy(self.var(to), self.register(sum)?);
                Instr::MulAdd { op, to: self.var(to), left, right }
            }
            Step::Assign(to, Value::Get(array, access, index)) => {
                let (to, array, index) = (self.var(to), self.array(array), self.register(index)?);
                match access {
                    Access::Element => Instr::Get { to, array, index },
                    Access::Bytes(element, near) => Instr::Peek {
                        element,
                        to,
                        array,
                        offset: index,
                        displacement: displacement(near),
                    },
                }
            }
            Step::Set(array, access, [index, value]) => {
                let (array, index, value) =
                    (self.array(array), self.register(index)?, self.register(value)?);
                match access {
                    Access::Element => Instr::Set { array, index, value },
                    Access::Bytes(element, near) => Instr::Poke {
                        element,
                        array,
                        offset: index,
                        displacement: displacement(near),
                        value,
                    },
                }
            }
            Step::Bound(value, limit) => Instr::Bound { value: self.register(value)?, limit },
            Step::Assert(condition) => Instr::Assert(self.register(condition)?),
            Step::Jump(Some(test), to) => {
                let Test(test, [left, right]) = test.negated();
                let (left, right) = (self.register(left)?, self.register(right)?);
                Instr::Branch { test, left, right, target: to.as_u32() }
            }
            _ => return None,
        };
        self.out.push(instr);
        Some(())
    }

    /// Pushes the operands, works on the stack, and stores the result.
    fn plain(&mut self, step: &Step) {
        for &operand in step.operands() {
            self.load(operand);
        }
        match *step {
            Step::Assign(_, Value::Binary(op, _)) => self.out.push(Instr::Binary(op)),
            Step::Assign(_, Value::Select(_)) => self.out.push(Instr::Select),
            Step::Assign(_, Value::Get(array, Access::Element, _)) => {
                self.out.push(Instr::LoadAt(self.array(array)));
            }
            Step::Bulk { array, source: Some(source), .. } => {
                self.out.push(Instr::CopyBytes { to: self.array(array), from: self.array(source) });
            }
            Step::Bulk { array, source: None, .. } => {
                self.out.push(Instr::FillBytes(self.array(array)));
            }
            Step::Set(array, Access::Element, _) => {
                self.out.push(Instr::StoreAt(self.array(array)))
            }
            Step::Call { target, callee, allowance, .. } => {
                let has_result = allowance.is_some() || self.routines[callee].result.is_some();
                let callee = ProcedureId::from_u32(callee.as_u32()).operand();
                self.out.push(match allowance {
                    Some(allowance) => Instr::Within { callee, allowance },
                    None => Instr::Call(callee),
                });
                if target.is_none() && has_result {
                    self.out.push(Instr::Pop);
                }
            }
            Step::Release { gate, .. } => {
                self.out.push(Instr::Release(PortId::from_u32(gate.as_u32()).operand()));
            }
            Step::Jump(None, to) => self.out.push(Instr::Goto(to.as_u32())),
            Step::Jump(Some(test), to) => {
                self.out.push(Instr::Binary(test.negated().0.op()));
                self.out.push(Instr::If(to.as_u32()));
            }
            Step::Return(_) => self.out.push(Instr::Return),
            Step::Param(_) | Step::Assign(_, Value::Copy(_)) => {}
            // The constants of an assertion, an access to bytes and a fused operation always get registers.
            _ => unreachable!("{step:?} has no form on the stack"),
        }
        if let Some(target) = step.target()
            && !self.stacked.contains(target)
        {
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
            (Operand::Var(var), _) if self.stacked.contains(var) => {}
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
        self.allocation[var].operand()
    }

    fn array(&self, array: VarId) -> u16 {
        self.registers.array(array).operand()
    }

    fn register(&self, operand: Operand) -> Option<u16> {
        match operand {
            Operand::Var(var) => Some(self.var(var)),
            Operand::Int(value) => self.registers.constant(value).map(|it| it.operand()),
        }
    }
}
