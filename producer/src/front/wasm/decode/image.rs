//! What a module's memory starts with.

use std::ops::Range;

/// One stretch that covers all the data segments. The memory is zero outside it.
#[derive(Default)]
pub struct Image {
    start: u64,
    bytes: Vec<u8>,
}

impl Image {
    /// All zero, with room for these addresses.
    pub(super) fn new(extent: Range<u64>) -> Image {
        Image { start: extent.start, bytes: vec![0; (extent.end - extent.start) as usize] }
    }

    pub(super) fn write(&mut self, address: u64, bytes: &[u8]) {
        self.bytes[(address - self.start) as usize..][..bytes.len()].copy_from_slice(bytes);
    }

    pub fn extent(&self) -> Range<u64> {
        self.start..self.start + self.bytes.len() as u64
    }

    pub fn byte(&self, address: u64) -> u8 {
        if !self.extent().contains(&address) {
            return 0;
        }
        self.bytes[(address - self.start) as usize]
    }
}
