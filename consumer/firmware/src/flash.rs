//! A ledger in flash that may lose power at any write. The host's file `flash.bin` stands for the flash.
//!
//! The ledger is kept twice, and the first copy is always written first. So the first is the newer if it
//! is whole, and else the second is. Neither is ever older than a value that was released.

use cortex_m_semihosting::{nr, syscall};
use stanch::Ledger;

use crate::board;

pub struct Flash {
    file: usize,
    /// The writes that are left before a test cuts the power.
    power: u32,
}

impl Flash {
    pub fn new(power: u32) -> Option<Flash> {
        let name = c"flash.bin";
        // SAFETY: the name ends in a zero byte.
        let file =
            unsafe { syscall!(OPEN, name.as_ptr(), nr::open::RW_BINARY, name.count_bytes()) };
        (file != usize::MAX).then_some(Flash { file, power })
    }

    /// Reads the ledger into `room`, which must hold both copies, and mends the other if it differs.
    pub fn load<'r>(&mut self, room: &'r mut [u8]) -> Option<Ledger<'r>> {
        // SAFETY: `room` can be written.
        let unread = unsafe { syscall!(READ, self.file, room.as_mut_ptr(), room.len()) };
        let size = room.len().checked_sub(unread)? / 2;
        let (first, second) = room.get_mut(..2 * size)?.split_at_mut_checked(size)?;
        let is_mirrored = first == second;
        let (ledger, other) = match Ledger::open(first) {
            Some(ledger) => (ledger, size),
            None => (Ledger::open(second)?, 0),
        };
        (is_mirrored || self.rewrite(other, ledger.bytes())).then_some(ledger)
    }

    pub fn store(&mut self, ledger: &[u8]) -> bool {
        self.rewrite(0, ledger) && self.rewrite(ledger.len(), ledger)
    }

    /// As real flash does, it erases first, and then programs a word at a time.
    fn rewrite(&mut self, start: usize, bytes: &[u8]) -> bool {
        let words = || (start..).step_by(8).zip(bytes.chunks(8));
        words().all(|(at, _)| self.write(at, &[0xff; 8]))
            && words().all(|(at, word)| self.write(at, word))
    }

    fn write(&mut self, at: usize, word: &[u8]) -> bool {
        // SAFETY: `word` can be read.
        let is_written = unsafe {
            syscall!(SEEK, self.file, at) == 0
                && syscall!(WRITE, self.file, word.as_ptr(), word.len()) == 0
        };
        self.power = self.power.saturating_sub(1);
        if self.power == 0 {
            board::print(b"power cut\n");
            board::exit(false);
        }
        is_written
    }
}

/// The seconds since 1970, by the host's clock.
pub fn now() -> u64 {
    // SAFETY: it takes no argument.
    unsafe { syscall!(TIME) as u64 }
}
