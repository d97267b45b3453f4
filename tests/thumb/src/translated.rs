//! Translating on the host, which gives the bytes that a device would make.

use stanch::{TranslateError, Verified};
use stanch_thumb::translate_for;

/// The bytes that the buffer must have.
pub fn needed(verified: &Verified<'_>, has_fpu: bool) -> usize {
    match translate_for(verified, &mut [], has_fpu) {
        Err(TranslateError::BufferTooSmall { needed }) => needed,
        other => panic!("an empty buffer gives {other:?}"),
    }
}

/// All that follows the table of entries, unless that would be too large.
pub fn code(verified: &Verified<'_>, has_fpu: bool) -> Option<Vec<u16>> {
    // No template comes near this, and a pass to find the size would slow every test.
    let mut buffer = vec![0; 1000 + 100 * verified.bundle().code.len()];
    match translate_for(verified, &mut buffer, has_fpu) {
        Err(TranslateError::TooLarge) => None,
        other => Some(other.unwrap().code().to_vec()),
    }
}

/// The bytes of that, for a processor with an FPU.
pub fn size_of_code(verified: &Verified<'_>) -> Option<usize> {
    Some(2 * code(verified, true)?.len())
}
