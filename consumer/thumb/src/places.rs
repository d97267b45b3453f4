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

use crate::assembler::{MAX_OFFSET, MAX_PAIR_OFFSET, Operand, Pair, Reg, Shift, Single, Transfer};
use crate::translator::Translator;

pub const A: Reg = Reg(0);
pub const B: Reg = Reg::LR;
pub const C: Reg = Reg(10);
pub const D: Reg = Reg(12);
pub const AB: Pair = Pair::new(A, B);
pub const CD: Pair = Pair::new(C, D);
pub const FUEL: Reg = Reg(7);
pub const MEMORY: Reg = Reg(11);

// These three lie past any run's memory.
/// A cell that holds zero.
pub const ZERO: Cell = 1 << 26;
/// One that holds the last value of [`Translator::literal`].
const LITERAL: Cell = 2 << 26;
/// One that stands for an address plus its bias, while a check has left that in `A`.
pub const BIASED: Cell = 3 << 26;

/// 32 bits of a cell, by their offset in the run's memory.
#[derive(Clone, Copy, PartialEq)]
pub struct Half(pub u32);

pub fn low(cell: Cell) -> Half {
    Half(cell as u32 * 8)
}

pub fn high(cell: Cell) -> Half {
    Half(cell as u32 * 8 + 4)
}

impl Half {
    pub fn cell(self) -> u32 {
        self.0 / 8
    }

    pub fn is_high(self) -> bool {
        self.0 & 4 != 0
    }
}

/// Where a half lies.
#[derive(Clone, Copy)]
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

impl Copied {
    /// No template starts at this position.
    pub const NOTHING: Copied = Copied { half: Half(0), position: 0 };
}

impl Translator<'_> {
    /// A read-only cell with this value, until the next is asked for.
    pub(crate) fn literal(&mut self, value: i64) -> Cell {
        self.literal = value as u64;
        LITERAL
    }

    pub(crate) fn place(&self, half: Half) -> Place {
        let registers = &self.bundle.registers;
        let cell = half.cell();
        let value = match cell as Cell {
            ZERO => Some(0),
            LITERAL => Some(self.literal),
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

    /// The low half of a constant.
    pub(crate) fn constant(&self, cell: Cell) -> Option<u32> {
        match self.place(low(cell)) {
            Place::Constant(value) => Some(value),
            _ => None,
        }
    }

    /// Whether a cell's high half is always zero.
    pub(crate) fn is_word(&self, cell: Cell) -> bool {
        matches!(self.place(high(cell)), Place::Constant(0))
    }

    /// The register that has a half's value. If none has, it is brought to `scratch`.
    pub(crate) fn read(&mut self, half: Half, scratch: Reg) -> Reg {
        let mut base = MEMORY;
        match self.place(half) {
            Place::Reg(register) => return register,
            _ if scratch == A && self.is_in_a(half) => return A,
            Place::Fpu(single) => {
                self.asm.transfer_fpu(Transfer::Ldr, scratch, single);
                return scratch;
            }
            Place::Constant(value) if half.0 > MAX_OFFSET => {
                self.asm.constant(scratch, value);
                return scratch;
            }
            // A constant is in its cell too, and one load is shorter than two moves.
            Place::Constant(value) if self.asm.try_constant(scratch, value) => return scratch,
            _ if half.0 > MAX_OFFSET => {
                self.asm.add(scratch, MEMORY, half.0 & !MAX_OFFSET);
                base = scratch;
            }
            _ => {}
        }
        self.asm.transfer(Transfer::Ldr, scratch, base, half.0 & MAX_OFFSET);
        scratch
    }

    /// The same, or an immediate.
    pub(crate) fn operand(&mut self, half: Half, scratch: Reg) -> Operand {
        if let Place::Constant(value) = self.place(half)
            && let Some(immediate) = Operand::immediate(value)
        {
            return immediate;
        }
        self.read(half, scratch).into()
    }

    /// Any instruction since the note may have changed `A`, so there must be none.
    pub(crate) fn is_in_a(&self, half: Half) -> bool {
        self.in_a == Copied { half, position: self.asm.position }
    }

    /// Notes that a register has a half's value, which saves a load if the next instruction reads that.
    pub(crate) fn note_copy(&mut self, half: Half, from: Reg) {
        if from == A {
            self.in_a = Copied { half, position: self.asm.position };
        }
    }

    /// The register in which to compute a half's next value.
    pub(crate) fn target(&self, half: Half, scratch: Reg) -> Reg {
        match self.place(half) {
            Place::Reg(register) => register,
            _ => scratch,
        }
    }

    /// Drops all that was known of a cell's value. Every write to a cell comes here.
    #[inline(never)]
    pub(crate) fn forget(&mut self, cell: Cell) {
        self.bounds.forget(cell);
        self.in_a = Copied::NOTHING;
        if self.in_b.index == cell {
            self.asm.is_lr_intact = false;
        }
    }

    /// It overwrites no scratch register.
    pub(crate) fn write(&mut self, half: Half, from: Reg) {
        self.forget(half.cell() as Cell);
        match self.place(half) {
            Place::Reg(register) => return self.asm.copy(register, from),
            Place::Constant(_) => return,
            Place::Fpu(single) => self.asm.transfer_fpu(Transfer::Str, from, single),
            Place::Memory => {
                let far = half.0 & !MAX_OFFSET;
                self.move_memory(far);
                self.asm.transfer(Transfer::Str, from, MEMORY, half.0 & MAX_OFFSET);
                self.move_memory(far.wrapping_neg());
            }
        }
        self.note_copy(half, from);
    }

    fn move_memory(&mut self, distance: u32) {
        if distance != 0 {
            self.asm.add(MEMORY, MEMORY, distance);
        }
    }

    /// Writes a result of 32 bits to a whole cell, with zeros. It may overwrite `B`, which is not `from`.
    pub(crate) fn write_word(&mut self, to: Cell, from: Reg) {
        self.write_extended(to, from, false);
    }

    /// The same with copies of the sign, or with zeros.
    pub(crate) fn write_extended(&mut self, to: Cell, from: Reg, is_signed: bool) {
        if self.is_word(to) {
            return self.write(low(to), from);
        }
        let extension = self.target(high(to), B);
        if is_signed {
            self.asm.shift(Shift::Asr, extension, from, 31);
        } else {
            self.asm.constant(extension, 0);
        }
        self.write_pair(to, Pair::new(from, extension));
    }

    /// Whether one instruction moves both halves of a cell.
    pub(crate) fn is_near_pair(&self, cell: Cell) -> bool {
        matches!(self.place(high(cell)), Place::Memory) && low(cell).0 <= MAX_PAIR_OFFSET
    }

    pub(crate) fn read_pair(&mut self, cell: Cell, scratch: Pair) -> Pair {
        if self.is_near_pair(cell) {
            self.asm.transfer_pair(Transfer::Ldr, scratch, MEMORY, low(cell).0);
            return scratch;
        }
        Pair::new(self.read(low(cell), scratch.low()), self.read(high(cell), scratch.high()))
    }

    /// The registers in which to compute a cell's next value, with `A` and `B` as scratch.
    pub(crate) fn target_pair(&self, cell: Cell) -> Pair {
        Pair::new(self.target(low(cell), A), self.target(high(cell), B))
    }

    /// `from.high()` must not be where the cell's low half lies.
    pub(crate) fn write_pair(&mut self, cell: Cell, from: Pair) {
        if self.is_near_pair(cell) {
            self.forget(cell);
            self.asm.transfer_pair(Transfer::Str, from, MEMORY, low(cell).0);
            return self.note_copy(low(cell), from.low());
        }
        self.write(low(cell), from.low());
        self.write(high(cell), from.high());
    }
}
