//! The meaning of each instruction, as in `consumer/proof/model/Machine.v`. Every other engine is
//! tested against this one. A [`Fault`] stands for what the check rules out.
//!
//! The operand stack lies in the same memory as the registers. So `prim +` and `compute a = b + c` are
//! one [`Operation`], and differ only in their cells.

use stanch_certificate::isa::{Instr, Op, Test, UnaryOp, Word, select};
use stanch_messages::TrapKind::*;

use super::layout::{self, Counter};
use super::memory::Cell;
use super::memory::Reach::{self, Address, Index};
use super::{Executed, Meter, State};
use Operation::*;

/// An instruction, once the cells of its operands are known.
#[rustfmt::skip]
enum Operation {
    Constant { to: Cell, value: i64 },
    Move { to: Cell, from: Cell },
    Unary { op: UnaryOp, to: Cell, from: Cell },
    Compute { op: Op, to: Cell, left: Cell, right: Cell },
    Select { to: Cell, condition: Cell, then: Cell, otherwise: Cell },
    Get { how: Reach, to: Cell, array: Cell, at: Cell },
    Put { how: Reach, array: Cell, at: Cell, value: Cell },
    Fill { array: Cell, at: Cell, byte: Cell, len: Cell },
    Copy { to: Cell, to_at: Cell, from: Cell, from_at: Cell, len: Cell },
    Discard,
    Assert { condition: Cell },
    Release { gate: u32, to: Cell, from: Cell },
    Goto { target: u32 },
    If { condition: Cell, target: u32 },
    Branch { test: Test, left: Cell, right: Cell, target: u32 },
    Next { counter: Cell, bound: Cell, target: u32 },
    Call { callee: u32 },
    Within { callee: u32, allowance: u32 },
    Return,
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
        let instr = Word(word).checked_instruction().ok_or(Fault)?;
        let mut next = self.pc + 1;
        match self.operation(instr) {
            Constant { to, value } => self.write(to, value)?,
            Move { to, from } => self.write(to, self.read(from)?)?,
            Unary { op, to, from } => self.write(to, op.apply(self.read(from)?))?,
            Compute { op, to, left, right } => {
                let value = op.apply(self.read(left)?, self.read(right)?);
                self.write(to, value.ok_or(DivisionByZero)?)?;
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
                self.copy(self.bytes(from, from_at, len)?, self.bytes(to, to_at, len)?)?;
            }
            Discard => {}
            Assert { condition } => {
                if self.read(condition)? == 0 {
                    return Err(AssertionFailed);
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
                let count = self.read(counter)?.wrapping_add(1);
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
        Ok(Flow::Next(next))
    }

    /// Finds an instruction's cells. It pops and pushes in the order in which the fields are written.
    #[inline]
    #[rustfmt::skip]
    fn operation(&mut self, instr: Instr) -> Operation {
        let reg = Cell::from;
        match instr {
            Instr::Prim(number) => Constant { value: number.into(), to: self.push() },
            Instr::Unary(op) => Unary { op, from: self.pop(), to: self.push() },
            Instr::Binary(op) => Compute { op, right: self.pop(), left: self.pop(), to: self.push() },
            Instr::Select =>
                Select { otherwise: self.pop(), then: self.pop(), condition: self.pop(), to: self.push() },
            Instr::Load(x) => Move { from: reg(x), to: self.push() },
            Instr::Store(x) => Move { from: self.pop(), to: reg(x) },
            Instr::LoadAt(x) => Get { how: Index, array: reg(x), at: self.pop(), to: self.push() },
            Instr::StoreAt(x) => Put { how: Index, array: reg(x), value: self.pop(), at: self.pop() },
            Instr::Pop => { self.pop(); Discard }
            Instr::If(target) => If { condition: self.pop(), target },
            Instr::Goto(target) => Goto { target },
            Instr::Call(callee) => Call { callee: callee.into() },
            Instr::Within { callee, allowance } => Within { callee: callee.into(), allowance },
            Instr::Return => Return,
            Instr::Release(gate) => Release { gate: gate.into(), from: self.pop(), to: self.push() },
            Instr::Assert(x) => Assert { condition: reg(x) },
            Instr::FillBytes(x) =>
                Fill { array: reg(x), len: self.pop(), byte: self.pop(), at: self.pop() },
            Instr::CopyBytes { to, from } =>
                Copy { to: reg(to), from: reg(from), len: self.pop(), from_at: self.pop(), to_at: self.pop() },

            Instr::Move { to, from } => Move { to: reg(to), from: reg(from) },
            Instr::Compute { op, to, left, right } =>
                Compute { op, to: reg(to), left: reg(left), right: reg(right) },
            Instr::Choose { to, condition, value } =>
                Select { to: reg(to), condition: reg(condition), then: reg(value), otherwise: reg(to) },
            Instr::Get { to, array, index } =>
                Get { how: Index, to: reg(to), array: reg(array), at: reg(index) },
            Instr::Set { array, index, value } =>
                Put { how: Index, array: reg(array), at: reg(index), value: reg(value) },
            Instr::Peek { element, to, array, offset, displacement } =>
                Get { how: Address { element, displacement }, to: reg(to), array: reg(array), at: reg(offset) },
            Instr::Poke { element, array, offset, value, displacement } =>
                Put { how: Address { element, displacement }, array: reg(array), at: reg(offset), value: reg(value) },
            Instr::Branch { test, left, right, target } =>
                Branch { test, left: reg(left), right: reg(right), target },
            Instr::Next { counter, bound, target } =>
                Next { counter: reg(counter), bound: reg(bound), target },
        }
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
