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
use stanch_certificate::{Element, Registers};
use stanch_core::machine::operation::{Cell, Reach};

use super::Flow;
use crate::assembler::{Alu, Condition, MAX_OFFSET, Operand, Reg, Shift, Transfer};
use crate::boundary::TABLES;
use crate::places::{A, B, BIASED, MEMORY, ZERO, high, low};
use crate::translator::Translator;

/// The first byte of each of the first arrays, in the run's memory or among the tables. With no heap,
/// there is no room for all. The code reads any other's from its descriptor.
#[repr(align(8))]
pub struct Starts([u32; 64]);

impl Starts {
    pub const UNSET: Starts = Starts([0; _]);

    /// It must agree with the kernel's `lay_out`, which needs a run's memory to write to.
    pub fn find(&mut self, registers: &Registers<'_>) {
        let mut next = registers.cells() * 8;
        for (x, start) in (registers.first_array..).zip(&mut self.0) {
            if x == registers.first_table {
                next = 0;
            }
            *start = next;
            let Some(array) = registers.array(x) else { return };
            let size = array.size();
            next += if x < registers.first_table { size.next_multiple_of(8) } else { size };
        }
    }
}

/// The address of the run's memory or of the tables, plus `index << scale`, plus `far`.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Base {
    /// With [`ZERO`] it adds nothing, and with [`BIASED`] it adds `A`.
    pub index: Cell,
    scale: u32,
    far: u32,
    is_table: bool,
}

/// A value that lies at `base + offset`. A second word after it is within reach too.
struct Address {
    element: Element,
    base: Reg,
    offset: u32,
}

impl Translator<'_> {
    pub(super) fn get(&mut self, how: Reach, to: Cell, array: Cell, at: Cell) -> Flow {
        let Some(Address { element, base, offset }) = self.address(how, array, at) else {
            return self.leave_to_step();
        };
        let load = match element {
            Element::U8 => Transfer::Ldrb,
            Element::I8 => Transfer::Ldrsb,
            Element::U16 => Transfer::Ldrh,
            Element::I16 => Transfer::Ldrsh,
            _ => Transfer::Ldr,
        };
        let result = self.target_pair(to);
        self.asm.transfer(load, result.low(), base, offset);
        if element == Element::I64 {
            // `ldrd` would fault at an address that is not aligned.
            self.asm.transfer(load, result.high(), base, offset + 4);
            self.write_pair(to, result);
        } else {
            let is_signed = matches!(element, Element::I8 | Element::I16 | Element::I32);
            self.write_extended(to, result.low(), is_signed);
        }
        match load {
            Transfer::Ldrb => self.bounds.learn(to, u8::MAX.into()),
            Transfer::Ldrh => self.bounds.learn(to, u16::MAX.into()),
            _ => {}
        }
        Flow::Falls
    }

    pub(super) fn put(&mut self, how: Reach, array: Cell, at: Cell, value: Cell) -> Flow {
        let Some(Address { element, base, offset }) = self.address(how, array, at) else {
            return self.leave_to_step();
        };
        let store = match element.size() {
            1 => Transfer::Strb,
            2 => Transfer::Strh,
            _ => Transfer::Str,
        };
        let bits = self.read(low(value), A);
        self.asm.transfer(store, bits, base, offset);
        if element == Element::I64 {
            let bits = self.read(high(value), A);
            self.asm.transfer(store, bits, base, offset + 4);
        }
        Flow::Falls
    }

    /// Checks an access, and leaves `A` free. It gives `None`, before it writes any code, if the
    /// access is never in range.
    ///
    /// It is in range if `at + bias`, wrapping, is at most `last`. That sum, shifted left by `scale`, is
    /// then its offset in the array.
    fn address(&mut self, how: Reach, x: Cell, at: Cell) -> Option<Address> {
        let registers = &self.bundle.registers;
        let array = registers.array(x as u32)?;
        let mut element = array.element;
        let mut bias = 0;
        let mut last = array.len - 1;
        let mut scale = element.size().trailing_zeros();
        // Only an index counts with its high half.
        let mut is_wide = !self.is_word(at);
        if let Reach::Address { element: accessed, displacement } = how {
            element = accessed;
            bias = u32::from(displacement).wrapping_sub(array.origin);
            last = array.size().checked_sub(accessed.size())?;
            scale = 0;
            is_wide = false;
        }

        // The part of the sum that the translator can add itself, and the cell that has the rest.
        let mut known = 0;
        let mut index = at;
        if is_wide {
            let len = self.literal(array.len.into());
            self.require(Test::LtU, at, len);
        } else if let Some(value) = self.constant(at) {
            known = value.wrapping_add(bias);
            index = ZERO;
            if known > last {
                return None;
            }
        } else if self.bound(at).saturating_add(bias) <= last {
            known = bias;
        } else {
            index = self.check(at, bias, last);
        }

        let is_table = x as u32 >= registers.first_table;
        let start = self.starts.0.get(x - registers.first_array as usize).copied();
        let offset = start.unwrap_or(0) + (known << scale);
        // What is left is at most half the largest offset, so a second word is within reach too.
        let far = if offset + 4 > MAX_OFFSET { offset & !(MAX_OFFSET / 2) } else { 0 };
        let mut base = self.base(Base { index, scale, far, is_table });
        if start.is_none() {
            // These bits of a descriptor are its start, less the one that marks a table.
            let descriptor = self.read(low(x), A);
            self.asm.extract(A, descriptor, 3, 28);
            self.asm.alu(Alu::ADD, B, base, A.into());
            base = B;
        }
        Some(Address { element, base, offset: offset - far })
    }

    /// The code leaves if `at + bias` is past `last`. Gives the cell that has that sum.
    fn check(&mut self, mut at: Cell, bias: u32, last: u32) -> Cell {
        let mut value = self.read(low(at), A);
        if bias != 0 {
            self.asm.add(A, value, bias);
            self.forget(BIASED);
            (at, value) = (BIASED, A);
        }
        // Of the last index and the next number, often only one is an immediate.
        let takes_last = Operand::immediate(last).is_some();
        let limit = self.literal((last + u32::from(!takes_last)).into());
        let limit = self.operand(low(limit), B);
        self.asm.compare(value, limit);
        self.leave_if(if takes_last { Condition::HI } else { Condition::HS });
        self.bounds.learn(at, last);
        self.note_copy(low(at), value);
        at
    }

    /// The register that holds a base. `B` may still have it from an earlier access.
    fn base(&mut self, wanted: Base) -> Reg {
        if self.asm.is_lr_intact && self.in_b == wanted {
            return B;
        }
        let mut base = MEMORY;
        let index = match wanted.index {
            ZERO => None,
            BIASED => Some(A),
            cell => Some(self.read(low(cell), A)),
        };
        if wanted.is_table {
            self.asm.transfer(Transfer::Ldr, B, Reg::SP, TABLES);
            base = B;
        }
        if let Some(index) = index {
            self.asm.alu(Alu::ADD, B, base, Operand::shifted(index, Shift::Lsl, wanted.scale));
            base = B;
        }
        if wanted.far != 0 {
            self.asm.add(B, base, wanted.far);
            base = B;
        }
        if base == B {
            self.in_b = wanted;
            self.asm.is_lr_intact = true;
        }
        base
    }
}
