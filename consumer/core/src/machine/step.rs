//! The meaning of each instruction, as in `consumer/proof/model/Machine.v`. Every other engine is
//! tested against this one. A [`Fault`] stands for what the check rules out.

use stanch_certificate::isa::{Op, Word, select};
use stanch_messages::TrapKind::*;

use super::layout::{self, Counter};
use super::operation::Cell;
use super::operation::Operation::{self, *};
use super::{Executed, Meter, State};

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
        match Operation::of(Word(word), &mut self.sp).ok_or(Fault)? {
            Constant { to, value } => self.write(to, value)?,
            Move { to, from } => self.write(to, self.read(from)?)?,
            Unary { op, to, from } => self.write(to, op.apply(self.read(from)?))?,
            Compute { op, to, left, right } => {
                self.write(to, apply(op, self.read(left)?, self.read(right)?)?)?;
            }
            Shifted { op, to, left, right, shift } => {
                let shifted = apply(shift.op, self.read(right)?, shift.count.into())?;
                self.write(to, apply(op, self.read(left)?, shifted)?)?;
            }
            MulAdd { op, to, left, right } => {
                let product = apply(op, self.read(left)?, self.read(right)?)?;
                self.write(to, apply(op.sum(), self.read(to)?, product)?)?;
            }
            Select { to, condition, then, otherwise } => {
                let value = select(self.read(condition)?, self.read(then)?, self.read(otherwise)?);
                self.write(to, value)?;
            }
            Get { how, to, array, at } => {
                self.write(to, self.read_at(how, array, self.read(at)?)?)?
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
            Discard => {}
            Assert { condition } => {
                if self.read(condition)? == 0 {
                    return Err(AssertionFailed);
                }
            }
            Bound { value, limit } => {
                if self.read(value)? as u64 > limit.into() {
                    return Err(IndexOutOfRange);
                }
            }
            Release { gate, to, from } => {
                let mask = self.use_gate(gate, meter)?;
                self.write(to, self.read(from)? & mask)?;
            }
            Goto { target } => next = target,
            If { condition, target } => {
                if self.read(condition)? == 0 {
                    next = target;
                }
            }
            Branch { test, left, right, target } => {
                if !test.holds(self.read(left)?, self.read(right)?) {
                    next = target;
                }
            }
            Next { counter, bound, target } => {
                self.write(counter, self.read(counter)?.wrapping_add(1))?;
                if self.read(counter)? < self.read(bound)? {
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
        Ok(Flow::Next(next))
    }

    /// Counts one use of a gate, and gives a mask of the bits that it releases.
    fn use_gate(&mut self, index: u32, meter: &mut Option<&mut dyn Meter>) -> Executed<i64> {
        let Some(gate) = &self.bundle.interface.port(index) else { return Err(Fault) };
        let cell = layout::counters(self.bundle) + index as usize;
        let mut counter = Counter::unpack(self.read(cell)?);
        if counter.uses >= gate.times {
            return Err(GateExhausted);
        }
        if let Some(meter) = meter {
            counter.paid = meter.pay(gate, counter)?;
        }
        counter.uses += 1;
        self.has_released = true;
        self.write(cell, counter.pack())?;
        Ok((u64::MAX >> (64 - gate.size)) as i64)
    }

    /// Gives the length of a copy or a fill, for which each whole 8 bytes cost a unit of fuel.
    fn pay_for_bytes(&mut self, len: Cell) -> Executed<u32> {
        let len = self.read(len)? as u32;
        self.spend(len / 8)?;
        Ok(len)
    }

    /// A cost that is too high uses up all the fuel.
    pub(super) fn spend(&mut self, cost: u32) -> Executed {
        let Some(left) = self.fuel.checked_sub(cost.into()) else {
            self.fuel = 0;
            return Err(OutOfFuel);
        };
        self.fuel = left;
        Ok(())
    }
}

#[inline(never)]
fn apply(op: Op, left: i64, right: i64) -> Executed<i64> {
    op.apply(left, right).ok_or(DivisionByZero)
}
