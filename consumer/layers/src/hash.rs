//! 64-bit FNV-1a. It guards against damage and tells the owner's names apart, and it stops no forger.

/// A hash of the bytes that have been added so far.
#[derive(Clone, Copy)]
pub struct Hash(u64);

impl Default for Hash {
    fn default() -> Hash {
        Hash(0xcbf2_9ce4_8422_2325)
    }
}

impl Hash {
    /// The hash of just these bytes.
    pub fn of(bytes: &[u8]) -> [u8; 8] {
        let mut hash = Hash::default();
        hash.add(bytes);
        hash.finish()
    }

    /// Adds bytes, with no branch or address that depends on their values.
    pub fn add(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.0 = (self.0 ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        }
    }

    /// The hash as it is stored.
    pub fn finish(self) -> [u8; 8] {
        self.0.to_le_bytes()
    }
}
