//! What a call needs to know of a port, packed into the port's own cell. Reading the bundle's row
//! instead would take a microcontroller some hundreds of instructions each time.
//!
//! ```text
//! bit 63  62    49    48    47      37 36     34 33  32 31    16 15     0
//!    | 1 |  tag  | is_given | previous | element | role | output |  input |
//! ```

use core::ops::Range;

use stanch_core::machine::Descriptor;

use crate::{Bundle, Element, Kind, Port};

/// The index of no port. A bundle has at most this many.
pub const NONE: u32 = stanch_certificate::limits::PORTS;

/// Bits in a [`tag`].
pub const TAG_BITS: u32 = 14;

/// A hash of a port's name.
pub fn tag(name: &str) -> u32 {
    let hash =
        name.bytes().fold(0, |hash: u32, byte| hash.wrapping_mul(31).wrapping_add(byte.into()));
    hash % (1 << TAG_BITS)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Input,
    Entry,
    State,
    Output,
}

/// A port's cell.
#[derive(Clone, Copy)]
pub struct Place(pub i64);

impl Place {
    /// From a row of a bundle's interface. A gate has none.
    pub fn of(port: &Port<'_>) -> Option<Place> {
        let role = match port.kind {
            Kind::Input if port.is_entry => Role::Entry,
            Kind::Input => Role::Input,
            Kind::State => Role::State,
            Kind::Output => Role::Output,
            Kind::Gate => return None,
        };
        let registers =
            port.output_register().unwrap_or(0) << 16 | port.input_register().unwrap_or(0);
        let facts = 1 << 31 | tag(port.name) << 17 | (port.element as u32) << 2 | role as u32;
        Some(Place(i64::from(facts) << 32 | i64::from(registers)))
    }

    /// A gate's counter is no place, and neither is a cell that has been wiped.
    pub fn in_cell(cell: i64) -> Option<Place> {
        (cell < 0).then_some(Place(cell))
    }

    fn facts(self) -> u32 {
        (self.0 >> 32) as u32
    }

    pub fn role(self) -> Role {
        match self.facts() % 4 {
            0 => Role::Input,
            1 => Role::Entry,
            2 => Role::State,
            _ => Role::Output,
        }
    }

    pub fn element(self) -> Option<Element> {
        Element::from_code((self.facts() >> 2) as u8 % 8)
    }

    pub fn tag(self) -> u32 {
        (self.facts() >> 17) % (1 << TAG_BITS)
    }

    /// The register that is filled before a run.
    pub fn input(self) -> usize {
        (self.0 as u16).into()
    }

    /// The register that is read after a run.
    pub fn output(self) -> usize {
        (self.0 as u32 >> 16) as usize
    }

    pub fn is_state_in_one_register(self) -> bool {
        self.role() == Role::State && self.input() == self.output()
    }

    /// Whether the port has been given for this run.
    pub fn is_given(self) -> bool {
        self.facts() >> 16 & 1 == 1
    }

    /// If so, the port that was given before it, or [`NONE`].
    pub fn previous(self) -> u32 {
        (self.facts() >> 5) % (1 << 11)
    }

    pub fn given_after(self, previous: u32) -> Place {
        Place(self.0 | i64::from(1 << 11 | previous) << 37)
    }

    pub fn not_given(self) -> Place {
        Place(self.0 & !(0xfff << 37))
    }

    /// The port's bytes in one of its registers. A scalar has the low bytes of the register's cell.
    #[inline(always)]
    pub fn span(self, register: usize, bundle: &Bundle<'_>, cells: &[i64]) -> Option<Range<usize>> {
        let size = self.element()?.size() as usize;
        if register < bundle.registers.first_array as usize {
            return Some(register * 8..register * 8 + size);
        }
        let array = Descriptor(*cells.get(register)?);
        Some(array.start()..array.start() + array.count() as usize * size)
    }
}
