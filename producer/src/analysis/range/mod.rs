//! What is known of an integer: an interval, a stride, and some of its bits.
//!
//! A [`Range`] stands for a set of 64-bit values, and has every value that the program may compute
//! there. It may have more. Each operation has a *transfer function*, which gives the range of its
//! result from those of its operands.
//!
//! ```text
//!                     interval   stride   bits (? is unknown)
//! i = any byte        0..=255       1     0..0 ???? ????
//! j = i & 3           0..=3         1     0..0 0000 00??
//! k = j mul32 12      0..=36       12     0..0 00?? ??00
//! a = k add32 64      64..=100     12     0..0 01?? ??00
//! a ltu32 128         1                   0..0 0000 0001
//! ```
//!
//! The interval may wrap round, so that it serves signed and unsigned numbers alike: from -2 to 2 is
//! five values. Known bits follow masks and alignment, which an interval loses. The stride tells apart
//! the fields of an array of structs, where the size of one is no power of two. Each of the three is
//! used to tighten the others, so this is their reduced product.

mod bits;
mod comparison;
mod interval;
mod lattice;
#[cfg(test)]
mod tests;
mod transfer;

pub use bits::{KnownBits, low_bits};
pub use interval::{Interval, Width};
pub use lattice::Range;
