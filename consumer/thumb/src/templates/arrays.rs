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

use stanch_certificate::{Element, Registers};
use stanch_core::machine::operation::{Cell, Reach};

use super::Flow;
use crate::assembler::{Alu, Condition, MAX_OFFSET, Operand, Reg, Shift, Transfer};
use crate::boundary::TABLES;
use crate::places::{A, AB, B, MEMORY, high, low};
use crate::translator::Translator;

/// The first byte of each of the first arrays, in the run's memory or among the tables. With no heap,
/// there is no room for all. The code reads any other's from its descriptor.
pub struct Starts([u32; 64]);

impl Starts {
    /// As the kernel lays them out.
    pub fn of(registers: &Registers<'_>) -> Option<Starts> {
        let mut starts = Starts([0; _]);
        let mut next = registers.cells() * 8;
        for (x, start) in (registers.first_array..registers.labels.len()).zip(&mut starts.0) {
            if x == registers.first_table {
                next = 0;
            }
            *start = next;
            let size = registers.array(x)?.size();
            next += if x < registers.first_table { size.next_multiple_of(8) } else { size };
        }
        Some(starts)
    }
}

/// An access is in range if `operand + bias`, wrapping, is at most `last`. That sum, shifted left by
/// `scale`, is then its offset in the array.
struct Access {
    element: Element,
    /// Whether the operand's high half counts.
    is_wide: bool,
    bias: u32,
    /// `None` if the array is smaller than the value.
    last: Option<u32>,
    scale: u8,
}

/// A value that lies at `base + offset`. A second word after it is within reach too.
struct Address {
    element: Element,
    base: Reg,
    offset: u32,
}

/// The part of an offset that only the run knows.
#[derive(Clone, Copy, PartialEq)]
enum Index {
    None,
    Cell(Cell),
    /// A cell's value plus a bias, which the check has left in `A`.
    Biased,
}

/// The address of the run's memory or of the tables, plus `index << scale`, plus `far`.
#[derive(Clone, Copy, PartialEq)]
pub struct Base {
    is_table: bool,
    index: Index,
    scale: u8,
    far: u32,
}

impl Base {
    pub fn depends_on(&self, cell: Cell) -> bool {
        self.index == Index::Cell(cell)
    }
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
        let value = self.target(low(to), A);
        self.asm.transfer(load, value, base, offset);
        if element != Element::I64 || self.is_word(to) {
            self.write_word(
                to,
                value,
                matches!(element, Element::I8 | Element::I16 | Element::I32),
            );
            return Flow::Falls;
        }
        // `ldrd` would fault at an address that is not aligned.
        let result = self.target_pair(to, AB);
        self.asm.transfer(load, result.high, base, offset + 4);
        self.write_pair(to, result);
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

    fn access(&self, how: Reach, array: Cell, at: Cell) -> Option<Access> {
        let array = self.bundle.registers.array(array as u32)?;
        Some(match how {
            Reach::Index => Access {
                element: array.element,
                is_wide: !self.is_word(at),
                bias: 0,
                last: array.len.checked_sub(1),
                scale: array.element.size().trailing_zeros() as u8,
            },
            Reach::Address { element, displacement } => Access {
                element,
                is_wide: false,
                bias: u32::from(displacement).wrapping_sub(array.origin),
                last: array.size().checked_sub(element.size()),
                scale: 0,
            },
        })
    }

    /// Checks an access, and leaves `A` free. It gives `None`, before it writes any code, if the
    /// access is never in range.
    fn address(&mut self, how: Reach, array: Cell, at: Cell) -> Option<Address> {
        let access = self.access(how, array, at)?;
        let last = access.last?;
        // What the translator can add itself, in elements.
        let mut known = 0;
        let mut index = Index::Cell(at);
        if access.is_wide {
            self.check(&access, last, at);
        } else if let Some(value) = self.constant(at) {
            known = value.wrapping_add(access.bias);
            if known > last {
                return None;
            }
            index = Index::None;
        } else if self.bound(at).saturating_add(access.bias) <= last {
            known = access.bias;
        } else {
            index = self.check(&access, last, at);
        }

        let registers = &self.bundle.registers;
        let is_table = array as u32 >= registers.first_table;
        let start = self.starts.0.get(array - registers.first_array as usize).copied();
        let offset = start.unwrap_or(0) + (known << access.scale);
        let far = if offset + 4 > MAX_OFFSET { offset & !(MAX_OFFSET / 2) } else { 0 };
        let mut base = self.base(Base { is_table, index, scale: access.scale, far });
        if start.is_none() {
            // These bits of a descriptor are its start, less the one that marks a table.
            let descriptor = self.read(low(array), A);
            self.asm.extract(A, descriptor, 3, 28);
            self.asm.alu(Alu::Add, B, base, Operand::Reg(A));
            base = B;
        }
        Some(Address { element: access.element, base, offset: offset - far })
    }

    /// The code leaves if `at + bias` is past `last`.
    fn check(&mut self, access: &Access, last: u32, at: Cell) -> Index {
        let mut value = self.read(low(at), A);
        if access.bias != 0 {
            self.asm.add(A, value, access.bias);
            value = A;
        }
        // A wide index is in range if subtracting the length from all its 64 bits borrows.
        let limit = self.literal((last + u32::from(access.is_wide)).into());
        let limit = self.operand(low(limit), B);
        self.asm.compare(value, limit);
        if access.is_wide {
            let upper = self.read(high(at), B);
            self.asm.alu_with_flags(Alu::Sbc, B, upper, Operand::Immediate(0));
        }
        self.leave_if(if access.is_wide { Condition::HS } else { Condition::HI });
        if access.bias != 0 {
            return Index::Biased;
        }
        self.bounds.learn(at, last);
        self.note_copy(low(at), value);
        Index::Cell(at)
    }

    /// The register that holds a base. `B` may still have it from an earlier access.
    fn base(&mut self, wanted: Base) -> Reg {
        if self.in_b == Some(wanted) && self.asm.is_lr_intact {
            return B;
        }
        let index = match wanted.index {
            Index::None => None,
            Index::Cell(cell) => Some(self.read(low(cell), A)),
            Index::Biased => Some(A),
        };
        let mut base = MEMORY;
        if wanted.is_table {
            self.asm.transfer(Transfer::Ldr, B, Reg::SP, TABLES);
            base = B;
        }
        if let Some(index) = index {
            let scaled = match wanted.scale {
                0 => Operand::Reg(index),
                scale => Operand::Shifted(index, Shift::Lsl, scale),
            };
            self.asm.alu(Alu::Add, B, base, scaled);
            base = B;
        }
        if wanted.far != 0 {
            self.asm.add(B, base, wanted.far);
            base = B;
        }
        if base == B && wanted.index != Index::Biased {
            self.in_b = Some(wanted);
            self.asm.is_lr_intact = true;
        }
        base
    }
}
