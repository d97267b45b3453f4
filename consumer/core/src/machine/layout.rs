//! Where values lie in the caller's memory, which is cells of 64 bits.
//!
//! ```text
//! | registers | extents | writable arrays | counters | operand stack | return addresses |
//! ```
//!
//! A scalar's cell holds its value, and an array's a [`Descriptor`]. In format 2 each array also has an
//! [`Extent`]. The check keeps scalar accesses away from both. A writable array's elements are packed,
//! and fill whole cells. Each row of the interface has a cell. A gate's is a [`Counter`], which is never
//! negative. No instruction uses a port's, and a layer may keep a negative value there.

use stanch_certificate::{Bundle, Element, Registers};

/// A read-only array stays in the bundle. Its bytes are numbered from here, past any run's memory.
pub const TABLES: usize = 1 << 28;

/// How to find an array's elements.
///
/// ```text
/// bit 63         32 31          3 2       0
///    |     len     |    start    | element |
/// ```
#[derive(Clone, Copy)]
pub struct Descriptor(pub i64);

impl Descriptor {
    fn new(len: u32, start: u32, element: Element) -> Descriptor {
        Descriptor(pack(len, start << 3 | element as u32))
    }

    /// Whether the array has an element with this index.
    pub fn has(self, index: i64) -> bool {
        (index as u64) < self.0 as u64 >> 32
    }

    /// The number of elements.
    pub fn count(self) -> u32 {
        high(self.0)
    }

    /// The first element's byte in the memory, or from [`TABLES`] on in the bundle.
    pub fn start(self) -> usize {
        (self.0 as u32 >> 3) as usize
    }

    /// The type of the elements.
    #[inline]
    pub fn element(self) -> Option<Element> {
        Element::from_code(self.0 as u8 & 7)
    }
}

/// The addresses by which `peek`, `poke`, `copy` and `fill` know an array's bytes.
#[derive(Clone, Copy)]
pub struct Extent {
    /// The number of bytes, in the high half of the cell.
    pub size: u32,
    /// The address of the first, in the low half.
    pub origin: u32,
}

impl Extent {
    /// Reads its cell.
    pub fn unpack(cell: i64) -> Extent {
        Extent { size: high(cell), origin: cell as u32 }
    }
}

/// A gate's uses in this run.
#[derive(Clone, Copy)]
pub struct Counter {
    /// Those that the ledger has paid for, in the high half of the cell.
    pub paid: u32,
    /// Those that were made, in the low half.
    pub uses: u32,
}

impl Counter {
    /// Reads its cell.
    pub fn unpack(cell: i64) -> Counter {
        Counter { paid: high(cell), uses: cell as u32 }
    }
}

pub(super) fn pack(high: u32, low: u32) -> i64 {
    i64::from(high) << 32 | i64::from(low)
}

fn high(cell: i64) -> u32 {
    (cell >> 32) as u32
}

/// The cell of the first [`Counter`].
pub fn counters(bundle: &Bundle<'_>) -> usize {
    (bundle.registers.cells() + bundle.registers.array_cells) as usize
}

/// Zeroes each gate's cell, and leaves the ports' negative ones.
pub(super) fn clear_counters(cells: &mut [i64], bundle: &Bundle<'_>) -> Option<()> {
    for cell in cells.get_mut(counters(bundle)..)?.get_mut(..bundle.interface.count() as usize)? {
        *cell = 0.min(*cell);
    }
    Some(())
}

/// The [start](Descriptor::start) of array `x`. `end` is where the one before it ends, or 0.
#[inline(always)]
pub fn start_of(registers: &Registers<'_>, x: u32, end: u32) -> u32 {
    let after_cells = end.next_multiple_of(8).max(registers.cells() * 8);
    if x < registers.first_table { after_cells } else { end.max(TABLES as u32) }
}

/// Zeroes the memory, and sets the constants, descriptors and extents.
pub(super) fn lay_out(cells: &mut [i64], registers: &Registers<'_>) -> Option<()> {
    cells.fill(0);
    for x in registers.first_constant..registers.first_array {
        *cells.get_mut(x as usize)? = registers.contents.get(x - registers.first_constant)? as i64;
    }
    let mut end = 0;
    for x in registers.first_array..registers.labels.len() {
        let array = registers.array(x)?;
        let (start, size) = (start_of(registers, x, end), array.size());
        *cells.get_mut(x as usize)? = Descriptor::new(array.len, start, array.element.storage()).0;
        if registers.arrays > 0 {
            *cells.get_mut((x + registers.arrays) as usize)? = pack(size, array.origin);
        }
        end = start + size;
    }
    Some(())
}
