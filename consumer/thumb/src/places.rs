//! Where each value lies while the code runs, and how a template reads, computes and writes it.
//!
//! Reading and writing keep the flags, if those are still to be read.

use crate::assembler::{MAX_FLOAT_OFFSET, MAX_OFFSET, Opcode, Operand, Reg, Transfer};
use crate::slots::{A, B, Half, LITERAL_CELL, MEMORY, Slot, Slots, ZERO_CELL};
use crate::translator::Translator;

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Reg(Reg),
    Memory,
    /// Writing it does nothing.
    Constant(u32),
}

impl Translator<'_> {
    pub(crate) fn place(&self, slot: Slot) -> Place {
        if let Some(register) = slot.register() {
            return Place::Reg(register);
        }
        let registers = &self.bundle.registers;
        let half = self.half(slot);
        let cell = half.cell() as u32;
        let value = match half.cell() {
            ZERO_CELL => Some(0),
            LITERAL_CELL => Some(self.literal),
            _ if cell < registers.first_constant => return self.pins.place(half),
            _ if cell < registers.first_array => {
                registers.contents.get(cell - registers.first_constant)
            }
            _ => None,
        };
        match value {
            Some(value) if half.is_high() => Place::Constant((value >> 32) as u32),
            Some(value) => Place::Constant(value as u32),
            None => Place::Memory,
        }
    }

    pub(crate) fn constant(&self, slot: Slot) -> Option<u32> {
        match self.place(slot) {
            Place::Constant(value) => Some(value),
            _ => None,
        }
    }

    pub(crate) fn is_zero(&self, slot: Slot) -> bool {
        self.place(slot) == Place::Constant(0)
    }

    /// Whether a cell's high half is always zero.
    pub(crate) fn is_word(&self, low: Slot) -> bool {
        self.is_zero(low.high())
    }

    /// The register in which a value lies, if that is of the same kind as `scratch`, and else `scratch`.
    pub(crate) fn target(&self, slot: Slot, scratch: Reg) -> Reg {
        match self.place(slot) {
            Place::Reg(register) if register.is_single() == scratch.is_single() => register,
            _ => scratch,
        }
    }

    fn is_in_a(&self, slot: Slot) -> bool {
        slot == A.into() || self.asm.is_intact(A) && self.in_a == self.half(slot)
    }

    /// Brings a value to its [`target`](Self::target), and gives that. The way to the FPU may lead through `A`.
    pub(crate) fn read(&mut self, slot: Slot, scratch: Reg) -> Reg {
        let to = self.target(slot, scratch);
        if to == A && self.is_in_a(slot) {
            return A;
        }
        let half = self.half(slot);
        let is_far = half.0 > MAX_FLOAT_OFFSET;
        let mut from = if to.is_single() && is_far { A } else { to };
        match self.place(slot) {
            Place::Reg(register) => from = register,
            // Any other constant is loaded from its cell, which is shorter than two moves.
            Place::Constant(value)
                if half.0 > MAX_OFFSET || !from.is_single() && value <= 0xffff =>
            {
                self.asm.constant(from, value);
            }
            _ => self.transfer(Transfer::LDR, from, half),
        }
        self.asm.copy(to, from);
        to
    }

    /// Only a value in the FPU may overwrite a scratch register on its way, and that is `A`.
    pub(crate) fn write(&mut self, slot: Slot, from: Reg) {
        let half = self.half(slot);
        self.forget(half);
        match self.place(slot) {
            Place::Constant(_) => {}
            Place::Reg(register) => self.asm.copy(register, from),
            Place::Memory => {
                let value = if from.is_single() { A } else { from };
                self.asm.copy(value, from);
                self.transfer(Transfer::STR, value, half);
            }
        }
    }

    /// Drops all that was known of a value. Every write to a slot comes here, also if that is a register.
    fn forget(&mut self, half: Half) {
        self.bounds.forget(half.cell());
        if self.in_a == half {
            self.asm.overwrite(A);
        }
        if self.in_b.index == half {
            self.asm.overwrite(B);
        }
    }

    /// Loads or stores a half. For a far one it moves `MEMORY` meanwhile, and so needs no scratch register.
    pub(crate) fn transfer(&mut self, how: Transfer, value: Reg, half: Half) {
        let far = half.0 & !MAX_OFFSET;
        self.move_memory(far);
        self.asm.transfer(how, value, MEMORY, half.0 & MAX_OFFSET);
        self.move_memory(far.wrapping_neg());
        if value == A {
            self.in_a = half;
            self.asm.mark_intact(A);
        }
    }

    fn move_memory(&mut self, distance: u32) {
        if distance != 0 {
            self.asm.add(MEMORY, MEMORY, distance);
        }
    }

    /// `to = from`
    pub(crate) fn copy(&mut self, to: Slot, from: Slot) {
        let scratch = match self.place(to) {
            Place::Constant(_) => return,
            Place::Reg(register) => register,
            Place::Memory => A,
        };
        let value = self.read(from, scratch);
        self.write(to, value);
    }

    /// `to = left op right`, wherever each lies.
    ///
    /// It may overwrite `A`. It overwrites `B` only if neither operand lies in another of the processor's
    /// own registers. An operand that is `A` or `B` is read before either is overwritten.
    #[inline(always)]
    pub(crate) fn emit(
        &mut self,
        op: Opcode,
        to: impl Into<Slot>,
        left: impl Into<Slot>,
        right: impl Into<Slot>,
    ) {
        self.emit_slots(op, Slots::pack(to.into(), left.into(), right.into()));
    }

    #[inline(never)]
    fn emit_slots(&mut self, op: Opcode, slots: Slots) {
        let [to, left, right] = slots.unpack();
        if self.is_zero(to) {
            return;
        }
        let first = self.read(left, if right != left && self.is_in_a(right) { B } else { A });
        let second = match self.constant(right).and_then(Operand::immediate) {
            _ if right == left => first.into(),
            Some(immediate) if op.takes_immediate() => immediate,
            _ => self.read(right, if first == A { B } else { A }).into(),
        };
        let result = self.target(to, A);
        self.asm.compute(op, result, first, second);
        self.write(to, result);
    }

    /// `to = from + value`, which needs only `A`.
    pub(crate) fn add(&mut self, to: Slot, from: Slot, value: u32) {
        let from = self.read(from, A);
        let result = self.target(to, A);
        self.asm.add(result, from, value);
        self.write(to, result);
    }
}
