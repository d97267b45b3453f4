//! Which of the machine's registers live in the processor's. They are the lowest-numbered, so the
//! producer decides by its numbering, and there is nothing to check.
//!
//! | The bundle has | In `r1` to `r6`, `r8` and `r9` | In `r10` and `r12` |
//! | --- | --- | --- |
//! | No pair | Eight words | Two more, which are lent to templates that need `C` and `D` |
//! | Pairs | Up to four of them, and words in the rest | |
//!
//! If the code uses the FPU, the next 24 words are in `s8` to `s31`. With more than four pairs, no word
//! is pinned.

use core::ops::Range;

use crate::assembler::{Reg, Single, Transfer};
use crate::places::{C, D, Half, MEMORY, Place, low};
use crate::translator::Translator;

/// Words take them from the front, where the short encodings reach, and pairs from the eighth back.
const PINNED: [u8; 10] = [1, 2, 3, 4, 5, 6, 8, 9, C.0 as u8, D.0 as u8];
const NEVER_LENT: u32 = 8;
const FPU: Range<u32> = 8..32;

pub struct Pins {
    pairs: u32,
    words: Range<u32>,
    /// How many words are in the processor's own registers, and how many after those in the FPU's.
    in_core: u32,
    in_fpu: u32,
    is_lent: bool,
}

impl Pins {
    /// The registers before `words` are the pairs.
    pub fn new(words: Range<u32>, uses_fpu: bool) -> Pins {
        let pairs = words.start.min(NEVER_LENT / 2);
        let room = if pairs == 0 { PINNED.len() as u32 } else { NEVER_LENT - 2 * pairs };
        // Entering and leaving reach only the first cells.
        let count = if words.start == pairs { words.len() as u32 } else { 0 };
        let in_core = count.min(room);
        let in_fpu = if uses_fpu { (count - in_core).min(FPU.len() as u32) } else { 0 };
        Pins { pairs, words, in_core, in_fpu, is_lent: false }
    }

    /// Where a half of a writable cell lies.
    pub fn place(&self, half: Half) -> Place {
        let (cell, is_high) = (half.cell(), half.is_high());
        let pinned = |index: u32| {
            PINNED.get(index as usize).map_or(Place::Memory, |&it| Place::Reg(Reg(it.into())))
        };
        if cell < self.pairs {
            return pinned(NEVER_LENT - 2 * (cell + 1) + u32::from(is_high));
        }
        if !self.words.contains(&cell) {
            return Place::Memory;
        }
        let word = cell - self.words.start;
        if is_high {
            Place::Constant(0)
        } else if word < self.in_core {
            if self.is_lent && word >= NEVER_LENT { Place::Memory } else { pinned(word) }
        } else if word < self.in_core + self.in_fpu {
            Place::Fpu(Single(FPU.start + word - self.in_core))
        } else {
            Place::Memory
        }
    }
}

impl Translator<'_> {
    /// Loads every pinned register from its cell with [`Transfer::Ldr`], or else stores each there.
    pub(crate) fn transfer_pinned(&mut self, how: Transfer) {
        let Pins { pairs, ref words, in_core, in_fpu, .. } = self.pins;
        let first_word = words.start;
        for half in 0..2 * pairs {
            self.transfer_half(how, Half(4 * half));
        }
        for word in 0..in_core + in_fpu {
            self.transfer_half(how, low((first_word + word) as usize));
        }
    }

    /// Frees `C` and `D`. Until they are taken back, the words that they held are in memory.
    pub(crate) fn lend(&mut self) {
        self.transfer_lent(Transfer::Str);
        self.pins.is_lent = true;
    }

    pub(crate) fn take_back(&mut self) {
        if core::mem::take(&mut self.pins.is_lent) {
            self.transfer_lent(Transfer::Ldr);
        }
    }

    fn transfer_lent(&mut self, how: Transfer) {
        for word in NEVER_LENT..self.pins.in_core {
            self.transfer_half(how, low(word as usize));
        }
    }

    fn transfer_half(&mut self, how: Transfer, half: Half) {
        match self.pins.place(half) {
            Place::Reg(register) => self.asm.transfer(how, register, MEMORY, half.0),
            Place::Fpu(single) => self.asm.transfer_float(how, single, MEMORY, half.0),
            Place::Memory | Place::Constant(_) => {}
        }
    }
}
