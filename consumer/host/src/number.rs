//! A port's values as they are printed. An `f32` takes the shortest text that reads back as the same bits.

use stanch_layers::Element;

/// The bits that tell one NaN from another, beside the sign.
pub(crate) const PAYLOAD: u32 = 0x7f_ffff;
/// The payload of the machine's own NaN.
pub(crate) const QUIET: u32 = 0x40_0000;

/// Such as `7`, `0.1`, `1e-10`, `-inf`, `nan`, or `nan:0x1234` for a NaN with another payload.
pub fn to_text(element: Element, value: i64) -> String {
    if element != Element::F32 {
        return value.to_string();
    }
    let float = f32::from_bits(value as u32);
    let sign = if float.is_sign_negative() { "-" } else { "" };
    match value as u32 & PAYLOAD {
        _ if !float.is_nan() => format!("{float:?}"),
        QUIET => format!("{sign}nan"),
        payload => format!("{sign}nan:{payload:#x}"),
    }
}

/// JSON has no number for an infinity or a NaN, so those are strings.
pub fn to_json(element: Element, value: i64) -> String {
    let text = to_text(element, value);
    let is_number = element != Element::F32 || f32::from_bits(value as u32).is_finite();
    if is_number { text } else { format!("\"{text}\"") }
}
