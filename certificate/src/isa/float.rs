//! IEEE 754's 32-bit arithmetic, on the bits of its values.

/// Whether this build has the float operations. The check refuses them if it does not.
pub const HAS_FLOATS: bool = cfg!(feature = "float");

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

/// The square root, rounded to the nearest. Without `unsafe`, `core` can't reach the processor's.
pub fn square_root(bits: u32) -> u32 {
    match bits {
        0 | SIGN | INFINITY => return bits,
        _ if bits > INFINITY => return NAN,
        _ => {}
    }
    // The number is `(LEADING_ONE + fraction) * 2^(exponent - 150)`, once a subnormal is shifted up.
    let (mut fraction, mut exponent) = (bits % LEADING_ONE, (bits / LEADING_ONE) as i32);
    if exponent == 0 {
        let shift = fraction.leading_zeros() - 8;
        fraction = (fraction << shift) % LEADING_ONE;
        exponent = 1 - shift as i32;
    }
    // Scaled by an even power of two, it is an integer whose root has 24 bits.
    let shift = 24 - (exponent & 1) as u32;
    let square = u64::from(LEADING_ONE + fraction) << shift;
    let mut root = estimate(float((150 + shift) * LEADING_ONE + fraction));
    // The nearest integer is the one whose products with its neighbours enclose the square.
    if u64::from(root) * u64::from(root + 1) < square {
        root += 1;
    } else if u64::from(root) * u64::from(root - 1) >= square {
        root -= 1;
    }
    // The root's leading one adds 1 to the exponent.
    (exponent + 125) as u32 / 2 * LEADING_ONE + root
}

/// A root of 24 bits, to within 1: half the exponent, and then three steps of Newton's method.
fn estimate(square: f32) -> u32 {
    let mut root = float(square.to_bits() / 2 + 1f32.to_bits() / 2);
    for _ in 0..3 {
        root = (root + square / root) * 0.5;
    }
    root as u32
}
