//! Exact decimals, for `--scale`. Only the product is rounded.

use super::integer::split_sign;

/// `digits × 10^exponent`, with a sign.
#[derive(Clone, Copy)]
pub struct Decimal {
    is_negative: bool,
    digits: u128,
    exponent: i32,
}

impl Decimal {
    /// Reads `12`, `-0.25` or `5e-05`, with `mark` before the fraction. An exponent may not add
    /// zeros: a spreadsheet that writes `1.2E+11` has thrown digits away.
    pub fn parse(text: &str, mark: char) -> Option<Decimal> {
        Decimal::scientific(text, mark).filter(|decimal| decimal.exponent <= 0)
    }

    /// The same with any exponent.
    pub fn scientific(text: &str, mark: char) -> Option<Decimal> {
        let (is_negative, unsigned) = split_sign(text);
        let (number, power) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let (whole, fraction) = number.split_once(mark).unwrap_or((number, ""));
        let digits = [whole, fraction].concat();
        let exponent =
            i32::from(power.parse::<i16>().ok()?) - i32::try_from(fraction.len()).ok()?;
        if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        Some(Decimal { is_negative, digits: digits.parse().ok()?, exponent })
    }

    pub fn from_integer(value: i64) -> Decimal {
        Decimal { is_negative: value < 0, digits: value.unsigned_abs().into(), exponent: 0 }
    }

    /// The nearest `f64`.
    pub fn to_f64(self) -> f64 {
        let sign = if self.is_negative { "-" } else { "" };
        format!("{sign}{}e{}", self.digits, self.exponent).parse().expect("it is a number")
    }

    pub fn is_positive(self) -> bool {
        !self.is_negative && self.digits > 0
    }

    /// The product, rounded to the nearest integer and from a half away from zero, if it fits.
    pub fn times(self, factor: Decimal) -> Option<i64> {
        let product = self.digits.checked_mul(factor.digits)?;
        let size = match 10u128.checked_pow((self.exponent + factor.exponent).unsigned_abs()) {
            Some(unit) => product / unit + u128::from(product % unit >= unit.div_ceil(2)),
            None => 0,
        };
        let size = i128::try_from(size).ok()?;
        i64::try_from(if self.is_negative == factor.is_negative { size } else { -size }).ok()
    }

    /// The product, rounded to the nearest `f32`.
    pub fn times_as_f32(self, factor: Decimal) -> Option<f32> {
        let sign = if self.is_negative == factor.is_negative { "" } else { "-" };
        let digits = self.digits.checked_mul(factor.digits)?;
        format!("{sign}{digits}e{}", self.exponent + factor.exponent).parse().ok()
    }
}
