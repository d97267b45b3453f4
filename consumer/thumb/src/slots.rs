//! The names by which a template speaks of values. Each stands for 32 bits.
//!
//! | Registers | Hold |
//! | --- | --- |
//! | `r0`, `lr` | `A` and `B`, which any template may overwrite |
//! | `r10`, `r12` | `C` and `D`, which a template may overwrite once they are lent to it |
//! | `r7` | The fuel |
//! | `r11` | The address of the run's memory |
//! | The rest | The machine's first registers, as in `pins` |

use stanch_core::machine::operation::Cell;

use crate::assembler::Reg;
use crate::translator::Translator;

pub const A: Reg = Reg(0);
pub const B: Reg = Reg::LR;
pub const C: Reg = Reg(10);
pub const D: Reg = Reg(12);
pub const FUEL: Reg = Reg(7);
pub const MEMORY: Reg = Reg(11);
/// The left operand of a move, and the result of a comparison.
pub const NONE: Reg = Reg::PC;

/// One of the processor's registers, or a half of a cell that the instruction names.
#[derive(Clone, Copy, PartialEq)]
pub struct Slot(u32);

// These are the low halves.
pub const TO: Slot = Slot(16);
pub const LEFT: Slot = Slot(18);
pub const RIGHT: Slot = Slot(20);
/// The condition of a `select`, or the array of an access.
pub const OTHER: Slot = Slot(22);
/// The last value that was given to [`Translator::literal`].
pub const LITERAL: Slot = Slot(24);
pub const ZERO: Slot = Slot(26);

impl From<Reg> for Slot {
    #[inline(always)]
    fn from(register: Reg) -> Slot {
        Slot(register.0)
    }
}

impl Slot {
    /// The low half for 0, and the high half for 1.
    pub const fn half(self, which: u32) -> Slot {
        Slot(self.0 ^ which)
    }

    /// The high half of a low one, and the reverse.
    pub const fn high(self) -> Slot {
        self.half(1)
    }

    pub fn register(self) -> Option<Reg> {
        (self.0 < TO.0).then_some(Reg(self.0))
    }
}

/// The result and the operands of one instruction, in so few bits that naming them takes little flash.
#[derive(Clone, Copy)]
pub struct Slots(u32);

const SLOT_BITS: u32 = 5;

impl Slots {
    #[inline(always)]
    pub fn pack(to: Slot, left: Slot, right: Slot) -> Slots {
        Slots((right.0 << SLOT_BITS | left.0) << SLOT_BITS | to.0)
    }

    pub fn unpack(self) -> [Slot; 3] {
        let field = |index: u32| Slot((self.0 >> (index * SLOT_BITS)) % (1 << SLOT_BITS));
        [field(0), field(1), field(2)]
    }
}

/// The cells of [`TO`], [`LEFT`], [`RIGHT`] and [`OTHER`].
pub type Cells = [Cell; 4];

/// 32 bits of a cell, by their offset in the run's memory.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Half(pub u32);

impl Half {
    /// Each slot that is not in a cell has a half of its own, past any run's memory.
    pub const fn of_cellless(slot: Slot) -> Half {
        Half((1 << 29) + slot.0 * 4)
    }

    pub const fn cell(self) -> Cell {
        self.0 as Cell / 8
    }

    pub fn is_high(self) -> bool {
        self.0 & 4 != 0
    }
}

/// An instruction's operand may be one of these.
pub const LITERAL_CELL: Cell = Half::of_cellless(LITERAL).cell();
pub const ZERO_CELL: Cell = Half::of_cellless(ZERO).cell();

impl Translator<'_> {
    /// Says what [`TO`], [`LEFT`] and [`RIGHT`] stand for.
    pub(crate) fn name(&mut self, to: Cell, left: Cell, right: Cell) {
        self.cells = [to, left, right, self.cells[3]];
    }

    pub(crate) fn name_other(&mut self, other: Cell) {
        self.cells[3] = other;
    }

    pub(crate) fn swap_operands(&mut self) {
        self.cells.swap(1, 2);
    }

    /// Gives [`LITERAL`] its value.
    pub(crate) fn literal(&mut self, value: i64) {
        self.literal = value as u64;
    }

    #[inline(never)]
    pub(crate) fn half(&self, slot: Slot) -> Half {
        match self.cells.get(slot.0.wrapping_sub(TO.0) as usize / 2) {
            Some(&cell) => Half(cell as u32 * 8 + slot.0 % 2 * 4),
            None => Half::of_cellless(slot),
        }
    }
}
