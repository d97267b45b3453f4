//! The host's files, which QEMU lends to the board.

use core::ffi::CStr;

use cortex_m_semihosting::{nr, syscall};

/// A file in the folder in which QEMU was started.
pub struct File(usize);

impl File {
    /// Gives `None` if there is no such file.
    pub fn open(name: &CStr) -> Option<File> {
        File::with_mode(name, nr::open::R_BINARY)
    }

    pub fn open_to_write(name: &CStr) -> Option<File> {
        File::with_mode(name, nr::open::RW_BINARY)
    }

    fn with_mode(name: &CStr, mode: usize) -> Option<File> {
        // SAFETY: the name ends in a zero byte.
        let handle = unsafe { syscall!(OPEN, name.as_ptr(), mode, name.count_bytes()) };
        (handle != usize::MAX).then_some(File(handle))
    }

    /// Fills `room` until the file ends, and gives what it has filled.
    pub fn read<'r>(&self, offset: u32, room: &'r mut [u8]) -> Option<&'r [u8]> {
        self.seek(offset)?;
        // SAFETY: `room` can be written.
        let unread = unsafe { syscall!(READ, self.0, room.as_mut_ptr(), room.len()) };
        room.get(..room.len().checked_sub(unread)?)
    }

    pub fn write(&self, offset: u32, bytes: &[u8]) -> Option<()> {
        self.seek(offset)?;
        // SAFETY: `bytes` can be read.
        (unsafe { syscall!(WRITE, self.0, bytes.as_ptr(), bytes.len()) } == 0).then_some(())
    }

    fn seek(&self, offset: u32) -> Option<()> {
        // SAFETY: it takes no pointer.
        (unsafe { syscall!(SEEK, self.0, offset) } == 0).then_some(())
    }
}

/// The decimal number that a file holds, if there is such a file.
pub fn number(name: &CStr) -> Option<u64> {
    str::from_utf8(File::open(name)?.read(0, &mut [0; 24])?).ok()?.trim().parse().ok()
}
