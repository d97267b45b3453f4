//! The firmware's flash, as the slot sees it.

use core::ffi::c_void;
use core::ops::Range;
use core::slice;

use stanch::slot::{Driver, Geometry, Mapped};

use crate::buffer::Buffer;

/// A NOR flash, whose erased bytes are 0xff. Each function is given `context`, gives 0 once it has done
/// its work, and must not call Stanch. A read or a write is whole words, takes at most 64 bytes, crosses
/// no multiple of 64, and has a buffer that is aligned to 8.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct StanchFlash {
    /// It must give bytes even for a word that a power cut has torn.
    pub read: Option<
        unsafe extern "C" fn(context: *mut c_void, offset: u32, bytes: *mut u8, size: usize) -> i32,
    >,
    pub write: Option<
        unsafe extern "C" fn(
            context: *mut c_void,
            offset: u32,
            bytes: *const u8,
            size: usize,
        ) -> i32,
    >,
    /// Erases the one sector that starts at `offset`.
    pub erase: Option<unsafe extern "C" fn(context: *mut c_void, offset: u32) -> i32>,
    pub context: *mut c_void,
    /// The bytes of the smallest read, which is a power of two up to 64. 0 stands for 1.
    pub read_size: u32,
    /// The bytes of the smallest write, which is a power of two up to 64.
    pub write_size: u32,
    /// The bytes of the smallest erase, which is a multiple of 64.
    pub sector_size: u32,
}

impl StanchFlash {
    pub(super) fn has_every_function(&self) -> bool {
        self.read.is_some() && self.write.is_some() && self.erase.is_some()
    }
}

impl Driver for StanchFlash {
    /// Only the firmware knows where its flash ends.
    fn geometry(&self) -> Geometry {
        let StanchFlash { read_size, write_size, sector_size, .. } = *self;
        Geometry { read_size: read_size.max(1), write_size, sector_size, capacity: u32::MAX }
    }

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> bool {
        let Some(read) = self.read else { return false };
        // SAFETY: the caller gave this function with this context.
        unsafe { read(self.context, offset, bytes.as_mut_ptr(), bytes.len()) == 0 }
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> bool {
        let Some(write) = self.write else { return false };
        // SAFETY: as for `read`.
        unsafe { write(self.context, offset, bytes.as_ptr(), bytes.len()) == 0 }
    }

    fn erase_sector(&mut self, offset: u32) -> bool {
        let Some(erase) = self.erase else { return false };
        // SAFETY: as for `read`.
        unsafe { erase(self.context, offset) == 0 }
    }
}

/// Where the processor reads a slot's flash. It is no slice, because the driver writes to parts of it.
pub struct Mapping {
    pub bytes: Buffer<u8>,
    /// The offset in the flash of the first of those.
    pub start: u32,
}

impl Mapped for Mapping {
    fn bytes(&self, offsets: Range<u32>) -> Option<&[u8]> {
        let bytes = self.bytes.pointer();
        let first = offsets.start.checked_sub(self.start)? as usize;
        if first.checked_add(offsets.len())? > bytes.len() {
            return None;
        }
        // SAFETY: the range is inside the mapping, and the slot does not write the bank that it asks for.
        Some(unsafe { slice::from_raw_parts(bytes.cast::<u8>().add(first), offsets.len()) })
    }
}
