//! Operands at the edges of types, of shifts and of the processor's immediates.

use fastrand::Rng;
use stanch_tests::handmade::FLOATS;

#[rustfmt::skip]
pub const EDGES: [i64; 63] = [
    0, 1, 2, 7, 8, 31, 32, 33, 63, 64, 65, 0x7f, 0x80, 0xff, 0x100, 0x101,
    -1, -2, -7, -8, -32, -0x80, -0xff, -0x100, -0x101,
    // The ends of `addw`, `subw` and `movw`.
    0xfff, 0x1000, 0x1001, -0xfff, -0x1001, 0x7fff, 0x8000, 0xfffe, 0xffff, 0x1_0000, 0x1_0001,
    // Bytes that are shifted or repeated, and their neighbours.
    0x1fe, 0x1ff, 0xff00_0000, 0x00ab_00ab, 0xab00_ab00, 0xabab_abab, 0xab00_ab01, 0x00ff_ffff,
    0x7fff_ffff, 0x8000_0000, 0x8000_0001, 0xffff_ff00, 0xffff_fffe, 0xffff_ffff, -0x8000_0000, -0x8000_0001,
    1 << 32, (1 << 32) + 1, 0x1_ffff_ffff, -(1 << 32), 0xff_0000_00ff, 1 << 62,
    i64::MAX, i64::MAX - 0xffff_ffff, i64::MIN, i64::MIN + 1, 0x1234_5678_9abc_def0,
];

pub fn pick<T: Copy>(rng: &mut Rng, all: &[T]) -> T {
    all[rng.usize(..all.len())]
}

pub fn integer(rng: &mut Rng) -> i64 {
    match rng.u8(..12) {
        0 => rng.i64(..),
        1 => rng.i64(..) >> rng.u8(..64),
        2 => near(1 << rng.u8(..64), rng),
        3 => rng.i64(0..70),
        _ => pick(rng, &EDGES),
    }
}

/// The bits of a float, sometimes under a high half that must be ignored.
pub fn float(rng: &mut Rng) -> i64 {
    let bits =
        if rng.bool() { pick(rng, &FLOATS) } else { rng.u32(..) & 0x87ff_ffff | 0x3800_0000 };
    i64::from(bits) | if rng.u8(..4) == 0 { rng.i64(..) << 32 } else { 0 }
}

/// The value, a neighbour, or one that shares a half with either.
pub fn near(value: i64, rng: &mut Rng) -> i64 {
    let neighbour = value.wrapping_add(pick(rng, &[-1, 0, 0, 1]));
    neighbour ^ pick(rng, &[0, 0, 0, 0, 0, 0, 0, 1 << 31, 1 << 32, i64::MIN, -1 << 32])
}
