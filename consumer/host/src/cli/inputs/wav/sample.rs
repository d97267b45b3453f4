//! One sample, as a value of its port. Only `--scale` changes its size, and nothing wraps or clips.

use stanch_layers::{Element, Port};

use super::super::decimal::Decimal;
use crate::Failure;

/// How a file stores a sample. All are little-endian.
#[derive(Clone, Copy, PartialEq)]
pub enum Coding {
    /// In the highest `bits` of its bytes. One of a single byte is unsigned, with 128 for silence.
    Integer {
        bytes: usize,
        bits: u32,
    },
    Single,
    Double,
}

impl Coding {
    pub fn bytes(self) -> usize {
        match self {
            Coding::Integer { bytes, .. } => bytes,
            Coding::Single => 4,
            Coding::Double => 8,
        }
    }
}

pub struct Conversion<'p> {
    port: Port<'p>,
    coding: Coding,
    scale: Option<Decimal>,
    /// The scale, for a sample that is a float.
    factor: f64,
}

impl<'p> Conversion<'p> {
    /// Floats lie between -1 and 1 and integers do not, so going from one to the other needs a scale.
    pub fn new(port: Port<'p>, coding: Coding, scale: Option<Decimal>) -> Result<Self, Failure> {
        let Port { name, element, .. } = port;
        match (coding, element, scale) {
            (Coding::Integer { bits, .. }, Element::F32, None) => {
                let unit = format!("{:.*}", bits as usize - 1, 0.5f64.powi(bits as i32 - 1));
                Err(Failure::mistake(format!("its samples are integers, and `{name}` is f32")).help(
                    format!("`--scale {name}={unit}` brings them between -1 and 1, and `--scale {name}=1` keeps them"),
                ))
            }
            (Coding::Single | Coding::Double, _, None) if element != Element::F32 => {
                let most = (*element.range().end()).min(i32::MAX.into());
                Err(Failure::mistake(format!("its samples are floats, and `{name}` is {element}"))
                    .help(format!(
                        "give the value that 1.0 stands for, as in `--scale {name}={most}`"
                    )))
            }
            _ => Ok(Conversion { port, coding, scale, factor: scale.map_or(1.0, Decimal::to_f64) }),
        }
    }

    pub fn value(&self, bytes: &[u8]) -> Result<i64, Failure> {
        let mut word = [0; 8];
        word[..bytes.len()].copy_from_slice(bytes);
        let word = u64::from_le_bytes(word);
        match self.coding {
            Coding::Integer { bytes, bits } => {
                self.scaled_integer(self.integer(word, bytes, bits)?)
            }
            Coding::Single => self.scaled_float(f32::from_bits(word as u32).into()),
            Coding::Double => self.scaled_float(f64::from_bits(word)),
        }
    }

    fn integer(&self, word: u64, bytes: usize, bits: u32) -> Result<i64, Failure> {
        let stored_bits = 8 * bytes as u32;
        let signed = match bytes {
            1 if self.port.element == Element::U8 => word as i64,
            1 => word as i64 - 128,
            _ => (word << (64 - stored_bits)) as i64 >> (64 - stored_bits),
        };
        let padding = stored_bits - bits;
        if signed.trailing_zeros() < padding {
            return Err(Failure::mistake(format!(
                "its header gives a sample the highest {bits} of {stored_bits} bits, and one uses the others"
            )));
        }
        Ok(signed >> padding)
    }

    fn scaled_integer(&self, sample: i64) -> Result<i64, Failure> {
        let Some(scale) = self.scale else { return self.held(Some(sample), sample) };
        let decimal = Decimal::from_integer(sample);
        if self.port.element == Element::F32 {
            return self.held_float(decimal.times_as_f32(scale), sample);
        }
        self.held(decimal.times(scale), sample)
    }

    fn scaled_float(&self, sample: f64) -> Result<i64, Failure> {
        if !sample.is_finite() {
            return Err(Failure::mistake(format!("a sample for `{}` is {sample}", self.port.name)));
        }
        let product = sample * self.factor;
        if self.port.element == Element::F32 {
            return self.held_float(Some(product as f32), sample);
        }
        self.held(i64::try_from(product.round() as i128).ok(), sample)
    }

    /// `value` is `None` if scaling `sample` has overflowed.
    fn held(&self, value: Option<i64>, sample: impl ToString) -> Result<i64, Failure> {
        let value = value.filter(|&value| self.port.element.holds(value));
        value.ok_or_else(|| self.too_large(&sample.to_string()))
    }

    fn held_float(&self, value: Option<f32>, sample: impl ToString) -> Result<i64, Failure> {
        let bits = value.filter(|value| value.is_finite()).map(|value| value.to_bits().into());
        bits.ok_or_else(|| self.too_large(&sample.to_string()))
    }

    fn too_large(&self, sample: &str) -> Failure {
        let Port { name, element, .. } = self.port;
        let scaled = if self.scale.is_some() { " once it is scaled" } else { "" };
        let failure = Failure::mistake(format!(
            "the sample {sample} for `{name}` does not fit {element}{scaled}"
        ));
        if sample.starts_with('-') && element != Element::F32 && !element.is_signed() {
            return failure.help("samples are signed, so the port must be too");
        }
        failure.help(format!(
            "give the port a wider type, or `--scale {name}=FACTOR` a small enough factor"
        ))
    }
}
