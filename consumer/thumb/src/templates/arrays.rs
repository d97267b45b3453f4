//! Loads and stores of arrays' elements. These alone compute an address from a value, so they are what
//! keeps a bundle inside its memory.
//!
//! ```text
//! get x = a[i], for 100 words    cmp   i, #99           peek x = u8 m[p + 4]    add   A, p, #(4 - origin)
//!                                bhi   leave                                    cmp   A, #(size - 1)
//!                                add   B, MEMORY, i, lsl #2                     bhi   leave
//!                                ldr   x, [B, #start]                           add   B, MEMORY, A
//!                                                                               ldrb  x, [B, #start]
//! ```

use stanch_certificate::isa::Test;
use stanch_certificate::{Array, Element, Registers};
use stanch_core::machine::operation::{Cell, Reach};
use stanch_core::machine::{self, start_of};

use super::Flow;
use crate::assembler::{Condition, MAX_OFFSET, Opcode, Operand, Reg, Shift, Transfer};
use crate::boundary::TABLES;
use crate::bounds::ANY;
use crate::slots::{A, B, Half, LEFT, MEMORY, NONE, OTHER, RIGHT, Slot, TO, ZERO};
use crate::translator::Translator;

/// The first byte of each of the first arrays, in the run's memory or among the tables. With no heap,
/// there is no room for all. The code reads any other's from its descriptor.
#[repr(align(8))]
pub struct Starts([u32; 64]);

impl Default for Starts {
    fn default() -> Starts {
        Starts([0; _])
    }
}

impl Starts {
    pub fn find(&mut self, registers: &Registers<'_>) {
        let mut end = 0;
        for (x, found) in (registers.first_array..).zip(&mut self.0) {
            let Some(array) = registers.array(x) else { return };
            let start = start_of(registers, x, end);
            *found = start % machine::TABLES as u32;
            end = start + array.size();
        }
    }
}

/// The address of the run's memory or of the tables, plus `index << scale`, plus `far`.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Base {
    pub index: Half,
    far: u32,
    scale: u32,
    is_table: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Load,
    Store,
}

/// An access is in range if `LEFT + bias`, wrapping, is at most `last`. That sum, shifted left by
/// `scale`, is then its offset in the array.
struct Range {
    element: Element,
    bias: u32,
    last: u32,
    scale: u32,
}

impl Range {
    /// `None` if the array is too short for any such access.
    fn of(how: Reach, array: &Array) -> Option<Range> {
        Some(match how {
            Reach::Index => {
                let scale = array.element.size().trailing_zeros();
                Range { element: array.element, bias: 0, last: array.len - 1, scale }
            }
            Reach::Address { element, displacement } => {
                let bias = u32::from(displacement).wrapping_sub(array.origin);
                Range { element, bias, last: array.size().checked_sub(element.size())?, scale: 0 }
            }
        })
    }
}

/// A sum that is in range: the part that the translator can add itself, and what holds the rest.
struct Index {
    known: u32,
    rest: Slot,
}

/// A value that lies at `base + offset`. A second word after it is within reach too.
struct Address {
    element: Element,
    base: Reg,
    offset: u32,
}

impl Translator<'_> {
    /// Loads or stores `TO`, at the index or address `LEFT`. `RIGHT` must be the literal.
    pub(super) fn access(&mut self, access: Access, how: Reach, array: Cell) -> Flow {
        let Some(Address { element, base, offset }) = self.address(how, array) else {
            return self.leave_to_step();
        };
        let (load, most) = match element {
            Element::U8 => (Transfer::LDRB, u8::MAX.into()),
            Element::I8 => (Transfer::LDRSB, ANY),
            Element::U16 => (Transfer::LDRH, u16::MAX.into()),
            Element::I16 => (Transfer::LDRSH, ANY),
            _ => (Transfer::LDR, ANY),
        };
        // `ldrd` and `strd` would fault at an address that is not aligned.
        for half in 0..if element == Element::I64 { 2 } else { 1 } {
            let (slot, offset) = (TO.half(half), offset + 4 * half);
            if access == Access::Store {
                let value = self.read(slot, A);
                self.asm.transfer(load.store(), value, base, offset);
            } else {
                let value = self.target(slot, A);
                self.asm.transfer(load, value, base, offset);
                self.write(slot, value);
            }
        }
        match element {
            _ if access == Access::Store => {}
            Element::I64 => {}
            Element::I8 | Element::I16 | Element::I32 => self.extend_sign(),
            _ => self.extend_zeros(most),
        }
        Flow::Falls
    }

    /// Checks an access, and leaves `A` free. It gives `None`, before it writes any code, if the
    /// access is never in range.
    fn address(&mut self, how: Reach, x: Cell) -> Option<Address> {
        let registers = &self.bundle.registers;
        let range = Range::of(how, &registers.array(x as u32)?)?;
        // Only an index counts with its high half.
        let is_wide = matches!(how, Reach::Index) && !self.is_word(LEFT);
        let index = self.index(&range, is_wide)?;

        let start = self.starts.0.get(x - registers.first_array as usize).copied();
        let offset = start.unwrap_or(0) + (index.known << range.scale);
        // What is left is at most half the largest offset, so a second word is within reach too.
        let far = if offset + 4 > MAX_OFFSET { offset & !(MAX_OFFSET / 2) } else { 0 };
        let is_table = x as u32 >= registers.first_table;
        let mut base = self.base(index.rest, range.scale, far, is_table);
        if start.is_none() {
            // These bits of a descriptor are its start, less the one that marks a table.
            self.name_other(x);
            self.emit(Opcode::extract(3, 28), A, OTHER, ZERO);
            self.emit(Opcode::ADD, B, base, A);
            base = B;
        }
        Some(Address { element: range.element, base, offset: offset - far })
    }

    /// The code leaves unless the access is in range.
    fn index(&mut self, &Range { bias, last, .. }: &Range, is_wide: bool) -> Option<Index> {
        if is_wide {
            self.literal((last + 1).into());
            self.require(Test::LtU);
            return Some(Index { known: 0, rest: LEFT });
        }
        if let Some(value) = self.constant(LEFT) {
            let known = value.wrapping_add(bias);
            return (known <= last).then_some(Index { known, rest: ZERO });
        }
        if self.bound(LEFT).saturating_add(bias) <= last {
            return Some(Index { known: bias, rest: LEFT });
        }
        let mut sum = LEFT;
        if bias != 0 {
            // This writes the slot, and so forgets a base that was made from an earlier sum in `A`.
            sum = A.into();
            self.add(sum, LEFT, bias);
        }
        // Of the last index and the next number, often only one is an immediate.
        let takes_last = Operand::immediate(last).is_some();
        self.literal((last + u32::from(!takes_last)).into());
        self.emit(Opcode::CMP, NONE, sum, RIGHT);
        self.leave_if(if takes_last { Condition::HI } else { Condition::HS });
        self.learn(sum, last);
        Some(Index { known: 0, rest: sum })
    }

    /// The register that holds a [`Base`]. `B` may still have it from an earlier access.
    #[inline(never)]
    fn base(&mut self, index: Slot, scale: u32, far: u32, is_table: bool) -> Reg {
        let wanted = Base { index: self.half(index), far, scale, is_table };
        if self.asm.is_intact(B) && self.in_b == wanted {
            return B;
        }
        let mut base = MEMORY;
        if is_table {
            self.asm.transfer(Transfer::LDR, B, Reg::SP, TABLES);
            base = B;
        }
        if index != ZERO {
            self.emit(Opcode::ADD.shifted(Shift::Lsl, scale), B, base, index);
            base = B;
        }
        if far != 0 {
            self.asm.add(B, base, far);
            base = B;
        }
        if base == B {
            self.in_b = wanted;
            self.asm.mark_intact(B);
        }
        base
    }
}
