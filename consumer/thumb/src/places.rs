//! Where each value lies while the code runs, and how a template reads and writes it.
//!
//! | Registers | Hold |
//! | --- | --- |
//! | `r0`, `lr` | `A` and `B`, which any template may overwrite |
//! | `r10`, `r12` | `C` and `D`, which a template may overwrite once they are lent to it |
//! | `r7` | The fuel |
//! | `r11` | The address of the run's memory |
//! | The rest | The machine's first registers, as in `pins` |
//!
//! Reading and writing keep the flags, if those are still to be read.

use stanch_core::machine::operation::Cell;

use crate::assembler::{
    MAX_OFFSET, MAX_PAIR_OFFSET, Operand, Reg, Shift, Single, Transfer, is_immediate,
};
use crate::translator::Translator;

pub const A: Reg = Reg(0);
pub const B: Reg = Reg::LR;
pub const C: Reg = Reg(10);
pub const D: Reg = Reg(12);
pub const FUEL: Reg = Reg(7);
pub const MEMORY: Reg = Reg(11);

/// A cell past any run's memory, which stands for [`Translator::literal`]'s last value.
const LITERAL: Cell = 1 << 26;

/// 32 bits of a cell, by their offset in the run's memory.
#[derive(Clone, Copy, PartialEq)]
pub struct Half(pub u32);

pub fn low(cell: Cell) -> Half {
    Half(cell as u32 * 8)
}

pub fn high(cell: Cell) -> Half {
    Half(cell as u32 * 8 + 4)
}

/// Where a half lies.
#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Reg(Reg),
    Fpu(Single),
    Memory,
    /// Writing it does nothing.
    Constant(u32),
}

/// A half whose value `A` has, when the code has got to a position.
#[derive(Clone, Copy, PartialEq)]
pub struct Copied {
    half: Half,
    position: usize,
}

/// The registers that hold a value of 64 bits.
#[derive(Clone, Copy)]
pub struct Pair {
    pub low: Reg,
    pub high: Reg,
}

pub const AB: Pair = Pair { low: A, high: B };
pub const CD: Pair = Pair { low: C, high: D };

impl Translator<'_> {
    /// A read-only cell with this value, until the next is asked for.
    pub(crate) fn literal(&mut self, value: i64) -> Cell {
        self.literal = value;
        LITERAL
    }

    pub(crate) fn place(&self, half: Half) -> Place {
        let registers = &self.bundle.registers;
        let cell = half.0 / 8;
        let value = if cell as Cell == LITERAL {
            Some(self.literal as u64)
        } else if (registers.first_constant..registers.first_array).contains(&cell) {
            registers.contents.get(cell - registers.first_constant)
        } else {
            None
        };
        match value {
            Some(value) if half.0.is_multiple_of(8) => Place::Constant(value as u32),
            Some(value) => Place::Constant((value >> 32) as u32),
            None => self.pins.place(half),
        }
    }

    /// The low half of a constant.
    pub(crate) fn constant(&self, cell: Cell) -> Option<u32> {
        match self.place(low(cell)) {
            Place::Constant(value) => Some(value),
            _ => None,
        }
    }

    /// Whether a cell's high half is always zero.
    pub(crate) fn is_word(&self, cell: Cell) -> bool {
        self.place(high(cell)) == Place::Constant(0)
    }

    /// The register that has a half's value. If none has, it is brought to `scratch`.
    pub(crate) fn read(&mut self, half: Half, scratch: Reg) -> Reg {
        match self.place(half) {
            Place::Reg(register) => return register,
            _ if scratch == A && self.is_in_a(half) => {}
            Place::Fpu(single) => self.asm.copy_from_fpu(scratch, single),
            Place::Memory if half.0 <= MAX_OFFSET => {
                self.asm.transfer(Transfer::Ldr, scratch, MEMORY, half.0);
            }
            Place::Memory => {
                self.asm.add(scratch, MEMORY, half.0 & !MAX_OFFSET);
                self.asm.transfer(Transfer::Ldr, scratch, scratch, half.0 & MAX_OFFSET);
            }
            // A constant is in its cell too, and one load is shorter than two moves.
            Place::Constant(value) if half.0 <= MAX_OFFSET => {
                if !self.asm.try_constant(scratch, value) {
                    self.asm.transfer(Transfer::Ldr, scratch, MEMORY, half.0);
                }
            }
            Place::Constant(value) => self.asm.constant(scratch, value),
        }
        scratch
    }

    /// The same, or an immediate.
    pub(crate) fn operand(&mut self, half: Half, scratch: Reg) -> Operand {
        match self.place(half) {
            Place::Constant(value) if is_immediate(value) => Operand::Immediate(value),
            _ => Operand::Reg(self.read(half, scratch)),
        }
    }

    /// Any instruction since the note may have changed `A`, so there must be none.
    pub(crate) fn is_in_a(&self, half: Half) -> bool {
        self.in_a == Some(Copied { half, position: self.asm.position })
    }

    /// The register in which to compute a half's next value.
    pub(crate) fn target(&self, half: Half, scratch: Reg) -> Reg {
        match self.place(half) {
            Place::Reg(register) => register,
            _ => scratch,
        }
    }

    /// Drops all that was known of a cell's value. Every write to a cell comes here.
    pub(crate) fn forget(&mut self, cell: Cell) {
        self.bounds.forget(cell);
        self.in_a = None;
        self.in_b.take_if(|base| base.depends_on(cell));
    }

    /// It overwrites no scratch register.
    pub(crate) fn write(&mut self, half: Half, from: Reg) {
        self.forget(half.0 as Cell / 8);
        match self.place(half) {
            Place::Reg(register) => return self.asm.copy(register, from),
            Place::Constant(_) => return,
            Place::Fpu(single) => self.asm.copy_to_fpu(single, from),
            Place::Memory if half.0 <= MAX_OFFSET => {
                self.asm.transfer(Transfer::Str, from, MEMORY, half.0);
            }
            Place::Memory => {
                let far = half.0 & !MAX_OFFSET;
                self.asm.add(MEMORY, MEMORY, far);
                self.asm.transfer(Transfer::Str, from, MEMORY, half.0 & MAX_OFFSET);
                self.asm.add(MEMORY, MEMORY, far.wrapping_neg());
            }
        }
        self.note_copy(half, from);
    }

    /// Notes that a register has a half's value, which saves a load if the next instruction reads that.
    pub(crate) fn note_copy(&mut self, half: Half, from: Reg) {
        if from == A {
            self.in_a = Some(Copied { half, position: self.asm.position });
        }
    }

    /// Writes a result of 32 bits to a whole cell. `from` must not be `B`, which it may overwrite.
    pub(crate) fn write_word(&mut self, to: Cell, from: Reg, is_signed: bool) {
        if self.is_word(to) {
            return self.write(low(to), from);
        }
        let extension = self.target(high(to), B);
        if is_signed {
            self.asm.shift(Shift::Asr, extension, from, 31);
        } else {
            self.asm.constant(extension, 0);
        }
        self.write_pair(to, Pair { low: from, high: extension });
    }

    /// Whether one instruction moves both halves of a cell.
    pub(crate) fn is_near_pair(&self, cell: Cell) -> bool {
        self.place(high(cell)) == Place::Memory && low(cell).0 <= MAX_PAIR_OFFSET
    }

    pub(crate) fn read_pair(&mut self, cell: Cell, scratch: Pair) -> Pair {
        if self.is_near_pair(cell) {
            self.asm.load_pair(scratch.low, scratch.high, MEMORY, low(cell).0);
            return scratch;
        }
        Pair { low: self.read(low(cell), scratch.low), high: self.read(high(cell), scratch.high) }
    }

    pub(crate) fn target_pair(&self, cell: Cell, scratch: Pair) -> Pair {
        let low = self.target(low(cell), scratch.low);
        Pair { low, high: self.target(high(cell), scratch.high) }
    }

    /// `from.high` must not be where the cell's low half lies.
    pub(crate) fn write_pair(&mut self, cell: Cell, from: Pair) {
        if self.is_near_pair(cell) {
            self.forget(cell);
            self.asm.store_pair(from.low, from.high, MEMORY, low(cell).0);
            return self.note_copy(low(cell), from.low);
        }
        self.write(low(cell), from.low);
        self.write(high(cell), from.high);
    }
}
