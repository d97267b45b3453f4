//! Values as an author would write them.

use stanch_certificate::Element;

/// A value of a type. A float is the shortest decimal that reads back the same, or `inf`, `-inf` or `NaN`.
pub fn spell(value: i64, element: Element) -> String {
    if element != Element::F32 {
        return value.to_string();
    }
    float_literal(value).unwrap_or_else(|| f32::from_bits(value as u32).to_string())
}

/// The literal of the `f32` that has these bits, if there is one.
pub fn float_literal(bits: i64) -> Option<String> {
    let value = f32::from_bits(bits.try_into().ok()?);
    if !value.is_finite() {
        return None;
    }
    let text = format!("{value:?}");
    Some(if text.contains('.') { text } else { text.replace('e', ".0e") })
}
