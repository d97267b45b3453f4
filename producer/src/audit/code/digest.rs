//! A short stand-in for the contents of a table.

use sha2::{Digest, Sha256};
use stanch_host::text::to_hex;

/// The SHA-256 of the values, each as eight bytes with the lowest first.
pub fn digest(values: &[i64]) -> String {
    let mut hash = Sha256::new();
    for value in values {
        hash.update(value.to_le_bytes());
    }
    to_hex(&hash.finalize())
}
