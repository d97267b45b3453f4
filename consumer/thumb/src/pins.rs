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

use stanch_certificate::isa::HAS_FLOATS;

use crate::assembler::{Reg, Transfer};
use crate::places::Place;
use crate::slots::{C, D, Half};
use crate::translator::Translator;

/// Words take them from the front, where the short encodings reach, and pairs from the eighth back.
const PINNED: [u8; 10] = [1, 2, 3, 4, 5, 6, 8, 9, C.0 as u8, D.0 as u8];
const NEVER_LENT: u32 = 8;
const FPU: Range<u32> = 8..32;

#[derive(Default)]
pub struct Pins {
    pairs: u32,
    words: Range<u32>,
    /// How many words are in the processor's own registers, and how many in those or the FPU's.
    in_core: u32,
    in_any: u32,
    is_lent: bool,
}

impl Pins {
    /// The registers before `words` are the pairs.
    pub fn new(words: Range<u32>, uses_fpu: bool) -> Pins {
        let (pairs, in_core) = match words.start {
            0 => (0, PINNED.len() as u32),
            pairs @ 1..=4 => (pairs, NEVER_LENT - 2 * pairs),
            // Entering and leaving go through the pinned cells in one run, which a fifth pair would break.
            _ => return Pins { pairs: 4, words, ..Pins::default() },
        };
        let in_any = if uses_fpu { in_core + FPU.len() as u32 } else { in_core };
        Pins { pairs, words, in_core, in_any, is_lent: false }
    }

    /// Where a half of a writable cell lies.
    pub fn place(&self, half: Half) -> Place {
        let (cell, is_high) = (half.cell() as u32, half.is_high());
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
        } else if HAS_FLOATS && word < self.in_any {
            Place::Reg(Reg::single(FPU.start + word - self.in_core))
        } else {
            Place::Memory
        }
    }
}

impl Translator<'_> {
    /// Loads every pinned register from its cell with [`Transfer::LDR`], or else stores each there.
    pub(crate) fn transfer_pinned(&mut self, how: Transfer) {
        self.transfer_cells(how, 0..self.pins.pairs + self.pins.in_any);
    }

    /// Frees `C` and `D`. Until they are taken back, the words that they held are in memory.
    pub(crate) fn lend(&mut self) {
        // Only a bundle without pairs has words there, so each has its cell's number.
        self.transfer_cells(Transfer::STR, NEVER_LENT..self.pins.in_core);
        self.pins.is_lent = true;
    }

    pub(crate) fn take_back(&mut self) {
        if core::mem::take(&mut self.pins.is_lent) {
            self.transfer_cells(Transfer::LDR, NEVER_LENT..self.pins.in_core);
        }
    }

    /// Only the halves that are pinned take any code.
    fn transfer_cells(&mut self, how: Transfer, cells: Range<u32>) {
        for index in 2 * cells.start..2 * cells.end {
            let half = Half(4 * index);
            if let Place::Reg(register) = self.pins.place(half) {
                self.transfer(how, register, half);
            }
        }
    }
}
