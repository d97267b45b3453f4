//! IEEE 754's 32-bit arithmetic, on the bits of its values.

/// The only NaN that an operation gives. Processors differ in theirs.
const NAN: u32 = 0x7fc0_0000;
const INFINITY: u32 = 0x7f80_0000;
const SIGN: u32 = 1 << 31;
/// The bit above the 23 of the fraction.
const LEADING_ONE: u32 = 1 << 23;

/// The number that has these bits.
#[inline(always)]
pub fn float(bits: u32) -> f32 {
    f32::from_bits(bits)
}

/// The bits of a result.
#[inline(always)]
pub fn bits(result: f32) -> u32 {
    if result.is_nan() { NAN } else { result.to_bits() }
}

/// The square root, rounded to the nearest. `core` has none.
pub fn square_root(bits: u32) -> u32 {
    match bits {
        0 | SIGN | INFINITY => return bits,
        _ if bits > INFINITY => return NAN,
        _ => {}
    }
    // The number is `significand * 2^(exponent - 150)`.
    let (mut significand, mut exponent) = (bits % LEADING_ONE, (bits / LEADING_ONE) as i32);
    if exponent == 0 {
        let shift = significand.leading_zeros() - 8;
        significand <<= shift;
        exponent = 1 - shift as i32;
    }
    // This leaves an even power of two, and a root with one bit more than the result's 24.
    let root = (u64::from(significand | LEADING_ONE) << (26 - (exponent & 1))).isqrt() as u32;
    // No root lies halfway between two results. Its leading one adds 1 to the exponent.
    (exponent + 125) as u32 / 2 * LEADING_ONE + root.div_ceil(2)
}
