//! Exact decimals, for `--scale`. No value passes through a float.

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
        let negative = text.strip_prefix(['-', '\u{2212}']);
        let unsigned = negative.or(text.strip_prefix('+')).unwrap_or(text);
        let (number, power) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let (whole, fraction) = number.split_once(mark).unwrap_or((number, ""));
        let digits = [whole, fraction].concat();
        let exponent =
            i32::from(power.parse::<i16>().ok()?) - i32::try_from(fraction.len()).ok()?;
        if exponent > 0 || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        Some(Decimal { is_negative: negative.is_some(), digits: digits.parse().ok()?, exponent })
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
}
