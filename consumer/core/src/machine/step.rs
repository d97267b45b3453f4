//! The meaning of each instruction, as in `consumer/proof/model/Machine.v`. Every other engine is
//! tested against this one. A [`Fault`] stands for what the check rules out.

use stanch_certificate::isa::{Op, UnaryOp::*, Word, select};
use stanch_messages::TrapKind::*;

use super::layout::{self, Counter};
use super::operation::{Cell, Operation, Operation::*};
use super::{Executed, Meter, State, require};

/// `op.apply(left, right)` for one of a few operations, without a second copy of all the others.
macro_rules! apply {
    ($op:expr, [$($name:ident),*], $left:ident, $right:expr) => {
        match $op { $(Op::$name => Op::$name.apply($left, $right.into()),)* _ => None }.ok_or(Fault)
    };
}

/// Where a run goes after an instruction.
#[derive(Clone, Copy)]
pub(super) enum Flow {
    Next(u32),
    /// To the first instruction of a block.
    Enter(u32),
    /// `main` or a block has returned.
    End,
}

impl State<'_> {
    /// Executes the instruction at `pc`.
    #[inline]
    pub(super) fn step(&mut self, meter: &mut Option<&mut dyn Meter>) -> Executed<Flow> {
        let word = self.code.get(self.pc as usize).ok_or(Fault)?;
        let mut next = self.pc + 1;
        // Most instructions end in writing a value, and a device has one copy of that.
        let mut result = None;
        match Operation::of(Word(word), &mut self.sp).ok_or(Fault)? {
            Constant { to, value } => result = Some((to, value)),
            Move { to, from } => result = Some((to, self.read(from)?)),
            Unary { op, to, from } => match (op, self.read(from)?) {
                (Neg, value) => result = Some((to, value.wrapping_neg())),
                (Not, value) => result = Some((to, Op::Eq.apply(value, 0).ok_or(Fault)?)),
                (Invert, value) => result = Some((to, !value)),
            },
            Compute { op, to, left, right } => {
                let value = op.apply(self.read(left)?, self.read(right)?);
                result = Some((to, value.ok_or(DivisionByZero)?));
            }
            Shifted { op, to, left, right, shift } => {
                let (left, right) = (self.read(left)?, self.read(right)?);
                let right = apply!(shift.op, [Shl32, Ushr32, Shr32, Rotr32], right, shift.count)?;
                result = Some((to, apply!(op, [Add32, Sub32, And32, Xor32, Or32], left, right)?));
            }
            MulAdd { op, to, left, right } => {
                let (sum, left, right) = (self.read(to)?, self.read(left)?, self.read(right)?);
                let product = apply!(op, [Mul32, MulWide, MulWideU], left, right)?;
                result = Some((to, apply!(op.sum(), [Add32, Add], sum, product)?));
            }
            Select { to, condition, then, otherwise } => {
                let value = select(self.read(condition)?, self.read(then)?, self.read(otherwise)?);
                result = Some((to, value));
            }
            Get { how, to, array, at } => {
                result = Some((to, self.read_at(how, array, self.read(at)?)?));
            }
            Put { how, array, at, value } => {
                self.write_at(how, array, self.read(at)?, self.read(value)?)?;
            }
            Fill { array, at, byte, len } => {
                let len = self.pay_for_bytes(len)?;
                self.fill(self.bytes(array, at, len)?, self.read(byte)? as u8)?;
            }
            Copy { to, to_at, from, from_at, len } => {
                let len = self.pay_for_bytes(len)?;
                let source = self.bytes(from, from_at, len)?.start;
                self.copy(source, self.bytes(to, to_at, len)?).ok_or(Fault)?;
            }
            Assert { condition } => require(self.read(condition)? != 0, AssertionFailed)?,
            Bound { value, limit } => {
                require(self.read(value)? as u64 <= limit.into(), IndexOutOfRange)?
            }
            Release { gate, to, from } => {
                let mask = self.use_gate(gate, meter)?;
                result = Some((to, self.read(from)? & mask));
            }
            Goto { target } => next = target,
            If { condition, target } if self.read(condition)? == 0 => next = target,
            Branch { test, left, right, target } => {
                if !test.holds(self.read(left)?, self.read(right)?) {
                    next = target;
                }
            }
            If { .. } | Discard => {}
            Next { counter, bound, target } => {
                let count = self.held(counter, self.read(counter)?.wrapping_add(1));
                self.write(counter, count)?;
                if count < self.read(bound)? {
                    next = target;
                }
            }
            Call { callee } => {
                self.write(self.rp, next.into())?;
                self.rp += 1;
                next = self.bundle.entry(callee).ok_or(Fault)?;
            }
            Within { callee, allowance } => {
                self.enter(allowance, next)?;
                return self.bundle.entry(callee).map(Flow::Enter).ok_or(Fault);
            }
            Return if self.rp == self.returns => return Ok(Flow::End),
            Return => {
                self.rp -= 1;
                next = self.read(self.rp)? as u32;
            }
        }
        if let Some((to, value)) = result {
            self.write(to, self.held(to, value))?;
        }
        Ok(Flow::Next(next))
    }

    /// Counts one use of a gate, and gives a mask of the bits that it releases.
    fn use_gate(&mut self, index: u32, meter: &mut Option<&mut dyn Meter>) -> Executed<i64> {
        let Some(gate) = &self.bundle.interface.port(index) else { return Err(Fault) };
        let cell = layout::counters(self.bundle) + index as usize;
        let mut counter = Counter::unpack(self.read(cell)?);
        require(counter.uses < gate.times, GateExhausted)?;
        if let Some(meter) = meter {
            counter.paid = meter.pay(gate, counter)?;
        }
        counter.uses += 1;
        self.has_released = true;
        self.write(cell, layout::pack(counter.paid, counter.uses))?;
        Ok((2i64 << (gate.size - 1)).wrapping_sub(1))
    }

    /// Gives the length of a copy or a fill, for which each whole 8 bytes cost a unit of fuel.
    fn pay_for_bytes(&mut self, len: Cell) -> Executed<u32> {
        let len = self.read(len)? as u32;
        self.spend(len / 8)?;
        Ok(len)
    }

    /// A cost that is too high uses up all the fuel.
    #[inline(never)]
    pub(super) fn spend(&mut self, cost: u32) -> Executed {
        let Some(left) = self.fuel.checked_sub(cost.into()) else {
            self.fuel = 0;
            return Err(OutOfFuel);
        };
        self.fuel = left;
        Ok(())
    }
}
