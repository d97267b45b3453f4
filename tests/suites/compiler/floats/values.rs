//! The bits of numbers on which floating point is likely to go wrong.

use fastrand::Rng;

/// A binary format of IEEE 754, by the widths of its fields.
#[derive(Clone, Copy)]
pub struct Format {
    exponent_bits: u32,
    fraction_bits: u32,
}

pub const SINGLE: Format = Format { exponent_bits: 8, fraction_bits: 23 };
pub const DOUBLE: Format = Format { exponent_bits: 11, fraction_bits: 52 };

impl Format {
    fn sign(self) -> u64 {
        1 << (self.exponent_bits + self.fraction_bits)
    }

    fn top_exponent(self) -> i64 {
        (1 << self.exponent_bits) - 1
    }

    fn bias(self) -> i64 {
        self.top_exponent() / 2
    }

    fn exponent_of(self, bits: u64) -> i64 {
        (bits >> self.fraction_bits) as i64 & self.top_exponent()
    }

    fn pack(self, exponent: i64, fraction: u64) -> u64 {
        let exponent = exponent.clamp(0, self.top_exponent()) as u64;
        exponent << self.fraction_bits | fraction & ((1 << self.fraction_bits) - 1)
    }

    /// The ends of the range, the neighbours of 1, and the places where a number loses its fraction
    /// or outgrows an integer, with both signs.
    pub fn boundaries(self) -> Vec<u64> {
        let (bias, top) = (self.bias(), self.top_exponent());
        let precision = i64::from(self.fraction_bits);
        let half = 1 << (self.fraction_bits - 1);
        let mut values = Vec::new();
        for exponent in [0, bias, top] {
            values.extend([0, 1, half, u64::MAX].map(|fraction| self.pack(exponent, fraction)));
        }
        let powers = [-precision - 1, -1, precision - 1, precision, 31, 32, 63, 64];
        for exponent in powers.map(|power| bias + power).into_iter().chain([1, top]) {
            values.extend([self.pack(exponent, 0), self.pack(exponent, 0) - 1]);
        }
        // 2.5, 3 and the square root of the least subnormal number.
        values.extend([self.pack(bias + 1, half / 2), self.pack(bias + 1, half)]);
        values.push(self.pack((bias - precision) / 2, 0));
        values.extend(values.clone().into_iter().map(|bits| bits | self.sign()));
        values.sort();
        values.dedup();
        values
    }

    pub fn random(self, rng: &mut Rng) -> u64 {
        let near = match rng.u8(..8) {
            0 => 0,
            1 => self.top_exponent() - 2,
            2 | 3 => self.bias() + rng.i64(0..66),
            // Where a double leaves the range of singles.
            4 => self.bias() + if rng.bool() { 127 } else { -rng.i64(126..152) },
            _ => rng.i64(0..self.top_exponent()),
        };
        self.near(near, rng)
    }

    /// A second operand that makes the result cancel, tie, underflow or overflow.
    pub fn partner(self, first: u64, rng: &mut Rng) -> u64 {
        let exponent = self.exponent_of(first);
        let below = rng.i64(0..i64::from(self.fraction_bits) + 4);
        let result = if rng.bool() { self.top_exponent() - 1 } else { 1 - below };
        match rng.u8(..6) {
            0 => first ^ self.any_sign(rng) ^ rng.u64(..) >> rng.u32(64 - self.fraction_bits..64),
            1 => self.near(exponent, rng),
            2 => self.near(exponent - below, rng),
            3 => self.near(result - exponent + self.bias(), rng),
            4 => self.near(exponent - result + self.bias(), rng),
            _ => self.random(rng),
        }
    }

    fn near(self, exponent: i64, rng: &mut Rng) -> u64 {
        let fraction =
            pattern(rng) >> (64 - self.fraction_bits) >> sometimes(self.fraction_bits, rng);
        self.pack(exponent + rng.i64(-2..=2), fraction) | self.any_sign(rng)
    }

    fn any_sign(self, rng: &mut Rng) -> u64 {
        if rng.bool() { self.sign() } else { 0 }
    }
}

/// Mostly 0.
fn sometimes(below: u32, rng: &mut Rng) -> u32 {
    if rng.u8(..8) == 0 { rng.u32(..below) } else { 0 }
}

/// Long runs of equal bits make exact results, ties and carries.
fn pattern(rng: &mut Rng) -> u64 {
    let low = u64::MAX >> rng.u32(..64);
    match rng.u8(..6) {
        0 => rng.u64(..) & !low,
        1 => rng.u64(..) | low,
        2 => low ^ u64::MAX >> rng.u32(..64),
        3 => !low | 1 << rng.u32(..64),
        _ => rng.u64(..),
    }
}

/// Each power of two, and what lies just around it and around the ties above it.
pub fn integer_boundaries() -> Vec<u64> {
    let mut values = Vec::new();
    for power in (0..64).map(|shift| 1u64 << shift) {
        for tie in [0, power >> 24, 3 * (power >> 24), power >> 53, 3 * (power >> 53)] {
            for value in [power + tie - 1, power + tie, power + tie + 1] {
                values.extend([value, value.wrapping_neg()]);
            }
        }
    }
    values.sort();
    values.dedup();
    values
}

pub fn random_integer(rng: &mut Rng) -> u64 {
    let value = pattern(rng) >> rng.u32(..64);
    if rng.bool() { value } else { value.wrapping_neg() }
}
